"""u between the nodes, from the interfaces, walls and sources in a cell.

A line through the point has two arms, each of which ends at the cell's edge or on a wall. The point
is a node of its own between them, and the ends on edges are read in the same way along the other
axes. That is multilinear in a plain cell, and exact for flow across layers at any angle.

By reciprocity, a source at the point is shared out by the same weights.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from ..geometry.arrays import without
from ..geometry.cells import find_cut_cells
from ..geometry.crossings import Crossings, Pieces
from ..geometry.sheets import Meetings, in_area, meet_sheets
from ..grid.axis import Axis
from ..parallel.layout import Array
from ..sets import among, distinct
from .body import Body
from .sampler import Sampler
from .walls.walls import Law

_INSIDE = 20  # times `close`: how far within its cell a line runs, clear of what lies on the edge
_TINY = 1e-150  # the resistance of an arm of no length: its inverse can still be multiplied
_PARALLEL = 0.97  # the least cosine between two faces of the same layers
_JUMP = 100  # other levels, that one at which u may jump outweighs in the choice of the first line
_GRAZING = 1e-12  # the least cosine between a line and the normal of a sheet that it crosses
_POINT = -2  # in place of a level, for where the point itself divides its line


_Entries = tuple[
    Array, Array, Array, Array
]  # whose they are, their nodes so far, weights and places


class Blend(NamedTuple):
    """At each point, u = (Σ weight × u[node] + gain) / (1 + loss).

    Walls take the `share` that the weights lack of 1, and their part of u is in `gain`.
    """

    point: Array  # to which each weight belongs
    node: Array  # its position in the grid, with a row for each axis
    weight: Array
    gain: Array
    loss: Array
    wedged: Array  # whether it lies where a layer meets a wall, and may find no node on its side
    wall_point: Array
    wall: Array
    share: Array
    ambient: Array  # the u beyond that wall

    def read(self, u: Array, first: Array | list[int]) -> Array:
        """From values whose first entry is that of the node at the position `first`."""
        values = u[*(self.node - np.c_[first])] * self.weight
        total = np.bincount(self.point, values, len(self.gain)) + self.gain
        return np.asarray(total / (1 + self.loss))


class _Arms(NamedTuple):
    """Two for each point: a row towards the low end of its cell, and one towards the high end."""

    enclosed: Array  # just one: if both end on walls, the line's k times its length
    conductance: Array
    gain: Array  # what reaches the point from the sources on the arm, and from its wall
    loss: Array  # the same for q
    wall: Array  # on which it ends, or 0
    ambient: Array


@np.errstate(all="ignore")
def blend_at(sample: Sampler, body: Body, points: Array) -> Blend:
    """`points` has a row for each axis. They must lie in the body."""
    axes, count = sample.tracer.axes, points.shape[1]
    below, ends = _find_cells(axes, points)
    if not any(map(sample.tracer.cuts_cells, sample.volume_fields)):
        return _multilinear(below, (points - ends[:, 0]) / (ends[:, 1] - ends[:, 0]))
    margins = _INSIDE * np.c_[[axis.close for axis in axes]]
    inner = points.clip(ends[:, 0] + margins, ends[:, 1] - margins)
    if (touching := body.beyond(inner) != 0).any():  # the body is in the cells next to theirs
        moved = points + 2 * margins * np.sign(points - inner) * touching
        points = np.array([axis.inset(row) for axis, row in zip(axes, moved, strict=True)])
        below, ends = _find_cells(axes, points)
        inner = points.clip(ends[:, 0] + margins, ends[:, 1] - margins)
    cutter = _Cutter(sample, below)
    areas = (np.diff(ends, axis=1).min(axis=(0, 1)) / 2) ** 2
    (gain, loss, stranded), walls = np.zeros((3, count)), []

    def follow(axis: int, point: Array, node: Array, weight: Array, at: Array) -> _Entries:
        """From points, each with a weight, to the ends of their lines along an axis."""
        at[axis] = points[axis, point].clip(*ends[axis][:, point])
        arms = _arms(sample, body, axis, at, *cutter.cut(axis, point, at, ends[axis][:, point]))
        # Between two walls a line meets no node, and is joined sideways to that of the point's box.
        sideways = np.nan_to_num(arms.enclosed) / areas[point]
        total = arms.conductance.sum(axis=0) + sideways
        found = (total > 0) & np.isfinite(total)
        stranded[:] += np.bincount(point, weight * np.where(found, sideways / total, 1), count)
        # What two walls feed into a wedge flows along them, and would blow up in a short line.
        fed = found & arms.conductance.any(axis=0)
        for sums, parts in ((gain, arms.gain), (loss, arms.loss)):
            sums += np.bincount(point, np.where(fed, weight * parts.sum(0) / total, 0), count)
        shares = np.where(found, weight * arms.conductance / total, 0)
        end, entry = np.nonzero(arms.wall * found)
        walls.append((point[entry], *(x[end, entry] for x in (arms.wall, shares, arms.ambient))))
        end, entry = np.nonzero((arms.wall == 0) & (shares > 0))
        point, node, at = point[entry], node[:, entry], at[:, entry]
        node[axis] += end
        at[axis] = ends[axis][end, point] + (1 - 2 * end) * margins[axis]
        return point, node, shares[end, entry], at

    (steepest, wedged), reached = cutter.survey(points), []
    if sample.model.sheets and count:  # in a corner between two, a line may find no node at all
        lines = (
            (n, inner, *cutter.cut(n, np.arange(count), inner, ends[n])) for n in range(len(axes))
        )
        shut = np.array([~_arms(sample, body, *line).conductance.any(axis=0) for line in lines])
        steepest = np.where(shut[steepest, range(count)], shut.argmin(axis=0), steepest)
    for first in distinct(steepest).tolist() or [0]:
        (point,) = np.nonzero(steepest == first)
        entries = point, below[:, point], np.ones(len(point)), inner[:, point]
        for axis in (first, *without(first, range(len(axes)))):
            entries = follow(axis, *entries)
        reached.append(entries[:3])
    (lost,) = np.nonzero(stranded)
    nearest = [axis.box_of(row) for axis, row in zip(axes, points[:, lost], strict=True)]
    reached.append((lost, np.array(nearest), stranded[lost]))
    point, node, weight = (np.concatenate(each, axis=-1) for each in zip(*reached, strict=True))
    shared = map(np.concatenate, zip(*walls, strict=True))
    return Blend(point, node, weight, gain, loss, wedged, *shared)


@np.errstate(all="ignore")
def node_arms(sample: Sampler, body: Body, axis: int, nodes: Array) -> _Arms:
    """From nodes to their two neighbours along an axis. None may be at its ends."""
    axes = sample.tracer.axes
    at = np.array([each.inset(each.nodes[row]) for each, row in zip(axes, nodes, strict=True)])
    ends = axes[axis].nodes[nodes[axis] + np.c_[[-1, 1]]]
    return _arms(sample, body, axis, at, *trace(sample, axis, at, ends))


def trace(sample: Sampler, axis: int, at: Array, ends: Array) -> tuple[Crossings, Pieces]:
    """Segments through points, divided at every jump and at the point itself."""
    tracer, lines = sample.tracer, np.arange(at.shape[1])
    levels = sorted({level for field in sample.volume_fields for level in field.levels})
    line = np.tile(lines, len(levels))
    cuts = tracer.on_segments(
        np.repeat(levels, len(lines)), axis, line, without(axis, at), *ends[:, line]
    )
    found = map(np.concatenate, zip((lines, at[axis], lines * 0 + _POINT), cuts, strict=True))
    return tracer.split(Crossings(*found), axis, *ends)


def _find_cells(axes: Sequence[Axis], points: Array) -> tuple[Array, Array]:
    """Their positions, and their two ends along each axis."""
    below = np.array([axis.cell_of(row) for axis, row in zip(axes, points, strict=True)])
    return below, np.array([axis.nodes[[n, n + 1]] for axis, n in zip(axes, below, strict=True)])


def _multilinear(cells: Array, places: Array) -> Blend:
    """`places` run from 0 to 1 across each point's cell."""
    corners, places = (
        np.array([*product((0, 1), repeat=len(cells))]).T[:, :, None],
        places.clip(0, 1),
    )
    weights = np.where(corners, places[:, None], 1 - places[:, None]).prod(axis=0)
    (corner, point), zeros = np.nonzero(weights), np.zeros(cells.shape[1])
    nodes, none = cells[:, point] + corners[:, corner, 0], point[:0]
    walls = none, none, zeros[:0], zeros[:0]
    return Blend(point, nodes, weights[corner, point], zeros, zeros, zeros != 0, *walls)


