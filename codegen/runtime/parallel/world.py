"""The ranks of a run, and the few things that they do together."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..host.mpi import Ranks

T = TypeVar("T")


class World:
    """A communicator, or a single process with no MPI at all. Every method is collective."""

    def __init__(self, comm: Ranks) -> None:
        self.comm = comm
        self.rank = 0 if comm is None else comm.Get_rank()
        self.size = 1 if comm is None else comm.Get_size()

    def sum(self, *terms: float) -> list[float]:
        if self.size == 1:
            return list(terms)
        totals: list[float] = self.sum_arrays(np.array(terms, dtype=np.float64)).tolist()
        return totals

    def sum_arrays(self, terms: NDArray[Any]) -> NDArray[Any]:
        if self.comm is None or self.size == 1:
            return terms
        totals = np.empty_like(terms)
        self.comm.Allreduce(terms, totals)
        return totals

    def gather(self, item: T) -> list[T]:
        """Every rank's item, on every rank."""
        return [item] if self.comm is None or self.size == 1 else self.comm.allgather(item)

    def gather_among(self, ranks: list[int], array: NDArray[Any]) -> NDArray[Any]:
        """The arrays of these ranks, stacked. Only they take part."""
        stack = np.empty((len(ranks), *array.shape), array.dtype)
        own = stack[ranks.index(self.rank)]
        own[...] = array
        if self.comm is not None and len(ranks) > 1:
            others = [pair for pair in zip(stack, ranks, strict=True) if pair[1] != self.rank]
            requests = [self.comm.Irecv(part, rank) for part, rank in others]
            requests += [self.comm.Isend(own, rank) for _, rank in others]
            type(requests[0]).Waitall(requests)
        return stack

    def max(self, value: float | np.bool_) -> float:
        return float(value if self.size == 1 else np.max(self.gather(value)))

    def extremes(self, values: NDArray[Any]) -> tuple[float, float]:
        """The least and the largest of all the ranks' values, other than NaN."""
        low = np.fmin.reduce(values, None, initial=np.inf)
        high = np.fmax.reduce(values, None, initial=-np.inf)
        lows, highs = zip(*self.gather((low, high)), strict=True)
        return float(min(lows)), float(max(highs))

    def refuse(self, complaint: str | None) -> None:
        """If any rank has a complaint, raise the first one on all of them."""
        for message in self.gather(complaint):
            if message is not None:
                raise InputError(message)

    @contextmanager
    def agreeing(self) -> Iterator[None]:
        """An InputError that any rank meets within is raised on all. Each must work alone there."""
        try:
            yield
        except InputError as error:
            self.refuse(str(error))
        self.refuse(None)
