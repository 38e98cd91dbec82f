"""The solver's options, shared by solve.py, `pfdgen run` and Python."""

import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import click

from .errors import InputError
from .printing import grid_text

METHODS = ("multigrid", "cg", "cg-jacobi", "cg-ic", "mr")
METHOD = click.Choice(METHODS, case_sensitive=False)

_MOST_AXES = 3
_LOOSEST_FOR_BOUNDS = 1e-10  # the bounds allow only for the error that the default leaves
_MOST_THREADS, _MOST_INTERVALS = 1024, 10**9  # anything more is a slip

Intervals = tuple[int, ...]  # the size of a grid: how many along each axis, or one number for all
CELLS = "cells"  # in place of that: one unknown to each cell of the data
Command = TypeVar("Command", bound=Callable[..., Any])


class Settings(NamedTuple):
    """None stands for the default of the spec, the method or the machine."""

    grid: Intervals | str | None = None
    method: str = METHODS[0]
    tol: float | None = None
    max_iter: int | None = None
    threads: int | None = None
    parameters: Mapping[str, float] = {}
    output: Path | None = None
    start: Path | None = None
    checkpoint: float | None = None
    data: Mapping[str, Any] = {}  # paths or arrays
    flux: bool = False
    accuracy: float | None = None
    max_nodes: int | None = None
    conductances: bool = False
    history: Path | None = None
    step: float | None = None
    step_tol: float | None = None
    frames: bool = False  # whether the caller wants those of a run in time, even with no output

    def check(self) -> None:
        if self.grid is not None:
            as_grid_or_cells(self.grid)
        if self.method not in METHODS:
            raise InputError(f"method: {self.method!r} is not one of {', '.join(METHODS)}")
        for name in ("tol", "checkpoint", "step", "step_tol"):
            if (value := getattr(self, name)) is not None and not (_finite(value) and value > 0):
                raise InputError(
                    f"{name.replace('_', '-')}: must be a positive number, not {value!r}"
                )
        if self.max_iter is not None and not _whole(self.max_iter, 0, math.inf):
            raise InputError(f"max-iter: must be a whole number from 0, not {self.max_iter!r}")
        if self.threads is not None and not _whole(self.threads, 1, _MOST_THREADS):
            raise InputError(f"threads: must be from 1 to {_MOST_THREADS}, not {self.threads!r}")
        if self.checkpoint is not None and self.output is None:
            raise InputError("--checkpoint keeps the iterate in the output file: add --output FILE")
        if self.accuracy is not None:
            self._check_accuracy(self.accuracy)
        elif self.max_nodes is not None:
            raise InputError("--max-nodes limits the grids of --accuracy: add --accuracy X")

    def _check_accuracy(self, accuracy: float) -> None:
        """A solve that stops early stays near its start, and two grids would seem to agree."""
        if not (_finite(accuracy) and 0 < accuracy < 1):
            raise InputError(
                f"accuracy: must lie between 0 and 1, as 1e-3 does for 0.1%, not {accuracy!r}"
            )
        if self.max_nodes is not None and not _whole(self.max_nodes, 1, math.inf):
            raise InputError(f"max-nodes: must be a positive whole number, not {self.max_nodes!r}")
        if self.grid == CELLS:
            raise InputError("accuracy: the grid of cells is not refined; leave out --grid cells")
        if self.method == "mr":
            raise InputError("accuracy: mr stops too early to give bounds; use another method")
        if self.tol is not None and self.tol > _LOOSEST_FOR_BOUNDS:
            raise InputError(f"accuracy: bounds need a --tol of at most {_LOOSEST_FOR_BOUNDS:g}")


def as_grid(value: Any) -> Intervals:
    """A number for each axis or one for all, also as text: 500x1000, or 500."""
    if isinstance(value, str):
        words = re.split(r"[x×*\u0445]", value.lower())  # the last is Cyrillic
        if len(words) > _MOST_AXES or not all(re.fullmatch(r"\s*\d{1,12}\s*", w) for w in words):
            raise InputError(f"grid: cannot read {value!r}; write intervals as 500x1000, or as 500")
        value = map(int, words)
    grid = tuple(value) if isinstance(value, Iterable) else (value,)
    if not (0 < len(grid) <= _MOST_AXES and all(_whole(n, 2, _MOST_INTERVALS) for n in grid)):
        raise InputError(
            f"grid: needs whole numbers of intervals from 2 to {_MOST_INTERVALS:,}, one for each "
            f"axis, not {grid if len(grid) != 1 else grid[0]!r}"
        )
    return tuple(map(int, grid))


