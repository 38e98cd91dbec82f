"""Whether a formula's interfaces lie too close together for the grid."""

import numpy as np

from ...model import Field
from .crossings import ALIGNED_DENSITY, Tracer
from .links import find_jumps

_LINES = 16  # along each axis
_DENSITY = 7  # times that of the solver's own search


@np.errstate(all="ignore")
def is_crowded(tracer: Tracer, field: Field) -> bool:
    """A closer search on a few lines must find no more, and k must not alternate within 3 cells.

    One oblique layer can be as thin as it likes. But five-point links cannot follow several.
    """
    for number, axis in enumerate(tracer.axes):
        low, high = tracer.axes[1 - number].ends
        lines = low + (high - low) * (np.arange(_LINES) + 0.414) / _LINES
        for levels, across, density in (
            (tracer.aligned(field, number), lines[:1], ALIGNED_DENSITY),
            (tracer.oblique(field), lines, 1),
        ):
            found, there = (
                len(tracer.on_lines(levels, number, across, axis.ends, density * factor).at)
                for factor in (1, _DENSITY)
            )
            if found < 0.9 * there:
                return True
        if field.number < 2 and tracer.oblique(field):
            jumps = find_jumps(tracer, field, number, lines, axis.nodes)
            places = (jumps.cell + jumps.line * (axis.intervals + 3))[jumps.oblique]
            if np.count_nonzero(places[2:] - places[:-2] < 3) > len(places) / 4:
                return True
    return False
