"""Orders of convergence and Richardson extrapolation, on grids that need not double."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pfdgen.result import Result
from pfdgen.runtime.errors import InputError
from pfdgen.studies.runner import Grid, grid_text

SCHEME_ORDER = 2.0
_ERRATIC_SAFETY = 3


@dataclass(frozen=True)
class Extrapolation:
    """`limit` is None when the values do not approach one steadily. `error` is that of `finest`."""

    finest: float
    limit: float | None
    order: float | None
    error: float


def step(grid: Grid) -> float:
    """The mesh size, up to a constant."""
    return 1 / math.sqrt(grid[0] * grid[1])


def refinement(grids: Sequence[Grid], has_exact: bool) -> list[Grid]:
    """The grids from coarse to fine, if an order of convergence can be read from them."""
    ordered = sorted(grids, key=step, reverse=True)
    if len(ordered) < (2 if has_exact else 3):
        needed = "two grids" if has_exact else "three grids when the spec gives no exact solution"
        raise InputError(f"--grids: an order needs at least {needed}, such as 20,40,80")
    for coarse, fine in pairwise(ordered):
        if coarse == fine:
            raise InputError(f"--grids: {grid_text(fine)} is given twice")
        in_x, in_y = (math.log(f / c) for c, f in zip(coarse, fine, strict=True))
        if abs(in_x - in_y) > 0.15 * max(in_x, in_y):
            raise InputError(
                f"--grids: {grid_text(coarse)} and {grid_text(fine)} differ in shape, and an order "
                "needs both directions refined alike, as in 20x30,40x60"
            )
    return ordered


def order_of_errors(steps: Sequence[float], errors: Sequence[float]) -> float | None:
    """p such that two errors go as h^p."""
    if not all(0 < error < math.inf for error in errors):
        return None
    return math.log(errors[0] / errors[1]) / math.log(steps[0] / steps[1])


def order_of_changes(steps: Sequence[float], changes: Sequence[float]) -> float | None:
    """p such that the two changes between three grids are those of C h^p."""
    from scipy.optimize import brentq

    if not all(0 < change < math.inf for change in changes):
        return None
    first, second = (math.log(coarse / fine) for coarse, fine in pairwise(steps))

    def mismatch(p: float) -> float:
        predicted = math.expm1(p * first) / -math.expm1(-p * second) if p else first / second
        return math.log(predicted) - math.log(changes[0] / changes[1])

    return float(brentq(mismatch, -30, 30)) if mismatch(-30) < 0 < mismatch(30) else None


def extrapolate(
    steps: Sequence[float], values: Sequence[float], noise: float, erratic: bool = False
) -> Extrapolation:
    """Richardson's rule on the last three values. Changes within `noise` count as none.

    Where shapes cut the cells the values are `erratic`, and one small change may be luck.
    """
    steps, (coarse, middle, fine) = steps[-3:], values[-3:]
    spread = max(coarse, middle, fine) - min(coarse, middle, fine)
    if spread <= noise:
        return Extrapolation(fine, fine, None, spread)
    sign = math.copysign(1, fine - middle)
    order = order_of_changes(steps, [sign * (middle - coarse), sign * (fine - middle)])
    if order is None or not 0.5 <= order <= 2 * SCHEME_ORDER + 0.5:
        return Extrapolation(fine, None, order, spread)

    def remainder(p: float) -> float:
        return (fine - middle) / math.expm1(p * math.log(steps[1] / steps[2]))

    # An order above the scheme's own may be luck, so the error estimate does not rely on it.
    error = abs(remainder(min(order, SCHEME_ORDER)))
    if erratic:
        scales = [(h / steps[2]) ** SCHEME_ORDER for h in steps]
        foretold = abs(middle - coarse) / (scales[0] - scales[1])
        error = max(error, _ERRATIC_SAFETY * max(foretold, abs(remainder(SCHEME_ORDER))))
    return Extrapolation(fine, fine + remainder(order), order, error)


def change_between(coarse: Result, fine: Result) -> dict[str, float]:
    """The largest, root-mean-square and mean difference at the body's coarse nodes, by volume."""
    from scipy.interpolate import make_interp_spline

    # Cubic, since the error of linear interpolation is as large as the difference sought.
    values = fine.u
    for axis, (wanted, nodes) in enumerate(((coarse.x, fine.x), (coarse.y, fine.y))):
        positions = np.interp(wanted, nodes, np.arange(len(nodes)))
        if np.abs(positions - positions.round()).max() < 1e-6:
            values = values.take(positions.round().astype(int), axis)
        elif np.isnan(values).any():
            values = _local_cubic(nodes, values.swapaxes(0, axis), wanted).swapaxes(0, axis)
        else:
            degree = min(3, len(nodes) - 1)
            values = make_interp_spline(nodes, values, degree, axis=axis, check_finite=False)(
                wanted
            )
    difference = np.abs(values - coarse.u)
    width, height = (np.convolve(np.diff(nodes), [0.5, 0.5]) for nodes in (coarse.x, coarse.y))
    if coarse.coordinates == "axisymmetric":
        width *= np.maximum(coarse.x, (coarse.x[1] - coarse.x[0]) / 4)
    inside = ~np.isnan(difference)
    if not inside.any():
        return dict.fromkeys(("max", "rms", "mean"), math.nan)
    difference, volume = (
        difference[inside],
        np.outer(width / width.sum(), height / height.sum())[inside],
    )
    volume /= volume.sum()
    largest = float(difference.max())
    return {
        "max": largest,
        "rms": largest and largest * math.sqrt((volume * (difference / largest) ** 2).sum()),
        "mean": float((volume * difference).sum()),
    }


def _local_cubic(
    nodes: NDArray[np.float64], rows: NDArray[np.float64], wanted: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Through the four nearest rows. A spline would spread a NaN along its whole length."""
    count = min(4, len(nodes))
    first = np.clip(np.searchsorted(nodes, wanted) - 2, 0, len(nodes) - count)
    total = np.zeros((len(wanted), rows.shape[1]))
    for own in range(count):
        others = nodes[first + np.c_[np.delete(np.arange(count), own)]]
        weights = ((wanted - others) / (nodes[first + own] - others)).prod(axis=0)
        total += weights[:, None] * rows[first + own]
    return total


def rounding_level(grid: Grid, size: float) -> float:
    """The error that rounding alone may leave in a solution of this size: ε times conditioning."""
    return size * min(10 * math.ulp(1.0) * (grid[0] ** 2 + grid[1] ** 2), 1e-9)
