"""Which nodes of the cut boxes are unknowns, and what the walls in their boxes add to them.

A wall is firm if it is Dirichlet, or Robin with α h > k. Links end on it, and a node beyond it is
idle. Any other wall bounds the boxes, whose nodes are unknowns even if they lie beyond it.
"""

from typing import NamedTuple

import numpy as np

from ...geometry.arrays import norm
from ...parallel.layout import Array
from .layers import layer_resistances
from .patch import BoxPatch, Bulk, Rim
from .walls import pick

_BEHIND = 10  # a node behind a firm wall counts as this part of its distance before it, to resist
_LEAST_SERIES = 0.25  # of 1 + α d / k, which could reach 0 for a node beyond the wall


class WallTerms(NamedTuple):
    """Each passes conductance × u − load from the node of a box to a wall."""

    index: Array  # type: ignore[assignment]
    wall: Array
    conductance: Array
    load: Array
    points: Array  # on the wall, where u is that of the node minus `resistance` times that flow
    resistance: Array
    spread: Array  # the flow's direction over its area, if it stands for a link, and otherwise 0
    area: Array  # of the wall, that it stands for


class Nodes(NamedTuple):
    """Of the cut boxes. A box's `terminal` is the mean point of its firm walls."""

    clear: Array  # the node is in the body, and on no wall
    present: Array  # it is in the body or on a wall
    active: Array
    idle: Array  # it is not an unknown, but its box has a part of the body
    terminal: Rim
    firm: Array  # for each point of the rim


def sort_nodes(patch: BoxPatch, bulk: Bulk, rim: Rim) -> Nodes:
    walls, every = patch.walls, np.arange(len(patch.owner))
    partly, wholly = patch.find_outside()
    clear = patch.total(every, partly) == 0
    firm = walls.is_firm(rim.wall, rim.points, rim.points - rim.normals * walls.near[:, None])

    def mean(values: Array) -> Array:
        return patch.total(rim.cell, values * rim.areas * firm) / areas

    areas = patch.total(rim.cell, rim.areas * firm)
    offsets = rim.points - patch.centres.take(rim.cell, axis=1)
    present = patch.total(every, ~wholly) > 0
    wall, order = np.zeros(len(every), int), np.argsort(rim.areas * firm, kind="stable")
    wall[patch.owner[rim.cell[order]]] = rim.wall[order]
    depth = mean((offsets * rim.normals).sum(axis=0))
    normals = np.array([mean(row) for row in rim.normals])
    normals[0, ~(norm(normals) > 0)] = 1
    points = patch.centres + np.array([mean(row) for row in offsets]) * ~present
    terminal = Rim(every, wall[patch.owner], points, np.nan_to_num(normals / norm(normals)), areas)

    # Where the two kinds of wall meet, a node may be beyond the one and yet short of the other.
    short = (patch.total(rim.cell, rim.areas * ~firm) > 0) & (depth > max(walls.near))
    filled = patch.total(bulk.cell, bulk.volumes) > 0
    active = clear | (filled & ((areas == 0) | short))
    return Nodes(clear, present & filled, active, filled & ~active, terminal, firm)


def rim_terms(patch: BoxPatch, rim: Rim, nodes: Nodes) -> WallTerms:
    """A wall in series with the material between it and the node, which may be beyond it."""
    walls, used = patch.walls, ~nodes.firm | (nodes.active & ~nodes.clear)[rim.cell]
    cell, wall, points, normals, areas = rim = Rim(*(pick(part, used) for part in rim))
    law, (along, k) = walls.law(wall, points, normals), walls.conductivities(points, normals)
    centres = patch.centres.take(cell, axis=1)
    depth = ((points - centres) * normals).sum(axis=0) * nodes.active[cell]
    firm = nodes.firm[used]
    depth = np.where(firm & (depth <= 0), norm(points - centres) / _BEHIND, depth)
    resistance = np.where(k > 0, depth / k, 0.0)
    # The flow leaves the node along k n, and meets the wall a little to the side of the point.
    outward = np.where(k > 0, along * normals / k, normals)
    feet = np.where(nodes.active[cell], centres + depth * outward, points)
    rise = walls.rise(wall, points, normals, feet - points)
    resistance += layer_resistances(patch, rim, depth * nodes.clear[cell])
    share = areas / np.maximum(1 + law.alpha * resistance, _LEAST_SERIES)
    conductance = np.where(firm, areas / (1 / law.alpha + resistance), law.alpha * share)
    load = np.where(firm, conductance * law.target, law.value * share) + conductance * rise
    index = patch.cells.index.take(cell, axis=1)
    resistance = np.where(areas > 0, resistance / areas, 0.0)
    return WallTerms(index, wall, conductance, load, feet, resistance, np.zeros_like(points), areas)
