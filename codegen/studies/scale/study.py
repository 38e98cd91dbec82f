"""Measure how the time of a solve falls with ranks and threads."""

import json
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from pfdgen.runtime.errors import InputError
from pfdgen.runtime.host.cores import available_cores
from pfdgen.runtime.io.output import replacing
from pfdgen.runtime.measure.summary import Summary
from pfdgen.runtime.options import METHODS, Intervals
from pfdgen.runtime.printing import grid_text, strict_json
from pfdgen.runtime.records import read_fields
from pfdgen.spec.problem import Problem
from pfdgen.studies.runner import Job, describe_environment, run_solver, with_progress

FORMAT = 1
COURSE_GRIDS = ((500, 500), (500, 1000))
REPEATS = 3  # the fastest of these is seldom one that the machine disturbed
_LARGE = 1_000_000  # cells
_LARGE_IN_TIME = 62_500  # a run then takes about a second
_SHARED_CORES = "take turns"  # in the warnings of host.cores.choose_threads
_REPEAT_SECONDS = 10  # a case that has taken this long is not run again


@dataclass(frozen=True)
class Case:
    """A row to measure. Rows of one series and grid are compared with the first of them."""

    series: str
    grid: Intervals
    ranks: int
    threads: int

    @property
    def cores(self) -> int:
        return self.ranks * self.threads

    def __str__(self) -> str:
        return f"{grid_text(self.grid)} on {self.ranks} rank(s) of {self.threads} thread(s)"


@dataclass(frozen=True)
class Timing(Case):
    """A measured row. `seconds` is set-up plus solve; a speed-up of unlike work is None."""

    process_grid: tuple[int, ...]
    iterations: int
    converged: bool
    stop: str
    seconds: float
    runs: int
    speedup: float | None
    efficiency: float | None
    oversubscribed: bool
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Scaling:
    """A study, finished or not: `rows` are the first of `plan`."""

    name: str
    spec: str
    method: str
    tol: float | None
    max_iter: int | None
    assignments: tuple[str, ...]
    launcher: str | None
    machine: Mapping[str, str]
    plan: tuple[Case, ...]
    rows: tuple[Timing, ...] = ()
    data: Mapping[str, str] = field(default_factory=dict)  # their hashes

    @property
    def complete(self) -> bool:
        return len(self.rows) == len(self.plan)


def course_plan(grids: Sequence[Intervals]) -> list[Case]:
    layouts = {"MPI": ((4, 8, 16, 32), 1), "MPI + OpenMP": ((1, 2, 4, 8), 4)}
    return [
        Case(series, grid, count, threads)
        for series, (ranks, threads) in layouts.items()
        for grid in grids or COURSE_GRIDS
        for count in ranks
    ]


def free_plan(
    grids: Sequence[Intervals], ranks: Sequence[int], threads: Sequence[int]
) -> list[Case]:
    """Every given rank count with every thread count. What is not given fits this machine."""
    cores = available_cores()
    if ranks or threads:
        threads = threads or [1]
        ranks = ranks or _doubling(cores // max(threads))
        layouts = [("", count, each) for each in threads for count in ranks]
    else:
        layouts = [("MPI", count, 1) for count in _doubling(cores)]
        layouts += [("OpenMP", 1, count) for count in _doubling(cores) if cores > 1]
    cases = [Case(series, grid, *layout) for grid in grids for series, *layout in layouts]
    return sorted(cases, key=lambda case: case.series)


def default_grid(problem: Problem, method: str) -> Intervals:
    """Multigrid needs a large grid to take any time, and the other methods would take too long.

    A run in time is hundreds of solves, and thousands if something melts.
    """
    quick = method == METHODS[0] and not (problem.time and problem.time.latents)
    if quick or isinstance(problem.grid, str):
        cells, axes = _LARGE_IN_TIME if problem.time else _LARGE, len(problem.domain)
        return (round(cells ** (1 / axes)),) * axes
    return problem.grid


def new_study(problem: Problem, job: Job, plan: Sequence[Case]) -> Scaling:
    settings = job.method, job.tol, job.max_iter, job.assignments, job.launcher
    data = {data.name: data.values.describe(data.kind)["sha256"] for data in problem.data}
    machine = describe_environment()
    return Scaling(problem.name, problem.text, *settings, machine, tuple(plan), data=data)


def resumed(study: Scaling, path: Path) -> Scaling:
    """The study with the rows that an interrupted run of the very same one left in `path`."""
    try:
        saved = load_scaling(path)
    except InputError:
        return study
    return saved if not saved.complete and replace(saved, rows=()) == study else study


def measure(folder: Path, job: Job, study: Scaling, repeats: int) -> Iterator[Scaling]:
    """Run the rows that are missing, and yield the study after each."""
    for case in with_progress(study.plan[len(study.rows) :], str):
        job = replace(job, grid=case.grid, ranks=case.ranks, threads=case.threads)
        started = time.monotonic()
        runs = [run_solver(folder, job)]
        while len(runs) < repeats and time.monotonic() - started < _REPEAT_SECONDS:
            runs.append(run_solver(folder, job))
        study = replace(study, rows=(*study.rows, timing(study, case, runs)))
        yield study


def timing(study: Scaling, case: Case, runs: Sequence[Summary]) -> Timing:
    """The fastest of the runs, compared with the first row of its table."""
    best = min(runs, key=lambda run: sum(run.seconds.values()))
    row = Timing(
        **asdict(case),
        process_grid=best.process_grid,
        iterations=best.iterations,
        converged=best.converged,
        stop=best.stop,
        seconds=sum(best.seconds.values()),
        runs=len(runs),
        speedup=None,
        efficiency=None,
        # Only the solver knows the cores that a launcher gave it.
        oversubscribed=any(_SHARED_CORES in note for note in best.notes),
        notes=tuple(note for note in best.notes if _SHARED_CORES not in note),
    )
    first = grouped(study).get((case.series, case.grid), [row])[0]
    if (row.converged and first.converged) or row.iterations == first.iterations:
        speedup = first.seconds / row.seconds
        return replace(row, speedup=speedup, efficiency=speedup * first.cores / case.cores)
    return row


def grouped(study: Scaling) -> dict[tuple[str, Intervals], list[Timing]]:
    """The rows by series and grid."""
    groups: dict[tuple[str, Intervals], list[Timing]] = {}
    for row in study.rows:
        groups.setdefault((row.series, row.grid), []).append(row)
    return groups


def scaling_json(study: Scaling) -> str:
    return strict_json({"format": FORMAT, "complete": study.complete, **asdict(study)})


def save_scaling(study: Scaling, path: Path) -> None:
    with replacing(path) as file:
        file.write(f"{scaling_json(study)}\n".encode())


def load_scaling(path: Path) -> Scaling:
    try:
        record = json.loads(path.read_bytes())
        if record["format"] > FORMAT:
            raise InputError(f"{path} was written by a newer pfdgen: upgrade to read it")
        if not record["rows"]:
            raise InputError(f"{path} has no finished rows")
        return Scaling(**read_fields(Scaling, record))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is not a whole result of `pfdgen scale -o FILE.json`") from error


def _doubling(limit: int) -> list[int]:
    """1, 2, 4, ... and the limit itself."""
    return sorted({1, max(limit, 1), *(1 << k for k in range(limit.bit_length()))})
