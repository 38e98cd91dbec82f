"""The outlines of what lies before and behind a slice, as the hidden lines of a drawing."""

from collections.abc import Iterator

import numpy as np
from contourpy import contour_generator
from numpy.typing import NDArray
from scipy.ndimage import binary_dilation

from pfdgen.runtime.model import locate_side
from pfdgen.runtime.parallel.layout import Array
from pfdgen.spec.problem import Condition, Problem, Region
from pfdgen.studies.plot.outline import claims, inner_points
from pfdgen.studies.plot.slices import Slice

SAMPLES = 161  # along an axis: four million in all, which take about a second
Mask = NDArray[np.bool_]


def find_features(problem: Problem) -> Iterator[tuple[Condition | Region, Mask]]:
    """The samples of each region, and those beside each wall, sheet and piece of a side."""
    mesh = np.ix_(*(inner_points(*ends, SAMPLES) for ends in problem.bounds))
    walls = problem.wall_at(*mesh)
    body = walls == 0
    for region in problem.regions:
        yield region, body & (problem.evaluate(region.indicator.expr, *mesh) > 0)
    for number, wall in enumerate(problem.walls, 1):
        yield wall.condition, body & binary_dilation(walls == number)
    for sheet in problem.sheets:
        area, there = (problem.evaluate(each, *mesh) > 0 for each in (sheet.area, sheet.where))
        yield sheet.condition, body & there & area & binary_dilation(~area)
    for side, pieces in problem.sides.items():
        axis, end = locate_side(side)
        face = (slice(None),) * axis + ([-end],)
        points = (*mesh[:axis], np.array(problem.bounds[axis][end]), *mesh[axis + 1 :])
        for piece in (each for each in pieces if each.where):
            mask = np.zeros_like(body)
            mask[face] = body[face] & claims(problem, side, piece, *points)
            yield piece, mask


def trace_shadow(problem: Problem, plane: Slice, mask: Mask) -> list[Array]:
    """The edges of a feature, seen along the slice's axis."""
    x, y = (np.pad(inner_points(*ends, SAMPLES), 1, "edge") for ends in plane.keep(problem.bounds))
    shadow = np.pad(mask.any(axis=plane.axis), 1).T.astype(float)
    return [np.asarray(line) for line in contour_generator(x, y, shadow).lines(0.5)]
