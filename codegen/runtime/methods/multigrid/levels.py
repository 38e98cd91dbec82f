"""The levels of multigrid.

Every level is a network of five-point links. A dropped line is interpolated from its two
neighbours in the ratio of its links to them, and the smoother is a Chebyshev polynomial in
diag(K)⁻¹ K. Nothing in it depends on the ranks or threads. docs/scheme.md has the details.
"""

import math
from typing import NamedTuple

import numpy as np

from ...discrete.system import System
from ...host.binaries import load_module
from ...parallel.exchange import Exchange
from ...parallel.layout import Array, Layout
from . import coarsening
from .cycles import GHOST, SWEEPS, Cycle

_DIRECT = 90  # nodes; a level this small is inverted
_THREADED = 8000  # nodes on a rank; a smaller level runs on one thread


class Links(NamedTuple):
    """A level's operator: a[i, j] joins (i − 1, j) to (i, j), b joins (i, j − 1), c grounds."""

    a: Array
    b: Array
    c: Array


class Level:
    """Given r over its window, `solve` leaves an approximation of K⁻¹ r in its block of e."""

    ghosts = GHOST - 1

    def __init__(
        self,
        system: System,
        cycle: Cycle,
        layout: Layout,
        links: Links,
        coordinates: tuple[Array, Array],
        depth: int,
    ) -> None:
        self._kernels, self._active = load_module(system.build, cycle.module), layout.active
        dtype = cycle.dtype
        self.r, self._z, self.e = (layout.zeros(dtype) for _ in range(3))
        self._threads = system.threads if layout.size >= _THREADED else 1

        wires: list[list[int]] = [[], []]
        if cycle.keep_wires:
            wires = coarsening.find_wires(layout, self._kernels, links.a, links.b)
        kept, roughest = coarsening.choose_lines(layout, links.a, links.b, coordinates, wires)
        shrinks = [k.size < split.nodes for k, split in zip(kept, layout.splits, strict=True)]
        lowest = roughest * cycle.reach[depth > 0 and all(shrinks)]
        self.halo = Exchange(layout, layout, dtype, self.ghosts)

        x, y = map(coarsening.inherit_split, layout.splits, kept)
        inherited = layout.with_splits((x, y))
        rows, columns = (coarsening.map_rows(layout, inherited, n, kept[n]) for n in range(2))
        # One column past the domain counts, for a last line that is dropped.
        first = 0 if y.periodic else max(layout.local(1, 0), 0)
        stop = layout.owned[1].stop + layout.ghost
        if not y.periodic:
            stop = min(stop, layout.local(1, layout.splits[1].nodes) + 1)
        self._transfer = (
            layout.zeros(dtype, inherited.shape[0] if shrinks[0] else 2),
            inherited.zeros(dtype, None if shrinks[1] else 2),
            np.array(rows),
            coarsening.find_runs(columns, first, stop),
            np.array([*layout.box, layout.sweep_end, *shrinks, depth == 0]),
        )
        self.links, self._bounds, self._finest = links, self._transfer[-1], depth == 0
        coarse_links = self._coarsen(inherited, shrinks)
        # The finest level has no further use for c.
        inverse = links.c if self._finest else layout.zeros(dtype)
        if self._active:
            self._kernels.invert_diagonal(inverse, *links, self._threads)
        self._smoother = (links.a, links.b, inverse, _chebyshev(lowest).astype(dtype))
        self._work = layout.zeros(dtype, self._threads * (2 * SWEEPS + 4))

        direct = x.nodes * y.nodes <= _DIRECT
        x, y = (coarsening.merge_split(split, direct) for split in (x, y))
        merged = inherited if (x, y) == inherited.splits else layout.with_splits((x, y))
        spread = Exchange(inherited, merged, dtype, layout.ghost)
        gathered = coarse_links
        if merged is not inherited:
            gathered = Links(*(merged.zeros(dtype) for _ in range(3)))
        for source, target in zip(coarse_links, gathered, strict=True):
            spread(source, target)

        self._next: Level | _Coarsest
        if direct:
            self._next = _Coarsest(merged, gathered, system.survey.singular)
        else:
            cx, cy = (
                np.append(c[k], c[-1]) if split.periodic else c[k]
                for c, k, split in zip(coordinates, kept, layout.splits, strict=True)
            )
            self._next = Level(system, cycle, merged, gathered, (cx, cy), depth + 1)
        self._down = Exchange(inherited, merged, dtype, self._next.ghosts)
        self._up = Exchange(merged, inherited, dtype, SWEEPS + 1)
        self._coarse_r, self._coarse_e = self._next.r, self._next.e
        if merged is not inherited:
            self._coarse_r, self._coarse_e = inherited.zeros(dtype), inherited.zeros(dtype)

    def solve(self) -> float:
        """Returns this rank's share of r · e on the finest level."""
        if self._active:
            self._kernels.smooth_and_restrict(self._coarse_r, *self._arguments(self._z))
        self._down(self._coarse_r, self._next.r)
        self._next.solve()
        return self._correct(self.e, self._z)

    def estimate(self) -> None:
        """Full multigrid: like `solve`, but for a smooth solution, and only before any `solve`.

        The coarse solution is interpolated and smoothed. Below the finest level it is then
        corrected once, which brings it within that level's discretisation error.
        """
        self._restrict(self.r)
        self._next.estimate()
        if self._finest:
            self._correct(self.e, self._z)  # z and e are still zero
            return
        self._correct(self._z, self.e)
        self.halo(self._z, self._z)
        if self._active:
            self._kernels.subtract_product(
                self.e, self.r, self._z, *self.links, self._bounds, self._threads
            )
        self._restrict(self.e)
        self._next.solve()
        self._correct(self.e, self._z)

    def _restrict(self, r: Array) -> None:
        if self._active:
            self._kernels.restrict(self._coarse_r, r, *self._transfer, self._work, self._threads)
        self._down(self._coarse_r, self._next.r)

    def _correct(self, out: Array, z: Array) -> float:
        """out = z plus the next level's e, smoothed"""
        self._up(self._next.e, self._coarse_e)
        if not self._active:
            return 0.0
        return float(self._kernels.correct_and_smooth(out, self._coarse_e, *self._arguments(z)))

    def _arguments(self, z: Array) -> tuple[object, ...]:
        return self.r, z, *self._smoother, *self._transfer, self._work, self._threads

    def _coarsen(self, inherited: Layout, shrinks: list[bool]) -> Links:
        links = self.links
        coarse = Links(*(inherited.zeros(links.a.dtype) for _ in range(3)))
        if not self._active:
            return coarse
        x_weights, y_weights, rows, runs, bounds = self._transfer
        halfway = links
        if shrinks[0] or not shrinks[1]:
            halfway = Links(self.r, self._z, self.e) if shrinks[1] else coarse
            self._kernels.coarsen_x(*halfway, *links, x_weights, rows, bounds, self._threads)
        if shrinks[1]:
            self._kernels.coarsen_y(*coarse, *halfway, y_weights, runs, self._threads)
        if all(shrinks):
            for scratch in halfway:
                scratch[: inherited.shape[0]] = 0
        for split, array in zip(inherited.splits, coarse, strict=False):
            if split.nodes == 1:  # its links would join a node to itself
                array.fill(0)
        return coarse


