"""Fixtures that compile solvers. Binaries come from the usual cache, so each is built once."""

import functools
import json
import subprocess
from pathlib import Path

import pytest

from pfdgen.compiler import compile_spec
from pfdgen.solver import Solver
from pfdgen.toolchain.launch import solver_command

SPECS = Path(__file__).parent.parent / "specs"


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    """built(name of a bundled spec, or a mapping) gives what `compile_spec` does."""

    @functools.cache
    def build(key):
        spec = json.loads(key)
        source = SPECS / f"{spec}.yaml" if isinstance(spec, str) else spec
        return compile_spec(source, tmp_path_factory.mktemp("solver"))

    return lambda spec: build(json.dumps(spec))


@pytest.fixture(scope="session")
def solve(built):
    """solve(spec, **arguments of Solver.solve), in this process."""

    def run(spec, **arguments):
        compiled = built(spec)
        return Solver(compiled.folder, compiled.build).solve(**{"threads": 1, **arguments})

    return run


@pytest.fixture(scope="session")
def launch(built):
    """launch(spec, ranks, *options) runs solve.py, and gives the finished process."""

    def run(spec, ranks, *options):
        command = solver_command(built(spec).folder, ranks, [str(option) for option in options])
        return subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)

    return run
