"""What a sheet's columns stand for: those of a table, of a list of points, or of a grid."""

import re
from collections.abc import Sequence

from ...model import Reading
from .lattice import from_points, is_lattice, on_axes
from .sheet import BLANK, Sheet, check_unnumbered, remove_labels
from .values import DataError, Values, check_values, shape_text

# The names of the columns that say where a point is. The last three pairs count cells.
_COORDINATES = (
    *(("x", "y"), ("r", "z"), ("x", "z"), ("easting", "northing"), ("longitude", "latitude")),
    *(("lon", "lat"), ("long", "lat"), ("i", "j"), ("col", "row"), ("column", "row")),
)
_THIRD: dict[tuple[str, ...], str] = {("x", "y"): "z", ("i", "j"): "l"}


def read_sheet(reading: Reading, sheet: Sheet) -> Values:
    sheet, axes = remove_labels(sheet, reading.kind == "table")
    if reading.kind == "table":
        return check_values("table", _read_table(reading, sheet), sheet.lines)
    if not axes and (values := _read_points(reading, sheet)):
        return check_values(reading.kind, values)
    if reading.columns:
        raise DataError(f"{sheet.origin.source}: 'column' needs columns named x and y")
    if sheet.framed and (sheet.marks == BLANK).any():
        raise DataError(
            f"{sheet.origin.source} has both empty cells and wholly empty rows or columns, which "
            "may or may not be cells; write NaN for each missing value"
        )
    array = sheet.numbers(range(sheet.array.shape[1]))
    if axes:
        return check_values(reading.kind, on_axes(reading.kind, array.T, axes, sheet.origin))
    return check_values(reading.kind, Values(array, check_unnumbered(sheet).origin), sheet.lines)


def _read_table(reading: Reading, sheet: Sheet) -> Values:
    source = sheet.origin.source
    if min(sheet.array.shape) < 2:
        raise DataError(
            f"{source} has {shape_text(sheet.array)}; a table needs two or more rows, each with "
            "an argument and a value"
        )
    if not sheet.lines and sheet.array.shape[1] == 2:  # an array in place of the spec's file
        return Values(sheet.array, sheet.origin)
    argument = _choose(sheet, reading.columns[0]) if len(reading.columns) > 1 else 0
    sheet, value = _choose_value(reading, sheet, [argument])
    if value == argument:
        raise DataError(f"{source}: the column is the argument; name both, as in 'column: [T, k]'")
    return Values(sheet.numbers([argument, value], 2), sheet.origin)


def _read_points(reading: Reading, sheet: Sheet) -> Values | None:
    """A row for each cell or node, if that is what the sheet has."""
    names, (rows, width) = [*map(_bare, sheet.names)], sheet.array.shape
    pair = next((pair for pair in _COORDINATES if {*pair} <= {*names}), ())
    if pair and width == 2:
        raise DataError(f"{sheet.origin.source} lists points, but has no column of values")
    if not pair:
        if width != 3 or not is_lattice([*sheet.array.T[:2]]):
            return None
        if rows == 4 and not names and {*sheet.array[:, :2].flat} == {0, 1}:  # as likely a picture
            return None
        sheet = sheet.noting("its columns are taken for x, y and a value; to say so, name them")
    taken = [*map(names.index, pair)] or [0, 1]
    if reading.axes > 2 and width > 3:  # with only three columns, z is a value
        thirds = (names.index(name) for name in _THIRD.get(pair, ()) if name in names)
        taken += [n for n in thirds if n not in [_choose(sheet, c) for c in reading.columns]][:1]
    sheet, value = _choose_value(reading, sheet, taken)
    x, y, *z, values = sheet.numbers([*taken, value], len(taken)).T
    points = x, -y if "row" in pair else y, *z
    read = from_points(reading.kind, points, values, sheet.origin, sheet.lines)
    return read._replace(extent=()) if {"i", "row"} & {*pair} else read


def _choose_value(reading: Reading, sheet: Sheet, taken: Sequence[int]) -> tuple[Sheet, int]:
    """The column that the spec names, or else the first that is not taken."""
    if reading.columns:
        return sheet, _choose(sheet, reading.columns[-1])
    first, *others = (n for n in range(sheet.array.shape[1]) if n not in taken)
    name = f"'{sheet.names[first]}'" if sheet.names else first + 1
    if others and name != "'u'":
        sheet = sheet.noting(f"the values are those of column {name}; choose with 'column'")
    return sheet, first


def _choose(sheet: Sheet, wanted: str) -> int:
    """A column, by its name or its number from 1."""
    for names, name in ((list(sheet.names), wanted), ([*map(_bare, sheet.names)], wanted.lower())):
        if names.count(name) == 1:
            return names.index(name)
    if wanted.isdecimal() and 0 < int(wanted) <= sheet.array.shape[1]:
        return int(wanted) - 1
    known = ", ".join(sheet.names) or f"{sheet.array.shape[1]} with no names"
    raise DataError(f"{sheet.origin.source} has no one column '{wanted}'; it has {known}")


def _bare(name: str) -> str:
    """Without its unit, as in "k (W/m K)", "x [m]" or "x_m"."""
    return re.split(r"[(\[/,]|_[ckmuµ]?m$", name)[0].strip().lower()
