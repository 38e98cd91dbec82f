"""Quadrature in cut cells, and on their faces.

A cell is divided into strips in which no interface ends or bends back. A few lines sample each
strip, and their crossings divide them into pieces that hold one material. In space a strip is a
slab, and is sampled by a few slices, each of which is then treated as the cell of a plane. That is
the reduction of R. Saye, SIAM J. Sci. Comput. 37 (2015), at a low order.
"""

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from ..parallel.layout import Array
from .arrays import expand_ranges, without
from .cells import CutCells
from .crossings import Crossings, Pieces, Tracer
from .extrema import fit_quadratics

# Gauss's rules of 1, 2 and 4 points: that of n starts at the entry n − 1. The last comes after the
# substitution 3t² − 2t³, which tames the square root at a tangent.
_ROOTS = np.sqrt((3 + np.array([2, -2, -2, 2]) * math.sqrt(6 / 5)) / 7) * [-1, -1, 1, 1]
_T, _GAUSS = (1 + _ROOTS) / 2, (18 + np.array([-1, 1, 1, -1]) * math.sqrt(30)) / 36
_POINTS = np.r_[0.5, 0.5 + np.array([-1, 1]) / math.sqrt(12), _T**2 * (3 - 2 * _T)]
_WEIGHTS = np.r_[1, 0.5, 0.5, 3 * _GAUSS * _T * (1 - _T)]
_CELLS = 10  # of data, along a box: finer ones are sampled, since their number grows as its square
_CALM = 2  # times its bends: a level with a smaller slope may turn within the cell, or the next
_STEEP = 0.3  # of its largest slope: along an axis with less, a level's area is found badly
_BATCH = 1 << 14  # about a sixth of the lines that are drawn at a time: they stay in the cache


class Lines(NamedTuple):
    """Across cut cells, along one axis. The arrays have an entry for each piece."""

    pieces: Pieces
    crossings: Crossings
    cell: Array
    middles: Array
    width: Array  # of the strip that it stands for; in space, an area
    met: tuple[Array, Array]  # cells, and levels that were seen to pass through them

    def by_cell(self) -> Pieces:
        """With all the pieces in a cell as one segment."""
        firsts = np.flatnonzero(np.diff(self.cell, prepend=-1))
        lasts = np.flatnonzero(np.diff(self.cell, append=-1))
        return self.pieces._replace(segment=self.cell, firsts=firsts, lasts=lasts)


class Lie(NamedTuple):
    """How the levels lie in each cell of space."""

    steepest: Array  # the axis that crosses them most squarely
    gentle: Array  # whether every line along that axis meets each of them once at most
    rule: Array  # the number of points that a strip needs


class Sweep(NamedTuple):
    axis: int
    lines: Lines
    sole: bool  # whether no other lines cross these cells
    fills: bool  # whether these are the lines that count for the cells' volumes

    def weigh(self, normals: Array) -> Array:
        """The area of an interface for which a line of unit width stands, where it meets it."""
        return np.asarray(np.abs(normals[self.axis]) ** (-1 if self.sole else 1))


@np.errstate(all="ignore")
def find_lie(tracer: Tracer, cells: CutCells) -> Lie:
    count, (low, high) = cells.index.shape[1], np.swapaxes(cells.bounds, 0, 1)
    cell, levels = cells.levels_in(np.arange(count))
    middles, halves = (high + low)[:, cell] / 2, (high - low)[:, cell] / 2
    _, slopes, bends = fit_quadratics(tracer, levels, middles, halves, range(len(low)))
    slopes, calm = np.abs(slopes), _CALM * np.abs(bends).sum(axis=(0, 1))
    votes = np.nan_to_num(slopes / slopes.max(axis=0)) ** 2
    steepest = np.argmax([np.bincount(cell, row, count) for row in votes], axis=0)
    own = slopes[steepest[cell], np.arange(len(cell))]
    gentle = np.bincount(cell, ~(own > np.maximum(calm, _STEEP * slopes.max(axis=0))), count) == 0
    gentle[cells.inclusions[0]] = False
    known, entries = np.unique(levels, return_inverse=True)
    rule = np.array([min(np.count_nonzero(tracer.degrees[n]), 2) for n in known], int)[entries]
    if not (tracer.model.body and any(use.jumps for use in tracer.model.body.uses)):  # no voxels
        # One that turns along an axis may cut a lens from an edge, between two corners.
        turns = (slopes < np.abs(np.einsum("ii...->i...", bends))).any(axis=0)
        rule[(rule > 1) & (turns | (slopes.max(axis=0) < calm))] = len(_T)
    np.maximum.at(most := np.ones(count, int), cell, rule)
    return Lie(steepest, gentle, most)


