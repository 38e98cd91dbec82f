"""The benchmark of problems in time, beside py-pde and FiPy at equal error."""

import functools
import json
import math
import sys
from importlib.util import find_spec
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from benchmarks.peers.cooling import CASES, END
from benchmarks.runners import PEERS, MissingPeerError, Workshop, output_of
from benchmarks.speed import Rows
from pfdgen.toolchain.launch import solver_command

_SPEC = """\
domain: {{x: [0, 1], y: [0, 1]}}
k: {k}
initial: 1
time: {{end: {end}}}
boundary: {{others: dirichlet}}
probes: {{middle: [0.5, 0.5]}}
outputs: {{centre: middle.u}}
"""
_PACKAGES = {"py-pde": ("pde", "cooling_pypde.py"), "FiPy": ("fipy", "cooling_fipy.py")}
# Each peer's cells, method and pace. Its script says what those are.
_RACES = (
    ("plain", "py-pde", 257, "adaptive-euler", 1e-4),  # these two are as their manuals have it
    ("plain", "FiPy", 129, "euler", 200),
    ("plain", "py-pde", 257, "euler", 0.99),
    ("plain", "FiPy", 257, "pcg", 100),
    ("stiff", "py-pde", 129, "BDF", 1e-5),
    ("stiff", "FiPy", 129, "lu", 25),
    ("nonlinear", "py-pde", 257, "euler", 0.99),
    ("nonlinear", "FiPy", 129, "pcg-2", 50),
)
# Our settings, in series of rising cost. Beyond these grids, a ladder is always the quicker.
_SERIES = (
    *([f"--grid={n} --step-tol={tol}" for tol in (1e-3, 1e-4, 1e-6)] for n in (32, 64, 128)),
    [f"--accuracy={accuracy}" for accuracy in (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)],
)
_FINE = 96, 192  # the grids from which a centre with no closed form is extrapolated
_TERMS = 10  # of the series: the next is below 1e-90


class _Run(NamedTuple):
    seconds: float
    centre: float


def time(shop: Workshop) -> Rows:
    """One core: a square cools from 1 to t = 0.05. We meet each peer's error at the centre"""
    for package, (module, _) in _PACKAGES.items():
        if not find_spec(module):
            raise MissingPeerError(f"{package}: pip install {package.lower()}")
    figures = "setting", "error", "seconds"
    yield ["problem", "peer", *figures, *(f"our {each}" for each in figures), "our lead"]
    for case, k in CASES.items():
        (shop.folder / f"{case}.yaml").write_text(_SPEC.format(k=k, end=END))
    for case, package, cells, method, pace in _RACES:
        command = [sys.executable, PEERS / _PACKAGES[package][1], case, cells, method, pace]
        theirs = _Run(**json.loads(output_of(command, NUMBA_NUM_THREADS="1")))
        error = abs(theirs.centre - (truth := _truth(shop, case)))
        timed = {
            setting: min(_solve(shop, case, setting) for _ in range(shop.repeats))
            for setting in [*_sufficient(shop, case, error)] or [_SERIES[-1][-1]]
        }
        ours = timed[setting := min(timed, key=timed.__getitem__)]
        reached = abs(ours.centre - truth)
        yield [
            *(case, package, f"{cells}x{cells}, {method} {pace:g}"),
            *(f"{error:.1e}", f"{theirs.seconds:.3g}", f"`{setting}`"),
            f"{reached:.1e}" + ", MISSED" * (reached > error),
            *(f"{ours.seconds:.3g}", f"{theirs.seconds / ours.seconds:.3g}×"),
        ]


def _solve(shop: Workshop, case: str, setting: str) -> _Run:
    options = [*setting.split(), "--threads=1", "--json"]
    summary = json.loads(output_of(solver_command(shop.compiled(case).folder, 1, options)))
    if not summary["converged"]:
        raise RuntimeError(f"{case} did not converge with {setting}")
    rungs = summary["accuracy"]["rungs"] if summary["accuracy"] else ()
    seconds = sum(rung["seconds"] for rung in rungs) or sum(summary["seconds"].values())
    return _Run(seconds, summary["outputs"]["centre"])


@functools.cache
def _centre(shop: Workshop, case: str, setting: str) -> float:
    return _solve(shop, case, setting).centre


def _truth(shop: Workshop, case: str) -> float:
    """By Fourier's series or, for want of one, by Richardson's rule."""
    if CASES[case] == "1":
        waves = [math.pi * (2 * n + 1) for n in range(_TERMS)]
        return sum(4 * math.sin(w / 2) / w * math.exp(-w * w * END) for w in waves) ** 2
    coarse, fine = (_centre(shop, case, f"--grid={n} --step-tol=1e-7") for n in _FINE)
    return fine + (fine - coarse) / 3


def _sufficient(shop: Workshop, case: str, error: float) -> Iterator[str]:
    """The first of each series that meets the error, if the next one does too.

    So we gain nothing where the errors of space and time cancel by chance, although a peer may.
    """
    for series in _SERIES:
        for pair in pairwise(series):
            if all(abs(_centre(shop, case, each) - _truth(shop, case)) <= error for each in pair):
                yield pair[0]
                break
