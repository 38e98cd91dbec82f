"""Draw a spec before any solve: its body, conditions and points, and the data that vary."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch

from pfdgen.runtime.errors import InputError
from pfdgen.runtime.parallel.layout import Array
from pfdgen.spec.lookups import Dataset
from pfdgen.spec.numeric import number_of
from pfdgen.spec.problem import Condition, Formula, Problem, T, X
from pfdgen.studies.plot.data import draw_data
from pfdgen.studies.plot.marks import label_point
from pfdgen.studies.plot.outline import (
    Ring,
    inner_points,
    stretches,
    trace_outline,
    trace_piece,
    trace_sheet,
)
from pfdgen.studies.plot.panels import Frame, Panel, frame_of, limits_of, map_figure, scale_of_k
from pfdgen.studies.plot.shadows import SAMPLES, find_features, trace_shadow
from pfdgen.studies.plot.slices import Choice, Slice, read_slices
from pfdgen.studies.show.markup import name, typeset
from pfdgen.symbolic.printing import user_names

_PIXELS = 601  # along an axis
_LONGEST_FORMULA = 30  # characters in the legend
_DASHES = {"dirichlet": "-", "neumann": ":", "robin": "--", "axis": "-.", "periodic": (0, (6, 1))}
_HIDDEN: dict[str, Any] = {"linewidths": 0.8, "zorder": 2, "gid": "hidden", "clip_on": False}
_INITIAL = "initial u"
_FLOATING = 0, (4, 1, 1, 1, 1, 1)


def spec_figure(problem: Problem, stretch: bool = False, slices: Choice | None = None) -> Figure:
    if problem.time:  # for the initial values, and the sources that move
        problem = problem.with_defaults(
            {}, number_of(problem.time.numbers["start"], problem.defaults)
        )
    planes = read_slices(slices, problem.bounds)
    cuts = [plane.cut(problem) for plane in planes]
    outlines = [trace_outline(cut) for cut in cuts]
    features = [] if cuts[0] is problem else [*find_features(problem)]
    if not (any(outlines) or any(mask.any() for _, mask in features)):
        raise InputError(
            f"{problem.file}: walls: the body is empty, or too thin to draw: no point that was "
            "tried is within every 'keep' and outside every 'remove'"
        )
    frames = [frame_of(cut.bounds[0], cut.bounds[1], cut.coordinates, stretch) for cut in cuts]
    panels, constants = _data(problem, cuts)
    fields = [_fields(problem, plane) for plane in planes]
    titles = [
        [plane.label("body and conditions"), *(p.title for p in own), *(d.name for d in data)]
        for plane, own, data in zip(planes, panels, fields, strict=True)
    ]
    figure, rows = map_figure(frames, titles)
    total, colours = sum(map(len, rows)), _colours(problem)
    for n, (sketch, *maps) in enumerate(rows):
        plane, cut, frame, rings = planes[n], cuts[n], frames[n], outlines[n]
        body = frame.body_patch(
            sketch, rings, facecolor="0.92", edgecolor="0.5", lw=0.5, zorder=0.5
        )
        _draw_regions(sketch, frame, cut, colours, body)
        for feature, mask in features:
            curves = [curve / frame.units for curve in trace_shadow(problem, plane, mask)]
            hidden = LineCollection(curves, colors=colours[id(feature)], **_HIDDEN)
            sketch.add_collection(hidden, autolim=False)
        for axes, panel in zip(maps, panels[n], strict=False):
            outline = frame.body_patch(axes, rings, fill=False, zorder=2.5)
            frame.draw_map(axes, panel, total, outline)
        for axes, data in zip(maps[len(panels[n]) :], fields[n], strict=True):
            draw_data(axes, frame, plane, data, total)
    seen = {id(feature) for feature, mask in features if mask.any()}
    views = [*zip((row[0] for row in rows), frames, cuts, outlines, strict=True)]
    _draw_conditions(views, problem, colours, seen)
    for (sketch, *_), frame, plane in zip(rows, frames, planes, strict=True):
        _draw_points(sketch, frame, plane, problem)
    if features:
        rows[0][0].plot([], [], color="0.4", lw=0.8, label="thin: outlines before and behind")
    entries = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in figure.axes)
    handles = {label: handle for own in entries for handle, label in own}
    # Below the figure, which grows to hold it when it is saved.
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "frameon": False}
    legend = figure.legend(handles.values(), handles, fontsize="small", handlelength=3, **place)
    for text in legend.get_texts():
        text.set_parse_math(False)
    title = [problem.name, *constants] + ["axes not to scale"] * any(f.stretched for f in frames)
    figure.suptitle(", ".join(title), parse_math=False)
    return figure


def _mesh(problem: Problem) -> tuple[Array, ...]:
    count = _PIXELS if len(problem.domain) == 2 else SAMPLES
    return np.ix_(*(inner_points(*ends, count) for ends in problem.bounds))


def _fields(problem: Problem, plane: Slice) -> list[Dataset]:
    """The data that have a map. Those with two axes lie across z."""
    fields = (data for data in problem.data if data.kind != "table" and data.values.array.size > 1)
    return [data for data in fields if data.values.array.ndim > 2 or plane.axis in (None, 2)]


def _data(problem: Problem, cuts: list[Problem]) -> tuple[list[list[Panel]], list[str]]:
    """For each cut, a map of each coefficient that varies. And the values of the others."""
    along = [f"k{letter}" for letter in problem.coordinates]
    same = len({k.expr for k in problem.k}) == 1
    ks = [("k", problem.k[0])] if same else zip(along, problem.k, strict=True)
    panels: list[list[Panel]] = [[] for _ in cuts]
    parts = cuts if cuts[0] is problem else [*cuts, problem]
    constants, inside = [], [each.wall_at(*_mesh(each)) == 0 for each in parts]
    # The density of a region's rate is known only on a grid.
    known = {*problem.axes, *(p.symbol for p in problem.parameters if not p.spreads)}
    formulas = [*ks, ("q", problem.q), ("F", problem.source)]
    if time := problem.time:
        formulas += [("c", time.capacity), (_INITIAL, None if time.steady else problem.initial)]
    for title, formula in formulas:
        if formula is None or formula.expr.free_symbols - known - {T if title == _INITIAL else X}:
            continue
        values = [each.evaluate(formula.expr, *_mesh(each)) for each in parts]
        pairs = zip(values, inside, strict=True)
        seen = np.concatenate([own[within & np.isfinite(own)] for own, within in pairs])
        if seen.size and np.ptp(seen) == 0:
            constants += [f"{title} = {seen[0]:g}"] if seen[0] or title not in ("q", "F") else []
            continue
        if len(values) > len(cuts) and np.ptp(values[:-1]) == 0:  # it varies only between slices
            continue
        low, high = limits_of(seen)
        scale = scale_of_k(low, high) if title[0] == "k" else Normalize
        for row, own in zip(panels, values, strict=False):
            row.append(Panel(title, np.clip(own, low, high), "cividis", (low, high), scale))
    return panels, constants


def _colours(problem: Problem) -> dict[int, Any]:
    """By the id of each region and condition."""
    pale = itertools.cycle(colormaps["Set3"]([0, 5, 2, 6, 3, 4, 9, 11]))
    strong = itertools.cycle(f"C{n}" for n in (0, 1, 2, 4, 5, 6, 9, 8))
    shaped = [each.condition for kind in (problem.walls, problem.sheets) for each in kind]
    pieces = [*shaped, *(piece for own in problem.sides.values() for piece in own)]
    colours = {id(each): "red" if each.kind == "walls" else next(strong) for each in pieces}
    return colours | {id(region): next(pale) for region in problem.regions}


def _draw_regions(
    axes: Axes, frame: Frame, problem: Problem, colours: dict[int, Any], body: PathPatch
) -> None:
    picture = np.zeros((_PIXELS, _PIXELS, 4))
    for region in problem.regions:
        picture[problem.evaluate(region.where, *_mesh(problem)).T > 0] = colours[id(region)]
        rates = (
            p.spreads for p in problem.parameters if p.name.startswith(f"rate of {region.name} /")
        )
        rate = "".join(f", rate = {_formula_text(problem, each)}" for each in rates if each)
        axes.fill([], [], color=colours[id(region)], label=f"region {region.name}{rate}")
    if problem.regions:
        x0, x1, y0, y1 = frame.ends.ravel()
        image = axes.imshow(picture, origin="lower", aspect="auto", extent=(x0, x1, y0, y1))
        image.set(clip_path=body, zorder=1)


def _draw_conditions(
    views: list[tuple[Axes, Frame, Problem, list[Ring]]],
    problem: Problem,
    colours: dict[int, Any],
    seen: set[int],
) -> None:
    """On each view. Those that are `seen` bound the body, whether or not a slice meets them."""
    edges = [[*_edges(problem, cut, rings)] for _, _, cut, rings in views]
    for same in zip(*edges, strict=True):
        label, piece, _ = same[0]
        absent = not (id(piece) in seen or any(curves for _, _, curves in same))
        if absent and label in problem.sides:
            continue
        for (axes, frame, _, _), (_, _, curves) in zip(views, same, strict=True):
            lines = LineCollection(
                [curve / frame.units for curve in curves],
                colors=colours[id(piece)],
                linewidths=5 if piece.kind == "walls" else 2.5,
                linestyles=[_FLOATING if piece.floats else _DASHES.get(piece.kind, "-")],
                label=f"{label}: {_condition_text(problem, piece)}" + " (not on the edge)" * absent,
                clip_on=False,
                zorder=3,
            )
            axes.add_collection(lines, autolim=False)


def _edges(
    problem: Problem, cut: Problem, rings: list[Ring]
) -> Iterator[tuple[str, Condition, list[Array]]]:
    """Each of the problem's conditions, with its name and its curves in a cut."""
    for number, wall in enumerate(problem.walls, 1):
        yield wall.name, wall.condition, [part for ring in rings for part in ring.stretches(number)]
    for sheet in problem.sheets:
        yield sheet.name, sheet.condition, [*trace_sheet(cut, sheet)]
    for side, pieces in problem.sides.items():
        for piece in pieces:
            curves = [*_along_side(cut, side, piece)] if side in cut.sides else []
            yield f"{piece.name} ({side})" if piece.name else side, piece, curves


