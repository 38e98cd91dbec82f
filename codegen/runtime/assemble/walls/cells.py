"""The body of `grid: cells`: a cell is in it if its centre is, and walls run along the faces."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...errors import InputError
from ...geometry.arrays import Rows, points_on
from ...grid.axis import HIGH, LOW, POINT, WEIGHT, Axis
from ...model import SIDES, Piece
from ...network import Terminals, join_terminals, make_terminals
from ...parallel.layout import Array, Layout, Slices
from ...sets import among
from ..body import Body
from ..sampler import Sampler
from .walls import UNBOUNDED, Walls

_BEYOND = 1e-6  # of a cell: how far past a side with no condition its wall is looked for
_VOID = -2  # stands for a wall where there is only a cell whose k, q and F are all 0


def cells_at(
    sample: Sampler, body: Body, layout: Layout, point: Sequence[float]
) -> tuple[Array, float]:
    """The block's active nodes whose boxes hold a point, and how many all ranks have."""
    axes = sample.tracer.axes
    places = (
        layout.local(n, 0) + axes[n].boxes_at(at) % axes[n].count for n, at in enumerate(point)
    )
    index = np.reshape(np.meshgrid(*places, indexing="ij"), (len(axes), -1))
    nodes = layout.flat(index[:, layout.owns(*index)])
    nodes = nodes[body.active.take(nodes)]
    return nodes, layout.world.sum(len(nodes))[0]


def cell_sources(sample: Sampler, body: Body, layout: Layout) -> Iterator[Terminals]:
    """A point source feeds the cell that it is in, and so never a piece across a corner."""
    model = sample.model
    for source in model.sources:
        *point, rate = sample.formulas.resolve(source)
        nodes, count = cells_at(sample, body, layout, point)
        if not count:
            raise InputError(
                f"{source.place}: the source at {model.point(*point)} is outside the body"
            )
        points = np.c_[point].repeat(len(nodes), 1)
        yield make_terminals(nodes, len(model.sides), 0, rate / model.revolution / count, points)


