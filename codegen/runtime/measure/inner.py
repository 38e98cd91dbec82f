"""u within the boxes that interfaces and the edges of regions cut, for the means and extremes."""

from typing import NamedTuple

import numpy as np

from ..assemble.blend import blend_at
from ..assemble.grid import Grid
from ..assemble.means.areas import APART, Parts, cut_boxes, divide_boxes, find_meetings, group_parts
from ..geometry.arrays import points_on, without
from ..geometry.sheets import in_area
from ..grid.axis import Axis, edges_of
from ..parallel.layout import Array
from .solved import Solved

_END = 1e-5  # of a part's length, between its ends and their points: clear of a crossing's error
# Along each part: its ends and its middle, with their weights in Simpson's rule.
_PLACES, _WEIGHTS = np.array([_END - 0.5, 0, 0.5 - _END]), np.array([1, 4, 1]) / 6
_BANK = 1e3  # times `close`, from a crossing to the point on each side of it


class Inner(NamedTuple):
    points: Array
    u: Array  # NaN where it is not sure enough for an extreme
    excess: Array  # what each adds to the integral, beyond the value at its box's node
    nodes: Array  # the flat index of that node, if features meet there, and otherwise −1


@np.errstate(all="ignore")
def read_inner(solved: Solved) -> Inner:
    """Where features meet, at points of quadrature. Elsewhere, where grid lines cross an edge."""
    grid, model = solved.grid, solved.grid.model
    spans = solved.block(solved.u).ranges
    if grid.axes[0].centred or not all(spans) or not ((cutting := _cutting(grid)) or model.regions):
        return Inner(np.empty((len(spans), 0)), np.empty(0), np.empty(0), np.empty(0, int))
    triples, nodes, volumes = _find_parts(grid, cutting, spans)
    for sheet in model.sheets.values():  # the end of a part that grazes one may count as beyond it
        sides = in_area(grid.sample.tracer, sheet, triples.reshape(len(spans), -1))
        sides = sides.reshape(triples.shape[1:])
        triples = np.where(sides == sides[:, 1:2], triples, triples[..., 1:2])
    banks = _find_banks(grid, sorted({n for f in model.regions.values() for n in f.levels}), spans)
    blend = blend_at(grid.sample, grid.body, np.c_[triples.reshape(len(spans), -1), banks])
    known = (
        solved.u if grid.body.left_out is None else np.where(grid.body.left_out, np.nan, solved.u)
    )
    u = blend.read(known, [each[0] for each in grid.positions])
    along = u[: triples[0].size].reshape(-1, len(_PLACES))
    excess = np.outer((along @ _WEIGHTS - solved.u.take(nodes)) * volumes, _PLACES == 0)
    excess[np.isnan(excess)] = 0  # a sheet parts it from its node, and it lies in an island
    # A part's own sources may give it a top, to which its middle point moves.
    before, middle, after = along.T
    shift = (before - after) / (2 * (before - 2 * middle + after))
    heated = grid.sample.formulas.at(model.source.number, triples[..., 1]) != 0
    shift = np.where(heated & (np.abs(shift) < 1), shift, 0)
    middle -= (before - after) * shift / 4
    triples[..., 1] += shift * (triples[..., 2] - triples[..., 1])
    points, none = np.c_[triples.reshape(len(spans), -1), banks], np.zeros(banks.shape[1], int)
    u[blend.wedged] = np.nan
    return Inner(points, u, np.r_[excess.ravel(), none], np.r_[nodes.repeat(3), none - 1])


def _cutting(grid: Grid) -> list[int]:
    """The levels at which the nodes alone may misread a mean or an extreme."""
    model, tracer = grid.model, grid.sample.tracer
    if not (model.regions or model.body or model.sheets or model.source.jumps or model.q.jumps):
        return []  # u has no extreme between the nodes, and few boxes count for the body's mean
    if not any(map(tracer.cuts_cells, (*grid.sample.volume_fields, *model.regions.values()))):
        return []
    sheets = (sheet.area for sheet in model.sheets.values())
    fields = *model.coefficients.values(), *model.regions.values(), *sheets
    return sorted({level for field in fields for level in field.levels})