def _along_side(problem: Problem, side: str, piece: Condition) -> Iterator[Array]:
    """Where the piece bounds the body. For a side left to the walls: where none of them does."""
    normal, end = divmod([*problem.sides].index(side), 2)
    for ends in trace_piece(problem, side, piece):
        low, high = ends[:, 1 - normal]
        points = np.array([inner_points(low, high, _PIXELS)] * 2)
        points[normal] = inner_points(*problem.bounds[normal], 2)[end]
        bounds = problem.wall_at(*points) == 0
        if piece.kind == "walls":
            beyond = points.copy()
            beyond[normal] = 2 * problem.bounds[normal][end] - points[normal]
            bounds &= problem.wall_at(*beyond) == 0
        yield from stretches(points, bounds)


def _condition_text(problem: Problem, piece: Condition) -> str:
    if piece.kind == "contact" and piece.value:
        return f"resistance = {_formula_text(problem, piece.value)}"
    if piece.kind in ("axis", "periodic", "walls", "measuring"):
        return "NO CONDITION" if piece.kind == "walls" else piece.kind
    if piece.floats or piece.rate:
        rate = f", rate = {_formula_text(problem, piece.rate)}" if piece.rate else ""
        sharing = [side for side, own in problem.sides.items() if own[0].place == piece.place]
        shared = f" (as one with all of {', '.join(sharing)})" * (len(sharing) > 1)
        return f"{'floating' if piece.floats else piece.kind}{rate}{shared}"
    value = _formula_text(problem, piece.value) if piece.value else "0"
    alpha = f", alpha = {_formula_text(problem, piece.alpha) if piece.alpha else 1}"
    value = "from u" if problem.exact and not piece.value else f"= {value}"
    return f"{piece.kind}{alpha if piece.kind == 'robin' else ''}, value {value}"


