"""The benchmarks in three dimensions. The media that come from data are made up here."""

import json
import sys
import time
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from benchmarks.costs import peak_memory
from benchmarks.pictures import smooth_noise
from benchmarks.runners import PEERS, MissingPeerError, Workshop, interleave, output_of
from benchmarks.speed import Rows, growth_of, races
from pfdgen.runtime.printing import grid_text

_SIZE, _LARGEST = 100, 256
_GRAIN = 2  # cells, over which the noise is smoothed
_DRIVEN = """\
domain: {x: [0, 1], y: [0, 1], z: [0, 1]}
boundary: {left: {type: dirichlet, value: 1}, right: dirichlet, others: insulated}
"""
_FORMULAS = {
    "smooth": "k: 2 + x*y + sin(3*z)\nF: 1",
    "graded": "k: 2 + x*y + sin(3*z)\nF: 1\nspacing: {x: 0.01 + x, y: 0.01 + y, z: 0.01 + z}",
    "layers": "k: where(sin(101*z) > 0.3, 1e4, 1)\nF: 1",
}
_SCANS = "grains", "log-normal", "pores"


def space(shop: Workshop) -> Rows:
    """Three axes on one core: seconds (iterations), and how many times as fast we are"""
    cube = (_SIZE,) * 3
    yield from races(shop, [("cube", cube), (_write(shop, "smooth", _SIZE), cube)])
    rough = [(_write(shop, name, _SIZE), "cells") for name in _SCANS]
    rough += [(_write(shop, name, _SIZE), cube) for name in ("graded", "layers")]
    yield from [*races(shop, rough)][1:]
    yield from [*races(shop, [("beads", cube), ("offset_spheres", cube)])][1:]


def voxels(shop: Workshop) -> Rows:
    """Three axes: nanoseconds a node on one core (iterations), a second core's gain, and memory"""
    sizes = 64, _SIZE, 160, _LARGEST
    yield ["medium", *(f"{n}³" for n in sizes), "two ranks at 160³", "two threads", "bytes a node"]
    for name in ("smooth", *_SCANS, "graded", "layers"):
        cells, gains = [], []
        for size in sizes:
            case = _write(shop, name, size), "cells" if name in _SCANS else (size,) * 3
            runners = {"one": shop.pfdgen(*case)}
            if size == 160:
                runners |= {"ranks": shop.pfdgen(*case, ranks=2)}
                runners |= {"threads": shop.pfdgen(*case, threads=2)}
            one, *two = interleave(runners, 1).values()
            cells.append(growth_of(one, size**3))
            gains += [f"{one.seconds / each.seconds:.2f}×" for each in two]
        memory = peak_memory(shop, case[0], grid_text(case[1])) / _LARGEST**3
        yield [name, *cells, *gains, f"{memory:.0f}"]


def scan(shop: Workshop, image: Path | None = None) -> Rows:
    """The tortuosity of a stack whose pores are 0, along z on one core, in whole commands"""
    if not find_spec("taufactor"):
        raise MissingPeerError("TauFactor: pip install taufactor")
    if image is None:
        solid = smooth_noise((_SIZE,) * 3, _GRAIN) < 0.13
        tifffile.imwrite(image := shop.folder / "scan.tif", solid.astype(np.uint8))
    spec = {
        "domain": dict.fromkeys("xyz", (0, 1)),
        "data": {"phase": {"cells": str(image.absolute())}},
        "walls": {"solid": {"remove": "phase(x, y, z) > 0", "type": "insulated"}},
        "boundary": {"front": {"type": 1, "value": 1}, "back": "dirichlet", "others": "insulated"},
    }
    (shop.folder / "scan.yaml").write_text(json.dumps(spec))
    porosity = float(np.mean(tifffile.imread(image) == 0))
    solver = [sys.executable, shop.compiled("scan").folder / "solve.py", "--grid=cells", "--json"]
    yield ["program", "tortuosity", "iterations", "set-up and solve", "whole command"]
    for tol in ("1e-10", "1e-4"):
        command = [*solver, "--threads=1", f"--tol={tol}"]
        _timed(command)  # a virtual machine is slow to hand out memory that it has not just used
        seconds, summary = _timed(command)
        figures = f"{porosity / summary['outflow']['back']:.5f}", str(summary["iterations"])
        yield [f"pfdgen, to {tol}", *figures, f"{sum(summary['seconds'].values()):.3g}", seconds]
    seconds, found = _timed([sys.executable, PEERS / "tortuosity.py", image])
    figures = f"{found['tortuosity']:.5f}", str(found["iterations"])
    yield ["TauFactor", *figures, f"{found['seconds']:.3g}", seconds]


def _timed(command: list[object]) -> tuple[str, dict[str, Any]]:
    began, found = time.monotonic(), json.loads(output_of(command).splitlines()[-1])
    return f"{time.monotonic() - began:.3g}", found


def _write(shop: Workshop, name: str, size: int) -> str:
    """The spec of a medium, and any data with so many cells along each axis. Gives its name."""
    text, name = _FORMULAS.get(name), f"{name}{size}"
    if text is None:
        noise = smooth_noise((size,) * 3, _GRAIN)
        if name.startswith("log-normal"):
            values, text = np.exp(1.5 * noise), "k: rock(x, y, z)"
        elif name.startswith("grains"):
            values, text = noise > 0.8, "k: 1 + 9999 * rock(x, y, z)"
        else:
            values, text = noise < 0.13, "walls: {solid: {remove: 'rock(x, y, z) > 0', type: 2}}"
        np.save(shop.folder / f"{name}.npy", values)
        text += f"\ndata: {{rock: {{cells: {name}.npy}}}}"
    (shop.folder / f"{name}.yaml").write_text(_DRIVEN + text)
    return name
