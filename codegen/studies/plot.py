"""Draw a result: the solution and, where it is known, the exact one and the error."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter
from numpy.typing import NDArray

from pfdgen.result import Result
from pfdgen.runtime.errors import InputError
from pfdgen.spec import SpecError
from pfdgen.spec.lookups import Lookup
from pfdgen.spec.numeric import evaluate
from pfdgen.spec.problem import X, Y
from pfdgen.spec.reader import parse_spec
from pfdgen.studies.runner import grid_text

Array = NDArray[np.float64]

_MAP_NODES = 801  # along an axis: more than a panel has pixels
_SURFACE_NODES = 81
_THINNEST = 25  # a longer domain would be a line at its true aspect ratio


@dataclass(frozen=True)
class Panel:
    """`values[i, j]` at the sampled nodes, and how to colour them."""

    title: str
    values: Array
    colours: str
    limits: tuple[float, float]


def solution_figure(result: Result, surface: bool = False, stretch: bool = False) -> Figure:
    most = _SURFACE_NODES if surface else _MAP_NODES
    rows, columns = (_sample(nodes, most) for nodes in (result.x, result.y))
    x, y = result.x[rows], result.y[columns]
    panels = _panels(result, x, y, result.u[np.ix_(rows, columns)])
    if not surface:
        x, y, panels = _as_images(x, y, panels)
    true_ratio = float((y[-1] - y[0]) / (x[-1] - x[0]))
    stretch = stretch or not 1 / _THINNEST <= true_ratio <= _THINNEST
    ratio = 0.75 if stretch else true_ratio
    names = "rz" if result.coordinates == "axisymmetric" else "xy"
    (x, x_label), (y, y_label) = _in_units(x, names[0]), _in_units(y, names[1])

    figure = _surfaces(panels, x, y, ratio) if surface else _maps(panels, x, y, ratio)
    for axes in filter(Axes.get_title, figure.axes):  # a colour bar has none
        axes.set(xlabel=x_label, ylabel=y_label)
    title = [result.name, grid_text(result.grid)]
    title += [] if result.converged else [f"NOT CONVERGED ({result.stop})"]
    title += ["axes not to scale"] if stretch else []
    figure.suptitle(", ".join(title), parse_math=False)
    return figure


def exact_solution(result: Result, x: Array, y: Array) -> Array | None:
    """The u of the result's own spec, with the parameters that it was solved with."""
    if result.error is None:
        return None
    try:
        problem = parse_spec(result.spec, result.name, "spec")
    except SpecError as error:
        raise InputError(f"cannot read the spec stored in the result: {error}") from error
    if problem.exact is None or problem.exact.expr.has(Lookup):  # a result has no data
        return None
    values = {p.symbol: result.parameters.get(p.name, p.default) for p in problem.parameters}
    return evaluate(problem.exact.expr, {X: x[:, None], Y: y[None, :], **values})


def _sample(nodes: Array, most: int) -> NDArray[np.intp]:
    """The indices of all the nodes or of evenly spread ones, both ends among them."""
    indices = np.arange(len(nodes))
    if len(nodes) <= most:
        return indices
    even = np.linspace(nodes[0], nodes[-1], most)
    return np.unique(np.interp(even, nodes, indices).round().astype(np.intp))


def _as_images(x: Array, y: Array, panels: list[Panel]) -> tuple[Array, Array, list[Panel]]:
    """An image has equal pixels, so the values along a graded axis are interpolated."""
    axes = [x, y]
    for axis, nodes in enumerate((x, y)):
        even = np.linspace(nodes[0], nodes[-1], len(nodes))
        if np.abs(nodes - even).max() > (nodes[-1] - nodes[0]) / _MAP_NODES / 2:
            axes[axis] = np.linspace(nodes[0], nodes[-1], _MAP_NODES)
            along = partial(np.interp, axes[axis], nodes)
            panels = [replace(p, values=np.apply_along_axis(along, axis, p.values)) for p in panels]
    return axes[0], axes[1], panels


def _in_units(nodes: Array, name: str) -> tuple[Array, str]:
    """Very small or large coordinates over a power of 1000, and the label that says so."""
    size = float(np.abs(nodes).max())
    if 1e-2 <= size < 1e4:
        return nodes, name
    power = 3 * math.floor(math.log10(size) / 3 + 1e-9)
    return nodes / 10.0**power, f"{name} / $10^{{{power}}}$"