class _Cutter:
    """Divides lines across the cells of some points, at every jump and at the point itself."""

    def __init__(self, sample: Sampler, cells: Array) -> None:
        self._tracer = tracer = sample.tracer
        self._slots, self._cells = np.full(cells.shape[1], -1), None
        levels = sorted({level for field in sample.volume_fields for level in field.levels})
        if levels and cells.size:
            low, high = cells.min(axis=1), cells.max(axis=1) + 1
            edges = [a.nodes[i : j + 1] for a, i, j in zip(tracer.axes, low, high, strict=True)]
            close = [axis.close for axis in tracer.axes]
            self._cells = find_cut_cells(tracer, levels, levels, edges, close)
            keys = np.r_[np.ravel_multi_index(self._cells.index, high - low), -1]
            own = np.ravel_multi_index(cells - low[:, None], high - low)
            slots = np.searchsorted(keys[:-1], own)
            self._slots = np.where(keys[slots] == own, slots, -1)

    def survey(self, points: Array) -> tuple[Array, Array]:
        """For each point, the axis that crosses its cell's interfaces most squarely.

        Also whether one of those meets a wall there, at an angle and not along the grid.
        """
        count = len(self._slots)
        if self._cells is None:
            return np.zeros(count, int), np.zeros(count, bool)
        (cut,) = np.nonzero(self._slots >= 0)
        point, levels = self._cells.levels_in(self._slots[cut])
        point, walled = cut[point], among(levels, self._tracer.wall_levels)
        normals = self._tracer.normals(0, 1, levels, points[:, point])
        sheets = [each.area for each in self._tracer.model.sheets.values() if each.resists]
        votes = normals**2 * (1 + _JUMP * among(levels, [n for f in sheets for n in f.levels]))
        steepest = np.argmax([np.bincount(point, row, count) for row in votes], axis=0)
        first = normals[:, np.searchsorted(point, point)]
        marks = (
            walled,
            ~walled,
            np.abs(normals).max(0) < 1,
            abs((normals * first).sum(0)) < _PARALLEL,
        )
        return steepest, np.all([np.bincount(point, each, count) for each in marks], axis=0)

    def cut(self, axis: int, point: Array, at: Array, ends: Array) -> tuple[Crossings, Pieces]:
        """A line for each entry of `point`, through the same column of `at`."""
        lines = np.arange(len(point))
        found = Crossings(lines, at[axis], np.full_like(lines, _POINT))
        if self._cells is not None:
            (cut,) = np.nonzero(self._slots[point] >= 0)
            line, levels = self._cells.levels_in(self._slots[point[cut]])
            line, across = cut[line], without(axis, at)
            more = self._tracer.on_segments(levels, axis, line, across, *ends[:, line])
            found = Crossings(*map(np.concatenate, zip(found, more, strict=True)))
        return self._tracer.split(found, axis, *ends)


