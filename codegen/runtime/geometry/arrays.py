"""Points and places with a row for each axis, and lists of whole numbers."""

import functools
from collections.abc import Iterable, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..parallel.layout import Array

T = TypeVar("T")
Rows = Sequence[Array] | Array


def points_on(axis: int, along: T, *across: T) -> tuple[T, ...]:
    """An entry for each axis, from that along one axis and those across it."""
    return (*across[:axis], along, *across[axis:])


def without(axis: int, entries: Iterable[T]) -> list[T]:
    """Those across an axis, from an entry for each."""
    return [entry for number, entry in enumerate(entries) if number != axis]


def norm(vectors: Rows) -> Array:
    """Their lengths, from a row for each axis."""
    return np.asarray(functools.reduce(np.hypot, vectors))


def in_block(shape: Sequence[int], index: Rows) -> tuple[Array, tuple[Array, ...]]:
    """Which of these places lie in a block, and those places."""
    inside = ((n >= 0) & (n < size) for n, size in zip(index, shape, strict=True))
    here = functools.reduce(np.logical_and, inside)
    return here, tuple(n[here] for n in index)


def expand_ranges(first: Array, counts: Array) -> tuple[Array, Array, Array]:
    """For ranges laid end to end: each entry's range, its value, and each range's first entry."""
    if (counts == 1).all():
        return np.arange(len(first)), first, np.arange(len(first))
    firsts = counts.cumsum() - counts
    owner = np.arange(len(counts)).repeat(counts)
    return owner, np.arange(len(owner)) + (first - firsts)[owner], firsts


def combinations_of(coordinates: Iterable[ArrayLike]) -> list[Array]:
    """A row for each, with the last running fastest."""
    rows = [*map(np.ravel, coordinates)]
    if len(rows) > 1:
        rows = [row.ravel() for row in np.meshgrid(*rows, indexing="ij", copy=False)]
    return rows
