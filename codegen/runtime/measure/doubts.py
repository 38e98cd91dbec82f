"""A solve checks its data: they must add up alike on a finer, shifted sampling."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..assemble.grading.scales import values_at
from ..assemble.grid import Grid
from ..assemble.means.crowding import has_finer_cells, is_crowded
from ..assemble.sides import sample_side
from ..assemble.totals import add_up
from ..errors import InputError
from ..geometry.arrays import without
from ..grid.axis import POINT, Axis, Cells, along_each, midpoints
from .measures import Figures
from .solved import Solved

_USUAL, _STRICTEST, _LOOSEST = 0.03, 0.002, 0.25  # differences that raise a doubt
_SECOND_ORDER = 40  # over the square of the intervals: the error that is normal on a coarse grid
_PER_ACCURACY = 30  # a sampling's error, over the error that it leaves in the figures
_NOISE = 1e-6  # of the flow, or of u: what is smaller may be rounding in derived data
_FINER = 7  # samples to a cell, where that is cheap. An odd number keeps them out of step
_FEWEST_SAMPLES = 400  # along an axis in the volume, where they are a tenth more than the nodes
_WITH_ACCURACY = 800  # samples along any axis, at least: a ladder may end on a very coarse grid
_LINES = 8  # across the domain, on which k is followed
_MARGIN = 4  # intervals at each end of them, where k may fall to zero


class Doubt(NamedTuple):
    subject: str  # as the summary's `unresolved` lists it, or empty if it does not
    note: str


class _Sums(NamedTuple):
    subject: str
    label: str
    on_grid: float
    finer: float
    negligible: float = 0.0  # derived data that should vanish are left with rounding errors


def doubt_data(
    solved: Solved, figures: Figures, flow: float, accuracy: float | None
) -> list[Doubt]:
    """`flow` is the size of what flows through the body."""
    grid = solved.grid
    allowed, fewest = _allowed(grid), along_each(_WITH_ACCURACY, len(grid.axes)) if accuracy else 0
    advice = "Allow a finer grid" if accuracy else "Use --accuracy or a finer grid"
    if accuracy:  # grids that all miss a feature would agree with one another
        allowed = min(allowed, max(_PER_ACCURACY * accuracy, _STRICTEST) * allowed / _USUAL)
    doubts = {
        sums.subject: Doubt(
            sums.subject,
            f"{sums.label} {sums.on_grid:.3g} on this grid, but {sums.finer:.3g} between its "
            f"nodes, so u and the outflows are in doubt. {advice}, or write the narrow "
            "feature with where(...), which is averaged over each cell"
            + (", or under 'sources' if it is a point" if sums.subject == "F" else ""),
        )
        for sums in (
            *_volume_sums(solved, flow, fewest),
            *_line_sums(solved, fewest),
            *_side_sums(grid, flow, figures, fewest),
        )
        if abs(sums.on_grid - sums.finer) > allowed * max(sums.on_grid, sums.finer, sums.negligible)
    }
    doubts |= {doubt.subject: doubt for doubt in _crowded_interfaces(grid, advice)}
    for flaw in grid.body.flaws:
        doubts["walls"] = Doubt("walls", f"{flaw}, so u and the outflows are in doubt. {advice}")
    return [*doubts.values()]


def _allowed(grid: Grid) -> float:
    """A coarse grid is expected to have errors of the second order."""
    cells = math.prod(axis.intervals for axis in grid.axes)
    return min(max(_SECOND_ORDER / cells ** (2 / len(grid.axes)), _USUAL), _LOOSEST)


def _finer(intervals: int, fewest: int, least: int = _FINER) -> int:
    return intervals * (max(least, fewest // intervals) | 1)


def _volume_sums(solved: Solved, flow: float, fewest: int) -> Iterator[_Sums]:
    grid, factor = solved.grid, solved.grid.model.revolution
    fields = {"F": grid.model.source, "q": grid.model.q}
    fields |= {"initial": grid.model.initial} if grid.model.time and grid.model.initial else {}
    if not any(field.varies for field in fields.values()):
        return
    boxes, finer = zip(
        *(_samplings(solved, axis, fewest) for axis in grid.layout.axes), strict=True
    )
    for name, field in fields.items():
        if field.varies:
            here, there = (factor * add_up(grid, field, cells).gross for cells in (boxes, finer))
            label = f"{field.place}: |{name}| adds up to"
            yield _Sums(name, label, here, there, _NOISE * flow * (name == "F"))


def _samplings(solved: Solved, number: int, fewest: int) -> tuple[Cells, Cells]:
    """An axis's boxes but for those on a side that is mostly fixed, and finer cells over them."""
    layout, axis, terminals = solved.grid.layout, solved.grid.axes[number], solved.network.terminals
    held = terminals.owner[terminals.holds & layout.owns_flat(terminals.node)]
    counts = layout.world.sum(*(int((held == 2 * number + end).sum()) for end in range(2)))
    low, high = (int(2 * count * axis.count > layout.nodes) for count in counts)
    least = along_each(_FEWEST_SAMPLES, len(layout.axes)) // 2
    count = 2 * min(max(axis.intervals * 11 // 20, least), 2 * axis.intervals + fewest)
    edges = axis.spread(low / 2, axis.intervals - high / 2, count)
    return axis.open_boxes(np.arange(low, axis.intervals + 1 - high)), midpoints(edges, axis.radial)


def _crowded_interfaces(grid: Grid, advice: str) -> Iterator[Doubt]:
    if (body := grid.model.body) and has_finer_cells(grid.sample.tracer, body):
        yield Doubt(
            "walls",
            f"{body.place}: the data have smaller cells than this grid, which can miss a wall, so "
            "u and the outflows are in doubt. Use a grid that is as fine as the data",
        )
    for name, field in grid.model.coefficients.items():
        if field.jumps and grid.layout.world.max(is_crowded(grid.sample.tracer, field)):
            yield Doubt(
                name[0],
                f"{field.place}: has layers or a pattern finer than this grid can represent, so u "
                f"and the outflows are in doubt. {advice}, or give the pattern's effective value",
            )


def _line_sums(solved: Solved, fewest: int) -> Iterator[_Sums]:
    """Only a long feature of k matters, so a few lines find it. In a hole k may be anything."""
    grid = solved.grid
    for number, (axis, field) in enumerate(zip(grid.axes, grid.model.k, strict=True)):
        count = axis.intervals - 2 * _MARGIN
        if field.varies and not field.jumps and not solved.network.survey.holes and count > 0:
            edges = (np.linspace(*each.ends, _LINES + 1) for each in without(number, grid.axes))
            lines = [midpoints(each).table[POINT] for each in edges]
            samplings = []
            for n in (count, _finer(count, fewest)):
                cells = midpoints(axis.spread(_MARGIN, _MARGIN + count, n))
                values = values_at(grid.sample, field, number, cells.table[POINT], *lines)
                samplings.append((values, cells.weights / cells.weights.sum()))
            with np.errstate(all="ignore"):
                for label, power in (("k", 1), ("1/k", -1)):
                    means = (float(np.mean(shares @ values**power)) for values, shares in samplings)
                    yield _Sums("k", f"{field.place}: {label} has the mean", *means)


def _side_sums(grid: Grid, flow: float, figures: Figures, fewest: int) -> Iterator[_Sums]:
    varying = {
        owner: field.place
        for owner, pieces in enumerate(grid.model.sides.values())
        for piece in pieces
        for field in (piece.alpha, piece.value)
        if field and field.varies
    }
    least = _FINER if len(grid.axes) == 2 else _FINER // 2
    finer = [a.with_intervals(_finer(a.intervals, fewest, least)) for a in grid.axes if varying]
    for owner, place in varying.items():
        with suppress(InputError):  # the data are infinite at a point that the solve does not use
            (*here, area), (*there, _) = (_side_data(grid, a, owner) for a in (grid.axes, finer))
            sizes = flow, 0.0, area * (figures.highest - figures.lowest)
            for on_grid, between, size in zip(here, there, sizes, strict=True):
                subject, label = f"boundary.{grid.model.owners[owner]}", f"{place}: adds up to"
                yield _Sums(subject, label, on_grid, between, _NOISE * size)


def _side_data(grid: Grid, axes: Sequence[Axis], owner: int) -> list[float]:
    """∫|ψ|, ∫α, ∫|φ| and the area. The value on a side's rim is partly the next side's."""
    spans, inner = [], []
    for number, (axis, own, span) in enumerate(
        zip(axes, grid.axes, grid.layout.ranges, strict=True)
    ):
        times = axis.intervals // own.intervals
        spans.append(np.arange(times * span.start, min(times * span.stop, axis.count)))
        inner.append(spans[-1] if number == owner // 2 else spans[-1].clip(1, axis.count - 2))
    with grid.layout.world.agreeing():
        side, within = (sample_side(grid.sample, axes, grid.body, owner, n) for n in (spans, inner))
    sums = (np.abs(a).sum() for a in (side.flux, side.robin, side.area * within.value, side.area))
    return [grid.model.revolution * each for each in grid.layout.world.sum(*sums)]
