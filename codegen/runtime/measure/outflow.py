"""−∫ k ∂u/∂n over each side and wall: one sum over its terminals."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..assemble.grid import Grid
from ..grid.axis import Axis
from ..network import Nodal, Terminals
from ..parallel.layout import Array
from ..sets import among, distinct
from .solved import Solved

# α u − ψ is trusted while it is at least this part of α u.
_CANCELLED = 1e-4
# How firmly a terminal holds its node. The firmest at a node take what its box has left over.
_NEARLY, _IDLE, _FIXED = 1, 2, 3


class Outflows(NamedTuple):
    net: dict[str, float]
    gross: float  # all that passes the boundary, in or out
    terminals: Terminals  # this rank's
    flows: Array  # what each of those takes, without the factor of revolution


class _Boxes(NamedTuple):
    """All that passes between the boxes of a window, or arises in them."""

    links: Sequence[Nodal]
    ground: Nodal
    sources: Nodal
    parts: Sequence[Array]

    @np.errstate(all="ignore")
    def gains(self, index: Sequence[Array]) -> Array:
        """Of these boxes: a row each for the links before and after on each axis; V F − V q u."""

        part = tuple(slice(each.min(), each.max() + 2) for each in index)
        local = [each - span.start for each, span in zip(index, part, strict=True)]

        def pick(values: Array, axis: int = 0, step: int = 0) -> Array:
            """Data may be infinite on a Dirichlet side, where no equation uses them."""
            picked = values[*local[:axis], local[axis] + step, *local[axis + 1 :]]
            return np.where(np.isfinite(picked), picked, 0.0)

        def at(u: Array, axis: int = 0, step: int = 0) -> Array:
            return np.asarray(u[*index[:axis], index[axis] + step, *index[axis + 1 :]])

        # The parts are added only after their differences are taken.
        rows = [
            pick(links, axis, max(step, 0)) * sum(at(u, axis, step) - at(u) for u in self.parts)
            for axis, links in enumerate(each[part] for each in self.links)
            for step in (-1, 1)
        ]
        gain, ground = pick(self.sources[part]), pick(self.ground[part])
        for u in self.parts:
            gain -= ground * at(u)
        return np.array([*rows, gain])


def measure_outflows(solved: Solved) -> Outflows:
    grid, model, terminals = solved.grid, solved.grid.model, solved.network.terminals
    terminals = terminals[grid.layout.owns_flat(terminals.node)]
    flows, count = _terminal_flows(solved, terminals), len(model.owners)
    sums = np.array([np.bincount(terminals.owner, f, count) for f in (flows, np.abs(flows))], float)
    for axis in filter(model.periodic, grid.layout.axes):
        sums[:, 2 * axis : 2 * axis + 2] = _cross_seam(solved, axis)
    net, gross = model.revolution * grid.layout.world.sum_arrays(sums) + 0.0
    named = [n for n, name in enumerate(model.owners) if name]
    return Outflows(
        {model.owners[n]: float(net[n]) for n in named}, float(gross[named].sum()), terminals, flows
    )


def _boxes_of(solved: Solved) -> _Boxes:
    return _Boxes(solved.network.links, solved.network.ground, solved.sources, solved.parts)


@np.errstate(all="ignore")
def _terminal_flows(solved: Solved, terminals: Terminals) -> Array:
    """Where several hold a node, each takes the link into its side, and the rest by area."""
    layout, owner, sides = solved.grid.layout, terminals.owner, len(solved.grid.model.sides)
    flows = terminals.flows(solved.parts)
    size = np.abs(terminals.conductance * solved.parts[0].take(terminals.node)) * (owner < sides)
    hold = np.where(terminals.holds, np.where(terminals.idle, _IDLE, _FIXED), 0)
    hold[~terminals.holds & (np.abs(flows) < _CANCELLED * size)] = _NEARLY
    nodes, box = np.unique(terminals.node, return_inverse=True)
    firmest = np.zeros(len(nodes), int)
    np.maximum.at(firmest, box, hold)
    holders = (hold > 0) & (hold == firmest[box])
    # A holder speaks for all that its owner has at the node.
    pairs = box * len(solved.grid.model.owners) + owner
    is_noise = np.abs(flows) <= 4 * math.ulp(1.0) * size
    flows[among(pairs, pairs[holders]) | terminals.holds | is_noise] = 0

    gains = np.zeros((sides + 1, len(nodes)))
    for each in distinct(owner[holders]):
        held = box[holders & (owner == each)]
        gains[:, held] = _boxes_of(solved).gains(layout.index(nodes[held]))
    on_side = holders & (owner < sides)
    inward = owner[on_side] ^ 1, box[on_side]  # the row of the link that leads away from the side
    own, areas = gains[inward], (terminals.area * (owner < sides) + math.ulp(0.0)) * holders
    gains[inward] = 0
    rest = gains.sum(axis=0) - np.bincount(box, flows, len(nodes))
    flows[holders] = (rest[box] * (areas / np.bincount(box, areas)[box]))[holders]
    flows[on_side] += own
    return flows


def _layer(solved: Solved, axis: int, position: int) -> list[Array]:
    """The index of the block's nodes that have this position along an axis."""
    layout = solved.grid.layout
    spans = [np.arange(span.start, span.stop) for span in layout.owned]
    spans[axis] = spans[axis][np.equal(layout.ranges[axis], position)]
    return [each.ravel() for each in np.meshgrid(*spans, indexing="ij")]


def _with_axis(grid: Grid, number: int, axis: Axis, positions: Array) -> Grid:
    """The same window, with other layers along one axis."""
    return replace(
        grid,
        axes=(*grid.axes[:number], axis, *grid.axes[number + 1 :]),
        positions=(*grid.positions[:number], positions, *grid.positions[number + 1 :]),
    )


def _cross_seam(solved: Solved, axis: int) -> Array:
    """The net and gross flows of two periodic sides.

    Each half of the seam's boxes has its own balance, and by its width a share of what passes
    along the seam. What is left over crosses it.
    """
    grid, index = solved.grid, _layer(solved, axis, 0)
    if not len(index[0]):
        return np.zeros((2, 2))
    line, inward, halves = copy.copy(grid.axes[axis]), [], []
    line.periodic = False
    for end in range(2):
        half = _with_axis(grid, axis, line, grid.positions[axis] + end * line.intervals)
        fields = half.integral(grid.model.q), half.integral(grid.model.source)
        gains = _Boxes(solved.network.links, *fields, solved.parts).gains(index)
        inward.append(np.abs(gains[2 * axis + 1 - end]).sum())
        halves.append((gains[2 * axis + 1 - end] + gains[-1]).sum())
    first, last = np.diff(line.nodes)[[0, -1]]
    crossing = (halves[0] * last - halves[1] * first) / (first + last)
    return np.array([[crossing, -crossing], inward])
