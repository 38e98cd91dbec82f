"""The parts of the boxes that interfaces cut, and the means of a formula over them."""

from itertools import product
from typing import NamedTuple

import numpy as np

from ...geometry.arrays import Rows, norm
from ...geometry.cells import CutCells, find_cut_cells
from ...geometry.crossings import Tracer
from ...geometry.quadrature import fill_cells
from ...grid.axis import edges_of
from ...model import Field
from ...parallel.layout import Array
from ...sets import among

APART = 3  # boxes. Beyond them, the mean between two interfaces is right to 1% from the nodes alone
_SIGNS = 32  # levels in one box that tell its parts apart


class Parts(NamedTuple):
    """Each holds one material, and is sampled along a line."""

    box: Array  # its number among the cut ones
    middles: Array
    lengths: Array  # of those lines
    volumes: Array


@np.errstate(all="ignore")
def cut_boxes(tracer: Tracer, cutting: list[int], levels: list[int], tables: Rows) -> CutCells:
    """Those that one of the levels `cutting` cuts, with all the `levels` in them.

    If those include the walls', so are the boxes next to them that a wall cuts.
    """
    edges, close, others = [*map(edges_of, tables)], [axis.close for axis in tracer.axes], None
    if tracer.wall_levels and {*tracer.wall_levels} <= {*levels}:
        walled = find_cut_cells(tracer, tracer.wall_levels, [*cutting, *levels], edges, close)
        box, nearby = walled.levels_in(np.arange(walled.index.shape[1]))
        others = walled.index[:, box[among(nearby, cutting)]]
    return find_cut_cells(tracer, cutting, [*cutting, *levels], edges, close, others)


def find_meetings(boxes: CutCells, first: list[int]) -> Array:
    """Whether each has two features within a few boxes, or a whole inclusion.

    `first` is the grid's index of the tables' first box, so that all ranks agree.
    """
    box, levels = boxes.levels_in(np.arange(boxes.index.shape[1]))
    box, levels = np.r_[box, boxes.inclusions[0]], np.r_[levels, -1 + 0 * boxes.inclusions[0]]
    index, meeting = boxes.index[:, box] + np.c_[first], np.zeros(boxes.index.shape[1], bool)
    for shift in product((0, APART), repeat=len(first)) if len(box) else ():
        blocks = (index + np.c_[list(shift)]) // (2 * APART)
        keys = np.ravel_multi_index(blocks, blocks.max(axis=1) + 1)
        one = np.empty(keys.max() + 1, int)
        one[keys] = levels
        meeting[box[np.isin(keys, keys[one[keys] != levels], kind="table")]] = True
    return meeting


@np.errstate(all="ignore")
def divide_boxes(tracer: Tracer, boxes: CutCells, tables: Rows, axis: int | None = None) -> Parts:
    """By lines along an axis. In space each box has its own, and `axis` only picks among them."""
    none = np.empty(0)
    found = [Parts(none.astype(int), np.empty((len(tables), 0)), none, none)]
    for lines in fill_cells(tracer, boxes, axis) if boxes.index.size else ():
        pieces, _, box, points, width, _ = lines
        sizes = pieces.lengths * width * tracer.axes[0].metric(points[0])
        found.append(Parts(box, points, pieces.lengths, sizes * boxes.scales(tables, box, sizes)))
    return Parts(*(np.concatenate(each, axis=-1) for each in zip(*found, strict=True)))


def group_parts(tracer: Tracer, boxes: CutCells, parts: Parts) -> tuple[Array, Array]:
    """Each part's group, and the part that stands for each group: the nearest to its centre.

    In space, the many parts of a box that no level separates are one group. In a plane each is.
    """
    (box, points, _, volumes), every = parts, np.arange(len(parts.box))
    if len(points) == 2:
        return every, every
    part, levels = boxes.levels_in(box)
    bits = (np.arange(len(part)) - part.searchsorted(part)) % _SIGNS
    signs = (tracer.formulas.levels_at(levels, points[:, part]) > 0) << bits
    keys = (box << _SIGNS + 1) + np.bincount(part, signs, len(box)).astype(int)
    group = np.unique(keys, return_inverse=True)[1]
    centres = np.array([np.bincount(group, row * volumes) for row in points])
    order = np.lexsort((norm(points - (centres / np.bincount(group, volumes))[:, group]), group))
    return group, order[np.diff(group[order], prepend=-1) > 0]


def average_areas(tracer: Tracer, field: Field, tables: Rows, out: Array) -> None:
    edges, close = [*map(edges_of, tables)], [axis.close for axis in tracer.axes]
    boxes = find_cut_cells(tracer, tracer.oblique(field), field.levels, edges, close)
    box, points, _, volumes = divide_boxes(tracer, boxes, tables)
    amounts = tracer.formulas.at(field.number, points) * volumes
    out[*boxes.index] = np.bincount(box, amounts, boxes.index.shape[1])
