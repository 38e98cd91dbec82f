"""The values that a result's picture shows, at some of its nodes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from matplotlib.colors import Normalize
from numpy.typing import NDArray

from pfdgen.restore import restore
from pfdgen.result import Result, list_fluxes, list_nodes
from pfdgen.runtime.errors import InputError
from pfdgen.runtime.grid.gaps import continue_linearly, fill_nearest
from pfdgen.runtime.grid.regrid import regrid
from pfdgen.runtime.parallel.layout import Array
from pfdgen.spec import Problem, SpecError
from pfdgen.spec.lookups import lookups_in
from pfdgen.spec.reader import parse_spec
from pfdgen.studies.plot.panels import Panel, limits_of, scale_of_k
from pfdgen.studies.plot.slices import Slice, read_slices
from pfdgen.studies.plot.view import View

MAP_NODES = 801  # along an axis: more than a panel has pixels
_SURFACE_NODES = 81  # more are slow to draw
_BEYOND = 2  # nodes past a wall that a cut cell can have as corners


@dataclass(frozen=True)
class Sample:
    """The nodes of a slice that are drawn, and the window that they cover."""

    plane: Slice
    index: tuple[Array | int, ...]
    x: Array
    y: Array
    ends: Array  # a row for each axis

    @property
    def nodes(self) -> tuple[Array, ...]:
        """Along each of the result's axes."""
        return self.plane.widen((self.x, self.y), np.array([self.plane.at]))

    def as_image(self, values: Array, *, continued: bool = False) -> Array:
        """With equal pixels over the window. If `continued`, walls can bound it, and not cells."""
        if continued:
            continue_linearly(values := values.copy(), _BEYOND)
            fill_nearest(values)
        pixels = []
        for nodes, (low, high) in zip((self.x, self.y), self.ends, strict=True):
            uneven = np.abs(nodes - np.linspace(low, high, len(nodes))).max()
            graded = uneven > (high - low) / MAP_NODES / 2
            pixels.append(np.linspace(low, high, MAP_NODES) if graded else nodes)
        return regrid(values, (self.x, self.y), pixels)


def samples_of(result: Result, view: View) -> list[Sample]:
    """One for each slice, which moves to the nearest plane of nodes."""
    nodes = list_nodes(result)
    whole = np.array([each[[0, -1]] for each in nodes])
    ends = np.reshape(view.window or whole, (-1, 2)).clip(whole[:, :1], whole[:, 1:])
    if not np.diff(ends).all():
        extent = " and ".join(f"{low:g} to {high:g}" for low, high in whole)
        raise InputError(f"window: lies outside the result, which covers {extent}")
    most, samples = _SURFACE_NODES if view.surface else MAP_NODES, []
    spread = [_spread(own, span, most) for own, span in zip(nodes, ends, strict=True)]
    # The centres of cells stop short of the sides, where a slice may be asked for.
    for plane in read_slices(view.slice, ends if view.window else problem_of(result).bounds):
        across = nodes[plane.axis or 0]
        layer = int(np.abs(across - plane.at).argmin())
        rows, columns = plane.keep(spread)
        x, y = plane.keep(nodes)
        index: tuple[Array | int, ...] = plane.widen(np.ix_(rows, columns), layer)
        window, plane = np.array(plane.keep([*ends])), plane._replace(at=float(across[layer]))
        samples.append(Sample(plane, index, x[rows], y[columns], window))
    if view.window and all(np.isnan(result.u[each.index]).all() for each in samples):
        raise InputError("window: it holds no part of the body")
    return samples


def _spread(nodes: Array, ends: Array, most: int) -> NDArray[np.intp]:
    """The indices of all the nodes that span an interval, or of evenly spread ones."""
    indices = np.arange(nodes.searchsorted(ends[0], "right") - 1, nodes.searchsorted(ends[1]) + 1)
    if len(indices) <= most:
        return indices
    even = np.linspace(nodes[indices[0]], nodes[indices[-1]], most)
    return np.unique(np.interp(even, nodes[indices], indices).round().astype(np.intp))


def problem_of(result: Result) -> Problem:
    try:
        problem = parse_spec(result.spec, result.name, "spec")
        return problem.with_defaults(result.parameters, result.time["t"] if result.time else None)
    except SpecError as error:
        raise InputError(f"cannot read the spec stored in the result: {error}") from error


def exact_solution(result: Result, *nodes: Array) -> Array | None:
    """The u of the result's own spec, with the parameters that it was solved with."""
    if not (result.error or result.time) or (problem := problem_of(result)).exact is None:
        return None
    u = problem.exact.expr
    return None if lookups_in(u) else problem.evaluate(u, *np.ix_(*nodes))


def _largest_error(frame: Result) -> float:
    exact = exact_solution(frame, *list_nodes(frame))
    assert exact is not None
    return float(np.nanmax(np.abs(frame.u - exact)))


def flux_of(result: Result, sample: Sample) -> list[Array]:
    if not (fluxes := list_fluxes(result)):
        hint = (
            ". Of a run in time, only the last state and the frames of a .pvd, each alone, have it"
        )
        raise InputError(
            f"this result has no flux to draw: solve again with --flux{hint * bool(result.time)}"
        )
    return [each[sample.index] for each in fluxes]


def panels_of(result: Result, samples: Sequence[Sample], view: View) -> list[list[Panel]]:
    """Those of each sample. The slices share their colours."""
    rows = [_panels(result, sample, view) for sample in samples]
    if len(rows) > 1 and not view.range:
        # One that is constant or empty has limits that are only a margin.
        fields = [each.values.ravel() for row in rows for each in row[:2]]
        limits = limits_of(np.concatenate(fields))
        scale = scale_of_k(*limits) if view.field == "k" else Normalize
        for row in rows:
            row[:2] = [replace(each, limits=limits, scale=scale) for each in row[:2]]
    return rows


def _panels(result: Result, sample: Sample, view: View) -> list[Panel]:
    """The chosen field. Beside u come the exact solution and the error, if they are known."""
    values, title, others = result.u[sample.index], "computed u", []
    if view.field == "flux":
        values, title = np.hypot.reduce(flux_of(result, sample)), "size of the flux"
    elif view.field == "k":
        sampler = restore(result).grid.sample
        along = [sampler.tracer.on_mesh(k.number, sample.nodes) for k in sampler.model.k]
        k = np.where(np.isnan(values), np.nan, np.reshape(along, (-1, *values.shape)))
        same = all(np.array_equal(k[0], other, equal_nan=True) for other in k)
        mean = np.prod(k ** (1 / len(k)), axis=0)
        values, title = (k[0], "k") if same else (mean, "geometric mean of k")
    limits = limits_of(values)
    exact = exact_solution(result, *sample.nodes) if view.field == "u" else None
    if exact is not None:
        exact = np.where(np.isnan(values), np.nan, exact.reshape(values.shape))
        limits, error = limits_of(np.stack([values, exact])), values - exact
        # The summary has seen every node, and the sample may have missed the worst.
        largest = result.error["max"] if result.error else _largest_error(result)
        reach = largest if 0 < largest < np.inf else max(map(abs, limits_of(error)))
        others = [Panel(f"error, at most {largest:.2e}", error, "coolwarm", (-reach, reach))]
    limits = (view.range[0], view.range[1]) if view.range else limits
    scale = scale_of_k(*limits) if view.field == "k" else Normalize
    first = Panel(view.with_unit(title), values, view.colours or "viridis", limits, scale)
    if exact is not None:
        others.insert(0, replace(first, title=view.with_unit("exact u"), values=exact))
    return [replace(each, title=sample.plane.label(each.title)) for each in (first, *others)]
