"""Checked numbers from a file, an array or a list, and the limits on their size."""

import hashlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...model import Origin, Reading
from ...parallel.layout import Array

MOST_VALUES = 10**8  # 800 MB of doubles
MOST_TEXT_BYTES = 1 << 31  # about as many values, with all their digits
_ROUNDED = 0.02  # of a cell: by so much a file's own ends may miss the domain's, and yet be them

Ends = tuple[float, float]


class DataError(Exception):
    """A fault of some data, found by code that does not know which key or option gave them."""


class Values(NamedTuple):
    """array[i, j, l] lies at x_i, y_j, any z_l; NaN is missing. A table has a row for each knot."""

    array: Array
    origin: Origin
    extent: Sequence[Ends | None] = ()  # what the file states, as that of cells around the values

    def describe(self, kind: str) -> dict[str, Any]:
        """The fields of the model's Data that come with the values."""
        values = self.array[:, 1] if kind == "table" else self.array
        return {
            "origin": self.origin,
            "shape": self.array.shape,
            "sha256": hashlib.sha256(self.array.data).hexdigest(),
            "least": float(np.fmin.reduce(values, None)),
            "greatest": float(np.fmax.reduce(values, None)),
            "missing": int(np.count_nonzero(np.isnan(values))),
            "steps": kind == "table" and not np.diff(self.array[:, 0]).all(),
        }

    def place(self, reading: Reading, otherwise: Sequence[Sequence[float]]) -> list[list[float]]:
        """Their ends along each axis: the file's own, unless the spec has placed them."""
        placed = [[*ends] for ends in otherwise]
        for axis, own in enumerate(self.extent):
            if own and not reading.placed[axis]:
                step = (own[1] - own[0]) / self.array.shape[axis]
                ends = own + np.array([step, -step]) / 2 * (reading.kind == "nodes")
                if np.abs(ends - placed[axis]).max() > _ROUNDED * step:
                    placed[axis] = ends.tolist()
        return placed


def check_count(count: int, source: str) -> None:
    if count > MOST_VALUES:
        raise DataError(f"{source} has {count:,} values, over the limit of {MOST_VALUES:,}")


def check_values(kind: str, given: Values, lines: Sequence[int] = ()) -> Values:
    """`given` is as its source has it, and `lines` are those of a text's rows."""
    array, origin = as_numbers(given.array, given.origin.source, 3), given.origin

    def row(number: int) -> str:
        return f"{origin.source}, " + (f"line {lines[number]}" if lines else f"row {number + 1}")

    if (bad := ~np.isfinite(array) if kind == "table" else np.isinf(array)).any():
        *page, i, j = index = [*map(int, np.unravel_index(bad.argmax(), array.shape))]
        seen = f"{row(i)}, column {j + 1}" + "".join(f" of page {n + 1}" for n in page)
        place = seen if origin.as_seen else f"{origin.source}{index}"
        fault = "missing" if np.isnan(array[*index]) else "infinite"
        raise DataError(f"{place}: the value is {fault}; give a number")
    if np.isnan(array).all():
        raise DataError(f"{origin.source}: every value is missing")
    if kind == "table":
        steps = np.diff(array[:, 0]) * (direction := 1 if array[-1, 0] >= array[0, 0] else -1)
        for n in np.flatnonzero((steps < 0) | np.r_[False, steps[1:] + steps[:-1] == 0])[:1]:
            raise DataError(
                f"{row(int(n) + 1)}: the table is not sorted, since {array[n + 1, 0]:.12g} follows "
                f"{array[n, 0]:.12g}; its argument must rise or fall, and come twice only at a jump"
            )
        array = _with_level_ends(array[::direction])
    elif kind == "nodes" and min(array.shape) < 2:
        raise DataError(
            f"{origin.source} has {shape_text(array)}; nodes need two or more of each, and values "
            "along one axis are a 'table'"
        )
    elif origin.as_seen:
        array = array[..., ::-1, :].T
    return given._replace(array=np.ascontiguousarray(array))


def _with_level_ends(table: Array) -> Array:
    """A jump at an end gets a row beyond it, so that the kernels never divide by its width."""
    before, after = table[[0, -1]] + np.outer([-1, 1], [np.ptp(table[:, 0]) or 1.0, 0])
    first, last = (np.diff(table[:, 0])[[0, -1]] == 0).tolist()
    return np.vstack([*[before] * first, table, *[after] * last])


def as_numbers(given: Any, source: str, axes: int = 2) -> Array:
    try:
        array = np.asanyarray(given)
    except ValueError:
        raise DataError(f"{source} has rows of different lengths") from None
    if array.dtype.kind not in "biuf":
        raise DataError(f"{source} must hold real numbers, not the type {array.dtype}")
    if not (2 <= array.ndim <= axes and array.size):
        wanted = "rows and columns" if axes == 2 else "two or three axes"
        raise DataError(f"{source} must have {wanted}, not the shape {array.shape}")
    check_count(array.size, source)
    if isinstance(array, np.ma.MaskedArray):
        array = np.where(array.mask, np.nan, array.data)
    return np.asarray(array, np.float64)


def shape_text(array: Array) -> str:
    if array.ndim > 2:
        return f"the shape {array.shape}"
    rows, columns = array.shape
    return f"{rows} row{'s' * (rows > 1)} and {columns} column{'s' * (columns > 1)}"
