"""The figures of a solution: its range, its error, its values at probes and its outflows."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..discrete.axis import points_at
from ..discrete.grid import Grid
from ..discrete.system import System
from ..parallel.block import Block
from ..parallel.exchange import Exchange
from ..parallel.layout import Array
from .outflow import Outflows, measure_outflows
from .summary import Probe

_SLAB = 1 << 15  # nodes at a time, so that measuring needs no memory to speak of


class Figures(NamedTuple):
    block: Block
    lowest: float
    highest: float
    error: dict[str, float] | None
    probes: tuple[Probe, ...]
    outflow: Outflows
    notes: tuple[str, ...]


def measure(system: System) -> Figures:
    grid, world = system.grid, system.world
    halo = Exchange(system.layout, system.layout, np.float64, depth=1)
    for part in system.parts:
        halo(part, part)
    outflow, w = measure_outflows(system), functools.reduce(np.add, system.parts)
    block, notes = _block(grid, w), []
    if system.survey.singular:
        w -= _mean_offset(grid, block)
        notes.append(
            "the problem is singular, so its solution is fixed only up to a constant; this is "
            f"the one with {'the mean of u' if grid.model.exact else 'zero mean'}"
        )
    values = zip(grid.model.probes, _probe_values(grid, block), strict=True)
    return Figures(
        block=block,
        lowest=-world.max(-block.values.min(initial=math.inf)),
        highest=world.max(block.values.max(initial=-math.inf)),
        error=_error_norms(grid, block),
        probes=tuple(Probe(at=(x, y), u=u) for (x, y), u in values),
        outflow=outflow,
        notes=tuple(notes),
    )


def _block(grid: Grid, w: Array) -> Block:
    """A view of this rank's nodes. A periodic axis ends with a copy of its first node."""
    layout, parts = grid.layout, []
    for axis, owned, part in zip(grid.axes, layout.ranges, layout.owned, strict=True):
        closes = axis.periodic and axis.count - 1 in owned
        parts.append(slice(part.start, part.stop + closes))
    return Block(layout.ranges[0].start, layout.ranges[1].start, w[parts[0], parts[1]])


def _error_norms(grid: Grid, block: Block) -> dict[str, float] | None:
    if grid.model.exact is None:
        return None
    sums, peaks = np.zeros(5), np.zeros(2)
    for u, exact, volumes in _slabs(grid, block):
        error, exact = np.abs(u - exact), np.abs(exact)
        squares = error * error
        sums += (
            error.sum(),
            exact.sum(),
            squares.sum(),
            np.vdot(exact, exact),
            np.vdot(squares, volumes),
        )
        peaks = np.maximum(peaks, (error.max(), exact.max()))
    world = grid.layout.world
    l1, l1_of_u, l2, l2_of_u, weighted = world.sum(*sums)
    peak, peak_of_u = map(world.max, peaks)

    def relative(error: float, size: float) -> float:
        return error / size if size else error

    return {
        "max": peak,
        "l2": math.sqrt(weighted),
        "rel_l1": relative(l1, l1_of_u),
        "rel_l2": math.sqrt(relative(l2, l2_of_u)),
        "rel_max": relative(peak, peak_of_u),
    }


def _mean_offset(grid: Grid, block: Block) -> float:
    """The mean of the solution minus that of the exact one, or of zero without it."""
    offset, volume = 0.0, 0.0
    for u, exact, volumes in _slabs(grid, block):
        offset += float(np.vdot(u - exact, volumes))
        volume += float(volumes.sum())
    offset, volume = grid.layout.world.sum(offset, volume)
    return offset / volume


def _probe_values(grid: Grid, block: Block) -> list[float]:
    """Bilinear interpolation: each rank adds the terms of the nodes that it has."""
    values = []
    for point in grid.model.probes:
        weights = []
        for axis, at, first, count in zip(
            grid.axes, point, (block.i0, block.j0), block.values.shape, strict=True
        ):
            position = float(np.interp(at, axis.nodes, np.arange(axis.intervals + 1))) - first
            near = [n for n in (math.floor(position), math.floor(position) + 1) if 0 <= n < count]
            weights.append([(n, 1 - abs(position - n)) for n in near])
        terms = (
            wx * wy * float(block.values[i, j]) for i, wx in weights[0] for j, wy in weights[1]
        )
        values.append(sum(terms, 0.0))
    return grid.layout.world.sum(*values)


def _slabs(grid: Grid, block: Block) -> Iterator[tuple[Array, Array, Array]]:
    """A few rows at a time: the solution, the exact one (or zeros) and the volumes."""
    field, (x, y), (rows, columns) = grid.model.exact, grid.axes, block.values.shape
    complaint = None
    js = np.arange(block.j0, block.j0 + columns)
    y_points, y_sizes = points_at(y.nodes[js]), y.open_boxes(js).weights
    height = _SLAB // max(columns, 1) + 1
    for start in range(0, rows if columns else 0, height):
        u = block.values[start : start + height]
        positions = block.i0 + start + np.arange(len(u))
        exact = np.zeros(u.shape)
        if field is not None:
            x_points = points_at(x.nodes[positions])
            bad = ~np.isfinite(grid.sample(field, x_points, y_points, exact))
            complaint = grid.sample.complaint(field, "is not finite", bad, x_points, y_points)
            if complaint:
                break
        yield u, exact, np.outer(x.open_boxes(positions).weights, y_sizes)
    grid.layout.world.refuse(complaint)
