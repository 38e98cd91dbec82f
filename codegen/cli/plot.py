"""pfdgen plot: draw a result file."""

from pathlib import Path

import click

from pfdgen.result import load_result
from pfdgen.studies.pictures import check_picture, save_figure


@click.command("plot")
@click.argument("result", type=click.Path(path_type=Path))
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="The picture, as .png, .svg or .pdf.  [default: RESULT with .png]",
)
@click.option("--surface", is_flag=True, help="Draw surfaces instead of maps.")
@click.option("--stretch", is_flag=True, help="Fill the frame, giving up the true aspect ratio.")
def command(result: Path, output: Path | None, surface: bool, stretch: bool) -> None:
    """Draw RESULT, a .npz, .vti or .vtr file from a solver's --output.

    If its spec gives u, the exact solution and the error are drawn too.
    """
    from pfdgen.studies.plot import solution_figure

    loaded = load_result(result)
    output = output or result.with_suffix(".png")
    check_picture(output)
    save_figure(solution_figure(loaded, surface, stretch), output)
    click.echo(output)
