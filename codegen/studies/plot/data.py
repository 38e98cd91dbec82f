"""Draw a spec's data as they were read: where they lie, which way up, and with their legend."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize

from pfdgen.spec.lookups import Dataset
from pfdgen.studies.plot.panels import Frame, limits_of
from pfdgen.studies.plot.slices import Slice

_MISSING = "magenta"
_LISTED = 12  # values of a legend: more get a colour bar


def draw_data(axes: Axes, frame: Frame, plane: Slice, data: Dataset, count: int) -> None:
    """On one of so many maps. Its legend goes into the figure's."""
    whole, ends = data.values.array, np.array(data.extent, float)
    if data.kind == "nodes":
        ends += np.diff(ends) / (np.c_[list(whole.shape)] - 1) * [-0.5, 0.5]
    values = whole
    if plane.axis is not None and whole.ndim > 2:
        layers = whole.shape[plane.axis]
        layer = min(int(np.interp(plane.at, ends[plane.axis], (0, layers))), layers - 1)
        values, ends = whole.take(layer, plane.axis), np.delete(ends, plane.axis, 0)
    legend, colours, limits = data.reading.legend, colormaps["gray"], limits_of(whole)
    levels = sorted({*legend.values()})
    if is_listed := 0 < len(levels) <= _LISTED:
        swatches = []
        for number, level in enumerate(levels):
            keys = [key.removesuffix(".0") for key, value in legend.items() if value == level]
            swatches.append(keys[0] if keys[0].startswith("#") else colormaps["Paired"](number))
            label = f"{data.name}: {', '.join(keys)} → {level:g}, in {np.mean(whole == level):.1%}"
            axes.fill([], [], facecolor=swatches[-1], edgecolor="0.3", label=label)
        values = np.where(np.isnan(values), np.nan, np.searchsorted(levels, values))
        colours, limits = ListedColormap(swatches), (-0.5, len(levels) - 0.5)
    if np.isnan(values).any():
        axes.fill([], [], color=_MISSING, label=f"{data.name}: missing")
    (x0, x1), (y0, y1) = ends / frame.units[:, None]
    image = axes.imshow(
        values.T,
        cmap=colours.with_extremes(bad=_MISSING),
        norm=Normalize(*limits),
        origin="lower",
        aspect="auto",
        interpolation="nearest" if data.kind == "cells" else "bilinear",
        extent=(x0, x1, y0, y1),
    )
    axes.set_title(
        f"{data.name}, from {data.values.origin.source}", size="medium", parse_math=False
    )
    if not is_listed:
        frame.add_colour_bar(axes, image, count)
