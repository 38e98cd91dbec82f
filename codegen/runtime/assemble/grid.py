"""A problem laid on a grid: where this rank's window samples the formulas."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..grid.axis import POINT, Axis, Cells
from ..model import Field, Model, Piece
from ..network import Terminals
from ..parallel.layout import Array, Layout, Slices
from ..sets import among
from .body import Body
from .sampler import Sampler
from .sides import ROUNDING, Side, sample_side, side_terminals
from .walls.cells import CellBody
from .walls.shape import cut_body


@dataclass(frozen=True)
class Grid:
    sample: Sampler
    axes: tuple[Axis, ...]
    positions: tuple[Array, ...]  # those of the window's layers along each axis
    body: Body
    layout: Layout
    threads: int

    @property
    def model(self) -> Model:
        return self.sample.model

    @property
    def window(self) -> Slices:
        return (slice(None),) * len(self.axes)

    def cells(self, along: int | None = None, part: Slices | None = None) -> list[Cells]:
        """The boxes in the window or a part of it, or the links along one axis."""
        whole = [pair[n == along] for n, pair in enumerate(self._boxes_and_links)]
        return [*map(Cells.part, whole, part)] if part else whole

    @cached_property
    def _boxes_and_links(self) -> list[tuple[Cells, Cells]]:
        return [(a.boxes(at), a.links(at)) for a, at in zip(self.axes, self.positions, strict=True)]

    def points(self, part: Slices | None = None) -> list[Array]:
        """Where those boxes are sampled, along each axis."""
        return [cells.table[POINT] for cells in self.cells(None, part)]

    def nodes(self, part: Slices) -> list[Array]:
        """The coordinates of the nodes in a part of the block."""
        pairs = zip(self.axes, self.positions, part, strict=True)
        return [axis.nodes[positions[span]] for axis, positions, span in pairs]

    def holds(self, point: Sequence[float] | Array) -> bool:
        """Whether the node before a point, along each axis, is in this rank's block."""
        spans = zip(self.axes, point, self.layout.ranges, strict=True)
        return all(int(axis.cell_of(at)) in span for axis, at, span in spans)

    def side_layers(self) -> Iterator[tuple[int, int]]:
        """The axis across each side that crosses the window, and the side's index along it."""
        for normal, axis in enumerate(self.axes):
            for position in () if axis.periodic else (0, axis.intervals):
                if 0 <= (layer := self.layout.local(normal, position)) < self.layout.shape[normal]:
                    yield normal, layer

    def side_terminals(self) -> Terminals:
        """Collective."""
        with self.layout.world.agreeing():
            return side_terminals(self.sample, self.axes, self.body, self.positions)

    def side(self, owner: int, piece: Piece) -> Side:
        """Collective."""
        with self.layout.world.agreeing():
            return sample_side(self.sample, self.axes, self.body, owner, self.positions, piece)

    def integral(self, field: Field | None) -> "Sampled":
        """Over the part of each box that is in the body. None stands for 1."""
        return Sampled(self, field)

    def links(self, axis: int, held: Array | None = None) -> "Sampled":
        """k may be infinite between two of the nodes `held`, where no equation uses it."""
        return Sampled(self, self.model.k[axis], axis, held)

    def with_sample(self, sample: Sampler, *, nearby: bool) -> "Grid":
        """At another time or iterate. It keeps its body if that is not changed. Collective."""
        model, body, formulas = self.model, self.body, self.sample.formulas
        inner = [*model.walls.values(), *(sheet.piece for sheet in model.sheets.values())]
        derived = (model.exact, *model.fluxes) if model.fluxes else ()
        if inner and (
            sample.formulas.differ(formulas, (*model.k, *derived))
            or sample.formulas.differ_on(formulas, inner)
        ):
            body = (body.plain or body).around(sample, nearby=nearby).without(body.left_out)
        return replace(self, sample=sample, body=body)


