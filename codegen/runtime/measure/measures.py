"""The figures of a solution: its extent, its error, its values at probes and its outflows."""

import math
from collections.abc import Iterator, Mapping
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from ..assemble.grid import Grid, outer
from ..assemble.sources import locate_sources
from ..grid.axis import points_at
from ..model import Field
from ..parallel.block import Block
from .extents import measure_extent
from .inner import read_inner
from .listing import Measured, list_figures
from .outflow import measure_outflows
from .outputs import Outputs
from .probes import read_probes
from .solved import Past, Solved
from .summary import Extent, Probe, Surface
from .surfaces import measure_surfaces

_SLAB = 1 << 15  # nodes at a time, so that measuring needs no memory to speak of


class Figures(NamedTuple):
    block: Block
    measured: Measured
    body: Extent
    error: dict[str, float] | None
    gross: float  # all that passes the boundary, in or out
    notes: tuple[str, ...]
    gaps: dict[str, float]  # errors that other grids may not show, by key
    spikes: frozenset[str]  # the keys of the extremes that lie at a point source, and are infinite
    past: Past | None

    @property
    def lowest(self) -> float:
        return self.body["min"]["u"]

    @property
    def highest(self) -> float:
        return self.body["max"]["u"]

    @property
    def variation(self) -> float:
        """The range of u. In time, that over all the run so far."""
        return max(self.highest - self.lowest, self.past.span if self.past else 0)


def measure(solved: Solved, *, sharpen: bool = True, whole: bool = True) -> Figures:
    """`read_probes` explains `sharpen`. A check on another grid needs less than the `whole`."""
    model, body, notes = solved.grid.model, solved.grid.body, []
    if solved.network.survey.singular and not model.time:
        notes.append(
            "the problem is singular, so its solution is fixed only up to a constant; this is "
            f"the one with {'the mean of u' if model.exact else 'zero mean'}"
        )
    notes += [f"the wall '{name}' makes no part of the body's edge" for name in body.unused]
    shown = body.blank(solved.u, body.present)
    inner, extents, (probes, gaps) = read_inner(solved), {}, read_probes(solved, sharpen=sharpen)
    for key, field in [("", None), *((f"regions.{n}", f) for n, f in model.regions.items())]:
        extents[key], *beyond = measure_extent(solved, shown, inner, field)
        gaps[f"min.{key}"], gaps[f"max.{key}"] = beyond
    regions = {name: extents[f"regions.{name}"] for name in model.regions}
    empty = (name for name, extent in regions.items() if not extent["volume"])
    notes += [f"the region '{name}' covers no part of the body" for name in empty]
    outflow, surfaces = measure_outflows(solved), dict[str, Surface]()
    if (
        whole
        or model.outputs
        or model.time
        or model.sheets
        or any(piece.surface not in outflow.net for piece in model.pieces)
    ):
        surfaces, more = measure_surfaces(solved, outflow)
        gaps |= more
    if past := solved.past:
        surfaces = {name: {**each, "total": past.totals[name]} for name, each in surfaces.items()}
    named = zip(probes, model.probe_names, strict=True)
    probes = tuple(Probe(**probe, name=name) if name else probe for probe, name in named)
    measured = Measured(
        probes, extents[""], regions, outflow.net, surfaces, {}, {**solved.conductances}
    )._replace(t=past and past.t)
    if model.outputs:
        values = {key: figure.value for key, figure in list_figures(measured).items()}
        measured = measured._replace(outputs=Outputs(model, measured).at(values))
        undefined = (name for name, value in measured.outputs.items() if not math.isfinite(value))
        notes += [f"the output '{name}' is not finite with these figures" for name in undefined]
    every: dict[str, Extent | Surface] = {
        **extents,
        **{f"surfaces.{name}": each for name, each in surfaces.items()},
    }
    return Figures(
        block=solved.block(shown),
        measured=measured,
        body=extents[""],
        error=_error_norms(solved, model.exact) if model.exact and whole else None,
        gross=outflow.gross,
        notes=tuple(notes),
        gaps=gaps,
        spikes=frozenset(_find_spikes(solved.grid, every) if model.sources else ()),
        past=past and past._replace(fresh=None),
    )


def _find_spikes(grid: Grid, extents: Mapping[str, Extent | Surface]) -> Iterator[str]:
    points, rates = locate_sources(grid)
    for (key, extent), region in zip_longest(extents.items(), (None, *grid.model.regions.values())):
        own = rates * (
            grid.sample.formulas.at(region.number, points) if region and region.jumps else 1
        )
        for end, sign, at in (("min", -1, extent["min"]["at"]), ("max", 1, extent["max"]["at"])):
            pairs = zip(grid.axes, points, at, strict=True)
            steps = np.max([np.abs(a.box_of(row) - a.box_of(t)) for a, row, t in pairs], axis=0)
            if ((steps <= 1) & (sign * own > 0)).any():
                yield f"{end}.{key}"


def _error_norms(solved: Solved, field: Field) -> dict[str, float]:
    """Over the nodes in the body, with both ends of a periodic axis."""
    grid, world, block = solved.grid, solved.grid.layout.world, solved.block(solved.u)
    present = solved.block(grid.body.present).values
    sums, peaks, complaint = np.zeros(5), np.zeros(2), None
    positions = [np.arange(each.start, each.stop) for each in block.ranges]
    cells = [points_at(axis.nodes[at]) for axis, at in zip(grid.axes, positions, strict=True)]
    sizes = [axis.open_boxes(at).weights for axis, at in zip(grid.axes, positions, strict=True)]
    height = _SLAB * len(present) // max(present.size, 1) + 1
    for start in range(0, len(present) if present.size else 0, height):
        rows = slice(start, start + height)
        points = [points_at(grid.axes[0].nodes[positions[0][rows]]), *cells[1:]]
        exact = grid.sample(field, points)
        error, exact = np.abs(block.values[rows] - exact), np.abs(exact)
        if not (inside := present[rows]).all():
            error[~inside] = exact[~inside] = 0
        if complaint := grid.sample.complaint(field, "is not finite", ~np.isfinite(exact), points):
            break
        squares, volumes = error * error, outer([sizes[0][rows], *sizes[1:]])
        sums += [each.sum() for each in (error, exact, squares, exact * exact, squares * volumes)]
        peaks = np.maximum(peaks, (error.max(), exact.max()))
    world.refuse(complaint)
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
