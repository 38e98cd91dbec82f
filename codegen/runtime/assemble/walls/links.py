"""The links that walls cut: narrowed to the open part of their faces, or ended on a firm wall."""

import math
from typing import NamedTuple

import numpy as np

from ...geometry.arrays import without
from ...grid.axis import WEIGHT
from ...parallel.layout import Array
from ...sets import distinct
from .layers import aligned_factor, coating_resistances, is_oblique, oblique_mean
from .nodes import Nodes, WallTerms
from .patch import BoxPatch, Chords, Rim
from .walls import pick, place

_DEEP = 0.5  # of a link: how far behind a wall its coating is looked for


class CutLinks(NamedTuple):
    """Those that lead to the boxes `index` from the ones before them."""

    index: Array  # type: ignore[assignment]
    conductance: Array
    area: Array  # of the open part of the face


class _Segments(NamedTuple):
    """Links or parts of links along an axis, which lead to the boxes `index`."""

    axis: int
    index: Array  # type: ignore[assignment]
    nodes: Array  # of those boxes
    cells: Array  # a row for the box at each end
    low: Array
    high: Array

    def trace(self, patch: BoxPatch, through: Array) -> Chords:
        return patch.trace(self.axis, self.cells, through, self.low, self.high)


def cut_links(patch: BoxPatch, nodes: Nodes, axis: int) -> tuple[CutLinks, list[WallTerms]]:
    whole, near = _links_of_cut_boxes(patch, axis), patch.walls.near[axis]
    line, cells = whole.trace(patch, whole.nodes), whole.cells
    conductance, area, touched = _conduct(patch, whole)
    # An uncut box is on the same side of the walls as its face.
    clear, active = (np.where(cells < 0, area > 0, n[cells]) for n in (nodes.clear, nodes.active))
    outside = np.flatnonzero((line.walls != 0) & (line.lengths > 0))
    touched[line.pieces.segment[outside]] = True

    terms, ended = [], np.zeros(len(area), bool)
    for end, sign in enumerate((1, -1)):
        # From a node in the body, the link ends on the first wall in its way, if that is firm.
        link, first = np.unique(line.pieces.segment[outside][::sign], return_index=True)
        piece = outside[::sign][first][clear[end, link]]
        link, wall = line.pieces.segment[piece], line.walls[piece]
        points, inner = whole.nodes.take(link, axis=1), line.middles.take(piece, axis=1)
        points[axis] = (line.pieces.stop if end else line.pieces.start)[piece]
        inner[axis] = points[axis] - sign * near
        firm = patch.walls.is_firm(wall, points, inner)
        link, wall, points, piece = link[firm], wall[firm], points[:, firm], piece[firm]
        levels = line.levels[line.pieces.next[piece] - 1 + end]
        normals = patch.walls.tracer.normals(axis, sign, levels, points)
        ended[link] |= clear[1 - end, link]

        # Any other link to an idle node ends on the firm walls in that node's box.
        others = active[end] & (cells[1 - end] >= 0) & nodes.idle[cells[1 - end]] & (area > 0)
        others[link] = False
        box, idle = cells[1 - end, others], nodes.terminal
        link, wall = np.r_[link, np.flatnonzero(others)], np.r_[wall, idle.wall[box]]
        points, normals = np.c_[points, idle.points[:, box]], np.c_[normals, idle.normals[:, box]]
        ends = [whole.low[link], whole.high[link]]
        stop, far = np.clip(points[axis], ends[0] + near, ends[1] - near), ends[1 - end]
        ends[1 - end] = np.where((points[axis] - far) * sign >= 0, far, stop)
        stubs = _Segments(axis, whole.index[:, link], whole.nodes[:, link], cells[:, link], *ends)
        # The lines of those others may miss a coating, which must resist them all the same.
        rim, least = Rim(*(each[..., box] for each in idle)), np.zeros(len(link))
        depths = np.diff(patch.nodes[axis]).take(whole.index[axis, others] - 1) * _DEEP
        least[len(link) - len(box) :] = coating_resistances(patch, rim, depths) / abs(
            rim.normals[axis]
        )
        terms.append(_end_on_walls(patch, sign, stubs, wall, points, normals, least))

    conductance[ended | ~active.all(axis=0)] = 0
    # On a seam the two halves of a link are replaced together.
    keys = np.ravel_multi_index(patch.fold(whole.index), patch.shape)
    touched = np.isin(keys, keys[touched], kind="table")
    return CutLinks(pick(whole.index, touched), conductance[touched], area[touched]), terms


