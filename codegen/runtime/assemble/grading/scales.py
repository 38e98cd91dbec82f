"""The places along an axis where the solution changes within a short distance."""

from collections.abc import Iterable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...geometry.arrays import Rows, points_on, without
from ...geometry.extrema import find_extrema
from ...grid.axis import along_each
from ...model import Field
from ...parallel.layout import Array
from ..poles import list_poles
from ..sampler import Sampler

APART = 1e-7  # of an axis's length: lines that are closer leave no room for cells between them

_ACROSS = 16  # lines along each other axis, on which a scale is looked for
_MOST = 16  # features of one kind, with two foci each. More make a pattern, and are not followed
_MILD = 0.5  # the weight of a focus at which u only bends; that of a layer in u is 1
_LAYER_DEPTHS = 0.5 ** np.arange(1, 31)  # of an axis's length, down to well below `APART`
_PINCH_DEPTHS = 0.5 ** np.arange(24, 3, -1)  # the same, from `APART` to what a plain grid follows
_SCAN = 384  # samples along each axis, in the search for narrow data
_NARROW = 1 / 12  # of an axis's length: a plain grid follows a wider bump
_FINE_SCAN, _FINE_LINES = 16384, 3  # the same for a ridge straight across an axis, on a few lines
_FINE_NARROW = 1e-3  # the first search finds a wider one
_CONSTANT = 1e-6  # data that vary by less of their size have no bump that matters


class Focus(NamedTuple):
    """Nodes are weight / (distance + size) dense. A smaller `core` makes a singular point."""

    at: float
    size: float
    weight: float
    core: float


def values_at(
    sample: Sampler, field: Field, axis: int, along: ArrayLike, *across: ArrayLike
) -> Array:
    """With no averaging: a row for each point along the axis, and a column for each line."""
    values = sample.tracer.on_mesh(field.number, points_on(axis, along, *across))
    return values.swapaxes(0, axis).reshape(np.size(along), -1)


def inner_lines(sample: Sampler, axis: int, fields: Iterable[Field], *more: float) -> list[float]:
    """The fields' interfaces straight across the axis, and more lines, clear of its ends."""
    lines = {*more, *(at for field in fields for at in sample.tracer.breaks(field, axis).tolist())}
    (low, high), margin = sample.model.domain[axis], APART * sample.tracer.axes[axis].length
    return sorted(line for line in lines if low + margin < line < high - margin)


def straight_lines(sample: Sampler, axis: int) -> list[float]:
    """The ends of pieces, and the interfaces and poles that lie straight across the axis."""
    pieces = [piece for side in _sides_along(sample, axis) for piece in sample.model.side(*side)]
    ends = [sample.constant(end) for piece in pieces for end in piece.span or ()]
    data = [field for piece in pieces for field in (piece.value, piece.alpha, piece.zone) if field]
    if time := sample.model.time:
        data += [field for field in (sample.model.initial, time.capacity) if field]
    poles = [pole.at[axis] for _, pole in list_poles(sample) if axis in pole.axes]
    return inner_lines(sample, axis, [*sample.volume_fields, *data], *ends, *poles)


def find_scales(sample: Sampler, axis: int, lines: list[float]) -> Iterator[Focus]:
    own, mesh = sample.tracer.axes[axis], _mesh(sample, _ACROSS)
    ends = [] if own.periodic else [end for end in own.ends if end or not own.radial]
    if own.radial and own.ends[0]:
        yield Focus(own.ends[0], own.ends[0], 1.0, own.ends[0])
    for weight, found in (
        (1.0, _reaction_layers(sample, axis, [*ends, *lines], without(axis, mesh))),
        (1.0, _pinches(sample, axis, ends, without(axis, mesh))),
        (_MILD, _end_effects(sample, axis, [*ends, *lines], mesh)),
        (_MILD, _thin_layers(own.ends, lines)),
        (1.0, _small_shapes(sample, axis)),
        (1.0, _narrow_data(sample, axis)),
    ):
        if len(places := {*found}) <= 2 * _MOST:
            yield from (Focus(at, size, weight, size) for at, size in places if size < np.inf)


def _mesh(sample: Sampler, count: int) -> list[Array]:
    edges = (np.linspace(*ends, count + 1) for ends in sample.model.domain)
    return [(each[:-1] + each[1:]) / 2 for each in edges]


def _sides_along(sample: Sampler, axis: int) -> Iterator[tuple[int, int]]:
    return product(without(axis, range(len(sample.model.domain))), range(2))


_Places = Iterator[tuple[float, float]]  # where, and within what distance


