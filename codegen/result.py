"""A solution with its summary, fresh from a solver or read from a file."""

import io
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, cast
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pfdgen.runtime.errors import InputError
from pfdgen.runtime.io.formats import list_frames, open_result
from pfdgen.runtime.io.formats.shared import COORDINATES, FRAMES, Header, flux_names
from pfdgen.runtime.measure.summary import Accuracy, Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PRINTED = 1e-5  # of a time: what printing it to six digits may lose


class Origin(NamedTuple):
    """Where to find the formulas and data of a result, which it does not hold."""

    folder: Path = Path()  # to which the spec's files are relative
    build: Path | None = None
    data: Mapping[str, Any] = {}  # those that replaced the spec's


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Summary):
    """The nodal values of a solution, and the fields of the solver's `--json` summary.

    After a solve on a communicator, `x`, `y` and `u` are the calling rank's block, and all else
    describes the whole grid. A figure that the summary gives as null is NaN here.

    Attributes:
        x, y, z: The nodes' coordinates. In a plane `z` is None, and x and y may be r and z.
        u: `u[i, j, l]` is the solution at `x[i], y[j]`, any `z[l]`; NaN outside the body.
        flux_x, flux_y, flux_z: −k grad u at the same nodes; None unless the solve had `flux`.
        name: The problem's name.
        coordinates: "cartesian" or "axisymmetric".
        parameters: The values that were used.
        data: The "shape" and "sha256" of each of the data that were used, by name.
        grid: The intervals along each axis. On a grid of cells, those cells, whose
            centres are then the nodes.
        unknowns: The size of the linear system.
        method, tol: The iterative method and its tolerance.
        ranks, process_grid, threads: The processes, their layout, and the threads of each.
        iterations: How many the method took.
        converged: False if `u` is only an unfinished iterate.
        stop: Why it ended: tolerance, rounding, max-iter, stagnation, divergence, interrupted or
            checkpoint.
        residual: The true ‖b − K w‖ / ‖b‖.
        seconds: The slowest rank's "setup" and "solve" times.
        error: The norms "max", "l2", "rel_l1", "rel_l2" and "rel_max"; None with no exact solution.
        probes: `{"at": (x, y), "u": value, "flux": −k grad u}` for each probe of the spec, with
            its "name" if it has one.
        outflow: −∫ k ∂u/∂n over each side and each wall.
        body: Its "volume", the "integral" and "mean" of u, and "min" and "max" with "at" and "u".
        regions: The same for each region, by name.
        surfaces: The "area", "flow", "mean", "min" and "max" of each side and wall that bounds the
            body, and of the pieces that share a name.
        outputs: The values of the spec's, by name.
        conductances: If they were asked for, [a][b] is the inflow through a when b rises by 1.
        notes: What the solver had to say about this solution.
        unresolved: The data and figures that the grid is too coarse for; see `notes`.
        accuracy: None unless one was asked for. Then "asked", "reached", and bounds on the errors
            of "probes", their "fluxes", the body's "mean", "min" and "max", "outflow", and the
            means of "regions" and their "region_extremes", and of "surfaces", "outputs" and
            "conductances"; NaN where there is none.
            "divergent" names the figures that have no limit, "extrapolated" those that are not
            simply the last grid's, and "rungs" lists the grids.
        nonlinear: None for a linear problem, and otherwise its "steps" and "residual".
        time: None for a steady problem. Otherwise the "t" of this state, the "steps" to it, those
            "rejected", and the "balance": the heat unaccounted for, over the heat that moved.
            Each surface then has a "total" too, which is its flow summed over time.
        history: The "t", "probes", "outflow", "body", "regions", "surfaces" and "outputs" of
            each reporting time and of the end. `accuracy["history"]` has their bounds.
        t, frames: Those times, and `frames[n]` is u at `t[n]`. A .vti or .vtr alone has none.
        spec: The text of the spec.
    """

    x: NDArray[np.float64] = field(repr=False)
    y: NDArray[np.float64] = field(repr=False)
    u: NDArray[np.float64] = field(repr=False)
    spec: str = field(repr=False)
    flux_x: NDArray[np.float64] | None = field(default=None, repr=False)
    flux_y: NDArray[np.float64] | None = field(default=None, repr=False)
    z: NDArray[np.float64] | None = field(default=None, repr=False)
    flux_z: NDArray[np.float64] | None = field(default=None, repr=False)
    t: NDArray[np.float64] | None = field(default=None, repr=False)
    frames: NDArray[np.float64] | None = field(default=None, repr=False)

    def frame(self, t: float) -> "Result":
        """The state at one of the times `t`, with its figures. An earlier one has no flux or error.

        Raises:
            InputError: If there is no frame at that time, to the six digits that are printed.
        """
        if self.t is None or self.frames is None or not self.history:
            cause = "write it as .npz or .pvd" if self.time else "its problem is steady"
            raise InputError(f"this result has no frames: {cause}")
        if not (isinstance(t, Real) and math.isfinite(t)):
            raise InputError(f"time: must be a finite number, not {t!r}")
        nearest = np.abs(self.t - t).argsort()
        if not math.isclose(now := float(self.t[n := nearest[0]]), t, rel_tol=_PRINTED):
            times = " and ".join(f"{each:g}" for each in np.sort(self.t[nearest[:2]]))
            raise InputError(f"time: there is no frame at t = {t:g}; the nearest: {times}")
        if n == len(self.t) - 1:
            return self
        entry = [each["t"] for each in self.history].index(now)
        bounds = self.accuracy and cast(
            Accuracy, {**self.accuracy, **self.accuracy["history"][entry]}
        )
        earlier = replace(
            self.at_moment(self.history[entry]),
            u=self.frames[n],
            flux_x=None,
            flux_y=None,
            error=None,
            accuracy=bounds,
            history=self.history[: entry + 1],
            t=self.t[: n + 1],
            frames=self.frames[: n + 1],
        )
        ORIGINS[earlier] = ORIGINS.get(self, Origin())
        return earlier

    # Each method imports what it needs, so that loading a result needs no matplotlib or sympy.

    def at(self, x: ArrayLike, y: ArrayLike, z: ArrayLike | None = None) -> dict[str, Any]:
        """`{"u": value, "flux": −k grad u}`, as a probe there would read. Arrays give arrays.

        Raises:
            InputError: Outside the body, for one rank's block, or if the data cannot be found.
        """
        from pfdgen.points import read_points

        figures = read_points(self, x, y, *([] if z is None else [z]), strict=True)
        u, *flux = figures.tolist() if figures.ndim == 1 else figures
        return {"u": u, "flux": tuple(flux)}

    def profile(self, along: str | Sequence[float]) -> dict[str, NDArray[Any]]:
        """The columns of `pfdgen plot --along`, on a named surface or between two points."""
        from pfdgen.studies.plot.profile import read_profile

        return read_profile(self, along)

    def plot(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw on these axes, or on new ones of pyplot's, with the options of `pfdgen plot`."""
        from pfdgen.studies.plot.solution import plot_on
        from pfdgen.studies.plot.view import read_view

        return plot_on(self, ax, read_view(options, self.u.ndim))

    def _repr_png_(self) -> bytes:
        from pfdgen.studies.pictures import render_figure
        from pfdgen.studies.plot.solution import solution_figure

        render_figure(solution_figure(self), file := io.BytesIO(), "png")
        return file.getvalue()


# No field of a result, since it holds only in this process: a copy must not carry it elsewhere.
ORIGINS: WeakKeyDictionary[Result, Origin] = WeakKeyDictionary()


def list_nodes(result: Result) -> list[NDArray[np.float64]]:
    """Their coordinates along each axis."""
    return [each for each in (result.x, result.y, result.z) if each is not None]


def list_fluxes(result: Result) -> list[NDArray[np.float64]]:
    return [each for each in (result.flux_x, result.flux_y, result.flux_z) if each is not None]


def is_block(result: Result) -> bool:
    """Whether it has only one rank's part of the nodes, or of the cells."""
    nodes, cells = [n + 1 for n in result.grid], [n if n > 1 else 3 for n in result.grid]
    return result.ranks > 1 and list(result.u.shape) not in (nodes, cells)


def make_result(
    meta: Mapping[str, Any],
    nodes: Sequence[NDArray[Any]],
    fields: Sequence[NDArray[Any]],
    origin: Origin,
    **series: NDArray[Any],
) -> Result:
    """`meta` is a summary with its "spec". The fields are u, and then any flux."""
    names = [*COORDINATES[: len(nodes)], "u", *flux_names(len(fields) - 1)]
    arrays = dict(zip(names, (*nodes, *fields), strict=True))
    result = Result.from_json(meta, spec=str(meta["spec"]), **arrays, **series)
    if any(len(each) != len(nodes) for each in _vectors(result)):
        raise ValueError("the summary does not have the axes of the arrays")
    ORIGINS[result] = origin
    return result


def _vectors(summary: Summary) -> Iterator[Sequence[float]]:
    """All that has an entry for each axis."""
    yield from (summary.grid, summary.process_grid)
    for probe in summary.probes:
        yield from (probe["at"], probe.get("flux", probe["at"]))
    for extent in filter(
        None, (summary.body, *summary.regions.values(), *summary.surfaces.values())
    ):
        yield from (extent["min"]["at"], extent["max"]["at"])
    yield from (rung["grid"] for rung in (summary.accuracy["rungs"] if summary.accuracy else ()))


def load_result(path: str | os.PathLike[str]) -> Result:
    """Read a `.npz`, `.vti`, `.vtr` or `.pvd` file that a solver wrote.

    Raises:
        InputError: A ValueError, if the file is missing, damaged or not a result.
    """
    header, u = _read_field(Path(path), "u")
    names = flux_names(u.ndim)
    flux = [_read_field(Path(path), name)[1] for name in names if {*names} <= {*header.fields}]
    series = {}
    if header.meta.get("time") and (found := list_frames(Path(path)))[0]:
        frames = [_read_field(*each)[1].reshape(-1, *u.shape) for each in found[1]]
        series = {"t": np.array(found[0]), "frames": np.concatenate(frames)}
    try:
        origin = Origin(Path(path).absolute().parent)
        return make_result(header.meta, header.nodes, [u, *flux], origin, **series)
    except KeyError as error:
        raise InputError(f"{path} is not a pfdgen result: its meta has no {error}") from None
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"{path} is not a pfdgen result: its meta is malformed") from error


def _read_field(path: Path, name: str) -> tuple[Header, NDArray[np.float64]]:
    with open_result(path, name) as (header, slabs):
        if "format" not in header.meta:
            raise InputError(f"{path} is a CSV table, with no summary: use --output FILE.npz")
        shape = [len(nodes) for nodes in header.nodes]
        values = np.empty((shape[0] * (len(header.times) if name == FRAMES else 1), *shape[1:]))
        target = values.T if header.transposed else values
        first = 0
        for slab in slabs:
            target[first : first + len(slab)] = slab
            first += len(slab)
    return header, values