class _Coarsest:
    """A few nodes on one rank, solved by a dense inverse."""

    ghosts = 0

    def __init__(self, layout: Layout, links: Links, singular: bool) -> None:
        self._owned = layout.owned
        self.r, self.e = layout.zeros(links.a.dtype), layout.zeros(links.a.dtype)
        self._inverse = None
        if not layout.active:
            return
        a, b, c = (array[layout.owned].astype(float) for array in links)
        nodes = np.arange(c.size).reshape(c.shape)
        matrix = np.zeros((c.size, c.size))
        for axis, array in enumerate((a, b)):
            matrix[nodes, np.roll(nodes, 1, axis)] -= array
        matrix += matrix.T
        matrix[nodes, nodes] += c - matrix.sum(axis=1).reshape(c.shape)
        if not np.isfinite(matrix).all():  # out of this precision's range; the cycle is given up
            matrix = np.eye(c.size)
        scale = np.where(matrix.diagonal() > 0, matrix.diagonal(), 1.0) ** -0.5
        scaled = matrix * scale * scale[:, None]
        if singular:  # ground the constants, which no residual excites
            constant = 1 / scale / np.linalg.norm(1 / scale)
            scaled += np.outer(constant, constant)
        self._inverse = np.linalg.inv(scaled + 1e-14 * np.eye(c.size)) * scale * scale[:, None]

    def solve(self) -> None:
        if self._inverse is not None:
            r = self.r[self._owned]
            self.e[self._owned] = (self._inverse @ r.ravel()).reshape(r.shape)

    estimate = solve


def _chebyshev(lowest: float) -> Array:
    """Jacobi weights whose sweeps together damp eigenvalues from `lowest` to 2 the most.

    The largest comes first, so that the others damp the rounding errors that it amplifies.
    """
    angles = math.pi * (np.arange(SWEEPS, 0, -1) - 0.5) / SWEEPS
    weights: Array = 2 / (2 + lowest + (2 - lowest) * np.cos(angles))
    return weights
