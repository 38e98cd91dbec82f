"""Parts of the body's edge that are too small for the grid."""

from collections.abc import Iterator

import numpy as np

from ...parallel.layout import Array
from .nodes import Nodes
from .patch import Patch, Rim


def find_flaws(patch: Patch, rim: Rim, nodes: Nodes) -> Iterator[tuple[str, Array]]:
    """Each kind, with the cut boxes that have it. Lengths are in units of the cells' sides."""
    cells, walls = patch.cells, patch.walls
    steps = np.array([np.gradient(patch.nodes[0])[cells.i], np.gradient(patch.nodes[1])[cells.j]])
    areas = rim.areas / (np.maximum(rim.points[0], walls.near[0]) if walls.axes[0].radial else 1)
    faces = rim.normals * areas / steps[::-1, rim.cell]
    lengths = np.hypot(*faces)

    def nearby(values: Array, offsets: list[tuple[int, int]]) -> Array:
        own = np.append(np.bincount(rim.cell, values, len(cells.i)), 0)
        i, j = np.transpose(offsets)[:, :, None] + [[cells.i], [cells.j]]
        here = (i >= 0) & (i < patch.shape[0]) & (j >= 0) & (j < patch.shape[1])
        total: Array = (own[patch.slots[i * here, j * here]] * here).sum(axis=0)
        return total

    def opposed(chosen: Array, offsets: list[tuple[int, int]]) -> Array:
        net = np.hypot(*(nearby(row * chosen, offsets) for row in faces))
        return net < 0.2 * nearby(lengths * chosen, offsets)

    # A firm wall of no extent has no conductance, but on a grid it takes that of a cell.
    square = [(i, j) for i in range(-2, 3) for j in range(-2, 3)]
    small = nearby(lengths, square) < np.pi
    alone = (
        (np.minimum(cells.i, cells.j) > 1)
        & (cells.i < patch.shape[0] - 2)
        & (cells.j < patch.shape[1] - 2)
    )
    yield (
        "a hole that is smaller than a cell",
        small & (nodes.hold.areas > 0) & (alone | (nearby(lengths, square) < 1)),
    )

    # The two banks of a slit in one box share its node. Their normals point at each other.
    soft, offsets = ~nodes.firm, (rim.points - patch.centres[:, rim.cell]) / steps[:, rim.cell]
    inward = nearby((offsets * faces).sum(axis=0) * soft, [(0, 0)]) <= 0
    yield (
        "a slit or hole that is thinner than a cell",
        opposed(soft, [(0, 0)]) & inward & nodes.active,
    )

    # Nothing flows from one firm wall to another where no node lies between them.
    unheld = nodes.firm & nodes.idle[rim.cell]
    for pair in ([(0, 0)], [(0, 0), (0, 1)], [(0, 0), (1, 0)]):
        count, first, second = (nearby(unheld * rim.wall**n, pair) for n in range(3))
        bare = nearby(nodes.firm & ~unheld, pair) == 0
        yield (
            "a neck that is thinner than a cell",
            opposed(unheld, pair) & (count * second > first**2) & bare,
        )
