"""A whole study as one HTML page that needs nothing beside it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from importlib import resources

import jinja2

from pfdgen.compiler import Compiled
from pfdgen.result import Result
from pfdgen.runtime.parallel.partition import partition_grid
from pfdgen.studies.environment import describe_environment
from pfdgen.studies.figures import data_uri
from pfdgen.studies.plot import solution_figure
from pfdgen.studies.report.charts import convergence_figure, partition_figure, scaling_figure
from pfdgen.studies.report.equations import breakable
from pfdgen.studies.runner import Grid, Job, grid_text, with_progress
from pfdgen.studies.scale.study import REPEATS, Scaling, default_grid, free_plan, measure, new_study
from pfdgen.studies.scale.tables import scaling_tables
from pfdgen.studies.show.document import describe_scheme
from pfdgen.studies.tables import Table, figure
from pfdgen.studies.verify.study import MIN_ORDER, Verification, solve_to_result, verify
from pfdgen.studies.verify.tables import verdict_line, verification_tables
from pfdgen.symbolic import Scheme

_NORMS = {
    "max": "the largest error at a node",
    "l2": "√(Σ V e²), the grid's L² norm",
    "rel_l1": "Σ |e| / Σ |u|",
    "rel_l2": "√(Σ e² / Σ u²)",
    "rel_max": "max |e| / max |u|",
}


@dataclass(frozen=True)
class Findings:
    """What a report presents. `partition_ranks` is for the picture of the partition alone."""

    scheme: Scheme
    result: Result
    verification: Verification
    scalings: Sequence[Scaling]
    partition_ranks: int


def gather_findings(
    compiled: Compiled, job: Job, grids: Sequence[Grid], scalings: Sequence[Scaling] | None
) -> Findings:
    """Solve and verify, and measure the scaling on this machine if `scalings` is None."""
    folder, problem = compiled.folder, compiled.problem
    (result,) = (solve_to_result(folder, each) for each in with_progress([job], str))
    verification = verify(folder, job, grids, [job.method], MIN_ORDER)
    if scalings is None:
        plan = free_plan([default_grid(problem, job.method)], ranks=(), threads=())
        scalings = list(measure(folder, new_study(problem, job, plan), REPEATS))[-1:]
    # One or two blocks would not show how a grid is cut.
    most = max([4, *(row.case.ranks for study in scalings for row in study.rows)])
    shown = job.ranks if job.ranks > 1 else most
    return Findings(compiled.scheme, result, verification, scalings, shown)


def render_report(findings: Findings) -> str:
    scheme, result, verification = findings.scheme, findings.result, findings.verification
    machine = describe_environment()
    wraps = (scheme.sides[side][0].kind == "periodic" for side in ("left", "bottom"))
    nx, ny = (m + (not wrap) for m, wrap in zip(result.grid, wraps, strict=True))
    partition = partition_grid((nx, ny), findings.partition_ranks)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    source = (
        resources.files("pfdgen.templates").joinpath("report/report.html.j2").read_text("utf-8")
    )
    return environment.from_string(source).render(
        result=result,
        grid=grid_text(result.grid),
        date=datetime.now().astimezone().strftime("%Y-%m-%d"),
        breakable=breakable,
        sections=describe_scheme(_as_solved(scheme, result)),
        partition_ranks=findings.partition_ranks,
        partition_picture=data_uri(partition_figure(partition, scheme.problem.coordinates)),
        verdicts=[(series.passed, verdict_line(series)) for series in verification.series],
        convergence_tables=verification_tables(verification),
        convergence_picture=data_uri(convergence_figure(verification)),
        scalings=[
            {
                "tables": scaling_tables(study),
                "picture": data_uri(scaling_figure(study)),
                "machine": study.machine,
                "launcher": study.launcher,
                "other_spec": study.spec != scheme.problem.text,
            }
            for study in findings.scalings
        ],
        solution_picture=data_uri(solution_figure(result)),
        solution_tables=_solution_tables(result),
        machine=machine,
    )


def _as_solved(scheme: Scheme, result: Result) -> Scheme:
    """The scheme with the parameters' values that were used in place of their defaults."""
    used = (replace(p, default=result.parameters[p.name]) for p in scheme.problem.parameters)
    return replace(scheme, problem=replace(scheme.problem, parameters=tuple(used)))


def _solution_tables(result: Result) -> list[Table]:
    tables = []
    if result.error:
        norms = tuple((key, figure(result.error[key], ".4e"), say) for key, say in _NORMS.items())
        tables.append(Table("Error e = computed − exact", ("norm", "value", "note"), norms))
    if result.probes:
        points = tuple(
            ("({:g}, {:g})".format(*probe["at"]), figure(probe["u"], ".8g"))
            for probe in result.probes
        )
        tables.append(Table("Probes", ("point", "u"), points))
    flows = tuple((side, figure(flow, ".6g")) for side, flow in result.outflow.items())
    return [*tables, Table("Outflow, −∫ k ∂u/∂n", ("side", "outflow"), flows)]