@dataclass(frozen=True)
class Sampled:
    """A field on the boxes of a grid, or on its links along an axis, computed on demand."""

    grid: Grid
    field: Field | None
    along: int | None = None
    held: Array | None = None  # nodes, between which a link is 0 if it is not finite

    def __getitem__(self, part: Slices) -> Array:
        return self._compute(part, None, 1)

    def fill(self, out: Array) -> Array:
        self._compute(self.grid.window, out, self.grid.threads)
        if self.held is not None and len(bad := self.held[~np.isfinite(out.take(self.held))]):
            stride = math.prod(out.shape[(self.along or 0) + 1 :])
            out.put(bad[among(bad - stride, self.held)], 0)
        return out

    def _compute(self, part: Slices, out: Array | None, threads: int) -> Array:
        grid, cells = self.grid, self.grid.cells(self.along, part)
        if self.field:
            out = grid.sample(self.field, cells, out, threads)
        else:
            out = outer([each.weights for each in cells], out)
        if self.along is None:
            grid.body.restrict(self.field, out, part, grid.sample)
        else:
            grid.body.restrict_links(self.along, out, part)
            if grid.body.open:
                out *= grid.body.open[self.along][part]
        if grid.body.left_out is not None:
            out[grid.body.left_out[part]] = 0
        for axis, each in enumerate(cells):  # beyond the grid, a formula need not be finite
            out.swapaxes(0, axis)[each.weights == 0] = 0
        return out


def outer(factors: Sequence[Array], out: Array | None = None) -> Array:
    """The products of one entry from each."""
    leading = outer(factors[:-1]) if len(factors) > 1 else 1.0
    products: Array = np.multiply.outer(leading, factors[-1], out=out)
    return products


def lay_grid(sample: Sampler, layout: Layout, threads: int = 1) -> Grid:
    """On the sampler's axes. Collective."""
    axes, positions = sample.tracer.axes, tuple(map(layout.positions, layout.axes))
    if axes[0].centred:
        return Grid(sample, axes, positions, CellBody(sample, layout), layout, threads)
    if sample.model.body:
        return Grid(sample, axes, positions, cut_body(sample, layout), layout, threads)
    _rescue_corners(sample, axes, body := Body(layout))
    return Grid(sample, axes, positions, body, layout, threads)


def _rescue_corners(sample: Sampler, axes: tuple[Axis, ...], body: Body) -> None:
    """Where k vanishes on all the sides at a free corner, the corner's links would all be zero.

    Sampling the boxes of those sides at their centres is still of second order.
    """
    k = sample.model.k[0]
    if any(axis.periodic for axis in axes) or not k.axes:
        return
    seen = np.abs(sample.tracer.on_mesh(k.number, (a.nodes[[0, 1, -2, -1]] for a in axes)))
    if seen.min() > math.sqrt(ROUNDING) * seen.max():
        return
    rims = [axis.boxes([0, 1, axis.intervals - 1, axis.intervals]).table for axis in axes]
    corners, next_in = (np.ix_(*[layers] * len(axes)) for layers in ([0, 3], [1, 2]))
    held = sample.formulas.on_grid(sample.model.q.number, rims)[corners]
    inner = np.zeros_like(held)
    for n, (axis, k) in enumerate(zip(axes, sample.model.k, strict=True)):
        ends = axis.links([1, 1, axis.intervals, axis.intervals]).table
        links = sample.formulas.on_grid(k.number, [*rims[:n], ends, *rims[n + 1 :]])
        held, inner = held + links[corners], inner + links[next_in]
    if (np.abs(held) < ROUNDING * inner).any():
        sides = side_terminals(sample, axes, body, [np.array([0, a.intervals]) for a in axes])
        np.add.at(held.ravel(), sides.node, sides.conductance)
        for corner in np.argwhere((np.abs(held) < ROUNDING * inner) & np.isfinite(inner)):
            for axis, end in zip(axes, corner, strict=True):
                axis.sample_end_inside(end)
