"""One step in time, by Kennedy and Carpenter's ESDIRK of order 4, ARK4(3)6L[2]SA.

It is L-stable, its last stage is its result, and its five solves share the matrix K + 4 C / dt.
"""

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ...assemble.assembly import Assembly
from ...linear.equation import CONVERGED, Answer
from ...linear.monitor import Monitor
from ...parallel.layout import Array
from ..conductors import FloatingLoop
from .heat import weigh
from .ledger import Ledger, Spell
from .stage import Balanced, Stage, Stages

GAMMA, ORDER = 1 / 4, 4
_ROWS = (
    (),
    (1 / 4,),
    (8611 / 62500, -1743 / 31250),
    (5012029 / 34652500, -654441 / 2922500, 174375 / 388108),
    (15267082809 / 155376265600, -71443401 / 120774400, 730878875 / 902184768, 2285395 / 8070912),
    (82889 / 524892, 0, 15625 / 83664, 69875 / 102672, -2260 / 8211),
)
TABLEAU = np.array([[*row, GAMMA * bool(row), *[0] * (5 - len(row))] for row in _ROWS])
EMBEDDED = np.array([4586570599 / 29645900160, 0, 178811875 / 945068544, 814220225 / 1159782912])
EMBEDDED = np.r_[EMBEDDED, -3700637 / 11593932, 61727 / 225920]
_TIMES = TABLEAU.sum(axis=1)
_SOLVED = 0.02  # of the error allowed in a step: what each of its solves may leave


def _foretold(stage: int) -> Array:
    """The weights of the earlier slopes in a guess of this one: a parabola through the nearest."""
    nearest = np.abs(_TIMES[:stage] - _TIMES[stage]).argsort()[:3]
    weights, powers = np.zeros(len(TABLEAU)), np.vander(_TIMES[nearest] - _TIMES[stage]).T
    weights[nearest] = np.linalg.inv(powers)[:, -1]
    return weights


_GUESSES = TABLEAU + GAMMA * np.array([TABLEAU[0], *map(_foretold, range(1, len(TABLEAU)))])


def _from_value(weights: Array) -> Array:
    """Rows of the slopes' weights, each after a 1 for the value before the step."""
    return np.concatenate([np.ones((len(weights), 1)), weights], axis=1)


class State(NamedTuple):
    elapsed: float  # since the last break, so that short steps are not lost in a large t
    now: Balanced
    ledger: Ledger


class Unsolved(Exception):
    """A stage has found no answer. A shorter step may."""

    def __init__(self, answer: Answer) -> None:
        super().__init__(
            answer.notes[0] if answer.notes else f"a solve did not end ({answer.stop})"
        )
        self.stop = answer.stop


