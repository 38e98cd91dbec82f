"""The `data` of a spec."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from pfdgen.runtime.io.data.files import read_values, take_array
from pfdgen.runtime.io.data.values import DataError, Values
from pfdgen.runtime.model import Origin, Reading
from pfdgen.spec import limits
from pfdgen.spec.document import DECIMAL_POINT, Node
from pfdgen.spec.errors import SpecError, quoted
from pfdgen.spec.formulas import CONSTANTS, Scope, is_built_in, read_formula
from pfdgen.spec.lookups import Dataset
from pfdgen.spec.problem import Domain
from pfdgen.spec.tokens import KEYWORDS, NAME_RULE, is_name

_KINDS = ("cells", "nodes", "table")
_EXAMPLE = "{rock: {cells: rock.csv}}"


@dataclass(frozen=True)
class DataStore:
    """Where a spec's data are: in files relative to a folder, or in arrays named in its text."""

    folder: Path
    arrays: Mapping[str, Any] = field(default_factory=dict)


def set_arrays_aside(spec: Mapping[str, object]) -> tuple[Mapping[str, object], DataStore]:
    """The spec with a name in place of each array of data, which may be too large for text."""
    arrays: dict[str, Any] = {}

    def named(value: object, depth: int) -> object:
        if isinstance(value, Mapping) and depth:
            return {
                key: item
                if str(key).lower() not in _KINDS and depth == 1
                else named(item, depth - 1)
                for key, item in value.items()
            }
        if depth or not hasattr(value, "__array__"):
            return value
        arrays[name := f"<array {len(arrays) + 1}>"] = value
        return name

    rest = {key: named(v, 2) if str(key).lower() == "data" else v for key, v in spec.items()}
    return rest, DataStore(Path(), arrays)


def read_data(
    node: Node,
    axes: tuple[str, ...],
    domain: Domain,
    constants: Scope,
    taken: tuple[str, ...],
    store: DataStore | None,
) -> tuple[Dataset, ...]:
    """Without `store`, the values of files and arrays are NaN."""
    data = []
    for number, (name, entry) in enumerate(node.named(_EXAMPLE, limits.PARTS).items(), 1):
        _check_name(name, entry, taken)
        if not isinstance(entry.value, dict):
            raise SpecError(entry.place, "expected a name with its keys", f"write {_EXAMPLE}")
        fields = entry.fields((*_KINDS, *axes, "legend", "column"))
        if len(kinds := [kind for kind in _KINDS if kind in fields]) != 1:
            cause = "data need one of 'cells', 'nodes' and 'table'"
            raise SpecError(entry.place, cause, f"write it like {_EXAMPLE}")
        kind, extent = kinds[0], []
        if kind == "table":
            entry.fields((kind, "column"))
        else:
            for axis, (low, high) in zip(axes, domain, strict=True):
                given = fields.get(axis)
                extent.append(_read_ends(given, constants) if given else (float(low), float(high)))
        reading = Reading(
            kind,
            _read_legend(fields["legend"], constants) if "legend" in fields else {},
            _read_columns(fields["column"], kind) if "column" in fields else (),
            tuple(axis in fields for axis in axes),
        )
        try:
            values = _read_values(reading, fields[kind], constants, store)
        except DataError as error:
            raise SpecError(fields[kind].place, str(error)) from None
        for axis in (each for each in axes[values.array.ndim :] if each in fields):
            cause = f"{values.origin.source} has only rows and columns, so it has no '{axis}'"
            raise SpecError(fields[axis].place, cause, "remove it")
        placed = tuple(
            (low, high) for low, high in values.place(reading, extent[: values.array.ndim])
        )
        data.append(Dataset(name, number, reading, placed, values, entry.place.line))
    return tuple(data)


def _check_name(name: str, entry: Node, taken: tuple[str, ...]) -> None:
    if not is_name(name):
        raise SpecError(entry.place, f"{quoted(name)} cannot name data", NAME_RULE)
    if name in (*taken, *CONSTANTS, "u") or name.lower() in KEYWORDS or is_built_in(name):
        cause = f"'{name}' already has a meaning in formulas"
        raise SpecError(entry.place, cause, f"rename the data, say to {name}_data")


def _read_ends(node: Node, scope: Scope) -> tuple[float, float]:
    low, high = (float(read_formula(end, scope).expr) for end in node.pair("[0, 1]"))
    if not 0 < high - low < math.inf:
        raise SpecError(node.place, "the interval must have a length", "put the smaller end first")
    return low, high


def _read_legend(node: Node, scope: Scope) -> dict[str, float]:
    example = """{0: 50, 1: 0.04}, or with each colour in quotes, {"#ff0000": 50}"""
    legend = {}
    for key, entry in node.entries(example).items():
        if re.fullmatch(r"#([0-9a-f]{3}){1,2}", name := key.lower()):
            name = name if len(name) == 7 else "#" + "".join(2 * digit for digit in name[1:])
        elif re.fullmatch(r"[-+]?[0-9]{1,15}(\.[0-9]*)?", name):
            name = repr(float(name))
        else:
            cause = f"{quoted(key)} is neither a number nor a colour"
            raise SpecError(entry.place, cause, f"write it like {example}")
        if name in legend:
            raise SpecError(entry.place, "the legend has this one twice", "keep only one")
        legend[name] = float(read_formula(entry, scope).expr)
    if not legend:
        raise SpecError(node.place, "the legend is empty", f"write it like {example}")
    return legend


def _read_columns(node: Node, kind: str) -> tuple[str, ...]:
    is_pair = kind == "table" and isinstance(node.value, list)
    return tuple(each.text("k, or 3") for each in (node.pair("[T, k]") if is_pair else [node]))


def _read_values(reading: Reading, node: Node, scope: Scope, store: DataStore | None) -> Values:
    if isinstance(node.value, list):
        return take_array(reading, _read_rows(node, scope), Origin("the list", True))
    text = node.text("a file's name, or [[1, 2], [3, 4]]")
    if store is None:
        return Values(np.full((2,) * reading.axes, np.nan), Origin(text, False))
    if text in store.arrays:
        return take_array(reading, store.arrays[text], Origin("the array", False))
    if "\0" in text:
        raise DataError("this is not a file's name")
    return read_values(reading, store.folder / text)


def _read_rows(node: Node, scope: Scope) -> list[Any]:
    """A flat list is one row, and a list of lists of rows has a page for each z."""
    items = node.items("")
    if any(isinstance(n.value, list) for i in items if isinstance(i.value, list) for n in i.value):
        return [_read_rows(page, scope) for page in items]
    rows = items if any(isinstance(item.value, list) for item in items) else [node]
    numbers = [[float(read_formula(n, scope).expr) for n in row.items("[1, 2]")] for row in rows]
    for row, own in zip(rows, numbers, strict=True):
        if len(own) != len(numbers[0]):
            cause = f"the row has {len(own)} values, but the first has {len(numbers[0])}"
            raise SpecError(row.place, cause, f"give every row as many, and {DECIMAL_POINT}")
    return numbers
