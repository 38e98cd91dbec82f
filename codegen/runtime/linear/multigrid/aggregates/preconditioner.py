"""The aggregation cycle as the preconditioner of conjugate gradients, and building its levels."""

import math
from types import ModuleType

import numpy as np

from ....network import Network
from ....parallel.layout import Array
from ...preconditioners import Preconditioner
from .boxes import choose_axes, merge_boxes
from .forms import Form, Lattice, finest_lattice
from .levels import Coarsest, Cycle, Krylov, Level
from .pairs import QUALITY, merge_pairs

_DOMINANCE = 1.0
_COARSEST = 300
_FEWEST_BOXED = 1000
_SWEEPS = {"lattice": (4, 0.22), "graph": (1, 0.7)}
_SHRINKS = 2.5


class AggregateMultigrid(Preconditioner):
    def __init__(self, network: Network, dtype: type[np.floating], boxes: bool) -> None:
        lattice = finest_lattice(network, dtype)
        self._cycle, _ = _build(lattice, network.vectors.kernels, boxes, QUALITY)
        self._lattice, self._earlier = lattice, lattice.zeros()
        self.feed = self._cycle.r.reshape(network.layout.shape)
        if boxes or dtype is np.float32:
            self.slack, self.pace = 1e3, 0.7

    def apply(self) -> tuple[Array, float]:
        kernels, cuts, r = self._lattice.team.kernels, self._lattice.cuts, self._cycle.r
        z = self._cycle.solve()
        feed_z, self.overlap = kernels.dot_and_keep(z, r, self._earlier, cuts)
        return z.reshape(self.feed.shape), feed_z

    def stronger(self, network: Network) -> "AggregateMultigrid | None":
        return AggregateMultigrid(network, np.float64, False) if self.pace < 1 else None


def _build(form: Form, vectors: ModuleType, boxes: bool, bound: float) -> tuple[Cycle, bool]:
    inverse, strength = form.zeros(), form.zeros()
    (nodes,) = form.world.sum(form.kernel("diagonal")(inverse, strength, _DOMINANCE))
    omegas = _chebyshev(*_SWEEPS[form.name])
    level: Level
    if not nodes:
        return Cycle(form, inverse, omegas, None), True
    if isinstance(form, Lattice) and (
        axes := boxes and nodes > _FEWEST_BOXED and choose_axes(form, strength)
    ):
        del strength
        lattice, halves = merge_boxes(form, axes)
        level, plain = _build(lattice, vectors, boxes, bound)
        return Cycle(form, inverse, omegas, (halves, level if plain else Krylov(level))), True
    graph, aggregates, count = merge_pairs(form, strength, bound)
    del strength
    if count <= _COARSEST:
        level = Coarsest(graph, vectors)
    else:
        level, _ = _build(graph, vectors, False, bound if 2 * count < nodes else 4 * bound)
        if _SHRINKS * count < nodes:
            level = Krylov(level)
    return Cycle(form, inverse, omegas, (aggregates, level)), False


def _chebyshev(sweeps: int, lowest: float) -> list[float]:
    """The weights that best damp the eigenvalues of diag(K)⁻¹ K from `lowest` to 2."""
    zeros = (math.cos(math.pi * (n + 0.5) / sweeps) for n in range(sweeps))
    return [2 / (2 + lowest - (2 - lowest) * zero) for zero in zeros]
