"""k on the faces of the links that oblique interfaces cut. In a plane a face is a segment.

A face is in pieces of one material. `series` is always the mean k along each face's link.
"""

from collections.abc import Sequence

import numpy as np

from ...geometry.arrays import Rows, without
from ...geometry.cells import find_cut_cells
from ...geometry.crossings import Tracer
from ...geometry.extrema import fit_quadratics
from ...geometry.quadrature import draw_lines
from ...model import Field
from ...parallel.layout import Array
from ...sets import among
from .jumps import LEAST_JUMP, THIN, Jumps, read_profile

_WIRE = 1.5  # times the k around it: a wire that conducts less adds little along itself
_ACROSS = 1e-3  # of a cell: a wire that advances by less along a link runs across it

_Lines = Sequence[Jumps]  # along each axis, through the middles of the links


class PlaneFaces:
    """`index` has the links, and `thin` marks those whose face a thin, better layer meets."""

    def __init__(
        self, tracer: Tracer, field: Field, lines: _Lines, along: int, mesh: Rows, cut: Array
    ) -> None:
        self.index = np.array(np.divmod(np.flatnonzero(cut), len(mesh[1])))
        self._jumps = lines[1 - along]
        if self.index.size:
            profile = read_profile(tracer, field, self._jumps, self.index)
            pieces, self.shares, self.values, self.thin = profile
            self.owner, self.firsts, self._next = pieces.segment, pieces.firsts, pieces.next

    def reaches(self, pieces: Array, points: Array, series: Array) -> Array:
        """Whether the material of each of these pieces goes on to a point beside its face."""
        at, jumps, beyond = points[self._jumps.axis], self._jumps.at, self._next[pieces]
        return np.asarray((jumps[beyond - 1] <= at) & (at <= jumps[beyond]))

    def find_wires(self, pieces: Array, series: Array) -> Array:
        """The faces on which one of these pieces is the section of a wire. A plane has none."""
        return pieces[:0]


class SpaceFaces:
    """The same. Beside the links that are known to be `cut`, it finds those that no line shows."""

    def __init__(
        self, tracer: Tracer, field: Field, lines: _Lines, along: int, mesh: Rows, cut: Array
    ) -> None:
        self._tracer, self._field, self._along = tracer, field, along
        oblique, close = tracer.oblique(field), [axis.close for axis in tracer.axes]
        levels, edges = [*field.levels, *tracer.wall_levels], [each.edges for each in lines]
        known = np.array(np.unravel_index(np.flatnonzero(cut), cut.shape))
        cells, axis = find_cut_cells(tracer, oblique, levels, edges, close, known), (along + 1) % 3
        steps, count = np.diff(cells.bounds, axis=1)[:, 0], cells.index.shape[1]
        cells.bounds[along][:] = mesh[along][cells.index[along]]
        pieces, _, cell, points, width, (met, level) = draw_lines(tracer, cells, axis, flat=along)
        sizes = pieces.lengths * width
        shares = sizes / np.bincount(cell, sizes)[cell]

        # No material lies beyond a wall, and a level's zero need not be a jump.
        (kept,) = np.nonzero(tracer.in_body(points) & (pieces.lengths > close[axis]))
        values, cell = tracer.formulas.at(field.number, points[:, kept]), cell[kept]
        jumps = ~(np.abs(np.diff(values)) <= LEAST_JUMP * values[1:]) & (np.diff(cell) == 0)
        aslant = np.bincount(met, among(level, oblique), count) * np.bincount(
            cell[1:], jumps, count
        )
        chosen = ((aslant > 0) | cut[*cells.index]) & (np.bincount(cell, minlength=count) > 0)
        self.index, self._steps, own = cells.index[:, chosen], steps[:, chosen], chosen[cell]
        self.values, self.shares, self._points = (
            values[own],
            shares[kept[own]],
            points[:, kept[own]],
        )
        self._cells, self._cell, self._oblique = cells, cell[own], oblique
        self.owner = np.cumsum(chosen)[self._cell] - 1
        self.firsts = np.flatnonzero(np.diff(self.owner, prepend=-1))
        if self.index.size:
            one, other = (read_profile(tracer, field, n, self.index) for n in without(along, lines))
            self.thin = one.thin | other.thin

    def reaches(self, pieces: Array, points: Array, series: Array) -> Array:
        found = self._is_better(pieces, points, series)
        (better,) = np.nonzero(found)
        pair, levels = self._cells.levels_in(self._cell[pieces[better]])
        pair, levels = (each[among(levels, self._oblique)] for each in (better[pair], levels))
        ends = points[:, pair], self._points[:, pieces[pair]]
        there, here = (self._tracer.formulas.levels_at(levels, each) > 0 for each in ends)
        found[pair[there != here]] = False
        return found

    def find_wires(self, pieces: Array, series: Array) -> Array:
        """A wire goes on in the direction along which its level does not bend, and in no other."""
        pieces = pieces[self.values[pieces] > _WIRE * series[self.owner[pieces]]]
        tracer, points = self._tracer, self._points[:, pieces]
        steps, axes = self._steps[:, self.owner[pieces]], np.arange(len(points))
        levels = tracer.nearest(self._oblique, points)
        bends = fit_quadratics(tracer, levels, points, steps / 2, [*axes]).bends
        curvatures, ways = np.linalg.eigh(np.nan_to_num(bends.T, posinf=0, neginf=0))
        ways = np.take_along_axis(ways, np.abs(curvatures).argsort()[:, None], 2).T
        straight = among(levels, [n for n, own in tracer.degrees.items() if not own[self._along]])
        ways[..., straight] = np.roll(np.eye(len(axes)), -self._along, 0)[..., None]
        low, high = np.transpose(tracer.model.domain)[..., None]

        def probe(way: Array, cells: float) -> tuple[Array, Array]:
            """A row for each way: whether the body goes on so far, and the material with it."""
            ends = [points + sign * cells * steps * way for sign in (-1, 1)]
            inside = [tracer.in_body(at) & ((low < at) & (at < high)).all(axis=0) for at in ends]
            return np.array(inside), np.array([self._is_better(pieces, at, series) for at in ends])

        inside, better = probe(ways[0], THIN / 2)
        for row, sign in zip(better, (-1, 1), strict=True):  # what lies beyond a barrier is no wire
            ends = points, points + sign * THIN / 2 * steps * ways[0]
            row &= np.equal(*(tracer.formulas.levels_at(levels, at) > 0 for at in ends))
        found = (better | ~inside).all(axis=0) & (np.abs(ways[0, self._along]) > _ACROSS)
        for way in ways[1:]:
            (inside, near), (within, far) = probe(way, THIN / 2), probe(way, THIN)
            found &= (inside & ~near).any(axis=0) & ~(near & within & far).any(axis=0)
        return np.asarray(self.owner[pieces[found]])

    def _is_better(self, pieces: Array, points: Array, series: Array) -> Array:
        """Whether k at a point is nearer to that of a piece than to that of its link."""
        k = self._tracer.formulas.at(self._field.number, points)
        return np.asarray(k * k > self.values[pieces] * series[self.owner[pieces]])


Faces = PlaneFaces | SpaceFaces
