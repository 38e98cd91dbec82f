"""What a map shows besides its fields: the edges of materials, surfaces, and labels."""

import functools
from collections.abc import Sequence

import numpy as np
import sympy
from contourpy import contour_generator
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.contour import ContourSet
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.text import Annotation

from pfdgen.result import Result
from pfdgen.runtime.errors import InputError
from pfdgen.runtime.measure.summary import Extreme, Probe
from pfdgen.runtime.parallel.layout import Array
from pfdgen.spec.lookups import lookups_in
from pfdgen.spec.problem import Problem, U
from pfdgen.studies.pictures import PLAIN
from pfdgen.studies.plot.outline import inner_points, trace_sheet
from pfdgen.studies.plot.panels import Frame
from pfdgen.studies.plot.slices import Slice

_SAMPLES = 1201  # along an axis: the steps of an outline are then under a pixel
_BASE, _PRIME = 1009, 2**31 - 1  # of a hash, whose products fit 64 bits
_ROOM = 0.15  # of a map's width: labels so far apart do not touch
_SOLID = "_sheet"  # labels those that act on u. The underscore keeps them out of legends
_SPARSE = 10  # points along a sheet, of which one keeps labels away
_BACKING = {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.8, "linewidth": 0}


def outline_materials(axes: Axes, frame: Frame, problem: Problem, body: PathPatch | None) -> None:
    """A material is a region, or a branch of a where(...) in k. Data and u choose none."""
    x, y = (inner_points(low, high, _SAMPLES) for low, high in frame.ends * frame.units[:, None])
    numbers: dict[sympy.Basic, int] = {}

    def materials(expr: sympy.Basic) -> Array:
        """A number for each point, which is the same where the same branches hold."""
        cases = expr.args if isinstance(expr, sympy.Piecewise) else ()
        if cases and not any(case.cond.has(U) or lookups_in(case.cond) for case in cases):
            chosen = [problem.evaluate(case.cond, x, y[:, None]) > 0 for case in cases]
            return np.select(chosen, [materials(case.expr) for case in cases])
        if cases or not expr.has(sympy.Piecewise):
            return np.array(numbers.setdefault(expr, len(numbers)))
        return functools.reduce(lambda a, b: (a * _BASE + b) % _PRIME, map(materials, expr.args))

    formulas = [*problem.k, *(region.indicator for region in problem.regions)]
    picture = materials(sympy.Tuple(*{each.expr for each in formulas}))
    edges = [
        np.asarray(line) / frame.units
        for number in np.unique(picture)[1:]
        for line in contour_generator(x, y, (picture == number).astype(float)).lines(0.5)
    ]
    if edges:
        lines = LineCollection(edges, colors="black", linewidths=1.1, zorder=2.4, gid="materials")
        axes.add_collection(lines, autolim=False)
        if body:
            lines.set_clip_path(body)


def outline_sheets(axes: Axes, frame: Frame, problem: Problem) -> None:
    """One that only measures is dashed."""
    for sheet in problem.sheets:
        curves = [curve / frame.units for curve in trace_sheet(problem, sheet)]
        width, dashes = (1, "--") if sheet.condition.kind == "measuring" else (2.2, "-")
        lines = LineCollection(curves, colors="black", linewidths=width, linestyles=dashes)
        lines.set(zorder=2.6, gid=f"surface {sheet.name}", label=_SOLID * (dashes == "-"))
        axes.add_collection(lines, autolim=False)


def label_isolines(axes: Axes, frame: Frame, lines: ContourSet, body: PathPatch | None) -> None:
    """Once each. matplotlib's own labels would also go beyond walls, where lines are clipped."""
    taken = [*frame.ends.T, *np.array([frame.ends[0], frame.ends[1, ::-1]]).T]
    taken += [np.array(each.xy) for each in axes.texts if isinstance(each, Annotation)]
    for sheet in (each for each in axes.collections if each.get_label() == _SOLID):
        # Where u jumps, all the isolines in between run along the sheet.
        taken += [at for path in sheet.get_paths() for at in np.asarray(path.vertices)[::_SPARSE]]
    for level, path in zip(lines.levels, lines.get_paths(), strict=True):
        points = np.asarray(path.vertices)
        if body and len(points):  # a path's own test knows no holes
            rings = map(Path, body.get_path().to_polygons())
            points = points[sum(ring.contains_points(points) for ring in rings) % 2 == 1]
        if len(points):
            apart = (points[:, None] - taken) / np.diff(frame.ends).T * [1, frame.ratio]
            room = np.linalg.norm(apart, axis=-1).min(axis=1).clip(max=_ROOM)
            middle = np.abs(np.linspace(-1, 1, len(points)))
            taken.append(at := points[np.lexsort((middle, -room))[0]])
            text = axes.text(at[0], at[1], f"{level + 0:.10g}", ha="center", va="center")
            text.set(size="x-small", bbox=_BACKING, zorder=3.5)


def mark_points(
    axes: Axes, frame: Frame, plane: Slice, result: Result, kinds: Sequence[str]
) -> None:
    """Each with its value of u."""
    marks: list[tuple[str, Probe | Extreme, str]] = []
    if "probes" in kinds:
        if not result.probes:
            raise InputError("mark: this result has no probes")
        marks += [(probe.get("name", "probe"), probe, "o") for probe in result.probes]
    if "extremes" in kinds:
        if not result.body:
            raise InputError("mark: this result is too old to have its extremes: solve again")
        marks += [("min", result.body["min"], "v"), ("max", result.body["max"], "^")]
    for name, point, shape in marks:
        if frame.shows(np.divide(at := plane.keep(point["at"]), frame.units)):
            x, y = at / frame.units
            axes.plot(x, y, marker=shape, color="white", mec="black", clip_on=False, zorder=4)
            # A probe often lies at an extreme, so their labels go to opposite sides.
            text = plane.place(f"{name}: u = {point['u']:.4g}", point["at"])
            label_point(axes, frame, at, text, below=shape != "o")


def label_point(
    axes: Axes, frame: Frame, at: Sequence[float], text: str, *, below: bool = False
) -> None:
    """Towards the middle of the map, which keeps it off the colour bar."""
    x, y = np.divide(at, frame.units)
    left = x > frame.ends[0].mean()
    label = axes.annotate(
        text, (x, y), (-7 if left else 7, -9 if below else 4), "data", "offset points"
    )
    label.set(ha="right" if left else "left", size="small", bbox=_BACKING, zorder=5, **PLAIN)
