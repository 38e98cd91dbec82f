"""The account of the heat: what has passed each surface, and what the sources have made."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...assemble.assembly import Assembly
from ...measure.outflow import measure_outflows
from ...measure.solved import Solved
from ...measure.surfaces import measure_flows
from ...parallel.layout import Array


class Spell(NamedTuple):
    """A time with one assembly, and the integrals over it. Flows are linear in those."""

    assembly: Assembly
    duration: float
    u: Array
    stored: Array


class Ledger(NamedTuple):
    """So a run whose formulas stay as they are measures its flows only when it reports."""

    totals: Mapping[str, float]
    gained: float = 0.0  # from the sources, less all that has left
    stored: float = 0.0  # by the steps' own account
    passed: float = 0.0  # through the boundary and the sources, either way
    open: Spell | None = None

    def add(self, spell: Spell) -> "Ledger":
        if not (last := self.open) or last.assembly is not spell.assembly:
            return self.close()._replace(open=spell)
        sums = last.duration + spell.duration, last.u + spell.u, last.stored + spell.stored
        return self._replace(open=Spell(spell.assembly, *sums))

    @np.errstate(all="ignore")
    def close(self) -> "Ledger":
        """Collective."""
        if not self.open or not self.open.duration:
            return self._replace(open=None)
        (assembly, duration, u, stored), grid = self.open, self.open.assembly.grid
        network, layout, u = assembly.network, grid.layout, u / duration
        walls = grid.body.terminals[~grid.body.terminals.idle]
        sources, ground = assembly.sources[grid.window], network.ground[grid.window]
        solved = Solved(grid, network, [u], u, walls, sources - stored / duration)
        outflow = measure_outflows(solved)
        flows, totals = measure_flows(solved, outflow), defaultdict(float, self.totals)
        for name, flow in flows.items():
            totals[name] += duration * flow
        made = (sources - ground * u)[layout.owned]
        inner = -outflow.flows[outflow.terminals.owner == len(grid.model.sides)]
        made = np.r_[made[np.isfinite(made)], inner]
        sums = layout.world.sum(made.sum(), np.abs(made).sum(), stored[layout.owned].sum())
        net, gross, kept = (grid.model.revolution * float(each) for each in sums)
        return Ledger(
            totals=totals,
            gained=self.gained + duration * (net - sum(outflow.net.values())),
            stored=self.stored + kept,
            passed=self.passed + duration * (gross + outflow.gross),
        )
