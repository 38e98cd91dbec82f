"""Solve on a sequence of grids, and judge whether the error falls as the scheme promises.

Every grid is also solved down to rounding by the default method. That gives the scheme's own
solution, and so separates the error of the scheme from that of an iteration stopped early.
In time that solve has shorter steps instead, and the error of the steps counts as the iteration's.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from pfdgen.result import Result
from pfdgen.runtime.errors import SetupError
from pfdgen.runtime.loops.accuracy.richardson import (
    Extrapolation,
    extrapolate,
    order_of_changes,
    order_of_errors,
)
from pfdgen.runtime.measure.summary import Conductances, is_local
from pfdgen.runtime.model import side_names
from pfdgen.runtime.options import METHODS, Intervals
from pfdgen.runtime.printing import grid_text
from pfdgen.spec import Problem
from pfdgen.studies.runner import Job, solve_to_result, with_progress
from pfdgen.studies.verify.convergence import Verdict, change_between, rounding_level, step
from pfdgen.studies.verify.stepping import Stepping, jobs_in_time, size_of, verify_steps

MIN_ORDER = 1.8  # leaves room for the higher terms on coarse grids
_BELOW_ROUNDING = 1e-16  # a tolerance that only rounding ends
_ITERATION_SHARE = 0.1  # of the scheme's error
_ORDER_SHIFT = 0.05  # the most by which an iteration's error may move an order
_ABOVE_NOISE = 1e-3  # of the rounding level: a smaller error may fall steadily by chance
_BALANCE = 1e-10  # the rounding error of a sum over the grid, relative to the largest
_NEGLIGIBLE = 1e-7  # of the solution, where the scheme has no error to compare with
# Walls cut each grid differently. That makes an order waver, and most of all the largest error's.
_WAVERING, _LOCAL_ALLOWANCE = 0.4, 0.3


@dataclass(frozen=True)
class Row:
    """One solve. `norms` are of the error or, with no exact solution, of the change from the
    grid before; `order` has the same keys."""

    grid: Intervals
    iterations: int
    converged: bool
    stop: str
    seconds: float
    norms: Mapping[str, float]
    order: Mapping[str, float | None]
    probes: tuple[float, ...]
    outflow: Mapping[str, float]
    integral: float
    iteration_error: float
    unresolved: tuple[str, ...]  # what puts u as a whole in doubt
    polluted: bool = False
    outputs: Mapping[str, float] = field(default_factory=dict)
    conductances: Conductances = field(default_factory=dict)


@dataclass(frozen=True)
class Series:
    """One method on all the grids. Figures are extrapolated only from clean solutions."""

    method: str
    rows: tuple[Row, ...]
    probes: tuple[Extrapolation, ...]
    verdict: Verdict
    message: str
    passed: bool
    outflow: Mapping[str, Extrapolation] = field(default_factory=dict)
    integral: Extrapolation | None = None
    outputs: Mapping[str, Extrapolation] = field(default_factory=dict)
    conductances: Mapping[str, Mapping[str, Extrapolation]] = field(default_factory=dict)


@dataclass(frozen=True)
class Verification:
    name: str
    has_exact: bool
    walls: tuple[str, ...]
    parameters: Mapping[str, float]
    probes: tuple[tuple[float, ...], ...]
    min_order: float
    series: tuple[Series, ...]
    notes: tuple[str, ...]
    passed: bool
    time: Stepping | None = None

    @property
    def parts(self) -> list[Series | Stepping]:
        """Each has a verdict."""
        return [*self.series, *filter(None, [self.time])]


def verify(
    folder: Path,
    job: Job,
    grids: Sequence[Intervals],
    methods: Sequence[str],
    min_order: float,
    problem: Problem | None = None,
) -> Verification:
    """`grids` come from `refinement`, and `job` holds the other settings of the solves.

    The folder's `problem` is needed if it is one in time.
    """
    ideal_job, timed = (
        replace(job, tol=_BELOW_ROUNDING),
        problem if problem and problem.time else None,
    )
    if timed:
        job, ideal_job = jobs_in_time(timed, job, grids[-1])
    ideal_job = replace(ideal_job, method=METHODS[0], max_iter=None)
    stops = bool(timed and timed.time and timed.time.until is not None)
    variants = [ideal_job, *(replace(job, method=method) for method in methods)]
    columns: list[list[Row]] = [[] for _ in variants]
    previous: dict[int, Result] = {}
    levels, sizes, coarsest = [], [], None
    plan = [(k, replace(each, grid=grid)) for grid in grids for k, each in enumerate(variants)]
    for k, each in with_progress(plan, lambda run: str(run[1])):
        result = solve_to_result(folder, each)
        if k == 0:
            if not (ideal := result).converged:
                raise SetupError(
                    f"cannot verify: {each} did not converge ({ideal.stop}, residual "
                    f"{ideal.residual:.1e}), so the scheme's solution is unknown"
                )
            sizes.append(size_of(ideal))
            levels.append(rounding_level(ideal.grid, sizes[-1]))
        columns[k].append(_row(result, ideal, previous.get(k), columns[k], stops))
        previous[k], coarsest = result, coarsest or result

    scheme, *by_method = columns
    stepping, negligible = None, max(_NEGLIGIBLE, job.step_tol or 0) * max(sizes)
    if timed and coarsest:
        stepping = verify_steps(timed, replace(ideal_job, tol=None), coarsest, min_order)
        strays = np.min([[row.iteration_error for row in rows] for rows in by_method], axis=0)
        levels = [max(level, min(strays.max(), negligible)) for level in levels]
    exact = _is_exact(scheme, levels, np.inf if timed else min_order)  # the steps hide any fall
    series, sides = [], side_names(len(ideal.grid))
    walls = tuple(name for name in ideal.outflow if name not in sides)
    for method, rows in zip(methods, by_method, strict=True):
        if exact:
            noise = negligible
            marked = [replace(row, polluted=not row.iteration_error <= noise) for row in rows]
        else:
            noise, marked = 0.0, _mark_polluted(rows, scheme)
        verdict, message = _judge(method, marked, exact, min_order, bool(walls))
        if timed:
            message = _in_time(verdict, message, job, levels[-1])
        if exact:
            marked = [replace(row, order=dict.fromkeys(row.order)) for row in marked]
        judged = Series(method, tuple(marked), (), verdict, message, verdict in ("order", "exact"))
        series.append(_with_limits(judged, scheme, noise, erratic=bool(walls or ideal.regions)))
    return Verification(
        name=ideal.name,
        has_exact=ideal.error is not None,
        walls=walls,
        parameters=ideal.parameters,
        probes=tuple(probe["at"] for probe in ideal.probes),
        min_order=min_order,
        series=tuple(series),
        notes=previous[1].notes,
        passed=all(each.passed for each in series) and (not stepping or stepping.passed),
        time=stepping,
    )


def _row(
    result: Result, ideal: Result, coarser: Result | None, before: Sequence[Row], stops: bool
) -> Row:
    """If `until` `stops` a run, its time is one more output."""
    has_exact = result.error is not None
    norms = result.error or (change_between(coarser, result) if coarser else {})
    order: dict[str, float | None] = {}
    if before and before[-1].norms:
        steps = [step(row.grid) for row in before[-1 if has_exact else -2 :]] + [step(result.grid)]
        observed = order_of_errors if has_exact else order_of_changes
        order = {key: observed(steps, [before[-1].norms[key], norms[key]]) for key in norms}
    return Row(
        grid=result.grid,
        iterations=result.iterations,
        converged=result.converged,
        stop=result.stop,
        seconds=result.seconds["setup"] + result.seconds["solve"],
        norms=norms,
        order=order,
        probes=tuple(probe["u"] for probe in result.probes),
        outflow={**result.outflow, **{name: s["flow"] for name, s in result.surfaces.items()}},
        outputs={**result.outputs, **({"t": result.time["t"]} if result.time and stops else {})},
        conductances=result.conductances,
        integral=result.body["integral"] if result.body else np.nan,
        iteration_error=float(np.abs(result.u - ideal.u).max(where=~np.isnan(ideal.u), initial=0)),
        unresolved=tuple(
            name for name in result.unresolved if not (name.startswith("outflow") or is_local(name))
        ),
    )


def _is_exact(scheme: Sequence[Row], levels: Sequence[float], min_order: float) -> bool:
    """Rounding errors are tiny and, unlike a tiny error of the scheme, do not fall steadily."""
    pairs = zip(scheme, levels, strict=True)
    tiny = all(row.norms["max"] <= level for row, level in pairs if row.norms)
    orders = [row.order["max"] for row in scheme if row.order]
    falling = all(order is not None and order >= min_order for order in orders)
    return tiny and not (falling and scheme[-1].norms["max"] > _ABOVE_NOISE * levels[-1])


def _mark_polluted(rows: Sequence[Row], scheme: Sequence[Row]) -> list[Row]:
    """Mark the rows whose iteration error is large beside the scheme's, or shifts the order."""
    marked = []
    for row, ideal in zip(rows, scheme, strict=True):
        # Near a singularity the largest change is far above the mean, which is what is judged.
        size = ideal.norms["max"] if scheme[0].norms else (ideal.norms or scheme[1].norms)["mean"]
        shifts = (abs((row.order[key] or 0) - (order or 0)) for key, order in ideal.order.items())
        clean = row.iteration_error <= _ITERATION_SHARE * size
        marked.append(replace(row, polluted=not clean or max(shifts, default=0) > _ORDER_SHIFT))
    return marked


