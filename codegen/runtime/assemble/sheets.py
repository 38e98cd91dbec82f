"""What surfaces of no thickness do to the links that cross them.

A resistance is put in series with the link, and an insulated sheet takes it away. So does one that
has a value, but the nodes at the link's ends then get terminals on the sheet.
"""

import copy
import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from ..errors import InputError
from ..geometry.arrays import combinations_of, points_on, without
from ..geometry.crossings import Pieces
from ..geometry.quadrature import sweep_cells
from ..geometry.sheets import Meetings, has_banks, meet_sheets, shifted
from ..grid.axis import HIGH, LOW, POINT, Axis, images
from ..network import Terminals, join_terminals, make_terminals
from ..parallel.layout import Array
from ..sets import among
from .blend import materials, sheet_laws, trace
from .body import Crossed
from .grid import Grid, outer
from .means.areas import cut_boxes

_NEAR = 1e-6  # of a link's resistance: the least between a node and a sheet, so that it is bounded
_SAMPLES = 32  # along each half of a face, to find how much of it a sheet covers
_GLANCE = [0, _SAMPLES // 2, -1]  # those that show whether a face in space needs them all
# A row of held nodes acts as a strip that ends 0.25 to 0.35 of a cell beyond the last, and not at
# its face. So a sheet that has a value is made longer by this part of a cell.
_REACH = 0.2
_STRAY, _STRAY_PART = 4, 0.1  # odd crossings: so many are usual where a sheet meets another


@np.errstate(all="ignore")
def lay_sheets(grid: Grid, *, whole: bool = True) -> Grid:
    """Collective. On the `whole` grid, and not just a patch, refuses one that no link crosses."""
    model, layout = grid.model, grid.layout
    plain = (grid.body.plain or grid.body).without(grid.body.left_out)
    grid, body = replace(grid, body=plain), copy.copy(plain)
    body.plain, body.open, body.crossed, terminals = plain, [], [], [plain.terminals]
    sums = np.zeros((3, len(model.sheets)))
    for axis in layout.axes:
        links = _Links(grid, axis)
        body.open.append(links.open_parts())
        body.crossed.append(crossed := links.crossed())
        terminals += links.terminals()
        used = layout.owns_flat(crossed.node) & (crossed.share > 0)
        counted = used, used & (crossed.conductance == 0)
        sums[1:] += [np.bincount(crossed.sheet, each, len(model.sheets)) for each in counted]
    body.terminals, body.areas, flaws = join_terminals(terminals), {**plain.areas}, [*plain.flaws]
    sums[0] = _areas(grid) if whole else 0
    found = zip(model.sheets.items(), layout.world.sum_arrays(sums).T, strict=True)
    for (name, sheet), (area, count, stray) in found if whole else ():
        if not (area and count > stray):
            raise InputError(
                f"{sheet.piece.place}: the surface misses the body, lies along a side or a wall, "
                "or is too short for this grid. Check 'edge' and 'where', or use 'spacing: auto'"
            )
        body.areas[name] = float(area)
        if stray > max(_strays(grid), _STRAY_PART * count) and sheet.piece.kind != "measuring":
            flaws.append(f"{sheet.piece.place}: the surface runs within a cell of a wall")
    body.flaws = flaws[:1]
    return replace(grid, body=body)


def _strays(grid: Grid) -> int:
    """In space, sheets meet along a line."""
    return int(_STRAY * max(axis.intervals for axis in grid.axes) ** (len(grid.axes) - 2))


def _areas(grid: Grid) -> Array:
    """Of the sheets in this rank's boxes."""
    tracer, sheets = grid.sample.tracer, grid.model.sheets
    pairs, areas = zip(grid.axes, grid.layout.ranges, strict=True), np.zeros(len(sheets))
    spans = [range(s.start, s.stop + (a.periodic and a.count - 1 in s)) for a, s in pairs]
    if not all(spans):
        return areas
    tables = [axis.open_boxes(span).table for axis, span in zip(grid.axes, spans, strict=True)]
    cutting = sorted({level for sheet in sheets.values() for level in sheet.area.levels})
    levels = [level for field in grid.sample.volume_fields for level in field.levels]
    boxes = cut_boxes(tracer, cutting, levels, tables)
    for sweep in sweep_cells(tracer, boxes) if boxes.index.size else ():
        pieces, _, _, middles, widths, _ = sweep.lines
        met = meet_sheets(tracer, sweep.axis, middles[:, pieces.firsts], pieces)
        sizes = widths[pieces.firsts[met.segment]] * grid.axes[0].metric(met.points[0])
        areas += np.bincount(met.sheet, sizes * sweep.weigh(met.normals) * met.present, len(areas))
    return areas


class _Links:
    """Those in the window, along one axis, that meet the edge of some sheet's area."""

    def __init__(self, grid: Grid, axis: int) -> None:
        self._grid, self._axis = grid, axis
        kept, self._index = images(grid.axes, grid.positions, nodes := _candidates(grid, axis))
        nodes = nodes[:, kept]
        at = np.array([a.inset(a.nodes[row]) for a, row in zip(grid.axes, nodes, strict=True)])
        ends = grid.axes[axis].nodes[nodes[axis] - np.c_[[1, 0]]]
        crossings, pieces = trace(grid.sample, axis, at, ends)
        self._met = met = meet_sheets(grid.sample.tracer, axis, at, pieces)
        self._conductance, faces = _whole_links(grid, axis, self._index)
        self._area, covered, widths = _cover(grid, axis, met, nodes[:, met.segment])
        acts = self._share_out(covered)

        self._value, barriers = sheet_laws(grid.sample, axis, met._replace(present=acts))
        self._refuse(~np.isfinite(self._value), "the value is not finite")
        self._refuse(~(barriers >= 0), "the resistance is negative, or no number,")
        steps = materials(grid.sample, grid.body, axis, at, crossings, pieces, met)[0]
        self._add_up(pieces, np.nan_to_num(steps), barriers, faces)
        # The end of one that has a value is joined to its link by a resistance, which falls to 0
        # as it covers the face. The star of three that this makes is turned into a triangle.
        square = (self._own / np.ptp(ends, axis=0))[met.segment] * widths
        self._slack = (1 - covered) / (2 * covered) * square
        self._arms = np.maximum([self._back, self._ahead], _NEAR * self._own[met.segment])

    def _share_out(self, covered: Array) -> Array:
        """Find the part of its link's flow that each meeting measures, and give those that act."""
        met, tracer = self._met, self._grid.sample.tracer
        kinds = np.array([sheet.piece.kind for sheet in tracer.model.sheets.values()])[met.sheet]
        # A link may run outside the body, and conduct through the part of its face that is inside.
        acts = met.present | ((covered > 0) & ~has_banks(tracer, met.points, met.normals))
        acts = np.where(kinds == "dirichlet", covered > 0, acts)
        # What passes the end of an insulated sheet belongs to the one that measures beyond it.
        shut = np.bincount(met.segment, covered * (kinds == "neumann"))[met.segment]
        passing = np.fmin(covered / np.maximum(1 - shut, _NEAR), 1)
        self._share = np.where(kinds == "measuring", passing, acts)
        self._holds = acts & (kinds == "dirichlet")
        return acts

    def _refuse(self, bad: Array, fault: str) -> None:
        met, model = self._met, self._grid.model
        places = [sheet.piece.place for sheet in model.sheets.values()]
        complaints = (
            f"{places[met.sheet[n]]}: {fault} at {model.point(*met.points[:, n])}"
            for n in np.flatnonzero(bad)
        )
        self._grid.layout.world.refuse(next(complaints, None))

    def _add_up(self, pieces: Pieces, steps: Array, barriers: Array, faces: Array) -> None:
        """The resistances of a unit face: of each link, and from each meeting to its two ends."""
        met, metric = self._met, self._grid.axes[self._axis].metric
        # A row for each link, and a column for each gap: the material before it, and its barrier.
        column = np.arange(len(steps)) - pieces.firsts[pieces.segment] + 1
        material, barrier = np.zeros((2, len(faces), column.max(initial=0) + 2))
        material[pieces.segment, column] = steps / metric(pieces.middles)
        np.add.at(barrier, (met.segment, met.gap), barriers / metric(met.points[self._axis]))
        # A link's k is a mean over more than its line, so the steps are made to add up to it.
        self._own = np.where(self._conductance > 0, faces / self._conductance, 1)
        material *= (self._own / material.sum(axis=1))[:, None]
        self._barriers = barrier.sum(axis=1)
        back = (material + np.roll(barrier, 1, axis=1)).cumsum(axis=1)
        ahead = (material + barrier)[:, ::-1].cumsum(axis=1)[:, ::-1]
        self._back, self._ahead = back[met.segment, met.gap], ahead[met.segment, met.gap + 1]

    def open_parts(self) -> Array:
        """The factor on each link of the window."""
        factors = np.where(self._barriers > 0, self._own / (self._own + self._barriers), 1)
        passed = 1 / (1 + 1 / (self._slack * (1 / self._arms).sum(axis=0)))
        np.multiply.at(factors, self._met.segment[self._holds], passed[self._holds])
        table = np.ones(self._grid.layout.shape)
        table[*self._index] = factors
        return table

    def crossed(self) -> Crossed:
        met, layout = self._met, self._grid.layout
        index, total = self._index[:, met.segment], (self._own + self._barriers)[met.segment]
        index[self._axis] -= 1
        found = Crossed(
            node=layout.flat(index.clip(0)),
            sheet=met.sheet,
            points=met.points,
            sign=np.copysign(1, met.normals[self._axis]),
            area=self._area,
            share=self._share,
            conductance=self._conductance[met.segment],
            banks=np.array([self._back / total, 1 - self._ahead / total]),
        )
        return Crossed(*(each[..., index[self._axis] >= 0] for each in found))

    def terminals(self) -> Iterator[Terminals]:
        """From each end of a link to the nearest sheet that has a value, and between two such."""
        met, axis, model = self._met, self._axis, self._grid.model
        (held,) = np.nonzero(self._holds & (self._conductance[met.segment] > 0))
        held = held[np.lexsort((met.gap[held], met.segment[held]))]
        link, owner = met.segment[held], len(model.owners) - len(model.sheets) + met.sheet[held]
        own, value, points = self._own[link], self._value[held], met.points[:, held]
        face, follows = self._conductance[link] * own, np.diff(link, prepend=-1, append=-1) == 0

        def place(chosen: Array, end: int) -> tuple[Array, Array]:
            index = self._index[:, link]
            index[axis] += end - 1
            chosen = np.flatnonzero(chosen & (index[axis] >= 0))
            return chosen, self._grid.layout.flat(index[:, chosen])

        arms, slack = self._arms[:, held], self._slack[held]
        for end, resistance in enumerate(arms + slack * (1 + arms / arms[::-1])):
            n, nodes = place(~(follows[1:] if end else follows[:-1]) & (resistance < np.inf), end)
            conductance, spread = face[n] / resistance[n], 0 * points[:, n]
            area = face[n] * self._grid.axes[axis].metric(points[axis, n])
            spread[axis], area = (1 - 2 * end) / area, area * np.abs(met.normals[axis, held[n]])
            more = {"resistance": 1 / conductance, "spread": spread, "area": area}
            law = conductance, conductance * value[n]
            yield make_terminals(nodes, owner[n], *law, points[:, n], **more)
        n, nodes = place(follows[1:], 0)
        between = self._back[held[n + 1]] - self._back[held[n]]
        shorted = held[n][(between < _NEAR * own[n]) & (value[n] != value[n + 1])]
        fault = "it lies on another surface, whose value differs,"
        self._refuse(among(np.arange(len(met.sheet)), shorted[_strays(self._grid) :]), fault)
        between = np.maximum(between, _NEAR * own[n])
        flows = np.nan_to_num(face[n] / between) * (value[n] - value[n + 1])
        for step, sign in enumerate((1, -1)):
            yield make_terminals(nodes, owner[n + step], 0, sign * flows, points[:, n + step])


def _whole_links(grid: Grid, axis: int, index: Array) -> tuple[Array, Array]:
    """Their conductances, and the open areas of their faces without the metric along the axis."""
    links, cells = grid.links(axis).fill(grid.layout.empty()), grid.cells(axis)
    metric = np.ones(links.shape[axis]) * grid.axes[axis].metric(cells[axis].table[POINT])
    areas = outer([metric if n == axis else each.weights for n, each in enumerate(cells)])
    grid.body.restrict_faces(axis, areas, links, grid.window)
    return links[*index], areas[*index] / metric[index[axis]]


def _candidates(grid: Grid, axis: int) -> Array:
    """The nodes at the upper ends of the links that may meet a sheet."""
    tracer, spans = grid.sample.tracer, [*map(Axis.covering, grid.axes, grid.positions)]
    pairs = enumerate(zip(grid.axes, spans, strict=True))
    spans = [span if n == axis else span[span < each.count] for n, (each, span) in pairs]
    mesh, shape = (
        [each.nodes[n] for each, n in zip(grid.axes, spans, strict=True)],
        [*map(len, spans)],
    )
    found = np.zeros(shape, bool)
    for sheet in grid.model.sheets.values():
        line, at, _ = tracer.on_lines(sheet.area.levels, axis, without(axis, mesh), mesh[axis])
        link = np.searchsorted(mesh[axis], at).clip(1, shape[axis] - 1)
        found[points_on(axis, link, *np.unravel_index(line, without(axis, shape)))] = True
        sides = tracer.on_mesh(sheet.area.number, shifted(tracer, mesh)).swapaxes(0, axis)
        found.swapaxes(0, axis)[1:] |= sides[1:] != sides[:-1]
    *across, link = np.nonzero(np.moveaxis(found, axis, -1))
    return np.array([*map(np.take, spans, points_on(axis, link, *across))])


def _cover(grid: Grid, axis: int, met: Meetings, nodes: Array) -> tuple[Array, Array, Array]:
    """For each meeting: the area that it stands for, and the part of the face that is covered.

    It counts by the normal's part along the link, so those of all the axes add up to the area.
    Also the face's width, across any end of the sheet.
    """
    every, boxes = np.arange(_SAMPLES), without(axis, map(Axis.boxes, grid.axes, nodes))
    found = _sample_cover(grid, axis, met, nodes, every if len(boxes) == 1 else every[_GLANCE])
    if len(boxes) > 1 and (mixed := found[2:].any(axis=0)).any():
        ends = Meetings(*(each[..., mixed] for each in met))
        found[:, mixed] = _sample_cover(grid, axis, ends, nodes[:, mixed], every)
    (exact, covered), changes = found[:2], found[2:] + math.ulp(1.0)
    widths = np.average([b.table[HIGH] - b.table[LOW] for b in boxes], 0, changes)
    face = math.prod(each.weights for each in boxes) * grid.axes[axis].metric(met.points[axis])
    return face * np.abs(met.normals[axis]) * exact, covered, widths


def _sample_cover(grid: Grid, axis: int, met: Meetings, nodes: Array, samples: Array) -> Array:
    """The parts of each face where the sheet is and where it acts, and their change by axis."""
    tracer, others, count = grid.sample.tracer, without(axis, grid.layout.axes), len(met.sheet)
    index = combinations_of([range(2 * len(samples))] * len(others))
    points, weights, reaches = met.points[..., None], np.ones((count, 1)), []
    for n, chosen in zip(others, index, strict=True):
        across, centres = grid.axes[n], grid.axes[n].nodes[nodes[n], None]
        halves = across.open_boxes(nodes[n]).table[[LOW, HIGH], :, None] - centres
        offsets = np.hstack([*(halves * (samples + 0.5) / _SAMPLES)])[:, chosen]
        sizes = np.hstack([*np.abs(halves).repeat(len(samples), axis=2)])[:, chosen]
        weights = weights * sizes * across.metric(centres + offsets)
        tangent = (np.c_[np.equal(grid.layout.axes, n)] - met.normals * met.normals[n])[..., None]
        points = points + tangent * offsets
        reaches.append(tangent * _REACH * np.ptp(halves, axis=0))
    flat, normals = points.reshape(len(points), -1), met.normals.repeat(len(index[0]), axis=1)
    inside = has_banks(tracer, flat, normals).reshape(weights.shape)
    there = np.zeros((2, *weights.shape))
    for number, sheet in enumerate(grid.model.sheets.values()):
        own = met.sheet == number
        shifts = product(
            (0, -1, 1) if sheet.holds and sheet.where.axes else (0,), repeat=len(others)
        )
        for shift in shifts:
            at = points[:, own] + sum(n * r[:, own] for n, r in zip(shift, reaches, strict=True))
            found = tracer.formulas.at(sheet.where.number, at.reshape(len(at), -1))
            found = found.reshape(at.shape[1:])
            there[0, own] = there[0, own] if any(shift) else found
            there[1, own] = np.maximum(there[1, own], found)
    body, exact, covered = ((weights * each).sum(axis=1) for each in (inside, *(inside * there)))
    marks = (inside * there).sum(axis=0).reshape(count, *[2 * len(samples)] * len(others))
    changes = (np.ptp(marks, n + 1).sum((1,) * (len(others) - 1)) for n in range(len(others)))
    return np.array([exact / weights.sum(axis=1), np.nan_to_num(covered / body), *changes])
