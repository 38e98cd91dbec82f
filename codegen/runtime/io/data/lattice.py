"""Values that come with their coordinates."""

import math
from collections.abc import Sequence

import numpy as np

from ...grid.axis import along_each
from ...grid.regrid import regrid
from ...model import Origin
from ...parallel.layout import Array
from .values import DataError, Values, check_count

_SAME = 1e-9  # of an axis: coordinates that differ by less are one
_UNEVEN = 0.05  # of a step: how far coordinates may be from equal steps, as when they are rounded
_FINEST = 2048  # intervals to which unequal ones are resampled, at most


def is_even(marks: Array, places: Array | None = None) -> bool:
    """Whether coordinates lie so many equal steps from the first, by default 0, 1, 2, ..."""
    places = np.arange(len(marks)) if places is None else places
    step = (marks[-1] - marks[0]) / max(places[-1], 1)
    return len(marks) == 1 or np.abs(marks[0] + step * places - marks).max() < _UNEVEN * abs(step)


def on_axes(kind: str, array: Array, axes: Sequence[Array], origin: Origin) -> Values:
    """array[i, j] lies at the i-th coordinate of one axis and the j-th of the other."""
    for axis, marks in enumerate(axes):
        array = np.flip(array, axis) if marks[-1] < marks[0] else array
    axes = [np.sort(marks) for marks in axes]
    if not all(map(is_even, axes)):
        if kind == "cells":
            raise DataError(f"{origin.source} is not equally spaced, so it can give only 'nodes'")
        most = along_each(_FINEST, len(axes))
        counts = (min(math.ceil(np.ptp(m) / np.diff(m).min(initial=np.inf)), most) for m in axes)
        even = [np.linspace(m[0], m[-1], n + 1) for m, n in zip(axes, counts, strict=True)]
        known = regrid(np.isfinite(array) * 1.0, axes, even) > 0
        array, axes = np.where(known, regrid(array, axes, even, skip_gaps=True), np.nan), even
        size = "x".join(map(str, array.shape))
        origin = origin.noting(f"{origin.source} is not equally spaced: it is resampled to {size}")
    halves = [np.ptp(marks) / max(len(marks) - 1, 1) / 2 for marks in axes]
    extent = [(m[0] - h, m[-1] + h) if h else None for m, h in zip(axes, halves, strict=True)]
    return Values(array, origin._replace(as_seen=False), extent)


def is_lattice(points: Sequence[Array]) -> bool:
    """Whether they are each combination of some equally spaced coordinates, once."""
    marks = [np.unique(each) for each in points]
    whole = math.prod(map(len, marks)) == len(points[0]) == np.unique(points, axis=1).shape[1]
    return whole and all(len(each) > 1 and is_even(each) for each in marks)


def from_points(
    kind: str, points: Sequence[Array], values: Array, origin: Origin, lines: Sequence[int]
) -> Values:
    """A row for each point, in any order. One that is not listed is missing."""
    axes, index = [], []
    for coordinates in points:
        marks = np.unique(coordinates)
        axes.append(marks := marks[np.diff(marks, prepend=-np.inf) > _SAME * np.ptp(marks)])
        index.append(np.searchsorted(marks, coordinates, "right") - 1)
    if kind == "cells" or math.prod(map(len, axes)) > len(values):  # whole lines may be left out
        for axis, marks in enumerate(axes):
            steps = np.diff(marks)
            places = np.r_[0, np.cumsum(np.round(steps / steps.min(initial=np.inf)))].astype(int)
            if not is_even(marks, places):
                raise DataError(f"{origin.source} lists points that are not on an even grid")
            check_count(int(places[-1]), origin.source)
            axes[axis] = np.linspace(marks[0], marks[-1], places[-1] + 1)
            index[axis] = places[index[axis]]
    check_count(math.prod(shape := [*map(len, axes)]), origin.source)
    order = np.argsort(flat := np.ravel_multi_index(index, shape), kind="stable")
    for n in np.flatnonzero(np.diff(flat[order]) == 0)[:1]:
        first, again = lines[order[n]], lines[order[n + 1]]
        raise DataError(f"{origin.source}, line {again}: the point is listed on line {first} too")
    array = np.full(shape, np.nan)
    array.put(flat, values)
    return on_axes(kind, array, axes, origin)
