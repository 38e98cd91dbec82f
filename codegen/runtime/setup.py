"""From a plan to the loop that solves it, ready to go from its first values."""

import math
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

from .assemble.grid import Grid
from .errors import InputError
from .linear.equation import CONVERGED, Answer
from .linear.monitor import Monitor
from .loops.choice import steady_loop
from .loops.loop import Loop
from .loops.transfer import foretell, transfer
from .measure.comparison import START_FACTOR, coarsen
from .measure.solved import Solved, complete
from .measure.summary import Solution
from .parallel.layout import Array
from .plan import Plan

# From so many nodes, and intervals along each axis, two coarse solves cost less than they save.
_START_NODES, _START_INTERVALS = 3_000_000, 512
_START_TOL = 1e-11  # of those: their errors must be far below the finest grid's own
_SIDE_ITERATIONS = 200  # a solve that only serves another is not worth a long wait


class Ready(NamedTuple):
    loop: Loop
    began: float  # the clock before the set-up
    ended: float  # and after it
    coarser: dict[tuple[int, ...], Solved]  # those from which it starts, by their intervals


def set_up(plan: Plan, earlier: Path | Solution | None) -> Ready:
    plan.world.sum(0)  # the clock starts with all the ranks here
    began = time.perf_counter()
    loop: Loop
    if plan.course:
        from .loops.time.march import TimeLoop

        loop, earlier = TimeLoop(plan), plan.course.source
    else:
        loop = steady_loop(plan)
    grid, start = loop.assembly.grid, None
    coarser = {} if earlier or plan.course else _solve_coarser(plan, grid)
    if isinstance(earlier, Solution):
        start = partial(transfer, earlier.nodes, earlier.block, grid)
    elif coarser:
        coarse, coarsest = coarser.values()
        start = partial(foretell, coarse, coarsest, grid)
    loop.start_from(_read_start(earlier, grid) if isinstance(earlier, Path) else start)
    return Ready(loop, began, time.perf_counter(), coarser)


def solve_aside(plan: Plan, intervals: tuple[int, ...], tol: float) -> Solved | None:
    """On another grid, if the problem can be solved there."""
    try:
        loop = set_up(plan := plan.aside(intervals), None).loop
        answer = loop.solve(tol, Monitor(plan.world, _SIDE_ITERATIONS))
        return conclude(plan, loop, answer) if answer.stop in CONVERGED else None
    except InputError:
        return None


def conclude(plan: Plan, loop: Loop, answer: Answer) -> Solved:
    """With the conductances, if they are asked for."""
    solved = complete(loop.assembly, answer.parts)._replace(past=loop.record and loop.record.past)
    if not (plan.conductances and answer.stop in CONVERGED):
        return solved
    from .loops.conductors import find_conductances

    monitor = Monitor(plan.world, plan.max_iter)
    return solved._replace(conductances=find_conductances(loop, answer, plan.tol, monitor))


def _solve_coarser(plan: Plan, grid: Grid) -> dict[tuple[int, ...], Solved]:
    """Two grids, if u is likely to be so smooth that they all but give it."""
    model, intervals = plan.model, plan.intervals
    rough = model.nonlinear or model.sources or any(len(side) > 1 for side in model.sides.values())
    rough = rough or any(piece.floats for piece in model.pieces)
    rough = rough or any(field.jumps or field.poles for field in grid.sample.volume_fields)
    large = math.prod(intervals) >= _START_NODES and min(intervals) >= _START_INTERVALS
    if rough or not large or plan.method != "multigrid" or plan.cells:
        return {}
    grids = [coarsen(intervals, factor) for factor in (START_FACTOR, 2 * START_FACTOR)]
    found = {each: solved for each in grids if (solved := solve_aside(plan, each, _START_TOL))}
    return found if len(found) == len(grids) else {}


def _read_start(path: Path, grid: Grid) -> Array:
    from .io.restart import read_start

    nodes, layout = [axis.nodes for axis in grid.axes], grid.layout
    holed = bool(grid.model.walls or grid.model.sheets) or grid.axes[0].centred
    return read_start(layout.world.comm, path, nodes, layout.ranges, holed)[0]