def _reaction_layers(sample: Sampler, axis: int, lines: list[float], across: Rows) -> _Places:
    """They are √(k / q) thick, judged at that very distance, since k may vanish on the line.

    A time τ after a jump, c / τ acts as a q.
    """
    model, (low, high) = sample.model, sample.model.domain[axis]
    offsets = (high - low) * np.r_[-_LAYER_DEPTHS, _LAYER_DEPTHS]
    for line in lines:
        near = offsets[(low < line + offsets) & (line + offsets < high)]
        k, q = (values_at(sample, f, axis, line + near, *across) for f in (model.k[axis], model.q))
        if model.time:
            q += values_at(sample, model.time.capacity, axis, line + near, *across) / model.lag
        depths, distances = np.sqrt(k / q), np.abs(near)[:, None]
        within = (depths <= distances) & (depths > 0)
        if within.any():
            first = within & (distances == distances[within.any(axis=1)].min())
            yield line, float(np.maximum(depths, distances / 2)[first].min())


def _pinches(sample: Sampler, axis: int, ends: list[float], across: Rows) -> _Places:
    """A small k at a side squeezes the flow as a small radius does, until k has doubled."""
    field, domain = sample.model.k[axis], sample.model.domain[axis]
    for end in ends if field.varies and not field.jumps else ():
        offsets = (sum(domain) - 2 * end) * np.r_[0, _PINCH_DEPTHS]
        k = values_at(sample, field, axis, end + offsets, *across)
        doubled = (k > 2 * k[0]).mean(axis=1) > 0.5  # on most lines
        if doubled.any() and not doubled[1]:
            yield end, abs(float(offsets[doubled.argmax()]))


def _end_effects(sample: Sampler, axis: int, lines: list[float], mesh: Rows) -> _Places:
    """In a slender domain they die out within about its width."""
    k = [sample.tracer.on_mesh(field.number, mesh) for field in sample.model.k]
    for other, across in without(axis, zip(sample.tracer.axes, k, strict=True)):
        if len(ratios := np.sort((k[axis] / across)[k[axis] * across > 0])):
            width = float(other.length * np.sqrt(ratios[len(ratios) // 2]))
            yield from ((line, width / 2) for line in lines)


def _thin_layers(ends: tuple[float, float], lines: list[float]) -> _Places:
    gaps = np.diff([ends[0], *lines, ends[1]])
    yield from zip(lines, np.minimum(gaps[:-1], gaps[1:]).tolist(), strict=True)


def _small_shapes(sample: Sampler, axis: int) -> _Places:
    """A closed shape lies around an extremum of its level, and its field reaches as far again.

    That of a patch on a side also reaches so far into the body.
    """
    tracer, middle = sample.tracer, _mesh(sample, 1)
    owners: dict[int, int | None] = {}
    for owner, pieces in enumerate(sample.model.sides.values()):
        owners |= {n: owner for piece in pieces if piece.zone for n in tracer.oblique(piece.zone)}
    owners |= {n: None for field in sample.volume_fields for n in tracer.oblique(field)}
    found = []
    for level in (n for n in sorted(owners) if n < tracer.first_edge):  # polygons have corners
        own = [n for n, degree in enumerate(tracer.degrees[level]) if degree]
        edges = [each.nodes if n in own else middle[n] for n, each in enumerate(tracer.axes)]
        found += [(level, own, centre) for centre in find_extrema(tracer, [level], edges, own)[1].T]
    for level, own, centre in found if len(found) <= _MOST else ():
        side, along = owners[level], axis if axis in own else own[0]
        at = tracer.on_lines([level], along, without(along, centre), tracer.axes[along].ends).at
        if len(at) and (radius := float(np.abs(at - centre[along]).min())):
            if axis in own:
                yield float(centre[axis]), radius
            elif side is not None and side // 2 == axis:
                yield sample.model.domain[axis][side % 2], radius


def _narrow_data(sample: Sampler, axis: int) -> _Places:
    """Where smooth data bend by their whole range within a short distance."""
    model = sample.model
    for fine, count, narrow in ((False, _SCAN, _NARROW), (True, _FINE_SCAN, _FINE_NARROW)):
        lines = _FINE_LINES if fine else along_each(_SCAN, len(model.domain))
        along, across = _mesh(sample, count)[axis], _mesh(sample, lines)
        scans = [(field, across) for field in model.coefficients.values()]
        scans += [(model.initial, across)] if model.time and model.initial else []
        for normal, end in _sides_along(sample, axis):
            side = [
                *points_on(normal, np.array(model.domain[normal][end]), *without(normal, across))
            ]
            scans += [(f, side) for p in model.side(normal, end) for f in (p.value, p.alpha) if f]
        for field, points in scans:
            if not field.varies or field.jumps or (fine and (field.poles or field.uses)):
                continue
            values = values_at(sample, field, axis, along, *without(axis, points))
            bends = (np.min if fine else np.max)(np.abs(np.diff(values, 2, axis=0)), axis=1)
            bends /= np.ptp(values)
            if np.ptp(values) > _CONSTANT * np.abs(values).max() and np.isfinite(bends).all():
                around = np.pad(bends, 1, constant_values=np.inf if fine else 0)
                peaks = (bends > around[:-2]) & (bends >= around[2:])
                peaks &= bends > (narrow * count) ** -2
                sizes = (along[1] - along[0]) / np.sqrt(bends[peaks])
                yield from zip(along[1:-1][peaks].tolist(), (2 * sizes).tolist(), strict=True)
