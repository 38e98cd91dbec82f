"""One solve: set up, iterate, summarise, write."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from .finish import finish
from .linear.equation import Answer
from .linear.monitor import Monitor, Watcher
from .measure.summary import Solution
from .options import Settings
from .parallel.world import World
from .plan import Plan, make_plan
from .setup import set_up
from .summarise import summarise

_Report = Callable[[Solution], None]


def run(
    build: Path, world: World, settings: Settings, watcher: Watcher, report: _Report | None = None
) -> Solution:
    """Collective. `report` sees the solution before it is written, in case the writing fails."""
    plan = make_plan(build, world, settings)

    def solve(plan: Plan, coarser: Solution | None) -> Solution:
        ready = set_up(plan, coarser or settings.start)

        def conclude(answer: Answer, iterations: int) -> Solution:
            return finish(ready.loop.assembly, summarise(plan, ready, answer, iterations))

        def save(answer: Answer, iterations: int) -> None:
            _write(world, settings.output, conclude(answer, iterations))

        checkpoints = (None, None) if settings.accuracy else (settings.checkpoint, save)
        monitor = Monitor(world, plan.max_iter, watcher, *checkpoints)
        return conclude(ready.loop.solve(plan.tol, monitor), monitor.iterations)

    if settings.accuracy:
        from .loops.accuracy.ladder import climb

        # A checkpoint is then the last finished grid, which unlike an iterate has bounds.
        keep = partial(_write, world, settings.output if settings.checkpoint else None)
        solution = climb(plan, settings, watcher, solve, keep)
    else:
        solution = solve(plan, None)
    if report:
        report(solution)
    _write(world, settings.output, solution)
    return solution


def _write(world: World, path: Path | None, solution: Solution) -> None:
    if path is not None:
        from .io.output import write_result

        meta = solution.summary.to_json() | {"spec": solution.spec}
        meta |= {"state": solution.state} if solution.state else {}
        fields = solution.block, meta, solution.flux, solution.frames
        write_result(world.comm, path, solution.nodes, *fields)
