"""The part of a point source's field that a grid cannot hold, for the probes within a few cells.

That field alone is found twice in a patch around the source: on the grid's own nodes, and on nodes
that close in on the source. The difference is what the grid lacks. In one material it is the
logarithm, less the grid's version of it; but it also knows the sides, walls, sheets and interfaces.
"""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ..assemble.grid import Grid, lay_grid
from ..assemble.sampler import Sampler
from ..assemble.sheets import lay_sheets
from ..assemble.sides import side_terminals
from ..assemble.sources import locate_sources, share_out
from ..errors import InputError
from ..geometry.arrays import norm
from ..grid.axis import Axis
from ..linear.equation import CONVERGED
from ..linear.solver import RECIPES, prepare
from ..network import Network, Vectors, copy_of, join_terminals, make_terminals
from ..parallel.layout import Array, Layout, lay_out, split_at
from ..parallel.world import World
from .nearby import REACH, Nearby
from .reading import read_point

_NEAR = 10  # cells: beyond them the grid's own flux is right to 1%
_PATCH = 17  # cells on either side of the source: a probe that near is then well clear of the rim
# By the axes: the finer intervals over their distance from the source, with each grid's weight.
# In space a tenth would cost too much, so Richardson's rule extrapolates from two coarser ones.
_GROWTHS = {2: {0.1: 1.0}, 3: {0.15: 4 / 3, 0.3: -1 / 3}}
_NEAREST = 1e-6  # of a cell: a probe that is nearer lies on the source, where u is infinite
_TOL = 1e-7


def spike_corrections(grid: Grid, probes: Array, vectors: Vectors) -> Array:
    """A row for each probe, of u and the flux. A rank gives those of the sources that it holds."""
    corrections = np.zeros((len(probes), 1 + len(grid.axes)))
    points, rates = locate_sources(grid)
    for source, rate in zip(points.T, rates, strict=True):
        if not (rate and grid.holds(source)):
            continue
        # Lengths along each axis, in which the source's field is round.
        k = [grid.sample.tracer.on_mesh(field.number, source).item() for field in grid.model.k]
        if not all(0 < each < np.inf for each in k):
            continue
        sizes = [
            np.gradient(a.nodes)[a.box_of(at)] for a, at in zip(grid.axes, source, strict=True)
        ]
        cell = np.sqrt(k) * np.max(sizes / np.sqrt(k))
        distances = norm(((probes - source) / cell).T)
        if (near := (distances > _NEAREST) & (distances < _NEAR)).any():
            with suppress(InputError):
                field = partial(_own_field, grid, vectors, source, probes[near], cell)
                core, growths = min(distances[near].min() / 2, 1), _GROWTHS[len(source)]
                fine = sum(weight * field(core, growth) for growth, weight in growths.items())
                coarse = field(None, 0)
                corrections[near] += rate / grid.model.revolution * (fine - coarse)
    return corrections


def _patch(
    axis: Axis, at: float, cell: float, core: float | None, growth: float
) -> tuple[Axis, range]:
    """The axis, with finer nodes in the patch down to `core` cells, and the patch's positions."""
    low, high = axis.cell_of([at - _PATCH * cell, at + _PATCH * cell]) + np.array([0, 1])
    if axis.periodic and (low == 0 or high == axis.intervals):
        raise InputError("the patch reaches a periodic seam")
    if core is None:
        return axis, range(low, high + 1)
    ends = np.arcsinh((axis.nodes[[low, high]] - at) / (core * cell))
    steps = np.linspace(ends[0], ends[1], int(np.ptp(ends) / growth) + 3)[1:-1]
    nodes = np.r_[axis.nodes[: low + 1], at + core * cell * np.sinh(steps), axis.nodes[high:]]
    finer = Axis(axis.ends, len(nodes) - 1, axis.periodic, axis.radial, nodes)
    return finer, range(low, low + len(steps) + 2)


def _own_field(
    whole: Grid,
    vectors: Vectors,
    source: Array,
    probes: Array,
    cell: Array,
    core: float | None,
    growth: float,
) -> Array:
    """At the probes, of a unit source with no other data, and 0 on the patch's rim."""
    pairs = zip(whole.axes, source, cell, strict=True)
    axes, spans = zip(*(_patch(*each, core, growth) for each in pairs), strict=True)
    world, ghost = World(None), RECIPES["multigrid"].ghost(len(axes))
    layout = lay_out(world, [*map(len, spans)], [False] * len(axes), ghost)
    window = layout.with_splits(split_at((s.start, s.stop), False) for s in spans)
    grid = lay_grid(Sampler(whole.model, whole.sample.formulas, axes), window)
    grid = lay_sheets(grid, whole=False) if grid.model.sheets else grid
    network = _network(grid, Vectors(vectors.build, layout), source)
    answer = prepare(network).solve(network.add_loads(layout.zeros()), tol=_TOL)
    if answer.stop not in CONVERGED:
        raise InputError("the patch has no solution of its own")

    def read(u: Array, point: Array) -> Array:
        cells = [int(a.cell_of(at)) - s.start for a, at, s in zip(axes, point, spans, strict=True)]
        part = tuple(slice(max(n - REACH, 0), n + REACH + 2) for n in cells)
        first = [each.start + span.start for each, span in zip(part, spans, strict=True)]
        values, active = (each[layout.owned][part] for each in (u, grid.body.active))
        return read_point(Nearby(grid, first, 0.0, values, active), point, point)[:-2]

    u = sum(answer.parts[1:], answer.parts[0])
    # The patch may be all of a sealed body, or its rim hold so little that each grid has its level.
    sealed = all(piece.kind in ("neumann", "walls", "axis") for piece in grid.model.pieces)
    if network.survey.singular or (grid.model.body and sealed):
        u = u - layout.total(u * network.free_volume) / network.total_volume
    return np.array([read(u, point) - read(0 * u, point) for point in probes])


def _network(grid: Grid, vectors: Vectors, source: Array) -> Network:
    layout: Layout = vectors.layout
    outer = join_terminals(
        [grid.body.terminals, side_terminals(grid.sample, grid.axes, grid.body, grid.positions)]
    )
    free, rim = np.zeros((2, *layout.shape), bool)
    free[layout.owned] = grid.body.active[layout.owned]
    links = []
    for axis, span in enumerate(grid.layout.ranges):
        for end, position in ((0, span[0]), (-1, span[-1])):
            rim[layout.owned].swapaxes(0, axis)[end] |= 0 < position < grid.axes[axis].intervals
        links.append(layout.zeros())
        links[-1][layout.owned] = np.nan_to_num(grid.links(axis)[layout.owned], posinf=0)
        links[-1].swapaxes(0, axis)[layout.ghost] = 0
    held = np.flatnonzero(rim & free)
    terminals = join_terminals(
        [
            replace(outer, load=np.zeros(len(outer))),
            make_terminals(held, 0, np.inf, 0, np.zeros((len(source), len(held)))),
            *share_out(grid, source[:, None], np.ones(1), np.zeros(1)),
        ]
    )
    free.put(terminals.node[terminals.holds], False)
    ground = np.where(free, copy_of(grid.integral(grid.model.q), layout), 0)
    return Network(tuple(links), ground, grid.integral(None), free, terminals, vectors)
