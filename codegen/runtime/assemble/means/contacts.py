"""Points at which two quadrants of a better material touch, as in a chequer.

The means of a link would join them as a face does. What truly passes the point is √(k₁ k₂) for each
unit of difference, at any scale, and nothing if the other two quadrants are outside the body. In
space they touch along an edge, and each layer of nodes across it is treated as a plane.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from ...geometry.arrays import points_on
from ...geometry.crossings import Tracer
from ...grid.axis import HIGH, LOW, Axis, images
from ...model import Model
from ...parallel.layout import Array

_CONTRAST = 2.0  # below it, the plain means do as well
ROOM = 0.99  # cells between two interfaces: with less, a quadrant may have no node of its own
_DIGITS = 9  # to which the places of two samples, in cells, must agree to be one
_NUDGE = 1e3  # times `close`: into a quadrant, and the distance within which a point is on a line


class Contacts(NamedTuple):
    plane: tuple[int, ...]  # the two axes along which the quadrants lie
    points: Array
    k: Array  # in the quadrants, as [end, end, contact]; 0 outside the body
    good: Array  # the two that touch, in series: their harmonic mean
    poor: Array  # the other two, in parallel: their mean


def find_contacts(
    tracer: Tracer, model: Model, spans: Sequence[Array], room: float = 0
) -> Iterator[Contacts]:
    """Among the nodes at these positions, with so many cells to the next interface."""
    fields, lines, middles = [*model.k, *filter(None, [model.body])], [], []
    for number, (axis, span) in enumerate(zip(tracer.axes, spans, strict=True)):
        cuts = np.sort(np.concatenate([tracer.cuts(field, number) for field in fields]))
        cuts = cuts[np.diff(cuts, prepend=-np.inf) > axis.close]
        places = np.interp(cuts, axis.nodes, np.arange(len(axis.nodes)))
        gaps = np.diff(places, prepend=0, append=axis.intervals)
        kept = (np.minimum(gaps[:-1], gaps[1:]) > room) & (places >= span[0]) & (places <= span[-1])
        lines.append(cuts[kept])
        beside = places + np.minimum([gaps[:-1], gaps[1:]], 1) * [[-0.5], [0.5]]
        unique, index = np.unique(beside[:, kept].round(_DIGITS), return_inverse=True)
        middles.append(
            (np.interp(unique, np.arange(len(axis.nodes)), axis.nodes), index.reshape(2, -1))
        )
    for plane in combinations(range(len(spans)), 2):
        if not all(len(lines[n]) for n in plane):
            continue
        own, samples = [*lines], [*middles]
        for n in {*range(len(spans))} - {*plane}:  # an edge must run through a node's whole box
            boxes = tracer.axes[n].open_boxes(range(spans[n][0], spans[n][-1] + 1)).table
            own[n], ends = boxes[LOW : HIGH + 1].mean(axis=0), boxes[LOW : HIGH + 1]
            samples[n] = (ends + own[n]).ravel() / 2, np.arange(ends.size).reshape(2, -1)
        if len((found := _in_plane(tracer, model, plane, own, samples, bool(room))).good):
            yield found


@np.errstate(all="ignore")
def _in_plane(
    tracer: Tracer,
    model: Model,
    plane: tuple[int, ...],
    lines: Sequence[Array],
    samples: Sequence[tuple[Array, Array]],
    whole: bool,
) -> Contacts:
    """One sample of each cell finds the candidates, which then get a closer look.

    Each axis has its samples, and the index of the one before and the one after each line.
    """
    mesh, index = zip(*samples, strict=True)
    k = tracer.on_mesh(model.k[plane[0]].number, mesh)
    if model.body:
        k[tracer.on_mesh(model.body.number, mesh) != 0] = 0
    halves = [k.take(each, plane[0]) for each in index[plane[0]]]
    found = _touch(*(half.take(each, plane[1]) for half in halves for each in index[plane[1]]))
    for n in {*range(len(lines))} - {*plane}:
        found = (np.logical_and if whole else np.logical_or)(*(found.take(i, n) for i in index[n]))
    points = np.array([*map(np.take, lines, np.nonzero(found))])
    nudges = np.diag([_NUDGE * axis.close for axis in tracer.axes])
    steps = (nudges.sum(0) + np.dot(ends, nudges[[*plane]]) for ends in product((-2, 0), repeat=2))
    around, along = [points + np.c_[step] for step in steps], [model.k[n] for n in plane]
    k = np.array([np.prod([tracer.formulas.at(f.number, at) for f in along], 0) for at in around])
    k = np.where([tracer.in_body(at) & (k[0] == k[0]) for at in around], np.sqrt(k), 0)
    real = _touch(*k)
    low, next_low, next_high, high = np.sort(k := k[:, real], axis=0)
    good = 2 / (1 / high + 1 / next_high)
    return Contacts(plane, points[:, real], k.reshape(2, 2, -1), good, (low + next_low) / 2)


def _touch(a: Array, b: Array, c: Array, d: Array) -> Array:
    """The first and the last of the quadrants are opposite."""
    one: Array = np.minimum(a, d) > _CONTRAST * np.maximum(b, c)
    return one | (np.minimum(b, c) > _CONTRAST * np.maximum(a, d))


def mend_contacts(
    tracer: Tracer, model: Model, positions: Sequence[Array], links: Sequence[Array]
) -> None:
    """Change the tables of the links, in place, on a window with these positions."""
    spans = [*map(Axis.covering, tracer.axes, positions)]
    for contacts in find_contacts(tracer, model, spans, ROOM):
        _mend(tracer, contacts, positions, links)


def _mend(
    tracer: Tracer, contacts: Contacts, positions: Sequence[Array], links: Sequence[Array]
) -> None:
    plane, points, k, good, poor = contacts
    axes, boxes = (
        [tracer.axes[n] for n in plane],
        np.array([*map(Axis.box_of, tracer.axes, points)]),
    )
    others = (n for n in range(len(boxes)) if n not in plane)
    depth = math.prod((tracer.axes[n].boxes(boxes[n]).weights for n in others), start=1 + 0 * good)
    nearest = boxes[[*plane]]
    offsets = np.array([a.nodes[n] for a, n in zip(axes, nearest, strict=True)]) - points[[*plane]]
    off = np.abs(offsets) > _NUDGE * np.c_[[axis.close for axis in axes]]
    first, is_hole = nearest - (off & (offsets > 0)), poor == 0
    with np.errstate(divide="ignore"):
        # This much more resistance takes a square cell's link from the plain mean to √(k₁ k₂).
        extra = (1 / np.sqrt(good * poor) - 2 / (good + poor)) / tracer.axes[0].metric(points[0])

    def limit(axis: int, chosen: Array, place: tuple[Array, Array], k: Array, more: Array) -> None:
        """To that of a link of this k with more resistance; or just that, if there is more."""
        (link, box), nodes = (each[chosen] for each in place), boxes[:, chosen]
        sizes = axes[axis].links(link).weights * axes[1 - axis].boxes(box).weights
        values = depth[chosen] * sizes * k[chosen] / (1 + sizes * k[chosen] * more[chosen])
        nodes[[*plane]] = points_on(axis, link, box)
        kept, index = images(tracer.axes, positions, nodes)
        now = links[plane[axis]][*index]
        exact = (more[chosen][kept] > 0) & (now > 0)
        links[plane[axis]][*index] = np.where(exact, values[kept], np.minimum(now, values[kept]))

    for axis in range(2):
        along, across, none = off[axis], off[1 - axis], np.zeros_like(good)
        # Of two pieces of the body that touch, the one after the point along x leaves its node.
        rises = np.where(axis == 0, True, k[1, 1] > 0)
        limit(axis, is_hole, (nearest[axis] + rises, nearest[1 - axis]), none, none)
        for end, side in product(range(2), repeat=2):
            row, quadrant = first[1 - axis] + side * across, k[points_on(axis, end, side)]
            outer = first[axis] + end * (1 + along), row
            # The links that meet at the point, or that surround it, pass what it does.
            inner = np.where(along, first[axis] + 1, outer[0]), row
            limit(axis, ~is_hole & (along | ~across), inner, (good + poor) / 2, extra)
            # A node in a poor quadrant must not join the strips of the good ones in its box.
            limit(axis, ~is_hole & across & (_CONTRAST * quadrant < good), outer, quadrant, none)
