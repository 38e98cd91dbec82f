"""u and its flux along a line or a named surface: as a table, or as a curve."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from pfdgen.points import read_points
from pfdgen.result import Result
from pfdgen.runtime.errors import InputError
from pfdgen.runtime.io.formats.shared import flux_names
from pfdgen.runtime.io.output import replacing
from pfdgen.runtime.parallel.layout import Array
from pfdgen.runtime.printing import point_text
from pfdgen.spec.lookups import lookups_in
from pfdgen.studies.pictures import PLAIN
from pfdgen.studies.plot.fields import problem_of
from pfdgen.studies.plot.outline import trace_outline, trace_piece, trace_sheet
from pfdgen.studies.plot.view import View, read_numbers

_INTERVALS = 400  # about one for each two pixels, and beside a wall each takes milliseconds


def read_profile(result: Result, along: str | Sequence[float]) -> dict[str, Array]:
    """The columns for the points in the body. `part` numbers the unbroken stretches."""
    if isinstance(along, str) and "," not in along:
        curves = [*_surface(result, along)]
    else:
        curves = [np.reshape(read_numbers("along", along, 2 * result.u.ndim), (2, -1))]
    lengths = [np.r_[0, np.hypot.reduce(np.diff(curve, axis=0).T).cumsum()] for curve in curves]
    if not (total := sum(each[-1] for each in lengths)):
        raise InputError(f"along: {along!r} has no length")
    tables, start = [], 0.0
    for curve, length in zip(curves, lengths, strict=True):
        count = round(_INTERVALS * length[-1] / total) + 1
        s = np.linspace(0, length[-1], count)
        if len(curve) > 2:  # a chord between a wall's points may lie outside the body
            s = np.unique(length[length.searchsorted(s)])
        at = [np.interp(s, length, row) for row in curve.T]
        tables.append(np.column_stack([start + s, *at, *read_points(result, *at, strict=False)]))
        tables.append(np.nan * tables[-1][:1])
        start += length[-1]
    table = np.vstack(tables)
    if not (inside := np.isfinite(table[:, 1 + result.u.ndim])).any():
        sheets = (sheet.name for sheet in problem_of(result).sheets)
        hint = ". For its other face, write 'not' before its edge" * (str(along) in sheets)
        raise InputError(f"along: no point of {along!r} lies in the body{hint}")
    parts = np.diff(inside.astype(int), prepend=0).clip(0).cumsum()
    names = "s", *problem_of(result).coordinates, "u", *flux_names(result.u.ndim)
    return dict(zip(names, table[inside].T, strict=True)) | {"part": parts[inside]}


def _surface(result: Result, name: str) -> Iterator[Array]:
    if result.z is not None:
        raise InputError(f"along: with three axes it needs X0,Y0,Z0,X1,Y1,Z1, not {name!r}")
    if name not in (known := result.surfaces or result.outflow):
        raise InputError(f"along: {name!r} is neither X0,Y0,X1,Y1 nor one of {', '.join(known)}")
    problem = problem_of(result)
    for side, pieces in problem.sides.items():
        for piece in [None] if side == name else (each for each in pieces if each.name == name):
            yield from trace_piece(problem, side, piece)
    for sheet in (each for each in problem.sheets if each.name == name):
        yield from trace_sheet(problem, sheet)
    for number in (n for n, wall in enumerate(problem.walls, 1) if wall.name == name):
        if any(lookups_in(wall.excluded) for wall in problem.walls):
            raise InputError("along: walls that data shape cannot be followed; give a line")
        for ring in trace_outline(problem):
            yield from ring.starting_off(number).stretches(number)


def write_profile(profile: dict[str, Array], path: Path) -> None:
    with replacing(path) as file:
        table = np.transpose([*profile.values()])
        np.savetxt(file, table, "%.15g", ",", header=",".join(profile), comments="")


def profile_values(profile: dict[str, Array], view: View) -> Array:
    flux = [values for name, values in profile.items() if name.startswith("flux")]
    return profile["u"] if view.field == "u" else np.hypot.reduce(flux)


def draw_profile(axes: Axes, result: Result, view: View) -> None:
    assert view.along is not None
    if view.field == "k":
        raise InputError("--field k is for maps: leave out --along")
    profile = read_profile(result, view.along)
    s, *columns, part = profile.values()
    points = np.array(columns[: result.u.ndim])
    values, name = profile_values(profile, view), "u" if view.field == "u" else "size of the flux"
    breaks = np.flatnonzero(np.diff(part)) + 1
    axes.plot(np.insert(s, breaks, np.nan), np.insert(values, breaks, np.nan))
    points[np.abs(points) <= np.hypot.reduce(np.ptp(points, axis=1)) / _INTERVALS] = 0
    first, last = (point_text(points[:, n].tolist(), ".4g") for n in (0, -1))
    named = isinstance(view.along, str) and "," not in view.along
    course = f"round from {first}" if first == last else f"from {first} to {last}"
    axes.set_xlabel(f"distance along {view.along if named else 'the line'}, {course}", **PLAIN)
    axes.set_ylabel(view.with_unit(name), **PLAIN)
    axes.ticklabel_format(useOffset=False)
    axes.grid(alpha=0.3)
    if view.range:
        axes.set_ylim(*view.range)
