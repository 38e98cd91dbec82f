"""What the data show of the convergence to come, before any solve."""

from typing import NamedTuple

import numpy as np

from ..discrete.grading.corners import rectangle_corners
from ..discrete.sampler import Sampler
from ..results.summary import probe_name
from .bounds import FIRST_ORDER, SECOND_ORDER


class Outlook(NamedTuple):
    best: float  # the most by which a doubling can go on dividing the errors
    infinite: dict[str, str]  # the figures that have no limit, each with the reason


def find_outlook(sample: Sampler) -> Outlook:
    """Where an interface of k cuts cells, a first-order error hides behind the others at first."""
    cut = any(sample.tracer.oblique(sample.model.coefficients[name]) for name in ("kx", "ky"))
    return Outlook(FIRST_ORDER if cut else SECOND_ORDER, _find_infinite(sample))


def _find_infinite(sample: Sampler) -> dict[str, str]:
    """Refining alone would miss some: two infinite flows of opposite sign pass for a limit."""
    model = sample.model
    found: dict[str, str] = {}
    for corner in rectangle_corners(sample):
        if corner.size == 0:
            reason = (
                f"the fixed values jump at {model.point(*corner.at)}, where the flow is infinite"
            )
            found |= {f"outflow.{side}": reason for side in corner.sides}
    close = [axis.close for axis in sample.tracer.axes]
    sources = np.reshape([sample.formulas.resolve(source) for source in model.sources], (-1, 3))
    for x, y in model.probes:
        if sources[(np.abs(sources[:, :2] - (x, y)) <= close).all(axis=1), 2].sum():
            found[probe_name((x, y))] = "u is infinite at a point source"
    return found
