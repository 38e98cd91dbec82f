"""The command line of a generated solve.py."""

import importlib
import math
import sys
import time
import traceback
from pathlib import Path
from typing import Any

import click

from .errors import InputError, SetupError
from .host.mpi import Ranks, connect
from .host.signals import STOPPING, catch_signals
from .linear.monitor import Watcher
from .measure.summary import Solution
from .measure.text import format_summary
from .options import read_settings, solver_options
from .parallel.world import World
from .printing import counted, grid_text, protect_streams, strict_json
from .run import run

_LAST_WORDS = 0.2  # seconds for the launcher to pass a message on, before the job is aborted
_LEAST_PAUSE, _MOST_PAUSE = 2, 60  # seconds between the lines of a log: short, yet never silent


@click.command(context_settings={"help_option_names": ["-h", "--help"]})
@solver_options
def _command(**values: Any) -> None:
    """Solve the problem that this folder was generated for, alone or under mpirun."""


def main(build: Path) -> None:
    """Every rank runs the first one's build, although a rebuild may come between their starts."""
    protect_streams()
    try:
        world = World(connect())
    except SetupError as error:
        sys.exit(f"error: {error}")
    # Ranks of different releases can meet here, so this exchange and `run_build` must stay.
    agreed = build.with_name(world.gather(build.name)[0])
    if not all(world.gather(agreed.is_dir())):
        sys.exit(f"error: some ranks lack the build {agreed}: give every node the same folder")
    if agreed != build:
        sys.path.insert(0, str(agreed))
        for name in [name for name in sys.modules if name.split(".")[0] == __package__]:
            del sys.modules[name]
    importlib.import_module(__name__).run_build(agreed, world.comm)


def run_build(build: Path, comm: Ranks) -> None:
    world = World(comm)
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
            time.sleep(_LAST_WORDS)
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
            print(strict_json(summary.to_json()), flush=True)
        elif not values["quiet"]:
            print(format_summary(solution), flush=True)
        elif not summary.converged:
            print(f"error: not converged ({summary.stop})", file=sys.stderr)
        elif not summary.succeeded:
            print("error: the accuracy was not reached", file=sys.stderr)
        for note in summary.notes:
            print(f"note: {note}", file=sys.stderr)

    terminal = _Terminal(world.rank == 0 and not values["quiet"])
    solution = run(build, world, settings, terminal, report)
    return 0 if solution.summary.succeeded else 1


class _Terminal(Watcher):
    """One line that is rewritten on a terminal; in a log, lines that grow ever rarer."""

    def __init__(self, enabled: bool) -> None:
        self._enabled, self._terminal = enabled, sys.stderr.isatty()
        self._began, self._due, self._advised = time.monotonic(), 0.0, False
        self._caught = catch_signals(lambda: self._say(STOPPING))

    def progress(self, iteration: int, label: str, value: float, remaining: float) -> None:
        line = f"iteration {iteration:,}, {label} {value:.2e}"
        if math.isfinite(remaining):
            line += f", at this rate {_duration(remaining)} more"
            if not self._advised:
                self._say("this method slows as it goes on; --method multigrid is far quicker")
            self._advised = True
        self._update(line)

    def stepped(self, t: float, end: float, steps: int) -> None:
        self._update(f"step {steps:,}, t = {t:.6g} of {end:.6g}")

    def rung(self, grid: tuple[int, ...], iterations: int, error: float) -> None:
        line = f"{time.monotonic() - self._began:.2f} s, grid {grid_text(grid)}, "
        line += counted(iterations, "iteration")
        self._say(line + (f", error below {error:.1e}" if math.isfinite(error) else ""))

    def interrupted(self) -> bool:
        return bool(self._caught)

    def clear(self) -> None:
        if self._due:
            self._say("", end="")

    def _update(self, line: str) -> None:
        elapsed = time.monotonic() - self._began
        if self._terminal or elapsed >= self._due:
            self._due = elapsed + min(max(elapsed / 2, _LEAST_PAUSE), _MOST_PAUSE)
            self._say(f"{elapsed:.0f} s, {line}", end="\r" if self._terminal else "\n")

    def _say(self, line: str, end: str = "\n") -> None:
        if self._enabled:
            print(line, end="\033[K" * self._terminal + end, file=sys.stderr, flush=True)


def _duration(seconds: float) -> str:
    unit, size = ("h", 3600) if seconds > 7200 else ("min", 60) if seconds > 120 else ("s", 1)
    return f"{math.ceil(seconds / size):,} {unit}"