def fit_grid(grid: Intervals, axes: int) -> Intervals:
    """With a number for each axis."""
    if len(grid) not in (1, axes):
        raise InputError(
            f"grid: {grid_text(grid)} has {len(grid)} numbers, but the problem has {axes} axes; "
            f"write {'LxMxN'[-2 * axes + 1 :]}, or one number for all"
        )
    return grid * (axes // len(grid))


def as_grid_or_cells(value: Any) -> Intervals | str:
    return CELLS if isinstance(value, str) and value.strip().lower() == CELLS else as_grid(value)


def parse_assignments(assignments: Iterable[str]) -> dict[str, float]:
    """The values of --set NAME=VALUE."""
    values: dict[str, float] = {}
    for assignment in assignments:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not (name and equals):
            raise InputError(f"--set: cannot read {assignment!r}; write NAME=VALUE")
        if name in values:
            raise InputError(f"--set: {name} is set twice")
        top, slash, bottom = text.replace("−", "-").partition("/")
        try:
            values[name] = float(top) / float(bottom) if slash else float(top)
        except (ValueError, ZeroDivisionError):
            hint = "use a decimal point" if "," in text else "write it as 0.25, 1/4 or 2.5e-1"
            raise InputError(f"--set {name}: {text!r} is not a number; {hint}") from None
    return values


def parse_data(assignments: Iterable[str]) -> dict[str, Path]:
    """The files of --data NAME=FILE."""
    files: dict[str, Path] = {}
    for assignment in assignments:
        name, _, file = (part.strip() for part in assignment.partition("="))
        if not (name and file):
            raise InputError(f"--data: cannot read {assignment!r}; write NAME=FILE")
        if name in files:
            raise InputError(f"--data: {name} is given twice")
        files[name] = Path(os.path.expanduser(file))
    return files


def resolve_parameters(
    defaults: Mapping[str, float], changes: Mapping[str, float]
) -> dict[str, float]:
    for name, value in changes.items():
        if name not in defaults:
            known = f"it has {', '.join(defaults)}" if defaults else "it has none"
            from difflib import get_close_matches

            by_case = {known.lower(): known for known in defaults}
            close = get_close_matches(str(name).lower(), by_case, 1)
            hint = f". Did you mean {by_case[close[0]]}?" if close else ""
            raise InputError(f"--set: the spec has no parameter {name!r}; {known}{hint}")
        if not _finite(value):
            raise InputError(f"--set {name}: must be a finite number, not {value!r}")
    return {name: float(changes.get(name, default)) for name, default in defaults.items()}


def solver_options(command: Command) -> Command:
    file = click.Path(path_type=Path, readable=False)
    options = [
        click.option(
            "--grid", metavar="MxN", help="Intervals on each axis (LxMxN), or 'cells' [the spec's]."
        ),
        click.option(
            "--accuracy", type=float, metavar="X", help="Refine the grid to this relative error."
        ),
        click.option("--max-nodes", type=int, metavar="N", help="Refine to at most N nodes."),
        click.option("--method", type=METHOD, help=f"[{METHODS[0]}]"),
        click.option("--tol", type=float, metavar="X", help="Tolerance [1e-10; mr: 1e-6]."),
        click.option("--max-iter", type=int, metavar="N", help="Give up after N iterations."),
        click.option("--threads", type=int, metavar="T", help="Threads a rank [the free cores]."),
        click.option("--set", multiple=True, metavar="NAME=VALUE", help="Change a parameter."),
        click.option("--data", multiple=True, metavar="NAME=FILE", help="Replace some data."),
        click.option("--step", type=float, metavar="DT", help="Fix the step in time [the spec's]."),
        click.option(
            "--step-tol", type=float, metavar="X", help="In place of the spec's time.tol."
        ),
        click.option(
            "--output", type=file, metavar="FILE", help="Write .npz, .vti, .vtr, .csv or .pvd."
        ),
        click.option(
            "--history", type=file, metavar="FILE", help="Write each step's figures, as .csv."
        ),
        click.option("--flux", is_flag=True, help="Add the flux to the output file."),
        click.option("--conductances", is_flag=True, help="Add those between the held surfaces."),
        click.option("--start", type=file, metavar="FILE", help="Start from an earlier result."),
        click.option(
            "--checkpoint", type=float, metavar="SECONDS", help="Save the iterate this often."
        ),
        click.option("--json", is_flag=True, help="Print one JSON object."),
        click.option("--quiet", is_flag=True, help="No progress, and no summary without --json."),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def read_settings(values: Mapping[str, Any]) -> Settings:
    """From the values that click gives a command with `solver_options`."""
    plain = ("tol", "max_iter", "threads", "output", "start", "checkpoint", "accuracy", "max_nodes")
    settings = Settings(
        grid=None if values["grid"] is None else as_grid_or_cells(values["grid"]),
        method=values["method"] or METHODS[0],
        parameters=parse_assignments(values["set"]),
        data=parse_data(values["data"]),
        flux=values["flux"],
        conductances=values["conductances"],
        **{name: values[name] for name in (*plain, "history", "step", "step_tol")},
    )
    settings.check()
    if settings.flux and settings.output is None:
        raise InputError("--flux adds fields to the output file: add --output FILE")
    return settings


def solver_arguments(values: Mapping[str, Any]) -> list[str]:
    """The command line that gives `solver_options` these values."""
    arguments = []
    for name, value in values.items():
        flag = "--" + name.replace("_", "-")
        if value is True:
            arguments.append(flag)
        elif isinstance(value, tuple):
            arguments += [f"{flag}={item}" for item in value]
        elif value is not None and value is not False:
            arguments.append(f"{flag}={value}")
    return arguments


def _whole(value: Any, least: int, most: float) -> bool:
    is_integer = isinstance(value, Integral) and not isinstance(value, bool)
    return is_integer and least <= int(value) <= most


def _finite(value: Any) -> bool:
    return isinstance(value, Real) and math.isfinite(value)