def _find_parts(grid: Grid, cutting: list[int], spans: tuple[range, ...]) -> tuple[Array, ...]:
    """Three points on each, its box's node, and its weight."""
    tracer, found = grid.sample.tracer, []
    if not cutting:
        return np.empty((len(spans), 0, len(_PLACES))), np.empty(0, int), np.empty(0)
    tables = [axis.open_boxes(span).table for axis, span in zip(grid.axes, spans, strict=True)]
    levels = [level for field in grid.sample.volume_fields for level in field.levels]
    # Features may meet just beyond the block.
    wider = [axis.widen(t, False, 2 * APART) for axis, t in zip(grid.axes, tables, strict=True)]
    tables, margins = [table for table, _ in wider], [margin for _, margin in wider]
    boxes = cut_boxes(tracer, cutting, levels, tables)
    index = boxes.index - np.c_[list(margins)]
    mine = ((index >= 0) & (index < np.c_[[*map(len, spans)]])).all(axis=0)
    if not grid.model.sheets:  # u may jump at one, so that even by itself it counts
        mine &= find_meetings(boxes, [s.start - n for s, n in zip(spans, margins, strict=True)])
    boxes, nodes = (
        boxes.only(np.flatnonzero(mine)),
        grid.layout.flat(index[:, mine] + grid.layout.ghost),
    )
    for number, axis in enumerate(grid.axes):
        parts = divide_boxes(tracer, boxes, tables, number)
        parts = Parts(*(each[..., parts.lengths > axis.close / _END] for each in parts))
        group, standing = group_parts(tracer, boxes, parts)
        box, middles, lengths = (each[..., standing] for each in parts[:-1])
        volumes, kept = np.bincount(group, parts.volumes), _in_body(grid, middles)
        kept &= np.isin(box, box[_differs(grid, box, middles)], kind="table")
        # In a plane the lines along one axis integrate, and the others only find the extremes.
        if not (integrates := number == 1 or len(spans) > 2):
            kept &= lengths < np.diff(boxes.bounds[number], axis=0)[0, box]
        points = middles[:, kept, None].repeat(len(_PLACES), axis=2)
        points[number] += np.outer(lengths[kept], _PLACES)
        found.append((points, nodes[box[kept]], volumes[kept] * integrates))
    return tuple(np.concatenate(each, each[0].ndim // 2) for each in zip(*found, strict=True))


def _differs(grid: Grid, box: Array, points: Array) -> Array:
    """Whether a part is unlike the first in its box. A level goes on beyond the edge it makes."""
    first, differs = np.searchsorted(box, box), np.zeros(len(box), bool)
    for field in (*grid.sample.volume_fields, *grid.model.regions.values()):
        if field.jumps:
            values = grid.sample.formulas.at(field.number, points)
            differs |= values != values[first]
    return differs


def _find_banks(grid: Grid, levels: list[int], spans: tuple[range, ...]) -> Array:
    """The points on both sides of each crossing of these levels by a grid line in the block."""
    found = [np.empty((len(spans), 0))]
    for number, (axis, span) in enumerate(zip(grid.axes, spans, strict=True)):
        lines = without(
            number, (a.inset(a.nodes[s]) for a, s in zip(grid.axes, spans, strict=True))
        )
        ends = edges_of(axis.open_boxes(span).table)[[0, -1]]
        line, at, _ = grid.sample.tracer.on_lines(levels, number, lines, ends)
        across = [row.ravel()[line] for row in np.meshgrid(*lines, indexing="ij")]
        for bank in (at - _BANK * axis.close, at + _BANK * axis.close):
            points = np.array(points_on(number, bank, *across))
            found.append(points[:, (ends[0] < bank) & (bank < ends[1])])
    points = np.hstack(found)
    near = [grid.sample.formulas.at(f.number, points) > 0 for f in grid.model.regions.values()]
    points = points[:, np.any(near, axis=0)] if near else points
    return points[:, _in_body(grid, points)]


def _in_body(grid: Grid, points: Array) -> Array:
    """And not in an island that is left out. The points must be in the block's boxes."""
    inside: Array = grid.body.beyond(points) == 0
    if grid.body.left_out is not None:
        boxes = map(Axis.box_of, grid.axes, points)
        inside &= ~grid.body.left_out[
            *(n - at[0] for n, at in zip(boxes, grid.positions, strict=True))
        ]
    return inside
