"""Point sources, and the parts of F and q beside an interface, as terminals at the nodes nearby."""

from collections.abc import Iterator

import numpy as np

from ..errors import InputError
from ..grid.axis import WEIGHT, Axis, images, midpoints
from ..network import Terminals, make_terminals
from ..parallel.layout import Array
from ..sets import distinct
from .blend import blend_at
from .buried import Buried, borrow_heat, find_buried
from .grid import Grid
from .means.areas import APART, Parts, cut_boxes, divide_boxes, find_meetings, group_parts


def source_terminals(grid: Grid) -> Iterator[Terminals]:
    """Those in the window."""
    if grid.model.sources:
        points, rates = locate_sources(grid)
        yield from share_out(grid, points, rates / grid.model.revolution, np.zeros_like(rates))
    with np.errstate(all="ignore"):
        moved = [*_move_parts(grid)]
    yield from moved


def locate_sources(grid: Grid) -> tuple[Array, Array]:
    """Their points, with a row for each axis, and their rates."""
    found = []
    for source in grid.model.sources:
        *point, rate = grid.sample.formulas.resolve(source)
        pairs = zip(grid.axes, point, strict=True)
        if not all(a.ends[0] - a.close <= at <= a.ends[1] + a.close for a, at in pairs):
            raise InputError(
                f"{source.place}: the source at {grid.model.point(*point)} is outside the domain"
            )
        found.append([*grid.body.just_inside(point, f"{source.place}: the source"), rate])
    table = np.reshape(found, (-1, len(grid.axes) + 1)).T
    return table[:-1], table[-1]


def share_out(
    grid: Grid, points: Array, rates: Array, grounds: Array, buried: Buried | None = None
) -> Iterator[Terminals]:
    """Each point gains rate − ground × u. A wall's share passes through the nearest node."""
    blend, sources = blend_at(grid.sample, grid.body, points), len(grid.model.sides)
    own, weight = blend.point, blend.weight
    if buried and buried.nodes.size:
        nodes, loans = borrow_heat(grid, buried, blend.node, rates[own] * weight)
        places = np.array([axis.nodes[row] for axis, row in zip(grid.axes, nodes, strict=True)])
        yield _terminals(grid, nodes, sources, 0 * loans, loans, places)
    yield _terminals(
        grid, blend.node, sources, grounds[own] * weight, rates[own] * weight, points[:, own]
    )
    if len(own := blend.wall_point):
        nodes = np.array([*map(Axis.box_of, grid.axes, points[:, own])])
        flows = blend.share * (rates[own] - grounds[own] * blend.ambient)
        yield _terminals(grid, nodes, sources, 0 * flows, flows, points[:, own])
        yield _terminals(grid, nodes, sources + blend.wall, 0 * flows, -flows, points[:, own])


def _move_parts(grid: Grid) -> Iterator[Terminals]:
    """Where F or q jumps, a box's node may lie across a barrier from them, or much nearer a wall.

    So each part of a cut box is taken from its node again, and shared out as a point source is.
    The edge of q's own area is left alone: a large q would then hold nodes that lie outside it.
    """
    model, fields = grid.model, (grid.model.source, grid.model.q)
    cutting = {level for k in model.k for level in k.levels}
    cutting |= {*model.source.levels} - {*model.q.levels}
    cutting |= {level for sheet in model.sheets.values() for level in sheet.area.levels}
    if not (cutting and any(field.jumps for field in fields)):
        return
    tracer, tables, first = grid.sample.tracer, [], []
    for axis, window in zip(grid.axes, grid.positions, strict=True):
        # Quarter boxes, within which the weights have no kink. Features may meet beyond the window.
        span = axis.covering(np.add(window[[0, -1]], [-APART, APART]))
        edges = distinct(nodes := axis.nodes[span], (nodes[1:] + nodes[:-1]) / 2)
        tables.append(midpoints(edges, axis.radial).table)
        first.append(2 * span[0])
    levels = [level for field in grid.sample.volume_fields for level in field.levels]
    boxes = cut_boxes(tracer, sorted(cutting), levels, tables)
    _, points, _, volumes = parts = divide_boxes(tracer, boxes, tables)
    rates, grounds = (grid.sample.formulas.at(field.number, points) * volumes for field in fields)
    moved = ((rates != 0) | (grounds != 0)) & np.isfinite(rates + grounds) & (grounds >= 0)
    moved &= (grid.body.beyond(points) == 0) & ((grounds == 0) | ("q" in model.tabulated))
    if not moved.any():
        return
    # Beside a lone interface, the parts on one side of it go together, from their centre.
    box, points, _, volumes = parts = Parts(*(each[..., moved] for each in parts))
    alike, standing = group_parts(tracer, boxes, parts)
    meets = find_meetings(boxes, first)[box]
    points = np.where(meets, points[:, standing[alike]], points)
    side = grid.sample.formulas.levels_at(boxes.levels[boxes.first[box]], points) > 0
    keys = np.where(meets, -1 - alike, 2 * box + side)
    group = np.unique(keys, return_inverse=True)[1]
    points = np.array([np.bincount(group, row * volumes) for row in points]) / np.bincount(
        group, volumes
    )
    rates, grounds = (np.bincount(group, each[moved]) for each in (rates, grounds))
    nodes = np.array([*map(Axis.box_of, grid.axes, points)])
    yield _terminals(grid, nodes, len(model.sides), -grounds, -rates, points)
    quarters = np.prod([t[WEIGHT, row] for t, row in zip(tables, boxes.index, strict=True)], axis=0)
    buried = find_buried(grid, (boxes.index + np.c_[first] + 1) // 2, quarters)
    yield from share_out(grid, points, rates, grounds, buried)


def _terminals(
    grid: Grid, nodes: Array, owner: Array | int, conductance: Array, load: Array, points: Array
) -> Terminals:
    kept, index = images(grid.axes, grid.positions, nodes)
    owners = np.broadcast_to(owner, load.shape)[kept]
    return make_terminals(
        grid.layout.flat(index), owners, conductance[kept], load[kept], points[:, kept]
    )
