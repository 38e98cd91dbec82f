"""The jumps of k on parallel lines, and the thin layers between them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...geometry.arrays import combinations_of, norm, points_on, without
from ...geometry.crossings import Pieces, Tracer, cut_segments, order_crossings
from ...model import Field
from ...parallel.layout import Array

THIN = 2.5  # cells, along a grid line: a thicker layer holds whole links
LEAST_JUMP = 1e-5  # of k: a smooth k changes by less over the distance `_NUDGE`
_PARALLEL = 0.5  # radians between the two faces of a layer; more make the tip of an inclusion
_NUDGE = 1e3  # times `close`, from a crossing to where k is read: well beyond its error


class Jumps(NamedTuple):
    """Of k on parallel lines, with one more at each end of each line."""

    axis: int
    shape: list[int]  # of the lines, across it
    across: Array  # a row for each other axis, and a column for each line
    edges: Array  # of the cells along them
    line: Array
    at: Array
    cell: Array
    inside: Array  # the cell, and not on its lower end
    oblique: Array
    thin: Array  # whether a thin layer of a better material ends here

    def places(self, chosen: Array) -> tuple[Array, ...]:
        """The index of the cells in which some of them lie."""
        across = np.unravel_index(self.line[chosen], self.shape)
        return points_on(self.axis, self.cell[chosen], *across)


class Profile(NamedTuple):
    """k on one segment for each link."""

    pieces: Pieces
    shares: Array
    values: Array
    thin: Array  # for each link


def find_jumps(
    tracer: Tracer, field: Field, axis: int, mesh: Sequence[Array], edges: Array
) -> Jumps:
    """On a line at each combination of the coordinates `mesh`."""
    line, at, level = tracer.on_lines(tracer.oblique(field), axis, mesh, edges)
    shape, across = [*map(len, mesh)], np.array(combinations_of(mesh))
    close, breaks = tracer.axes[axis].close, tracer.cuts(field, axis)
    low, high = edges[0] + close, edges[-1] - close
    # An aligned interface and the end of a line have no level.
    shared = np.concatenate([edges[:1], breaks[(breaks > low) & (breaks < high)], edges[-1:]])
    kept, lines = (at > low) & (at < high), np.repeat(np.arange(across.shape[1]), len(shared))
    line, at, level = order_crossings(
        np.concatenate([line[kept], lines]),
        np.concatenate([at[kept], np.tile(shared, across.shape[1])]),
        np.concatenate([level[kept], np.full_like(lines, -1)]),
    )
    kept = np.abs(np.diff(at, prepend=np.inf)) > close
    line, at, level = line[kept], at[kept], level[kept]

    # A level's zero need not be a jump.
    gaps = np.abs(np.diff(at, prepend=np.inf, append=np.inf))
    nudge = np.minimum(np.minimum(gaps[:-1], gaps[1:]) / 3, _NUDGE * close)
    banks = [points_on(axis, at + side * nudge, *across[:, line]) for side in (-1, 1)]
    before, after = (tracer.formulas.at(field.number, points) for points in banks)
    first, last = at == edges[0], at == edges[-1]
    kept = ~(np.abs(after - before) <= LEAST_JUMP * np.minimum(after, before))
    kept &= tracer.in_body(banks[0]) & tracer.in_body(banks[1])  # no material lies beyond a wall
    kept |= first | last
    rises = (first | ((after > before) & ~last))[kept]
    line, at, level, end = line[kept], at[kept], level[kept], (first | last)[kept]
    cell = np.searchsorted(edges, at + close, "right") - 1
    inside = at > edges[cell] + close
    at = np.where(inside, at, edges[cell])

    # A thin ridge of k is a layer if it is thinner than its neighbours, and has parallel faces.
    widths = np.diff(edges, append=np.inf)[cell]
    lengths = np.diff(cell + (at - edges[cell]) / widths, prepend=0.0, append=0.0)
    ridges = 1 + np.flatnonzero(rises[:-1] & ~rises[1:] & (lengths[1:-1] < THIN))
    lengths[np.r_[True, end] | np.r_[end, True]] = THIN
    ridges = ridges[lengths[ridges] <= np.minimum(lengths[ridges - 1], lengths[ridges + 1])]
    faces = np.r_[ridges - 1, ridges]
    slopes = tracer.gradients(level[faces], points_on(axis, at[faces], *across[:, line[faces]]))
    index = np.unravel_index(line[faces], shape)
    others = zip(mesh, without(axis, tracer.axes), index, strict=True)
    sizes = ((np.gradient(t) if len(t) > 1 else np.diff(a.ends))[n] for t, a, n in others)
    slopes = slopes * points_on(axis, widths[faces], *sizes)
    normals = slopes * np.sign(slopes[axis]) / norm(slopes)
    normals[:, level[faces] < 0] = np.c_[np.arange(len(slopes)) == axis]
    tapers = (normals[:, : len(ridges)] * normals[:, len(ridges) :]).sum(axis=0) < np.cos(_PARALLEL)
    thin = np.zeros(len(at), bool)
    thin[ridges[~tapers]] = True
    return Jumps(axis, shape, across, edges, line, at, cell, inside, inside & (level >= 0), thin)


def read_profile(tracer: Tracer, field: Field, jumps: Jumps, index: Array) -> Profile:
    axis, across, edges = jumps.axis, jumps.across, jumps.edges
    line, cell = np.ravel_multi_index(without(axis, index), jumps.shape), index[axis]
    keys = 2 * (jumps.line * len(edges) + jumps.cell) + jumps.inside
    wanted = 2 * (line * len(edges) + cell) + 1
    # Sorted queries stay in the cache, and small integers are sorted by radix.
    order = np.argsort(line.astype(np.min_scalar_type(across.shape[1])), kind="stable")
    first, last = np.empty((2, len(order)), int)
    first[order], last[order] = (np.searchsorted(keys, wanted[order] + n) for n in range(2))
    pieces = cut_segments(edges[cell], edges[cell + 1], jumps.at, first, last)
    metric = tracer.axes[axis].metric(pieces.middles) ** (-1 if axis == field.link_axis else 1)
    sizes, owner = pieces.lengths * metric, pieces.segment
    points = points_on(axis, pieces.middles, *across[:, line[owner]])
    values = tracer.formulas.at(field.number, points)
    thin = pieces.total(jumps.thin[pieces.next]) > 0
    return Profile(pieces, sizes / pieces.total(sizes)[owner], values, thin)
