"""The grids of a convergence study, and the difference between the solutions on two."""

import functools
import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Literal

import numpy as np

from pfdgen.result import Result, list_nodes
from pfdgen.runtime.errors import InputError
from pfdgen.runtime.grid.regrid import regrid
from pfdgen.runtime.options import Intervals, fit_grid
from pfdgen.runtime.parallel.layout import Array
from pfdgen.runtime.printing import grid_text
from pfdgen.spec.problem import Problem

_DEFAULT = {2: (20, 40, 80, 160), 3: (12, 24, 48, 96)}  # by the number of axes
_ALIKE = 0.15  # how far the axes' refinements may differ, as whole numbers make them do
_ON_A_NODE = 1e-6  # of an interval
_ROUNDING = 10 * math.ulp(1.0)  # of a node's equation
_MOST_ROUNDING = 1e-9  # a larger error is the scheme's, however fine the grid

Verdict = Literal["order", "exact", "low-order", "iteration-error", "not-converged", "unresolved"]


def step(grid: Intervals) -> float:
    """The mesh size, up to a constant."""
    return math.pow(math.prod(grid), -1 / len(grid))


def refinement(grids: Sequence[Intervals], problem: Problem) -> list[Intervals]:
    """The grids from coarse to fine, if an order of convergence can be read from them."""
    grids = grids or [(count,) for count in _DEFAULT[len(problem.domain)]]
    ordered = sorted(
        (fit_grid(grid, len(problem.domain)) for grid in grids), key=step, reverse=True
    )
    has_exact = problem.exact is not None
    if len(ordered) < (2 if has_exact else 3):
        needed = "two grids" if has_exact else "three grids when the spec gives no exact solution"
        raise InputError(f"--grids: an order needs at least {needed}, such as 20,40,80")
    for coarse, fine in pairwise(ordered):
        if coarse == fine:
            raise InputError(f"--grids: {grid_text(fine)} is given twice")
        growth = [math.log(f / c) for c, f in zip(coarse, fine, strict=True)]
        if max(growth) - min(growth) > _ALIKE * max(growth):
            raise InputError(
                f"--grids: {grid_text(coarse)} and {grid_text(fine)} differ in shape, and an order "
                "needs all directions refined alike, as in 20x30,40x60"
            )
    return ordered


def change_between(coarse: Result, fine: Result) -> dict[str, float]:
    """The largest, root-mean-square and mean difference at the body's coarse nodes, by volume."""
    points = list_nodes(coarse)
    difference = np.abs(_cubic(fine.u, list_nodes(fine), points) - coarse.u)
    widths = [np.convolve(np.diff(nodes), [0.5, 0.5]) for nodes in points]
    if coarse.coordinates == "axisymmetric":
        widths[0] *= np.maximum(coarse.x, (coarse.x[1] - coarse.x[0]) / 4)
    inside = ~np.isnan(difference)
    if not inside.any():
        return dict.fromkeys(("max", "rms", "mean"), math.nan)
    volume = functools.reduce(np.multiply.outer, [each / each.sum() for each in widths])[inside]
    difference, volume = difference[inside], volume / volume.sum()
    largest = float(difference.max())
    return {
        "max": largest,
        "rms": largest and largest * math.sqrt((volume * (difference / largest) ** 2).sum()),
        "mean": float((volume * difference).sum()),
    }


def _cubic(values: Array, nodes: list[Array], points: Sequence[Array]) -> Array:
    """The error of linear interpolation would be as large as the difference sought."""
    from scipy.interpolate import make_interp_spline

    for axis, (own, wanted) in enumerate(zip(nodes, points, strict=True)):
        positions = np.interp(wanted, own, np.arange(len(own)))
        if np.abs(positions - positions.round()).max() < _ON_A_NODE:
            values, nodes[axis] = values.take(positions.round().astype(int), axis), wanted
        elif not np.isnan(values).any():  # a spline would spread a NaN along its whole length
            degree = min(3, len(own) - 1)
            spline = make_interp_spline(own, values, degree, axis=axis, check_finite=False)
            values, nodes[axis] = spline(wanted), wanted
    return regrid(values, nodes, points, degree=3)


def rounding_level(grid: Intervals, size: float) -> float:
    """The error that rounding alone may leave in a solution of this size: ε times conditioning."""
    return size * min(_ROUNDING * sum(n * n for n in grid), _MOST_ROUNDING)
