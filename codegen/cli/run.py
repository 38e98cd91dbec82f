"""pfdgen run: build a spec if needed, then run its solver."""

import os
import sys
from pathlib import Path
from typing import Any

import click

from pfdgen.cli.build import build_messages, directory_option
from pfdgen.compiler import compile_spec
from pfdgen.runtime.options import solver_arguments, solver_options
from pfdgen.toolchain.launch import solver_command, supervise


@click.command("run")
@click.argument("spec", type=click.Path(path_type=Path))
@click.option(
    "-n",
    "--ranks",
    type=click.IntRange(min=1),
    default=1,
    show_default=True,
    metavar="RANKS",
    help="The number of MPI ranks.",
)
@directory_option
@click.option(
    "--launcher",
    metavar="COMMAND",
    help="Such as 'srun -n {ranks} -c {threads}'.  [default: the matching mpirun]",
)
@solver_options
def command(spec: Path, ranks: int, directory: Path, launcher: str | None, **options: Any) -> None:
    """Build SPEC if it has changed, then solve it.

    The exit status is 0 if solved, 1 if not converged or the build or run failed, and 2 for a bad
    spec or option.
    """
    # A bad option or a missing MPI should not wait for the build.
    arguments = solver_arguments(**options)
    solver_command(directory, ranks, arguments, launcher, options["threads"])
    with build_messages(quiet=options["quiet"]):
        folder = compile_spec(spec, directory).folder
    argv = solver_command(folder, ranks, arguments, launcher, options["threads"])
    if launcher or ranks > 1:
        sys.exit(supervise(argv))
    os.execv(argv[0], argv)
