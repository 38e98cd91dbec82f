"""The ladder of grids that --accuracy solves on, each a *rung*, and when it stops."""

import math
from collections.abc import Callable
from dataclasses import replace

from ...assemble.grading.axes import find_rulers, survey_sampler
from ...errors import GridLimit, InputError
from ...grid.axis import along_each
from ...linear.monitor import Watcher
from ...measure.summary import Solution, Summary
from ...options import Settings
from ...plan import Plan
from ...printing import grid_text
from .bounds import SECOND_ORDER
from .grids import first_grids, next_multiples
from .moments import Histories
from .outlook import find_outlook

SolveRung = Callable[[Plan, Solution | None], Solution]

# Intervals along every axis, or along one, below which a refusal may be the grid's fault.
_FINE, _LONG = 200, 1600
_FEW_RUNS = (
    4  # the multiple of the first grid from which a run in time is believed, since it is slow
)
_COARSE_FAULTS = "divergence", "stagnation"  # so may these endings


def climb(
    plan: Plan,
    settings: Settings,
    watcher: Watcher,
    solve: SolveRung,
    keep: Callable[[Solution], None],
) -> Solution:
    """`solve` starts from the solution before, if there is one. `keep` sees each but the last."""
    assert settings.accuracy is not None
    asked, sample = settings.accuracy, survey_sampler(plan.model, plan.formulas())
    rulers = find_rulers(sample)
    if (
        plan.model.nonlinear
        and not plan.course
        and any(grading.auto for grading in plan.model.gradings)
    ):
        from ..nonlinear.grading import grade_by_solution

        rulers = grade_by_solution(plan, rulers)
    outlook, grids = find_outlook(sample), first_grids(sample, rulers, settings)
    history, limit = Histories(asked, outlook, plan.model), settings.max_nodes or math.inf
    best, multiple, suited = None, 1, False
    while True:
        name = grid_text(grid := grids.at(multiple))
        finest = math.prod(grids.at(2 * multiple)) > limit
        fine, long = (along_each(count, len(grid)) for count in (_FINE, _LONG))
        decisive = min(grid) >= fine or max(grid) >= long or finest
        decisive = decisive or bool(plan.course and multiple >= _FEW_RUNS)
        try:
            if _nodes(grid) > limit:
                raise GridLimit(f"the grid {name} has more nodes than --max-nodes, {limit:,}")
            course = plan.course and plan.course.refined(asked, multiple)
            solution = solve(
                plan._replace(intervals=grid, rulers=grids.rulers, course=course), best
            )
        except (GridLimit, MemoryError) as error:
            if best is None or (isinstance(error, MemoryError) and plan.world.size > 1):
                raise
            full = f"the grid {name} ran out of memory"
            return _cut_short(best, full if isinstance(error, MemoryError) else str(error))
        except InputError:
            if decisive:
                raise
            solution = None
        if solution is None or (solution.summary.stop in _COARSE_FAULTS and not decisive):
            history, best, multiple = Histories(asked, outlook, plan.model), None, 2 * multiple
            continue
        if not solution.summary.converged:
            best = best or _with_bounds(solution, history.add(solution, multiple)[0])
            return _cut_short(best, f"the solve on {name} did not end ({solution.summary.stop})")

        summary, assessment = history.add(solution, multiple)
        best = _with_bounds(solution, summary)
        watcher.rung(grid, solution.summary.iterations, assessment.worst)
        if assessment.accuracy["reached"]:
            return best
        if assessment.hopeless:
            return _cut_short(best, "rounding, or figures that do not converge, allow no better")
        if plan.world.max(watcher.interrupted()):
            return _cut_short(best, "the run was interrupted")
        keep(best)
        if not (suited or solution.summary.unresolved):
            before, grids, suited = grids, grids.suited_to(solution, outlook.varying, asked), True
            if not grids.continues(before):
                history.start_again()
        del solution  # its view of u holds on to the memory of its solve
        excess = assessment.worst / asked if history.has_enough else 0
        wanted = next_multiples(multiple, excess, bool(outlook.best == SECOND_ORDER))
        multiple = next((n for n in wanted if _nodes(grids.at(n)) <= limit), wanted[-1])


def _nodes(grid: tuple[int, ...]) -> int:
    return math.prod(n + 1 for n in grid)


def _with_bounds(solution: Solution, summary: Summary) -> Solution:
    """With its own copy of u, which lets go of all the other arrays of its solve."""
    block = solution.block._replace(values=solution.block.values.copy())
    return solution._replace(block=block, summary=summary, moments=())


def _cut_short(best: Solution, reason: str) -> Solution:
    note = "the accuracy was not reached, and this is the result on {}: {}"
    notes = (*best.summary.notes, note.format(grid_text(best.summary.grid), reason))
    return best._replace(summary=replace(best.summary, notes=notes))