def _formula_text(problem: Problem, formula: Formula) -> str:
    if formula.expr.free_symbols <= problem.defaults.keys() - {T}:
        return f"{number_of(formula.expr, problem.defaults):g}"
    names = user_names(problem)
    text = typeset(formula.expr, {symbol: name(text) for symbol, text in names.items()}).text
    return text if len(text) <= _LONGEST_FORMULA else text[: _LONGEST_FORMULA - 1] + "…"


def _draw_points(axes: Axes, frame: Frame, plane: Slice, problem: Problem) -> None:
    sources = [tuple(number_of(c.expr, problem.defaults) for c in s.at) for s in problem.sources]
    for label, points, style in (("source", sources, "r*"), ("probe", problem.probes, "ko")):
        if points:
            x, y = (np.array([plane.keep(point) for point in points]) / frame.units).T
            size = 11 if label == "source" else 4
            axes.plot(x, y, style, markersize=size, label=label, clip_on=False, zorder=4)
    for source, at in zip(problem.sources, sources, strict=True):
        moving = ", moving" * any(part.expr.has(T) for part in source.at)
        label_point(axes, frame, plane.keep(at), _formula_text(problem, source.rate) + moving)
    for probe, at in zip(problem.points, problem.probes, strict=True):
        if probe.name and plane.axis in (None, 2):
            label_point(axes, frame, plane.keep(at), probe.name)
