"""The problems of the accuracy benchmark, with the meshes that a careful user would give a peer.

Each is a rectangle of coordinates (s, t), divided by graded axes and mapped onto the body.
"""

import json
import math
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class Figures(NamedTuple):
    values: Sequence[float]  # the probes, then the mean
    flows: Mapping[str, float]


class Wall(NamedTuple):
    axis: int
    at: float
    alpha: float  # infinite if Dirichlet
    ambient: float


class Problem(NamedTuple):
    axes: Callable[[int], tuple[Array, Array]]
    k: Callable[[Array], Array]
    walls: Mapping[str, Wall]
    probes: Sequence[tuple[float, float]]  # in s and t, on vertices
    answers: Figures
    variation: float
    place: Callable[[Array], Array] = np.array
    weight: Callable[[Array], Array] = lambda points: np.ones_like(points[0])

    def error(self, figures: Figures) -> float:
        """The worst, on the scales of --accuracy."""
        values, flows = self.answers
        flow = max(abs(figures.flows[name] - flows[name]) for name in flows)
        value = float(np.abs(np.subtract(figures.values, values)).max())
        return max(value / self.variation, flow / max(map(abs, flows.values())))


def _clustered(lines: Sequence[float], counts: Sequence[int]) -> Array:
    """Nodes that crowd towards each line, where the corners of the materials are."""
    parts = [np.array(lines[:1], float)]
    for (low, high), count in zip(pairwise(lines), counts, strict=True):
        s = np.linspace(0, 1, count + 1)[1:]
        parts.append(low + (high - low) * s**2.5 / (s**2.5 + (1 - s) ** 2.5))
    return np.concatenate(parts)


def _roof_axes(n: int) -> tuple[Array, Array]:
    x = _clustered([0, 0.0015, 0.015, 0.5], [n, n, 3 * n])
    return x, _clustered([0, 0.0015, 0.035, 0.0365, 0.0415, 0.0475], [n] * 5)


def _roof_k(points: Array) -> Array:
    x, y = points
    metal = (y < 0.0015) | (y < 0.0365) & ((x < 0.0015) | (x < 0.015) & (y > 0.035))
    return np.select([metal, y > 0.0415, (x < 0.015) & (y > 0.0365)], [230, 1.15, 0.12], 0.029)


# Möbius's map takes a ring onto the insulation. Its mesh is orthogonal, as finite volumes need.
_POLE = (1.12 - math.sqrt(0.96 * 0.64)) / 0.8
_BORE = math.log((0.6 - _POLE) / (1 - 0.6 * _POLE))


def _pipe_place(points: Array) -> Array:
    ring = np.exp(points[0] + 1j * points[1])
    z = (ring + _POLE) / (1 + _POLE * ring)
    return np.array([z.real, z.imag])


_WELL_FLOW = 2e-2 * math.pi / math.log(1e4)
_ROOF_VALUES = [7.06417, 0.76129, 7.89719, 6.27228, 0.8275, 16.40786, 16.33356, 16.76717]
_ROOF_VALUES += [18.33366, 8.94378]

# The answers of the roof and the pipe are those of finite_elements.py on far finer meshes.
PROBLEMS = {
    "iso10211_roof": Problem(
        _roof_axes,
        _roof_k,
        {"top": Wall(1, 0.0475, 1 / 0.06, 0), "bottom": Wall(1, 0, 1 / 0.11, 20)},
        [
            *((0, 0.0475), (0.5, 0.0475), (0, 0.0415), (0.015, 0.0415), (0.5, 0.0415)),
            *((0, 0.0365), (0.015, 0.0365), (0, 0), (0.5, 0)),
        ],
        Figures(_ROOF_VALUES, {"top": 9.49145, "bottom": -9.49145}),
        variation=17.6,
    ),
    "well": Problem(
        lambda n: (np.geomspace(0.1, 1000, 4 * n + 1), np.array([0.0, 10.0])),
        lambda points: np.full_like(points[0], 1e-4),
        {"left": Wall(0, 0.1, math.inf, 40), "right": Wall(0, 1000, math.inf, 50)},
        [],
        Figures([50 - 5 / math.log(1e4)], {"left": _WELL_FLOW, "right": -_WELL_FLOW}),
        variation=10,
        weight=lambda points: 2 * math.pi * points[0],
    ),
    "pipe": Problem(
        lambda n: (np.linspace(_BORE, 0, n + 1), np.linspace(0, math.pi, 3 * n + 1)),
        lambda points: np.full_like(points[0], 0.04),
        {"casing": Wall(0, 0, 0.2, 20), "pipe": Wall(0, _BORE, math.inf, 80)},
        [(0, 0), (0, math.pi)],
        Figures([34.66059, 23.48332, 39.46513], {"casing": 4.452803, "pipe": -4.452803}),
        variation=57,
        place=_pipe_place,
    ),
}


def refine(solve: Callable[[Problem, int], tuple[int, Figures]]) -> None:
    """The arguments are PROBLEM ACCURACY SIZE. Prints the first size from there that is enough."""
    problem, accuracy, size = PROBLEMS[sys.argv[1]], float(sys.argv[2]), int(sys.argv[3])
    while True:
        began = time.perf_counter()
        unknowns, figures = solve(problem, size)
        seconds, error = time.perf_counter() - began, problem.error(figures)
        if error <= accuracy or unknowns > 500_000:
            break
        size += 1 + size // 4
    print(json.dumps({"size": size, "unknowns": unknowns, "error": error, "seconds": seconds}))