def _links_of_cut_boxes(patch: BoxPatch, axis: int) -> _Segments:
    slots, boxes = np.moveaxis(patch.slots, axis, 0), patch.cells.index
    keys = np.ravel_multi_index([boxes[axis], *without(axis, boxes)], slots.shape)
    keys = distinct(keys, keys + slots[0].size)
    kept = (keys >= slots[0].size) & (keys < slots.size)
    after, *across = np.unravel_index(keys[kept], slots.shape)
    index, ends = place(axis, after, *across), np.array([after - 1, after])
    low, high = patch.nodes[axis][ends]
    return _Segments(axis, index, patch.nodes_at(index), slots[ends, *across], low, high)


def _end_on_walls(
    patch: BoxPatch,
    sign: int,
    stubs: _Segments,
    wall: Array,
    points: Array,
    normals: Array,
    least: Array,
) -> WallTerms:
    """The link's own resistance, but at least `least` for a unit area, in series with the film."""
    walls, axis = patch.walls, stubs.axis
    conductance, area, _ = _conduct(patch, stubs, normals)
    conductance = np.where(conductance * least > area, area / least, conductance)
    k = conductance * (stubs.high - stubs.low) / area
    law = walls.law_along(axis, wall, points, normals, k)
    film = area * walls.axes[axis].metric(points[axis])
    film /= walls.axes[axis].metric((stubs.low + stubs.high) / 2)
    used, index, spread = conductance > 0, stubs.index.copy(), np.zeros_like(points)
    index[axis] -= sign > 0
    spread[axis] = np.where(used, sign / area, 0)
    resistance = np.where(used, 1 / conductance, 0)
    bare, share = np.isinf(law.alpha), film / (1 + law.alpha * film * resistance)
    total = np.where(used & ~bare, law.alpha * share, conductance)
    load = np.where(used, np.where(bare, total, share) * law.value, 0)
    return WallTerms(
        index, wall, total, load, points, resistance, spread, used * film * np.abs(normals[axis])
    )


def _conduct(
    patch: BoxPatch, segments: _Segments, ends_on: Array | None = None
) -> tuple[Array, Array, Array]:
    """The conductances, from k in the body alone; the open areas; and whether walls cut the faces.

    What lies beyond a firm wall counts as open, since u goes on smoothly there. `ends_on` has
    the normals of the walls on which the segments end, if they do.
    """
    walls, axis, middle = patch.walls, segments.axis, (segments.low + segments.high) / 2
    field, face = walls.model.k[axis], patch.cross(axis, segments.cells, segments.index, middle)
    owner, total, firsts = face.pieces.segment, face.pieces.total, face.pieces.firsts
    inside = (face.walls == 0) & (face.lengths > 0)
    sizes = face.lengths * (walls.axes[0].metric(face.middles[0]) if axis else 1)
    values, open_sizes = np.where(inside, walls.sample(field, face.middles), 0.0), sizes * inside
    is_widest = open_sizes == np.maximum.reduceat(open_sizes, firsts)[owner]
    widest = np.maximum.reduceat(np.arange(len(owner)) * is_widest, firsts)
    centres, body = face.middles[:, widest], total(open_sizes)
    firm = walls.is_firm(face.walls, face.middles, face.middles[:, face.nearest_inside(widest)])
    area = total(sizes * (inside | firm)) / total(sizes) * (body > 0)
    boxes = without(axis, zip(patch.boxes, segments.index, strict=True))
    area *= math.prod(table[WEIGHT, row] for table, row in boxes) * walls.axes[axis].metric(middle)
    k = total(sizes * values) / body
    if field.jumps:
        own, central = (segments.trace(patch, each) for each in (segments.nodes, centres))
        k *= aligned_factor(patch, axis, own, central, values[widest])
        if (oblique := is_oblique(patch, field, own) | is_oblique(patch, field, face)).any():
            shares = open_sizes / body[owner]
            k[oblique] = oblique_mean(patch, axis, own, face, shares, ends_on)[oblique]
    conductance = np.where(area > 0, k * area / (segments.high - segments.low), 0.0)
    return conductance, area, total(face.lengths * ~inside) > 0
