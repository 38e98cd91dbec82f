"""Fields side by side, as maps or surfaces, in a frame with the domain's shape."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure, FigureBase
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import ScalarFormatter

from pfdgen.runtime.parallel.layout import Array
from pfdgen.studies.pictures import PLAIN
from pfdgen.studies.plot.outline import Ring

_THINNEST = 25  # a longer domain would be a line at its true aspect ratio
# Ratios of a map's height to its width: of one that is stretched, and below which maps go one above
# another, and have their colour bars under them.
_STRETCHED, _STACKED, _FLAT = 0.75, 0.4, 0.15
_PLAIN = 1e-2, 1e4  # coordinates that make short labels as they are
_WIDE = 100  # a contrast of k that takes a logarithmic scale
_NOISE = 1e-8  # of a field's size: a smaller range is the iteration's error


@dataclass(frozen=True)
class Panel:
    """`values[i, j]` at the sampled nodes, and how to colour them."""

    title: str
    values: Array
    colours: str
    limits: tuple[float, float]
    scale: type[Normalize] = Normalize
    smooth: bool = True  # or else each value fills its own cell

    @property
    def overflow(self) -> str:
        """The ends of its colour bar that values pass, in matplotlib's words."""
        slack = _NOISE * max(map(abs, self.limits))
        under, over = self.values < self.limits[0] - slack, self.values > self.limits[1] + slack
        return ("neither", "min", "max", "both")[int(under.any()) + 2 * int(over.any())]


@dataclass(frozen=True)
class Frame:
    """How a domain is drawn. Coordinates are divided by `units`, which the labels name."""

    ends: Array  # a row for each axis
    units: Array
    labels: tuple[str, str]
    ratio: float
    stretched: bool

    @property
    def stacked(self) -> bool:
        return self.ratio < _STACKED

    def pixels(self, image: Array) -> tuple[Array, Array]:
        """The coordinates of values that are equally spaced over the domain."""
        (x0, x1), (y0, y1) = self.ends
        return np.linspace(x0, x1, image.shape[0]), np.linspace(y0, y1, image.shape[1])

    def shows(self, points: Array) -> Array:
        """Whether each is within it. They are in its units, and have a row each."""
        return np.asarray(((self.ends[:, 0] <= points) & (points <= self.ends[:, 1])).all(axis=-1))

    def width(self, count: int) -> float:
        """Of each of so many maps, in inches."""
        return 7.5 if self.stacked else min(2.4 if count > 1 else 5.5, 4.5 / self.ratio)

    def size(self, count: int, total: int) -> tuple[float, float]:
        """In inches, of so many maps among those of a figure."""
        width, (across, down) = self.width(total), self._arrangement(count)
        height = width * self.ratio + (1.5 if self.ratio < _FLAT else 0.9)
        return across * (width + 1.9), down * height

    def _arrangement(self, count: int) -> tuple[int, int]:
        return (1, count) if self.stacked else (count, 1)

    def add_maps(self, figure: FigureBase, titles: Sequence[str], total: int) -> list[Axes]:
        across, down = self._arrangement(len(titles))
        panels = [figure.add_subplot(down, across, k + 1) for k in range(len(titles))]
        for axes, title in zip(panels, titles, strict=True):
            self.set_up(axes)
            # Over a narrow map the title must clear the colour bar's power of ten.
            axes.set_title(
                title, size="medium", y=1, pad=18 if self.width(total) < 2 else 6, **PLAIN
            )
        return panels

    def set_up(self, axes: Axes) -> None:
        axes.set(xlim=self.ends[0], ylim=self.ends[1], box_aspect=self.ratio)
        axes.set(xlabel=self.labels[0], ylabel=self.labels[1])

    def body_patch(self, axes: Axes, rings: Sequence[Ring], **style: Any) -> PathPatch:
        """The body, added to a map whose frame stands back so that an edge along it can be seen."""
        curves = (Path(ring.points / self.units, closed=True) for ring in rings)
        patch = PathPatch(Path.make_compound_path(*curves), **style)
        axes.add_artist(patch)
        patch.set_clip_on(False)
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_position(("outward", 6))
        return patch

    def draw_map(
        self, axes: Axes, panel: Panel, count: int, body: PathPatch | None, extend: str = "neither"
    ) -> None:
        """The panel's values are equally spaced, from one end of the domain to the other."""
        half = np.diff(self.ends) / (np.c_[list(panel.values.shape)] - 1) / 2
        x0, x1, y0, y1 = (self.ends + half * [-1, 1]).ravel()
        image = axes.imshow(
            panel.values.T,
            cmap=panel.colours,
            norm=panel.scale(*panel.limits),
            origin="lower",
            aspect="auto",
            interpolation="bilinear" if panel.smooth else "nearest",
            interpolation_stage="data",
            extent=(x0, x1, y0, y1),
        )
        if body:
            image.set_clip_path(body)
        self.add_colour_bar(axes, image, count, extend)

    def add_colour_bar(
        self, axes: Axes, image: ScalarMappable, count: int, extend: str = "neither"
    ) -> None:
        if self.ratio < _FLAT:
            _colour_bar(
                image, axes, orientation="horizontal", fraction=0.3, aspect=60, extend=extend
            )
        else:
            width = self.width(count)
            bar = axes.inset_axes((1 + 0.12 / width, 0, 0.15 / width, 1))
            _colour_bar(image, axes, cax=bar, extend=extend)

    def surface_figure(self, panels: list[Panel], x: Array, y: Array) -> Figure:
        figure = Figure(figsize=(4.6 * len(panels) + 0.6, 4.8), layout="constrained")
        for k, panel in enumerate(panels, 1):
            self.draw_surface(figure.add_subplot(1, len(panels), k, projection="3d"), panel, x, y)
        return figure

    def draw_surface(self, axes: Any, panel: Panel, x: Array, y: Array) -> None:
        x, y, ratio = x / self.units[0], y / self.units[1], self.ratio
        sheet = axes.plot_surface(
            *np.meshgrid(x, y, indexing="ij"),
            panel.values,
            cmap=panel.colours,
            norm=panel.scale(*panel.limits),
            rstride=1,
            cstride=1,
            antialiased=False,
            rasterized=True,
        )
        axes.set(xlabel=self.labels[0], ylabel=self.labels[1], zlim=limits_of(panel.values))
        axes.set_box_aspect((1, ratio, 0.6 * max(1, ratio)), zoom=0.85)
        axes.set_title(panel.title, size="medium", **PLAIN)
        axes.locator_params(axis="x", nbins=4 if ratio < 3 else 1)
        axes.locator_params(axis="y", nbins=4 if ratio > 1 / 3 else 1)
        axes.locator_params(axis="z", nbins=4)
        axes.ticklabel_format(axis="z", scilimits=(-3, 4), useMathText=True)
        _colour_bar(
            sheet, axes, orientation="horizontal", shrink=0.7, pad=0.02, extend=panel.overflow
        )


