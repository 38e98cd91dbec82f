"""The geometry of one axis: its nodes, the boxes around them and the links between them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..parallel.layout import Array
from ..sets import among

POINT, LOW, HIGH, WEIGHT = range(4)

_SEARCH_ERROR = 1e-11  # of a step: far more than the search for a crossing leaves
_ROUNDING = 2e-15  # of a coordinate: about ten units in its last place
_INSET = 4  # times `close`: clear of an interface that lies on the end


class Cells(NamedTuple):
    """Intervals on which to sample a formula; `table` has the rows POINT, LOW, HIGH and WEIGHT.

    On a periodic axis the box of node 0 has two halves, one at each end. The table has the first
    half, at the entries `seam`, and `far_half` is a table of the second.
    """

    table: Array
    seam: Array | None = None
    far_half: Array | None = None

    @property
    def weights(self) -> Array:
        weights: Array = self.table[WEIGHT]
        if self.far_half is not None:
            weights = weights.copy()
            weights[self.seam] += self.far_half[WEIGHT]
        return weights

    def part(self, span: slice) -> "Cells":
        seam = self.seam
        if seam is not None:
            seam = np.flatnonzero(among(np.arange(self.table.shape[1])[span], seam))
        return Cells(self.table[:, span], seam, self.far_half)

    def runs(self, parts: int) -> list[slice]:
        """The stretches, within equal parts, of adjacent cells that have a width and a weight."""
        _, low, high, weight = self.table
        used = (high > low) & (weight != 0)
        joined = np.r_[False, used[:-1] & used[1:] & (high[:-1] == low[1:]), False]
        joined[:: -(-len(used) // parts)] = False
        starts, ends = np.flatnonzero(used & ~joined[:-1]), np.flatnonzero(used & ~joined[1:])
        return [slice(start, end + 1) for start, end in zip(starts, ends, strict=True)]


def edges_of(run: Array) -> Array:
    """The ends of cells that follow one another."""
    return np.append(run[LOW], run[HIGH, -1])


def points_at(points: ArrayLike) -> Cells:
    """Cells of no width and unit weight."""
    table = np.empty((4, np.asarray(points).size))
    table[:WEIGHT], table[WEIGHT] = points, 1
    return Cells(table)


def midpoints(edges: Array, radial: bool = False) -> Cells:
    """The cells between edges, sampled at their centres."""
    centres = (edges[:-1] + edges[1:]) / 2
    weights = np.diff(edges) * (centres if radial else 1.0)
    return Cells(np.array([centres, edges[:-1], edges[1:], weights]))


class Axis:
    """Positions outside a bounded axis get weight 0, and the coordinates of the nearest inside.

    It is uniform unless `nodes` are given. `step` is the mean interval.
    """

    centred = False  # whether its nodes are the centres of given cells

    def __init__(
        self,
        ends: tuple[float, float],
        intervals: int,
        periodic: bool,
        radial: bool,
        nodes: Array | None = None,
    ) -> None:
        self.ends, self.intervals, self.periodic, self.radial = ends, intervals, periodic, radial
        self.count = intervals if periodic else intervals + 1
        self.length = ends[1] - ends[0]
        self.step = step = self.length / intervals
        # An interface this close to the end of a cell lies on that end.
        self.close = _SEARCH_ERROR * step + _ROUNDING * max(map(abs, ends))
        self.graded = nodes is not None
        if nodes is None:
            nodes = np.arange(intervals + 1.0) * step + ends[0]
            nodes[-1] = ends[1]
        self.nodes, low, high = nodes, nodes[:-1], nodes[1:]
        widths, faces = high - low if self.graded else step, (low + high) / 2

        self._links = links = np.empty((4, intervals))
        links[POINT], links[LOW], links[HIGH] = faces, low, high
        with np.errstate(divide="ignore", invalid="ignore"):  # such an axis is refused
            np.divide(self.metric(faces), widths, out=links[WEIGHT])

        self._boxes = boxes = np.zeros((4, intervals + 1))
        boxes[:WEIGHT] = nodes
        boxes[LOW, 1:] = boxes[HIGH, :-1] = faces
        boxes[WEIGHT, 1:] = widths / 2
        boxes[WEIGHT, :-1] += widths / 2
        if radial and self.graded:  # a node is not at the centre of its box
            boxes[WEIGHT] *= (boxes[LOW] + boxes[HIGH]) / 2
        elif radial:
            boxes[WEIGHT] *= np.where(nodes == 0, step / 4, nodes)

    def metric(self, at: Array) -> Array | float:
        """The weight g of areas and volumes at these coordinates."""
        return at if self.radial else 1.0

    def has(self, positions: Array) -> Array:
        """Whether they are nodes."""
        return self.periodic | ((positions >= 0) & (positions <= self.intervals))

    def boxes_at(self, at: float) -> Array:
        """The nodes whose boxes have a width and hold a coordinate: one, or two on a face."""
        _, low, high, weight = self._boxes
        return np.flatnonzero((low - self.close <= at) & (at <= high + self.close) & (weight > 0))

    def inset(self, at: ArrayLike) -> Array:
        """Coordinates, moved just inside the ends."""
        margin = _INSET * self.close
        return np.minimum(np.maximum(at, self.ends[0] + margin), self.ends[1] - margin)

    def spread(self, first: float, last: float, count: int) -> Array:
        """The edges of `count` cells between two positions, graded as the axis is."""
        positions = np.linspace(first, last, count + 1)
        return np.interp(positions, np.arange(self.intervals + 1), self.nodes)

    def with_intervals(self, intervals: int) -> "Axis":
        nodes = self.spread(0, self.intervals, intervals) if self.graded else None
        return Axis(self.ends, intervals, self.periodic, self.radial, nodes)

    def boxes(self, positions: ArrayLike) -> Cells:
        """The boxes around nodes, weighted by their measure g ħ."""
        if not self.periodic:
            return self.open_boxes(positions)
        nodes = np.mod(positions, self.count)
        far_half = self._boxes[:, -1:].copy()
        return Cells(self._boxes.take(nodes, axis=1), np.flatnonzero(nodes == 0), far_half)

    def open_boxes(self, positions: ArrayLike) -> Cells:
        """The same, as if the axis were not periodic."""
        return Cells(_take_inside(self._boxes, np.asarray(positions)))

    def links(self, positions: ArrayLike) -> Cells:
        """The links that lead to nodes from the ones before them, weighted by g / h."""
        before = np.asarray(positions) - 1
        return Cells(_take_inside(self._links, before % self.count if self.periodic else before))

    def cell_of(self, at: ArrayLike) -> Array:
        """The node before each coordinate, or the nearest that has another after it."""
        below: Array = self.nodes[1:-1].searchsorted(at, "right")
        return below

    def box_of(self, at: ArrayLike) -> Array:
        """The nearest node to each coordinate."""
        nearest: Array = self._boxes[HIGH, :-1].searchsorted(at)
        return nearest

    def covering(self, window: Array) -> Array:
        """The positions within one of a window's. If they reach a periodic seam, all of them."""
        low, high = np.clip([window[0] - 1, window[-1] + 1], 0, self.intervals)
        wraps = self.periodic and (low == 0 or high == self.intervals)
        return np.arange(self.intervals + 1) if wraps else np.arange(low, high + 1)

    def widen(self, run: Array, links: bool, margin: int) -> tuple[Array, int]:
        """A run of cells with some of the axis's own at each end, and how many come before it."""
        own = self._links if links else self._boxes
        first = int(np.searchsorted(own[HIGH], run[LOW, 0], "right"))
        last = np.searchsorted(own[LOW], run[HIGH, -1])
        before = own[:, max(first - margin, 0) : first]
        return np.hstack([before, run, own[:, last : last + margin]]), before.shape[1]

    def sample_end_inside(self, end: int) -> None:
        """Sample the box at one end (0 or 1) at its centre, and not at its node."""
        box = self._boxes[:, -end]
        box[POINT] = (box[LOW] + box[HIGH]) / 2


def images(axes: Sequence[Axis], positions: Sequence[Array], nodes: Array) -> tuple[Array, Array]:
    """Each place of these nodes in a window: which of them it is, and its index there."""
    entries = np.arange(nodes.shape[1])
    for number, (axis, window) in enumerate(zip(axes, positions, strict=True)):
        periods = np.arange(window[0] // axis.count - 1, window[-1] // axis.count + 1)
        places = nodes[number] + (periods[:, None] * axis.count if axis.periodic else 0) - window[0]
        found = np.flatnonzero((places >= 0) & (places < len(window)))
        kept = found % nodes.shape[1] if axis.periodic else found
        entries, nodes = entries[kept], nodes.take(kept, axis=1)
        nodes[number] = places.take(found)
    return entries, nodes


def _take_inside(table: Array, entries: Array) -> Array:
    taken = table.take(entries, axis=1, mode="clip")
    taken[WEIGHT][(entries < 0) | (entries >= table.shape[1])] = 0
    return taken


def along_each(in_plane: int, axes: int) -> int:
    """Samples along each axis, from those that suit a plane. Space gets four times as many."""
    return in_plane if axes < 3 else round(math.cbrt(4 * in_plane**2))
