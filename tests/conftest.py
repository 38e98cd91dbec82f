"""The choice of quick tests, and the fixtures that compile solvers.

Binaries come from the usual cache, so each is built once.
"""

import collections
import contextlib
import functools
import json
import os
import pickle
import signal
import subprocess
from pathlib import Path
from unittest import mock

import pytest

from pfdgen.compiler import compile_spec
from pfdgen.emit.sources import emit_common_modules
from pfdgen.solver import Solver
from pfdgen.toolchain import modules
from pfdgen.toolchain.launch import solver_command
from pfdgen.toolchain.publish import build_folder

SPECS = Path(__file__).parent.parent / "specs"
QUICK_CASES = 3
NAP_PER_RANK = 25_000  # nanoseconds: Linux's own 50 µs suit two ranks


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="a few cases of each quick test")


def pytest_collection_modifyitems(config, items):
    """A test is quick unless it is marked slow, or starts ranks with `launch` or `solve_on`."""
    if not config.getoption("quick"):
        return
    tests = collections.defaultdict(list)
    for item in items:
        if not item.get_closest_marker("slow") and not {"launch", "solve_on"} & {
            *item.fixturenames
        }:
            tests[item.path, item.originalname].append(item)
    chosen = {case for cases in tests.values() for case in cases[:QUICK_CASES]}
    config.hook.pytest_deselected(items=[item for item in items if item not in chosen])
    items[:] = [item for item in items if item in chosen]


# A script starts its background jobs with SIGINT ignored. Children inherit that, but not a handler.
signal.signal(signal.SIGINT, signal.default_int_handler)
# The tests share the cores, and a thread or a rank that spins would hold up its own partner.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")  # MPICH sleeps while it waits
# Hundreds of processes import pfdgen, and each would compile it again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


def lengthen_naps(ranks):
    """A waiting rank sleeps for the timer's slack. Many that wake often would fill the cores."""
    with contextlib.suppress(OSError):
        Path("/proc/self/timerslack_ns").write_text(str(NAP_PER_RANK * ranks))


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    """built(name of a bundled spec, or a mapping) gives what `compile_spec` does.

    It saves a second a spec: Pythran is imported once for all of them, and no write waits for
    the disk.
    """

    @functools.cache
    def build(key):
        spec = json.loads(key)
        source = SPECS / f"{spec}.yaml" if isinstance(spec, str) else spec
        with (
            mock.patch.object(modules, "translators", lambda: contextlib.nullcontext(translate)),
            mock.patch.object(os, "fsync"),
        ):
            return compile_spec(source, tmp_path_factory.mktemp("solver"))

    with modules.translators() as translate:
        yield lambda spec: build(json.dumps(spec))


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


@pytest.fixture(scope="session")
def bare_build(tmp_path_factory):
    """A build of the kernels that depend on no spec."""
    common = emit_common_modules(2) | emit_common_modules(3)
    return build_folder(tmp_path_factory.mktemp("bare") / "build", {}, common)


@pytest.fixture(scope="session")
def solve_on(built, tmp_path_factory):
    """solve_on(ranks, [(spec, arguments), ...]) gives whole Results or InputErrors, in one job."""

    def run(ranks, cases):
        path = tmp_path_factory.mktemp("ranks") / "cases"
        jobs = [(built(s).folder, built(s).build, {"threads": 1, **more}) for s, more in cases]
        path.write_bytes(pickle.dumps(jobs))
        *python, _ = solver_command(path, ranks, [])
        script = Path(__file__).with_name("solve_on_ranks.py")
        command = [*python, "-m", "mpi4py", script, path]
        subprocess.run(command, timeout=600, check=True, preexec_fn=lambda: lengthen_naps(ranks))
        return pickle.loads(path.with_suffix(".answers").read_bytes())

    return run
