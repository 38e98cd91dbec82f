"""u and its flux at any points of a result, read by the code that reads the probes."""

import copy
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from pfdgen.restore import restore
from pfdgen.result import Result
from pfdgen.runtime.errors import InputError
from pfdgen.runtime.measure.probes import read_probes
from pfdgen.runtime.parallel.layout import Array
from pfdgen.runtime.printing import point_text
from pfdgen.runtime.values import misplaced_probe


def read_points(result: Result, *at: ArrayLike, strict: bool) -> Array:
    """u and each component of the flux. Outside the body they are NaN, or if `strict` an error."""
    names = "x and y" if result.z is None else "x, y and z"
    if len(at) != result.u.ndim:
        raise InputError(f"a point of this result has the coordinates {names}")
    try:
        mesh = np.array(np.broadcast_arrays(*at), float)
    except (TypeError, ValueError):
        raise InputError(f"{names} must be numbers, or arrays whose shapes match") from None
    solved, points = restore(result), mesh.reshape(len(at), -1).T
    grid, inside = solved.grid, np.ones(len(points), bool)
    for number, point in enumerate(points.tolist()):
        try:
            if misplaced_probe(point, grid.model.domain):
                raise InputError(f"the point {point_text(point, 'g')} is outside the domain")
            grid.body.just_inside(point, "the point")
        except InputError:
            if strict:
                raise
            inside[number] = False
    sample = copy.copy(grid.sample)
    sample.model = grid.model._replace(probes=points[inside].tolist())
    probed = solved._replace(grid=replace(grid, sample=sample))
    probes, _ = read_probes(probed, sharpen=not result.accuracy)
    figures = np.full((1 + len(at), len(points)), np.nan)
    found = [(each["u"], *each["flux"]) for each in probes]
    figures[:, inside] = np.reshape(found, (-1, len(figures))).T
    return figures.reshape(len(figures), *mesh.shape[1:])
