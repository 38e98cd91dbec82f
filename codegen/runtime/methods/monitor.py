"""Counting iterations, and what happens between them: progress, checkpoints and stopping."""

import math
import time
from collections.abc import Callable

from ..parallel.world import World

_FIRST_PROGRESS = 2.0  # seconds
_INTERRUPT = 2.0  # outweighs rank 0's request for a checkpoint, which is 1


class Watcher:
    """Whoever waits for a solve. This one shows nothing, and never interrupts."""

    def progress(self, iteration: int, label: str, value: float) -> None:
        """Called twice a second once a solve has proved slow."""

    def interrupted(self) -> bool:
        return False


class Monitor:
    """The ranks must act together, so requests ride on a sum that the method makes anyway."""

    def __init__(
        self,
        world: World,
        max_iter: int,
        watcher: Watcher,
        checkpoint: float | None = None,
        save: Callable[[int], None] | None = None,
    ) -> None:
        """`save` is called with the number of iterations every `checkpoint` seconds."""
        self.iterations = 0
        self.stop: str | None = "max-iter" if max_iter == 0 else None
        self._world, self._max_iter, self._watcher = world, max_iter, watcher
        self._checkpoint, self._save = checkpoint, save
        self._next_progress = time.monotonic() + _FIRST_PROGRESS
        self._schedule_checkpoint()
        self._requests = 0.0

    def sum(self, *terms: float) -> list[float]:
        """`World.sum`, which also carries each rank's requests to the next `count`."""
        due = time.monotonic() > self._next_checkpoint
        request = _INTERRUPT if self._watcher.interrupted() else due
        *totals, self._requests = self._world.sum(*terms, request)
        return totals

    def count(self, label: str, value: float) -> None:
        """One more iteration is done. `stop` says afterwards if it must be the last."""
        self.iterations += 1
        if self._requests >= _INTERRUPT:
            self.stop = "interrupted"
        elif self.iterations >= self._max_iter:
            self.stop = "max-iter"
        elif self._requests and self._save:
            self._save(self.iterations)
            self._schedule_checkpoint()
        if time.monotonic() > self._next_progress:
            self._watcher.progress(self.iterations, label, value)
            self._next_progress = time.monotonic() + 0.5

    def _schedule_checkpoint(self) -> None:
        self._next_checkpoint = math.inf
        if self._checkpoint and self._world.rank == 0:
            self._next_checkpoint = time.monotonic() + self._checkpoint
