"""k on the links that walls cut, where it also jumps: coatings, linings, and layers that end there.

Every conductor takes the resistance on its own line, so each path across a layer pays for it once.
Beyond a wall, k goes on as it is at the wall.
"""

from collections.abc import Iterator

import numpy as np

from ...geometry.arrays import norm, without
from ...grid.axis import Axis
from ...model import Field
from ...parallel.layout import Array
from ...sets import among
from .patch import BoxPatch, Chords, Rim

_BARRIER = 0.9  # a link whose mean k is below this part of that at its ends crosses a barrier
_BETTER = 1.5  # times the k around it: a layer that conducts less adds little along itself
_THIN = 2  # cells: a layer that reaches this far from a point of it has links of its own
_OVERRUN = 1.5  # times the way to a wall's tangent, beyond which a curved wall may lie
_ALONG = 0.97  # the cosine of the angle within which a layer runs along a wall, and never meets it


def aligned_factor(
    patch: BoxPatch, axis: int, own: Chords, central: Chords, centre: Array
) -> Array:
    """What layers along the grid make of a face's mean k. `centre` is k on the `central` line."""
    walls, field = patch.walls, patch.walls.model.k[axis]
    inside = central.walls == 0
    factor = _series(walls.axes[axis], central, walls.sample(field, central.middles), inside)
    # A barrier is closed only if it counts on the link's own line, in the body or not.
    k, pieces = walls.sample(field, own.middles), own.pieces
    barrier = _series(walls.axes[axis], own, k, True)
    barrier /= np.min([k[pieces.firsts], k[pieces.lasts], centre], axis=0)
    barrier = np.where((barrier > 0) & (barrier < _BARRIER), barrier, np.inf)
    return np.where(centre > 0, np.fmin(factor / centre, barrier), 1)


def is_oblique(patch: BoxPatch, field: Field, chords: Chords) -> Array:
    """Whether an oblique level of the field cuts each segment."""
    (segment, levels), count = chords.met, len(chords.pieces.firsts)
    return np.bincount(segment, among(levels, patch.walls.tracer.oblique(field)), count) > 0


def oblique_mean(
    patch: BoxPatch, axis: int, own: Chords, face: Chords, shares: Array, ends_on: Array | None
) -> Array:
    """The harmonic mean on the link's line, less its face's poorer pieces, plus thin better ones.

    `shares` are those of the face's open part. `ends_on` has the normals of the links' firm walls.
    """
    walls, field, link = patch.walls, patch.walls.model.k[axis], face.pieces.segment
    beside = np.where(shares > 0, walls.sample(field, face.middles), 0)
    gaps = np.abs(norm(without(axis, face.middles - own.middles[:, own.pieces.firsts[link]])))
    nearest = np.lexsort((np.where(shares > 0, gaps - face.pieces.lengths / 2, np.inf), link))
    k = _continued(walls.sample(field, own.middles), own, beside[nearest[face.pieces.firsts]])
    series, firsts = _series(walls.axes[axis], own, k, True), own.pieces.firsts
    is_cut = np.maximum.reduceat(k, firsts) > _BETTER * np.minimum.reduceat(k, firsts)
    mean = np.where(is_cut, series, face.pieces.total(shares * np.fmin(beside, series[link])))

    better = np.flatnonzero(beside > _BETTER * series[link])
    bound = face.pieces.next[better] - (better == face.pieces.lasts[link[better]])
    points = face.middles[:, better]
    levels = face.levels[bound] if len(points) == 2 else walls.tracer.nearest(field.levels, points)
    normals = walls.tracer.normals(int(not axis), 1, levels, points)
    steps = _THIN * normals * walls.cell_sizes(points)
    thin = np.ones(len(better), bool)
    for far in (points + steps, points - steps):
        thin &= (walls.at(far) != 0) | (_BETTER * walls.sample(field, far) < beside[better])
    if ends_on is not None:
        thin &= np.abs((normals * ends_on[:, link[better]]).sum(axis=0)) < _ALONG
    along = np.bincount(link[better], (shares * (beside - series[link]))[better] * thin, len(mean))
    mean += along * np.fmin(series / np.fmin(k[firsts], k[own.pieces.lasts]), 1)
    least = np.minimum(np.minimum.reduceat(beside, face.pieces.firsts), series)
    return np.where(least >= 0, mean, least)  # a fault of k is never averaged away


