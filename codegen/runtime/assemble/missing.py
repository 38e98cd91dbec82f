"""Data with missing values. The kernels get stand-ins, on which nothing in the body may depend.

A formula *needs* a value if it changes with the stand-in.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..formulas.compiled import Formulas
from ..geometry.arrays import without
from ..grid.axis import along_each, points_at
from ..grid.gaps import continue_linearly, fill_nearest
from ..model import EXTREME, Field, Model
from ..parallel.layout import Array
from ..sets import distinct
from .sampler import Sampler
from .sides import lie_on

_REACH = {
    2: 2,
    3: 4,
}  # by the axes: steps from the known nodes to the corners of a cut cell
_SURVEY = 257  # points along an axis, beside those of the data
_SLIVER = 1e-7  # of an axis: a wall that is so near an edge of a cell lies on it
_TRIED = 7  # known values, spread over all that there are
_CHANGE = 1e-6  # of a formula: a smaller one comes from rounding the coordinates of a node


def fill_missing(model: Model, formulas: Formulas) -> Formulas:
    """With the values nearby. But a wall sees whichever extreme it removes more of."""
    for number, data in enumerate(model.data):
        if data.missing:
            given = formulas.values(number)
            filled = walled = given.copy()
            if data.kind == "nodes":
                continue_linearly(filled, _REACH[given.ndim])
            fill_nearest(filled.clip(data.least, data.greatest, out=filled))
            if (body := model.body) and any(use.data == number for use in body.uses):
                tables = [points_at(each).table for each in _mesh(model, formulas, number, [body])]
                trials = [np.nan_to_num(given, nan=extreme) for extreme in (-EXTREME, EXTREME)]
                seen = (formulas.with_data(number, filled, trial) for trial in trials)
                walls = (each.on_grid(body.number, tables) for each in seen)
                walled = trials[np.argmax([*map(np.count_nonzero, walls)])]
            formulas = formulas.with_data(number, filled, walled)
    return formulas


def find_needed(
    sample: Sampler, number: int, block: Sequence[tuple[float, float]]
) -> Iterator[tuple[Field, list[float]]]:
    """The formulas that need a missing value of some data, each with a point of the block.

    A missing node beyond a wall is not needed: the known ones are continued up to the wall.
    """
    model, formulas, data = sample.model, sample.formulas, sample.model.data[number]
    given = formulas.values(number)
    fields = [*sample.volume_fields, *model.regions.values(), *model.drives]
    known, span = distinct(given[given == given]), data.greatest - data.least + 1
    trials = [data.least - span, data.greatest + span, *known[:: len(known) // _TRIED + 1]]
    trials += [-EXTREME, EXTREME] * (data.kind == "cells")
    passes = [(given, False)]
    if data.kind == "nodes":
        continue_linearly(continued := given.copy(), _REACH[given.ndim])
        passes = [(given, True), (continued, False)]
    for values, on_nodes in passes:
        whole = _mesh(model, formulas, number, fields, on_nodes)
        mesh = [
            t[max(np.searchsorted(t, a) - 1, 0) : np.searchsorted(t, b) + 1]
            for t, (a, b) in zip(whole, block, strict=True)
        ]
        if not all(map(len, mesh)):
            continue
        tables, places = [points_at(each).table for each in mesh], [*_places(sample, mesh, whole)]
        first: dict[int, Array] = {}
        for trial in dict.fromkeys(trials):
            tried = formulas.with_data(number, *[np.nan_to_num(values, nan=trial)] * 2)
            for field, where in places:
                found = tried.on_grid(field.number, tables)
                before = first.setdefault(field.number, found)
                changed = np.flatnonzero(where & (found != before))
                same = np.isclose(found.take(changed), before.take(changed), _CHANGE, 0, True)
                if not same.all():
                    index = np.unravel_index(changed[same.argmin()], found.shape)
                    yield field, [float(t[n]) for t, n in zip(mesh, index, strict=True)]


def _mesh(
    model: Model, formulas: Formulas, number: int, fields: Sequence[Field], on_nodes: bool = False
) -> list[Array]:
    """Points in every cell of the data but on no edge, or else their nodes."""
    mesh = []
    for axis, (low, high) in enumerate(model.domain):
        uses = [use for f in fields for use in f.uses if (use.data, use.axis) == (number, axis)]
        knots = distinct(np.concatenate([[], *map(formulas.knots, uses)]).clip(low, high))
        edges = distinct(knots, np.linspace(low, high, along_each(_SURVEY, len(model.domain))))
        middles = ((edges[:-1] + edges[1:]) / 2)[np.diff(edges) > _SLIVER * (high - low)]
        mesh.append(knots if on_nodes and len(knots) else middles)
    return mesh


def _places(
    sample: Sampler, mesh: list[Array], whole: list[Array]
) -> Iterator[tuple[Field, Array]]:
    """Each formula, and where on a part of the whole mesh it is used."""
    model, points = sample.model, np.ix_(*mesh)
    walls = np.zeros([*map(len, mesh)])
    if model.body:
        walls = sample.tracer.on_mesh(model.body.number, mesh)
    inside = walls == 0
    for field in (*sample.volume_fields, *model.regions.values(), *filter(None, [model.exact])):
        yield field, inside
    for owner, side in enumerate(model.sides.values()):
        axis, end = divmod(owner, 2)
        for piece in side:
            where = inside & (points[axis] == whole[axis][-end])
            where &= np.expand_dims(lie_on(sample, piece, owner, without(axis, mesh)), axis)
            yield from ((field, where) for field in (piece.value, piece.alpha) if field)
    for number, wall in enumerate(model.walls.values(), 1):
        beside = np.zeros_like(inside)
        for axis in range(len(mesh)):
            own, near = (walls == number).swapaxes(0, axis), beside.swapaxes(0, axis)
            near[1:] |= own[:-1]
            near[:-1] |= own[1:]
        yield from ((field, inside & beside) for field in (wall.value, wall.alpha) if field)