def _panels(result: Result, x: Array, y: Array, u: Array) -> list[Panel]:
    exact = exact_solution(result, x, y)
    if exact is None or result.error is None:
        return [Panel("computed u", u, "viridis", _limits(u))]
    limits, error = _limits(np.stack([u, exact])), u - exact
    # The summary has seen every node, and the sample may have missed the worst.
    largest = result.error["max"]
    reach = largest if 0 < largest < np.inf else max(map(abs, _limits(error)))
    return [
        Panel("computed u", u, "viridis", limits),
        Panel("exact u", exact, "viridis", limits),
        Panel(f"error, at most {largest:.2e}", error, "coolwarm", (-reach, reach)),
    ]


def _limits(values: Array) -> tuple[float, float]:
    """The range of the finite values. A constant gets one that does not magnify its noise."""
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
    size = max(abs(low), abs(high))
    margin = 0.0 if high - low > 1e-8 * size else 0.1 * size or 1.0
    return low - margin, high + 1.01 * margin  # off-centre: the middle is a border of two colours


def _maps(panels: list[Panel], x: Array, y: Array, ratio: float) -> Figure:
    count, stacked = len(panels), ratio < 0.4
    width = 7.5 if stacked else min(2.4 if count > 1 else 5.5, 4.5 / ratio)
    across, down = (1, count) if stacked else (count, 1)
    size = (across * (width + 1.9), down * (width * ratio + (1.5 if ratio < 0.15 else 0.9)) + 0.4)
    figure = Figure(figsize=size, layout="constrained")
    hx, hy = (x[-1] - x[0]) / (len(x) - 1), (y[-1] - y[0]) / (len(y) - 1)
    for k, panel in enumerate(panels):
        axes = figure.add_subplot(down, across, k + 1)
        image = axes.imshow(
            panel.values.T,
            cmap=panel.colours,
            norm=Normalize(*panel.limits),
            origin="lower",
            aspect="auto",
            interpolation="bilinear",
            interpolation_stage="data",
            extent=(x[0] - hx / 2, x[-1] + hx / 2, y[0] - hy / 2, y[-1] + hy / 2),
        )
        axes.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]), box_aspect=ratio)
        # Over a narrow map the title must clear the colour bar's power of ten.
        axes.set_title(panel.title, size="medium", y=1, pad=18 if width < 2 else 6)
        if ratio < 0.15:
            _colour_bar(figure, image, axes, orientation="horizontal", fraction=0.3, aspect=60)
        else:
            bar = axes.inset_axes((1 + 0.12 / width, 0, 0.15 / width, 1))
            _colour_bar(figure, image, axes, cax=bar)
    return figure


def _surfaces(panels: list[Panel], x: Array, y: Array, ratio: float) -> Figure:
    figure = Figure(figsize=(4.6 * len(panels) + 0.6, 4.8), layout="constrained")
    for k, panel in enumerate(panels):
        axes = figure.add_subplot(1, len(panels), k + 1, projection="3d")
        sheet = axes.plot_surface(
            *np.meshgrid(x, y, indexing="ij"),
            panel.values,
            cmap=panel.colours,
            norm=Normalize(*panel.limits),
            rstride=1,
            cstride=1,
            antialiased=False,
            rasterized=True,
        )
        axes.set(zlim=_limits(panel.values))
        axes.set_box_aspect((1, ratio, 0.6 * max(1, ratio)), zoom=0.85)
        axes.set_title(panel.title, size="medium")
        axes.locator_params(axis="x", nbins=4 if ratio < 3 else 1)
        axes.locator_params(axis="y", nbins=4 if ratio > 1 / 3 else 1)
        axes.locator_params(axis="z", nbins=4)
        axes.ticklabel_format(axis="z", scilimits=(-3, 4), useMathText=True)
        _colour_bar(figure, sheet, axes, orientation="horizontal", shrink=0.7, pad=0.02)
    return figure


def _colour_bar(figure: Figure, colours: ScalarMappable, axes: Axes, **layout: Any) -> None:
    labels = ScalarFormatter(useOffset=False, useMathText=True)
    labels.set_powerlimits((-2, 4))
    bar = figure.colorbar(colours, ax=axes, format=labels, **layout)
    bar.ax.yaxis.set_offset_position("left")
