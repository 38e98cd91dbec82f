"""From a spec's `spacing` and `lines` to its axes."""

from collections.abc import Sequence

import numpy as np

from ...errors import GridLimit, InputError
from ...formulas.compiled import Formulas
from ...grid.axis import Axis, along_each, points_at
from ...grid.ruler import Ruler, Spacing, Stretch
from ...model import Field, Model
from ...parallel.layout import Array
from ...sets import distinct
from ..sampler import Sampler
from .features import Features, find_features

Rulers = tuple[Ruler | None, ...]  # None is a uniform axis

_SURVEY_INTERVALS = 256  # on which features are looked for: fine, and yet quick beside a solve
_SAME = 1e-8  # lines this close, beside the axis's length, are one
_SAME_IF_FOUND = 10  # times that, for a line of `auto`, which gives way to those of the spec
_SMALLEST = 1e-11  # interval, beside the coordinates: doubles hold five digits of it
_SHORTEST = 50  # graded interval, in units of `close`, within which interfaces move to its ends
_WIDEST = 1e12  # range of a spacing: beside its largest value, a smaller one is as good as zero


def survey_sampler(model: Model, formulas: Formulas) -> Sampler:
    """On axes that do not depend on the grid."""
    intervals = [along_each(_SURVEY_INTERVALS, len(model.domain))] * len(model.domain)
    return Sampler(model, formulas, make_axes(model, None, intervals))


def find_rulers(sample: Sampler) -> Rulers:
    auto = [grading.auto for grading in sample.model.gradings]
    found = find_features(sample) if any(auto) else []
    return tuple(_ruler(sample, n, found[n] if wanted else None) for n, wanted in enumerate(auto))


def make_axes(model: Model, rulers: Rulers | None, intervals: Sequence[int]) -> tuple[Axis, ...]:
    axes, rulers = [], rulers or (None,) * len(intervals)
    for n, (ends, count, ruler) in enumerate(zip(model.domain, intervals, rulers, strict=True)):
        nodes = ruler.nodes(count) if ruler else None
        axes.append(Axis(ends, count, model.periodic(n), model.axisymmetric and n == 0, nodes))
    return tuple(axes)


def check_intervals(model: Model, axes: tuple[Axis, ...]) -> None:
    for name, axis in zip(model.axis_names, axes, strict=True):
        (start, stop), widths = axis.ends, np.diff(axis.nodes)
        if axis.step < _SMALLEST * max(abs(start), abs(stop)):
            raise GridLimit(
                f"grid: doubles cannot place {axis.intervals} intervals of {name} between "
                f"{start!r} and {stop!r} accurately; move the origin closer to the domain"
            )
        if axis.graded and widths.min() < _SHORTEST * axis.close:
            raise GridLimit(
                f"spacing: the interval at {name} = {axis.nodes[widths.argmin()]:.12g} is only "
                f"{widths.min():.3g} long, too short for doubles; grade less steeply"
            )


def _ruler(sample: Sampler, axis: int, features: Features | None) -> Ruler | None:
    grading, ends = sample.model.gradings[axis], sample.model.domain[axis]
    given = [line if isinstance(line, float) else sample.constant(line) for line in grading.lines]
    close = max(_SAME * (ends[1] - ends[0]), _SMALLEST * max(map(abs, ends)))
    for line in given:
        if not ends[0] - close <= line <= ends[1] + close:
            raise InputError(
                f"{grading.place}: with these parameters the line at {line:.12g} is outside the "
                f"domain, [{ends[0]:.12g}, {ends[1]:.12g}]"
            )
    lines = knots = required = _add_lines(np.array(ends), given, close)
    spacing: Spacing = np.ones_like
    if grading.spacing:
        spacing = _checked_spacing(sample, grading.spacing, axis)
    elif features and (features.lines or features.foci):
        spacing = features.spacing
        lines = _add_lines(required, features.lines, _SAME_IF_FOUND * close)
        knots = distinct(lines, np.clip([focus.at for focus in features.foci], *ends))
    elif len(lines) == 2:
        return None
    stretch = Stretch(spacing, knots)
    wanted = round(stretch.t_of(lines)[-1]) if features and features.foci else 0
    return Ruler(stretch, lines, required, grading.place, wanted)


def _add_lines(lines: Array, more: list[float], close: float) -> Array:
    for line in more:
        if lines[0] < line < lines[-1] and np.abs(lines - line).min() > close:
            lines = np.insert(lines, np.searchsorted(lines, line), line)
    return lines


def _checked_spacing(sample: Sampler, field: Field, axis: int) -> Spacing:
    def values(points: Array) -> Array:
        cells = [points_at(points if n == axis else 0) for n in range(len(sample.tracer.axes))]
        return sample(field, cells).ravel()

    def spacing(points: Array) -> Array:
        sizes = values(points)
        bad = ~(np.isfinite(sizes) & (sizes > least))
        if bad.any():
            size = sizes[bad][0]
            raise InputError(
                f"{field.place}: must be positive and finite, but is "
                f"{'all but zero' if 0 < size < np.inf else f'{size + 0:.6g}'} at "
                f"{sample.model.axis_names[axis]} = {points[bad][0]:.12g}"
            )
        return sizes

    first = values(sample.tracer.axes[axis].nodes)
    least = first.max(where=np.isfinite(first), initial=0) / _WIDEST
    return spacing
