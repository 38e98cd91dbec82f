"""pfdgen build: compile specs into solvers."""

from pathlib import Path

import click

from pfdgen.cli import shared
from pfdgen.compiler import update_folder
from pfdgen.runtime.errors import InputError
from pfdgen.spec import read_spec


@click.command("build")
@click.argument("specs", metavar="SPEC...", nargs=-1, required=True, type=shared.PATH)
@shared.directory_option
@click.option("--quiet", is_flag=True, help="Print only errors.")
def command(specs: tuple[Path, ...], directory: Path, quiet: bool) -> None:
    """Compile each SPEC into the solver DIR/<its name>/solve.py.

    The folder stands alone: it needs only numpy, mpi4py and click. CXX, CXXFLAGS and LDFLAGS
    choose the compiler and add to its flags, and PFDGEN_CACHE moves the cache of binaries.
    """
    by_name: dict[str, Path] = {}
    for spec in specs:
        name = read_spec(spec).name  # a mistake in the last spec is found before the first compiles
        first = by_name.setdefault(name, spec)
        if not first.samefile(spec):
            raise InputError(
                f"{first} and {spec} would both become {directory / name}: "
                "rename one, or build them into different folders with -o"
            )
    for spec in by_name.values():
        with shared.build_messages(quiet):
            folder = update_folder(spec, directory)
        if not quiet:
            click.echo(folder / "solve.py")
