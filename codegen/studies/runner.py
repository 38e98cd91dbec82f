"""Run a built solver as a subprocess, read its summary, and describe the machine that it ran on."""

import json
import platform
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import TypeVar

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from pfdgen.result import Result, load_result
from pfdgen.runtime.errors import InputError, SetupError
from pfdgen.runtime.host.cores import available_cores
from pfdgen.runtime.host.linux import describe_cpu
from pfdgen.runtime.measure.summary import Summary
from pfdgen.runtime.options import METHODS, Intervals, solver_arguments
from pfdgen.runtime.printing import grid_text
from pfdgen.toolchain.cxx import find_compiler, run_tool
from pfdgen.toolchain.launch import solver_command

T = TypeVar("T")
_GRACE = 10  # seconds for a solver to end its iteration, before it is killed
_PACKAGES = ("pfdgen", "numpy", "sympy", "pythran", "mpi4py")
_ASK_MPI = (
    "import mpi4py; mpi4py.rc.initialize = False; "
    "from mpi4py import MPI; print(MPI.Get_library_version())"
)


@dataclass(frozen=True)
class Job:
    """One solve. None leaves the choice to the solver."""

    grid: Intervals | str | None = None
    method: str = METHODS[0]
    ranks: int = 1
    threads: int | None = None
    tol: float | None = None
    max_iter: int | None = None
    assignments: tuple[str, ...] = ()
    launcher: str | None = None
    accuracy: float | None = None
    conductances: bool = False
    step: float | None = None
    step_tol: float | None = None

    def __str__(self) -> str:
        if self.accuracy or self.grid is None:
            return f"{self.method} to an accuracy of {self.accuracy}"
        steps = f" in steps of {self.step:g}" if self.step else ""
        return f"{self.method} on {grid_text(self.grid)}{steps}"


def run_solver(folder: Path, job: Job, output: Path | None = None) -> Summary:
    """The solver's JSON summary, converged or not. Any other ending raises."""
    names = "method", "threads", "tol", "max_iter", "accuracy", "conductances", "step", "step_tol"
    options = {name: getattr(job, name) for name in names}
    options |= {"grid": job.grid and grid_text(job.grid), "set": job.assignments, "output": output}
    arguments = [*solver_arguments(options), "--json", "--quiet"]
    command = solver_command(folder, job.ranks, arguments, job.launcher, job.threads)
    status, stdout, stderr = _run(command)
    summary = _find_summary(stdout)
    if summary is None or status not in (0, 1) or (status == 1 and summary.succeeded):
        said = (stderr.strip() or stdout.strip()).removeprefix("Error: ").removeprefix("error: ")
        if status == 2:
            raise InputError(said)
        raise SetupError(
            f"the solver ended with status {status} for {job} "
            f"with {job.ranks} rank(s), and said: {said or 'nothing'}"
        )
    if summary.stop == "interrupted":
        raise KeyboardInterrupt
    if summary.ranks != job.ranks:
        raise SetupError(
            f"{job.ranks} rank(s) were asked for, but the solver ran on {summary.ranks}: "
            "check that the launcher passes {ranks} on and matches the MPI library"
        )
    return summary


def solve_to_result(folder: Path, job: Job) -> Result:
    # A launcher may start the ranks on other machines, which see this folder but not our /tmp.
    with tempfile.TemporaryDirectory(dir=folder if job.launcher else None) as scratch:
        output = Path(scratch).absolute() / "u.npz"
        run_solver(folder, job, output)
        return load_result(output)


def with_progress(items: Sequence[T], describe: Callable[[T], str]) -> Iterable[T]:
    """The items, under a progress bar while standard error is a terminal."""
    console = Console(stderr=True)
    label = TextColumn("{task.description}", markup=False)
    columns = (label, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    hidden = not console.is_terminal
    with Progress(
        *columns, console=console, transient=True, disable=hidden, refresh_per_second=2
    ) as progress:
        task = progress.add_task("", total=len(items))
        for done, item in enumerate(items):
            progress.update(task, completed=done, description=describe(item))
            yield item


def _run(command: Sequence[str]) -> tuple[int, str, str]:
    with subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
    ) as process:
        try:
            stdout, stderr = process.communicate()
        except BaseException:
            process.terminate()  # a launcher passes this on to its ranks, which a kill would orphan
            try:
                process.communicate(timeout=_GRACE)
            except subprocess.TimeoutExpired:
                process.kill()
            raise
    return process.returncode, stdout, stderr


def _find_summary(stdout: str) -> Summary | None:
    """Launchers print lines of their own around the solver's object."""
    start = stdout.find("{")
    while start >= 0:
        try:
            found, _ = json.JSONDecoder().raw_decode(stdout, start)
        except ValueError:
            found = {}
        if "converged" in found:
            return Summary.from_json(found)
        start = stdout.find("{", start + 1)
    return None


def describe_environment() -> dict[str, str]:
    return {
        "processor": describe_cpu(),
        "cores": str(available_cores()),
        "system": f"{platform.system()} {platform.machine()}",
        "compiler": _first_line([find_compiler().command[0], "--version"]),
        "MPI": _first_line([sys.executable, "-P", "-c", _ASK_MPI]),
        "python": platform.python_version(),
        **{package: metadata.version(package) for package in _PACKAGES},
    }


def _first_line(command: list[str]) -> str:
    line = run_tool(command).stdout.partition("\n")[0]
    return " ".join(line.replace("\0", "").split()) or "none"
