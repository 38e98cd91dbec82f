"""Refusing data for which the problem has no single answer, with a point where they fail."""

import math
from collections import Counter

import numpy as np

from ..errors import InputError
from ..geometry.arrays import without
from ..grid.axis import points_at
from ..model import Field
from ..network import Network, copy_of, table_of
from ..parallel.layout import Array
from .grid import Grid
from .sides import ROUNDING, TOUCH, lie_on


def check_network(grid: Grid, network: Network) -> None:
    """The survey is one quick pass; a closer look follows only if something in it is odd."""
    layout, survey = grid.layout, network.survey
    for axis, (field, entries) in enumerate(zip(grid.model.k, survey.links, strict=True)):
        if not math.isfinite(entries.total):
            _refuse_infinite(grid, field, table_of(network.links[axis], layout), axis)
        if entries.negative:
            negative = _negative_links(grid, table_of(network.links[axis], layout))
            layout.world.refuse(_locate(grid, field, "is negative", negative, axis))
    if not math.isfinite(survey.ground.total):
        _refuse_infinite(grid, grid.model.q, network.clear(copy_of(network.ground, layout)))
    if not math.isfinite(survey.stiffest):
        points = network.films.point.T[np.isnan(network.films.conductance)]
        places = (f"{field.place}: is not finite at {grid.model.point(*p)}" for p in points)
        layout.world.refuse(next(places, None))


def check_pieces(grid: Grid) -> None:
    """Refuses a piece of a side that would have no effect, and a part that has none. Collective."""
    layout, sample, areas = grid.layout, grid.sample, Counter[str]()
    for owner, pieces in enumerate(grid.model.sides.values()):
        (normal, end), first = divmod(owner, 2), pieces[0]
        if first.bare:
            cells = grid.cells(None, layout.owned)
            cells[normal] = points_at(grid.axes[normal].ends[end])
            bare = sample.cover(first.bare, normal, end, [c.table for c in without(normal, cells)])
            fault = "the pieces leave a part of the side with no condition"
            complaint = sample.complaint(first.bare, fault, bare > TOUCH, cells)
            layout.world.refuse(complaint and f"{complaint}; put one with no 'where' first")
        for piece in (each for each in pieces if each.zone or each.span):
            side = grid.side(owner, piece)
            area, held = layout.world.sum(float(side.covered.sum()), float(side.held.sum()))
            if piece.zone and (piece.bare or piece is not first):
                areas[piece.place] += area > 0  # `others` gives one piece to several sides
            if piece.kind == "dirichlet" and area and not held:
                what = "this piece"
                if piece.span:
                    what = "the span [{:.12g}, {:.12g}]".format(*map(sample.constant, piece.span))
                    if lie_on(sample, piece, owner, [grid.axes[1 - normal].nodes]).any():
                        continue  # the body only touches it
                raise InputError(
                    f"{piece.place}: no node of this grid lies in {what}, so it would have no "
                    "effect; use a finer grid"
                )
    for place in (place for place, count in areas.items() if not count):
        raise InputError(f"{place}: its 'where' holds on no part of the side that bounds the body")


def locate_negative_q(grid: Grid, network: Network) -> str:
    """A message with a point, if the survey found one."""
    negative = network.clear(copy_of(network.ground, grid.layout)) < 0
    found = grid.layout.world.gather(_locate(grid, grid.model.q, "is negative", negative))
    return next(filter(None, found))


def check_load(grid: Grid, network: Network) -> None:
    bad = ~np.isfinite(network.clear(copy_of(grid.integral(grid.model.source), grid.layout)))
    grid.layout.world.refuse(_locate(grid, grid.model.source, "is not finite", bad))


def _refuse_infinite(grid: Grid, field: Field, values: Array, along: int | None = None) -> None:
    grid.layout.world.refuse(_locate(grid, field, "is not finite", ~np.isfinite(values), along))
    raise InputError(f"{field.place}: is too large for a double")


def _locate(
    grid: Grid, field: Field, fault: str, bad: Array, along: int | None = None
) -> str | None:
    owned = grid.layout.owned
    return grid.sample.complaint(field, fault, bad[owned], grid.cells(along, owned))


def _negative_links(grid: Grid, links: Array) -> Array:
    """A k that vanishes on a side may come out there a rounding error below zero."""
    negative: Array = links < 0
    noise = ROUNDING * grid.layout.world.max(float(links[grid.layout.owned].max(initial=0)))
    for normal, layer in grid.side_layers():
        negative.swapaxes(0, normal)[layer] &= links.swapaxes(0, normal)[layer] < -noise
    return negative