class Stepper:
    clock: Callable[[float], float]  # the t of the formulas, from the time elapsed

    def __init__(self, stages: Stages, first: Balanced, tol: float, monitor: Monitor) -> None:
        self._stages, self._tol, self._monitor = stages, tol, monitor
        self._vectors, layout = first.assembly.network.vectors, first.assembly.grid.layout
        # For each level: its value before the step, and its slope at each stage.
        shape = len(first.levels), 1 + len(TABLEAU), *layout.shape
        self._stacks = layout.arena.take(shape, np.float64)
        self._outcomes: list[tuple[Assembly, Sequence[Array]]] = []
        self._first_try = 0.0  # at the present step
        model = first.assembly.grid.model
        self._floats = any(piece.floats for piece in model.pieces)
        entries = [*model.k, model.q, model.timing.capacity, *(p.alpha for p in model.pieces)]
        entries += [sheet.piece.value for sheet in model.sheets.values() if sheet.resists]
        self._varies = any(field and field.timed for field in entries)  # whether K does, in t
        self._floating: tuple[FloatingLoop, tuple[float, float]] | None = None

    def jolt(self, state: State, dt: float, allowed: float = 0.0) -> State:
        """A step of implicit Euler, which needs no slopes and cannot overshoot.

        One that need not be exact has the formulas of its middle, which sums them more closely.
        """
        (_, old, ledger), elapsed = state, state.elapsed + dt
        at = elapsed - dt / 2 * bool(allowed)
        now = self._solve(old, at, dt, old.levels, old.levels[0], _SOLVED * allowed)
        spell = Spell(now.assembly, dt, dt * now.levels[0], dt * now.storing())
        return State(elapsed, now, ledger.add(spell))

    def attempt(self, state: State, h: float, allowed: float, last: bool) -> tuple[Balanced, Array]:
        """The outcome, and an estimate of its errors in u. The `last` stage may be exact."""
        now, combine = state.now, self._vectors.combine
        self._stacks[:, 0], self._stacks[:, 1] = now.levels, now.slopes
        self._outcomes = [(now.assembly, now.weights)]
        if self._stages.heat.melts:
            # The spread is fixed for a step, so that each box's heat only rises with its u. A new
            # one moves u at once, which a step that has to be shortened must be spared.
            self._first_try = max(self._first_try, h)
            change = self._stages.heat.spread(now.levels[0]) - now.spread
            now = now._replace(spread=now.spread + h / self._first_try * change)
        known, guessed = _from_value(h * TABLEAU), _from_value(h * _GUESSES)
        for n in range(1, len(TABLEAU)):
            base = [combine(known[n, : n + 1], stack) for stack in self._stacks]
            guess = combine(guessed[n, : n + 1], self._stacks[0])
            left = 0.0 if last and n == len(TABLEAU) - 1 else _SOLVED * allowed
            elapsed = state.elapsed + _TIMES[n] * h
            now = self._solve(now, elapsed, GAMMA * h, base, guess, left)
            for stack, slope in zip(self._stacks, now.slopes, strict=True):
                stack[n + 1] = slope
            self._outcomes.append((now.assembly, now.weights))
        errors = combine(np.r_[0, h * (TABLEAU[-1] - EMBEDDED)], self._stacks[0])
        return now, now.assembly.network.clear(errors)

    def accept(self, state: State, h: float, now: Balanced) -> State:
        """The attempt that was made last."""
        ledger, combine, self._first_try = state.ledger, self._vectors.combine, 0.0
        for _, group in groupby(range(len(TABLEAU)), lambda n: id(self._outcomes[n][0])):
            shares, stages = np.zeros(len(TABLEAU)), [*group]
            shares[stages] = h * TABLEAU[-1, stages]
            if duration := shares.sum():
                assembly, weights = self._outcomes[stages[0]]
                u = combine(np.r_[duration, h * shares @ TABLEAU], self._stacks[0])
                gains = (combine(np.r_[0, shares], stack) for stack in self._stacks)
                ledger = ledger.add(Spell(assembly, duration, u, weigh(weights, gains)))
        return State(state.elapsed + h, now, ledger)

    def _solve(
        self,
        before: Balanced,
        elapsed: float,
        dt: float,
        base: Sequence[Array],
        guess: Array,
        allowed: float,
    ) -> Balanced:
        t = self.clock(elapsed)
        stage = Stage(
            self._stages,
            before.assembly,
            before.spread,
            t,
            dt,
            base,
            guess,
            allowed * (not self._floats),
        )
        answer = stage.solve(self._tol, self._monitor)
        if self._floats and answer.stop in CONVERGED:
            loop, last = self._floating or (FloatingLoop(stage), None)
            key = t * (self._varies and not stage.nonlinear), dt
            loop = loop.around(stage, alike=key == last)
            answer, self._floating = loop.settle(answer, self._tol, self._monitor), (loop, key)
            assert isinstance(loop.inner, Stage)
            stage = loop.inner
        if answer.stop not in CONVERGED:
            raise Unsolved(answer)
        return stage.outcome
