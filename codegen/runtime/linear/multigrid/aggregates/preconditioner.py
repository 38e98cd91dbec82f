"""The aggregation cycle as the preconditioner of conjugate gradients, and building its levels."""

import math
from types import ModuleType

import numpy as np

from ....host.binaries import has_module
from ....network import Network
from ....parallel.layout import Array
from ...preconditioners import Preconditioner, require_room
from .boxes import Boxes, choose_axes, merge_boxes
from .forms import MODULES, Form, Lattice, finest_lattice
from .levels import Coarsest, Cycle, Krylov, Level
from .pairs import QUALITY, merge_pairs

_COARSEST = 300  # nodes, whose elimination takes about a millisecond
_FEWEST_BOXED = 1000  # nodes: one level of pairs takes so many to the coarsest
# How many, and the lowest eigenvalue that they aim at. A lattice's cost a tenth as much a node.
_SWEEPS = {"lattice": (5, 0.22), "graph": (2, 0.5)}
_SHRINKS = 2.5  # a level that is cycled twice must be this much smaller, or the cost would grow
_RELAXED = 4  # times the bound on the quality, after a level that pairing could not halve
_DOUBLE_BYTES = 160  # for each node, at most, in all the levels


class AggregateMultigrid(Preconditioner):
    """With `boxes`, levels are lattices for as long as boxes make good aggregates."""

    def __init__(self, network: Network, dtype: type[np.floating], boxes: bool = True) -> None:
        if dtype is np.float64:
            require_room(network, _DOUBLE_BYTES)
        lattice = finest_lattice(network, dtype)
        self.cycle = _build(lattice, network.vectors.kernels, boxes, QUALITY)
        self._earlier, self._dtype = lattice.zeros(), dtype
        self.feed = self.cycle.r.reshape(network.layout.shape)
        if _is_boxed(self.cycle):
            self.slack, self.pace = 100.0, 0.5
        elif self.cycle.coarse:
            self.leftover = 0.5
            if dtype is np.float32:
                self.slack, self.pace = 1e3, 0.7

    def apply(self) -> tuple[Array, float]:
        form, z = self.cycle.form, self.cycle.solve()
        sums = form.team.kernels.dot_and_keep(z, self.cycle.r, self._earlier, form.cuts)
        feed_z, self.overlap = sums
        return z.reshape(self.feed.shape), feed_z

    def stronger(self, network: Network) -> "AggregateMultigrid | None":
        """Pairs in place of boxes, and then double precision."""
        if _is_boxed(self.cycle):
            return AggregateMultigrid(network, self._dtype, boxes=False)
        if self._dtype is np.float32:
            return AggregateMultigrid(network, np.float64, boxes=False)
        return None


def can_aggregate(network: Network) -> bool:
    """Whether it can take over in the plane. A negative q slows every cycle alike."""
    built = has_module(network.vectors.build, MODULES[np.dtype(np.float64)])
    return built and not network.survey.may_be_indefinite


def _build(form: Form, vectors: ModuleType, boxes: bool, bound: float) -> Cycle:
    """The cycle on this level and all below it. Collective."""
    inverse, strength = form.zeros(), form.zeros()
    (nodes,) = form.world.sum(form.kernel("diagonal", inverse, strength)(form.cuts))
    omegas = _chebyshev(*_SWEEPS[form.name])
    if not nodes:
        return Cycle(form, inverse, omegas, None)
    boxes = boxes and nodes > _FEWEST_BOXED
    if boxes and isinstance(form, Lattice) and (axes := choose_axes(form, strength, nodes)):
        lattice, halves = merge_boxes(form, strength, axes)
        del strength  # so that the cycle's vectors can have its memory
        below = _build(lattice, vectors, boxes, bound)
        plain = _is_boxed(below) or not below.coarse
        return Cycle(form, inverse, omegas, (halves, below if plain else Krylov(below)))
    graph, clusters, count = merge_pairs(form, strength, bound)
    del strength
    level: Level
    if count <= _COARSEST:
        level = Coarsest(graph, vectors)
    else:
        level = _build(graph, vectors, boxes, bound if 2 * count < nodes else _RELAXED * bound)
        if _SHRINKS * count < nodes:
            level = Krylov(level)
    return Cycle(form, inverse, omegas, (clusters, level))


def _is_boxed(cycle: Cycle) -> bool:
    return cycle.coarse is not None and isinstance(cycle.coarse[0], Boxes)


def _chebyshev(sweeps: int, lowest: float) -> list[float]:
    """The weights that best damp the eigenvalues of diag(K)⁻¹ K from `lowest` to 2."""
    zeros = (math.cos(math.pi * (n + 0.5) / sweeps) for n in range(sweeps))
    return [2 / (2 + lowest - (2 - lowest) * zero) for zero in zeros]
