"""−∫ k ∂u/∂n over each side, from the balance of the boxes that lie on it."""

import math
from typing import NamedTuple

import numpy as np

from ..discrete.axis import Cells
from ..discrete.grid import Grid
from ..discrete.sides import Side
from ..parallel.layout import Array


class _Balance(NamedTuple):
    """What enters each of this rank's boxes on a side, other than through the boundary."""

    nodes: Array  # their positions along the side
    w: Array
    source: Array
    inward: Array  # through the link across the side
    lateral: Array  # through the links along it


def outflows(grid: Grid, w: Array) -> dict[str, float]:
    """w needs one layer of ghosts, with the corners."""
    flows = grid.layout.world.sum(*(_outflow(grid, side, w) for side in grid.sides))
    for axis in range(2):
        # Each half of the seam's boxes has its own balance. What they have in common crosses it.
        if grid.axes[axis].periodic:
            crossing = (flows[2 * axis] - flows[2 * axis + 1]) / 2
            flows[2 * axis : 2 * axis + 2] = crossing, -crossing
    factor = 2 * math.pi if grid.model.axisymmetric else 1.0
    return {side.name: factor * flow + 0.0 for side, flow in zip(grid.sides, flows, strict=True)}


def _outflow(grid: Grid, side: Side, w: Array) -> float:
    across, along = grid.axes[side.normal], grid.axes[1 - side.normal]
    if side.end * (across.count - 1) not in grid.layout.ranges[side.normal] or not grid.layout.size:
        return 0.0
    nodes, values, source, inward, lateral = _balance(grid, side, w)
    if across.periodic:
        return float((source + inward).sum())
    # A Dirichlet node's face passes whatever its box has left over.
    left_over = source + inward + lateral
    ends = [] if along.periodic else grid.sides[2 * (1 - side.normal) :][:2]
    for other in ends:
        corner, mine = other.end * along.intervals, -side.end
        if corner not in grid.layout.ranges[1 - side.normal]:
            continue
        at = corner - nodes[0]
        if other.dirichlet[mine]:  # each side takes the link that runs into it
            share = side.area[corner] / (side.area[corner] + other.area[mine])
            left_over[at] = inward[at] + share * source[at]
        else:
            left_over[at] -= other.robin[mine] * values[at] - other.flux[mine]
    given = side.robin[nodes] * values - side.flux[nodes]
    return float(np.where(side.dirichlet[nodes], left_over, given).sum())


def _balance(grid: Grid, side: Side, w: Array) -> _Balance:
    normal, layout = side.normal, grid.layout
    across, along = grid.axes[normal], grid.axes[1 - normal]
    position = side.end * across.intervals
    owned = layout.ranges[1 - normal]
    nodes = np.arange(owned.start, owned.stop)
    box, boxes = across.open_boxes([position]), along.boxes(nodes)

    def sample(name: str, *cells: Cells) -> Array:
        # Data may be infinite on a Dirichlet side, where no equation uses them.
        values = grid.sample.along(grid.model.coefficients[name], normal, *cells)
        return np.where(np.isfinite(values), values, 0.0)

    lines, index, part = (
        w.swapaxes(0, normal),
        layout.local(normal, position),
        layout.owned[1 - normal],
    )
    values, inner = lines[index, part], lines[index + 1 - 2 * side.end, part]
    k_across, k_along = ("ky", "kx") if normal else ("kx", "ky")
    link = sample(k_across, across.links([max(position, 1)]), boxes)
    links = sample(k_along, box, along.links(np.arange(owned.start, owned.stop + 1)))
    lateral = np.diff(links * np.diff(lines[index, part.start - 1 : part.stop + 1]))
    source = sample("F", box, boxes) - sample("q", box, boxes) * values
    return _Balance(nodes, values, source, link * (inner - values), lateral)
