"""Preconditioned conjugate gradients, restarted from the true residual until that is small."""

import math

from ..network import Network
from .equation import CONVERGED, TRUSTED, Answer, Equation
from .monitor import Monitor
from .preconditioners import Preconditioner
from .refinement import refine

# Below this residual, a singular K's must be rid of the sum that rounding leaves, or it blows up.
_BALANCED = 1e-7
# K⁻¹ V is solved to the first, so an entry that is negative by the second is no error of the solve.
_DEFINITE_TOL, _DEFINITE_NOISE = 1e-8, 1e-4
_DOMINATED = (
    "the residual is small only because a few large terms dominate b, and u is not yet right "
    "elsewhere. Lower the contrast in k, q or α: beyond 1e10 it hardly changes the answer"
)


class ConjugateGradients:
    def __init__(self, network: Network, preconditioner: Preconditioner) -> None:
        self._layout = network.layout
        self._adopt(preconditioner)

    def improve(self, equation: Equation, tol: float, monitor: Monitor) -> Answer:
        stop = refine(equation, lambda target: self.reduce(equation, target, monitor), tol)
        met = equation.residual.norm <= tol * equation.b_norm
        if stop in CONVERGED and not met:
            return equation.conclude("rounding", equation.rounding_note(tol))
        if stop == "stagnation" and met:
            return equation.conclude(stop, _DOMINATED)
        return equation.conclude("tolerance" if stop in CONVERGED else stop)

    def reduce(self, equation: Equation, target: float, monitor: Monitor) -> str:
        """Iterate until the residual's norm is below a target, with no further check."""
        stop, residual, aim = monitor.stop, equation.residual, target
        while (residual.norm > target or equation.allowed < math.inf) and not stop:
            before, earlier = residual.norm, monitor.iterations
            from_zero = before == equation.b_norm and not earlier
            goal = max(aim, TRUSTED * before)
            reached = self._iterate(equation, goal, monitor, estimate=from_zero)
            residual, equation.allowed = equation.refresh(), math.inf
            given_up = not reached and not monitor.stop
            if given_up and (better := self._preconditioner.stronger(equation.network)):
                self._adopt(better)
                continue
            stalled = not residual.norm < before / 2
            # While it still gains, a restart removes the rounding errors that w has collected.
            steps = monitor.iterations - earlier if stalled else 0
            if reached and residual.norm <= residual.floor_after(steps):
                hopeless = stalled or target < residual.floor / 3 or monitor.stop
                stop = "rounding" if hopeless else None
            elif stalled and reached and aim == target > before / 2:  # it was not asked to halve
                stop, aim = monitor.stop, target / 2
            else:
                stop = monitor.stop or ("stagnation" if stalled else None)
        return "tolerance" if residual.norm <= target else stop or "stagnation"

    def is_definite(self, network: Network, monitor: Monitor) -> bool:
        """K has no positive entry off its diagonal, so it is definite just if K⁻¹ V > 0."""
        equation = Equation(network, network.free_volume / (network.total_volume or 1))
        equation.b_norm = norm = equation.refresh().norm
        reached = not norm or self._iterate(equation, _DEFINITE_TOL * norm, monitor, False)
        lowest, highest = self._layout.world.extremes(equation.w[self._layout.owned])
        return reached and -lowest <= _DEFINITE_NOISE * max(highest, 0)

    def _adopt(self, preconditioner: Preconditioner) -> None:
        self._preconditioner = preconditioner
        self._direction = self._layout.zeros(preconditioner.feed.dtype)

    def _iterate(self, equation: Equation, target: float, monitor: Monitor, estimate: bool) -> bool:
        """Whether the recurrence brought ‖r‖ down to `target`.

        The preconditioner is fed r / ‖r‖, which keeps it in range in any units and precision.
        The scale cancels in α p. β is Polak and Ribière's, which keeps p conjugate to the last
        direction even if the preconditioner varies: flexible conjugate gradients (Notay 2000).
        """
        network, preconditioner, p = equation.network, self._preconditioner, self._direction
        stencil, world, feed = network.stencil, self._layout.world, preconditioner.feed
        w, r, halo = equation.w, equation.r, network.vectors.halo(p.dtype)
        norm, b_norm = equation.residual.norm, equation.b_norm
        fed_norm, previous_rz, allowed = norm, math.inf, norm * preconditioner.slack
        earlier_norm = 0.0
        network.vectors.rescale(feed, r, 1 / norm)
        if estimate and not monitor.stop:
            norm = self._estimate(equation, b_norm, monitor)
        unsure = equation.allowed < math.inf and norm > 0
        while (norm > target or unsure) and not monitor.stop:
            if network.survey.singular and norm < _BALANCED * b_norm:
                equation.balance()
                network.vectors.rescale(feed, r, 1 / fed_norm)
            z, feed_z = preconditioner.apply()
            feed_z, overlap = world.sum(feed_z, preconditioner.overlap)
            rz = feed_z * fed_norm
            halo(z, z)
            beta = (rz - overlap * earlier_norm) / previous_rz
            (curvature,) = world.sum(stencil.new_direction(p, z, beta))
            if not (0 < curvature < math.inf and 0 < rz < math.inf):
                p.fill(0)
                return False
            (square,) = monitor.sum(stencil.advance(w, r, p, feed, rz / curvature, 1 / norm))
            if previous_rz == math.inf:  # at a high contrast the first step raises ‖r‖ harmlessly
                allowed = max(allowed, math.sqrt(square) * preconditioner.slack)
            earlier_norm, fed_norm, norm, previous_rz = fed_norm, norm, math.sqrt(square), rz
            if unsure and norm <= target:
                step = rz / curvature * world.max(float(max(p.max(), -p.min())))
                left = preconditioner.leftover * step
                unsure = left > equation.allowed and norm > equation.residual.floor
            monitor.count("residual", norm / b_norm)
            allowed *= preconditioner.pace
            if not norm < allowed:
                break
        return norm <= target

    def _estimate(self, equation: Equation, b_norm: float, monitor: Monitor) -> float:
        """The first iteration, if the preconditioner has a special one. Gives ‖r‖."""
        network, w, r, feed = equation.network, equation.w, equation.r, self._preconditioner.feed
        if not (found := self._preconditioner.estimate(equation, b_norm)):
            return b_norm
        z, factor = found
        network.vectors.halo(z.dtype)(z, z)
        (square,) = monitor.sum(network.stencil.advance(w, r, z, feed, factor, 1 / b_norm))
        norm = math.sqrt(square)
        if not norm < b_norm:
            w.fill(0)
            norm = equation.refresh().norm
            network.vectors.rescale(feed, r, 1 / b_norm)
        monitor.count("residual", norm / b_norm)
        return norm
