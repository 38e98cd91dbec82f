"""Formulas of t or of u alone, and where they jump, have a kink or may have a narrow peak."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from ..errors import InputError
from ..grid.axis import points_at
from ..model import JUMP, Field, Landmark
from ..parallel.layout import Array
from ..sets import distinct
from .compiled import Formulas

_SAMPLES = 1 << 12, 1 << 17, 1 << 22  # each is tried if the one before has few to a turn
_PER_TURN = 8
_OFFSET = 0.381966  # of the samples from round numbers, on which a period would hide from them
_NARROWINGS = 80  # by a third each, which brings a turn down to rounding
_HALVINGS = 1100  # enough to reach a zero of any size. The search mostly ends after 50
_NOISE = 1e-13  # of a level: a smaller turn is rounding

_Function = Callable[[Array], Array]


def along_curve(formulas: Formulas, field: Field, axes: int, at: Array) -> Array:
    """The values of a field whose last coordinate stands for t or u."""
    tables = [*[points_at(0).table] * (axes - 1), points_at(at.ravel()).table]
    return formulas.on_grid(field.number, tables).reshape(at.shape)


@np.errstate(all="ignore")
def find_landmarks(
    formulas: Formulas, marks: Iterable[Landmark], axes: int, low: float, high: float
) -> tuple[Array, Array]:
    """Their places in rising order, and the kind of each."""
    found = [np.empty((2, 0))]
    for level, table, kind in marks:
        function = partial(along_curve, formulas, level, axes)
        knots = np.zeros(1) if table is None else formulas.values(table)[:, 0]
        at, knot = _crossings(function, _monotone(function, low, high, level.place), knots)
        repeated = np.diff(knots, prepend=np.nan) == 0
        found.append(np.array([at, np.where(repeated[knot], JUMP, kind)]))
    places, kinds = np.hstack(found)
    return places[order := places.argsort()], kinds[order]


def _monotone(function: _Function, low: float, high: float, place: str) -> Array:
    """Points between which it only rises or only falls."""
    for count in _SAMPLES:
        at = np.r_[low, low + (high - low) * (np.arange(count) + _OFFSET) / count, high]
        values = function(at)
        rises = np.diff(values)
        rises[np.abs(rises) <= _NOISE * np.abs(values[1:])] = 0
        if _PER_TURN * len(turns := np.flatnonzero(rises[1:] * rises[:-1] < 0)) < count:
            break
    else:
        raise InputError(f"{place}: a formula switches too often between {low:g} and {high:g}")
    # A turn may also lie in the first or the last interval, with no sample beyond it.
    before, after = np.r_[at[turns], at[[0, -3]]], np.r_[at[turns + 2], at[[2, -1]]]
    sign = np.sign(np.r_[rises[turns], -rises[1], rises[-2]])
    for _ in range(_NARROWINGS):
        thirds = np.array([2 * before + after, before + 2 * after]) / 3
        first, second = sign * function(thirds)
        before, after = np.where(first < second, (thirds[0], after), (before, thirds[1]))
    return distinct(at, before)


def _crossings(function: _Function, at: Array, knots: Array) -> tuple[Array, Array]:
    """Where it passes each knot, by bisection, and which knot that is."""
    passed = knots.searchsorted(function(at))
    counts = np.abs(np.diff(passed))
    interval = np.arange(len(counts)).repeat(counts)
    knot = np.minimum(passed[:-1], passed[1:])[interval]
    knot += np.arange(len(knot)) - (counts.cumsum() - counts)[interval]
    low, high, rises = at[interval], at[interval + 1], np.diff(passed)[interval] > 0
    zero = (low <= 0) & (high >= 0) & (function(0 * low) == knots[knot])
    low[zero] = high[zero] = 0
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        if not ((low < middle) & (middle < high)).any():
            break
        beyond = ~(function(middle) <= knots[knot]) == rises
        low, high = np.where(beyond, (low, middle), (middle, high))
    return np.where(rises, low, high), knot
