"""The links that an oblique interface cuts, from k on the link's own line and on its face.

The harmonic mean along the link is exact for flow across an interface, and the arithmetic mean over
the face for flow along it. A link takes the first. What its face conducts besides goes to the
nearest parallel link that lies wholly in the better material. A layer of that material may be too
thin to hold a link; the links that meet it then take the second mean, and form a path along it.
"""

from itertools import groupby, product

import numpy as np

from ...geometry.arrays import Rows, in_block, points_on, without
from ...geometry.crossings import Tracer
from ...grid.axis import POINT, WEIGHT, edges_of
from ...model import Field
from ...parallel.layout import Array
from .faces import Faces, PlaneFaces, SpaceFaces
from .jumps import find_jumps, read_profile
from .layers import mean_of

_REACH = 3  # links, over which conductance is passed on: enough for a layer that is not thin
_MARGIN = 9  # cells, within which an interface bears on a link: that reach, and two such layers


def average_links(tracer: Tracer, field: Field, along: int, tables: Rows, out: Array) -> None:
    pairs = enumerate(zip(tracer.axes, tables, strict=True))
    wide, origin = zip(*(a.widen(t, n == along, _MARGIN) for n, (a, t) in pairs), strict=True)
    for axis, table in without(along, zip(tracer.axes, wide, strict=True)):
        # On a side, a condition may hold just inside and yet not on the side itself.
        table[POINT] = table[POINT].clip(axis.ends[0] + axis.close, axis.ends[1] - axis.close)
    mesh, edges = [table[POINT] for table in wide], [*map(edges_of, wide)]
    lines = [find_jumps(tracer, field, n, without(n, mesh), own) for n, own in enumerate(edges)]
    cut, chosen = np.zeros((2, *map(len, mesh)), bool)
    cut[lines[along].places(lines[along].inside)] = True
    for jumps in lines:
        chosen[jumps.places(jumps.oblique)] = True
    face = (PlaneFaces if len(mesh) == 2 else SpaceFaces)(tracer, field, lines, along, mesh, chosen)
    if not (index := face.index).size:
        return
    line, owner, firsts = read_profile(tracer, field, lines[along], index), face.owner, face.firsts

    series = mean_of(line.values, line.shares, line.pieces.firsts, harmonic=True)
    parallel = mean_of(face.values, face.shares, firsts, harmonic=False)
    least = np.minimum.reduceat(face.values, firsts)
    # Either correction is of second order in a small contrast, where the two means agree.
    ratio = np.fmin(face.values, series[owner]) / np.fmax(face.values, series[owner])
    excess = np.where(ratio >= 0, face.shares * (1 - ratio) ** 2, 0.0)
    poorer, thin = face.values < series[owner], line.thin | face.thin
    given = (excess > 0) & ~poorer & ~thin[owner]
    pieces, takers = _find_takers(face, np.flatnonzero(given), series, along, mesh, cut)
    given[pieces] = False
    thin[face.find_wires(np.flatnonzero(given), series)] = True

    open_part = np.bincount(owner, face.shares - excess * poorer).clip(0)
    means = np.where(cut[*index], series, series * open_part)
    # A barrier across a thin layer still counts.
    ends = line.values[line.pieces.firsts], line.values[line.pieces.lasts]
    means = np.where(thin, parallel * np.fmin(series / np.fmin(least, np.fmin(*ends)), 1), means)
    means = np.where((series < 0) | ~(least >= 0), np.minimum(series, least), means)
    weights = np.prod([table[WEIGHT, n] for table, n in zip(wide, index, strict=True)], axis=0)
    here, places = in_block(out.shape, index - np.c_[list(origin)])
    out[places] = (means * weights)[here]

    amounts = (excess * face.values * (weights * ~thin)[owner])[pieces]
    here, places = in_block(out.shape, takers - np.c_[list(origin)])
    np.add.at(out, places, (amounts / np.bincount(pieces)[pieces])[here])


def _find_takers(
    face: Faces, left: Array, series: Array, along: int, mesh: Rows, cut: Array
) -> tuple[Array, Array]:
    """Pieces, each with the index of a link that lies in its material and is among the nearest."""
    steps = product(range(-_REACH, _REACH + 1), repeat=len(mesh) - 1)
    ways = sorted((sum(n * n for n in step), points_on(along, 0, *step)) for step in steps)
    found = [np.empty((1 + len(mesh), 0), int)]
    for square, ring in groupby(ways[1:], lambda way: way[0]):
        if square > _REACH**2 or not len(left):
            break
        offsets = np.transpose([offset for _, offset in ring])
        places = face.index[:, face.owner[left], None] + offsets[:, None]
        here, index = in_block(cut.shape, places.reshape(len(mesh), -1))
        pairs = np.array([left.repeat(offsets.shape[1])[here], *index])[:, ~cut[index]]
        points = np.array([*map(np.take, mesh, pairs[1:])])
        found.append(pairs[:, face.reaches(pairs[0], points, series)])
        left = left[np.bincount(found[-1][0], minlength=left[-1] + 1)[left] == 0]
    table = np.hstack(found)
    return table[0], table[1:]
