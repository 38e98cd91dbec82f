"""Solving K + C / dt, again and again, each time only as closely as the step needs."""

import functools
import math
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...linear.conjugate_gradients import ConjugateGradients
from ...linear.equation import CONVERGED, Answer, Equation
from ...linear.monitor import Monitor
from ...linear.multigrid.direct import is_tiny
from ...linear.solver import LinearSolver, prepare
from ...network import Network
from ...network.pieces import find_pieces
from ...parallel.layout import Array

_STALE = 1.5  # the factor by which the ground may change before the method is set up anew
# How far a solve reduces the residual of its guess, at least. Multigrid's last step shows the error
# that is left in u, but a box that is melting has a large error in its heat for a small one in u.
_BLIND, _SHOWN, _MELTING = 1e-7, 0.1, 1e-4
_FAINT = 1e-60  # a u that has died down so far is solved in other units, lest its squares vanish


class Implicit:
    """It keeps the network of the last solve, and a method for as long as that suits."""

    _network: Network
    _basis: Array  # the ground for which the method was set up

    def __init__(self, first: Network, method: str, direct: bool, melts: bool) -> None:
        self._reduction = _MELTING if melts else _SHOWN
        self._gaps = [entries.zero for entries in first.survey.links]
        self._pieces = find_pieces(first) if any(self._gaps) else None
        if self._pieces and len(self._pieces.first) <= 2:
            self._pieces = None
        self._name, self._direct = method, direct
        self._made_from: tuple[object, object, float] = None, None, 0.0
        self._solver: LinearSolver | None = None
        self._pace = 0  # the iterations of the method's first solve
        self._leaks = np.empty(0)  # by piece: the flow that a rise of 1 at its free nodes drives

    def solve(
        self,
        plain: Network,
        capacity: Array,
        dt: float,
        b: Array,
        guess: Array,
        allowed: float,
        tol: float,
        monitor: Monitor,
    ) -> Answer:
        """To an error of `allowed` in u, or if that is 0 to the tolerance. Its u is one part."""
        solver, own = self._prepare(plain, capacity, dt), monitor.aside()
        network, owned = solver.network, plain.layout.owned
        equation, stop = Equation(network, b, guess[owned]), "tolerance"
        residual = equation.refresh()
        equation.b_norm = 2 * residual.norm  # any other than the residual's, which means w = 0
        if not math.isfinite(residual.norm):
            return equation.conclude("divergence", "u is too large for a double")
        if residual.norm < _FAINT:
            size = plain.layout.world.max(np.abs([b[owned], guess[owned]]).max(initial=0))
            if 0 < size < _FAINT:
                b, guess, allowed = b / size, guess / size, min(allowed, size) / size
                found = self.solve(plain, capacity, dt, b, guess, allowed, tol, monitor)
                return found._replace(parts=[size * found.parts[0]], residual=size * found.residual)
        rough = isinstance(solver.method, ConjugateGradients)
        if isinstance(solver.method, ConjugateGradients) and residual.norm > residual.floor:
            if shown := bool(allowed) and self._name == "multigrid":
                equation.allowed = allowed
            target = (self._reduction if shown else _BLIND) * residual.norm
            stop = solver.method.reduce(equation, target, own)
            self._pace = self._pace or own.iterations
            if own.iterations > 2 * self._pace + 2:  # K has left its preconditioner behind
                self._solver = None
        answer = None
        if stop in CONVERGED and residual.norm and not (rough and allowed):
            answer = solver.solve(b, equation.w[owned], tol, own)
            equation.w[...], stop = functools.reduce(np.add, answer.parts), answer.stop
            equation.refresh()
        monitor.iterations += own.iterations
        # What is left of each piece's residual then adds up to 0, so that no heat is lost.
        rises = np.where(self._leaks > 0, self._sums(equation.r) / self._leaks, 0)
        rises = rises[self._pieces.labels] if self._pieces else rises[0]
        np.add(equation.w, rises, equation.w, where=plain.free)
        ended = equation.conclude(stop)
        return answer._replace(parts=ended.parts) if answer else ended

    def _prepare(self, plain: Network, capacity: Array, dt: float) -> LinearSolver:
        layout, (old, held, step) = plain.layout, self._made_from
        if not (plain is old and capacity is held and dt == step):
            ground = np.divide(capacity, dt, layout.empty())
            ground += plain.ground
            if (network := replace(plain, ground=ground)).survey.singular:
                raise InputError("c is 0 all over the body, and nothing else fixes the level of u")
            self._network, self._made_from = network, (plain, capacity, dt)
            if self._gaps != [entries.zero for entries in network.survey.links]:
                self._pieces = None  # a k that was 0 has joined them
            gains = layout.zeros()
            self._network.stencil.subtract_product(np.add(plain.free, 0.0, layout.empty()), gains)
            self._leaks = -self._sums(gains)
            if self._solver and self._is_stale(self._solver.network.free, ground):
                self._solver = None
        if not self._solver:
            direct = self._direct and self._name == "multigrid" and is_tiny(plain)
            self._solver, self._pace = prepare(self._network, self._name, direct=direct), 0
            self._basis = np.asarray(self._network.ground)
        self._solver = self._solver._replace(network=self._network)
        return self._solver

    def _sums(self, values: Array) -> Array:
        if self._pieces:
            return self._pieces.sums(values)
        return np.array([self._network.layout.total(values)])

    def _is_stale(self, free: Array, ground: Array) -> bool:
        network = self._network
        differs = (ground > _STALE * self._basis) | (self._basis > _STALE * ground)
        differs = (differs & free) | (free != network.free)
        return self._name == "mr" or bool(network.layout.world.max(differs.any()))
