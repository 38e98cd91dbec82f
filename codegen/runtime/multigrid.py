"""A multigrid V-cycle, as the preconditioner of conjugate gradients.

Every level is a network of five-point links. A dropped line is interpolated from its two
neighbours in the ratio of its links to them, and the smoother is a Chebyshev polynomial in
diag(K)⁻¹ K. Nothing in it depends on the ranks or threads. docs/scheme.md has the details.
"""

import math
from typing import NamedTuple

import numpy as np

from . import coarsening
from .binaries import load_module
from .exchange import Exchange
from .layout import Array, Layout
from .preconditioners import Preconditioner
from .system import System


class Cycle(NamedTuple):
    module: str
    dtype: type[np.floating]
    penalty: float  # grounds the Dirichlet nodes; links are scaled to about 1
    sweeps: tuple[int, int]  # on the finest level and where one axis is coarsened; elsewhere
    reach: tuple[float, float]  # how far below the rough modes those sweeps aim
    keep_wires: bool
    pace: float | None  # the cycle is given up if it gains less than this an iteration


SMOOTH = Cycle("cycle_single", np.float32, 1e18, (3, 4), (0.9, 0.5), keep_wires=False, pace=0.25)
JUMPY = SMOOTH._replace(reach=(0.6, 0.15), keep_wires=True, pace=0.35)
ROBUST = JUMPY._replace(module="cycle_double", dtype=np.float64, penalty=1e100, pace=None)

# n sweeps before the coarse correction and n after it use up 2n layers of ghosts.
GHOST = 2 * max(SMOOTH.sweeps)
_DIRECT = 90  # nodes; a level this small is inverted
_THREADED = 8000  # nodes on a rank; a smaller level runs on one thread


class Links(NamedTuple):
    """A level's operator: a[i, j] joins (i − 1, j) to (i, j), b joins (i, j − 1), c grounds."""

    a: Array
    b: Array
    c: Array


class Multigrid(Preconditioner):
    def __init__(self, system: System, cycle: Cycle | None = None) -> None:
        self.system = system
        self.cycle = cycle = cycle or _choose_cycle(system)
        self.kernels = load_module(system.build, cycle.module)
        if cycle.pace:
            self.slack, self.pace = 1e3, cycle.pace
        layout = system.layout
        coordinates = [np.arange(axis.intervals + 1) for axis in system.grid.axes]
        self._finest = _Level(self, layout, self._links(), (coordinates[0], coordinates[1]), 0)
        self.feed = self._finest.r

    def apply(self) -> tuple[Array, float]:
        self._finest.halo(self.feed, self.feed)
        return self._finest.e, self._finest.solve()

    def stronger(self) -> "Multigrid | None":
        return Multigrid(self.system, ROBUST) if self.cycle.pace else None

    def _links(self) -> Links:
        system, layout = self.system, self.system.layout
        scale = 1 / (system.survey.link + system.survey.reaction)
        window = np.array([0, layout.shape[0], 0, layout.shape[1]])
        links = Links(*(layout.zeros(self.cycle.dtype) for _ in range(3)))
        for name, array in zip(("kx", "ky", "q"), links, strict=True):
            if name != "q" or system.survey.reaction:
                values = system.coefficient(name)
                system.vectors.rescale(array, values, scale, window, system.threads)
        if system.survey.negative_q:
            np.abs(links.c, out=links.c)
        for side, line in system.grid.side_lines(links.c):
            line += side.robin * scale
            line[side.fixed] = self.cycle.penalty
        return links


def _choose_cycle(system: System) -> Cycle:
    """Single precision cannot follow a huge α or range of k, or a solution that is barely held."""
    survey, fields = system.survey, system.grid.model.coefficients
    jumps = any(fields[name].jumps for name in ("kx", "ky", "q"))
    typical = survey.link + survey.reaction
    stiff = max(side.robin.max() for side in system.grid.sides) > 1e10 * typical
    loose = 0 < survey.grounding < 1e-4 * typical
    if stiff or loose or survey.negative_q or survey.spread > 1e15:
        return ROBUST
    return JUMPY if jumps else SMOOTH