def sweep_cells(tracer: Tracer, cells: CutCells, rough: Array | bool = False) -> Iterator[Sweep]:
    """Lines that meet every interface. Those along each axis count it by the normal's part.

    In space, those along one axis do by themselves in a gentle cell, unless it is marked `rough`.
    """
    axes = range(len(cells.bounds))
    if len(axes) == 2:
        yield from (Sweep(n, draw_lines(tracer, cells, n), False, n == 1) for n in axes)
        return
    steepest, gentle, rule = find_lie(tracer, cells)
    gentle &= np.logical_not(rough)
    for axis, (sole, fills) in product(axes, [(True, True), (False, True), (False, False)]):
        chosen = (gentle == sole) & ((steepest == axis) == fills)
        yield from (
            Sweep(axis, n, sole, fills) for n in _batches(tracer, cells, chosen, axis, rule)
        )


def fill_cells(tracer: Tracer, cells: CutCells, axis: int | None) -> Iterator[Lines]:
    """Lines along an axis. In space each cell takes its steepest, which any `axis` must be."""
    if len(cells.bounds) == 2:
        yield draw_lines(tracer, cells, 1 if axis is None else axis)
        return
    steepest, _, rule = find_lie(tracer, cells)
    for along in range(len(cells.bounds)) if axis is None else [axis]:
        yield from _batches(tracer, cells, steepest == along, along, rule)