def _with_limits(series: Series, scheme: Sequence[Row], noise: float, erratic: bool) -> Series:
    rows = series.rows[-3:]
    clean = all(row.converged and not row.polluted for row in rows)
    if len(rows) < 3 or not clean or series.verdict == "unresolved":
        return series
    steps = [step(row.grid) for row in rows]
    noise = max(noise, 2 * max(row.iteration_error for row in rows))
    histories = zip(*(row.probes for row in rows), strict=True)

    def total(read: Callable[[Row], Mapping[str, float]], alike: bool) -> dict[str, Extrapolation]:
        """Figures that are `alike` have the rounding error of the largest."""
        limits, largest = {}, max(map(abs, read(rows[-1]).values()), default=0)
        for name, last in read(rows[-1]).items():
            values, ideal = ([read(row)[name] for row in each] for each in (rows, scheme[-3:]))
            stray = float(np.abs(np.subtract(values, ideal)).max())
            rounding = _BALANCE * (largest if alike else abs(last))
            limits[name] = extrapolate(steps, values, max(2 * stray, rounding), erratic)
        return limits

    def into(name: str) -> dict[str, Extrapolation]:
        return total(lambda row: row.conductances[name], alike=True)

    return replace(
        series,
        probes=tuple(extrapolate(steps, values, noise, erratic) for values in histories),
        outflow=total(lambda row: row.outflow, alike=True),
        outputs=total(lambda row: row.outputs, alike=False),
        conductances={name: into(name) for name in rows[-1].conductances},
        integral=total(lambda row: {"": row.integral}, alike=False)[""],
    )


