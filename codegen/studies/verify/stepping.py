"""The error of the steps in time: keeping it apart from the grids', and measuring its order."""

import math
from dataclasses import dataclass, replace

import numpy as np
import sympy

from pfdgen.restore import build_problem
from pfdgen.result import Result
from pfdgen.runtime.loops.accuracy.richardson import order_of_errors
from pfdgen.runtime.options import Intervals, parse_assignments
from pfdgen.runtime.values import follow_parameters
from pfdgen.spec import Problem
from pfdgen.spec.numeric import number_of
from pfdgen.studies.runner import Job, solve_to_result, with_progress
from pfdgen.studies.verify.convergence import Verdict, change_between, step

_PER_CELL = 5e-3  # the steps' tolerance over h² of the finest grid, whose own error is about h²/10
_TIGHTER = 10  # the tolerance of the run that checks it, whose steps are then about half as long
_SOLVED = 1e-10  # a tolerance that leaves nothing of a stage's iteration
_NOISE = 10 * _SOLVED  # of u: what all the stages of a run may leave
_COUNTS = 8, 16, 32, 64, 128, 256, 512  # of steps. The later ones are for a run that needs them
_SPAN = 2  # halvings over which the order is judged: jumps cut each run's steps differently


@dataclass(frozen=True)
class Run:
    """`norms` are of the change from the run before, and `order` has the same keys."""

    step: float
    steps: int
    norms: dict[str, float]
    order: dict[str, float | None]


@dataclass(frozen=True)
class Stepping:
    """Runs on one grid to the time `t`, in steps that halve."""

    grid: Intervals
    t: float
    rows: tuple[Run, ...]
    verdict: Verdict
    message: str
    passed: bool


def jobs_in_time(problem: Problem, job: Job, finest: Intervals) -> tuple[Job, Job]:
    """The job for all the grids, and one with far less error, which shows how much that has."""
    problem = problem.with_defaults(
        follow_parameters(problem.settable, parse_assignments(job.assignments))
    )
    assert problem.time
    numbers = {key: number_of(each, problem.defaults) for key, each in problem.time.numbers.items()}
    tol = job.step_tol or max(min(numbers["tol"], _PER_CELL * step(finest) ** 2), _SOLVED)
    reports = (number_of(each, problem.defaults) for each in problem.time.report)
    gap = (
        numbers.get("every") or np.diff(sorted([numbers["start"], *reports, numbers["end"]])).max()
    )
    if fixed := job.step or numbers.get("step"):
        fixed = min(fixed, float(gap))  # reports cut a longer one, and would cut its half alike
    job = replace(job, step=fixed, step_tol=tol)
    return job, replace(job, step=fixed and fixed / 2, step_tol=tol / _TIGHTER, tol=None)


def size_of(result: Result) -> float:
    """The largest |u|. In time it may have decayed, so the frames count too."""
    return float(np.nanmax(np.abs(result.u if result.frames is None else result.frames)))


def verify_steps(problem: Problem, job: Job, reached: Result, min_order: float) -> Stepping:
    """On the grid of a run, and to the time that it has reached."""
    assert problem.time and reached.time
    end = reached.time["t"]
    start = number_of(
        problem.time.numbers["start"], problem.with_defaults(reached.parameters).defaults
    )
    rows: list[Run] = []

    def judged(verdict: Verdict, message: str) -> Stepping:
        return Stepping(
            reached.grid, end, (*rows,), verdict, message, verdict in ("order", "exact")
        )

    if end == start:
        return judged("exact", "The run ends where it starts, so there is no order in time.")
    # Reports and `until` would cut steps short, which then would not halve.
    numbers = {"start": sympy.Float(start), "end": sympy.Float(end), "tol": sympy.Float(_SOLVED)}
    plain = replace(problem.time, numbers=numbers, report=(), until=None)
    folder, _ = build_problem(replace(problem, time=plain))
    job, last, order = replace(job, grid=reached.grid, step_tol=None), None, None
    for count in with_progress(_COUNTS, "{} steps".format):
        result = solve_to_result(folder, replace(job, step=(dt := (end - start) / count)))
        if not result.converged:
            return judged("not-converged", f"Steps of {dt:g} did not converge ({result.stop}).")
        norms: dict[str, float] = change_between(last, result) if last else {}
        before = rows[-1].norms if rows else {}
        orders = {key: order_of_errors((2, 1), (before[key], norms[key])) for key in before}
        rows.append(Run(dt, count, norms, orders))
        last = result
        if len(rows) > _SPAN + 1:
            order = order_of_errors((2**_SPAN, 1), (rows[-1 - _SPAN].norms["mean"], norms["mean"]))
            if order and order >= min_order:
                return judged("order", f"The observed order in time is {order:.2f}.")
        if norms.get("max", math.inf) <= _NOISE * size_of(reached):
            return judged("exact", "The runs agree to rounding, so there is no order in time.")
    return judged(
        "low-order",
        f"The observed order in time is {order or 0:.2f}, short of {min_order:g}. Likely causes: "
        "a melting front, a kink in k(u) or c(u), or a change too quick for even these steps.",
    )
