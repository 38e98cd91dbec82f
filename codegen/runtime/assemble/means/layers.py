"""Interfaces along the grid split cells into blocks, whose means are exact for layers."""

import math

import numpy as np

from ...geometry.arrays import Rows
from ...geometry.crossings import Tracer, cut_segments
from ...grid.axis import HIGH, LOW, POINT, WEIGHT
from ...model import Field
from ...parallel.layout import Array
from ...sets import among

_KEPT = 1e-12  # of a strip, at least, so that rounding cannot leave its own link negative
_SLAB = 1 << 18  # samples at a time, which bounds the temporaries


@np.errstate(all="ignore")
def average_layers(
    tracer: Tracer, field: Field, tables: Rows, out: Array, across_first: bool = False
) -> None:
    """The mean is harmonic along a link, and otherwise arithmetic."""
    axes, along = range(len(tables)), field.link_axis
    if not any(len(tracer.cuts(field, axis)) for axis in axes):
        return

    def split(axis: int, cells: Array) -> tuple[Array, Array, Array, Array]:
        """The points of the cells' parts, their shares, and each cell's first part and weight."""
        table, (first, last, is_split) = tables[axis][:, cells], cuts[axis][:, cells]
        pieces = cut_segments(table[LOW], table[HIGH], tracer.cuts(field, axis), first, last)
        whole, owner = is_split[pieces.segment] == 0, pieces.segment
        metric = tracer.axes[axis].metric(pieces.middles) ** (-1 if axis == along else 1)
        sizes = np.where(whole, 1.0, pieces.lengths * metric)
        shares = sizes / np.add.reduceat(sizes, pieces.firsts)[owner]
        points = np.where(whole, table[POINT][owner], pieces.middles)
        return points, shares.reshape(-1, *(1 for _ in axes[1:])), pieces.firsts, table[WEIGHT]

    cuts = [_cuts(tracer, field, axis, table) for axis, table in enumerate(tables)]
    for first in axes:  # along which a cell is split
        rows, *others = (
            np.flatnonzero((cut[2] == (axis == first)) | (axis > first))
            for axis, cut in enumerate(cuts)
        )
        if not all(map(len, others)):
            continue
        parts = [split(axis, cells) for axis, cells in enumerate(others, 1)]
        depth = 1 + (cuts[0][1, rows] - cuts[0][0, rows]).max(initial=0)
        height = int(_SLAB // (depth * math.prod(len(part[0]) for part in parts))) + 1
        for some in (rows[start : start + height] for start in range(0, len(rows), height)):
            points, shares, firsts, weights = zip(split(0, some), *parts, strict=True)
            means = tracer.on_mesh(field.number, points)
            for axis in sorted(axes, key=lambda axis: (axis == along) == across_first):
                lines = means.swapaxes(0, axis)
                means = mean_of(lines, shares[axis], firsts[axis], axis == along, along is not None)
                means = means.swapaxes(0, axis)
            out[np.ix_(some, *others)] = means * math.prod(np.ix_(*weights))


@np.errstate(all="ignore")
def pass_strips(
    tracer: Tracer, field: Field, tables: Rows, out: Array, axes: int | None = None
) -> None:
    """A strip of better material at the edge of a face goes to the next link, which lies in it.

    On its own link it would be a wire that only the poorer material joins to the rest. The
    axes, or so many of them, take turns, and each passes on what those before it have left.
    """
    for number, axis in enumerate(tracer.axes[:axes]):
        cuts, table = tracer.cuts(field, number), tables[number]
        if number == field.link_axis or axis.centred or not len(cuts):
            continue
        giver = axis.box_of(cuts)
        taker = giver + np.sign(cuts - axis.nodes[giver]).astype(int)
        node, other = axis.nodes[giver], axis.nodes.take(taker, mode="clip")
        face, walls = (node + other) / 2, tracer.wall_cuts(number)
        low, high = np.minimum(node, other) + axis.close, np.maximum(node, other) - axis.close
        alone = np.diff(np.searchsorted(cuts, [low, high]), axis=0)[0] == 1
        alone &= np.minimum(np.abs(cuts - node), np.abs(cuts - face)) > axis.close
        alone &= ~among([giver, taker], axis.box_of(walls)).any(axis=0)  # walls weigh those anew
        # Which of the table's cells are the axis's own boxes, and which boxes those are.
        boxes = axis.box_of(table[POINT])
        own = (axis.open_boxes(boxes).table[LOW:] == table[LOW:]).all(axis=0)
        alone &= among([giver, taker], boxes[own]).any(axis=0)
        if not alone.any():
            continue
        ends = np.sort([np.tile(cuts[alone], 2), np.r_[face[alone], node[alone]]], axis=0)
        middles = ends.mean(axis=0)
        parts = [
            *tables[:number],
            np.array([middles, *ends, 1 + 0 * middles]),
            *tables[number + 1 :],
        ]
        k = tracer.formulas.on_grid(field.number, parts)
        average_layers(tracer, field, parts, k)
        pass_strips(tracer, field, parts, k, number)
        strip, beside = np.split(k.swapaxes(0, number), 2)
        widths = (np.ptp(ends, axis=0) * axis.metric(middles))[: len(strip)]
        moved = np.where((strip > beside) & (beside >= 0), (strip - beside) ** 2 / strip, 0)
        moved = np.nan_to_num(moved.T * widths * (1 - _KEPT), posinf=0).T
        view = out.swapaxes(0, number)
        entry, row = np.nonzero((giver[alone, None] == boxes) & own)
        moved[entry] = np.fmin(moved[entry], view[row].clip(0) * (1 - _KEPT))
        for sign, rows in ((-1, giver[alone]), (1, taker[alone])):
            entry, row = np.nonzero((rows[:, None] == boxes) & own)
            np.add.at(view, row, sign * moved[entry])


def mean_of(
    values: Array, shares: Array, firsts: Array, harmonic: bool, is_k: bool = True
) -> Array:
    """Of the groups that start at `firsts`. A negative k is never averaged away."""
    if len(firsts) == len(values):
        return values
    if harmonic:
        means: Array = 1 / np.add.reduceat(shares / values, firsts)
    else:
        means = np.add.reduceat(shares * values, firsts)
    if is_k and values.min() < 0:
        least = np.minimum.reduceat(values, firsts)
        return np.where(least < 0, least, means)
    return means


def _cuts(tracer: Tracer, field: Field, axis: int, table: Array) -> Array:
    """For each cell, the range of the breaks inside it, and whether its point will not do."""
    breaks, close = tracer.cuts(field, axis), tracer.axes[axis].close
    first, last, before, after = np.searchsorted(
        breaks,
        [table[LOW] + close, table[HIGH] - close, table[POINT] - close, table[POINT] + close],
    )
    split = (table[HIGH] > table[LOW]) & (table[WEIGHT] != 0) & ((last > first) | (after > before))
    return np.array([first, np.where(split, np.maximum(first, last), first), split])
