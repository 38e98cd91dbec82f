"""Draw a spec before any solve: its body, conditions and points, and the data that vary."""

import itertools
from collections.abc import Iterator

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch

from pfdgen.runtime.errors import InputError
from pfdgen.runtime.model import locate_side
from pfdgen.runtime.parallel.layout import Array
from pfdgen.spec.numeric import number_of
from pfdgen.spec.problem import Condition, Formula, Problem, T, X, Y
from pfdgen.studies.plot.data import draw_data
from pfdgen.studies.plot.marks import label_point
from pfdgen.studies.plot.outline import Ring, inner_points, span_of, trace_outline, trace_sheet
from pfdgen.studies.plot.panels import Frame, Panel, frame_of, limits_of, scale_of_k
from pfdgen.studies.show.markup import name, typeset
from pfdgen.symbolic.printing import user_names

_PIXELS = 601  # along an axis
_LONGEST_FORMULA = 30  # characters in the legend
_DASHES = {"dirichlet": "-", "neumann": ":", "robin": "--", "axis": "-.", "periodic": (0, (6, 1))}
_INITIAL = "initial u"
_FLOATING = 0, (4, 1, 1, 1, 1, 1)


def spec_figure(problem: Problem, stretch: bool = False) -> Figure:
    if problem.time:  # for the initial values, and the sources that move
        problem = problem.with_defaults(
            {}, number_of(problem.time.numbers["start"], problem.defaults)
        )
    rings = trace_outline(problem)
    if not rings:
        raise InputError(
            f"{problem.file}: walls: the body is empty, or too thin to draw: no point that was "
            "tried is within every 'keep' and outside every 'remove'"
        )
    frame = frame_of(problem.bounds[0], problem.bounds[1], problem.coordinates, stretch)
    x, y = np.ix_(*(inner_points(*ends, _PIXELS) for ends in problem.bounds))
    panels, constants = _data(problem, x, y)
    fields = [data for data in problem.data if data.kind != "table" and data.values.array.size > 1]
    titles = [*(panel.title for panel in panels), *(data.name for data in fields)]
    figure, (sketch, *maps) = frame.map_axes(["body and conditions", *titles])
    body = frame.body_patch(sketch, rings, facecolor="0.92", edgecolor="0.5", lw=0.5, zorder=0.5)
    _draw_regions(sketch, frame, problem, x, y, body)
    _draw_conditions(sketch, frame, problem, rings)
    _draw_points(sketch, frame, problem)
    for axes, panel in zip(maps, panels, strict=False):
        outline = frame.body_patch(axes, rings, fill=False, zorder=2.5)
        frame.draw_map(axes, panel, len(maps) + 1, outline)
    for axes, data in zip(maps[len(panels) :], fields, strict=True):
        draw_data(axes, frame, data, len(maps) + 1)
    # Below the figure, which grows to hold it when it is saved.
    legend = figure.legend(
        loc="upper center", bbox_to_anchor=(0.5, 0), fontsize="small", handlelength=3, frameon=False
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    title = [problem.name, *constants] + ["axes not to scale"] * frame.stretched
    figure.suptitle(", ".join(title), parse_math=False)
    return figure


def _data(problem: Problem, x: Array, y: Array) -> tuple[list[Panel], list[str]]:
    """A map of each coefficient that varies over the body, and the values of the others."""
    along = [f"k{letter}" for letter in problem.coordinates]
    same = len({k.expr for k in problem.k}) == 1
    ks = [("k", problem.k[0])] if same else zip(along, problem.k, strict=True)
    panels, constants, inside = [], [], problem.wall_at(x, y) == 0
    # The density of a region's rate is known only on a grid.
    known = {X, Y, *(p.symbol for p in problem.parameters if not p.spreads)}
    formulas = [*ks, ("q", problem.q), ("F", problem.source)]
    if time := problem.time:
        formulas += [("c", time.capacity), (_INITIAL, None if time.steady else problem.initial)]
    for title, formula in formulas:
        if formula is None or formula.expr.free_symbols - known - {T if title == _INITIAL else X}:
            continue
        values = problem.evaluate(formula.expr, x, y)
        seen = values[inside & np.isfinite(values)]
        if seen.size and np.ptp(seen) == 0:
            constants += [f"{title} = {seen[0]:g}"] if seen[0] or title not in ("q", "F") else []
            continue
        low, high = limits_of(seen)
        scale = scale_of_k(low, high) if title[0] == "k" else Normalize
        panels.append(Panel(title, np.clip(values, low, high), "cividis", (low, high), scale))
    return panels, constants


def _draw_regions(
    axes: Axes, frame: Frame, problem: Problem, x: Array, y: Array, body: PathPatch
) -> None:
    colours = itertools.cycle(colormaps["Set3"]([0, 5, 2, 6, 3, 4, 9, 11]))
    picture = np.zeros((y.size, x.size, 4))
    for region, colour in zip(problem.regions, colours, strict=False):
        picture[problem.evaluate(region.where, x, y).T > 0] = colour
        rates = (
            p.spreads for p in problem.parameters if p.name.startswith(f"rate of {region.name} /")
        )
        rate = "".join(f", rate = {_formula_text(problem, each)}" for each in rates if each)
        axes.fill([], [], color=colour, label=f"region {region.name}{rate}")
    if problem.regions:
        x0, x1, y0, y1 = frame.ends.ravel()
        image = axes.imshow(picture, origin="lower", aspect="auto", extent=(x0, x1, y0, y1))
        image.set(clip_path=body, zorder=1)


def _draw_conditions(axes: Axes, frame: Frame, problem: Problem, rings: list[Ring]) -> None:
    edges = [
        (wall.name, wall.condition, [part for ring in rings for part in ring.stretches(number)])
        for number, wall in enumerate(problem.walls, 1)
    ]
    edges += [(s.name, s.condition, [*trace_sheet(problem, s)]) for s in problem.sheets]
    edges += [
        (
            f"{piece.name} ({side})" if piece.name else side,
            piece,
            list(_along_side(problem, side, piece)),
        )
        for side, pieces in problem.sides.items()
        for piece in pieces
    ]
    edges = [edge for edge in edges if edge[2] or edge[0] not in problem.sides]
    for number, (label, piece, curves) in enumerate(edges):
        missing = piece.kind == "walls"
        lines = LineCollection(
            [curve / frame.units for curve in curves],
            colors="red" if missing else f"C{(0, 1, 2, 4, 5, 6, 9, 8)[number % 8]}",
            linewidths=5 if missing else 2.5,
            linestyles=[_FLOATING if piece.floats else _DASHES.get(piece.kind, "-")],
            label=f"{label}: {_condition_text(problem, piece)}"
            + " (not on the edge)" * (not curves),
            clip_on=False,
            zorder=3,
        )
        axes.add_collection(lines, autolim=False)


def _along_side(problem: Problem, side: str, piece: Condition) -> Iterator[Array]:
    """Where the piece bounds the body. For a side left to the walls: where none of them does."""
    normal, end = locate_side(side)
    points = np.array([inner_points(*span_of(problem, side, piece), _PIXELS)] * 2)
    points[normal] = inner_points(*problem.bounds[normal], 2)[end]
    bounds = problem.wall_at(*points) == 0
    if piece.kind == "walls":
        beyond = points.copy()
        beyond[normal] = 2 * problem.bounds[normal][end] - points[normal]
        bounds &= problem.wall_at(*beyond) == 0
    for start, stop in np.flatnonzero(np.diff(bounds, prepend=False, append=False)).reshape(-1, 2):
        if stop - start > 1:
            yield points.T[[start, stop - 1]]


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
        return f"{_number(problem, formula):g}"
    names = user_names(problem)
    text = typeset(formula.expr, {symbol: name(text) for symbol, text in names.items()}).text
    return text if len(text) <= _LONGEST_FORMULA else text[: _LONGEST_FORMULA - 1] + "…"


def _number(problem: Problem, formula: Formula) -> float:
    return float(problem.evaluate(formula.expr, 0, 0))


def _draw_points(axes: Axes, frame: Frame, problem: Problem) -> None:
    sources = [tuple(_number(problem, part) for part in s.at) for s in problem.sources]
    for label, points, style in (("source", sources, "r*"), ("probe", problem.probes, "ko")):
        if points:
            x, y = (np.array(points) / frame.units).T
            size = 11 if label == "source" else 4
            axes.plot(x, y, style, markersize=size, label=label, clip_on=False, zorder=4)
    for source, at in zip(problem.sources, sources, strict=True):
        label_point(
            axes,
            frame,
            at,
            _formula_text(problem, source.rate)
            + ", moving" * any(part.expr.has(T) for part in source.at),
        )
    for probe, at in zip(problem.points, problem.probes, strict=True):
        if probe.name:
            label_point(axes, frame, at, probe.name)
