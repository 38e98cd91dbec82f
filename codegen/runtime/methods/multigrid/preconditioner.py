"""Multigrid as the preconditioner of conjugate gradients, and as their first estimate."""

import numpy as np

from ...discrete.system import System
from ...parallel.layout import Array
from ..preconditioners import Preconditioner
from .cycles import ROBUST, Cycle, choose_cycle
from .levels import Level, Links


class Multigrid(Preconditioner):
    def __init__(self, system: System, cycle: Cycle | None = None) -> None:
        self.system = system
        self.cycle = cycle = cycle or choose_cycle(system)
        if cycle.pace:
            self.slack, self.pace = 1e3, cycle.pace
        x, y = (np.arange(axis.intervals + 1) for axis in system.grid.axes)
        self._finest = Level(system, cycle, system.layout, self._links(), (x, y), 0)
        self.feed = self._finest.r

    def apply(self) -> tuple[Array, float]:
        self._finest.halo(self.feed, self.feed)
        return self._finest.e, self._finest.solve()

    def estimate(self, norm: float) -> tuple[Array, float]:
        finest, unit = self._finest, norm / self.system.survey.typical
        self._hold_by_penalty(unit)
        finest.halo(self.feed, self.feed)
        finest.estimate()
        for side, line in self.system.grid.side_lines(finest.e):
            line[side.fixed] = 0
        return finest.e, unit

    def stronger(self) -> "Multigrid | None":
        return Multigrid(self.system, ROBUST) if self.cycle.pace else None

    def _hold_by_penalty(self, unit: float) -> None:
        """Move the Dirichlet values from their neighbours' right-hand sides to their own.

        The unknown is then u itself, which is smooth, and not u with a step to zero at the sides.
        """
        (i, j), values = self.system.grid.fixed_nodes()
        (a, b, _), feed, values = self._finest.links, self.feed, values / unit
        with np.errstate(all="ignore"):  # an estimate that overflows is discarded
            feed[i - 1, j] -= a[i, j] * values
            feed[i + 1, j] -= a[i + 1, j] * values
            feed[i, j - 1] -= b[i, j] * values
            feed[i, j + 1] -= b[i, j + 1] * values
            feed[i, j] = self.cycle.penalty * values

    def _links(self) -> Links:
        system, layout = self.system, self.system.layout
        scale = 1 / system.survey.typical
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
