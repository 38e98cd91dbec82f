"""Building and solving from Python."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pfdgen.compiler import compile_spec
from pfdgen.result import Origin, Result, make_result
from pfdgen.runtime.errors import InputError
from pfdgen.runtime.host.binaries import load_module
from pfdgen.runtime.linear.monitor import Watcher
from pfdgen.runtime.options import METHODS, Settings, as_grid_or_cells
from pfdgen.runtime.parallel.world import World
from pfdgen.runtime.run import run

if TYPE_CHECKING:
    from mpi4py import MPI
    from numpy.typing import ArrayLike


class Solver:
    """A compiled problem, as `build` returns it."""

    def __init__(self, folder: Path, build: Path) -> None:
        self._folder, self._build = folder.absolute(), build.absolute()
        load_module(self._build, "kernels")  # from now on a rebuild leaves this build alone

    @property
    def folder(self) -> Path:
        """The generated folder, whose solve.py runs under mpirun."""
        return self._folder

    def solve(
        self,
        *,
        grid: Sequence[int] | int | str | None = None,
        method: str = METHODS[0],
        parameters: Mapping[str, float] | None = None,
        flux: bool = False,
        data: Mapping[str, ArrayLike | os.PathLike[str]] | None = None,
        comm: MPI.Intracomm | None = None,
        tol: float | None = None,
        max_iter: int | None = None,
        threads: int | None = None,
        start: str | os.PathLike[str] | None = None,
        output: str | os.PathLike[str] | None = None,
        accuracy: float | None = None,
        max_nodes: int | None = None,
        conductances: bool = False,
        history: str | os.PathLike[str] | None = None,
        step: float | None = None,
        step_tol: float | None = None,
    ) -> Result:
        """Solve in this process, or together with the other ranks of `comm`.

        A solve that does not converge still returns its iterate, with `converged` false.

        Args:
            grid: The numbers of intervals: (M, N), one number for all, or "LxMxN". Or "cells",
                for one unknown at the centre of each cell of the data.
            method: "multigrid", "cg", "cg-jacobi", "cg-ic" or "mr".
            parameters: New values for some of the spec's parameters.
            flux: Also give −k grad u at the nodes, as `flux_x` and `flux_y`.
            data: Arrays or files, of any size, in place of some of the spec's data.
            comm: An mpi4py communicator. Each rank gets its own block of x, y and u.
            tol, max_iter, threads: As the options of solve.py.
            start: A result file to start from.
            output: A .npz, .vti, .vtr, .csv or .pvd file to write the whole result to.
            accuracy: Refine until the probes, the mean and the outflows have this relative
                error. `grid` is then the first grid, and `Result.accuracy` holds the bounds.
            max_nodes: The most nodes that `accuracy` may refine to.
            conductances: Also give those between the surfaces that have a value or an ambient.
            history: A .csv file for the figures at every step in time.
            step, step_tol: In place of the `step` and `tol` of the spec's `time`.

        Raises:
            InputError: A ValueError, for a bad argument or ill-posed data.
        """
        if not isinstance(parameters, Mapping | None):
            raise InputError(f"parameters: must be a dictionary of numbers, not {parameters!r}")
        if not isinstance(data, Mapping | None):
            raise InputError("data: must be a dictionary of arrays or files, by their names")
        if comm is not None and not hasattr(comm, "Dup"):
            raise InputError(f"comm: must be an mpi4py communicator, not {comm!r}")
        settings = Settings(
            grid=None if grid is None else as_grid_or_cells(grid),
            method=method,
            tol=tol,
            max_iter=max_iter,
            threads=threads,
            parameters=parameters or {},
            data=data or {},
            flux=bool(flux),
            start=None if start is None else Path(start),
            output=None if output is None else Path(output),
            accuracy=accuracy,
            max_nodes=max_nodes,
            conductances=bool(conductances),
            history=None if history is None else Path(history),
            step=step,
            step_tol=step_tol,
            frames=True,
        )
        # A communicator of our own keeps our messages apart from the caller's.
        own = None if comm is None else comm.Dup()
        try:
            solution = run(self._build, World(own), settings, Watcher())
        finally:
            if own is not None:
                own.Free()
        block = solution.block
        nodes = [whole[own] for whole, own in zip(solution.nodes, block.ranges, strict=True)]
        fields = [each.copy() for each in (block.values, *solution.flux)]
        meta = solution.summary.to_json() | {"spec": solution.spec}
        series = {}
        if solution.frames and (time := solution.summary.time):
            t = np.array(solution.frames.times_up_to(time["t"]))
            series = {"t": t, "frames": np.empty((len(t), *block.values.shape))}
            for n, (u, *_) in enumerate(solution.frames.ending_with(time["t"], fields)):
                series["frames"][n] = u
        origin = Origin(Path.cwd(), self._build, {**settings.data})
        return make_result(meta, nodes, fields, origin, **series)

    def __reduce__(self) -> tuple[type[Solver], tuple[Path, Path]]:
        return Solver, (self._folder, self._build)  # a copy in another process locks the build too

    def __repr__(self) -> str:
        return f"<pfdgen.Solver in {self._folder}>"


def build(
    spec: str | os.PathLike[str] | Mapping[str, Any],
    *,
    directory: str | os.PathLike[str] | None = None,
) -> Solver:
    """Compile a spec, given as the path of a file or as a dictionary with the same keys.

    Args:
        directory: Where to put the solver's folder; by default, in the user's cache.

    Raises:
        InputError: A ValueError, for a bad spec.
        SetupError: A RuntimeError, if this machine cannot compile it.
    """
    if isinstance(spec, str) and "\n" in spec:
        raise InputError("build takes a spec's path or a dictionary, not its text: save it first")
    source = spec if isinstance(spec, Mapping) else Path(spec)
    compiled = compile_spec(source, None if directory is None else Path(directory))
    return Solver(compiled.folder, compiled.build)
