"""Draw a result: a field and, where they are known, the exact solution and the error."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import binary_erosion

from pfdgen.result import Result, is_block
from pfdgen.runtime.errors import InputError
from pfdgen.runtime.model import AXES
from pfdgen.runtime.parallel.layout import Array
from pfdgen.runtime.printing import grid_text
from pfdgen.spec import Problem
from pfdgen.spec.lookups import lookups_in
from pfdgen.studies.pictures import ISOLINES, PLAIN
from pfdgen.studies.plot.fields import Sample, flux_of, panels_of, problem_of, samples_of
from pfdgen.studies.plot.flow import draw_arrows, draw_flux_lines
from pfdgen.studies.plot.history import draw_history, history_figure, history_of
from pfdgen.studies.plot.marks import label_isolines, mark_points, outline_materials, outline_sheets
from pfdgen.studies.plot.outline import Ring, trace_outline
from pfdgen.studies.plot.panels import Frame, Panel, frame_of, limits_of, map_figure
from pfdgen.studies.plot.profile import draw_profile
from pfdgen.studies.plot.view import View, read_view

_MARGIN = 1e-3  # of the range: an isoline at its end would trace the noise along a fixed side


class _Drawing(NamedTuple):
    sample: Sample
    frame: Frame
    panels: list[Panel]


def solution_figure(result: Result, **options: Any) -> Figure:
    """The options are those of `View`."""
    view = read_view(options, result.u.ndim)
    if view.history:
        return history_figure(history_of(result), _title(result, view, stretched=False), view)
    return state_figure(result if view.time is None else result.frame(view.time), view)


def state_figure(result: Result, view: View, limits: Sequence[tuple[float, float]] = ()) -> Figure:
    """Any `limits` replace the panels' own."""
    if view.along is not None:
        plot_on(result, (figure := Figure((7, 4.2), layout="constrained")).add_subplot(), view)
        return figure
    drawings = _lay_out(result, view, several=not view.surface)
    for _, _, panels in drawings:
        pairs = zip(panels, limits, strict=False)
        panels[: len(limits)] = [replace(panel, limits=ends) for panel, ends in pairs]
    samples, frames, rows = zip(*drawings, strict=True)
    if view.surface:
        figure = frames[0].surface_figure(rows[0], samples[0].x, samples[0].y)
    else:
        figure, maps = map_figure(frames, [[panel.title for panel in row] for row in rows])
        for own, drawing in zip(maps, drawings, strict=True):
            _draw_maps(own, result, drawing, view, sum(map(len, maps)))
            view = replace(view, mark=())  # on further slices they would only repeat
    figure.suptitle(_title(result, view, any(frame.stretched for frame in frames)), **PLAIN)
    return figure


def plot_on(result: Result, axes: Axes | None, view: View) -> Axes:
    """Only the first panel. Without axes, on a new figure of pyplot's."""
    surface, result = view.surface, result if view.time is None else result.frame(view.time)
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.figure(layout="constrained").add_subplot(projection="3d" if surface else None)
    if not isinstance(axes, Axes) or (axes.name == "3d") != bool(surface):
        raise InputError("ax: must be matplotlib's axes, with projection='3d' only for a surface")
    if view.history:
        draw_history(axes, history_of(result), view)
        title = _title(result, view, stretched=False)
    elif view.along is not None:
        draw_profile(axes, result, view)
        title = _title(result, view, stretched=False)
    else:
        ((sample, frame, (panel, *_)),) = _lay_out(result, view, several=False)
        if surface:
            frame.draw_surface(axes, panel, sample.x, sample.y)
        else:
            frame.set_up(axes)
            _draw_maps([axes], result, _Drawing(sample, frame, [panel]), view, 1)
        title = f"{_title(result, view, frame.stretched)}\n{panel.title}".strip()
    axes.set_title(title, size="medium", **PLAIN)
    return axes


