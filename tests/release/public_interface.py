"""What a program can rely on in the installed pfdgen, as sets of short statements.

A later version keeps a release's interface if its statements include those of the release.
Only public names are used, so that record.py can run this under a release.
"""

import contextlib
import dataclasses
import inspect
import json
import re
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import click
import numpy as np
from click.testing import CliRunner

import pfdgen

HERE = Path(__file__).parent
SPECS, STORED = HERE / "specs", HERE / "stored"
MAIN = metadata.entry_points(group="console_scripts")["pfdgen"].load()

# Command lines that print JSON. The words in capitals stand for specs.
JSON_COMMANDS = {
    "run": "run EXACT --grid 8x6 --threads 1 -n 2 -o built --json",
    "run with probes": "run PROBED --grid 6x10 --set h=500 --threads 1 --json --quiet",
    "show": "show EXACT --truncation --json",
    "show with pieces": "show PIECES --json",
    "verify": "verify EXACT --grids 20,40 --threads 1 --json",
    "verify with probes": "verify PROBED --grids 6x10,12x20,24x40 --min-order 1 --threads 1 --json",
    "scale": "scale EXACT --grids 8 --ranks 1 --repeat 1 --max-iter 50 --tol 1e-8 --json",
    "export": "export PROBED --grid 6x10 --upper -o K.npz --json",
}
_SPEC_OF = {"EXACT": "variant08", "PROBED": "nafems_t4", "PIECES": "names"}


def command(*arguments, status=0):
    """What `pfdgen` prints. `run` becomes the solver, so it needs a process of its own."""
    arguments = list(map(str, arguments))
    if arguments[0] == "run":
        script = Path(sys.executable).with_name("pfdgen")
        done = subprocess.run([script, *arguments], capture_output=True, text=True, timeout=600)
        assert done.returncode == status, done.stderr
    else:
        done = CliRunner().invoke(MAIN, arguments, catch_exceptions=False)
        assert done.exit_code == status, done.output
    return done.stdout


def python_names():
    statements = set()
    for name in pfdgen.__all__:
        item = getattr(pfdgen, name)
        if inspect.isclass(item) and issubclass(item, Exception):
            bases = (base.__name__ for base in item.__mro__ if base.__module__ == "builtins")
            statements |= {f"{name} is a {base}" for base in bases}
            continue
        statements |= _arguments(name, item)
        if dataclasses.is_dataclass(item):
            statements |= {f"{name} has {field.name}" for field in dataclasses.fields(item)}
        for member, value in inspect.getmembers(item) if inspect.isclass(item) else ():
            if not member.startswith("_"):
                statements.add(f"{name} has {member}")
                if inspect.isfunction(value):
                    statements |= _arguments(f"{name}.{member}", value)
    return statements


def _arguments(name, function):
    parameters = inspect.signature(function).parameters.values()
    required = sorted(p.name for p in parameters if p.default is p.empty)
    statements = {f"{name} needs only {', '.join(required)}"}
    for position, parameter in enumerate(parameters):
        if parameter.kind is not parameter.POSITIONAL_ONLY:
            statements.add(f"{name} takes {parameter.name}=")
        if parameter.kind is not parameter.KEYWORD_ONLY:
            statements.add(f"{name} takes {parameter.name} at position {position}")
    return statements


def command_flags():
    context = click.Context(MAIN, **MAIN.context_settings)
    commands = {name: MAIN.get_command(context, name) for name in MAIN.list_commands(context)}
    statements = set()
    for name, each in {"pfdgen": MAIN, **commands}.items():
        required = (
            p.opts[0] if isinstance(p, click.Option) else "ARG" for p in each.params if p.required
        )
        statements.add(f"{name} needs only [{' '.join(required)}]")
        for parameter in each.get_params(click.Context(each, parent=context)):
            if isinstance(parameter, click.Argument):
                statements.add(f"{name} ARG{'...' if parameter.nargs < 0 else ''}")
                continue
            values = getattr(parameter.type, "choices", ["VALUE"])
            for flag in parameter.opts:
                uses = [flag] if parameter.is_flag else [f"{flag} {value}" for value in values]
                statements |= {f"{name} {use}" for use in uses}
                if parameter.multiple:
                    statements.add(f"{name} {flag} repeats")
    return statements


def solver_flags():
    script = pfdgen.build(SPECS / "variant08.yaml").folder / "solve.py"
    text = subprocess.check_output([sys.executable, script, "--help"], text=True, timeout=600)
    return set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", text.partition("Options:")[2]))


def json_keys(name, folder):
    """The path and type of each value that a command prints, and of those in its archives."""
    words = JSON_COMMANDS[name].split()
    with contextlib.chdir(folder):
        printed = command(*(SPECS / f"{_SPEC_OF[w]}.yaml" if w in _SPEC_OF else w for w in words))
    statements = set(_paths(json.loads(printed), ""))
    for path in Path(folder).glob("*.npz"):
        with np.load(path) as archive:
            statements |= {f"{path.name} has {member}" for member in archive}
    return statements


def _paths(value, path):
    yield path
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _paths(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from _paths(item, f"{path}[]")
    elif value is not None:
        yield f"{path}: {({bool: 'boolean', str: 'text'}).get(type(value), 'number')}"
