"""A solution with its summary, fresh from a solver or read from a file."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypedDict

import numpy as np
from numpy.typing import NDArray

from pfdgen.runtime.errors import InputError
from pfdgen.runtime.results.formats.readers import open_result


class Probe(TypedDict):
    """The solution `u` at the point `at`."""

    at: tuple[float, float]
    u: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The nodal values of a solution, and the fields of the solver's `--json` summary.

    After a solve on a communicator, `x`, `y` and `u` are the calling rank's block, and all else
    describes the whole grid. A figure that the summary gives as null is NaN here.

    Attributes:
        x, y: The nodes' coordinates; r and z when axisymmetric.
        u: `u[i, j]` is the solution at `x[i], y[j]`.
        name: The problem's name.
        coordinates: "cartesian" or "axisymmetric".
        parameters: The values that were used.
        grid: The numbers of intervals, (M, N).
        unknowns: The size of the linear system.
        method, tol: The iterative method and its tolerance.
        ranks, process_grid, threads: The processes, their layout, and the threads of each.
        iterations: How many the method took.
        converged: False if `u` is only an unfinished iterate.
        stop: Why it ended: tolerance, rounding, max-iter, stagnation, interrupted or checkpoint.
        residual: The true ‖b − K w‖ / ‖b‖.
        seconds: The slowest rank's "setup" and "solve" times.
        error: The norms "max", "l2", "rel_l1", "rel_l2" and "rel_max"; None with no exact solution.
        probes: `{"at": (x, y), "u": value}` for each probe of the spec.
        outflow: −∫ k ∂u/∂n over "left", "right", "bottom" and "top".
        notes: What the solver had to say about this solution.
        spec: The text of the spec.
    """

    x: NDArray[np.float64] = field(repr=False)
    y: NDArray[np.float64] = field(repr=False)
    u: NDArray[np.float64] = field(repr=False)
    name: str
    coordinates: str
    parameters: Mapping[str, float]
    grid: tuple[int, int]
    unknowns: int
    method: str
    tol: float
    ranks: int
    process_grid: tuple[int, int]
    threads: int
    iterations: int
    converged: bool
    stop: str
    residual: float
    seconds: Mapping[str, float]
    error: Mapping[str, float] | None
    probes: tuple[Probe, ...]
    outflow: Mapping[str, float]
    notes: tuple[str, ...]
    spec: str = field(repr=False)


def load_result(path: str | os.PathLike[str]) -> Result:
    """Read a `.npz` or `.vti` file that a solver wrote.

    Raises:
        InputError: A ValueError, if the file is missing, damaged or not a result.
    """
    with open_result(Path(path)) as (header, slabs):
        if "format" not in header.meta:
            raise InputError(f"{path} is a CSV table, with no summary: use --output FILE.npz")
        u = np.empty((len(header.x), len(header.y)))
        target = u.T if header.transposed else u
        first = 0
        for slab in slabs:
            target[first : first + len(slab)] = slab
            first += len(slab)
    try:
        return result_from_meta(header.x, header.y, u, header.meta)
    except KeyError as error:
        raise InputError(f"{path} is not a pfdgen result: its meta has no {error}") from None
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"{path} is not a pfdgen result: its meta is malformed") from error


def result_from_meta(
    x: NDArray[np.float64], y: NDArray[np.float64], u: NDArray[np.float64], meta: Mapping[str, Any]
) -> Result:
    """The Result of a solver's arrays and its summary with "spec". Internal to pfdgen."""
    (m, n), (px, py) = meta["grid"], meta["process_grid"]
    return Result(
        x=x,
        y=y,
        u=u,
        name=str(meta["name"]),
        coordinates=str(meta["coordinates"]),
        parameters=_numbers(meta["parameters"]),
        grid=(int(m), int(n)),
        unknowns=int(meta["unknowns"]),
        method=str(meta["method"]),
        tol=_number(meta["tol"]),
        ranks=int(meta["ranks"]),
        process_grid=(int(px), int(py)),
        threads=int(meta["threads"]),
        iterations=int(meta["iterations"]),
        converged=bool(meta["converged"]),
        stop=str(meta["stop"]),
        residual=_number(meta["residual"]),
        seconds=_numbers(meta["seconds"]),
        error=None if meta["error"] is None else _numbers(meta["error"]),
        probes=tuple(_probe(probe) for probe in meta["probes"]),
        outflow=_numbers(meta["outflow"]),
        notes=tuple(map(str, meta["notes"])),
        spec=str(meta["spec"]),
    )


def _number(value: float | None) -> float:
    return math.nan if value is None else float(value)


def _numbers(values: Mapping[str, float | None]) -> dict[str, float]:
    return {name: _number(value) for name, value in values.items()}


def _probe(probe: Mapping[str, Any]) -> Probe:
    x, y = probe["at"]
    return {"at": (float(x), float(y)), "u": _number(probe["u"])}
