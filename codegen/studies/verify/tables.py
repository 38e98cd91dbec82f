"""A Verification as tables."""

import math
from collections.abc import Sequence

from pfdgen.runtime.loops.accuracy.richardson import Extrapolation
from pfdgen.runtime.measure.summary import probe_name
from pfdgen.runtime.model import side_names
from pfdgen.runtime.printing import grid_text
from pfdgen.studies.tables import ABSENT, Table, figure
from pfdgen.studies.verify.stepping import Stepping
from pfdgen.studies.verify.study import Row, Series, Verification

ERROR_NORMS = ("max", "l2", "rel_l1", "rel_l2", "rel_max")
CHANGE_NORMS = ("max", "rms", "mean")
_IF_UNSTEADY = (
    "A figure that does not converge steadily is not extrapolated, and its error is the "
    "spread of its last three values."
)


def verification_tables(study: Verification) -> list[Table]:
    tables = [_comparison(study)] if len(study.series) > 1 else []
    for series in study.series:
        tables.append(_norms(study, series))
        if study.probes:
            tables.append(_probes(study, series))
        if series.rows[-1].outflow.keys() - {*side_names(len(series.rows[-1].grid))}:
            tables.append(_totals(study, series))
        if series.rows[-1].outputs:
            tables.append(_outputs(study, series))
        tables += [_conductances(study, series, name) for name in series.rows[-1].conductances]
    return tables + ([_steps(study.name, study.time)] if study.time and study.time.rows else [])


def verdict_line(series: Series | Stepping) -> str:
    return f"{'Passed' if series.passed else 'FAILED'}: {series.message}"


def _note(row: Row) -> str:
    if not row.converged:
        return f"not converged: {row.stop}"
    if row.unresolved:
        return f"unresolved: {', '.join(row.unresolved)}"
    return f"iteration error {row.iteration_error:.1e}" if row.polluted else ""


def _norms(study: Verification, series: Series) -> Table:
    norms = ERROR_NORMS if study.has_exact else CHANGE_NORMS
    orders = ("max", "l2") if study.has_exact else CHANGE_NORMS
    subject = "error" if study.has_exact else "change from the grid before"
    rows = tuple(
        (
            grid_text(row.grid),
            str(row.iterations),
            *(figure(row.norms.get(key), ".3e") for key in norms),
            *(figure(row.order.get(key), ".2f") for key in orders),
            _note(row),
        )
        for row in series.rows
    )
    headers = ("grid", "iter", *norms, *(f"order\n{key}" for key in orders), "note")
    return Table(f"{study.name}, {series.method}: {subject}", headers, rows)


def _steps(name: str, study: Stepping) -> Table:
    rows = tuple(
        (
            f"{row.step:.6g}",
            str(row.steps),
            *(figure(row.norms.get(key), ".3e") for key in CHANGE_NORMS),
            *(figure(row.order.get(key), ".2f") for key in CHANGE_NORMS),
        )
        for row in study.rows
    )
    headers = ("step", "steps", *CHANGE_NORMS, *(f"order\n{key}" for key in CHANGE_NORMS))
    title = f"{name}, {grid_text(study.grid)}: change at t = {study.t:g} from the step before"
    return Table(title, headers, rows)


def _comparison(study: Verification) -> Table:
    measure = "max error" if study.has_exact else "max change"
    headers = [f"{s.method}\n{what}" for s in study.series for what in ("iter", "seconds", measure)]
    rows = []
    for same_grid in zip(*(series.rows for series in study.series), strict=True):
        cells = [grid_text(same_grid[0].grid)]
        for row in same_grid:
            cells += [str(row.iterations), f"{row.seconds:.3g}"]
            short = row.polluted or not row.converged
            cells.append(figure(row.norms.get("max"), ".3e") + "*" * short)
        rows.append(tuple(cells))
    marked = any(cell.endswith("*") for cells in rows for cell in cells)
    notes = ("* The iteration stopped short of the scheme's solution.",) if marked else ()
    return Table(f"{study.name}: the methods side by side", ("grid", *headers), tuple(rows), notes)


def _probes(study: Verification, series: Series) -> Table:
    return _history(
        f"{study.name}, {series.method}: probes",
        [probe_name(at) for at in study.probes],
        {grid_text(row.grid): row.probes for row in series.rows},
        series.probes,
        "A probe that does not converge steadily is not extrapolated, and its error is the "
        "spread of its last three values. Grids with a node at the probe do better.",
    )


def _totals(study: Verification, series: Series) -> Table:
    names = [name for name, flow in series.rows[-1].outflow.items() if flow]
    return _history(
        f"{study.name}, {series.method}: the body's integral and outflows",
        ["integral\nof u", *(f"outflow\n{name}" for name in names)],
        {grid_text(r.grid): [r.integral, *(r.outflow[n] for n in names)] for r in series.rows},
        [series.integral, *(series.outflow[name] for name in names)] if series.integral else [],
        _IF_UNSTEADY,
    )


def _outputs(study: Verification, series: Series) -> Table:
    by_grid: dict[str, Sequence[float]] = {
        grid_text(r.grid): [*r.outputs.values()] for r in series.rows
    }
    title, limits = f"{study.name}, {series.method}: outputs", [*series.outputs.values()]
    return _history(title, [*series.rows[-1].outputs], by_grid, limits, _IF_UNSTEADY)


def _conductances(study: Verification, series: Series, name: str) -> Table:
    return _history(
        f"{study.name}, {series.method}: the inflow through {name}, for a rise of 1 in",
        [*series.rows[-1].conductances],
        {grid_text(row.grid): [*row.conductances[name].values()] for row in series.rows},
        [*series.conductances.get(name, {}).values()],
        _IF_UNSTEADY,
    )


def _history(
    title: str,
    headers: Sequence[str],
    by_grid: dict[str, Sequence[float]],
    limits: Sequence[Extrapolation],
    if_unsteady: str,
) -> Table:
    styles = [_digits(limit) for limit in limits] or [".12g"] * len(headers)
    rows = [(grid, *map(figure, values, styles)) for grid, values in by_grid.items()]
    if limits:
        rows += [
            ("extrapolated", *map(figure, (each.limit for each in limits), styles)),
            ("order", *(figure(each.order, ".2f") if each.limit else ABSENT for each in limits)),
            (f"error of {rows[-1][0]}", *(figure(each.error, ".1e") for each in limits)),
        ]
    notes = (if_unsteady,) if any(each.limit is None for each in limits) else ()
    return Table(title, ("grid", *headers), tuple(rows), notes)


def _digits(probe: Extrapolation) -> str:
    """A format that shows one digit beyond the first of the error."""
    ratio = abs(probe.finest) / probe.error if probe.error else 0
    wanted = math.ceil(math.log10(ratio)) + 1 if 1 < ratio < math.inf else 0
    return f"#.{min(max(wanted, 6), 12)}g"
