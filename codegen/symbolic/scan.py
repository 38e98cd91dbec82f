"""Numerical searches for the jumps and poles that a formula's syntax does not show.

Double precision finds suspects. Each is then followed in high precision, where a steep function
turns out smooth and rounding noise goes away.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import mpmath
import numpy as np
import sympy

from pfdgen.runtime.geometry.arrays import points_on, without
from pfdgen.runtime.grid.axis import along_each
from pfdgen.runtime.parallel.layout import Array
from pfdgen.spec.numeric import evaluate, evaluate_precisely
from pfdgen.spec.problem import COORDINATES, Problem, U
from pfdgen.symbolic.calculus import differentiate

_POINTS = 37  # a prime, so that any stride visits them all
_SAMPLES = 65  # along each axis, for a function's size and signs
_TYPICAL = 0.9  # the quantile of those that a pole does not reach
_NEARBY = 0.9, 1.1  # factors of the parameters, at which a formula must also vanish
_STRIDE = 14  # takes the points off the diagonal
_ROUNDING = 1e-13  # of the size of a sum's terms

_LINES = {1: 17, 2: 101}  # primes, by the number of axes across them
_CELLS = 128  # a jump is looked for in each cell of each line
_MARGIN = 1e-6  # of a line's length: a jump on the side itself does not count
_COARSE_HALVINGS, _FINE_HALVINGS = 13, 50  # in double precision, and then in _DIGITS
_OFF_CENTRE = 0.4987  # exact halving can land on the jump itself, where the value is undefined
_SUSPECTS = 8  # cells that are worth the high precision
_DIGITS = 120
_SMALLEST_JUMP, _SMALLEST_POLE = 1e-6, 1e6  # of the function's scale
# Over its last halvings a jump keeps its size. That of a cusp such as |x|^0.2 shrinks, if slowly.
_LAST_HALVINGS, _KEPT = 10, 0.9

_ZOOMS, _ZOOM, _ZOOM_POINTS = 14, 8, 32  # a peak is found to 8^-14 of the domain, under _NEAR
_FAR, _NEAR = 1e-8, 1e-11  # of the domain: the distances from it at which the flux is compared
_SLANT = 0.7  # the approach follows no axis and no diagonal
_SMALLEST_SOURCE = 1e3  # its flux at _NEAR, over the typical one


class Jump(NamedTuple):
    point: tuple[float, ...]
    is_pole: bool


def spread(low: float, high: float, count: int = _POINTS) -> Array:
    """Points strictly inside an interval, off the round numbers where formulas are singular."""
    return low + (high - low) * (np.arange(count) + (5**0.5 - 1) / 2) / count


def scatter(bounds: Sequence[tuple[float, float]], count: int = _POINTS) -> Array:
    """So many points, a row for each of these axes. No two share a coordinate."""
    orders = (np.arange(count) * _STRIDE**axis % count for axis in range(len(bounds)))
    return np.array([spread(*ends, count)[n] for ends, n in zip(bounds, orders, strict=True)])


def sample(expr: sympy.Basic, problem: Problem) -> Array:
    points = (spread(*ends, along_each(_SAMPLES, len(problem.bounds))) for ends in problem.bounds)
    return problem.evaluate_inside(expr, *np.ix_(*points))


def magnitude(expr: sympy.Expr, problem: Problem) -> float:
    """A typical large value, which a pole does not inflate."""
    values = abs(sample(expr, problem))
    values = values[np.isfinite(values) & (values > 0)]
    return float(np.quantile(values, _TYPICAL)) if values.size else 0.0


def vanishes(expr: sympy.Expr, problem: Problem) -> bool:
    """Whether it is zero to rounding everywhere, and not only at the parameters' defaults."""
    at = dict(zip(problem.axes[::-1], scatter(problem.bounds[::-1]), strict=True))
    at[U] = spread(*_NEARBY)
    for index, (symbol, default) in enumerate(problem.defaults.items(), 1):
        at[symbol] = (default or 1) * np.roll(spread(*_NEARBY), index)
    terms = np.array([evaluate(term, at) for term in sympy.Add.make_args(expr)])
    terms = terms[:, np.isfinite(terms).all(axis=0)]
    return bool(terms.size and np.all(abs(terms.sum(axis=0)) <= _ROUNDING * abs(terms).sum(axis=0)))


def is_smooth(expr: sympy.Expr) -> bool:
    """Whether its syntax alone shows that it is smooth everywhere."""
    rough = (sympy.log, sympy.tan, sympy.asin, sympy.acos, sympy.atan2, sympy.Abs, sympy.sign)
    if any(e.has(*COORDINATES) for e in expr.atoms(*rough, sympy.Min, sympy.Max, sympy.Piecewise)):
        return False
    return all(
        not power.base.has(*COORDINATES)
        or (power.exp.is_Integer and power.exp > 0)
        or (power.base.is_positive and power.base.is_finite)
        for power in expr.atoms(sympy.Pow)
    )


