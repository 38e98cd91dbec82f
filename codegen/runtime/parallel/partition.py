"""How P ranks share a grid."""

import math
from typing import NamedTuple


class Partition(NamedTuple):
    """Block k of an axis owns the nodes from cuts[k] up to cuts[k + 1]."""

    cuts: tuple[tuple[int, ...], tuple[int, ...]]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.cuts[0]) - 1, len(self.cuts[1]) - 1

    @property
    def aspect(self) -> float:
        """The mean block's long side over its short one."""
        x, y = (cuts[-1] / (len(cuts) - 1) for cuts in self.cuts)
        return max(x / y, y / x)

    @property
    def busy(self) -> int:
        """The number of ranks that own a node."""
        return math.prod(min(cuts[-1], len(cuts) - 1) for cuts in self.cuts)


def partition_grid(nodes: tuple[int, int], ranks: int) -> Partition:
    """Of all factorisations of `ranks`, the one whose blocks are closest to square."""

    def aspect(px: int) -> float:
        x, y = nodes[0] * (ranks // px), nodes[1] * px
        return max(x, y) / min(x, y)

    # A tie goes to more blocks along x, which keeps the rows long.
    px = min((n for n in range(ranks, 0, -1) if ranks % n == 0), key=aspect)
    return Partition((_cut(nodes[0], px), _cut(nodes[1], ranks // px)))


def _cut(nodes: int, blocks: int) -> tuple[int, ...]:
    size, extra = divmod(nodes, blocks)
    return tuple(k * size + min(k, extra) for k in range(blocks + 1))
