"""A Verification as a picture."""

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pfdgen.runtime.loops.time.stepper import ORDER
from pfdgen.runtime.printing import grid_text
from pfdgen.studies.pictures import GUIDE, log_abscissa
from pfdgen.studies.verify.stepping import Run
from pfdgen.studies.verify.study import Verification

_MANY = 100  # iterations, which on a linear scale would hide those of multigrid


def convergence_figure(study: Verification) -> Figure:
    runs = [row for row in (study.time.rows if study.time else ()) if row.norms.get("mean")]
    figure = Figure(figsize=(13 if runs else 9.5, 3.9), layout="constrained")
    errors, work, *steps = figure.subplots(1, 2 + bool(runs))
    if runs:
        _draw_steps(steps[0], runs)
    figure.suptitle(study.name, parse_math=False)
    grids = [row.grid for row in study.series[0].rows]
    sizes = np.array([grid[0] for grid in grids], dtype=float)
    integral = "l2" if study.has_exact else "mean"
    lowest = np.full(len(grids), np.inf)
    for k, (series, marker) in enumerate(zip(study.series, cycle("os^Dv"))):
        for key, line in (("max", "-"), (integral, "--")):
            values = np.array([row.norms.get(key) or np.nan for row in series.rows])
            lowest = np.fmin(lowest, values)
            errors.plot(sizes, values, f"C{k}{marker}{line}", label=f"{series.method}, {key}")
        counts = [row.iterations for row in series.rows]
        work.plot(sizes, counts, f"C{k}{marker}-", label=series.method)
    shown = np.flatnonzero(np.isfinite(lowest))
    if shown.size:
        errors.set_yscale("log")
    if shown.size and all(series.verdict != "exact" for series in study.series):
        guide = lowest[shown[0]] / 2 * (sizes[shown[0]] / sizes[shown]) ** 2
        errors.plot(sizes[shown], guide, ":", color=GUIDE, label="slope of order 2")
    errors.set_ylabel("error" if study.has_exact else "change from the grid before")
    work.set_ylabel("iterations")
    most = max(row.iterations for series in study.series for row in series.rows)
    if most > _MANY:
        work.set_yscale("log")
    else:
        work.set_ylim(0, most + 2)
        work.locator_params(axis="y", integer=True)
    for axes in (errors, work):
        log_abscissa(axes, "grid", sizes, map(grid_text, grids))
        axes.legend(fontsize="small")
    return figure


def _draw_steps(axes: Axes, runs: list[Run]) -> None:
    counts = np.array([run.steps for run in runs], dtype=float)
    for key, line in (("max", "-"), ("mean", "--")):
        axes.semilogy(counts, [run.norms[key] for run in runs], f"C0o{line}", label=key)
    guide = runs[0].norms["mean"] / 2 * (counts[0] / counts) ** ORDER
    axes.plot(counts, guide, ":", color=GUIDE, label=f"slope of order {ORDER}")
    axes.set_ylabel("change from the step before")
    log_abscissa(axes, "steps in time", counts, (str(run.steps) for run in runs))
    axes.legend(fontsize="small")
