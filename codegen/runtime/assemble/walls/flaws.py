"""Parts of the body's edge that are too small for the grid."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from ...geometry.arrays import norm, without
from ...grid.axis import Axis
from ...parallel.layout import Array
from ..means.contacts import ROOM, find_contacts
from .nodes import Nodes
from .patch import REACH, BoxPatch, Rim

_OPPOSED = 0.2  # walls face each other if their normals add up to less than this part of their area


def find_flaws(patch: BoxPatch, rim: Rim, nodes: Nodes) -> Iterator[tuple[str, Array]]:
    """Each kind, with the cut boxes that have it. Areas are in units of the cells' faces."""
    index, walls, axes = patch.cells.index, patch.walls, range(len(patch.shape))
    steps = np.array([*map(np.take, map(np.gradient, patch.nodes), index)]).take(rim.cell, axis=1)
    areas = rim.areas / walls.axes[0].metric(np.maximum(rim.points[0], walls.near[0]))
    faces = rim.normals * areas / [np.prod(without(axis, steps), axis=0) for axis in axes]
    areas = np.sqrt((faces**2).sum(axis=0))

    def totals(chosen: Array, rows: list[Array | int]) -> Array:
        """Over the chosen points of each cut box. A last column of zeros stands for the uncut."""
        return np.array([np.bincount(rim.cell, row * chosen, index.shape[1] + 1) for row in rows])

    # A firm wall of no extent has no conductance, but on a grid it takes that of a cell.
    own, firm = np.bincount(rim.cell, areas, index.shape[1] + 1), nodes.terminal.areas > 0
    near = [*product(range(-REACH, REACH + 1), repeat=len(axes))] if firm.any() else []
    extent = sum((own[patch.beside(n)] for n in near), 0 * own[:-1])
    room = np.minimum([index, np.c_[list(patch.shape)] - 1 - index], REACH).sum(axis=0)
    alone = (room == 2 * REACH).sum(axis=0) >= 2
    # The rim of a round hole one cell wide, or a part. In space it may be a wire: closed, and long.
    small = extent < np.where(alone, np.pi, 1)
    if len(axes) > 2 and (wires := firm & alone & (extent < np.pi * room.min(axis=0))).any():
        sums = totals(nodes.firm, [*faces])
        total = np.sum([sums[:, patch.beside(n)[wires]] for n in near], axis=0)
        small[wires] |= norm(total) < _OPPOSED * extent[wires]
    yield "a hole that is smaller than a cell", firm & small

    # The two banks of a slit in one box share its node. Their normals point at each other.
    depths = ((rim.points - patch.centres.take(rim.cell, axis=1)) / steps * faces).sum(axis=0)
    area, outward, *net = totals(~nodes.firm, [areas, depths, *faces])[:, :-1]
    slit = (norm(net) < _OPPOSED * area) & (outward <= 0)
    if (slit := slit & nodes.active).any():  # where two pieces touch at a corner, they are parted
        spans = [
            np.array([0, size - 1]) + first
            for first, size in zip(patch.first, patch.shape, strict=True)
        ]
        for contacts in find_contacts(walls.tracer, walls.model, spans, ROOM):
            nearest = np.array([*map(Axis.box_of, walls.axes, contacts.points)])
            boxes = patch.slots[*(nearest - np.c_[patch.first])]
            slit[boxes[boxes >= 0]] = False
    yield "a slit or hole that is thinner than a cell", slit

    # Nothing flows from one firm wall to another where no node lies between them.
    idle = nodes.firm & nodes.idle[rim.cell]
    sums = totals(idle, [areas, 1, rim.wall, rim.wall**2, *faces])
    sums = np.r_[totals(nodes.firm & ~idle, [1]), sums]
    for other in (0, *(sums[:, patch.beside([n == axis for n in axes])] for axis in axes[::-1])):
        linked, area, count, first, second, *net = sums[:, :-1] + other
        neck = (norm(net) < _OPPOSED * area) & (count * second > first**2)  # of different walls
        yield "a neck that is thinner than a cell", neck & (linked == 0)
