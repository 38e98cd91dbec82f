"""pfdgen scale: time, speed-up and efficiency over ranks, threads and grids."""

from functools import partial
from pathlib import Path
from typing import Any

import click

from pfdgen.cli import shared
from pfdgen.runtime.io.output import check_writable
from pfdgen.runtime.options import METHOD, METHODS, Intervals, fit_grid
from pfdgen.studies.pictures import check_picture, save_figure
from pfdgen.studies.runner import Job
from pfdgen.studies.scale import study as scale
from pfdgen.studies.scale.tables import scaling_tables
from pfdgen.studies.tables import print_tables

_list_option = partial(click.option, type=shared.COUNTS, default=(), metavar="LIST")
_GRIDS_HELP = "Such as 500,500x1000.  [default: a million cells for multigrid, or the spec's]"


@click.command("scale")
@shared.spec_argument
@_list_option("-n", "--ranks", help="Such as 1,2,4.")
@_list_option("--threads", help="Of each rank, such as 1,2.")
@_list_option("--grids", "--grid", type=shared.GRIDS, help=_GRIDS_HELP)
@click.option("--method", type=METHOD, help=f"[default: {METHODS[0]}]")
@click.option(
    "--course",
    is_flag=True,
    help="The course's two tables, by mr on 500x500 and 500x1000: 4, 8, 16 and 32 ranks; and 1, "
    "2, 4 and 8 ranks of 4 threads.",
)
@click.option(
    "--repeat",
    type=shared.COUNT,
    default=scale.REPEATS,
    metavar="N",
    help="Keep the fastest of N runs. A row is not repeated once it has taken 10 s.",
)
@shared.job_options
@shared.output_option(
    metavar="FILE.json",
    help="Save the study after each row. The same command again resumes an unfinished one.",
)
@shared.plot_option
@shared.json_option
def command(
    spec: Path,
    ranks: tuple[int, ...],
    threads: tuple[int, ...],
    grids: tuple[Intervals, ...],
    method: str | None,
    course: bool,
    repeat: int,
    output: Path | None,
    plot: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Time SPEC on several numbers of ranks and threads.

    By default ranks, and then threads, double up to this machine's cores. Rows that oversubscribe
    it, or that --max-iter cut short, are marked. An interrupted study still prints its rows.
    """
    if course and (ranks or threads or method not in (None, "mr")):
        raise click.UsageError("--course sets the ranks, the threads and the method itself")
    if output:
        check_writable(output, (".json",))
    if plot:
        check_picture(plot)
    job = Job(method=method or ("mr" if course else METHODS[0]), **options)
    with shared.study_of(spec) as compiled:
        grids = tuple(fit_grid(grid, len(compiled.problem.domain)) for grid in grids)
        if course:
            if len(compiled.problem.domain) > 2 and not grids:
                raise click.UsageError("the course's grids have two axes: give --grids too")
            plan = scale.course_plan(grids)
        else:
            grids = grids or (scale.default_grid(compiled.problem, job.method),)
            plan = scale.free_plan(grids, ranks, threads)
        study = scale.new_study(compiled.problem, job, plan)
        if output and (study := scale.resumed(study, output)).rows:
            click.echo(f"Resuming after the {len(study.rows)} row(s) in {output}", err=True)
        if course and not study.max_iter:
            click.echo("mr may take hours on these grids; --max-iter bounds it", err=True)
        try:
            for longer in scale.measure(compiled.folder, job, study, repeat):
                study = longer
                if output:
                    scale.save_scaling(study, output)
                click.echo(f"{study.rows[-1]}: {study.rows[-1].seconds:.4g} s", err=True)
        finally:
            if study.rows and as_json:
                click.echo(scale.scaling_json(study))
            elif study.rows:
                print_tables(scaling_tables(study))
            if study.rows and plot:
                from pfdgen.studies.scale.picture import scaling_figure

                save_figure(scaling_figure(study), plot)
    expected = ("max-iter",) if study.max_iter else ()
    if not all(row.converged or row.stop in expected for row in study.rows):
        click.get_current_context().exit(1)