def materials(
    sample: Sampler,
    body: Body,
    axis: int,
    at: Array,
    crossings: Crossings,
    pieces: Pieces,
    met: Meetings | None,
) -> tuple[Array, Array, Array]:
    """For each piece: its resistance, its ∫F and ∫q, and the wall that it is beyond, or 0.

    A line that nothing cuts counts as uniform, with no sources.
    """
    model, tracer = sample.model, sample.tracer
    steps, rates = pieces.lengths.copy(), np.zeros((2, len(pieces.lengths)))
    beyond, tilt = np.zeros(len(steps), int), np.full(at.shape[1], np.inf)
    if met:
        np.minimum.at(tilt, met.segment, met.normals[axis] ** 2)
    if (jumps := crossings.level != _POINT).any() or met:
        places = at.take(crossings.line[jumps], axis=1)
        places[axis] = crossings.at[jumps]
        # In layers, each axis carries a part of the sources: the square of the normal's component.
        normals = tracer.normals(axis, 1, crossings.level[jumps], places)
        np.minimum.at(tilt, crossings.line[jumps], normals[axis] ** 2)
        steps[is_cut := np.isfinite(tilt[pieces.segment])] = 0
        (cut,) = np.nonzero(is_cut & (pieces.lengths > tracer.axes[axis].close))
        middles, lengths = at.take(pieces.segment[cut], axis=1), pieces.lengths[cut]
        middles[axis] = pieces.middles[cut]
        fields = model.k[axis], model.source, model.q
        k, *data = (sample.formulas.at(field.number, middles) for field in fields)
        middles[axis] = pieces.inner[cut]
        steps[cut], beyond[cut] = lengths / k, body.beyond(middles)
        rates[:, cut] = (
            np.nan_to_num(data, posinf=0, neginf=0) * lengths * tilt[pieces.segment[cut]]
        )
    return steps, rates, beyond


def sheet_laws(sample: Sampler, axis: int, met: Meetings) -> tuple[Array, Array]:
    """At each meeting: u if the sheet has a value, and its resistance to a line along the axis."""
    values, barriers = np.zeros((2, len(met.sheet)))
    for number, (_, _, piece) in enumerate(sample.model.sheets.values()):
        own = met.present & (met.sheet == number)
        if piece.kind == "neumann":
            barriers[own] = np.inf
        elif piece.value:
            given = sample.formulas.at(piece.value.number, met.points[:, own])
            if piece.kind == "contact":
                barriers[own] = given / np.abs(met.normals[axis, own]).clip(_GRAZING)
            else:
                values[own] = given + sample.formulas.offsets.get(piece.label, 0.0)
    return values, barriers


