"""A whole study as one HTML page that needs nothing beside it."""

import base64
import io
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from itertools import pairwise, product

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from pfdgen.compiler import Compiled
from pfdgen.emit.sources import TEMPLATES
from pfdgen.result import Result, list_nodes
from pfdgen.runtime.measure.text import bounded_figures, history_rows
from pfdgen.runtime.model import read_model
from pfdgen.runtime.options import Intervals
from pfdgen.runtime.parallel.partition import Partition, partition_grid
from pfdgen.runtime.printing import grid_text, point_text
from pfdgen.studies.pictures import render_figure
from pfdgen.studies.plot.sketch import spec_figure
from pfdgen.studies.plot.solution import solution_figure
from pfdgen.studies.runner import Job, describe_environment, solve_to_result, with_progress
from pfdgen.studies.scale.picture import scaling_figure
from pfdgen.studies.scale.study import REPEATS, Scaling, default_grid, free_plan, measure, new_study
from pfdgen.studies.scale.tables import scaling_tables
from pfdgen.studies.show.markup import breakable
from pfdgen.studies.show.sections import describe_scheme
from pfdgen.studies.tables import Table, figure
from pfdgen.studies.verify.picture import convergence_figure
from pfdgen.studies.verify.study import MIN_ORDER, verify
from pfdgen.studies.verify.tables import verdict_line, verification_tables

_FEWEST_BLOCKS = 4  # one or two would not show how a grid is cut
_UNEVEN = 1e-6  # of an interval: more than rounding makes them differ
_NORMS = {
    "max": "the largest error at a node",
    "l2": "√(Σ V e²), the grid's L² norm",
    "rel_l1": "Σ |e| / Σ |u|",
    "rel_l2": "√(Σ e² / Σ u²)",
    "rel_max": "max |e| / max |u|",
}


def make_report(
    compiled: Compiled, job: Job, grids: Sequence[Intervals], scalings: Sequence[Scaling] | None
) -> tuple[str, list[str]]:
    """The page, and what failed. The scaling is measured on this machine if `scalings` is None."""
    folder, problem = compiled.folder, compiled.problem
    (result,) = (solve_to_result(folder, each) for each in with_progress([job], str))
    job = replace(job, accuracy=None)
    verification = verify(folder, job, grids, [job.method], MIN_ORDER, problem)
    if scalings is None:
        job = replace(job, conductances=False)
        plan = free_plan([default_grid(problem, job.method)], ranks=(), threads=())
        scalings = list(measure(folder, job, new_study(problem, job, plan), REPEATS))[-1:]
    most = max([_FEWEST_BLOCKS, *(row.ranks for study in scalings for row in study.rows)])
    ranks = job.ranks if job.ranks > 1 else most  # for the picture alone
    partition = partition_grid(read_model(compiled.build).count_nodes(result.grid), ranks)
    problem = problem.with_defaults(result.parameters)
    shaped = problem.walls or problem.sheets or problem.regions or problem.sources
    history = history_rows(result)
    templates = TEMPLATES.overlay(autoescape=True, keep_trailing_newline=False)
    templates.filters = templates.filters | {"breakable": breakable, "uri": _data_uri}
    page = templates.get_template("report/report.html.j2").render(
        verdict=verdict_line,
        result=result,
        grid=grid_text(result.grid),
        graded=any(np.ptp(np.diff(n)) > _UNEVEN * (n[1] - n[0]) for n in list_nodes(result)),
        date=date.today(),
        spec_picture=spec_figure(problem) if shaped else None,
        sections=describe_scheme(replace(compiled.scheme, problem=problem)),
        partition_ranks=math.prod(partition.shape),
        partition_picture=_partition_figure(partition, problem.coordinates),
        verification=verification,
        convergence_tables=verification_tables(verification),
        convergence_picture=convergence_figure(verification),
        scalings=[(s, scaling_tables(s), scaling_figure(s)) for s in scalings],
        solution_picture=solution_figure(result),
        solution_tables=_solution_tables(result),
        history_picture=solution_figure(result, history=True) if len(history) > 2 else None,
        history_tables=[
            Table("At the reporting times", row, (*history[1:],)) for row in history[:1]
        ],
        machine=describe_environment(),
    )
    failures = [verdict_line(each) for each in verification.parts if not each.passed]
    if not result.converged:
        failures.append(f"FAILED: the solve did not converge ({result.stop}).")
    elif not result.succeeded:
        failures.append("FAILED: the accuracy was not reached.")
    return page, failures


