"""One solve: set up, iterate, measure, write."""

import math
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from .discrete.system import Residual, System
from .discrete.totals import check_balance
from .errors import InputError
from .methods.conjugate_gradients import ConjugateGradients
from .methods.contract import CONVERGED, Outcome
from .methods.monitor import Monitor, Watcher
from .methods.multigrid.choice import prepare_multigrid
from .methods.recipes import RECIPES
from .options import Settings
from .parallel.world import World
from .plan import Plan, make_plan
from .results.doubts import doubt_data, doubt_figures
from .results.measures import Figures, measure, measure_flux
from .results.solution import Solution
from .results.summary import Steps, Summary

_CHECK_ITERATIONS = 200


class Run:
    """A solve of a built problem by the ranks of `world`. Its steps are all collective."""

    def __init__(self, build: Path, world: World, settings: Settings) -> None:
        self._build, self._world, self._settings = build, world, settings

    def solve(self, watcher: Watcher, report: Callable[[Solution], None] | None = None) -> Solution:
        """`report` sees the solution before it is written, in case the writing fails."""
        plan = make_plan(self._build, self._world, self._settings)
        solution = (self._climb if plan.accuracy else self._solve_once)(plan, watcher)
        if report:
            report(solution)
        _write(plan.world, self._settings.output, solution)
        return solution

    def _solve_once(self, plan: Plan, watcher: Watcher) -> Solution:
        settings = self._settings
        ready = _set_up(plan, settings.start)

        def save(iterations: int) -> None:
            outcome = Outcome("checkpoint", ready.system.current_residual())
            _write(plan.world, settings.output, _measure(plan, ready, outcome, iterations))

        monitor = Monitor(plan.world, plan.max_iter, watcher, settings.checkpoint, save)
        outcome = ready.iterate(plan.tol, monitor)
        return _measure(plan, ready, outcome, monitor.iterations)

    def _climb(self, plan: Plan, watcher: Watcher) -> Solution:
        """A checkpoint is the last finished grid, which unlike an iterate has bounds."""
        from .accuracy.ladder import climb

        settings = self._settings

        def solve(plan: Plan, before: Solution | None) -> Solution:
            ready = _set_up(plan, before or settings.start)
            monitor = Monitor(plan.world, plan.max_iter, watcher)
            return _measure(plan, ready, ready.iterate(plan.tol, monitor), monitor.iterations)

        keep = partial(_write, plan.world, settings.output if settings.checkpoint else None)
        return climb(plan, settings, watcher, solve, keep)


class _Ready(NamedTuple):
    system: System
    iterate: Callable[[float, Monitor], Outcome]  # to a tolerance
    b_norm: float
    steps: Callable[[Residual], Steps] | None  # if the problem is nonlinear
    began: float  # the clock before the set-up
    ended: float  # and after it


def _set_up(plan: Plan, earlier: Path | Solution | None) -> _Ready:
    plan.world.sum(0)  # the clock starts with all the ranks here
    began = time.perf_counter()
    if plan.model.nonlinear:
        return _set_up_nonlinear(plan, earlier, began)
    system = plan.assemble()
    if system.survey.negative_q:
        _check_definite(plan.by_multigrid(plan.intervals), system.survey.negative_q)
    method = RECIPES[plan.method].prepare(system)
    start = system.first_residual()
    b_norm = start.norm
    if system.survey.singular:
        check_balance(system.grid)
    if earlier:
        _start_from(earlier, system)
        start = system.residual(system.w, system.r)
    if not isinstance(earlier, Path):
        start = system.settle_level(start)

    def iterate(tol: float, monitor: Monitor) -> Outcome:
        if b_norm:
            return method.solve(start, b_norm, tol, monitor)
        system.restart(0.0)
        return Outcome("tolerance", Residual(0.0, 0.0, 0.0, 0.0))

    return _Ready(system, iterate, b_norm, None, began, time.perf_counter())


