"""pfdgen report: a whole study as one HTML page."""

from pathlib import Path
from typing import Any

import click

from pfdgen.cli import shared
from pfdgen.runtime.io.output import check_writable, replacing
from pfdgen.runtime.options import METHOD, METHODS, Intervals, Settings, as_grid_or_cells
from pfdgen.spec import read_spec
from pfdgen.studies.runner import Job
from pfdgen.studies.scale.study import load_scaling
from pfdgen.studies.verify.convergence import refinement


@click.command("report")
@shared.spec_argument
@shared.output_option(default="report.html", help="The page to write.")
@click.option("--grid", metavar="MxN", help="Of the solution shown.  [default: the spec's]")
@click.option("--accuracy", type=float, metavar="X", help="Refine to this, and show the bounds.")
@shared.grids_option
@click.option("--method", type=METHOD, default=METHODS[0])
@shared.file_option(
    "--scale",
    "saved",
    multiple=True,
    metavar="FILE.json",
    help="Show this result of `pfdgen scale -o` instead of measuring. May be repeated.",
)
@click.option("--no-scale", is_flag=True, help="Leave scaling out.")
@shared.step_options
@shared.conductances_option
@shared.ranks_option
@shared.threads_option
@shared.job_options
def command(
    spec: Path,
    output: Path,
    grid: str | None,
    grids: tuple[Intervals, ...],
    saved: tuple[Path, ...],
    no_scale: bool,
    **options: Any,
) -> None:
    """Solve, verify and time SPEC, and write it all up as one page that works offline.

    The page has the problem, the derived formulas, the scheme, the partition, convergence,
    scaling, the solution and the machine. If the solve or the convergence study fails, the page
    says so and the exit status is 1.
    """
    from pfdgen.studies.report import make_report

    if saved and no_scale:
        raise click.UsageError("choose one of --scale and --no-scale")
    check_writable(output, (".html", ".htm"))
    problem = read_spec(spec)
    ordered = refinement(grids, problem)
    default = None if options["accuracy"] else problem.grid
    job = Job(grid=default if grid is None else as_grid_or_cells(grid), **options)
    Settings(method=job.method, tol=job.tol, accuracy=job.accuracy).check()
    scalings = [load_scaling(path) for path in saved] if saved or no_scale else None
    with shared.study_of(spec) as compiled:
        page, failures = make_report(compiled, job, ordered, scalings)
    with replacing(output) as file:
        file.write(page.encode(errors="replace"))
    click.echo(output)
    if failures:
        click.echo("\n".join(failures), err=True)
        click.get_current_context().exit(1)