def _data_uri(picture: Figure) -> str:
    """The picture as an SVG that the page can carry inside itself."""
    buffer = io.BytesIO()
    render_figure(picture, buffer, "svg")
    return f"data:image/svg+xml;base64,{base64.b64encode(buffer.getvalue()).decode()}"


def _solution_tables(result: Result) -> list[Table]:
    tables = []
    if result.error:
        norms = tuple((key, figure(result.error[key], ".4e"), say) for key, say in _NORMS.items())
        tables.append(Table("Error e = computed − exact", ("norm", "value", "note"), norms))
    if result.accuracy:
        rows = tuple(bounded_figures(result, result.accuracy))
        asked = result.accuracy["asked"]
        title = f"Figures with bounds on their errors, for an accuracy of {asked:g}"
        return [*tables, Table(title, ("figure", "value"), rows)]
    if result.probes:
        points = tuple(
            (
                f"{p.get('name', '')} {point_text(p['at'], 'g')}".strip(),
                figure(p["u"], ".8g"),
                point_text(p["flux"], ".4g"),
            )
            for p in result.probes
        )
        tables.append(Table("Probes", ("point", "u", "−k grad u"), points))
    extents = []
    for name, e in (("body", result.body), *result.regions.items()):
        if e:
            values = e["volume"], e["integral"], e["mean"], e["min"]["u"], e["max"]["u"]
            extents.append((name, *(figure(value, ".6g") for value in values)))
    headers = ("part", "volume", "integral", "mean", "min", "max")
    tables.append(Table("u over the body and its regions", headers, tuple(extents)))
    flows = tuple((side, figure(flow, ".6g")) for side, flow in result.outflow.items())
    return [
        *tables,
        Table("Outflow, −∫ k ∂u/∂n", ("through", "outflow"), flows),
        *_of_surfaces(result),
    ]


def _of_surfaces(result: Result) -> Iterator[Table]:
    def rows(figures: Mapping[str, Iterable[float]]) -> tuple[tuple[str, ...], ...]:
        return tuple((name, *(figure(v, ".6g") for v in own)) for name, own in figures.items())

    surfaces = {
        name: (s["area"], s["flow"], s["mean"], s["min"]["u"], s["max"]["u"])
        for name, s in result.surfaces.items()
    }
    yield Table("Surfaces", ("name", "area", "outflow", "mean", "min", "max"), rows(surfaces))
    if totals := {name: [s["total"]] for name, s in result.surfaces.items() if "total" in s}:
        yield Table("Outflow, summed over time", ("through", "total"), rows(totals))
    if result.conductances:
        matrix = rows({name: row.values() for name, row in result.conductances.items()})
        yield Table(
            "Conductances: the inflow for a rise of 1", ("into", *result.conductances), matrix
        )
    if result.outputs:
        yield Table("Outputs", ("name", "value"), rows({n: [v] for n, v in result.outputs.items()}))


def _partition_figure(partition: Partition, names: Sequence[str]) -> Figure:
    """The ranks' blocks in the plane of node numbers, with the nodes that each owns."""
    across, up, *deep = partition.cuts
    ratio = min(max(up[-1] / across[-1], 1 / 4), 4)
    width = 4.4 / max(ratio, 1) ** 0.8
    figure = Figure(figsize=(width + 0.8, width * ratio + 1), layout="constrained")
    axes = figure.subplots()
    px, py = partition.shape[:2]
    for (a, (i0, i1)), (b, (j0, j1)) in product(
        enumerate(pairwise(across)), enumerate(pairwise(up))
    ):
        shade = "#cfe0f1" if (a + b) % 2 else "#eef4fa"
        axes.add_patch(Rectangle((i0, j0), i1 - i0, j1 - j0, facecolor=shade, edgecolor="#36506b"))
        if width / px > 0.5 and py <= 12 and i1 > i0 and j1 > j0:
            size = "×".join(map(str, [i1 - i0, j1 - j0, *(cuts[1] for cuts in deep)]))
            axes.text((i0 + i1) / 2, (j0 + j1) / 2, size, ha="center", va="center", size=8)
    axes.set(xlim=(0, across[-1]), ylim=(0, up[-1]), box_aspect=ratio)
    axes.set(xlabel=f"node i, along {names[0]}", ylabel=f"node j, along {names[1]}")
    axes.set(xticks=across[:: math.ceil(px / 8)], yticks=up[:: math.ceil(py / 8)])
    shown = "those in front" if deep else "each"
    axes.set_title(
        f"{' × '.join(map(str, partition.shape))} blocks, and the nodes of {shown}", size="medium"
    )
    return figure
