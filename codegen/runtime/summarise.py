"""From a finished iteration to a solution: its figures, the doubts about them, and its summary."""

import functools
import math
import time
from functools import partial

from .assemble.poles import doubt_poles
from .linear.equation import CONVERGED, Answer, is_uniform
from .linear.refinement import typical_flow
from .loops.loop import Record
from .loops.nonlinear.layers import doubt_layers
from .measure.bends import measure_bends
from .measure.comparison import doubt_figures
from .measure.doubts import Doubt, doubt_data
from .measure.fluxes import flux_field
from .measure.measures import Figures, measure
from .measure.solved import Solved
from .measure.summary import Solution, Steps, Summary
from .parallel.world import World
from .plan import Plan
from .setup import Ready, conclude, solve_aside

_CHECK_TOL = 1e-7  # a check on another grid compares figures to a few digits
_ALONE = 20_000  # nodes, which one rank solves sooner than several can pass their messages
_FLAT = 1e-6  # of u: a variation so small that u may be a constant


def summarise(plan: Plan, ready: Ready, answer: Answer, iterations: int) -> Solution:
    seconds = {"setup": ready.ended - ready.began, "solve": time.perf_counter() - ready.ended}
    model, world, assembly = plan.model, plan.world, ready.loop.assembly
    solved = conclude(plan, ready.loop, answer)
    # A ladder grades its grids towards the sources, and needs figures that converge.
    figures, doubts = measure(solved, sharpen=not plan.accuracy), []
    flow, variation, record = _flow(solved, figures), figures.variation, ready.loop.record
    if answer.stop in CONVERGED and not plan.cells:  # those make one exact discrete problem
        doubts = doubt_data(solved, figures, flow, plan.accuracy)
        if not (doubts or plan.accuracy):
            doubts = _compare(plan, ready, solved, figures, answer.residual)
        found = doubt_poles(solved.grid.sample, plan.accuracy)
        if not any(doubt.subject for doubt in doubts):
            found += doubt_layers(assembly, solved.u, variation, plan.accuracy)
        if found:  # it explains the other doubts, but for those about the shape
            doubts = [Doubt("u", found[0]), *(each for each in doubts if each.subject == "walls")]
    steps = Steps(steps=ready.loop.steps, residual=answer.relative)
    notes = *plan.notes, *figures.notes, *answer.notes, *(doubt.note for doubt in doubts)
    summary = Summary(
        name=model.name,
        coordinates=model.coordinates,
        parameters=model.parameters,
        data={each.name: {"shape": each.shape, "sha256": each.sha256} for each in model.data},
        grid=plan.intervals,
        unknowns=solved.network.unknowns,
        method=plan.method,
        tol=plan.tol,
        ranks=world.size,
        process_grid=plan.partition.shape,
        threads=plan.threads,
        iterations=iterations,
        converged=answer.stop in CONVERGED,
        stop=answer.stop,
        residual=answer.relative,
        nonlinear=steps if ready.loop.nonlinear else None,
        seconds={step: world.max(taken) for step, taken in seconds.items()},
        error=figures.error,
        **{key: each for key, each in figures.measured._asdict().items() if key != "t"},
        time=record and record.time,
        history=record and (*record.history, figures.measured.moment()),
        notes=tuple(dict.fromkeys(notes)),
        unresolved=tuple(doubt.subject for doubt in doubts if doubt.subject),
    )
    nodes, axes = tuple(axis.nodes for axis in solved.grid.axes), solved.grid.layout.axes
    flux = tuple(solved.block(flux_field(solved, axis)).values for axis in axes if plan.flux)
    flat = plan.accuracy and variation < _FLAT * abs(figures.highest) and len(answer.parts) == 1
    flat = flat and not record and is_uniform(assembly.network, assembly.b)
    scale = None if flat else flow
    known = flux, figures.gaps, figures.spikes, measure_bends(solved) if plan.accuracy else ()
    solution = Solution(nodes, figures.block, variation, scale, summary, model.spec, *known)
    return _with_record(solution, plan, record) if record else solution


def _with_record(solution: Solution, plan: Plan, record: Record) -> Solution:
    assert plan.course
    solution = solution._replace(noise=plan.course.tol)
    moments = (
        solution._replace(
            summary=solution.summary.at_moment(each.measured.moment()),
            block=each.block,
            variation=each.variation,
            flow=max(each.gross / 2, each.past.flow if each.past else 0),
            gaps=each.gaps,
            spikes=each.spikes,
        )
        for each in record.reports
    )
    return solution._replace(frames=record.frames, state=record.state, moments=(*moments,))


def _flow(solved: Solved, figures: Figures) -> float:
    """The size of what flows through the body. In time, at least its mean so far."""
    within = solved.grid.model.revolution * typical_flow(solved.network, solved.parts)
    return max(figures.gross / 2 + within, solved.past.flow if solved.past else 0)


def _compare(
    plan: Plan, ready: Ready, solved: Solved, figures: Figures, residual: float
) -> list[Doubt]:
    """With coarser grids. In time, also at the report whose layers are thinnest."""
    coarser = functools.cache(partial(_figures_on, plan, ready))

    def judge(own: Solved, found: Figures, which: int) -> list[Doubt]:
        flow, started = _flow(own, found), bool(ready.coarser)
        return doubt_figures(own, residual, found, flow, lambda n: coarser(n)[which], started)

    doubts = judge(solved, figures, 0)
    if solved.past and (fresh := solved.past.fresh) and fresh.past:
        cause = f"at t = {fresh.past.t:g} the grid is too coarse for the layers in u: "
        early = judge(fresh, measure(fresh, whole=False), 1)
        doubts += [Doubt("history" * bool(each.subject), cause + each.note) for each in early[:1]]
    return doubts


def _figures_on(
    plan: Plan, ready: Ready, intervals: tuple[int, ...]
) -> tuple[Figures | None, Figures | None]:
    """Those of another grid, if the problem can be solved on it, and of its `fresh` report."""
    world = plan.world
    if world.size > 1 and math.prod(intervals) <= _ALONE and intervals not in ready.coarser:
        alone = plan._replace(world=World(None))
        return world.gather((None, None) if world.rank else _figures_on(alone, ready, intervals))[0]
    solved = ready.coarser.get(intervals) or solve_aside(plan, intervals, _CHECK_TOL)
    fresh = solved.past.fresh if solved and solved.past else None
    return solved and measure(solved, whole=False), fresh and measure(fresh, whole=False)
