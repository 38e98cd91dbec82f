"""A solution on its grid, complete and ready to be read. Reading it changes nothing."""

import functools
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from ..assemble.assembly import Assembly
from ..assemble.grid import Grid
from ..grid.axis import WEIGHT, points_at
from ..network import Network, Nodal, Terminals, copy_of, table_of
from ..parallel.block import Block
from ..parallel.exchange import Exchange
from ..parallel.layout import Array
from ..sets import among
from .summary import Conductances

# Of a box in space, and of its least face. Where two walls meet in less, lines may miss a link.
_SLIVER, _SMALL = 2e-3, 0.2


class Past(NamedTuple):
    """What led up to a state in time."""

    t: float
    duration: float
    totals: Mapping[str, float]  # each surface's flow, summed over time
    span: float  # the range of u so far
    flow: float  # the mean of all that has passed
    fresh: "Solved | None" = None  # the earlier report that came soonest after a jump


class Solved(NamedTuple):
    grid: Grid
    network: Network
    parts: Sequence[Array]  # over the window, with one layer of ghosts; the largest comes first
    u: Array  # their sum
    walls: Terminals  # those on the walls, but for the idle ones
    sources: Nodal  # those of the assembly
    conductances: Conductances = MappingProxyType({})
    past: Past | None = None

    def find_slivers(self) -> Array:
        """Whether each wall's terminal is in a box whose quadrature is too rough for an extreme."""
        grid, walls = self.grid, self.walls
        if len(grid.axes) < 3 or not len(walls) or grid.axes[0].centred:
            return np.zeros(len(walls), bool)
        places = zip(grid.axes, grid.positions, grid.layout.index(walls.node), strict=True)
        sizes = np.array([axis.boxes(own).table[WEIGHT, n] for axis, own, n in places])
        whole, volumes = sizes.prod(axis=0), table_of(self.network.volume, grid.layout)
        small = walls.area * sizes.max(axis=0) < _SMALL * whole
        return np.asarray(small & (volumes.take(walls.node) < _SLIVER * whole))

    def block(self, values: Array) -> Block:
        """A view of this rank's nodes. A periodic axis ends with a copy of its first node."""
        layout, spans = self.grid.layout, []
        for axis, owned, span in zip(self.grid.axes, layout.ranges, layout.owned, strict=True):
            closes = axis.periodic and axis.count - 1 in owned
            spans.append(slice(span.start, span.stop + closes))
        return Block(tuple(owned.start for owned in layout.ranges), values[*spans])


def complete(assembly: Assembly, parts: Sequence[Array]) -> Solved:
    """Give u the level, and the values at idle nodes, that K leaves open. Collective."""
    grid, network, parts = assembly.grid, assembly.network, list(parts)
    on_walls = grid.body.terminals
    walls, idle = on_walls[~on_walls.idle], on_walls[on_walls.idle]
    if network.survey.singular and not grid.model.time:
        parts[-1] = parts[-1] - _mean_offset(grid, network, functools.reduce(np.add, parts))
    if grid.layout.world.max(len(idle)):
        values, fixed = _idle_values(grid, walls, idle, parts), network.fixed[0]
        unheld = ~among(idle.node, fixed)
        parts[0] = copy_of(parts[0], grid.layout)
        parts[0].put(idle.node[unheld], values[unheld])
        Exchange(grid.layout, grid.layout, np.float64, depth=1)(parts[0], parts[0])
    return Solved(grid, network, parts, functools.reduce(np.add, parts), walls, assembly.sources)


@np.errstate(all="ignore")
def _mean_offset(grid: Grid, network: Network, u: Array) -> float:
    """The mean of the solution minus that of the exact one, or of zero without it."""
    layout, exact, total = grid.layout, grid.model.exact, 0.0
    for part in layout.slabs():
        volumes = network.volume[part]
        total += float(np.vdot(volumes, u[part]))
        if exact:  # at the nodes, as the error is measured, but for the boxes that walls cut
            nodes = [points_at(each) for each in grid.nodes(part)]
            values = grid.sample(exact, nodes) * volumes
            grid.body.restrict(exact, values, part, grid.sample)
            total -= float(values.sum())
    return layout.world.sum(total)[0] / network.total_volume


def _idle_values(grid: Grid, walls: Terminals, idle: Terminals, parts: Sequence[Array]) -> Array:
    """Beyond a Robin wall, the mean of u where the links towards the node end."""
    ends = walls[walls.ends_link]
    strides = np.array(parts[0].strides) // parts[0].itemsize
    towards = ends.node + strides @ np.sign(ends.spread).astype(int)
    known, entries = np.unique(np.r_[idle.node, towards], return_inverse=True)
    own, entries = entries[: len(idle)], entries[len(idle) :]
    weights = ends.conductance * ends.resistance  # 1 unless a film resists too
    total = np.bincount(entries, ends.values(parts) * weights, len(known))[own]
    count = np.bincount(entries, weights, len(known))[own]
    robin = np.array([bool(each and each.alpha) for each in grid.model.conditions])[idle.owner]
    return np.divide(total, count, idle.load.copy(), where=robin & (count > 0))
