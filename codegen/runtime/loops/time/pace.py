"""The length of the next step, from the errors of the last ones over those that were allowed."""

import math

from .stepper import ORDER

_AIM, _CREEP = 0.3, 0.7  # of the error allowed, and of the move allowed to a step of Euler's
_SHRINK, _PLUNGE = 0.2, 0.01  # the least factor on a step, and that after two failures
_GROW = 8.0  # the most
_TREND = 1.5  # the most by which a step is lengthened because the errors have been falling


class Pace:
    def __init__(self, steady: bool) -> None:
        """Errors that are not `steady`, as those of a melting front, foretell nothing."""
        self.h, self._steady = math.inf, steady
        self._taken: tuple[float, float] | None = None  # the last step, and its excess
        self._failed: tuple[float, float] | None = None  # the same for a later attempt

    def restart(self, h: float) -> None:
        self.h, self._taken, self._failed = h, None, None

    def fail(self, h: float, excess: float = math.inf) -> None:
        """After a jump the errors fall slowly at first. Two failures show how slowly."""
        factor = max((_AIM / excess) ** (1 / ORDER), _SHRINK)
        if self._failed and excess < math.inf > self._failed[1]:
            order = math.log(self._failed[1] / excess) / math.log(self._failed[0] / h)
            factor = min(max((_AIM / excess) ** (1 / max(order, 1)), _PLUNGE), factor)
        self.h, self._failed = h * factor, (h, excess)

    def follow(self, h: float, excess: float) -> None:
        """After a step of Euler's, whose excess is in proportion to it."""
        self.restart(min(h * _CREEP / excess if excess else math.inf, max(2 * h, self.h)))

    def take(self, h: float, excess: float) -> None:
        """With Gustafsson's rule: as a layer spreads, each step can be longer than the last."""
        best = h * (_AIM / excess) ** (1 / ORDER) if excess else math.inf
        if self._steady and self._taken and self._taken[1] and excess:
            trend = h / self._taken[0] * (self._taken[1] / excess) ** (1 / ORDER)
            best *= min(max(trend, 1), _TREND)
        # One that was cut short to land says little against a longer one.
        self.h = min(best, max(h * (_TREND if self._failed else _GROW), self.h))
        self._taken, self._failed = (h, excess), None
