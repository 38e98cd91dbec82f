"""What each level of the aggregation cycle does: given r, `solve` approximates K⁻¹ r."""

import math
from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import NamedTuple, Protocol

import numpy as np

from ....parallel.layout import Array
from .forms import Form, Graph, Step

_PARALLEL = 1e-5  # a second direction with less of its energy left is the first one, rounded


class Level(Protocol):
    r: Array

    def solve(self) -> Array:
        """The result is valid until the next call. Collective."""


class Aggregates(Protocol):
    """How the nodes of a level make up those of the next."""

    def restrict(self, r: Array, coarse: Array) -> None:
        """Add the sum over each aggregate to `coarse`. Collective."""

    def interpolate(self, e: Array, coarse: Array) -> None:
        """Add each aggregate's correction to its nodes."""


class _Stage(NamedTuple):
    source: Array | None  # what it reads at the neighbours
    run: Callable[[Array], None]


class Cycle:
    """Sweeps, a correction from the next level if there is one, and the same sweeps again."""

    def __init__(
        self,
        form: Form,
        inverse: Array,
        omegas: list[float],
        coarse: tuple[Aggregates, Level] | None,
    ) -> None:
        self.form, self.coarse, self.r = form, coarse, form.zeros()
        r, pair, count = self.r, (form.zeros(), form.zeros()), len(omegas)
        # The sweeps write to the two arrays in turn.
        sweeps = [
            _Stage(old, form.kernel("sweep", new, old, r, inverse, omega))
            for omega, new, old in zip(
                omegas + omegas, pair * count, pair[::-1] * count, strict=True
            )
        ]
        first = partial(form.team.kernels.first_sweep, pair[0], r, inverse, omegas[0])
        self._left, self._smoothed, self._e = pair[count % 2], pair[1 - count % 2], pair[1]
        residual = form.kernel("residual", self._left, self._smoothed, r, 1.0)
        down = [_Stage(None, first), *sweeps[1:count], _Stage(self._smoothed, residual)]
        self._down = down, form.schedule(count + bool(coarse))
        self._up = sweeps[count:], form.schedule(count)

    def solve(self) -> Array:
        self._run(*self._down)
        if self.coarse:
            aggregates, level = self.coarse
            level.r.fill(0)
            aggregates.restrict(self._left, level.r)
            aggregates.interpolate(self._smoothed, level.solve())
        self._run(*self._up)
        return self._e

    def _run(self, stages: list[_Stage], steps: list[Step]) -> None:
        for stage, needs_ghosts, cuts in steps:
            source, run = stages[stage]
            if needs_ghosts and source is not None:
                self.form.fill_ghosts(source)
            run(cuts)


class Krylov:
    """Two steps of conjugate gradients around a cycle: the K-cycle (Notay and Vassilevski 2008)."""

    def __init__(self, cycle: Cycle) -> None:
        self._cycle, self.r = cycle, cycle.r
        self._first, self._product = cycle.form.zeros(), cycle.form.zeros()

    def solve(self) -> Array:
        form, r, first, product = self._cycle.form, self.r, self._first, self._product
        combine, cuts = form.team.kernels.combine, form.cuts
        first[...] = self._cycle.solve()
        gain, energy = self._measure(first)
        if not 0 < energy < math.inf:
            return first
        step = gain / energy
        combine(r, 1.0, r, step, product, cuts)
        second = self._cycle.solve()
        gain, own, overlap = self._measure(second, first)
        left = own - overlap**2 / energy
        further = gain / left if left > _PARALLEL * abs(own) else 0.0
        combine(first, step - further * overlap / energy, first, further, second, cuts)
        return first

    def _measure(self, e: Array, *others: Array) -> list[float]:
        """e · r, e · K e and each other · K e. It keeps −K e."""
        form, product = self._cycle.form, self._product
        form.fill_ghosts(e)
        form.kernel("residual", product, e, self.r, 0.0)(form.cuts)
        dot = form.team.kernels.dot
        energies = (-dot(each, product, form.cuts) for each in (e, *others))
        return form.world.sum(dot(e, self.r, form.cuts), *energies)


class Coarsest:
    """Elimination, on a graph that this rank has whole."""

    def __init__(self, graph: Graph, vectors: ModuleType) -> None:
        counts, others, links, ground = graph.rows
        nodes = np.arange(len(counts)).repeat(counts)
        later = others > nodes
        gaps = (others - nodes)[later]
        width = int(gaps.max(initial=1))
        self._band = np.zeros((len(counts) + width, width))
        self._band[nodes[later], gaps - 1] = links[later]
        self._pivots = np.r_[ground, np.zeros(width)]
        vectors.factorise_band(self._band, self._pivots)
        self.r, self._vectors = graph.zeros(), vectors

    def solve(self) -> Array:
        x = np.zeros(len(self._band))
        x[: len(self.r)] = self.r
        self._vectors.solve_band(x, self._band, self._pivots)
        return x[: len(self.r)].astype(self.r.dtype)