class CellBody(Body):
    @np.errstate(all="ignore")
    def __init__(self, sample: Sampler, layout: Layout) -> None:
        """Collective."""
        super().__init__(layout)
        self._sample, self._layout, self._axes = sample, layout, sample.tracer.axes
        model, positions = sample.model, [*map(layout.positions, layout.axes)]
        walls = self._walls_at(positions)
        sides = np.zeros(layout.shape, np.int8)  # a node on two of them has no face
        for axis, (line, at) in enumerate(zip(self._axes, positions, strict=True)):
            sides.swapaxes(0, axis)[line.boxes(at).weights == 0] += 1
            sides.swapaxes(0, axis)[~line.has(at)] = 2
        self.active = self.present = (walls == 0) & (sides < 2)
        if not layout.total(self.active):
            cause = "the body is empty: it has the centre of no cell"
            raise InputError(f"{(model.body or model.k[0]).place}: {cause}")
        if model.body:
            laws, met = Walls(sample, self._axes), np.zeros(len(model.walls) + 1)
            ways = itertools.product(layout.axes, (-1, 1))
            self.terminals = join_terminals([self._faces(laws, walls, met, *way) for way in ways])
            layout.world.refuse(next(iter(laws.complaints), None))
            met = layout.world.sum_arrays(met)
            self.unused = [name for n, name in enumerate(model.walls, 1) if not met[n]]
            self.areas = dict(zip(model.walls, met[1:].tolist(), strict=True))

    def around(self, sample: Sampler, *, nearby: bool) -> Body:
        return CellBody(sample, self._layout) if sample.model.body else self

    def restrict(self, field: object, out: Array, part: Slices, sample: Sampler) -> None:
        np.copyto(out, 0, where=~self.active[part])

    def restrict_links(self, axis: int, out: Array, part: Slices) -> None:
        np.copyto(out, 0, where=~(self.active & np.roll(self.active, 1, axis))[part])

    def blank(self, values: Array, kept: Array) -> Array:
        return np.where(kept, values, np.nan)

    def length_along(self, axis: int, end: int, positions: Array) -> Array:
        along, side = self._axes[1 - axis], np.array([end * self._axes[axis].intervals])
        _, low, high, _ = along.open_boxes(cells := np.arange(1, along.intervals)).table
        inside = self._walls_at(points_on(axis, side, cells)).ravel() == 0
        return np.interp(positions, np.r_[low[0], high], np.r_[0, np.cumsum((high - low) * inside)])

    def cover(self, sample: Sampler, piece: Piece, owner: int, nodes: Rows, faces: Rows) -> Array:
        normal, end = divmod(owner, 2)
        side = np.array([end * self._axes[normal].intervals])
        inside = self._walls_at(points_on(normal, side, *nodes)).squeeze(normal) == 0
        return np.asarray(
            inside * (sample.cover(piece.zone, normal, end, faces) if piece.zone else 1.0)
        )

    def just_inside(self, point: Sequence[float], what: str) -> Array:
        walls = self._walls_at([*map(Axis.boxes_at, self._axes, point)])
        if walls.all():
            model, wall = self._sample.model, walls.max()
            cause = f"beyond '{[*model.walls][wall - 1]}'" if wall > 0 else "where k is 0"
            raise InputError(f"{what} at {model.point(*point)} is outside the body, {cause}")
        return np.array(point, float)

    def _walls_at(self, positions: Sequence[Array]) -> Array:
        """0 in the body, and elsewhere the number of a wall. A side is as the cell beside it."""
        model, tracer, points, beyond = self._sample.model, self._sample.tracer, [], []
        for number, (axis, at) in enumerate(zip(self._axes, positions, strict=True)):
            at = at % axis.count if axis.periodic else at
            points.append(axis.nodes[at.clip(1, axis.intervals - 1)])
            for end, sign in enumerate((-1, 1)):
                if model.side(number, end)[0].kind == "walls":
                    beyond.append((number, layer := at == end * axis.intervals))
                    points[-1][layer] = axis.ends[end] + sign * _BEYOND * axis.step
        walls = np.zeros([*map(len, points)], np.int8)
        if model.body:
            walls[...] = tracer.on_mesh(model.body.number, points)
        fields = model.coefficients.values()
        if not any(field.nonlinear or field.timed for field in fields):
            void = walls == 0
            for field in fields:
                void &= void.any() and tracer.on_mesh(field.number, points) == 0
            walls[void] = _VOID
        for number, layer in beyond:
            layers = walls.swapaxes(0, number)
            layers[layer] = np.where(layers[layer], layers[layer], UNBOUNDED)
        for number, (axis, at) in enumerate(zip(self._axes, positions, strict=True)):
            if axis.periodic and (seam := at % axis.count == 0).any():  # it has a cell on each side
                last = [*positions[:number], np.array([-1]), *positions[number + 1 :]]
                layers, before = (w.swapaxes(0, number) for w in (walls, self._walls_at(last)))
                layers[seam] = np.where(layers[seam], layers[seam], before)
        return walls

    def _insulated(self) -> Iterator[int]:
        """The walls that need no terminals. A picture of pores has millions of their faces."""
        for number, wall in enumerate(self._sample.model.walls.values(), 1):
            value = wall.value if wall.kind == "neumann" else None
            if not value or wall.rate or value.varies or value.jumps or value.nonlinear:
                continue
            if not self._sample.constant(value):
                yield number

    def _faces(self, laws: Walls, walls: Array, met: Array, axis: int, sign: int) -> Terminals:
        """Those that look one way. Each is half a cell of its material in series with the wall."""
        model, layout = self._sample.model, self._layout
        ahead = np.roll(walls, -sign, axis)
        ahead.swapaxes(0, axis)[-(sign > 0)] = 0
        nodes = np.flatnonzero(self.active & (ahead != 0) & (ahead != _VOID))
        cells, index = (
            [a.boxes(layout.positions(n)).table for n, a in enumerate(self._axes)],
            layout.index(nodes),
        )
        factors = [table[WEIGHT] for table in cells]
        factors[axis] = (factors[axis] > 0) * self._axes[axis].metric(
            cells[axis][HIGH if sign > 0 else LOW]
        )
        areas = math.prod(map(np.take, factors, index), start=layout.owns(*index))
        met += np.bincount(np.maximum(ahead.take(nodes), 0), areas, len(met))
        nodes = nodes[~among(ahead.take(nodes), [*self._insulated()])]
        boxes = np.array([t[:, at] for t, at in zip(cells, layout.index(nodes), strict=True)])
        boxes, nodes = boxes[..., whole := boxes[:, WEIGHT].all(axis=0)], nodes[whole]
        wall, centres = ahead.take(nodes), boxes[:, POINT]
        normals = np.zeros_like(centres)
        points, sizes = centres.copy(), boxes[:, WEIGHT].copy()
        points[axis], normals[axis] = boxes[axis, HIGH if sign > 0 else LOW], sign
        fault = f"{laws.field.place}: the body's edge has no condition"
        advice = f". Give the side '{SIDES[2 * axis + (sign > 0)]}' one under 'boundary'"
        laws.refuse(wall == UNBOUNDED, points, fault, advice)
        sizes[axis] = self._axes[axis].metric(points[axis])
        area, law = sizes.prod(axis=0), laws.law(wall, points, normals)
        depth = np.abs(points - centres)[axis] / laws.sample(model.k[axis], centres)
        conductance = area / (1 / law.alpha + depth)
        load = np.where(law.alpha > 0, conductance * law.target, area * law.value)
        more = {"resistance": depth / area, "spread": normals / area, "area": area}
        faces = make_terminals(nodes, len(model.sides) + wall, conductance, load, points, **more)
        return faces[(conductance != 0) | (load != 0)]
