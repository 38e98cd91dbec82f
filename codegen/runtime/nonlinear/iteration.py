"""Linearise, solve roughly, mix and damp, until the linear method finds nothing left to do."""

import functools
import math
from collections.abc import Callable

import numpy as np

from ..discrete.system import Residual, System
from ..discrete.wellposed import check_load
from ..errors import InputError
from ..methods.conjugate_gradients import ConjugateGradients
from ..methods.contract import CONVERGED, Method, Outcome
from ..methods.monitor import Monitor
from ..parallel.layout import Array
from ..results.summary import Steps
from .mixing import Mixer
from .tables import IterateTables

import os
_OVERSHOOT = float(os.environ.get("OV",0.8))  # how hard the residual may pull back along a step, beside its pull forward
CALM=int(os.environ.get("CALM",6))
_RUNAWAY = 1e8  # of the residual in all
_PATIENCE = 60  # steps with no progress
_BLOCKED = 8  # steps in a row that would have left the range in which the formulas hold
_DRIFT = 0.03  # of the variation of u, after which the method is set up anew
_UNHELD = (
    "nothing fixes the level of u: it takes a Dirichlet side or wall, or a loss through q, F or "
    "the boundary that grows with u"
)


class NonlinearIteration:
    """It goes on from `move_to`, and leaves the system linearised around the solution."""

    def __init__(self, system: System, prepare: Callable[[System], Method]) -> None:
        self.system, self._prepare, self._tables = system, prepare, IterateTables(system)
        self._steps, self._b_norm, self._first_size = 0, 0.0, 0.0

    def report(self, residual: Residual) -> Steps:
        return Steps(steps=self._steps, residual=residual.norm / (self._b_norm or math.inf))

    def linearise(self, u: Array | float) -> None:
        """Raises InputError, on every rank, where the formulas do not hold at u."""
        self.system.restart(u)
        self._tables.hold()
        self.system.reassemble(whole=not self._steps)

    def move_to(self, u: Array | float) -> Residual:
        system = self.system
        self.linearise(u)
        if system.survey.singular:
            raise InputError(_UNHELD)
        residual = system.residual(system.w, system.r)
        if not math.isfinite(residual.norm):
            check_load(system.grid)
            raise InputError("u, or a term that depends on it, is too large for a double")
        return residual

    def solve(self, tol: float, monitor: Monitor) -> Outcome:
        system, owned = self.system, self.system.layout.owned
        mixer, progress = Mixer(system.world, system.w[owned].shape), _Progress()
        drift, forcing, unknowns = math.inf, 0.1, 0
        while True:
            if system.grid.unknowns != unknowns:  # a wall has become firm, or ceased to be
                drift, unknowns = math.inf, system.grid.unknowns
                mixer.forget()
            if drift > _DRIFT:
                method, residual, variation = self._set_up()
                drift, pace = 0.0, 0
            u, target = system.w[owned].copy(), max(tol * self._b_norm, 3 * residual.floor)
            self._steps += 1
            pull, earlier = system.r[owned].copy(), monitor.iterations
            if isinstance(method, ConjugateGradients) and residual.norm > target:
                goal, final = max(forcing * residual.norm, target / 3), False
                outcome = method.reduce(residual, goal, self._b_norm, monitor)
            else:
                outcome, final = method.solve(residual, self._b_norm, tol, monitor), True
            change = mixer.record(u, functools.reduce(np.add, system.parts)[owned])
            settled = change <= max(100 * tol * variation, 1e-14 * residual.size)
            if final and (settled or outcome.stop not in CONVERGED):
                return outcome
            before = residual
            residual, moved, complaint = self._advance(u, mixer.step(u), pull, residual, mixer)
            if monitor.stop:
                return Outcome(monitor.stop, residual)
            if failure := progress.judge(change, residual, complaint):
                return Outcome("divergence", residual, (failure,))
            pace = pace or monitor.iterations - earlier
            stale = monitor.iterations - earlier > 2 * pace + 2
            drift += moved / variation if variation and not stale else math.inf
            forcing = min(max(residual.norm / (before.norm or math.inf) / 4, 1e-3), 0.1)

    def _set_up(self) -> tuple[Method, Residual, float]:
        """The method, the residual, and the norm of u about its mean."""
        system, owned = self.system, self.system.layout.owned
        u = system.w[owned]
        u = u[system.grid.body.active[owned]] if system.grid.body else u
        total, count = system.world.sum(float(u.sum()), u.size)
        mean = total / count
        variation = math.sqrt(system.world.sum(float(((u - mean) ** 2).sum()))[0])
        self._first_size = self._first_size or variation + abs(mean)
        if variation + abs(mean) < 1e-20 * self._first_size:  # no relative tolerance would be met
            self._first_size = 0.0
            self.move_to(0.0)
        method = self._prepare(system)
        self._b_norm = system.residual(np.zeros(system.layout.shape), system.r).norm
        residual = system.residual(system.w, system.r)
        self._b_norm = self._b_norm or residual.norm
        return method, residual, variation

    def _advance(
        self, u: Array, step: Array, pull: Array, before: Residual, mixer: Mixer
    ) -> tuple[Residual, float, str | None]:
        """The new residual, the norm of the step taken, and any fault that a longer one met."""
        system, complaint, fraction = self.system, None, 1.0
        forward = abs(self._dot(step, pull))
        while fraction:
            try:
                residual = self.move_to(u + step if fraction == 1 else u + fraction * step)
                back = -self._dot(step, system.r[system.layout.owned])
                if back <= _OVERSHOOT * forward or residual.norm <= 100 * before.floor:
                    break
            except InputError as error:
                complaint = str(error)
            mixer.forget()
            fraction *= (0.5 if fraction > 0.2 else 0.25) * (fraction > 1e-15)
        else:
            residual = self.move_to(u)
        return residual, fraction * math.sqrt(self._dot(step, step)), complaint

    def _dot(self, a: Array, b: Array) -> float:
        return self.system.world.sum(float(np.einsum("ij,ij", a, b)))[0]


class _Progress:
    def __init__(self) -> None:
        self._least_change = self._least_residual = self._size = math.inf
        self._idle = self._blocked = 0

    def judge(self, change: float, residual: Residual, complaint: str | None) -> str | None:
        """Why to give up after a step, if it is time to."""
        self._idle, self._blocked = self._idle + 1, (self._blocked + 1) * bool(complaint)
        if change < 0.9 * self._least_change:
            self._least_change, self._size, self._idle = change, residual.size, 0
        self._least_residual = min(self._least_residual, max(residual.norm, residual.floor))
        exploded = residual.norm > _RUNAWAY * self._least_residual
        if not (exploded or self._idle > _PATIENCE or min(self._blocked, self._idle) > _BLOCKED):
            return None
        if complaint and "finite" not in complaint and "too large" not in complaint:
            return f"no solution was found: u keeps heading for values at which {complaint}"
        if exploded or residual.size > 2 * self._size:
            return (
                "u runs away: the sources grow with u faster than they can be carried off. "
                "There is no steady solution, or none that this first guess leads to. The values "
                "are those of the last step"
            )
        return (
            f"the nonlinear iteration does not settle{f' ({complaint})' if complaint else ''}. "
            "There may be no steady solution. If there is, give a closer 'initial', smooth any "
            "jump in u, or --start from the result of a milder case"
        )