def _gates(
    sample: Sampler, axis: int, at: Array, pieces: Pieces, met: Meetings, own: Array
) -> Array:
    """What an arm meets in each gap between pieces, going down and going up.

    That is a resistance; or the number, as a wall, of a sheet that ends it, its α and its value.
    `own` are the gaps of the points themselves, where a sheet lies before just one of the arms.
    """
    model, table = sample.model, np.zeros((4, 2, len(pieces.start) + at.shape[1]))
    values, barriers = sheet_laws(sample, axis, met)
    gap, sheets = pieces.firsts[met.segment] + met.segment + met.gap, [*model.sheets.values()]
    holds = np.array([sheet.holds for sheet in sheets])[met.sheet]
    inside = np.array([in_area(sample.tracer, sheet, at) for sheet in sheets])
    ahead = inside[met.sheet, met.segment] == (np.copysign(1, met.normals[axis]) > 0)
    for up in range(2):
        seen = met.present & ((gap != own[met.segment]) | (ahead == up))
        ends = seen & (holds | np.isinf(barriers))
        np.add.at(table[0, up], gap[seen & ~ends], barriers[seen & ~ends])
        laws = np.array([len(model.walls) + 1 + met.sheet, np.where(holds, np.inf, 0), values])
        table[1:, up, gap[ends]] = laws[:, ends]
    return table


def _arms(
    sample: Sampler, body: Body, axis: int, at: Array, crossings: Crossings, pieces: Pieces
) -> _Arms:
    tracer, count = sample.tracer, at.shape[1]
    met = meet_sheets(tracer, axis, at, pieces) if sample.model.sheets and count else None
    steps, rates, beyond = materials(sample, body, axis, at, crossings, pieces, met)

    # Walk outwards, a piece at a time. Sums over all the lines at once would lose the small ones.
    first = np.flatnonzero(crossings.level == _POINT) + np.arange(count)
    piece, last = np.r_[first, first + 1], np.r_[pieces.firsts, pieces.lasts]
    sign, arm = np.repeat([-1, 1], count), np.arange(2 * count)
    resistance, wall = np.zeros(2 * count), np.zeros(2 * count, int)
    (totals, moments), laws = np.zeros((2, 2, 2 * count)), np.zeros((2, 2 * count))
    gates = met and _gates(sample, axis, at, pieces, met, first + 1 + np.arange(count))

    def go_on(arm: Array, leaving: bool) -> Array:
        """Those that no sheet stops as they enter or leave their piece."""
        if gates is None:
            return arm
        up = arm // count
        gate = gates[:, up, piece[arm] + arm % count + (up == leaving)]
        resistance[arm], wall[arm], laws[:, arm] = resistance[arm] + gate[0], gate[1], gate[2:]
        return np.asarray(arm[wall[arm] == 0])

    while len(arm := go_on(arm, leaving=False)):
        wall[arm] = beyond[piece[arm]]
        arm = arm[wall[arm] == 0]
        totals[:, arm] += rates[:, piece[arm]]
        moments[:, arm] += rates[:, piece[arm]] * (resistance[arm] + steps[piece[arm]] / 2)
        resistance[arm] += steps[piece[arm]]
        go_on(arm[piece[arm] == last[arm]], leaving=True)
        arm = arm[piece[arm] != last[arm]]
        piece[arm] += sign[arm]

    conductance, (inflow, ambient) = 1 / (resistance + _TINY), np.zeros((2, 2 * count))
    ends = np.where(sign > 0, pieces.start[piece], pieces.stop[piece])
    ends = np.where(wall != 0, ends, np.r_[pieces.start[pieces.firsts], pieces.stop[pieces.lasts]])
    length = ends[count:] - ends[:count]
    mean_k = length / (resistance[:count] + resistance[count:])
    if len(arm := np.flatnonzero((wall != 0) & (wall <= len(sample.model.walls)))):
        places = at.take(arm % count, axis=1)
        places[axis] = ends[arm]
        levels = crossings.level.take((pieces.next[piece] - (sign > 0))[arm], mode="clip")
        normals = tracer.normals(axis, sign[arm], levels, places)
        laws[:, arm] = body.law_along(axis, wall[arm], places, normals, mean_k[arm % count])
    if len(arm := np.flatnonzero(wall)):
        law = Law(*laws[:, arm])
        conductance[arm] = 1 / (1 / conductance[arm] + 1 / law.alpha)
        ambient[arm] = np.where(law.alpha > 0, law.target, 0)
        inflow[arm] = np.where(law.alpha > 0, conductance[arm] * law.target, law.value)
    gain, loss = totals - np.nan_to_num(moments * conductance)
    enclosed = np.where(wall.reshape(2, count).all(axis=0), mean_k * length, 0)
    arms = conductance, gain + inflow, loss.clip(0), wall, ambient
    return _Arms(enclosed, *(each.reshape(2, count) for each in arms))