def _set_up_nonlinear(plan: Plan, earlier: Path | Solution | None, began: float) -> _Ready:
    from .nonlinear.guess import guess_solution, prepare_nonlinear

    iteration = prepare_nonlinear(plan)
    system = iteration.system
    if earlier:
        _start_from(earlier, system)
    guess_solution(plan, iteration, system.w[system.layout.owned] if earlier else None)
    return _Ready(system, iteration.solve, math.nan, iteration.report, began, time.perf_counter())


def _start_from(earlier: Path | Solution, system: System) -> None:
    if isinstance(earlier, Solution):
        from .accuracy.transfer import start_from

        start_from(earlier, system)
    else:
        from .results.restart import read_start

        x, y = (axis.nodes for axis in system.grid.axes)
        (rows, columns), walls = system.layout.ranges, system.grid.body is not None
        values, _ = read_start(system.world.comm, earlier, x, y, rows, columns, walls)
        system.w[system.layout.owned] = values


def _check_definite(plan: Plan, complaint: str) -> None:
    system, monitor = plan.assemble(), Monitor(plan.world, plan.max_iter, Watcher())
    ConjugateGradients(system, prepare_multigrid(system)).check_definite(complaint, monitor)


def _measure(plan: Plan, ready: _Ready, outcome: Outcome, iterations: int) -> Solution:
    seconds = {"setup": ready.ended - ready.began, "solve": time.perf_counter() - ready.ended}
    model, world, grid = plan.model, plan.world, ready.system.grid
    figures, doubts = measure(ready.system), []
    flow = figures.outflow.gross / 2 + model.revolution * ready.system.typical_flow()
    variation = figures.highest - figures.lowest
    if outcome.stop in CONVERGED:
        doubts = doubt_data(ready.system, figures, flow, plan.accuracy)
        if not (doubts or plan.accuracy):
            coarser = partial(_figures_on, plan)
            doubts = doubt_figures(grid, outcome.residual, figures, flow, coarser)
    steps = ready.steps(outcome.residual) if ready.steps else None
    summary = Summary(
        name=model.name,
        coordinates=model.coordinates,
        parameters=plan.parameters,
        data={each.name: {"shape": each.shape, "sha256": each.sha256} for each in model.data},
        grid=plan.intervals,
        unknowns=grid.unknowns,
        method=plan.method,
        tol=plan.tol,
        ranks=world.size,
        process_grid=plan.partition.shape,
        threads=plan.threads,
        iterations=iterations,
        converged=outcome.stop in CONVERGED,
        stop=outcome.stop,
        residual=steps["residual"] if steps else outcome.residual.norm / (ready.b_norm or math.inf),
        nonlinear=steps,
        seconds={step: world.max(taken) for step, taken in seconds.items()},
        error=figures.error,
        probes=figures.probes,
        outflow=figures.outflow.net,
        notes=(*plan.notes, *figures.notes, *outcome.notes, *(doubt.note for doubt in doubts)),
        body=figures.body,
        regions=figures.regions,
        unresolved=tuple(doubt.subject for doubt in doubts),
    )
    x, y = (axis.nodes for axis in grid.axes)
    flux = measure_flux(ready.system) if plan.flux else ()
    flat = plan.accuracy and variation < 1e-6 * abs(figures.highest) and ready.system.is_uniform()
    return Solution(
        x, y, figures.block, variation, None if flat else flow, summary, model.spec, flux
    )


def _figures_on(plan: Plan, intervals: tuple[int, int]) -> Figures | None:
    """Those of another grid, if the problem can be solved on it."""
    plan = plan.by_multigrid(intervals)
    try:
        ready = _set_up(plan, None)
    except InputError:
        return None
    outcome = ready.iterate(1e-7, Monitor(plan.world, _CHECK_ITERATIONS, Watcher()))
    return measure(ready.system) if outcome.stop in CONVERGED else None


def _write(world: World, path: Path | None, solution: Solution) -> None:
    if path is not None:
        from .results.output import write_result

        meta = solution.summary.to_json() | {"spec": solution.spec}
        write_result(world.comm, path, solution.x, solution.y, solution.block, meta, solution.flux)
