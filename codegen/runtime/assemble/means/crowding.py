"""Whether a formula's interfaces lie too close together for the grid."""

import numpy as np

from ...geometry.arrays import combinations_of, points_on, without
from ...geometry.crossings import ALIGNED_DENSITY, Tracer
from ...model import Field
from ...parallel.layout import Array
from ...sets import among, distinct
from .jumps import THIN, find_jumps
from .layers import average_layers

# Where lines lie, in sixteenths of each axis. They are offset so as to miss any symmetry.
_LINES = np.arange(16) + 0.414
_DENSITY = 7  # times that of the solver's own search; odd, so that no pattern suits both
_FOUND = 0.9  # the share of the crossings that the solver must find. It may miss a few tangents
_PERIOD = 3  # cells: five-point links cannot follow oblique layers that alternate within fewer
_ALTERNATING = 0.25  # the share of the jumps from which that is a pattern, and not a corner
_RIDGE = 2  # times the k on both sides, from which a layer counts as better
_USUAL = 6  # cells: a uniform material has the resistance of fewer within a cell of such a layer
_GAP = 0.03  # between the bounds on a link: the error from which a solve gives a note


@np.errstate(all="ignore")
def is_crowded(tracer: Tracer, field: Field) -> bool:
    """A closer search on a few lines must find no more, and k must not alternate too fast.

    One oblique layer can be as thin as it likes.
    """
    is_k = field.link_axis is not None
    for number, axis in enumerate(tracer.axes):
        lines = [a.ends[0] + a.length * _LINES / len(_LINES) for a in without(number, tracer.axes)]
        for levels, across, density in (
            (tracer.aligned(field, number), [each[:1] for each in lines], ALIGNED_DENSITY),
            (tracer.oblique(field), lines, 1),
        ):
            found, there = (
                len(tracer.on_lines(levels, number, across, axis.ends, density * factor).at)
                for factor in (1, _DENSITY)
            )
            if found < _FOUND * there:
                return True
        if is_k and tracer.oblique(field):
            jumps = find_jumps(tracer, field, number, lines, axis.nodes)
            if _bridged(tracer, field, number, lines):
                return True
            places = (jumps.cell + jumps.line * (axis.intervals + _PERIOD))[jumps.oblique]
            if np.count_nonzero(places[2:] - places[:-2] < _PERIOD) > _ALTERNATING * len(places):
                return True
    return is_k and has_finer_cells(tracer, field) and _upscaling_gap(tracer, field) > _GAP


def _bridged(tracer: Tracer, field: Field, number: int, lines: list[Array]) -> bool:
    """Whether a thin, better layer has much of some lines' resistance within a cell of it.

    Its links take in the nodes on both sides, and so would bridge a barrier there.
    """
    axis, across = tracer.axes[number], np.array(combinations_of(lines))
    count = across.shape[1]
    found = tracer.on_lines([*field.levels, *tracer.wall_levels], number, lines, axis.ends)
    _, pieces = tracer.split(found, number, *np.outer(axis.ends, np.ones(count)))
    points = points_on(number, pieces.middles, *across[:, pieces.segment])
    k = np.where(tracer.in_body(points), tracer.formulas.at(field.number, points), 0)
    ends = np.interp([pieces.start, pieces.stop], axis.nodes, np.arange(len(axis.nodes)))
    aslant = among(found.level, tracer.oblique(field))
    bridged = 0
    for line in distinct(found.line[aslant]):
        own = (pieces.segment == line) & (pieces.lengths > axis.close)
        values, (start, stop) = k[own], ends[:, own]
        resistance = np.r_[0, np.cumsum(np.where(values > 0, pieces.lengths[own] / values, 0))]
        around = np.maximum(np.r_[np.inf, values[:-1]], np.r_[values[1:], np.inf])
        ridge = (values > _RIDGE * around) & (around > 0) & (stop - start < THIN)
        stops = np.r_[start, stop[-1]]
        before, after = np.interp([start[ridge] - 1, stop[ridge] + 1], stops, resistance)
        usual = _USUAL / np.sum((stop - start)[values > 0])
        bridged += (after - before).max(initial=0) > max(_GAP, usual) * resistance[-1]
    return bool(bridged > count / len(_LINES))


def has_finer_cells(tracer: Tracer, field: Field) -> bool:
    """Whether the field has cell data with more cells along some axis than the grid has."""
    for use in (use for use in field.uses if use.jumps):
        knots, axis = tracer.formulas.knots(use), tracer.axes[use.axis]
        if np.count_nonzero((axis.ends[0] < knots) & (knots < axis.ends[1])) > axis.intervals + 1:
            return True
    return False


def _upscaling_gap(tracer: Tracer, field: Field) -> float:
    """The mean logarithm of the ratio of two bounds on the conductance of some links.

    Strips along a link, side by side, conduct too little, and slices across it, in series, too
    much. For layers the two agree.
    """
    tables = []
    for number, axis in enumerate(tracer.axes):
        chosen = distinct(1 + _LINES * axis.intervals // len(_LINES)).astype(int)
        tables.append((axis.links if number == field.link_axis else axis.open_boxes)(chosen).table)
    lower, upper = np.ones((2, *(table.shape[1] for table in tables)))
    average_layers(tracer, field, tables, lower)
    average_layers(tracer, field, tables, upper, across_first=True)
    return float(np.nan_to_num(np.log(upper / lower), posinf=0, neginf=0).mean())