def _batches(
    tracer: Tracer, cells: CutCells, chosen: Array, axis: int, rule: Array
) -> Iterator[Lines]:
    (numbers,), work = np.nonzero(chosen), (rule * np.diff(cells.first))[chosen] ** 2
    for some in np.array_split(numbers, work.sum() // _BATCH + 1) if len(numbers) else ():
        lines = draw_lines(tracer, cells.only(some), axis, rule[some])
        yield lines._replace(cell=some[lines.cell])


def draw_lines(
    tracer: Tracer, cells: CutCells, axis: int, rule: Array | None = None, flat: int | None = None
) -> Lines:
    """`rule` is as in a `Lie`. The cells are faces if they have no width along the axis `flat`."""
    cell, at = np.arange(cells.index.shape[1]), np.mean(cells.bounds, axis=1)
    if rule is None:
        rule = find_lie(tracer, cells).rule if len(at) > 2 else np.full(len(cell), len(_T))
    *across, _ = order = [*(n for n in range(len(at)) if n not in (axis, flat)), axis]
    width, met = np.ones(len(cell)), []
    for depth, outer in enumerate(across, 1):
        found = _find_ends(tracer, cells, cell, at, order[depth - 1 :], rule)
        met.append((cell[found.line], found.level))
        _, strips = _cut(tracer, cells, outer, cell, found)
        (wide,) = np.nonzero(strips.lengths > tracer.axes[outer].close)
        counts = rule[cell[strips.segment[wide]]]
        strip, point, _ = expand_ranges(counts - 1, counts)
        owner, lengths = strips.segment[strip := wide[strip]], strips.lengths[strip]
        cell, at, width = cell[owner], at[:, owner], width[owner] * lengths * _WEIGHTS[point]
        at[outer] = strips.start[strip] + lengths * _POINTS[point]
    crossings, pieces = _cut(tracer, cells, axis, cell, _trace(tracer, cells, axis, cell, at))
    middles = at.take(line := pieces.segment, axis=1)
    middles[axis] = pieces.middles
    owners, levels = map(
        np.concatenate, zip(*met, (cell[crossings.line], crossings.level), strict=True)
    )
    return Lines(pieces, crossings, cell[line], middles, width[line], (owners, levels))


def _trace(tracer: Tracer, cells: CutCells, axis: int, cell: Array, at: Array) -> Crossings:
    """Lines through points, each across its cell."""
    line, levels = cells.levels_in(cell)
    low, high = cells.bounds[axis].take(cell[line], axis=1)
    return tracer.on_segments(levels, axis, line, without(axis, at), low, high)


def _cut(
    tracer: Tracer, cells: CutCells, axis: int, cell: Array, found: Crossings
) -> tuple[Crossings, Pieces]:
    low, high = cells.bounds[axis].take(cell, axis=1)
    return tracer.split(found, axis, low, high, _CELLS * tracer.axes[axis].intervals + 1)


def _find_ends(
    tracer: Tracer, cells: CutCells, cell: Array, at: Array, axes: list[int], rule: Array
) -> Crossings:
    """Of the strips along the first of these axes, in parts of cells that span them all.

    They end where an interface meets an edge of the part, or bends back, or has its centre.
    """
    (outer, *inner), every = axes, np.arange(len(cell))
    holders, centres = cells.inclusions_in(cell)
    probes = [(holders, centres[inner])]
    for ends in product(range(2), repeat=len(inner)):
        probes.append(
            (every, np.array([cells.bounds[n][e, cell] for n, e in zip(inner, ends, strict=True)]))
        )
    found = [Crossings(holders, centres[outer], np.full_like(holders, -1))]
    if len(at) == 2:
        probes.append(_find_turns(tracer, cells, at, *inner))
    elif len(curved := np.flatnonzero(rule[cell] > 2)):
        line, places, levels = _find_tangents(tracer, cells, cell[curved], at[:, curved], axes)
        found.append(Crossings(curved[line], places, levels))
    parts, heights = (np.concatenate(each, axis=-1) for each in zip(*probes, strict=True))
    points = at.take(parts, axis=1)
    points[inner] = heights
    line, places, levels = _trace(tracer, cells, outer, cell[parts], points)
    found.append(Crossings(parts[line], places, levels))
    return Crossings(*map(np.concatenate, zip(*found, strict=True)))


def _find_turns(tracer: Tracer, cells: CutCells, at: Array, axis: int) -> tuple[Array, Array]:
    """Cells of a plane, and the place along the axis at which a level has its extremum there."""
    cell, levels = cells.levels_in(np.arange(at.shape[1]))
    halves = np.diff(cells.bounds, axis=1)[:, 0, cell] / 2
    _, (slope,), ((bend,),) = fit_quadratics(tracer, levels, at[:, cell], halves, [axis])
    inside = np.abs(steps := -slope / bend) < 1
    return cell[inside], (at[axis, cell] + steps * halves[axis])[None, inside]


def _find_tangents(
    tracer: Tracer, cells: CutCells, cell: Array, at: Array, axes: list[int]
) -> Crossings:
    """Where slices across the first axis touch a level: inside, or on a face of the part."""
    part, levels = cells.levels_in(cell)
    halves, at = np.diff(cells.bounds, axis=1)[:, 0, cell[part]] / 2, at[:, part]
    whole = fit_quadratics(tracer, levels, at, halves, axes)
    options = [whole.least_along(1)]
    if len(axes) > 2:
        options = [options[0].least_along(2)]
        options += [whole.moved(n, end).least_along(3 - n) for n in (1, 2) for end in (-1, 1)]
    steps = np.vstack([each.zeros_along(0) for each in options])
    row, pair = np.nonzero(np.abs(steps) < 1)
    places = at[axes[0], pair] + steps[row, pair] * halves[axes[0], pair]
    return Crossings(part[pair], places, levels[pair])
