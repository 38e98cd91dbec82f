"""One implicit stage: the u at which each box stores (heat − base) / dt, and so is in balance."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...assemble.assembly import Assembly
from ...assemble.wellposed import check_load
from ...linear.equation import CONVERGED, Answer, Start
from ...linear.monitor import Monitor
from ...network import Network, table_of
from ...parallel.exchange import Exchange
from ...parallel.layout import Array
from ...sets import among
from ..nonlinear.iterate import make_iterate
from .heat import Heat, weigh
from .implicit import Implicit

_MOST = 12, 60  # linearisations: of a stage within a step, and of one whose figures are reported
_ROUGH = 3  # of them: later solves are exact, lest their errors melt and freeze boxes in turn
_UNKNOWN_RATE = 0.5  # by which a linearisation is taken to shrink the error, until one has shown it
_AGEING = 0.8  # the power that takes an old rate towards 1, so that it is measured again (Hairer)
_ROUNDING = 1e-14  # of u
_STIFF = 0.01  # of dt × the mean link: the capacity by which a box that has none is judged


class Balanced(NamedTuple):
    """The outcome of a stage."""

    assembly: Assembly  # at its time, and linearised around its last iterate
    weights: Sequence[Array]  # of the heat
    levels: Sequence[Array]  # the first is u
    slopes: Sequence[Array]  # of the levels, in time
    spread: Array  # of u across each box, over which it melts
    answer: Answer

    def storing(self) -> Array:
        """The heat that each box gains in a unit of time."""
        return weigh(self.weights, self.slopes)

    def feed(self) -> float:
        """What the sources and the given fluxes put in. Collective."""
        layout, films = self.assembly.grid.layout, self.assembly.network.films
        given = films.load[(films.conductance == 0) & layout.owns_flat(films.node)].sum()
        return layout.total(table_of(self.assembly.sources, layout)) + layout.world.sum(given)[0]

    def as_steady(self) -> Assembly:
        """With what is being stored taken from the sources, so that flows are measured as ever."""
        sources = table_of(self.assembly.sources, self.assembly.grid.layout)
        return replace(self.assembly, sources=sources - self.storing())


class Stages:
    """What the stages of a run share."""

    def __init__(self, heat: Heat, implicit: Implicit, first: Balanced) -> None:
        self.heat, self.implicit, self.rate, self.count = heat, implicit, _UNKNOWN_RATE, 0
        layout = first.assembly.grid.layout
        self.halo = Exchange(layout, layout, np.float64, depth=layout.ghost)
        self._first = heat.extremes(first.levels[0])
        self.slack = 0.0  # of the range of u. It is set once a formula has failed

    def forgive(self, u: Array) -> Array:
        """Without its small errors beyond 0 or the first values, where k = u or √u would fail."""
        if not self.slack:
            return u
        low, high = self._first
        slack = self.slack * np.ptp([low, high, *self.heat.extremes(u)])
        for bound, outward in ((low, -1), (0, -1), (high, 1)):
            beyond = outward * (u - bound)
            u = np.where((beyond > 0) & (beyond < slack), bound, u)
        return u


class Stage:
    """A `Loop`, so that conductors can float around it."""

    outcome: Balanced
    steps, record = 1, None

    def __init__(
        self,
        shared: Stages,
        before: Assembly,
        spread: Array,
        t: float,
        dt: float,
        base: Sequence[Array],
        guess: Array,
        allowed: float,
    ) -> None:
        """`allowed` is the error that it may leave in u. With 0 it meets the method's tolerance."""
        self._shared, self._dt, self._base, self._allowed = shared, dt, base, allowed
        self._assembly, self._guess, sample = before, guess, before.grid.sample
        self._sample = sample if sample.formulas.time == t else sample.at_time(t)
        self._spread = spread
        self.nonlinear = before.grid.model.nonlinear or not shared.heat.linear

    @property
    def assembly(self) -> Assembly:
        return self.outcome.as_steady()

    def start_from(self, u: Start | None) -> None:
        raise NotImplementedError("a stage has its own guess")

    def raised(self, offsets: Mapping[str, float]) -> "Stage":
        other = copy.copy(self)
        other._sample = self._sample.with_formulas(self._sample.formulas.raised(offsets))
        other._guess = self.outcome.levels[0]
        return other

    @np.errstate(all="ignore")
    def solve(self, tol: float, monitor: Monitor) -> Answer:
        """Newton's method in the heat, and with k frozen. Raises InputError as assembly does."""
        shared, heat, dt, u = self._shared, self._shared.heat, self._dt, self._guess.copy()
        layout, before = self._assembly.grid.layout, math.inf
        for number in range(_MOST[not self._allowed]):
            assembly, shared.count = self._assemble(u), shared.count + 1
            network, weights = assembly.network, heat.weights(assembly.grid)
            if self.nonlinear:
                shared.halo(_hold(network, u), u)
            was = heat.read(u, self._spread)
            capacity = heat.capacity(weights, was)
            rests = zip(was.values[1:], was.slopes, self._base[1:], strict=True)
            b = weigh(
                weights, [self._base[0], *(base - at + slope * u for at, slope, base in rests)]
            )
            b /= dt
            b += table_of(assembly.sources, layout)
            b, allowed = network.add_loads(b), self._allowed * (number < _ROUGH or not heat.melts)
            answer = shared.implicit.solve(network, capacity, dt, b, u, allowed, tol, monitor)
            if answer.stop not in CONVERGED:
                check_load(assembly.grid, network)
                return answer
            new = _hold(network, answer.parts[0])
            moves = (slope * (new - u) for slope in was.slopes)
            levels = [new, *map(np.add, was.values[1:], moves)]
            slopes = [(level - base) / dt for level, base in zip(levels, self._base, strict=True)]
            self.outcome = Balanced(assembly, weights, levels, slopes, self._spread, answer)
            if not self.nonlinear:
                return answer
            shared.halo(new, new)
            low, high = heat.extremes(new)
            goal = max(self._allowed or tol * (high - low), _ROUNDING * max(high, -low))
            change = layout.world.max(np.abs(new - u)[layout.owned].max(initial=0))
            settled, misfits = self._settles(change, before, goal), self._find_misfits(goal)
            if settled and not layout.world.max(layout.owns_flat(misfits).any()):
                return answer
            if len(misfits):
                heat.restrain(weights, was, new := new.copy(), self._spread, misfits)
            u, before = new, change
        return answer._replace(stop="divergence", notes=("the nonlinear terms do not settle",))

    def _assemble(self, u: Array) -> Assembly:
        assembly, sample = self._assembly, self._sample
        if assembly.grid.model.nonlinear:
            block = self._shared.forgive(u)[assembly.grid.layout.owned]
            sample = sample.around(make_iterate(assembly, block, impose=False))
        if sample is not assembly.grid.sample:
            self._assembly = assembly.with_sample(sample, thorough=False)
        return self._assembly

    def _settles(self, change: float, before: float, goal: float) -> bool:
        """Whether further linearisations of the network would move u by less than the goal."""
        shared = self._shared
        if not self._assembly.grid.model.nonlinear or change <= goal:
            return True
        shared.rate = change / before if before < math.inf else shared.rate**_AGEING
        shared.rate = min(shared.rate, 1.0)
        return change * shared.rate <= goal * (1 - shared.rate)

    def _find_misfits(self, goal: float) -> Array:
        """The nodes whose u is farther than the goal from that of the heat they were given."""
        heat, (assembly, weights, levels, *_) = self._shared.heat, self.outcome
        if heat.linear:
            return np.empty(0, int)
        true = heat.read(levels[0], self._spread)
        missed = np.abs(weigh(weights[1:], map(np.subtract, true.values[1:], levels[1:])))
        least = _STIFF * self._dt * assembly.network.survey.link
        return np.flatnonzero(missed > goal * (weigh(weights, [1, *true.slopes]) + least))


def _hold(network: Network, u: Array) -> Array:
    """Give the nodes that are not free their values. One beyond a wall has the wall's."""
    idle = network.terminals[network.terminals.idle] if network.terminals.idle.any() else None
    network.impose(u)
    if idle:
        unheld = ~among(idle.node, network.fixed[0])
        u.put(idle.node[unheld], idle.load[unheld])
    return u
