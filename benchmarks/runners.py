"""One run of pfdgen or of a peer, each in a fresh process."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from benchmarks.system import write_system
from pfdgen.compiler import Compiled, compile_spec
from pfdgen.runtime.printing import grid_text
from pfdgen.toolchain.launch import solver_command

SPECS = Path(__file__).parent.parent / "specs"
_OWN_SPECS = Path(__file__).parent / "specs"
PEERS = Path(__file__).parent / "peers"
# The numbers after pfmg are hypre's relaxation and RAP types. That after boomeramg is how many
# levels it coarsens aggressively. They are listed by the number of axes.
_HYPRE = {
    2: ("pcg-pfmg-2-1", "pfmg-3-1", "pcg-pfmg-1-0", "pcg-smg"),
    3: ("pcg-boomeramg-1", "pcg-pfmg-2-1", "pcg-pfmg-1-0", "pcg-boomeramg-2"),
}
_LAST_RESORT = "pcg-boomeramg-0"  # if none of them reaches the tolerance
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
_C_FLAGS = ("-O3", "-march=native")

Grid = tuple[int, ...] | str  # or "cells"


class Timing(NamedTuple):
    seconds: float
    iterations: int
    residual: float
    setup: float = 0.0


Runner = Callable[[], Timing]


class MissingPeerError(Exception):
    """Its text says how to install the peer."""


def output_of(command: Sequence[object], limit: float | None = None, **variables: str) -> str:
    arguments = [str(part) for part in command]
    environment = os.environ | _ONE_THREAD | variables
    pipe = subprocess.PIPE
    with subprocess.Popen(arguments, stdout=pipe, stderr=pipe, text=True, env=environment) as run:
        try:
            stdout, stderr = run.communicate(timeout=limit)
        except subprocess.TimeoutExpired:
            run.terminate()  # unlike a kill, this lets mpirun end its ranks
            run.communicate()
            raise
    # A solver that is cut short on purpose exits with 1, but still prints its figures.
    if run.returncode and not stdout.startswith("{"):
        raise RuntimeError(f"{' '.join(arguments)} failed:\n{stderr}")
    return stdout


def interleave(runners: Mapping[str, Runner], repeats: int) -> dict[str, Timing]:
    """Each one's quickest run. They take turns, so that a busy spell slows them all.

    A turn is two runs: a virtual machine is slow to hand out memory that it has not just used.
    """
    rounds = [{name: min(run(), run()) for name, run in runners.items()} for _ in range(repeats)]
    return {name: min(timings[name] for timings in rounds) for name in runners}


class Workshop:
    """Builds solvers, peers and systems in a scratch folder, and makes Runners of them."""

    def __init__(self, folder: Path, repeats: int) -> None:
        self.folder, self.repeats = folder, repeats
        self.compiled = cache(self._compile)
        self.program = cache(self._program)
        self._written: tuple[str, Grid] | None = None

    def pfdgen(
        self, spec: str, grid: Grid, *options: str, ranks: int = 1, threads: int = 1
    ) -> Runner:
        arguments = [
            f"--grid={grid_text(grid)}",
            f"--threads={threads}",
            "--json",
            *options,
        ]
        command = solver_command(self.compiled(spec).folder, ranks, arguments)

        def run() -> Timing:
            summary = json.loads(output_of(command))
            if not (summary["converged"] or "--max-iter" in options):
                raise RuntimeError(f"{spec} did not converge on {grid}")
            setup, solve = summary["seconds"]["setup"], summary["seconds"]["solve"]
            return Timing(setup + solve, summary["iterations"], summary["residual"], setup)

        return run

    def hypre(self, spec: str, grid: Grid, tol: float, ranks: int = 1) -> tuple[str, Runner]:
        """The quickest configuration that reaches `tol`, or else the one that comes nearest.

        A slower one is stopped early.
        """
        mpicc = shutil.which("mpicc.openmpi")
        if not (mpicc and Path("/usr/include/hypre").is_dir()):
            raise MissingPeerError("hypre: apt install libhypre-dev libopenmpi-dev")
        command = [self.program("hypre", mpicc, "-I/usr/include/hypre", "-lHYPRE")]
        if ranks > 1:
            command[:0] = ["mpirun.openmpi", "--allow-run-as-root", "--oversubscribe", "-n", ranks]
        command.append(self._system(spec, grid))
        scores, limit = {}, None
        for name in (*_HYPRE[len(self.compiled(spec).problem.domain)], _LAST_RESORT):
            if limit and name == _LAST_RESORT:
                break
            began = time.monotonic()
            with contextlib.suppress(subprocess.TimeoutExpired):
                timing = _time([*command, name, tol], limit)
                # The recurrence of CG drifts a little from the true residual.
                scores[name] = max(timing.residual, 10 * tol), timing.seconds
                if timing.residual < 10 * tol:
                    limit = min(limit or float("inf"), 1.2 * (time.monotonic() - began) + 0.2)
        best = min(scores, key=scores.__getitem__)
        label = best if limit else f"{best}, stopped at {scores[best][0]:.0e}"
        return label, partial(_time, [*command, best, tol])

    def sparse(self, peer: str, spec: str, grid: Grid, tol: float) -> Runner:
        if peer == "pyamg" and not find_spec("pyamg"):
            raise MissingPeerError("PyAMG: pip install pyamg")
        script = PEERS / "sparse.py"
        return partial(_time, [sys.executable, script, self._system(spec, grid), peer, tol])

    def plain_c(self, spec: str, grid: Grid, iterations: int) -> Runner:
        program = self.program("minimal_residual", "cc", "-ffast-math")
        return partial(_time, [program, self._system(spec, grid), iterations])

    def bandwidth(self, threads: int) -> float:
        program = self.program("bandwidth", "cc", "-fopenmp")
        return float(output_of([program], OMP_NUM_THREADS=str(threads)))

    def spec_file(self, spec: str) -> Path:
        paths = (folder / f"{spec}.yaml" for folder in (self.folder, _OWN_SPECS, SPECS))
        return next(filter(Path.exists, paths))

    def _compile(self, spec: str) -> Compiled:
        return compile_spec(self.spec_file(spec), self.folder)

    def _program(self, name: str, compiler: str, *flags: str) -> Path:
        program = self.folder / name
        output_of([compiler, *_C_FLAGS, PEERS / f"{name}.c", *flags, "-lm", "-o", program])
        return program

    def _system(self, spec: str, grid: Grid) -> Path:
        """Systems are large, so only the latest is kept."""
        path = self.folder / "system"
        if self._written != (spec, grid):
            write_system(self.compiled(spec).build, grid, path)
            self._written = spec, grid
        return path


def _time(command: Sequence[object], limit: float | None = None) -> Timing:
    return Timing(**json.loads(output_of(command, limit)))
