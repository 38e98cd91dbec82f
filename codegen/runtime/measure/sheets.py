"""u on the two faces of a surface that has no value of its own, and the flow through it."""

from typing import NamedTuple

import numpy as np

from ..assemble.means.areas import cut_boxes, divide_boxes
from ..geometry.sheets import in_area
from ..model import Sheet
from ..parallel.layout import Array
from .outflow import Outflows
from .solved import Solved


class Faces(NamedTuple):
    """This rank's part of a sheet, without the factor of revolution."""

    u: Array
    points: Array
    areas: Array
    flow: float  # out of the sheet's area


@np.errstate(all="ignore")
def read_faces(solved: Solved, outflow: Outflows, name: str) -> Faces:
    grid, layout, found, flow = solved.grid, solved.grid.layout, [], 0.0
    sheet, number = grid.model.sheets[name], [*grid.model.sheets].index(name)
    for axis, crossed in enumerate(grid.body.crossed):
        own = (crossed.sheet == number) & (crossed.conductance > 0) & (crossed.share > 0)
        own &= layout.owns_flat(crossed.node)
        low, high = (crossed.node[own] + n * solved.u.strides[axis] // 8 for n in range(2))
        drop = sum(part.take(low) - part.take(high) for part in solved.parts)
        links = crossed.conductance[own] * grid.body.open[axis].take(high)
        flow += float((crossed.sign * crossed.share)[own] @ (links * drop))
        for nodes, banks in zip((low, high), crossed.banks[:, own], strict=True):
            u = np.where(grid.body.active.take(nodes), solved.u.take(low) - banks * drop, np.nan)
            rows = np.vstack([u, crossed.area[own], crossed.points[:, own]])
            found.append(rows[:, np.isfinite(u)])
    if sheet.piece.kind != "neumann":
        flow += _misplaced(solved, outflow, sheet)
    table = np.hstack(found)
    return Faces(table[0], table[2:], table[1], flow)


def _misplaced(solved: Solved, outflow: Outflows, sheet: Sheet) -> float:
    """What crosses it between a node and the sources and terminals that belong to that node."""
    grid, tracer, model = solved.grid, solved.grid.sample.tracer, solved.grid.model

    def crossing(index: Array, points: Array, gains: Array) -> float:
        nodes = [axis.nodes[row] for axis, row in zip(grid.axes, index, strict=True)]
        out = in_area(tracer, sheet, points) * 1.0 - in_area(tracer, sheet, nodes)
        out *= tracer.formulas.at(sheet.where.number, points)
        return float(np.sum(out * gains, where=(out != 0) & np.isfinite(gains)))

    # A side's terminals lie at their nodes.
    inner = outflow.terminals.owner >= len(model.sides)
    terminals, first = outflow.terminals[inner], np.c_[[each[0] for each in grid.positions]]
    total = crossing(
        grid.layout.index(terminals.node) + first, terminals.point, -outflow.flows[inner]
    )
    if all(spans := solved.block(solved.u).ranges):
        tables = [axis.open_boxes(span).table for axis, span in zip(grid.axes, spans, strict=True)]
        levels = [level for field in grid.sample.volume_fields for level in field.levels]
        boxes = cut_boxes(tracer, sheet.area.levels, levels, tables)
        box, points, _, volumes = divide_boxes(tracer, boxes, tables)
        index = boxes.index[:, box] + np.c_[[span.start for span in spans]]
        source, q = (tracer.formulas.at(field.number, points) for field in (model.source, model.q))
        gains = (source - q * solved.u[*(index - first)]) * volumes
        if model.time and not sheet.resists:  # each part has its share of what its box stores
            weights = tracer.formulas.at(model.time.capacity.number, points) * volumes
            stored = grid.integral(model.source)[grid.window] - solved.sources[grid.window]
            gains -= np.nan_to_num(
                stored[*(index - first)] * weights / np.bincount(box, weights)[box]
            )
        total += crossing(index, points, np.where(grid.body.beyond(points) == 0, gains, 0))
    return total
