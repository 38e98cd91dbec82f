"""The flux on a map, as lines or arrows. Its components are equally spaced, and NaN outside."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch
from matplotlib.patheffects import withStroke

from pfdgen.restore import restore
from pfdgen.result import Result
from pfdgen.runtime.errors import InputError, SetupError
from pfdgen.runtime.parallel.layout import Array
from pfdgen.studies.pictures import PLAIN, TUBES
from pfdgen.studies.plot.panels import Frame
from pfdgen.studies.plot.tubes import trace_tubes

_CAPTION = 60  # characters in a line, which then fits under a map
_ARROWS = 24  # along the longer side
_LONGEST = 0.95  # the quantile of the flux at which arrows stop growing: it may be singular


def draw_flux_lines(
    axes: Axes,
    frame: Frame,
    result: Result,
    flux: tuple[Array, Array],
    count: int | None,
    body: PathPatch | None,
) -> None:
    """Tubes of equal flow, or else lines whose spacing means nothing. A caption says which."""
    try:
        if not result.converged:
            raise InputError("the solve did not converge")
        if result.z is not None:
            raise InputError("some flow leaves the slice")
        tubes = trace_tubes(restore(result), count or TUBES)
    except (InputError, SetupError) as error:
        _draw_directions(axes, frame, *flux)
        caption = f"flux lines show direction only, not equal flow: {error}"
    else:
        _draw_tubes(axes, frame, [line / frame.units for line in tubes.lines], body)
        caption = f"flow between neighbouring flux lines: {tubes.flow:.4g}"
        caption += "" if result.coordinates == "axisymmetric" else " per unit depth"
        caption += ", except where two inlets' flows meet" * (tubes.inlets > 1)
        caption += "; they stop where F or q acts" * tubes.sources
    place = (0.5, 0), (0, -4), axes.xaxis.label, "offset points"
    axes.annotate(
        textwrap.fill(caption, _CAPTION), *place, ha="center", va="top", size="small", **PLAIN
    )


def _draw_tubes(axes: Axes, frame: Frame, curves: list[Array], body: PathPatch | None) -> None:
    lines = LineCollection(curves, colors="white", linewidths=0.8, gid="tubes")
    lines.set_path_effects([withStroke(linewidth=1.6, foreground="black", alpha=0.2)])
    axes.add_collection(lines, autolim=False)
    if body:
        lines.set_clip_path(body)
    head = {"arrowstyle": "-|>", "color": "white", "linewidth": 0, "mutation_scale": 9}
    for curve in curves:
        if len(seen := np.flatnonzero(frame.shows(curve[1:-2]))):
            middle = seen[len(seen) // 2] + 1
            axes.annotate(
                "", curve[middle + 1], curve[middle], arrowprops=head | {"shrinkA": 0, "shrinkB": 0}
            )


def _draw_directions(axes: Axes, frame: Frame, flux_x: Array, flux_y: Array) -> None:
    x, y = frame.pixels(flux_x)
    along_x, along_y = _scaled(frame, flux_x, flux_y)
    density = np.maximum(1.1 * np.array([1, frame.ratio]) / max(1, frame.ratio), 0.3)
    axes.streamplot(
        x, y, along_x.T, along_y.T, tuple(density), linewidth=0.7, color="white", arrowsize=0.8
    )


def draw_arrows(axes: Axes, frame: Frame, flux_x: Array, flux_y: Array) -> None:
    shape = np.array([1, frame.ratio]) / max(1, frame.ratio)
    counts = np.maximum((_ARROWS * shape).round().astype(int), 3)
    i, j = (
        np.unique(((np.arange(count) + 0.5) / count * (n - 1)).round().astype(int))
        for count, n in zip(counts, flux_x.shape, strict=True)
    )
    x, y = frame.pixels(flux_x)
    on_page = _scaled(frame, flux_x, flux_y)[:, i][:, :, j]
    on_page *= (shape / np.diff(frame.ends)[:, 0])[:, None, None]
    size = np.hypot(*on_page)
    if (shown := size > 0).any():
        arrows = on_page[:, shown] / np.maximum(size[shown], np.quantile(size[shown], _LONGEST))
        at = (each[shown] for each in np.meshgrid(x[i], y[j], indexing="ij"))
        units = "width" if frame.ratio <= 1 else "height"
        axes.quiver(
            *at, *arrows, color="white", pivot="middle", units=units, scale=_ARROWS, width=0.004
        )


def _scaled(frame: Frame, flux_x: Array, flux_y: Array) -> Array:
    """In the frame's units, and with a size that can be squared."""
    flux: Array = np.array([flux_x, flux_y]) / frame.units[:, None, None]
    return flux / (float(np.abs(flux).max(where=np.isfinite(flux), initial=0)) or 1.0)
