"""Where a field is infinite, and how strongly. Its levels say where to look."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..errors import InputError
from ..grid.axis import Axis, along_each
from ..model import Field
from ..parallel.layout import Array
from ..sets import distinct
from .arrays import points_on, without

if TYPE_CHECKING:
    from .crossings import Tracer

_ALONG = (np.arange(12) + 0.618) / 12  # of an axis: where a line or a curve is tried
_DISTANCES = np.geomspace(1e-4, 1e-9, 11)  # of an axis: those from which a pole is approached
_SLANT = 0.7  # the approach follows no axis and no diagonal
_STEADY = 0.25  # a power that varies by more on the way is rounding noise, or a rounded peak
_SLIGHT = 0.02  # a power within this of 0 is a logarithm's, and such an order is none
# Steps from a pole to where its cells are cut. Each piece's middle gives its mean to 2e-4.
_NEAREST, _FARTHEST, _CUTS = 1e-8, 16, 300
_CLEAR = 30  # times `close`, so that no two of those cuts count as one


class Pole(NamedTuple):
    at: tuple[float, ...]
    axes: tuple[int, ...]  # along which cells are cut towards it: none for a curve, or at a wall
    order: float  # the integral within the distance d goes as d^order. It is 0 if there is none
    power: float  # its values go as d^−power

    def missed(self, axes: tuple[Axis, ...]) -> float:
        """About this part of its integral is lost on the grid."""
        widest = max(1 / axis.intervals for axis in axes)
        return float((widest * (_NEAREST if self.axes else 1)) ** self.order)


def cuts_around(poles: list[Pole], number: int, axis: Axis) -> Array:
    """Pieces that shrink towards a pole integrate it, and none is sampled on it."""
    places = distinct([pole.at[number] for pole in poles if number in pole.axes])
    nearest = max(_NEAREST * axis.step, _CLEAR * axis.close)
    offsets = np.geomspace(nearest, _FARTHEST * axis.step, along_each(_CUTS, len(poles[0].at)))
    return np.ravel(np.add.outer(places, np.r_[-offsets, 0, offsets]))


def find_poles(tracer: Tracer, field: Field) -> Iterator[Pole]:
    """Those of k include the poles of 1 / k."""
    count, (low, high) = len(tracer.axes), np.transpose([axis.ends for axis in tracer.axes])
    ways = np.array([*product((-1, 1), repeat=count)]) * (high - low) * _SLANT ** np.arange(count)
    for at, across in _suspects(tracer, field):
        points = at + ways[:, None] * _DISTANCES[:, None]
        rows, within = points.reshape(-1, count).T.copy(), (low < points) & (points < high)
        values = tracer.formulas.at(field.number, rows).reshape(len(ways), -1)
        within = within.all(axis=(1, 2))
        inside = within & np.resize(tracer.in_body(rows), values.shape).all(axis=1)
        values = values[inside]
        rises = np.diff(values if field.link_axis is None else np.r_[values, 1 / values])
        powers = np.log(rises[:, 1:] / rises[:, :-1]) / np.log(_DISTANCES[0] / _DISTANCES[1])
        power = powers[np.ptp(powers, axis=1) < _STEADY].mean(axis=1).max(initial=-np.inf)
        on_axis = tracer.axes[0].radial and at[0] <= tracer.axes[0].close
        order = max(len(across), 1) + on_axis - power
        if power > -_SLIGHT and order > _SLIGHT:
            yield Pole(tuple(at.tolist()), across if (inside == within).all() else (), order, power)
        elif power > 0 and inside.all() and field.link_axis is None:  # at the edge, u may be held
            yield Pole(tuple(at.tolist()), (), 0.0, power)
        elif power > 0 and field.number == tracer.model.source.number and _is_loose(tracer, at):
            place = tracer.model.point(*at)
            raise InputError(f"{field.place}: is not finite at {place}, and has no integral there")


def _is_loose(tracer: Tracer, at: Array) -> bool:
    """Whether the point lies on a side, and none of those on which it lies holds u anywhere."""
    kinds = {
        piece.kind
        for number, axis in enumerate(tracer.axes)
        for end in (0, 1)
        if abs(at[number] - axis.ends[end]) <= axis.close
        for piece in tracer.model.side(number, end)
    }
    return bool(kinds) and kinds <= {"neumann", "robin"}


def _suspects(tracer: Tracer, field: Field) -> Iterator[tuple[Array, tuple[int, ...]]]:
    """Points on the zeros of its levels, with the axes straight across which those lie."""
    field, straight = field._replace(levels=field.poles), []
    along = [axis.ends[0] + axis.length * _ALONG for axis in tracer.axes]
    for number, axis in enumerate(tracer.axes):
        lines = [*product(*(across := without(number, along)))]
        found = tracer.on_lines(tracer.oblique(field), number, across, axis.ends)
        for line, at in zip(found.line, found.at, strict=True):
            yield np.array(points_on(number, at, *lines[line])), ()
        straight.append(tracer.zeros(tracer.aligned(field, number), number))
    for fixed in [*product((False, True), repeat=len(along))][1:]:
        for point in product(*((straight if f else along)[n] for n, f in enumerate(fixed))):
            yield np.array(point), tuple(np.flatnonzero(fixed).tolist())
