"""Benchmarks of getting an accurate answer: --accuracy beside general packages, and grading."""

import json
import sys
import time
from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

from benchmarks.peers.meshed import PROBLEMS, Figures
from benchmarks.runners import PEERS, MissingPeerError, Workshop, interleave, output_of
from benchmarks.speed import Rows

_ACCURACY = 1e-4
_PACKAGES = {"scikit-fem": ("skfem", "finite_elements.py"), "FiPy": ("fipy", "finite_volumes.py")}


def accuracy(shop: Workshop) -> Rows:
    """To 1e-4 on one core, in seconds. A peer solves once, on the coarsest mesh that suffices"""
    yield ["problem", "program", "unknowns", "true error", "solving", "command", "with compiling"]
    # The kernels that all specs share are compiled once on a machine; `builds` times that.
    _pfdgen(shop, "build", "variant01")
    for name in PROBLEMS:
        yield [name, "pfdgen", *_ours(shop, name)]
        for package, (module, script) in _PACKAGES.items():
            if not find_spec(module):
                raise MissingPeerError(f"{package}: pip install {package.lower()}")
            command = [sys.executable, PEERS / script, name, _ACCURACY]
            size = json.loads(output_of([*command, 1]))["size"]
            runs = [_timed([*command, size]) for _ in range(shop.repeats)]
            yield [name, package, *_cells(runs), ""]


def graded(shop: Workshop) -> Rows:
    """Variant 8 at 1000x1000 on one core: seconds (iterations), and the cost beside uniform"""
    yield ["intervals differ", "set-up and solve", "ratio"]
    grid = 1000, 1000
    runners = {"not at all": shop.pfdgen("variant08", grid)}
    for gx, gy in ((3, 3), (10_000, 1), (10_000, 10_000)):
        options = f"--set=gx={gx}", f"--set=gy={gy}"
        runners[f"{gx}-fold in x, {gy}-fold in y"] = shop.pfdgen("graded", grid, *options)
    best = interleave(runners, shop.repeats)
    for name, (seconds, iterations, *_) in best.items():
        yield [
            name,
            f"{seconds:.3g} ({iterations})",
            f"{seconds / best['not at all'].seconds:.2f}×",
        ]


def _ours(shop: Workshop, name: str) -> list[str]:
    options = f"--accuracy={_ACCURACY}", "--threads=1", "--json"
    runs = [_pfdgen(shop, "run", name, *options) for _ in range(1 + shop.repeats)]
    for run in runs:
        values = [*(probe["u"] for probe in run["probes"]), run["body"]["mean"]]
        run["error"] = PROBLEMS[name].error(Figures(values, run["outflow"]))
        run["seconds"] = sum(rung["seconds"] for rung in run["accuracy"]["rungs"])
    return [*_cells(runs[1:]), f"{runs[0]['whole']:.3g}"]


def _pfdgen(shop: Workshop, verb: str, spec: str, *options: str) -> dict[str, Any]:
    command = [sys.executable, "-m", "pfdgen.cli.main", verb, shop.spec_file(spec), *options]
    return _timed([*command, "-o", shop.folder / "cold"], PFDGEN_CACHE=str(shop.folder / "cache"))


def _timed(command: Sequence[object], **variables: str) -> dict[str, Any]:
    began = time.perf_counter()
    text = output_of(command, None, **variables)
    return {"whole": time.perf_counter() - began, **(json.loads(text) if text[:1] == "{" else {})}


def _cells(runs: list[dict[str, Any]]) -> list[str]:
    error = runs[0]["error"]
    times = (f"{min(run[key] for run in runs):.3g}" for key in ("seconds", "whole"))
    return [f"{runs[0]['unknowns']:,}", f"{error:.1e}" + ", MISSED" * (error > _ACCURACY), *times]
