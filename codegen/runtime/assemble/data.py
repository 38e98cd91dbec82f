"""Refusing data that fall short of the body, or that make k unusable, with their file and entry."""

import math
from collections.abc import Iterator

import numpy as np

from ..grid.axis import Axis, along_each
from ..model import Data, Field, Use
from ..parallel.layout import Array, Layout
from ..printing import extent_text
from ..sets import distinct
from .missing import find_needed
from .sampler import Sampler

_SLAB = 1 << 16  # samples at a time: they stay in the cache
_NUDGE = 1e-7  # of the domain's width: data that fall short by more are tried beyond their end
_INSET = 1e-10  # of that width: data that end on a side may miss it by rounding
_SURVEY = 257  # points along an axis, however coarse the grid is

_Block = list[tuple[float, float]]  # its ends along each axis


def check_data(sample: Sampler, layout: Layout) -> None:
    """Collective. Each rank looks at its own block."""
    block = [
        (axis.nodes[own.start], axis.nodes[min(own.stop, axis.intervals)])
        for axis, own in zip(sample.tracer.axes, layout.ranges, strict=True)
        if own
    ]
    for check in (_find_gaps, _find_missing, _find_bad_k):
        layout.world.refuse(next(check(sample, block), None) if all(layout.ranges) else None)


def _find_gaps(sample: Sampler, block: _Block) -> Iterator[str]:
    model, mesh = sample.model, []
    uses = [use for field in sample.volume_fields for use in field.uses]
    for number, axis in enumerate(sample.tracer.axes):
        knots = [sample.formulas.knots(use) for use in uses if use.axis == number]
        nudges = np.array([-1, 1]) * _NUDGE * axis.length
        beside = [end + nudges for each in knots if len(each) for end in each[[0, -1]]]
        survey = np.linspace(*axis.ends, along_each(_SURVEY, len(block)))
        every = np.concatenate([axis.nodes, survey, *beside])
        mesh.append(_inset(_within(distinct(every), block[number]), axis))
    for data in model.data:
        for _, at in _failures(sample, data.gap, mesh, np.equal) if data.gap else ():
            extent = extent_text(data.extent)
            yield (
                f"{data.place}: {data.origin.source} covers only {extent}, but a formula needs it "
                f"outside that, near {model.point(*at)}. Widen it with 'x' and 'y', or use it "
                "within a where(...) or a region"
            )


def _find_missing(sample: Sampler, block: _Block) -> Iterator[str]:
    for number, data in enumerate(sample.model.data):
        for field, at in find_needed(sample, number, block) if data.missing else ():
            uses = [use for use in field.uses if use.data == number]
            entry = next(_entries(sample, uses, at), data.origin.source)
            yield (
                f"{field.place}: needs {entry} at {sample.model.point(*at)}, where the value is "
                "missing. Give a number there, or remove that place with a wall"
            )


def _find_bad_k(sample: Sampler, block: _Block) -> Iterator[str]:
    """Every cell and node is tried, since a mean would hide a zero."""
    model, advice = sample.model, "; k must be positive and finite"
    for number, data in enumerate(model.data):
        if data.kind == "table" and data.is_k and data.least <= 0:
            row = int(sample.formulas.values(number)[:, 1].argmin()) + 1
            yield f"{data.place}: {data.origin.source}, row {row}: k is {data.least:.6g}{advice}"
    positive = np.greater_equal if sample.tracer.axes[0].centred else np.greater
    for field in model.k:
        uses = [use for use in field.uses if model.data[use.data].kind != "table"]
        for number in dict.fromkeys(use.data for use in uses):
            own = [use for use in uses if use.data == number]
            mesh = [*_own_points(sample, model.data[number], own, block)]
            for k, at in _failures(sample, field, mesh, positive):
                entries, point = " and ".join(_entries(sample, uses, at)), model.point(*at)
                hole = ". For a hole, add a wall with 'remove'" * (k == 0)
                yield f"{field.place}: is {k:.6g} at {point}, from {entries}{advice}{hole}"


def _own_points(sample: Sampler, data: Data, uses: list[Use], block: _Block) -> Iterator[Array]:
    """Those of the data's cells or nodes, along each axis of the grid."""
    for number, axis in enumerate(sample.tracer.axes):
        knots = [sample.formulas.knots(use) for use in uses if use.axis == number] or [axis.nodes]
        points = distinct(np.concatenate([*knots, axis.ends]).clip(*axis.ends))
        if data.kind == "cells":
            points = (points[:-1] + points[1:])[np.diff(points) > axis.close] / 2
        points = _within(points, block[number])
        # Another factor of k may vanish on a side.
        as_given = data.kind == "cells" or (data.is_k and data.least <= 0)
        yield points if as_given else _inset(points, axis)


def _failures(
    sample: Sampler, field: Field, mesh: list[Array], holds: np.ufunc
) -> Iterator[tuple[float, list[float]]]:
    """Values and points in the body at which a comparison of the field with 0 fails."""
    height = _SLAB // (math.prod(map(len, mesh[1:])) + 1) + 1
    for start in range(0, len(mesh[0]), height):
        slab = mesh[0][start : start + height], *mesh[1:]
        values = sample.tracer.on_mesh(field.number, slab)
        bad = ~(holds(values, 0) & (values < np.inf))
        if sample.model.body and bad.any():
            bad &= sample.tracer.on_mesh(sample.model.body.number, slab) == 0
        if bad.any():
            index = np.unravel_index(bad.argmax(), bad.shape)
            yield float(values[index]), [float(t[n]) for t, n in zip(slab, index, strict=True)]


def _entries(sample: Sampler, uses: list[Use], at: list[float]) -> Iterator[str]:
    """What the sources call the values that a point takes."""
    for number in dict.fromkeys(use.data for use in uses):
        data, index = sample.model.data[number], {}
        for use in (use for use in uses if use.data == number):
            if len(knots := sample.formulas.knots(use)):
                centres = (knots[:-1] + knots[1:]) / 2 if data.kind == "cells" else knots
                index[use.argument] = int(np.abs(centres - at[use.axis]).argmin())
        if len(index) == len(data.shape):
            entry = data.origin.entry([index[n] for n in sorted(index)], data.shape[1])
            yield f"{entry} of {data.origin.source}"
        else:
            yield data.origin.source


def _within(points: Array, ends: tuple[float, float]) -> Array:
    return points[(ends[0] <= points) & (points <= ends[1])]


def _inset(points: Array, axis: Axis) -> Array:
    return points.clip(axis.ends[0] + _INSET * axis.length, axis.ends[1] - _INSET * axis.length)
