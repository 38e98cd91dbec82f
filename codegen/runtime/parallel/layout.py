"""Where a rank's block of a grid sits in its arrays.

An array covers a *window*: the block, `ghost` layers around it, and padding after each row.
Positions are global node numbers; those of ghosts may lie outside the grid.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..host.arena import Arena
from .world import World

Array = NDArray[Any]

_VECTOR = 16  # floats in a cache line


class Split(NamedTuple):
    """One axis of a distributed grid. Only `active` blocks have a window to fill."""

    cuts: tuple[int, ...]
    active: tuple[bool, ...]
    periodic: bool

    @property
    def nodes(self) -> int:
        return self.cuts[-1]


def split_at(cuts: tuple[int, ...], periodic: bool) -> Split:
    return Split(cuts, tuple(cuts[k] < cuts[k + 1] for k in range(len(cuts) - 1)), periodic)


class Layout:
    def __init__(self, world: World, splits: tuple[Split, Split], ghost: int, arena: Arena) -> None:
        self.world, self.splits, self.ghost, self.arena = world, splits, ghost, arena
        self.place = divmod(world.rank, len(splits[1].active))
        (x, y), (i, j) = splits, self.place
        self.ranges = range(*x.cuts[i : i + 2]), range(*y.cuts[j : j + 2])
        self.active = x.active[i] and y.active[j]
        rows, columns = map(len, self.ranges)
        self.size = rows * columns
        self.owned = (slice(ghost, ghost + rows), slice(ghost, ghost + columns))
        self.box = np.array([ghost, ghost + rows, ghost, ghost + columns])
        # Sweeps over the window run from column 1 to here, in whole vectors.
        self.sweep_end = 1 + -(-(columns + 2 * ghost - 2) // _VECTOR) * _VECTOR
        # An odd number of cache lines a row keeps neighbouring rows in different cache sets.
        lines = (self.sweep_end // _VECTOR + 1) | 1
        self.shape = (rows + 2 * ghost, lines * _VECTOR if lines > 5 else self.sweep_end + 1)

    @property
    def alone(self) -> bool:
        """Whether no ghost is a node of the grid."""
        return self.world.size == 1 and not (self.splits[0].periodic or self.splits[1].periodic)

    def zeros(self, dtype: DTypeLike = np.float64, rows: int | None = None) -> Array:
        shape = (self.shape[0] if rows is None else rows, self.shape[1])
        return self.arena.zeros(shape, dtype, aligned=1)

    def positions(self, axis: int) -> NDArray[np.intp]:
        """The global position of each row (axis 0) or column (axis 1) of the window."""
        first = self.ranges[axis].start - self.ghost
        return np.arange(first, first + self.shape[axis])

    def local(self, axis: int, position: int) -> int:
        """The row or column that holds a position; it may lie outside the window."""
        return position - self.ranges[axis].start + self.ghost

    def ranks_along(self, axis: int) -> list[int]:
        """In order, those whose blocks hold a piece of this block's lines along an axis."""
        cuts, stride = self.splits[axis].cuts, 1 if axis else len(self.splits[1].active)
        first = self.world.rank - stride * self.place[axis]
        return [first + stride * k for k in range(len(cuts) - 1) if cuts[k] < cuts[k + 1]]

    def owns(self, i: Array, j: Array) -> Array:
        """Whether these places of the window are in the block."""
        top, bottom, left, right = self.box
        return (top <= i) & (i < bottom) & (left <= j) & (j < right)  # type: ignore[no-any-return]

    def with_splits(self, splits: tuple[Split, Split]) -> "Layout":
        return Layout(self.world, splits, self.ghost, self.arena)
