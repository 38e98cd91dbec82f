"""What the commands that run a series of solves have in common."""

import contextlib
import signal
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import click

from pfdgen.cli.build import build_messages
from pfdgen.compiler import Compiled, compile_spec
from pfdgen.runtime.host.signals import STOP_SIGNALS
from pfdgen.runtime.options import METHODS, parse_grid

_Command = TypeVar("_Command", bound=Callable[..., Any])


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


METHOD = click.Choice(METHODS, case_sensitive=False)
GRIDS, COUNTS = comma_list(parse_grid), comma_list(click.IntRange(min=1))

spec_argument = click.argument("spec", type=click.Path(path_type=Path))
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
plot_option = click.option(
    "--plot",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Also draw the figures, as .png, .svg or .pdf.",
)
grids_option = click.option(
    "--grids",
    type=GRIDS,
    metavar="LIST",
    default="20,40,80,160",
    show_default=True,
    help="The grids of the convergence study, such as 20,40 or 20x30,40x60.",
)
ranks_option = click.option(
    "-n", "--ranks", type=click.IntRange(min=1), default=1, metavar="RANKS", help="MPI ranks."
)
threads_option = click.option(
    "--threads", type=click.IntRange(min=1), metavar="T", help="Threads of each rank."
)
set_option = click.option(
    "--set",
    "assignments",
    multiple=True,
    metavar="NAME=VALUE",
    help="Change a parameter of the spec. May be repeated.",
)


def job_options(command: _Command) -> _Command:
    """The options that go to every solve, named as the fields of a Job."""
    options = (
        click.option("--tol", type=float, metavar="X", help="The method's tolerance."),
        click.option(
            "--max-iter", type=click.IntRange(min=1), metavar="N", help="Stop after N iterations."
        ),
        set_option,
        click.option(
            "--launcher", metavar="COMMAND", help="Such as 'srun -n {ranks} -c {threads}'."
        ),
    )
    for option in reversed(options):
        command = option(command)
    return command


@contextlib.contextmanager
def study_of(spec: Path) -> Iterator[Compiled]:
    """The built spec. Within, a request to stop acts as Ctrl-C does, and a repeat is ignored."""

    def stop(*_: object) -> None:
        for number in set(STOP_SIGNALS) - {signal.SIGINT}:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    previous = {number: signal.signal(number, stop) for number in STOP_SIGNALS}
    try:
        with build_messages(quiet=False):
            compiled = compile_spec(spec, None)
        yield compiled
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
