"""What every method is to the rest of the runtime."""

from typing import NamedTuple, Protocol

from .monitor import Monitor
from .system import Residual

CONVERGED = ("tolerance", "rounding")


class Outcome(NamedTuple):
    stop: str
    residual: Residual  # the true one, recomputed at the end
    notes: tuple[str, ...] = ()


class Method(Protocol):
    """Its constructor takes the System and does all the set-up."""

    def solve(self, start: Residual, b_norm: float, tol: float, monitor: Monitor) -> Outcome:
        """Improve system.w, whose residual is in system.r."""
