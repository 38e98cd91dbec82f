"""Numerical searches for the jumps and poles that a formula's syntax does not show.

Double precision finds suspects. Each is then followed in high precision, where a steep function
turns out smooth and rounding noise goes away.
"""

from typing import Any, NamedTuple

import mpmath
import numpy as np
import sympy
from numpy.typing import NDArray

from pfdgen.spec.numeric import evaluate, evaluate_precisely
from pfdgen.spec.problem import Problem, U, X, Y
from pfdgen.symbolic.calculus import differentiate

Array = NDArray[np.float64]
Point = tuple[float, float]

_LINES, _CELLS = 17, 128
_COARSE_HALVINGS, _FINE_HALVINGS = 13, 50
_OFF_CENTRE = 0.4987  # exact halving can land on the jump itself, where the value is undefined
_SUSPECTS = 8
_DIGITS = 120
_SMALLEST_JUMP = 1e-6  # of the function's scale


class Jump(NamedTuple):
    point: Point
    is_pole: bool


def spread(low: float, high: float, count: int) -> Array:
    """Points strictly inside an interval, off the round numbers where formulas are singular."""
    return low + (high - low) * (np.arange(count) + (5**0.5 - 1) / 2) / count


def sample(expr: sympy.Basic, problem: Problem) -> Array:
    xs, ys = (spread(low, high, 65) for low, high in problem.bounds)
    return problem.evaluate_inside(expr, xs[:, None], ys)


def magnitude(expr: sympy.Expr, problem: Problem) -> float:
    """A typical large value, which a pole does not inflate."""
    values = abs(sample(expr, problem))
    values = values[np.isfinite(values) & (values > 0)]
    return float(np.quantile(values, 0.9)) if values.size else 0.0


def vanishes(expr: sympy.Expr, problem: Problem) -> bool:
    """Whether it is zero to rounding everywhere, and not only at the parameters' defaults."""
    count = 37
    xs, ys = (spread(low, high, count) for low, high in problem.bounds)
    at = {U: spread(0.9, 1.1, count), X: xs[np.arange(count) * 14 % count], Y: ys}
    for index, (symbol, default) in enumerate(problem.defaults.items(), 1):
        at[symbol] = (default or 1) * np.roll(spread(0.9, 1.1, count), index)
    terms = np.array([evaluate(term, at) for term in sympy.Add.make_args(expr)])
    terms = terms[:, np.isfinite(terms).all(axis=0)]
    return bool(terms.size and np.all(abs(terms.sum(axis=0)) <= 1e-13 * abs(terms).sum(axis=0)))


def is_smooth(expr: sympy.Expr) -> bool:
    """Whether its syntax alone shows that it is smooth everywhere."""
    rough = (sympy.log, sympy.tan, sympy.asin, sympy.acos, sympy.atan2, sympy.Abs, sympy.sign)
    if any(e.has(X, Y) for e in expr.atoms(*rough, sympy.Min, sympy.Max, sympy.Piecewise)):
        return False
    return all(
        not power.base.has(X, Y)
        or (power.exp.is_Integer and power.exp > 0)
        or (power.base.is_positive and power.base.is_finite)
        for power in expr.atoms(sympy.Pow)
    )


def find_jump(expr: sympy.Expr, along: sympy.Symbol, scale: float, problem: Problem) -> Jump | None:
    """A point inside the domain where expr jumps, or has a pole, as `along` passes through it."""
    if is_smooth(expr) or not expr.has(along):
        return None
    across = Y if along == X else X
    (low, high), width = problem.bounds if along == X else problem.bounds[::-1]
    margin = 1e-6 * (high - low)
    cuts = np.concatenate([[low + margin], spread(low, high, _CELLS), [high - margin]])
    lines = np.repeat(spread(*width, _LINES), _CELLS + 1)
    slope = differentiate(expr, along)

    def probe(points: Array) -> Array:
        x, y = (points, lines) if along == X else (lines, points)
        return np.array(
            [points, problem.evaluate_inside(expr, x, y), problem.evaluate_inside(slope, x, y)]
        )

    left, right = probe(np.tile(cuts[:-1], _LINES)), probe(np.tile(cuts[1:], _LINES))
    for _ in range(_COARSE_HALVINGS):
        middle = probe((left[0] + right[0]) / 2)
        in_left = _unexplained(left, middle) > _unexplained(middle, right)
        left, right = np.where(in_left, left, middle), np.where(in_left, middle, right)
    changes = _unexplained(left, right)
    for index in np.argsort(-changes, kind="stable")[:_SUSPECTS]:
        if changes[index] > _SMALLEST_JUMP * scale:
            at = {**problem.defaults, across: lines[index]}
            if jump := _pin_jump(expr, at, along, left[0, index], right[0, index], scale):
                return jump
    return None


def _unexplained(left: Array, right: Array) -> Array:
    """The change between two (position, value, slope) that their slopes do not account for."""
    with np.errstate(all="ignore"):
        change = right[1] - left[1] - (right[0] - left[0]) * (left[2] + right[2]) / 2
    return np.where(np.isnan(change), 0.0, abs(change))


def _pin_jump(
    expr: sympy.Expr,
    at: dict[sympy.Symbol, float],
    along: sympy.Symbol,
    start: float,
    end: float,
    scale: float,
) -> Jump | None:
    """The jump between start and end, if there is one."""

    def probe(point: Any) -> tuple[Any, Any]:
        return point, evaluate_precisely(expr, {**at, along: point})

    with mpmath.workdps(_DIGITS):
        left, right = probe(mpmath.mpf(start)), probe(mpmath.mpf(end))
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
        if not changes[-1] > 0.9 * changes[-10]:
            return None  # a cusp such as |x|^0.2 is continuous: its change shrinks, if slowly
    point = {**at, along: float(left[0])}
    return Jump((point[X], point[Y]), is_pole=float(changes[-1]) > 1e6 * scale)


def find_point_source(flux: sympy.Expr, problem: Problem) -> Point | None:
    """A point towards which the flux grows like 1/distance or faster, as it does for log(ρ)."""
    if is_smooth(flux):
        return None
    bounds = np.array(problem.bounds)
    window = bounds
    for _ in range(14):  # each round narrows the window eightfold
        xs, ys = spread(window[0, 0], window[0, 1], 32), spread(window[1, 0], window[1, 1], 32)
        values = abs(problem.evaluate_inside(flux, xs[:, None], ys))
        i, j = np.unravel_index(np.argmax(np.nan_to_num(values, nan=0.0)), values.shape)
        peak = np.array([[xs[i]], [ys[j]]])
        window = np.clip(peak + np.diff(window) * [-1 / 16, 1 / 16], bounds[:, :1], bounds[:, 1:])
    inward = np.where(peak[:, 0] < bounds.mean(axis=1), 1, -1) * np.diff(bounds)[:, 0] * [1, 0.7]
    with mpmath.workdps(_DIGITS):
        far, near = (
            abs(evaluate_precisely(flux, {**problem.defaults, X: x, Y: y}))
            for x, y in (peak[:, 0] + distance * inward for distance in (1e-8, 1e-11))
        )
    is_source = near > 500 * far and near > 1e3 * magnitude(flux, problem)
    return (float(peak[0, 0]), float(peak[1, 0])) if is_source else None
