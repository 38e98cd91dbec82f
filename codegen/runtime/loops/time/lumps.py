"""The capacities of the boxes. Each is lumped at a node that the heat in it can reach."""

import numpy as np

from ...assemble.blend import blend_at
from ...assemble.grid import Grid
from ...assemble.means.areas import cut_boxes, divide_boxes
from ...geometry.sheets import shifted
from ...grid.axis import images
from ...model import Field
from ...network import copy_of
from ...parallel.layout import Array


@np.errstate(all="ignore")
def lump(grid: Grid, field: Field, *, signed: bool = False) -> Array:
    """A field's integral over each box of the window.

    What lies across a sheet or an interface of k from its node is shared out as a source is.
    """
    model, tracer, sums = grid.model, grid.sample.tracer, copy_of(grid.integral(field), grid.layout)
    barriers = *model.k, *(sheet.area for sheet in model.sheets.values() if sheet.resists)
    still = [each for each in barriers if not each.moves and tracer.cuts_cells(each)]
    if grid.axes[0].centred or not (cutting := sorted({n for f in still for n in f.levels})):
        return sums
    spans = [axis.covering(window) for axis, window in zip(grid.axes, grid.positions, strict=True)]
    tables = [axis.open_boxes(span).table for axis, span in zip(grid.axes, spans, strict=True)]
    levels = [level for each in (*grid.sample.volume_fields, field) for level in each.levels]
    boxes = cut_boxes(tracer, cutting, levels, tables)
    box, points, _, volumes = divide_boxes(tracer, boxes, tables)
    nodes = boxes.index[:, box] + np.c_[[span[0] for span in spans]]
    places = shifted(tracer, [axis.nodes[row] for axis, row in zip(grid.axes, nodes, strict=True)])
    beyond = np.zeros(len(box), bool)
    for level in cutting:
        here, there = (grid.sample.formulas.levels_at(level, at) > 0 for at in (places, points))
        beyond |= here != there
    beyond &= grid.body.beyond(points) == 0
    nodes, points = nodes[:, beyond], points[:, beyond]
    amounts = np.nan_to_num(grid.sample.formulas.at(field.number, points) * volumes[beyond])
    blend = blend_at(grid.sample, grid.body, points)
    shares, before = amounts[blend.point] * blend.weight, sums.copy()
    kept, index = images(grid.axes, grid.positions, np.c_[blend.node, nodes[:, blend.point]])
    np.add.at(sums, tuple(index), np.r_[shares, -shares][kept])
    if signed:
        return sums
    # Two quadratures may differ by more than a box of a light material has.
    return np.where((sums < 0) & (before > 0) & (amounts >= 0).all(), 0, sums)