def map_figure(
    frames: Sequence[Frame], titles: Sequence[Sequence[str]]
) -> tuple[Figure, list[list[Axes]]]:
    """The maps of each frame. Several frames go side by side if each has but one upright map."""
    total = sum(map(len, titles))
    pairs = [*zip(frames, titles, strict=True)]
    widths, heights = zip(*(frame.size(len(own), total) for frame, own in pairs), strict=True)
    beside = total == len(frames) and not any(frame.stacked for frame in frames)
    width, height = (sum(widths), max(heights)) if beside else (max(widths), sum(heights))
    figure = Figure(figsize=(width, height + 0.4), layout="constrained")
    parts: Sequence[FigureBase] = [figure]
    if len(frames) > 1 and beside:
        parts = [*figure.subfigures(1, len(frames), False, width_ratios=widths).flat]
    elif len(frames) > 1:
        parts = [*figure.subfigures(len(frames), 1, False, height_ratios=heights).flat]
    return figure, [
        f.add_maps(part, own, total) for part, (f, own) in zip(parts, pairs, strict=True)
    ]


def frame_of(
    x: Sequence[float] | Array, y: Sequence[float] | Array, names: Sequence[str], stretch: bool
) -> Frame:
    ends = np.array([[x[0], x[-1]], [y[0], y[-1]]])
    ratio = float((y[-1] - y[0]) / (x[-1] - x[0]))
    stretch = stretch or not 1 / _THINNEST <= ratio <= _THINNEST
    (x_unit, x_label), (y_unit, y_label) = map(_unit, ends, names)
    units = np.array([x_unit, y_unit])
    return Frame(
        ends / units[:, None], units, (x_label, y_label), _STRETCHED if stretch else ratio, stretch
    )


def _unit(ends: Array, name: str) -> tuple[float, str]:
    """A power of 1000 for very small or large coordinates, and the label that says so."""
    size = float(np.abs(ends).max())
    if _PLAIN[0] <= size < _PLAIN[1]:
        return 1.0, name
    power = 3 * math.floor(math.log10(size) / 3 + 1e-9)
    return 10.0**power, f"{name} / $10^{{{power}}}$"


def limits_of(values: Array) -> tuple[float, float]:
    """The range of the finite values. A constant gets one that does not magnify its noise."""
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
    size = max(abs(low), abs(high))
    margin = 0.0 if high - low > _NOISE * size else 0.1 * size or 1.0
    return low - margin, high + 1.01 * margin  # off-centre: the middle is a border of two colours


def scale_of_k(low: float, high: float) -> type[Normalize]:
    return LogNorm if 0 < _WIDE * low < high else Normalize


def _colour_bar(colours: ScalarMappable, axes: Axes, **layout: Any) -> None:
    labels = ScalarFormatter(useOffset=False, useMathText=True)
    labels.set_powerlimits((-2, 4))
    linear = type(colours.norm) is Normalize
    bar = axes.figure.colorbar(colours, ax=axes, format=labels if linear else None, **layout)
    bar.ax.yaxis.set_offset_position("left")