def layer_resistances(patch: BoxPatch, rim: Rim, depths: Array) -> Array:
    """For a unit area, what layers add between each point of the rim and its node, so deep."""
    if not patch.layered.any():
        return np.zeros(len(depths))
    nodes, at_wall = (
        patch.centres[:, rim.cell],
        patch.walls.conductivities(rim.points, rim.normals)[1],
    )
    extra = np.zeros(len(depths))
    for owner, lengths, k, first in _outwards(patch, rim.cell, nodes, rim.normals, depths):
        # The links along a better lining have made the node a part of it.
        lined = (at_wall[owner] > _BETTER * first) & (_BETTER * k > first)
        excess = np.nan_to_num(lengths * (1 / k - 1 / at_wall[owner]), posinf=0, neginf=0)
        extra += np.bincount(owner, excess * ~lined, len(extra))
    return extra


def coating_resistances(patch: BoxPatch, rim: Rim, depths: Array) -> Array:
    """For a unit area, that of the layers which are poorer than the material so far within."""
    starts, found = rim.points - depths * rim.normals, np.zeros(len(depths))
    for owner, lengths, k, first in _outwards(patch, rim.cell, starts, rim.normals, depths):
        poorer = (lengths > 0) & (_BETTER * k < first)
        found += np.bincount(owner, np.where(poorer, lengths / k, 0), len(found))
    return found


def _outwards(
    patch: BoxPatch, cell: Array, starts: Array, normals: Array, depths: Array
) -> Iterator[tuple[Array, Array, Array, Array]]:
    """The layers from points to their walls: whose each is, its thickness, its k, and the first k.

    The lines run along the axis that is nearest to the normal.
    """
    for axis in range(len(normals)):
        steepest = np.abs(normals).argmax(axis=0) == axis
        if len(chosen := np.flatnonzero(steepest & (depths > 0) & patch.layered[cell])):
            slant, start = normals[axis, chosen], starts[axis, chosen]
            ends = np.sort([start, start + _OVERRUN * depths[chosen] / slant], axis=0)
            line = patch.trace(axis, cell[None, chosen], starts[:, chosen], *ends)
            owner = line.pieces.segment
            along = np.array([patch.walls.sample(k, line.middles) for k in patch.walls.model.k])
            k = (along * normals[:, chosen[owner]] ** 2).sum(axis=0)
            first = k[np.where(slant > 0, line.pieces.firsts, line.pieces.lasts)]
            yield (
                chosen[owner],
                line.lengths * (line.walls == 0) * abs(slant[owner]),
                k,
                first[owner],
            )


def _series(axis: Axis, line: Chords, k: Array, used: Array | bool) -> Array:
    """The harmonic mean over the pieces that are used."""
    sizes = line.lengths * used / axis.metric(line.pieces.middles)
    total = line.pieces.total
    return total(np.where(sizes > 0, sizes, 0)) / total(np.where(sizes > 0, sizes / k, 0))


def _continued(k: Array, line: Chords, otherwise: Array) -> Array:
    """Beyond a wall, the k of a neighbouring piece in the body, or `otherwise` if there is none.

    A barrier that goes on beyond the wall stays, since it must close the links there too.
    """
    pieces, order, owner = line.pieces, np.arange(len(k)), line.pieces.segment
    filled = np.r_[k, otherwise][line.nearest_inside(len(k) + np.arange(len(otherwise)))]
    inner = (order > pieces.firsts[owner]) & (order < pieces.lasts[owner])
    barrier = inner & (k > 0) & (_BETTER * k < np.min([filled, np.roll(k, 1), np.roll(k, -1)], 0))
    return np.where(barrier, k, filled)