def find_jump(expr: sympy.Expr, axis: int, scale: float, problem: Problem) -> Jump | None:
    """A point inside the domain where expr jumps, or has a pole, on a line along the axis."""
    along, across = COORDINATES[axis], without(axis, problem.axes)
    if is_smooth(expr) or not expr.has(along):
        return None
    low, high = problem.bounds[axis]
    margin = _MARGIN * (high - low)
    cuts = np.concatenate([[low + margin], spread(low, high, _CELLS), [high - margin]])
    count = _LINES[len(across)]
    lines = scatter(without(axis, problem.bounds), count).repeat(_CELLS + 1, axis=1)
    slope = differentiate(expr, along)

    def probe(points: Array) -> Array:
        at = points_on(axis, points, *lines)
        return np.array([points, *(problem.evaluate_inside(f, *at) for f in (expr, slope))])

    left, right = probe(np.tile(cuts[:-1], count)), probe(np.tile(cuts[1:], count))
    for _ in range(_COARSE_HALVINGS):
        middle = probe((left[0] + right[0]) / 2)
        in_left = _unexplained(left, middle) > _unexplained(middle, right)
        left, right = np.where(in_left, left, middle), np.where(in_left, middle, right)
    changes, cells = _unexplained(left, right), np.column_stack([left[0], right[0]])
    for index in np.argsort(-changes, kind="stable")[:_SUSPECTS]:
        if changes[index] > _SMALLEST_JUMP * scale:
            at = problem.defaults | dict(zip(across, lines[:, index], strict=True))
            if jump := _pin_jump(expr, at, along, cells[index], scale):
                return jump
    return None


def _unexplained(left: Array, right: Array) -> Array:
    """The change between two (position, value, slope) that their slopes do not account for."""
    with np.errstate(all="ignore"):
        change = right[1] - left[1] - (right[0] - left[0]) * (left[2] + right[2]) / 2
    return np.where(np.isnan(change), 0.0, abs(change))


def _pin_jump(
    expr: sympy.Expr, at: dict[sympy.Symbol, float], along: sympy.Symbol, ends: Array, scale: float
) -> Jump | None:
    """The jump between the ends, if there is one."""

    def probe(point: Any) -> tuple[Any, Any]:
        return point, evaluate_precisely(expr, {**at, along: point})

    with mpmath.workdps(_DIGITS):
        left, right = (probe(mpmath.mpf(end)) for end in ends)
        changes = []
        for _ in range(_FINE_HALVINGS):
            middle = probe(left[0] + (right[0] - left[0]) * _OFF_CENTRE)
            if abs(middle[1] - left[1]) > abs(right[1] - middle[1]):
                right = middle
            else:
                left = middle
            changes.append(abs(right[1] - left[1]))
            if not changes[-1] > _SMALLEST_JUMP * scale:
                return None
        if not changes[-1] > _KEPT * changes[-_LAST_HALVINGS]:
            return None
    point = {**at, along: float(left[0])}
    place = tuple(point[t] for t in COORDINATES if t in point)
    return Jump(place, float(changes[-1]) > _SMALLEST_POLE * scale)


def find_point_source(flux: sympy.Expr, problem: Problem) -> tuple[float, ...] | None:
    """A point towards which the flux grows like 1/distance or faster, as it does for log(ρ)."""
    if is_smooth(flux):
        return None
    window = bounds = np.array(problem.bounds)
    for _ in range(_ZOOMS):
        points = [spread(low, high, along_each(_ZOOM_POINTS, len(bounds))) for low, high in window]
        values = abs(problem.evaluate_inside(flux, *np.ix_(*points)))
        index = np.unravel_index(np.argmax(np.nan_to_num(values, nan=0.0)), values.shape)
        peak = np.array([along[i] for along, i in zip(points, index, strict=True)])
        window = peak[:, None] + np.diff(window) * [-0.5 / _ZOOM, 0.5 / _ZOOM]
        window = np.clip(window, bounds[:, :1], bounds[:, 1:])
    inward = np.where(peak < bounds.mean(axis=1), 1, -1) * np.diff(bounds)[:, 0]
    inward *= _SLANT ** np.arange(len(peak))
    with mpmath.workdps(_DIGITS):
        places = (zip(problem.axes, peak + d * inward, strict=True) for d in (_FAR, _NEAR))
        far, near = (abs(evaluate_precisely(flux, problem.defaults | dict(at))) for at in places)
    is_source = near > _FAR / _NEAR / 2 * far and near > _SMALLEST_SOURCE * magnitude(flux, problem)
    return tuple(peak.tolist()) if is_source else None
