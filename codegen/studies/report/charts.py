"""Pictures of a convergence study, of a scaling study and of the partition."""

import math
from collections.abc import Iterable, Sequence
from itertools import cycle, pairwise, product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import NullLocator

from pfdgen.runtime.parallel.partition import Partition
from pfdgen.studies.runner import grid_text
from pfdgen.studies.scale.study import Scaling, Timing, grouped
from pfdgen.studies.scale.tables import marks
from pfdgen.studies.verify.study import Verification

_GUIDE = "0.55"


def convergence_figure(study: Verification) -> Figure:
    figure = Figure(figsize=(9.5, 3.9), layout="constrained")
    errors, work = figure.subplots(1, 2)
    figure.suptitle(study.name, parse_math=False)
    grids = [row.grid for row in study.series[0].rows]
    sizes = np.array([m for m, _ in grids], dtype=float)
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
        errors.plot(sizes[shown], guide, ":", color=_GUIDE, label="slope of order 2")
    errors.set_ylabel("error" if study.has_exact else "change from the grid before")
    work.set_ylabel("iterations")
    most = max(row.iterations for series in study.series for row in series.rows)
    if most > 100:
        work.set_yscale("log")
    else:
        work.set_ylim(0, most + 2)
        work.locator_params(axis="y", integer=True)
    for axes in (errors, work):
        _log_abscissa(axes, "grid", sizes, map(grid_text, grids))
        axes.legend(fontsize="small")
    return figure


def scaling_figure(study: Scaling) -> Figure:
    figure = Figure(figsize=(10.5, 3.9), layout="constrained")
    panels = figure.subplots(1, 3)
    figure.suptitle(f"{study.name}, {study.method}", parse_math=False)
    for k, (label, rows) in enumerate(_curves(study).items()):
        cores = [_cores(row) for row in rows]
        columns = np.array([(r.seconds, r.speedup, r.efficiency) for r in rows], dtype=float).T
        marked = [bool(marks(row)) for row in rows]
        for axes, values in zip(panels, columns * [[1], [1], [100]], strict=True):
            axes.plot(cores, values, f"C{k % 10}o-", label=label)
            axes.plot(cores, values, f"C{k % 10}o", markevery=marked, markerfacecolor="white")
    times, speedups, efficiencies = panels
    counts = sorted({_cores(row) for row in study.rows})
    for base in {_cores(rows[0]) for rows in grouped(study).values()}:
        ideal = np.geomspace(base, counts[-1])
        speedups.plot(ideal, ideal / base, ":", color=_GUIDE)
    efficiencies.axhline(100, linestyle=":", color=_GUIDE)
    times.plot([], [], ":", color=_GUIDE, label="ideal")
    if found := dict.fromkeys(mark for row in study.rows for mark in marks(row)):
        times.plot([], [], "ko", markerfacecolor="white", label=" or ".join(found))
    for axes, name in zip(panels, ("seconds", "speed-up", "efficiency, %"), strict=True):
        _log_abscissa(axes, "ranks × threads", counts, map(str, counts))
        axes.set_ylabel(name)
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    legend = figure.legend(*times.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure


def partition_figure(partition: Partition, names: Sequence[str]) -> Figure:
    """The ranks' blocks in the plane of node numbers, with the nodes that each owns."""
    across, up = partition.cuts
    ratio = min(max(up[-1] / across[-1], 1 / 4), 4)
    width = 4.4 / max(ratio, 1) ** 0.8
    figure = Figure(figsize=(width + 0.8, width * ratio + 1), layout="constrained")
    axes = figure.subplots()
    px, py = partition.shape
    for (a, (i0, i1)), (b, (j0, j1)) in product(
        enumerate(pairwise(across)), enumerate(pairwise(up))
    ):
        shade = "#cfe0f1" if (a + b) % 2 else "#eef4fa"
        axes.add_patch(Rectangle((i0, j0), i1 - i0, j1 - j0, facecolor=shade, edgecolor="#36506b"))
        if width / px > 0.5 and py <= 12 and i1 > i0 and j1 > j0:
            size = f"{i1 - i0}×{j1 - j0}"
            axes.text((i0 + i1) / 2, (j0 + j1) / 2, size, ha="center", va="center", size=8)
    axes.set(xlim=(0, across[-1]), ylim=(0, up[-1]), box_aspect=ratio)
    axes.set(xlabel=f"node i, along {names[0]}", ylabel=f"node j, along {names[1]}")
    axes.set(xticks=across[:: math.ceil(px / 8)], yticks=up[:: math.ceil(py / 8)])
    axes.set_title(f"{px} × {py} blocks, and the nodes of each", size="medium")
    return figure


def _cores(row: Timing) -> int:
    return row.case.ranks * row.case.threads


def _curves(study: Scaling) -> dict[str, list[Timing]]:
    """A table that varies both ranks and threads has a curve for each number of threads."""
    curves: dict[str, list[Timing]] = {}
    for (series, grid), rows in grouped(study).items():
        both = len({r.case.ranks for r in rows}) > 1 and len({r.case.threads for r in rows}) > 1
        for row in sorted(rows, key=_cores):
            parts = [series, grid_text(grid), f"{row.case.threads} thread(s)" if both else ""]
            curves.setdefault(", ".join(filter(None, parts)), []).append(row)
    return curves


def _log_abscissa(axes: Axes, name: str, ticks: Iterable[float], labels: Iterable[str]) -> None:
    axes.set_xscale("log")
    axes.set_xticks(list(ticks), list(labels))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_xlabel(name)
    axes.grid(alpha=0.3)