def _sustained_order(rows: Sequence[Row], key: str, needed: float) -> float | None:
    """The last order or, if that wavers a little short, its mean with the one before."""
    last, before = rows[-1].order[key], rows[-2].order.get(key)
    if last is None or before is None or not needed - _WAVERING <= last < needed:
        return last
    spans = -np.diff(np.log([step(row.grid) for row in rows[-3:]]))
    return max(last, float(np.average([before, last], weights=spans)))


def _in_time(verdict: Verdict, message: str, job: Job, level: float) -> str:
    """What `_judge` says, for a problem whose steps have an error too."""
    if verdict == "exact":
        return f"The grids' error is below the steps', {level:.0e}, so there is no order in space."
    if verdict == "iteration-error":
        option = f"--step than {job.step:g}" if job.step else f"--step-tol than {job.step_tol:.1e}"
        return f"{message} If that error is the steps' own, give a smaller {option}."
    return message.replace("observed order", "observed order in space")


def _judge(
    method: str, rows: Sequence[Row], exact: bool, min_order: float, walls: bool
) -> tuple[Verdict, str]:
    has_exact = bool(rows[0].norms)
    if failed := [row for row in rows if not row.converged]:
        where = ", ".join(f"{grid_text(row.grid)} ({row.stop})" for row in failed)
        return "not-converged", f"{method} did not converge on {where}, so no order is measured."
    if rows[-1].unresolved:
        return "unresolved", (
            f"Even {grid_text(rows[-1].grid)} does not resolve {', '.join(rows[-1].unresolved)}, "
            "so an order would mean nothing. Give finer --grids."
        )
    if polluted := [row for row in rows if row.polluted]:
        worst = max(row.iteration_error for row in polluted)
        return "iteration-error", (
            f"{method} stopped too early on {', '.join(grid_text(row.grid) for row in polluted)}: "
            f"its iteration error, up to {worst:.1e}, hides the scheme's. Give a smaller --tol"
            + ("." if method == METHODS[0] else f", or use --method {METHODS[0]}.")
        )
    if exact:
        if has_exact:
            return "exact", "The scheme is exact to rounding here, so there is no order to measure."
        return "exact", "All the grids agree to rounding, so there is no order to measure."
    needed = dict.fromkeys(rows[-1].order, min_order)
    orders = rows[-1].order
    if walls:
        needed["max"] -= _LOCAL_ALLOWANCE
        wavering = orders.keys() - {"l2"}
        orders = {**orders, **{key: _sustained_order(rows, key, needed[key]) for key in wavering}}
    judged = {key: orders[key] for key in (("max", "l2") if has_exact else ("mean",))}
    seen = " and ".join(
        f"{'undefined' if order is None else f'{order:.2f}'} in the {key} "
        + ("norm" if has_exact else "change")
        for key, order in judged.items()
    )
    if all(order is not None and order >= needed[key] for key, order in judged.items()):
        local = orders["max"]
        if local is not None and local < needed["max"]:
            seen += f", but only {local:.2f} in the largest: u may be singular at some point"
        return "order", f"The observed order is {seen}."
    causes = "a given F or value that does not match u, " if has_exact else ""
    causes += "a Robin wall with alpha h near k, " if walls else ""
    target = f" ({needed['max']:g} in the max norm)" if walls and has_exact else ""
    return "low-order", (
        f"The observed order is {seen}, short of {min_order:g}{target}. "
        f"Likely causes: {causes}grids too "
        "coarse, a singular corner, or a jump in the data that lies between grid lines."
    )
