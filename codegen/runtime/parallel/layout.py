"""Where a rank's block of a grid sits in its arrays.

An array covers a *window*: the block, `ghost` layers around it, and padding after each row.
Positions are global node numbers; those of ghosts may lie outside the grid.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..host.arena import Arena
from .partition import partition_grid
from .world import World

Array = NDArray[Any]
Slices = tuple[slice, ...]

_VECTOR = 16  # floats in a cache line
_HALF_VECTOR = _VECTOR // 2
# Rows of up to this many cache lines fit the cache together, however they are aligned.
_SHORT_ROW = 5
_SLAB = 1 << 18  # nodes: work on that many needs little memory, and dwarfs Python's own time
_ROWS_PER_THREAD = 4  # with fewer, a thread's strip is all edge, which its neighbours read


def as_rows(array: Array) -> Array:
    """As the kernels see it: rows along its last axis."""
    assert array.flags.c_contiguous
    return array.reshape(-1, array.shape[-1])


class Split(NamedTuple):
    """One axis of a distributed grid. Only `active` blocks have a window to fill."""

    cuts: tuple[int, ...]
    active: tuple[bool, ...]
    periodic: bool

    @property
    def nodes(self) -> int:
        return self.cuts[-1]

    @property
    def intervals(self) -> int:
        return self.nodes - (not self.periodic)


def split_at(cuts: tuple[int, ...], periodic: bool) -> Split:
    return Split(cuts, tuple(cuts[k] < cuts[k + 1] for k in range(len(cuts) - 1)), periodic)


class Layout:
    """The ranks are numbered like the entries of an array of blocks, with the last axis fastest."""

    def __init__(self, world: World, splits: Iterable[Split], ghost: int, arena: Arena) -> None:
        self.world, self.splits, self.ghost, self.arena = world, tuple(splits), ghost, arena
        self.axes = range(len(self.splits))
        blocks = [len(split.active) for split in self.splits]
        self.rank_strides = [math.prod(blocks[axis + 1 :]) for axis in self.axes]
        self.place = [world.rank // self.rank_strides[axis] % blocks[axis] for axis in self.axes]
        mine = list(zip(self.splits, self.place, strict=True))
        self.ranges = tuple(range(*split.cuts[k : k + 2]) for split, k in mine)
        self.active = all(split.active[k] for split, k in mine)
        counts = [len(nodes) for nodes in self.ranges]
        self.size = math.prod(counts)
        self.owned = tuple(slice(ghost, ghost + count) for count in counts)
        self.box = np.array([end for span in self.owned for end in (span.start, span.stop)])
        # Sweeps along a row of the window run from 1 to here, in whole vectors.
        self.sweep_end = 1 + -(-(counts[-1] + 2 * ghost - 2) // _VECTOR) * _VECTOR
        # An odd number of cache lines a row keeps neighbouring rows in different cache sets.
        lines = (self.sweep_end // _VECTOR + 1) | 1
        row = lines * _VECTOR if lines > _SHORT_ROW else self.sweep_end + 1
        if len(counts) > 2:  # its rows are many and short, so that padding would add up to half
            row = -(-(counts[-1] + 2 * ghost) // _HALF_VECTOR) * _HALF_VECTOR
        self.shape = (*(count + 2 * ghost for count in counts[:-1]), row)

    @property
    def nodes(self) -> int:
        """Of the whole grid."""
        return math.prod(split.nodes for split in self.splits)

    def zeros(self, dtype: DTypeLike = np.float64, rows: int | None = None) -> Array:
        shape = self.shape if rows is None else (rows, *self.shape[1:])
        return self.arena.take(shape, dtype, aligned=1)

    def empty(self) -> Array:
        return self.arena.take(self.shape, np.float64, aligned=1, zeroed=False)

    def shifted(self, axis: int, step: int) -> Slices:
        """The block, moved along an axis."""
        moved = slice(self.owned[axis].start + step, self.owned[axis].stop + step)
        return *self.owned[:axis], moved, *self.owned[axis + 1 :]

    def slabs(self, nodes: int = _SLAB) -> Iterator[Slices]:
        """The block, in parts of about so many nodes."""
        rows, *others = self.owned
        height = nodes * len(self.ranges[0]) // max(self.size, 1) + 1
        for start in range(rows.start, rows.stop if self.size else 0, height):
            yield slice(start, min(start + height, rows.stop)), *others

    def positions(self, axis: int) -> NDArray[np.intp]:
        """The global position of each layer of the window along an axis."""
        first = self.ranges[axis].start - self.ghost
        return np.arange(first, first + self.shape[axis])

    def local(self, axis: int, position: int) -> int:
        """The layer that holds a position; it may lie outside the window."""
        return position - self.ranges[axis].start + self.ghost

    def ranks_along(self, axis: int) -> list[int]:
        """In order, those whose blocks hold a piece of this block's lines along an axis."""
        cuts, stride = self.splits[axis].cuts, self.rank_strides[axis]
        first = self.world.rank - stride * self.place[axis]
        return [first + stride * k for k in range(len(cuts) - 1) if cuts[k] < cuts[k + 1]]

    def owns(self, *index: Array, margin: int = 0) -> Array:
        """Whether these places of the window are in the block, or within a margin of it."""
        inside: Array = np.True_  # type: ignore[assignment]
        for span, places in zip(self.owned, index, strict=True):
            inside = inside & (span.start - margin <= places) & (places < span.stop + margin)
        return inside

    def index(self, nodes: Array) -> tuple[Array, ...]:
        """The places of nodes along each axis, from their flat index in the window."""
        return np.unravel_index(nodes, self.shape)

    def flat(self, index: Sequence[Array] | Array) -> Array:
        return np.ravel_multi_index(tuple(index), self.shape)

    def owns_flat(self, nodes: Array, margin: int = 0) -> Array:
        return self.owns(*self.index(nodes), margin=margin)

    def total(self, array: Array) -> float:
        """The sum over all the nodes of the grid."""
        return self.world.sum(float(array[self.owned].sum()))[0]

    def limit_threads(self, threads: int) -> int:
        """As many of them as get a few rows each."""
        return max(min(threads, len(self.ranges[0]) // _ROWS_PER_THREAD), 1)

    def with_splits(self, splits: Iterable[Split]) -> "Layout":
        return Layout(self.world, splits, self.ghost, self.arena)


def lay_out(world: World, nodes: Sequence[int], periodic: Sequence[bool], ghost: int) -> Layout:
    """This rank's window on a grid with so many nodes along each axis."""
    cuts = partition_grid(nodes, world.size).cuts
    return Layout(world, map(split_at, cuts, periodic), ghost, Arena())
