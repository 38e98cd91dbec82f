"""The boxes around a rank's window, and lines through those that walls may cut."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ...geometry.arrays import Rows, without
from ...geometry.cells import CutCells, find_cut_cells
from ...geometry.crossings import Crossings, Pieces
from ...geometry.quadrature import Sweep, draw_lines, sweep_cells
from ...grid.axis import POINT, WEIGHT, Axis, edges_of, images
from ...model import SIDES
from ...parallel.layout import Array
from ...sets import among, distinct
from .walls import UNBOUNDED, Walls, pick, place

REACH = 2  # boxes, as far as `beside` looks

_SLIVER = 1 / 4  # of `near`: a shorter piece is the error of a crossing, and has no length
_CLEAR = 4  # times `near`: a level that keeps its sign so far from a node does not touch it
_TOUCH = 4e3  # times `near`: a curved wall that only touches a side is that near it for less


class Chords(NamedTuple):
    """Pieces of segments, each in one material, and either in the body or beyond one wall."""

    pieces: Pieces
    middles: Array
    lengths: Array  # 0 for a sliver
    walls: Array
    levels: Array  # of the crossings, and then −1
    met: tuple[Array, Array]  # segments, and the levels that cut them

    def nearest_inside(self, otherwise: Array) -> Array:
        """For each piece, itself or the next in its segment that is in the body, or else this."""
        pieces, inside = self.pieces, (self.walls == 0) & (self.lengths > 0)
        order, owner = np.arange(len(inside)), pieces.segment
        before = np.maximum.accumulate(np.where(inside, order, -1))
        after = np.minimum.accumulate(np.where(inside, order, len(order))[::-1])[::-1]
        nearest = np.where(after <= pieces.lasts[owner], after, otherwise[owner])
        return np.where(before >= pieces.firsts[owner], before, nearest)


class Rim(NamedTuple):
    """Quadrature points on the walls."""

    cell: Array
    wall: Array
    points: Array
    normals: Array  # outward
    areas: Array


class Bulk(NamedTuple):
    """Quadrature points in the body."""

    cell: Array
    points: Array
    volumes: Array


_Points = TypeVar("_Points", Rim, Bulk)


def _join(parts: list[_Points]) -> _Points:
    return type(parts[0])(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))


def _remembered(method: Callable[..., Chords]) -> Callable[..., Chords]:
    """Another time or iterate asks for the same lines again."""

    @functools.wraps(method)
    def recall(patch: "BoxPatch", axis: int, *arrays: Rows) -> Chords:
        if patch.memory is None:
            return method(patch, axis, *arrays)
        key = method, axis, *(np.asarray(each).tobytes() for each in arrays)
        if key not in patch.memory:
            patch.memory[key] = method(patch, axis, *arrays)
        return patch.memory[key]

    return recall


class BoxPatch:
    """The box at `index` is that of the grid's node at first + index.

    A patch that reaches the seam of a periodic axis covers that whole axis. The boxes at its two
    ends are then the halves of one node's.
    """

    @np.errstate(all="ignore")
    def __init__(self, walls: Walls, positions: list[Array]) -> None:
        self.walls, self.positions = walls, positions
        self.first, self.nodes, self.boxes, self.wraps = [], [], [], []
        for axis, window in zip(walls.axes, positions, strict=True):
            span = axis.covering(window)
            self.wraps.append(axis.periodic and len(span) > axis.intervals)
            self.first.append(span[0])
            self.nodes.append(axis.nodes[span])
            self.boxes.append(axis.open_boxes(span).table)
        self.shape, self.edges = tuple(map(len, self.nodes)), [*map(edges_of, self.boxes)]
        model = walls.model
        self.memory: dict[object, Chords] | None = {} if model.nonlinear or model.time else None
        fields = [walls.field, *model.coefficients.values(), *model.regions.values()]
        every = [level for field in fields for level in field.levels]
        self.cells = find_cut_cells(
            walls.tracer, walls.field.levels, every, self.edges, walls.near, self._on_sides()
        )
        self._padded = np.full([size + 2 * REACH for size in self.shape], -1, np.int32)
        # Each box's number among the cut ones.
        self.slots = self._padded[(slice(REACH, -REACH),) * len(self.shape)]
        index = self.cells.index
        self.slots[tuple(index)] = np.arange(index.shape[1])
        self._places = np.ravel_multi_index(index + REACH, self._padded.shape)
        self.owner = self.slots[self.fold(index)]  # the same for both halves
        self.centres = self.nodes_at(index)
        self._tiled = any(use.jumps for field in fields for use in field.uses)
        # Whether k may jump in each cut box, or in the next.
        box, levels = self.cells.levels_in(np.arange(index.shape[1]))
        self.layered = np.full(index.shape[1], any(u.jumps for k in model.k for u in k.uses))
        self.layered[box[among(levels, [n for k in model.k for n in k.levels])]] = True

    def nodes_at(self, index: Array) -> Array:
        return np.array([*map(np.take, self.nodes, index)])

    def fold(self, index: Array) -> tuple[Array, ...]:
        """The place of a box's node."""
        return tuple(index % np.subtract(self.shape, self.wraps)[:, None])

    def beside(self, offset: Sequence[int]) -> Array:
        """For each cut box, the number of the one at this offset, or −1."""
        step = np.dot(offset, self._padded.strides) // self._padded.itemsize
        return np.asarray(self._padded.take(self._places + step))

    def total(self, cell: Array, values: Array) -> Array:
        """For each cut box, the sum of the values that belong to its node."""
        return np.bincount(self.owner[cell], values, len(self.owner))[self.owner]

    def inside(self) -> Array:
        """Whether each node of the window is in the body. That of a cut box needs a closer look."""
        walls = self.walls
        tables = [boxes.table for boxes in map(Axis.boxes, walls.axes, self.positions)]
        mesh = map(Axis.inset, walls.axes, (table[POINT] for table in tables))
        inside: Array = walls.tracer.on_mesh(walls.field.number, mesh) == 0
        for axis, table in enumerate(tables):
            inside.swapaxes(0, axis)[table[WEIGHT] == 0] = False
        return inside

    def find_outside(self) -> tuple[Array, Array]:
        """Whether some, and whether all, of the points just around each cut box's node are."""
        walls, count = self.walls, len(self.owner)
        close = np.ones(count, bool)
        if not (self._tiled or walls.model.polygons):  # their levels tell nothing of the distance
            box, levels = self.cells.levels_in(np.arange(count))
            offsets = np.eye(len(self.shape) + 1)[:, 1:] * _CLEAR * walls.near
            here, *beside = (
                walls.tracer.formulas.levels_at(levels, self.centres[:, box] + each[:, None])
                for each in offsets
            )
            close = np.bincount(box, ~(np.abs(here) > np.abs(beside - here).sum(0)), count) > 0
            close |= (self.centres.T[..., None] == [axis.ends for axis in walls.axes]).any((1, 2))
        partly, wholly = np.tile(walls.at(self.centres) != 0, (2, 1))
        ring = walls.around(self.centres[:, close], walls.near) != 0
        partly[close], wholly[close] = ring.any(axis=0), ring.all(axis=0)
        return partly, wholly

    def to_window(self, index: Array) -> tuple[Array, Array]:
        """Each place of these boxes' nodes in the window: which box it is, and its index there."""
        return images(self.walls.axes, self.positions, index + np.c_[self.first])

    @_remembered
    def trace(self, axis: int, cells: Array, through: Rows, low: Array, high: Array) -> Chords:
        """Segments on lines through points, each in the boxes of a column of `cells` (or −1)."""
        owners, tracer = np.flatnonzero(cells >= 0), self.walls.tracer
        pair, levels = self.cells.levels_in(cells.take(owners))
        line = (owners % len(low))[pair]
        across = [*map(Axis.inset, without(axis, tracer.axes), without(axis, through))]
        found = tracer.on_segments(levels, axis, line, across, low[line], high[line])
        crossings, pieces = tracer.split(found, axis, low, high)
        middles = place(axis, pieces.middles, *(row[pieces.segment] for row in across))
        return self._classify(axis, pieces, crossings, middles)

    @_remembered
    def cross(self, axis: int, cells: Array, index: Array, middle: Array) -> Chords:
        """The same for faces across an axis, of the boxes `index`. In space, lengths are areas."""
        (one, *others), tracer = without(axis, range(len(index))), self.walls.tracer
        bounds = [edges[[row, row + 1]] for edges, row in zip(self.edges, index, strict=True)]
        if not others:
            return self.trace(one, cells, [middle, middle], *bounds[one])
        bounds[axis][:], (face, end) = middle, np.nonzero(cells.T >= 0)
        pair, levels = self.cells.levels_in(cells[end, face])
        base = levels.max(initial=0) + 1
        owner, levels = np.divmod(distinct(face[pair] * base + levels), base)
        pair, centres = self.cells.inclusions_in(cells[end, face])
        first = owner.searchsorted(np.arange(len(middle) + 1))
        faces = CutCells(index, bounds, levels, first, (face[pair], centres))
        lines = draw_lines(tracer, faces, one, flat=axis)
        found = self._classify(one, lines.pieces, lines.crossings, lines.middles)
        widths = np.where(lines.width < _SLIVER * self.walls.near[others], 0, lines.width)
        return found._replace(pieces=lines.by_cell(), lengths=found.lengths * widths, met=lines.met)

    @functools.cached_property
    def quadrature(self) -> tuple[Bulk, Rim, Array]:
        """That on the body and its walls, and whether each cut box has a part outside."""
        walls, partial = self.walls, np.zeros(len(self.owner))
        none, nowhere = self.owner[:0], self.centres[:, :0]
        bulks, rims = (
            [Bulk(none, nowhere, partial[:0])],
            [Rim(none, none, nowhere, nowhere, partial[:0])],
        )
        ends = np.array(
            [(-first, a.intervals - first) for first, a in zip(self.first, walls.axes, strict=True)]
        )
        exposed = ((self.cells.index[:, None] == ends[..., None]) & walls.open[..., None]).any(
            (0, 1)
        )
        for sweep in sweep_cells(walls.tracer, self.cells, exposed):
            axis, lines = sweep.axis, sweep.lines
            found = self._classify(axis, lines.pieces, lines.crossings, lines.middles)
            rims += self._rim(sweep, found)
            if sweep.fills:
                sizes = found.lengths * lines.width * walls.axes[0].metric(found.middles[0])
                sizes *= self.cells.scales(self.boxes, lines.cell, sizes)
                kept = (found.walls == 0) & (sizes > 0)
                partial += self.total(lines.cell, sizes * ~kept)
                bulk = Bulk(lines.cell[kept], pick(found.middles, kept), sizes[kept])
                bulks.append(self._condense(bulk)[0] if sweep.sole else bulk)
        return _join(bulks), _join(rims), partial > 0

    def _condense(self, bulk: Bulk, axis: int | None = None) -> tuple[Bulk, Array]:
        """In a gentle box with one level, the centre of its points stands for them all.

        Points on a wall have an axis, along which it moves back there. Also gives those that stay.
        """
        (cell, points, sizes), cells = bulk, self.cells
        first = np.flatnonzero(np.diff(cell, prepend=-1))
        own, totals = cell[first], np.add.reduceat(sizes, first)
        centres = np.add.reduceat(points * sizes, first, axis=1) / totals
        merged = (cells.first[own + 1] == cells.first[own] + 1) & (not self._tiled)
        if axis is None:
            merged &= self.walls.at(centres) == 0
        else:
            levels, lines = cells.levels[cells.first[own]], np.arange(len(own))
            across, ends = without(axis, centres), cells.bounds[axis][:, own]
            line, heights, _ = self.walls.tracer.on_segments(levels, axis, lines, across, *ends)
            centres[axis, line] = heights
        kept, first = ~merged.repeat(np.diff(first, append=len(cell))), first[merged]
        kept[first], points[:, first], sizes[first] = True, centres[:, merged], totals[merged]
        return Bulk(cell[kept], pick(points, kept), sizes[kept]), kept

    def _classify(self, axis: int, pieces: Pieces, crossings: Crossings, middles: Array) -> Chords:
        lengths = np.where(pieces.lengths < _SLIVER * self.walls.near[axis], 0, pieces.lengths)
        levels = np.append(crossings.level, -1)
        walls = self.walls.at(place(axis, pieces.inner, *without(axis, middles)))
        return Chords(pieces, middles, lengths, walls, levels, (crossings.line, crossings.level))

    def _rim(self, sweep: Sweep, found: Chords) -> Iterator[Rim]:
        """A wall is where a piece of the body ends, even at the end of its box."""
        walls, pieces, (axis, lines, sole, _) = self.walls, found.pieces, sweep
        across = without(axis, found.middles)
        inner = np.flatnonzero((found.walls == 0) & (found.lengths > 0))
        for end, (sign, ends) in enumerate(((-1, pieces.start), (1, pieces.stop))):
            past = ends[inner] + sign * _SLIVER * walls.near[axis]
            beyond = walls.at(place(axis, past, *(row[inner] for row in across)))
            own, wall = inner[beyond != 0], beyond[beyond != 0]
            cell, widths = lines.cell[own], lines.width[own]
            points = place(axis, ends[own], *(row[own] for row in across))
            at_end = ends[own] == self.cells.bounds[axis][end, cell]
            levels = np.where(at_end, -1, found.levels[pieces.next[own] - 1 + end])
            normals, side = walls.tracer.normals(axis, sign, levels, points), SIDES[2 * axis + end]
            walls.refuse(
                (wall == UNBOUNDED) & (widths > _TOUCH * math.prod(without(axis, walls.near))),
                points,
                f"{walls.model.side(axis, end)[0].place}: the body's edge has no condition",
                f". Give the side '{side}' one under 'boundary', or end the body with a wall",
            )
            areas = widths * sweep.weigh(normals) * walls.axes[0].metric(points[0])
            if sole:
                (cell, points, areas), kept = self._condense(Bulk(cell, points, areas), axis)
                wall, normals = wall[kept], walls.tracer.normals(axis, sign, levels[kept], points)
            kept = wall != UNBOUNDED
            yield Rim(*(pick(part, kept) for part in (cell, wall, points, normals, areas)))

    def _on_sides(self) -> Array:
        """The boxes that always count as cut: on a seam, or in the body on a side left to walls."""
        walls, found = self.walls, [np.empty((len(self.shape), 0), int)]
        for axis, line in enumerate(walls.axes):
            for end, index in enumerate((-self.first[axis], line.intervals - self.first[axis])):
                if (walls.open[axis, end] or line.periodic) and 0 <= index < self.shape[axis]:
                    across = [row.ravel() for row in np.indices(without(axis, self.shape))]
                    boxes = place(axis, np.full_like(across[0], index), *across)
                    nodes = np.array([*map(Axis.inset, walls.axes, self.nodes_at(boxes))])
                    found.append(pick(boxes, (walls.at(nodes) == 0) | line.periodic))
        return np.hstack(found)