class _Level:
    """Given r over its window, `solve` leaves an approximation of K⁻¹ r in its block of e."""

    def __init__(
        self,
        owner: Multigrid,
        layout: Layout,
        links: Links,
        coordinates: tuple[Array, Array],
        depth: int,
    ) -> None:
        cycle, self._kernels, self._active = owner.cycle, owner.kernels, layout.active
        dtype = cycle.dtype
        self.r, self._z, self.e = (layout.zeros(dtype) for _ in range(3))
        self._threads = owner.system.threads if layout.size >= _THREADED else 1

        wires: list[list[int]] = [[], []]
        if cycle.keep_wires:
            wires = coarsening.find_wires(layout, self._kernels, links.a, links.b)
        kept, roughest = coarsening.choose_lines(layout, links.a, links.b, coordinates, wires)
        shrinks = [k.size < split.nodes for k, split in zip(kept, layout.splits, strict=True)]
        small = depth > 0 and all(shrinks)
        sweeps, lowest = cycle.sweeps[small], roughest * cycle.reach[small]
        self.ghosts = 2 * sweeps - 1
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
        coarse_links = self._coarsen(links, inherited, shrinks)
        self._operator = (*links, _chebyshev(lowest, sweeps).astype(dtype))
        self._work = layout.zeros(dtype, self._threads * (2 * sweeps + 4))

        direct = x.nodes * y.nodes <= _DIRECT
        x, y = (coarsening.merge_split(split, direct) for split in (x, y))
        merged = inherited if (x, y) == inherited.splits else layout.with_splits((x, y))
        spread = Exchange(inherited, merged, dtype, layout.ghost)
        gathered = coarse_links
        if merged is not inherited:
            gathered = Links(*(merged.zeros(dtype) for _ in range(3)))
        for source, target in zip(coarse_links, gathered, strict=True):
            spread(source, target)

        self._next: _Level | _Coarsest
        if direct:
            self._next = _Coarsest(merged, gathered, owner.system.survey.singular)
        else:
            cx, cy = (
                np.append(c[k], c[-1]) if split.periodic else c[k]
                for c, k, split in zip(coordinates, kept, layout.splits, strict=True)
            )
            self._next = _Level(owner, merged, gathered, (cx, cy), depth + 1)
        self._down = Exchange(inherited, merged, dtype, self._next.ghosts)
        self._up = Exchange(merged, inherited, dtype, sweeps + 1)
        self._coarse_r, self._coarse_e = self._next.r, self._next.e
        if merged is not inherited:
            self._coarse_r, self._coarse_e = inherited.zeros(dtype), inherited.zeros(dtype)

    def solve(self) -> float:
        """Returns this rank's share of r · e on the finest level."""
        shared = (self.r, self._z, *self._operator, *self._transfer, self._work, self._threads)
        if self._active:
            self._kernels.smooth_and_restrict(self._coarse_r, *shared)
        self._down(self._coarse_r, self._next.r)
        self._next.solve()
        self._up(self._next.e, self._coarse_e)
        if not self._active:
            return 0.0
        return float(self._kernels.correct_and_smooth(self.e, self._coarse_e, *shared))

    def _coarsen(self, links: Links, inherited: Layout, shrinks: list[bool]) -> Links:
        """The coarse links. Afterwards links.c holds the inverse of the diagonal."""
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
        self._kernels.invert_diagonal(*links, self._threads)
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


def _chebyshev(lowest: float, degree: int) -> Array:
    """Jacobi weights whose sweeps together damp eigenvalues from `lowest` to 2 the most."""
    angles = math.pi * (np.arange(degree) + 0.5) / degree
    weights: Array = 2 / (2 + lowest + (2 - lowest) * np.cos(angles))
    return weights
