"""The command line of a generated solve.py."""

import json
import signal
import sys
import time
import traceback
from pathlib import Path
from typing import Any

import click

from .errors import InputError, SetupError
from .host.mpi import connect
from .methods.monitor import Watcher
from .options import read_settings, solver_options
from .parallel.world import World
from .results.solution import Solution
from .results.text import format_summary
from .run import Run


@click.command(context_settings={"help_option_names": ["-h", "--help"]})
@solver_options
def _command(**values: Any) -> None:
    """Solve the problem that this folder was generated for, alone or under mpirun."""


def main(build: Path) -> None:
    try:
        world = World(connect())
    except SetupError as error:
        sys.exit(f"error: {error}")
    try:
        status = _solve(build, world)
    except (InputError, click.ClickException) as error:
        # These are raised on every rank together.
        text = error.format_message() if isinstance(error, click.ClickException) else error
        if world.rank == 0:
            print(f"error: {text}", file=sys.stderr)
        status = 2
    except BaseException as error:
        # This rank may be alone with its error, and the others would wait for it for ever.
        if isinstance(error, SetupError | MemoryError | OSError | KeyboardInterrupt):
            print(f"error: {error or type(error).__name__}", file=sys.stderr, flush=True)
        else:
            traceback.print_exc()
        status = 1
        if world.comm is not None and world.size > 1:
            time.sleep(0.2)  # lets the launcher pass the message on
            world.comm.Abort(status)
    sys.exit(status)


def _solve(build: Path, world: World) -> int:
    if {"-h", "--help"} & set(sys.argv[1:]):
        if world.rank == 0:
            print(_command.get_help(click.Context(_command, info_name="solve.py")))
        return 0
    values = _command.make_context("solve.py", sys.argv[1:]).params
    settings = read_settings(values)

    def report(solution: Solution) -> None:
        summary = solution.summary
        terminal.clear()
        if world.rank != 0:
            return
        if values["json"]:
            print(json.dumps(summary.to_json()), flush=True)
        elif not values["quiet"]:
            print(format_summary(summary, solution.variation), flush=True)
        elif not summary.converged:
            print(f"error: not converged ({summary.stop})", file=sys.stderr)
        for note in summary.notes:
            print(f"note: {note}", file=sys.stderr)

    terminal = _Terminal(world.rank == 0 and not values["quiet"], _catch_signals())
    solution = Run(Path(build), world, settings).solve(terminal, report)
    return 0 if solution.summary.converged else 1


def _catch_signals() -> list[int]:
    """The signals caught so far. The first ends the solve in good order, and a second at once."""
    caught: list[int] = []

    def note(number: int, _: object) -> None:
        caught.append(number)
        signal.signal(number, signal.SIG_DFL)

    signal.signal(signal.SIGINT, note)
    signal.signal(signal.SIGTERM, note)
    return caught


class _Terminal(Watcher):
    """One line that is rewritten on a terminal; in a log, lines that grow ever rarer."""

    def __init__(self, enabled: bool, caught: list[int]) -> None:
        self._caught = caught
        self._enabled, self._terminal = enabled, sys.stderr.isatty()
        self._began, self._due, self._shown = time.monotonic(), 0.0, False

    def progress(self, iteration: int, label: str, value: float) -> None:
        elapsed = time.monotonic() - self._began
        if self._enabled and (self._terminal or elapsed > self._due):
            line = f"{elapsed:.0f} s, iteration {iteration:,}, {label} {value:.2e}"
            end = "\033[K\r" if self._terminal else "\n"
            print(line, end=end, file=sys.stderr, flush=True)
            self._due, self._shown = elapsed + min(max(elapsed / 2, 2), 60), True

    def interrupted(self) -> bool:
        return bool(self._caught)

    def clear(self) -> None:
        if self._shown and self._terminal:
            print(end="\033[K", file=sys.stderr, flush=True)
