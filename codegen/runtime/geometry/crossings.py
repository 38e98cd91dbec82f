"""Where lines along the axes cross the zeros of level functions."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..formulas.compiled import Formulas
from ..grid.axis import Axis, points_at
from ..model import Field, Model, Use
from ..parallel.layout import Array
from ..sets import distinct
from .arrays import Rows, combinations_of, expand_ranges, norm, points_on, without
from .poles import Pole, cuts_around, find_poles

ALIGNED_DENSITY = 16  # samples in a cell, for a level that needs only one line of them

_SLAB = 1 << 16  # samples at a time: they stay in the cache
_OFFSET = 0.381966  # of the samples from the nodes, on which interfaces often lie
_OVERRUN = 3  # nodes beyond each end of a line, so that a dip at its end has samples on both sides
_DIP = 4  # a sample within this many of its own changes from zero may hide two crossings
_FEW_CELLS = 128  # along an axis: more make a pattern, and not a number of parts
_SLOPE_STEP = 1e5  # times `close`: a millionth of a cell, and far above rounding
_NOISE = 1e-14  # of a level: a smaller change is rounding


class Crossings(NamedTuple):
    line: Array
    at: Array
    level: Array


class Pieces(NamedTuple):
    """What crossings cut segments into, in the order of the segments."""

    segment: Array
    start: Array
    stop: Array
    middles: Array
    lengths: Array
    next: Array  # the first crossing at or beyond the stop
    firsts: Array  # each segment's first piece
    lasts: Array

    @property
    def inner(self) -> Array:
        """A point of each that is clear of its middle, where a curve often just touches it."""
        inner: Array = self.start + _OFFSET * self.lengths
        return inner

    def total(self, values: Array) -> Array:
        """For each segment."""
        return np.bincount(self.segment, values, len(self.firsts))


def cut_segments(low: Array, high: Array, at: Array, first: Array, last: Array) -> Pieces:
    """Segment n runs from low[n] to high[n], and is cut at at[first[n]:last[n]]."""
    segment, following, firsts = expand_ranges(first, last - first + 1)
    stop, lasts = np.append(at, 0.0)[following], firsts + (last - first)
    stop[lasts] = high
    start = np.concatenate([stop[-1:], stop[:-1]])
    start[firsts] = low
    return Pieces(segment, start, stop, (start + stop) / 2, stop - start, following, firsts, lasts)


def order_crossings(line: Array, at: Array, level: Array) -> Crossings:
    """In the order of the lines, and along each."""
    keys = np.empty(len(at), complex)  # they sort by both parts, and fast where they are in runs
    keys.real, keys.imag = line, at
    order = np.argsort(keys, kind="stable")
    return Crossings(line[order], at[order], level[order])


class Tracer:
    """A level is aligned if it depends on one coordinate alone, and otherwise oblique."""

    def __init__(self, model: Model, formulas: Formulas, axes: tuple[Axis, ...]) -> None:
        self.model, self.formulas, self.axes = model, formulas, axes
        self.wall_levels = model.body.levels if model.body else []
        fields = [*model.coefficients.values(), *([model.time.capacity] if model.time else [])]
        self._uses = [use for field in fields for use in field.uses]
        # A search from node to node would step over the cells of a wall's data that are smaller.
        self._grains = [
            use
            for use in (model.body.uses if model.body else ())
            if use.jumps and _is_finer(formulas.knots(use), axes[use.axis])
        ]
        self._uses += self._grains
        self.degrees = {n: self._degrees(n, given) for n, given in model.degrees.items()}
        self._zeros: dict[tuple[int, ...], Array] = {}
        # A sheet along a line of nodes still parts them from one of their cells.
        self._cuts_cells = {sheet.area.number: True for sheet in model.sheets.values()}
        self._breaks: dict[tuple[int, int], Array] = {}
        self._cuts: dict[tuple[int, int], Array] = {}
        self._poles: dict[int, list[Pole]] = {}
        # A polygon's edge is a level that holds only between its two vertices.
        self.first_edge, edges = model.first_edge, formulas.edges
        runs = np.abs(edges[:, 2:] - edges[:, :2]) > [axis.close for axis in axes[:2]]
        rows = np.c_[runs[:, ::-1], np.zeros((len(runs), len(axes) - 2))].astype(int)
        self.degrees |= enumerate(rows.tolist(), self.first_edge)

    def on_mesh(self, number: int, coordinates: Iterable[ArrayLike]) -> Array:
        """A field or level at every combination of a coordinate from each axis."""
        return self.formulas.on_grid(number, [points_at(each).table for each in coordinates])

    def in_body(self, points: Rows) -> Array | bool:
        return not self.model.body or self.formulas.at(self.model.body.number, points) == 0

    def oblique(self, field: Field) -> list[int]:
        return [level for level in field.levels if sum(map(bool, self.degrees[level])) > 1]

    def aligned(self, field: Field, axis: int) -> list[int]:
        """The levels that vary along this axis alone."""
        return [n for n in field.levels if 0 < self.degrees[n][axis] == sum(self.degrees[n])]

    def zeros(self, levels: list[int], axis: int) -> Array:
        """Those of levels that vary along this axis alone."""
        if (key := (axis, *levels)) not in self._zeros:
            line = [sum(other.ends) / 2 for other in without(axis, self.axes)]
            found = self.on_lines(levels, axis, line, self.axes[axis].ends, ALIGNED_DENSITY)
            self._zeros[key] = found.at
        return self._zeros[key]

    def cuts_cells(self, field: Field) -> bool:
        """Whether it may jump within a cell, and not just on the lines of the grid."""
        if field.number not in self._cuts_cells:
            apart = (self._apart(self.cuts(field, n), axis) for n, axis in enumerate(self.axes))
            self._cuts_cells[field.number] = field.jumps and bool(self.oblique(field) or any(apart))
        return self._cuts_cells[field.number]

    @staticmethod
    def _apart(cuts: Array, axis: Axis) -> bool:
        cuts = cuts.clip(*axis.ends)
        return bool((np.abs(cuts - axis.nodes[axis.box_of(cuts)]) > axis.close).any())

    def poles(self, field: Field) -> list[Pole]:
        if field.number not in self._poles:
            with np.errstate(all="ignore"):
                self._poles[field.number] = [*find_poles(self, field)] if field.poles else []
        return self._poles[field.number]

    def breaks(self, field: Field, axis: int) -> Array:
        """The coordinates of the field's interfaces that lie straight across the axis."""
        if (field.number, axis) not in self._breaks:
            levels = self.aligned(field, axis)
            edges = [level - self.first_edge for level in levels if level >= self.first_edge]
            at = np.append(self.zeros(levels, axis), self.formulas.edges[edges, axis])
            self._breaks[field.number, axis] = self._with_data(at, field.uses, axis, _FEW_CELLS + 1)
        return self._breaks[field.number, axis]

    def cuts(self, field: Field, axis: int) -> Array:
        """The same, with the edges of cell data however many they are, and cuts around poles."""
        if (field.number, axis) not in self._cuts:
            breaks = self.breaks(field, axis)
            if poles := self.poles(field):
                breaks = np.r_[breaks, cuts_around(poles, axis, self.axes[axis])]
            self._cuts[field.number, axis] = self._with_data(breaks, field.uses, axis, np.inf)
        return self._cuts[field.number, axis]

    def wall_cuts(self, axis: int) -> Array:
        """Those of the body."""
        return self.cuts(self.model.body, axis) if self.model.body else np.empty(0)

    def split(
        self, found: Crossings, axis: int, low: Array, high: Array, most: float = np.inf
    ) -> tuple[Crossings, Pieces]:
        """Segments, cut at the crossings and at the edges of the coefficients' cell data.

        Those edges have the level −1. Data with more than `most` of them are left out.
        """
        if self._uses and len(edges := self._with_data(np.empty(0), self._uses, axis, most)):
            close = self.axes[axis].close
            first, last = np.searchsorted(edges, [low + close, high - close])
            line, entries, _ = expand_ranges(first, np.maximum(last - first, 0))
            more = line, edges[entries], np.full_like(line, -1)
            found = Crossings(*map(np.concatenate, zip(found, more, strict=True)))
        found = order_crossings(*found)
        first = np.cumsum(np.bincount(found.line + 1, minlength=len(low) + 1))
        return found, cut_segments(low, high, found.at, first[:-1], first[1:])

    def _with_data(self, at: Array, uses: list[Use], axis: int, most: float) -> Array:
        knots = (self.formulas.knots(use) for use in uses if use.jumps and use.axis == axis)
        at = np.concatenate([[-np.inf], at, *(each for each in knots if len(each) <= most)])
        at.sort()
        return at[1:][at[1:] - at[:-1] > self.axes[axis].close]

    def on_lines(
        self,
        levels: list[int],
        axis: int,
        across: Iterable[ArrayLike],
        ends: Array | tuple[float, float],
        density: int = 1,
    ) -> Crossings:
        """On a line at every combination of `across`, from ends[0] to ends[-1] or just beyond."""
        if not levels:
            return Crossings(np.empty(0, int), np.empty(0), np.empty(0, int))
        scanned, mesh = [n for n in levels if self.degrees[n][axis] > 2], [*map(np.ravel, across)]
        stops = self.stops(axis, ends[0], ends[-1], density if scanned else 0)
        every = combinations_of(mesh)
        # A quadratic has one extremum at most, so it needs no search for segments.
        simple = np.array([n for n in levels if 0 < self.degrees[n][axis] <= 2], int)
        which, lines = np.nonzero(self._reaches(simple[:, None], axis, every[0]))
        starts = np.zeros_like(lines)
        found = [(simple[which], lines, starts, starts - 1)]
        for level in scanned:
            found += self._scan(level, axis, mesh, stops)
        numbers, lines, low, high = map(np.concatenate, zip(*found, strict=True))
        return self.on_segments(numbers, axis, lines, every, stops[low], stops[high])

    def on_segments(
        self, levels: Array, axis: int, lines: Array, across: Rows, low: Array, high: Array
    ) -> Crossings:
        """Each level on its own part of one of the lines, in which it has one extremum at most."""
        rows = [row[lines] for row in across]
        zeros = self.formulas.zeros(levels, axis, rows, low, high).ravel()
        found = np.flatnonzero(zeros == zeros)
        if len(self.formulas.edges):
            found = found[self._reaches(levels[found >> 1], axis, rows[0][found >> 1])]
        return Crossings(lines[found >> 1], zeros[found], levels[found >> 1])

    def gradients(self, levels: Array, points: Rows) -> Array:
        """Of a level at each point, with a row for each axis."""
        count, steps = len(points), np.array([_SLOPE_STEP * axis.close for axis in self.axes])
        around = np.array(points, float)[:, None].repeat(2 * count, axis=1)
        for axis, step in enumerate(steps):
            around[axis, axis] += step
            around[axis, count + axis] -= step
        levels = np.concatenate([levels] * 2 * count)
        values = self.formulas.levels_at(levels, around.reshape(count, -1)).reshape(2, count, -1)
        return np.asarray((values[0] - values[1]) / (2 * steps[:, None]))

    def nearest(self, levels: list[int], points: Array) -> Array:
        """Of these, the one whose zero passes nearest to each point."""
        distances = [
            self.formulas.levels_at(level, points)
            / norm(self.gradients(np.full(points.shape[1], level), points))
            for level in levels
        ]
        return np.asarray(np.take(levels, np.nan_to_num(np.abs(distances), nan=np.inf).argmin(0)))

    def normals(self, axis: int, sign: Array | int, levels: Array, points: Array) -> Array:
        """Of unit length, with this sign along the axis. A level below 0 is straight across it."""
        if (known := levels >= 0).all():
            slopes = self.gradients(levels, points)
        else:
            slopes = np.zeros(points.shape)
            slopes[:, known] = self.gradients(levels[known], points.compress(known, axis=1))
        slopes[axis, ~(norm(slopes) > 0)] = 1
        slopes *= np.copysign(1, slopes[axis]) * sign / norm(slopes)
        return slopes

    def stops(self, axis: int, low: float, high: float, density: int = 1) -> Array:
        """Where levels are sampled along an axis. They are the same for every rank.

        `density` is their number in a cell. With 0 there are just the first and the last.
        """
        nodes = self.axes[axis].nodes
        first = max(int(np.searchsorted(nodes, low, "right")) - _OVERRUN, 0)
        nodes = nodes[first : np.searchsorted(nodes, high) + _OVERRUN]
        if not density:
            return nodes[:: len(nodes) - 1]
        fractions = (np.arange(density) + _OFFSET) / density
        inner = nodes[:-1, None] + np.diff(nodes)[:, None] * fractions
        stops = np.concatenate([nodes[:1], inner.ravel(), nodes[-1:]])
        if len(edges := self._with_data(np.empty(0), self._grains, axis, np.inf)):
            centres = (edges[:-1] + edges[1:]) / 2
            return distinct(stops, centres[(nodes[0] < centres) & (centres < nodes[-1])])
        return stops

    def _reaches(self, levels: Array, axis: int, across: Array) -> Array:
        """Whether lines along x or y pass between the ends of the levels that are edges."""
        if not len(self.formulas.edges) or axis > 1:
            return np.ones(np.broadcast(levels, across).shape, bool)
        ends, edge = self.formulas.edges[:, 1 - axis :: 2], np.maximum(levels - self.first_edge, 0)
        close = self.axes[1 - axis].close
        low, high = ends.min(axis=1) - close, ends.max(axis=1) + close
        between = (low[edge] <= across) & (across <= high[edge])
        return between | (levels < self.first_edge)  # type: ignore[no-any-return]

    def _scan(
        self, level: int, axis: int, across: list[Array], stops: Array
    ) -> Iterator[tuple[Array, Array, Array, Array]]:
        """The segments on which a level changes sign, or dips so near to zero that it may."""
        (rows, *others), count, gaps = across, len(stops), np.diff(stops)
        width = math.prod(map(len, others))
        lines, height = np.arange(len(rows) * width), _SLAB // (count * width) + 1
        for end in (0, count - 2):
            yield np.full_like(lines, level), lines, lines * 0 + end, lines * 0 + end + 1
        for first in range(0, len(rows), height):
            slab = points_on(axis, stops, rows[first : first + height], *others)
            flat, stride = self.on_mesh(level, slab).ravel(), math.prod(map(len, slab[axis + 1 :]))
            positive, rising = flat > 0, flat[stride:] > flat[:-stride]
            changes = np.flatnonzero(positive[stride:] != positive[:-stride])
            extrema = np.flatnonzero(rising[stride:] != rising[:-stride])
            extrema = extrema[rising[extrema] != positive[extrema + stride]]
            for entries, length in ((changes, 1), (extrema, 2)):
                low = entries // stride % count
                kept = (low >= 2 - length) & (low < count - 2)
                entries, low = entries[kept], low[kept]
                if length == 2:
                    a, b, c = (flat[entries + n * stride] for n in range(3))
                    ratio = gaps[low + 1] / gaps[low]
                    dips = abs(b) < _DIP * np.maximum(abs(a - b) * ratio, abs(c - b) / ratio)
                    entries, low = entries[dips], low[dips]
                line = first * width + entries // (stride * count) * stride + entries % stride
                yield np.full_like(low, level), line, low, low + length

    def _degrees(self, level: int, given: list[int]) -> list[int]:
        """A parameter may align a polynomial's interface with the grid."""
        if sum(map(bool, given)) < 2 or max(given) > 2:
            return given
        points = combinations_of([np.linspace(*axis.ends, 3) for axis in self.axes])
        values = self.formulas.levels_at(level, points).reshape([3] * len(given))
        noise = _NOISE * np.abs(values).max()
        return [n * bool(np.ptp(values, axis).max() > noise) for axis, n in enumerate(given)]


def _is_finer(edges: Array, axis: Axis) -> bool:
    return len(edges) > 1 and abs(edges[1] - edges[0]) < np.diff(axis.nodes).max() - axis.close
