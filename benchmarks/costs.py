"""Benchmarks of what surrounds a solve: memory and start-up."""

import sys
import time
from collections.abc import Sequence

from benchmarks.runners import Workshop, output_of
from benchmarks.speed import Rows

# Runs a solver, and prints its peak resident memory last. getrusage would count the parent's too.
_WATCH = """
import atexit, re, runpy, sys
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]))
del sys.argv[0]
try:
    runpy.run_path(sys.argv[0], run_name="__main__")
except SystemExit as end:
    sys.exit(end.code > 1)
"""


def memory(shop: Workshop) -> Rows:
    """Peak memory at 3162x3162 beyond that of a tiny grid: bytes a node"""
    methods = ("multigrid", "cg", "cg-jacobi", "cg-ic", "mr")
    yield ["problem", *methods]
    for spec in ("variant08", "costly", "turning", "weave"):
        small, large = (
            [peak_memory(shop, spec, size, "--method", each, "--max-iter", 12) for each in methods]
            for size in (4, 3162)
        )
        yield [spec, *(f"{(b - a) / 3163**2:.0f}" for a, b in zip(small, large, strict=True))]


def peak_memory(shop: Workshop, spec: str, grid: object, *options: object) -> int:
    """Of a whole run, in bytes."""
    command = [shop.compiled(spec).folder / "solve.py", "--grid", grid, *options, "--json"]
    return 1024 * int(output_of([sys.executable, "-c", _WATCH, *command]).split()[-1])


def startup(shop: Workshop) -> Rows:
    """A whole run on a small grid: seconds"""
    yield ["solve.py --grid 40", "importing NumPy and starting MPI", "ratio"]
    commands = [
        [sys.executable, shop.compiled("variant08").folder / "solve.py", "--grid", "40"],
        [sys.executable, "-c", "import numpy; from mpi4py import MPI"],
    ]
    rounds = [[_seconds(command) for command in commands] for _ in range(5 * shop.repeats)]
    ours, floor = map(min, zip(*rounds, strict=True))
    yield [f"{ours:.3f}", f"{floor:.3f}", f"{ours / floor:.2f}×"]


def _seconds(command: Sequence[object]) -> float:
    began = time.perf_counter()
    output_of(command)
    return time.perf_counter() - began
