"""Where lines along the axes meet the spec's surfaces, which have no thickness.

A point's side of a sheet is that of a point a hair beyond it. So a node that a sheet passes through
has one side, whichever line asks, and no path between two sides misses the sheet.
"""

from collections.abc import Iterable
from itertools import product, repeat
from typing import NamedTuple

import numpy as np

from ..grid.axis import HIGH, LOW, POINT
from ..model import Sheet
from ..parallel.layout import Array
from .arrays import Rows, combinations_of, points_on
from .crossings import Pieces, Tracer

_HAIR = 90, 37, 61  # times `close`: beyond the margins of a blend, and along no likely slope
_CLEAR = 1e3  # times `close`, from a sheet to where its two banks are looked at


class Meetings(NamedTuple):
    """Of segments with the edges of the sheets' areas. Points have a row for each axis."""

    segment: Array
    gap: Array  # how many of its pieces come before
    sheet: Array
    points: Array
    normals: Array  # out of the area
    present: Array  # whether the sheet is there, and not just the edge


def shifted(tracer: Tracer, points: Rows) -> list[Array]:
    """By that hair, and clear of the sides, along which no sheet can lie."""
    return [
        np.clip(row + hair * axis.close, *(axis.ends + _CLEAR * axis.close * np.array([1, -1])))
        for row, hair, axis in zip(points, _HAIR, tracer.axes, strict=False)
    ]


def in_area(tracer: Tracer, sheet: Sheet, points: Rows) -> Array:
    return np.asarray(tracer.formulas.at(sheet.area.number, shifted(tracer, points)) > 0)


def is_within(tracer: Tracer, sheet: Sheet, points: Array) -> Array:
    """Whether its `where` holds. Its very ends count, whether they are written with < or <=."""
    steps = np.array([*product((-1, 1), repeat=len(points))]) * [a.close for a in tracer.axes]
    around = (shifted(tracer, points + _CLEAR * np.c_[step]) for step in steps)
    return np.asarray(sum(tracer.formulas.at(sheet.where.number, each) for each in around)) > 0


def has_banks(tracer: Tracer, points: Array, normals: Array) -> Array:
    """Whether the body lies on both sides."""
    step = normals * _CLEAR * np.c_[[axis.close for axis in tracer.axes]]
    before, after = (tracer.in_body(points + sign * step) for sign in (-1, 1))
    return np.ones(points.shape[1], bool) & before & after


def meet_sheets(tracer: Tracer, axis: int, at: Array, pieces: Pieces) -> Meetings:
    """Segments along an axis through the points `at`, which the sheets' levels cut into pieces."""
    order, lasts = np.arange(len(pieces.start)), pieces.lasts
    before = np.roll(pieces.inner, 1)
    before[pieces.firsts] = pieces.start[pieces.firsts]
    # A gap comes before each piece, and one more after the last.
    segment = np.r_[pieces.segment, pieces.segment[lasts]]
    gap = np.r_[order, lasts + 1] - pieces.firsts[segment]
    low, middle, high = at[None, :, segment].repeat(3, axis=0)
    low[axis], high[axis] = (
        np.r_[before, pieces.inner[lasts]],
        np.r_[pieces.inner, pieces.stop[lasts]],
    )
    middle[axis], found = np.r_[pieces.start, pieces.stop[lasts]], []
    for number, sheet in enumerate(tracer.model.sheets.values()):
        leaves = in_area(tracer, sheet, low)
        (met,) = np.nonzero(leaves != in_area(tracer, sheet, high))
        points, sign = middle[:, met], 2 * leaves[met] - 1
        normals = tracer.normals(axis, sign, tracer.nearest(sheet.area.levels, points), points)
        present = is_within(tracer, sheet, points) & has_banks(tracer, points, normals)
        found.append((segment[met], gap[met], 0 * met + number, points, normals, present))
    return Meetings(*(np.concatenate(each, axis=-1) for each in zip(*found, strict=True)))


def divided_faces(tracer: Tracer, normal: int, side: float, faces: Rows) -> tuple[Array, Array]:
    """Those of a side across which u may jump, and a place on each node's own side of that.

    `faces` has a table for each of the other axes.
    """

    def points(rows: Iterable[int]) -> Array:
        across = combinations_of(table[row] for table, row in zip(faces, rows, strict=False))
        return np.array(points_on(normal, np.full_like(across[0], side), *across))

    nodes, corners = points(repeat(POINT)), [*map(points, product((LOW, HIGH), repeat=len(faces)))]
    divided = np.zeros(nodes.shape[1], bool)
    for sheet in (each for each in tracer.model.sheets.values() if each.resists):
        inside = np.array([in_area(tracer, sheet, corner) for corner in corners])
        divided |= (inside != inside[0]).any(axis=0) & is_within(tracer, sheet, nodes)
    places = np.array(shifted(tracer, nodes))
    places[normal] = side
    return divided.reshape([table.shape[1] for table in faces]), places[:, divided]
