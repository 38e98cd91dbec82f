"""The simple preconditioners of conjugate gradients."""

import math
from abc import ABC, abstractmethod

import numpy as np

from ..host.memory import require_memory
from ..network import Network, table_of
from ..parallel.layout import Array
from .equation import Equation

_WORTH_CHECKING = 10**6  # nodes; the check of memory takes longer than a small solve


class Preconditioner(ABC):
    """Approximates K⁻¹ `feed`, up to a constant factor.

    It is given up once n iterations leave more than `slack` × `pace`ⁿ of the residual that it
    started from, or of that after the first.
    """

    feed: Array
    slack = math.inf
    pace = 1.0
    leftover = 0.1  # of a step: the error that it leaves, as multigrid does in a smooth problem
    # If z is not linear in the feed: this rank's share of z · the feed before, as of `apply`.
    overlap = 0.0

    @abstractmethod
    def apply(self) -> tuple[Array, float]:
        """The result z, and this rank's share of feed · z."""

    def estimate(self, equation: Equation, norm: float) -> tuple[Array, float] | None:
        """With w = 0, and b / `norm` in `feed`: z and a factor, where factor K z ≈ b."""
        return None

    def stronger(self, network: Network) -> "Preconditioner | None":
        """What to try next, if this one is given up."""
        return None


def require_room(network: Network, bytes_per_node: int) -> None:
    """For a cycle that takes more memory than the plan allowed for. Collective."""
    if network.unknowns > _WORTH_CHECKING:
        needed = math.prod(network.layout.shape) * bytes_per_node
        require_memory(network.layout.world.comm, needed, "multigrid for this medium")


class Diagonal(Preconditioner):
    """Scales by the inverse diagonal (Jacobi), or not at all (plain conjugate gradients)."""

    def __init__(self, network: Network, scaled: bool) -> None:
        self._vectors = network.vectors
        self.feed, self._z = network.layout.zeros(), network.layout.zeros()
        self._weights = weights = network.stencil.diagonal()
        if scaled:
            np.divide(network.survey.typical, weights, weights, where=weights > 0)
        else:
            weights.fill(1)

    def apply(self) -> tuple[Array, float]:
        return self._z, self._vectors.multiply(self._z, self._weights, self.feed)


class IncompleteCholesky(Preconditioner):
    """(D − L) D⁻¹ (D − Lᵀ), where L holds the links inside this rank's block."""

    def __init__(self, network: Network) -> None:
        layout, scale = network.layout, 1 / network.survey.typical
        self._vectors = vectors = network.vectors
        self._links = layout.arena.take((len(layout.axes), *layout.shape), np.float64)
        for axis, links in enumerate(self._links):
            vectors.rescale(links, table_of(network.links[axis], layout), scale)
            links.swapaxes(0, axis)[layout.ghost] = 0
        self.feed, self._z = layout.zeros(), layout.zeros()
        self._pivots = network.stencil.diagonal()
        self._pivots *= scale
        vectors.factorise(self._pivots, self._links)

    def apply(self) -> tuple[Array, float]:
        return self._z, self._vectors.substitute(self._z, self.feed, self._pivots, self._links)
