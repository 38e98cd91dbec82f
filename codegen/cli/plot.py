"""pfdgen plot: draw a result file, or a spec."""

from pathlib import Path
from typing import Any

import click

from pfdgen.cli import shared
from pfdgen.result import load_result
from pfdgen.runtime.io.output import check_writable
from pfdgen.runtime.options import parse_assignments
from pfdgen.runtime.values import follow_parameters
from pfdgen.studies.pictures import (
    FIELDS,
    FLUXES,
    ISOLINES,
    MOST_LINES,
    TUBES,
    check_picture,
    save_figure,
)

_SPEC_SUFFIXES = (".yaml", ".yml", ".json")


@click.command("plot")
@click.argument("file", type=shared.PATH)
@shared.output_option(
    help="The picture, as .png, .svg or .pdf; all frames as .gif; or a profile as .csv.  "
    "[default: FILE with .png]"
)
@click.option("--surface", is_flag=True, help="Draw surfaces instead of maps.")
@click.option("--stretch", is_flag=True, help="Fill the frame, giving up the true aspect ratio.")
@click.option("--field", type=click.Choice(FIELDS), help="u, the flux's size, or k.  [default: u]")
@click.option("--slice", metavar="AXIS=AT,...", help="In 3D.  [default: z,y,x, through the middle]")
@click.option("--window", metavar="X0,X1,Y0,Y1", help="Draw only this part. In 3D, add Z0,Z1.")
@click.option("--range", metavar="LOW,HIGH", help="The values at the ends of the colour bar.")
@click.option("--colours", metavar="MAP", help="A colour map of matplotlib.  [default: viridis]")
@click.option("--title", help="In place of the name and the grid.")
@click.option("--unit", help="That of the field.")
@click.option(
    "--isolines",
    type=click.IntRange(0, MOST_LINES),
    metavar="N",
    help=f"At most N lines of equal u.  [default: {ISOLINES}]",
)
@click.option("--levels", metavar="U,U,...", help="Draw the isolines of these values.")
@click.option("--labels", is_flag=True, help="Write its value on each isoline.")
@click.option(
    "--flux",
    type=click.Choice(FLUXES, case_sensitive=False),
    help="Draw the flux of a result that was solved with --flux.",
)
@click.option(
    "--tubes", type=int, metavar="N", help=f"Flux lines make N tubes.  [default: {TUBES}]"
)
@click.option("--mark", metavar="WHAT", help="probes, extremes, or probes,extremes.")
@click.option(
    "--along", metavar="NAME|X0,Y0,X1,Y1", help="A profile along a surface, or between two points."
)
@click.option(
    "--time", type=float, metavar="T", help="The frame of this time.  [default: the last]"
)
@click.option("--history", is_flag=True, help="Draw the probes, flows and outputs against time.")
@shared.set_option
def command(file: Path, output: Path | None, assignments: tuple[str, ...], **options: Any) -> None:
    """Draw FILE: a .npz, .vti, .vtr or .pvd result, a .csv history, or a .yaml or .json spec.

    If a result's spec gives u, the exact solution and the error are drawn too. A spec is drawn
    with no build and no solve: its body, conditions, materials, sources and probes.
    """
    from pfdgen.spec import read_spec
    from pfdgen.studies.plot.animation import write_animation
    from pfdgen.studies.plot.history import history_figure, read_history
    from pfdgen.studies.plot.profile import read_profile, write_profile
    from pfdgen.studies.plot.sketch import spec_figure
    from pfdgen.studies.plot.solution import solution_figure
    from pfdgen.studies.plot.view import read_view

    output = output or file.with_suffix(".png")
    given = {name: v for name, v in options.items() if v is not None and v is not False}
    is_spec = file.suffix.lower() in _SPEC_SUFFIXES
    for name in sorted(given.keys() - {"stretch", "slice"}) if is_spec else ():
        raise click.UsageError(f"--{name} draws a result, not a spec")
    if assignments and not is_spec:
        raise click.UsageError("--set is for a spec: a result has the values it was solved with")
    if "along" in given and output.suffix.lower() == ".csv":
        for name in sorted(given.keys() - {"along", "time"}):
            raise click.UsageError(f"--{name} is for a picture, not a table")
        check_writable(output, (".csv",))
        result = load_result(file)
        state = result.frame(given["time"]) if "time" in given else result
        write_profile(read_profile(state, given["along"]), output)
    elif output.suffix.lower() == ".gif" and not is_spec:
        check_writable(output, (".gif",))
        result = load_result(file)
        write_animation(result, read_view(given, result.u.ndim), output)
    else:
        if is_spec:
            problem = read_spec(file)
            values = follow_parameters(problem.settable, parse_assignments(assignments))
            figure = spec_figure(
                problem.with_defaults(values), options["stretch"], options["slice"]
            )
        elif file.suffix.lower() == ".csv":
            history, view = read_history(file), read_view(given | {"history": True})
            figure = history_figure(history, file.stem if view.title is None else view.title, view)
        else:
            figure = solution_figure(load_result(file), **given)
        check_picture(output)
        save_figure(figure, output)
    click.echo(output)