def _lay_out(result: Result, view: View, *, several: bool) -> list[_Drawing]:
    """One for each slice. Unless there is room for `several`, the default is that across z."""
    samples = samples_of(result, view)
    names = "rz" if result.coordinates == "axisymmetric" else AXES[: result.u.ndim]
    if not several and len(samples) > 1 and view.slice is not None:
        raise InputError("slice: a surface, or one set of axes, has room for one slice only")
    samples = samples if several else samples[:1]
    frames = (frame_of(s.ends[0], s.ends[1], s.plane.keep(names), view.stretch) for s in samples)
    return list(map(_Drawing, samples, frames, panels_of(result, samples, view)))


def _title(result: Result, view: View, stretched: bool) -> str:
    """The time and the warnings stay under any title."""
    parts = [result.name, grid_text(result.grid)] if view.title is None else [str(view.title)]
    parts += [f"t = {result.time['t']:g}"] if result.time and not view.history else []
    parts += [] if result.converged else [f"NOT CONVERGED ({result.stop})"]
    parts += ["one rank's block"] * is_block(result) + ["axes not to scale"] * stretched
    return ", ".join(filter(None, parts))


def _draw_maps(maps: list[Axes], result: Result, drawing: _Drawing, view: View, total: int) -> None:
    sample, frame, panels = drawing
    problem = sample.plane.cut(problem_of(result))
    rings = _outline(result.u[sample.index], sample, problem)
    for number, (axes, panel) in enumerate(zip(maps, panels, strict=True)):
        body = frame.body_patch(axes, rings, fill=False, zorder=2.5) if rings else None
        if body:
            body.set_clip_on(bool(view.window) or is_block(result))
        image = sample.as_image(panel.values, continued=bool(body))
        # Smoothing would blur the jumps of k, and blank the cells beside a gap.
        drawn = replace(panel, values=image, smooth=view.field != "k" and not np.isnan(image).any())
        frame.draw_map(axes, drawn, total, body, panel.overflow)
        if number == 0:
            outline_materials(axes, frame, problem, body)
            outline_sheets(axes, frame, problem)
            mark_points(axes, frame, sample.plane, result, view.mark)
            if view.flux:
                flux_x, flux_y = map(sample.as_image, sample.plane.keep(flux_of(result, sample)))
                if view.flux == "arrows":
                    draw_arrows(axes, frame, flux_x, flux_y)
                else:
                    draw_flux_lines(axes, frame, result, (flux_x, flux_y), view.tubes, body)
        if number < 2:  # the third is the error
            u = panel.values if view.field == "u" else result.u[sample.index]
            limits = panel.limits if view.field == "u" else limits_of(u)
            _draw_isolines(
                axes, frame, sample.as_image(u, continued=bool(body)), limits, view, body
            )


def _outline(u: Array, sample: Sample, problem: Problem) -> list[Ring]:
    """Empty if the cells must bound the body: a result holds neither its data nor its islands."""
    if not problem.walls or any(lookups_in(wall.excluded) for wall in problem.walls):
        return []
    inside = problem.wall_at(sample.x[:, None], sample.y[None, :]) == 0
    well_inside = binary_erosion(inside, np.ones((3, 3)))
    return [] if np.isnan(u[well_inside]).any() else trace_outline(problem)


def _draw_isolines(
    axes: Axes,
    frame: Frame,
    u: Array,
    limits: tuple[float, float],
    view: View,
    body: PathPatch | None,
) -> None:
    """At the view's levels, or else at round values within the limits."""
    (low, high), count = limits, ISOLINES if view.isolines is None else view.isolines
    finite, margin = u[np.isfinite(u)], _MARGIN * (high - low)
    if not (count and finite.size) or np.ptp(finite) < margin:
        return
    ticks = np.asarray(MaxNLocator(count + 1, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
    levels = np.unique(view.levels or ticks[(low + margin < ticks) & (ticks < high - margin)])
    if not levels.size:
        return
    x, y = frame.pixels(u)
    lines = axes.contour(
        x, y, u.T, levels, colors="black", linewidths=0.5, linestyles="solid", alpha=0.55
    )
    if body:
        lines.set_clip_path(body)
    if view.labels:
        label_isolines(axes, frame, lines, body)
