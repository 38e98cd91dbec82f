"""Counting iterations, and what happens between them: progress, checkpoints and stopping."""

import math
import time
from collections.abc import Callable

from ..parallel.world import World
from .equation import Answer, Equation

_TICK = 0.5  # seconds between reports of progress
_SILENT_MARKS = 3  # a solve that ends within two seconds shows no progress
_INTERRUPT = 2.0  # outweighs rank 0's request for a checkpoint, which is 1


class Watcher:
    """Whoever waits for a solve. This one shows nothing, and never interrupts."""

    def progress(self, iteration: int, label: str, value: float, remaining: float) -> None:
        """Called twice a second once a solve has proved slow. `remaining` is seconds, or NaN."""

    def rung(self, grid: tuple[int, ...], iterations: int, error: float) -> None:
        """A grid of --accuracy is solved. `error` is the worst relative bound, or infinite."""

    def stepped(self, t: float, end: float, steps: int) -> None:
        """A step in time is done. It is called as rarely as `progress` is."""

    def interrupted(self) -> bool:
        return False


class Monitor:
    """The ranks must act together, so requests ride on a sum that the method makes anyway."""

    def __init__(
        self,
        world: World,
        max_iter: int,
        watcher: Watcher | None = None,
        checkpoint: float | None = None,
        save: Callable[[Answer, int], None] | None = None,
    ) -> None:
        """`save` gets the answer and the iterations so far, every `checkpoint` seconds."""
        self.iterations = 0
        self.equation: Equation | None = None  # the one for u; without it, a checkpoint waits
        self.stop: str | None = "max-iter" if max_iter == 0 else None
        self._world, self._max_iter, self._watcher = world, max_iter, watcher or Watcher()
        self._checkpoint, self._save = checkpoint, save
        self._next_progress = time.monotonic() + _TICK
        self._marks: list[tuple[float, int, float]] = []  # the time, iterations and value
        self._schedule_checkpoint()
        self._requests = 0.0

    def aside(self) -> "Monitor":
        """For a solve that only serves this one: it saves nothing, and has a count of its own."""
        return Monitor(self._world, self._max_iter, self._watcher)

    def sum(self, *terms: float) -> list[float]:
        """`World.sum`, which also carries each rank's requests to the next `count`."""
        due = time.monotonic() > self._next_checkpoint
        request = _INTERRUPT if self._watcher.interrupted() else due
        *totals, self._requests = self._world.sum(*terms, request)
        return totals

    def count(self, label: str, value: float, goal: float = 0.0, lags: bool = False) -> None:
        """One more iteration is done. `stop` says afterwards if it must be the last.

        A method whose `value` falls steadily gives the `goal` for it, and gets a forecast.
        One whose iterate `lags` this count calls `save_if_due` itself, once that has caught up.
        """
        self.iterations += 1
        if self._requests >= _INTERRUPT:
            self.stop = "interrupted"
        elif self.iterations >= self._max_iter:
            self.stop = "max-iter"
        elif not lags:
            self.save_if_due()
        # Steps zigzag, so a forecast compares only every other one.
        if (now := time.monotonic()) > self._next_progress and not (goal and self.iterations % 2):
            self._marks.append((now, self.iterations, value))
            self._next_progress = now + _TICK
            if len(self._marks) > _SILENT_MARKS:
                self._watcher.progress(self.iterations, label, value, self._forecast(goal))

    def pause(self, snapshot: Callable[[], Answer], t: float, end: float, steps: int) -> None:
        """Between two steps in time, whose solves have monitors of their own. Collective."""
        self.sum()
        if self._requests >= _INTERRUPT:
            self.stop = "interrupted"
        elif self._requests and self._save:
            self._save(snapshot(), self.iterations)
            self._schedule_checkpoint()
        if (now := time.monotonic()) > self._next_progress:
            self._marks.append((now, steps, t))
            self._next_progress = now + _TICK
            if len(self._marks) > _SILENT_MARKS:
                self._watcher.stepped(t, end, steps)

    def save_if_due(self) -> None:
        if 0 < self._requests < _INTERRUPT and self._save and self.equation:
            self._save(self.equation.snapshot(), self.iterations)
            self._schedule_checkpoint()
            self._requests = 0.0

    def _forecast(self, goal: float) -> float:
        """The seconds to go, if the value keeps falling as it did in the last quarter."""
        then, earlier, before = self._marks[3 * len(self._marks) // 4 - 1]
        now, done, value = self._marks[-1]
        if not 0 < goal < value < before:
            return math.nan
        spans = math.log(value / goal) / math.log(before / value)
        return (now - then) * min(spans, (self._max_iter - done) / (done - earlier))

    def _schedule_checkpoint(self) -> None:
        self._next_checkpoint = math.inf
        if self._checkpoint and self._world.rank == 0:
            self._next_checkpoint = time.monotonic() + self._checkpoint
