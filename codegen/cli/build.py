"""pfdgen build: compile specs into solvers."""

import contextlib
import logging
import sys
from collections.abc import Iterator
from pathlib import Path

import click

from pfdgen.compiler import compile_spec
from pfdgen.runtime.errors import InputError
from pfdgen.spec import read_spec

directory_option = click.option(
    "-o",
    "--directory",
    type=click.Path(file_okay=False, path_type=Path),
    default="generated",
    show_default=True,
    metavar="DIR",
    help="Where solvers go, each in a folder named after its spec.",
)


@contextlib.contextmanager
def build_messages(*, quiet: bool) -> Iterator[None]:
    """Say on standard error what is being compiled."""
    log, handler = logging.getLogger("pfdgen.toolchain"), logging.StreamHandler(sys.stderr)
    log.setLevel(logging.WARNING if quiet else logging.INFO)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)


@click.command("build")
@click.argument(
    "specs", metavar="SPEC...", nargs=-1, required=True, type=click.Path(path_type=Path)
)
@directory_option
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
    with build_messages(quiet=quiet):
        for spec in by_name.values():
            folder = compile_spec(spec, directory).folder
            if not quiet:
                click.echo(folder / "solve.py")
