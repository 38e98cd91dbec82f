"""Adding up data on samplings other than the grid's, and the balance that a sealed body needs."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..grid.axis import POINT, Cells, along_each
from ..model import Field
from ..network import join_terminals
from ..parallel.layout import Array, lay_out
from .grid import Grid, lay_grid
from .sampler import Sampler

_SLAB = 1 << 15  # samples at a time: they stay in the cache
# The intervals of the first grid: a quarter of the user's, but enough to see a source's shape.
_FIRST = {2: 128, 3: 16}  # by the number of axes
_FINEST = 4096  # intervals, beyond which a doubtful balance is left to the solve's own check
_SLIMMEST = 8  # the ratio by which the longer axis may exceed that
_SAFETY = 3  # an imbalance is real if it is this many times the sums' estimated error
_NOISE = 1e-9  # of the gross sum, in any sum
_SLIGHT, _ONE_SIGN = 1e-2, 0.99  # of it: an imbalance that the solve takes out; no balance at all


class Total(NamedTuple):
    net: float
    gross: float  # of the absolute values


def add_up(grid: Grid, field: Field, cells: Sequence[Cells]) -> Total:
    """Over those whose points are in the body. The ranks share the work. None may be periodic."""
    world, (first, *others) = grid.layout.world, cells
    rows = np.array_split(first.table, world.size, axis=1)[world.rank]
    shape = [each.table.shape[1] for each in others]
    height = _SLAB // math.prod(shape) + 1
    net, gross, slab = 0.0, 0.0, np.empty((height, *shape))
    for start in range(0, rows.shape[1], height):
        part = Cells(rows[:, start : start + height].copy()), *others
        values = grid.sample(field, part, slab[: part[0].table.shape[1]])
        grid.body.restrict_points(values, [each.table[POINT] for each in part])
        net += float(values.sum())
        gross += float(np.abs(values, out=values).sum())
    return Total(*world.sum(net, gross))


def check_balance(grid: Grid) -> None:
    """A singular problem needs ∫F + ∮ψ = 0. The sum on a grid misses that by its quadrature error.

    Ever finer grids, whichever one the user chose, tell that error from a real imbalance.
    """
    first, finest = _FIRST[len(grid.axes)], along_each(_FINEST, len(grid.axes))
    intervals, nets = [max(axis.intervals // 4, first) for axis in grid.axes], []
    while True:
        sources = _sources(grid, intervals)
        net, gross = (sum(parts) for parts in zip(*sources.values(), strict=True))
        nets.append(net)
        if len(nets) >= 3:
            error = max(abs(net - nets[-2]), abs(nets[-2] - nets[-3]) / 4)
            noise = max(grid.body.roughness / math.prod(intervals) ** (2 / len(intervals)), _NOISE)
            if abs(net) > _SAFETY * error + noise * gross:
                break
            # A source that is infinite on a node of these grids alone passes here.
            if not abs(net) > _SLIGHT * gross:
                return
            if 2 * min(intervals) > finest or 2 * max(intervals) > _SLIMMEST * finest:
                if abs(net) > _ONE_SIGN * gross:  # however narrow they are, nothing opposes them
                    break
                return
        intervals = [2 * n for n in intervals]
    places = [place for place, total in sources.items() if total.gross]
    has_source = grid.model.source.place in places
    what = "F and the boundary values" if has_source else "the Neumann values"
    if grid.model.walls or grid.model.sources:
        what = "the sources and the boundary values"
    raise InputError(
        f"{places[0]}: the problem has no solution. With q = 0 and no Dirichlet or Robin side, "
        f"{what} must add up to zero, but their imbalance is {net * grid.model.revolution:.6g}. "
        "Balance them, or fix u on part of the boundary"
    )


def _sources(grid: Grid, intervals: list[int]) -> dict[str, Total]:
    """Σ V F, the point sources, and the sides' and walls' loads on another grid, by place."""
    model, world = grid.model, grid.layout.world
    axes = tuple(axis.with_intervals(n) for axis, n in zip(grid.axes, intervals, strict=True))
    layout = lay_out(world, [a.count for a in axes], [a.periodic for a in axes], ghost=1)
    other = lay_grid(Sampler(model, grid.sample.formulas, axes), layout)
    terminals = join_terminals([other.side_terminals(), other.body.terminals])
    sources: dict[str, Array] = defaultdict(lambda: np.zeros(2))

    def add(place: str, loads: Array) -> None:
        sources[place] += loads.sum(), np.abs(loads).sum()

    add(model.source.place, np.empty(0))
    for slab in layout.slabs():
        add(model.source.place, other.integral(model.source)[slab])
    for source in model.sources:
        rate = grid.sample.formulas.resolve(source)[-1:] / model.revolution
        add(source.place, rate / world.size)
    mine = layout.owns_flat(terminals.node) & ~terminals.holds
    for owner, piece in enumerate(model.conditions):
        if piece:
            add(piece.place, terminals.load[mine & (terminals.owner == owner)])
    return {place: Total(*world.sum(*sums)) for place, sums in sources.items()}
