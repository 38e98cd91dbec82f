"""pfdgen verify: the error and its order on a sequence of grids."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from pfdgen.cli import shared
from pfdgen.runtime.options import METHOD, METHODS, Intervals
from pfdgen.runtime.printing import strict_json
from pfdgen.spec import read_spec
from pfdgen.studies.pictures import check_picture, save_figure
from pfdgen.studies.runner import Job
from pfdgen.studies.tables import print_tables
from pfdgen.studies.verify.convergence import refinement
from pfdgen.studies.verify.study import MIN_ORDER, verify
from pfdgen.studies.verify.tables import verdict_line, verification_tables


@click.command("verify")
@shared.spec_argument
@shared.grids_option
@click.option(
    "--method",
    "method_lists",
    type=shared.comma_list(METHOD),
    multiple=True,
    metavar="NAME",
    help=f"One of {', '.join(METHODS)}. Give several to compare them.  [default: {METHODS[0]}]",
)
@click.option(
    "--min-order",
    type=click.FloatRange(min=0, min_open=True),
    default=MIN_ORDER,
    metavar="P",
    help="The least order that passes.",
)
@shared.step_options
@shared.conductances_option
@shared.ranks_option
@shared.threads_option
@shared.job_options
@shared.plot_option
@shared.json_option
def command(
    spec: Path,
    grids: tuple[Intervals, ...],
    method_lists: tuple[tuple[str, ...], ...],
    min_order: float,
    plot: Path | None,
    as_json: bool,
    **job: Any,
) -> None:
    """Solve SPEC on finer and finer grids, and check the order of convergence.

    With an exact solution u the table has the error's five norms. Without one it compares
    successive grids. Probes are extrapolated, with an estimate of their error, and so are the
    outflows and the integral of u of a body with walls. For a problem in time, the order in time
    is measured too, from steps that halve on the coarsest grid.

    The exit status is 1 if the order falls short, or if a method stops so early that its own
    error hides the scheme's.
    """
    if plot:
        check_picture(plot)
    ordered = refinement(grids, read_spec(spec))
    methods = list(dict.fromkeys(name for names in method_lists for name in names)) or METHODS[:1]
    with shared.study_of(spec) as compiled:
        study = verify(compiled.folder, Job(**job), ordered, methods, min_order, compiled.problem)
    if as_json:
        click.echo(strict_json(asdict(study)))
    else:
        print_tables(verification_tables(study))
        click.echo(
            "\n".join([*(f"Note: {n}" for n in study.notes), *map(verdict_line, study.parts)])
        )
    if plot:
        from pfdgen.studies.verify.picture import convergence_figure

        save_figure(convergence_figure(study), plot)
    click.get_current_context().exit(0 if study.passed else 1)
