"""The options of a result's picture, which `pfdgen plot` and `Result.plot` share."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any

from matplotlib import colormaps

from pfdgen.runtime.errors import InputError
from pfdgen.studies.pictures import FIELDS, FLUXES, MARKS, MOST_LINES
from pfdgen.studies.plot.slices import Choice

_FOR_ALL = "title", "unit", "field", "range"
_ONLY = {
    "history": ("title", "unit", "range"),
    "along": (*_FOR_ALL, "time"),
    "surface": (*_FOR_ALL, "time", "stretch", "window", "colours", "slice"),
}


@dataclass(frozen=True)
class View:
    """docs/commands.md describes each."""

    surface: bool = False
    stretch: bool = False
    field: str = "u"
    window: Sequence[float] | None = None
    range: Sequence[float] | None = None
    colours: str | None = None
    title: str | None = None
    unit: str | None = None
    isolines: int | None = None
    levels: Sequence[float] | None = None
    labels: bool = False
    flux: str | None = None
    tubes: int | None = None
    mark: Sequence[str] = ()
    along: str | Sequence[float] | None = None
    time: float | None = None
    history: bool = False
    slice: Choice | None = None

    def with_unit(self, name: str) -> str:
        return f"{name} ({self.unit})" if self.unit else name


def read_view(options: dict[str, Any], axes: int = 2) -> View:
    """Refuses an option that is wrong, or that the others would leave with no effect."""
    defaults = {each.name: each.default for each in fields(View)}
    for name in options.keys() - defaults.keys():
        raise InputError(f"plot has no option {name!r}; it has {', '.join(defaults)}")
    given = {name: value for name, value in options.items() if value is not None}
    for name, count in (("window", 2 * axes), ("range", 2), ("levels", None)):
        if name in given:
            given[name] = ends = read_numbers(name, given[name], count)
            if count and any(low >= high for low, high in zip(ends[::2], ends[1::2], strict=True)):
                raise InputError(f"{name}: write the smaller end of each interval first")
    marks = given.get("mark", ())
    given["mark"] = tuple(marks.split(",") if isinstance(marks, str) else marks)
    view = View(**given)
    choices = [("field", view.field, FIELDS), *(("mark", each, MARKS) for each in view.mark)]
    for name, value, known in [*choices, ("flux", view.flux or FLUXES[0], FLUXES)]:
        if value not in known:
            raise InputError(f"{name}: must be {' or '.join(known)}, not {value!r}")
    for name, least in (("isolines", 0), ("tubes", 1)):
        count = given.get(name, least)
        if not (isinstance(count, Integral) and least <= int(count) <= MOST_LINES):
            raise InputError(f"{name}: must be a count from {least} to {MOST_LINES}, not {count!r}")
    if view.colours is not None and view.colours not in list(colormaps):
        raise InputError(f"colours: matplotlib has no map {view.colours!r}; try inferno or RdBu_r")
    if view.levels and view.isolines is not None:
        raise InputError("--isolines counts the lines, and --levels lists them: give only one")
    if view.tubes and view.flux != "lines":
        raise InputError("--tubes counts those of --flux lines: add that")
    changed = [name for name, value in given.items() if value is not defaults[name]]
    for kind in (kind for kind in _ONLY if kind in changed):
        for name in (name for name in changed if name not in (kind, *_ONLY[kind])):
            raise InputError(f"--{name} is for maps: leave out --{kind}")
    return view


def read_numbers(name: str, given: str | Iterable[float], count: int | None) -> tuple[float, ...]:
    try:
        numbers = tuple(map(float, given.split(",") if isinstance(given, str) else given))
    except (TypeError, ValueError):
        numbers = ()
    if not numbers or len(numbers) != (count or len(numbers)) or not math.isfinite(sum(numbers)):
        raise InputError(
            f"{name}: needs {count or 'some'} finite numbers with commas between, not {given!r}"
        )
    return numbers
