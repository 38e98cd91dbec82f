"""pfdgen show: the derivation, as text, LaTeX or JSON."""

import shutil
from pathlib import Path

import click

from pfdgen.spec import read_spec
from pfdgen.studies.show.formats import as_json, as_latex, as_text
from pfdgen.studies.show.sections import describe_scheme
from pfdgen.symbolic import derive_scheme


@click.command("show")
@click.argument("spec", type=click.Path(path_type=Path))
@click.option("--truncation", is_flag=True, help="Add the leading terms of the truncation error.")
@click.option("--latex", is_flag=True, help="Print a LaTeX document for pdflatex.")
@click.option("--json", "json_output", is_flag=True, help="Print one JSON object.")
def command(spec: Path, truncation: bool, latex: bool, json_output: bool) -> None:
    """Print the problem, its derived data and each node's equation.

    F, the data of each side and the equations come from the scheme that is compiled.
    """
    if latex and json_output:
        raise click.UsageError("choose one of --latex and --json; the JSON has each line's LaTeX")
    scheme = derive_scheme(read_spec(spec))
    sections = describe_scheme(scheme, truncation)
    if json_output:
        click.echo(as_json(scheme, sections))
    elif latex:
        click.echo(as_latex(scheme.problem.name, sections))
    else:
        click.echo(as_text(sections, shutil.get_terminal_size((100, 24)).columns))
