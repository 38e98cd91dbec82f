"""The options and the steps that several commands have in common."""

import contextlib
import functools
import logging
import signal
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import click

from pfdgen.compiler import Compiled, compile_spec
from pfdgen.runtime.host.signals import STOP_SIGNALS
from pfdgen.runtime.options import Command, as_grid


def comma_list(item: Callable[[str], object]) -> Callable[[Any], tuple[object, ...]]:
    """A click type for such as 20,40,80, with `item` to read each."""

    def convert(value: Any) -> tuple[object, ...]:
        if not isinstance(value, str):
            return tuple(value)
        items = tuple(item(word.strip()) for word in value.split(","))
        if len(set(items)) < len(items):
            raise click.BadParameter(f"{value} names something twice")
        return items

    return convert


PATH, COUNT = click.Path(path_type=Path), click.IntRange(min=1)
_POSITIVE = click.FloatRange(min=0, min_open=True)
GRIDS, COUNTS = comma_list(as_grid), comma_list(COUNT)

file_option = functools.partial(click.option, type=PATH, metavar="FILE")
output_option = functools.partial(file_option, "-o", "--output")

spec_argument = click.argument("spec", type=PATH)
directory_option = click.option(
    "-o",
    "--directory",
    type=click.Path(file_okay=False, path_type=Path),
    default="generated",
    metavar="DIR",
    help="Where solvers go, each in a folder named after its spec.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
plot_option = file_option("--plot", help="Also draw the figures, as .png, .svg or .pdf.")
grids_option = click.option(
    "--grids",
    type=GRIDS,
    metavar="LIST",
    default=(),
    help="The grids of the convergence study, such as 20x30,40x60.  "
    "[default: 20,40,80,160, or in 3D 12,24,48,96]",
)
ranks_option = click.option(
    "-n", "--ranks", type=COUNT, default=1, metavar="RANKS", help="The number of MPI ranks."
)
threads_option = click.option("--threads", type=COUNT, metavar="T", help="Threads of each rank.")
launcher_option = click.option(
    "--launcher",
    metavar="COMMAND",
    help="Such as 'srun -n {ranks} -c {threads}'.  [default: the matching mpirun]",
)
conductances_option = click.option(
    "--conductances", is_flag=True, help="Add those between the held surfaces."
)
set_option = click.option(
    "--set",
    "assignments",
    multiple=True,
    metavar="NAME=VALUE",
    help="Change a parameter of the spec. May be repeated.",
)


def step_options(command: Command) -> Command:
    """Those of a Job for a problem in time."""
    step = click.option("--step", type=_POSITIVE, metavar="DT", help="Fix the step in time.")
    tol = click.option("--step-tol", type=_POSITIVE, metavar="X", help="The steps' tolerance.")
    return step(tol(command))


def job_options(command: Command) -> Command:
    """The options that go to every solve, named as the fields of a Job."""
    tol = click.option("--tol", type=float, metavar="X", help="The method's tolerance.")
    limit = click.option("--max-iter", type=COUNT, metavar="N", help="Stop after N iterations.")
    return tol(limit(set_option(launcher_option(command))))


@contextlib.contextmanager
def build_messages(quiet: bool = False) -> Iterator[None]:
    """Within, say on standard error what is being compiled."""
    log, handler = logging.getLogger("pfdgen.toolchain"), logging.StreamHandler(sys.stderr)
    log.setLevel(logging.WARNING if quiet else logging.INFO)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)


@contextlib.contextmanager
def study_of(spec: Path) -> Iterator[Compiled]:
    """The built spec. Within, a request to stop acts as Ctrl-C does, and a repeat is ignored."""

    def stop(*_: object) -> None:
        for number in set(STOP_SIGNALS) - {signal.SIGINT}:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    previous = {number: signal.signal(number, stop) for number in STOP_SIGNALS}
    try:
        with build_messages():
            compiled = compile_spec(spec, None)
        yield compiled
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
