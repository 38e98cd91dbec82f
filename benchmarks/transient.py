"""The benchmark of problems in time, beside py-pde and FiPy at equal error."""

import functools
import json
import math
import sys
from importlib.util import find_spec
from itertools import pairwise

from benchmarks.peers.cooling import CASES, END
from benchmarks.runners import PEERS, MissingPeerError, Workshop, interleave, output_of
from benchmarks.speed import Rows
from pfdgen.solver import Solver

_SPEC = """\
domain: {{x: [0, 1], y: [0, 1]}}
k: {k}
initial: 1
time: {{end: {end}}}
boundary: {{others: dirichlet}}
probes: [[0.5, 0.5]]
"""
_PACKAGES = {"py-pde": ("pde", "cooling_pypde.py"), "FiPy": ("fipy", "cooling_fipy.py")}
# Each peer's cells, method and pace. Its script says what those are, and what else was tried.
_RACES = {
    "plain": {"py-pde": (257, "euler", 0.99), "FiPy": (257, "pcg", 100)},
    "stiff": {"py-pde": (129, "BDF", 1e-5), "FiPy": (129, "lu", 25)},
    "nonlinear": {"py-pde": (257, "euler", 0.99), "FiPy": (129, "pcg-2", 50)},
}
_GRIDS = 32, 48, 64, 96, 128, 160, 192, 256, 320, 384, 448, 512, 640, 768, 1024
_TOLS = 1e-3, 1e-4, 1e-5, 1e-6  # of our steps
_FINE = 128, 256  # the grids from which a centre with no closed form is extrapolated
_FINE_TOL = 1e-7
_TERMS = 10  # of the series: the next is below 1e-90


def time(shop: Workshop) -> Rows:
    """One core: a square cools from 1 to t = 0.05. We meet each peer's error at the centre"""
    for package, (module, _) in _PACKAGES.items():
        if not find_spec(module):
            raise MissingPeerError(f"{package}: pip install {package.lower()}")
    yield [
        "problem",
        "peer",
        "its setting",
        "error",
        "seconds",
        "our setting",
        "error",
        "seconds",
        "our lead",
    ]
    for case, peers in _RACES.items():
        (shop.folder / f"{case}.yaml").write_text(_SPEC.format(k=CASES[case], end=END))
        truth = _truth(shop, case)
        for package, (cells, method, pace) in peers.items():
            command = [sys.executable, PEERS / _PACKAGES[package][1], case, cells, method, pace]
            runs = [
                json.loads(output_of(command, NUMBA_NUM_THREADS="1")) for _ in range(shop.repeats)
            ]
            error, seconds = abs(runs[0]["centre"] - truth), min(run["seconds"] for run in runs)
            n, tol = _setting(shop, case, truth, error)
            runner = shop.pfdgen(case, (n, n), f"--step-tol={tol}")
            ours = interleave({"": runner}, shop.repeats)[""].seconds
            reached = abs(_centre(shop, case, n, tol) - truth)
            yield [
                *(case, package, f"{cells}x{cells}, {method} {pace:g}", f"{error:.1e}"),
                *(f"{seconds:.3g}", f"{n}x{n}, tol {tol:g}"),
                f"{reached:.1e}" + ", MISSED" * (reached > error),
                *(f"{ours:.3g}", f"{seconds / ours:.3g}×"),
            ]


@functools.cache
def _centre(shop: Workshop, case: str, n: int, tol: float) -> float:
    compiled = shop.compiled(case)
    result = Solver(compiled.folder, compiled.build).solve(grid=n, step_tol=tol, threads=1)
    if not result.converged:
        raise RuntimeError(f"{case} did not converge on {n}x{n}")
    return result.probes[0]["u"]


def _truth(shop: Workshop, case: str) -> float:
    """By Fourier's series or, for want of one, by Richardson's rule."""
    if CASES[case] == "1":
        waves = [math.pi * (2 * n + 1) for n in range(_TERMS)]
        return sum(4 * math.sin(w / 2) / w * math.exp(-w * w * END) for w in waves) ** 2
    coarse, fine = (_centre(shop, case, n, _FINE_TOL) for n in _FINE)
    return fine + (fine - coarse) / 3


def _setting(shop: Workshop, case: str, truth: float, error: float) -> tuple[int, float]:
    """The coarsest grid and loosest steps that meet the error, and still do with finer steps.

    So we gain nothing where the errors of space and time cancel, although a peer may.
    """
    for n in _GRIDS:
        if (
            abs(_centre(shop, case, _GRIDS[0], _FINE_TOL) - truth) * (_GRIDS[0] / n) ** 2
            > 2 * error
        ):
            continue  # far too coarse, by the order of the scheme
        if abs(_centre(shop, case, n, _TOLS[-1]) - truth) <= error:
            for loose, tight in pairwise(_TOLS):
                if all(abs(_centre(shop, case, n, tol) - truth) <= error for tol in (loose, tight)):
                    return n, loose
            return n, _TOLS[-1]
    return _GRIDS[-1], _TOLS[-1]
