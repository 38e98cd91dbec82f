"""The state at the start: the spec's first values, a steady solution, or an earlier result."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...assemble.assembly import Assembly
from ...assemble.grid import Grid
from ...course import Course, margin
from ...errors import InputError
from ...grid.axis import points_at
from ...linear.equation import CONVERGED, Answer
from ...linear.monitor import Monitor
from ...measure.solved import complete
from ...model import Field
from ...network import table_of
from ...parallel.exchange import Exchange
from ...parallel.layout import Array
from ...plan import Plan
from ..choice import steady_loop
from ..nonlinear.guess import assemble_anywhere
from .heat import Heat
from .lumps import lump
from .stage import Balanced

_MIXED = 1e-9  # of the largest first value: a box whose mean differs so from its node has a jump


def assemble_first(plan: Plan) -> Assembly:
    """Just after the start."""
    plan = plan._replace(model=plan.model._replace(now=plan.model.now + margin(plan.model.now)))
    return assemble_anywhere(plan) if plan.model.nonlinear else plan.assemble()


@np.errstate(all="ignore")
def first_values(plan: Plan, grid: Grid) -> tuple[Array, Array]:
    """u over the window, and the boxes in which it jumps: their u is that of their heat."""
    time, field = plan.model.timing, plan.model.initial
    assert field
    u, volumes = _at_nodes(grid, field), table_of(grid.integral(None), grid.layout)
    mixed = np.zeros(u.shape, bool)
    if field.jumps or field.poles or not np.isfinite(u[volumes > 0]).all():
        means = table_of(grid.integral(field), grid.layout) / volumes
        if time.initial_heat:
            weighted = lump(grid, time.initial_heat, signed=True) / lump(grid, time.capacity)
            means = np.where(np.isfinite(weighted), weighted, means)
        size = np.abs(means).max(where=np.isfinite(means), initial=0)
        mixed = (volumes > 0) & ~(np.abs(means - u) <= _MIXED * grid.layout.world.max(size))
        u[mixed] = means[mixed]
    if time.steady:
        share = table_of(grid.integral(time.steady), grid.layout) / volumes
        u += np.where(volumes > 0, share, 1) * _steady(plan)
    bad, owned = ~np.isfinite(u), grid.layout.owned
    cells = grid.cells(None, owned)
    grid.layout.world.refuse(
        grid.sample.complaint(field, "is not finite", (bad & (volumes > 0))[owned], cells)
    )
    u[bad] = 0
    return u, mixed


def stored_values(grid: Grid, block: Array, before: Mapping[str, Any]) -> Array:
    """Over the window. On its own grid, a result also has the values that its u does not show."""
    layout, u = grid.layout, grid.layout.zeros()
    u[layout.owned] = block
    if (state := before.get("state")) and state["nodes"] == [axis.count for axis in grid.axes]:
        index = np.unravel_index(np.array(state["hidden"], int), state["nodes"])
        index = tuple(row + layout.local(axis, 0) for axis, row in enumerate(index))
        mine = layout.owns(*index)
        u[*(row[mine] for row in index)] = np.array(state["u"], float)[mine]
    return u


def note_source(course: Course, grid: Grid) -> Iterator[str]:
    """What a run cannot take over from the result that it starts from."""
    if course.source and course.source.suffix.lower() == ".csv":
        yield (
            f"{course.source} holds no time, so it is taken for the state at t = {course.start:g}. "
            "To go on with a run, keep it as .npz or .pvd"
        )
    state = course.before.get("state")
    if state and state["nodes"] != [axis.count for axis in grid.axes]:
        yield (
            f"u is interpolated from the grid of {course.source}. That does not conserve its heat, "
            "least of all where c jumps or a front lies, and the balance leaves that out"
        )


def hidden_values(grid: Grid, u: Array, shown: Array, stores: Array) -> dict[str, Any]:
    """What `stored_values` needs: u at the nodes beyond the walls whose boxes hold heat."""
    layout, counts = grid.layout, [axis.count for axis in grid.axes]
    index = np.nonzero(((u != shown) & stores)[layout.owned])
    nodes = np.ravel_multi_index(np.add(index, np.c_[[r.start for r in layout.ranges]]), counts)
    nodes, values = np.hstack(layout.world.gather(np.array([nodes, u[layout.owned][index]])))
    return {"nodes": counts, "hidden": nodes.astype(int), "u": values}


def first_state(
    assembly: Assembly, u: Array, mixed: Array | None, duration: float
) -> tuple[Heat, Balanced, list[str]]:
    """With notes. `mixed` is None for the values of an earlier result."""
    grid, layout = assembly.grid, assembly.grid.layout
    time = grid.model.timing
    Exchange(layout, layout, np.float64, depth=layout.ghost)(u, u)
    heat = Heat(assembly, u, duration)
    notes = [] if mixed is None else [*_settle_ties(assembly, heat, u)]
    levels, weights = heat.read(u, spread := heat.spread(u)), heat.weights(grid)
    heat.capacity(weights, levels)
    for number in heat.melts:
        if (melted := time.stores[number].melted) and mixed is not None:
            used = mixed & (weights[number] > 0)
            np.divide(lump(grid, melted), weights[number], levels.values[number], where=used)
    answer = Answer([u], "tolerance", 0.0, 0.0, ())
    return (
        heat,
        Balanced(assembly, weights, levels.values, [0 * u] * len(weights), spread, answer),
        notes,
    )


def _settle_ties(assembly: Assembly, heat: Heat, u: Array) -> Iterator[str]:
    """A body that starts just at its melting point has all its change of phase before it."""
    grid, layout = assembly.grid, assembly.grid.layout
    for number, melt in heat.melts.items():
        time = grid.model.timing
        store = time.stores[number]
        tied = (u == melt.middle) & (heat.weights(grid)[number] > 0)
        if melt.sharp and layout.total(tied):
            gains = assembly.free_load()
            sums = assembly.network.stencil.subtract_product(
                assembly.network.impose(u.copy()), gains
            )
            rounding = math.ulp(1.0) * math.sqrt(layout.world.sum(sums[1])[0] * layout.nodes)
            cooled = layout.total(gains) < -rounding
            u[u == melt.middle] += melt.width if cooled else -melt.width
            yield (
                f"{store.weight.place}: u starts at {melt.middle:g}, just where it melts, and is "
                f"taken to be {'molten, since it is cooled' if cooled else 'solid'}. For the other "
                f"phase, start a little {'below' if cooled else 'above'} that"
            )


def _at_nodes(grid: Grid, field: Field) -> Array:
    tables = [points_at(each).table for each in grid.points()]
    return grid.sample.formulas.on_grid(field.number, tables, grid.layout.empty())


def _steady(plan: Plan) -> Array:
    """With the formulas as they are just before the start, or else at it."""
    time = plan.model.timing
    assert time.steady
    for now in (plan.model.now - margin(plan.model.now), plan.model.now):
        model = plan.model._replace(time=None, initial=None, now=now)
        try:
            loop = steady_loop(plan._replace(model=model, course=None, vetted=False))
            loop.start_from(None)
            answer = loop.solve(plan.tol, Monitor(plan.world, plan.max_iter))
        except InputError as error:
            cause = str(error)
            continue
        if loop.assembly.network.survey.singular or loop.assembly.islands.tied:
            cause = "nothing fixes its level"
        elif answer.stop in CONVERGED:
            return complete(loop.assembly, answer.parts).u
        else:
            cause = answer.notes[0] if answer.notes else f"its solve did not end ({answer.stop})"
        break
    raise InputError(f"{time.steady.place}: there is no steady state to start from: {cause}")
