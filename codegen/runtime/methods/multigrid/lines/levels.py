"""The levels of the line cycle. docs/scheme.md describes it."""

from dataclasses import dataclass
from typing import NamedTuple

from ....discrete.system import System
from ....host.binaries import load_module
from ....parallel.exchange import Exchange
from ....parallel.layout import Array, Layout
from ..direct import Direct, elimination_cost, factorise
from ..network import Diagonals, Links, useful_threads
from .network import MODULES, Network, halve
from .seams import Seam, find_seams

_DAMPING = 0.7  # of the lines along x, which are all relaxed at once
# What the coarsest level's elimination may cost: for each fine node, and in all. The larger that
# level, the fewer fibres and grains are lost on the way to it.
_DIRECT_COST = 70, 2e7
_NARROW = 8  # a band this narrow is eliminated, however long


class _Smoother(NamedTuple):
    network: Network
    arguments: tuple[Array, ...]
    x_inverses: Array
    y_inverses: Array
    tops: tuple[int, int]  # the block's first even row, and its first odd one
    x_seam: Seam | None
    y_seams: list[Seam | None]  # of the even rows, and of the odd ones


@dataclass(frozen=True)
class Level:
    """Given r in its block, `solve` leaves an approximation of K⁻¹ r in its block of e."""

    r: Array
    e: Array
    scratch: Array
    layout: Layout
    smoother: _Smoother
    weights: tuple[Array, Array]
    halo: Exchange
    coarse_halo: Exchange
    coarse: "Level | Direct"

    def solve(self) -> float:
        """Returns this rank's share of r · e."""
        r, e, coarse, network = self.r, self.e, self.coarse, self.smoother.network
        kernels, arguments = network.kernels, self.smoother.arguments
        self.halo(r, r)
        self._relax_x(e, from_zero=True)
        self._relax_y(0)
        self._relax_y(1)
        self.halo(e, e)
        last = coarse.layout.box, network.threads
        kernels.restrict(coarse.r, self.scratch, e, r, *self.weights, *arguments, *last)
        coarse.solve()
        self.coarse_halo(coarse.e, coarse.e)
        kernels.interpolate(e, coarse.e, *self.weights, arguments[-1], *last)
        self._relax_y(1)
        self._relax_y(0)
        self.halo(e, e)
        return self._relax_x(self.scratch, from_zero=False)

    def _relax_x(self, step: Array, from_zero: bool) -> float:
        r, e, smoother = self.r, self.e, self.smoother
        network = smoother.network
        product: float = network.kernels.relax_x(
            step,
            e,
            r,
            smoother.x_inverses,
            *smoother.arguments,
            _DAMPING,
            from_zero,
            network.threads,
        )
        return product + (smoother.x_seam.join(step, e, r) if smoother.x_seam else 0.0)

    def _relax_y(self, parity: int) -> None:
        r, e, smoother = self.r, self.e, self.smoother
        network, top = smoother.network, smoother.tops[parity]
        self.halo(e, e)
        network.kernels.relax_y(
            e, e, r, smoother.y_inverses, *smoother.arguments, top, network.threads
        )
        if seam := smoother.y_seams[parity]:
            seam.join(e, e, r)


def count_levels(layout: Layout) -> int:
    """Those above the coarsest. Their number does not depend on the ranks."""
    nodes = layout.splits[0].nodes * layout.splits[1].nodes
    allowed, count = min(_DIRECT_COST[0] * nodes, _DIRECT_COST[1]), 1
    while elimination_cost(layout := halve(layout)) > allowed:
        if min(split.nodes for split in layout.splits) <= _NARROW:
            break
        count += 1
    return count


def build_levels(system: System, layout: Layout, links: Links, count: int) -> Level:
    none = layout.zeros(links.a.dtype, rows=1)
    memory = layout.zeros(links.a.dtype).ravel()
    return _build_level(system, layout, links, Diagonals(none, none), memory, count)


def _build_level(
    system: System, layout: Layout, links: Links, diagonals: Diagonals, memory: Array, count: int
) -> Level:
    """All the levels take their scratch from `memory`."""
    dtype = links.a.dtype
    kernels = load_module(system.build, MODULES[dtype])
    network = Network(kernels, layout, links, diagonals, useful_threads(system, layout))
    r, e = network.zeros(), network.zeros()
    scratch = memory[: r.size].reshape(r.shape)
    smoother = _prepare_smoother(network, scratch, r, e)
    below = network.coarsen()
    coarse: Level | Direct
    if count > 1:
        coarse = _build_level(system, below.layout, below.links, below.diagonals, memory, count - 1)
    else:
        coarse = factorise(system.vectors, below.layout, below.links, below.diagonals)
    halo = Exchange(layout, layout, dtype, depth=2)
    coarse_halo = Exchange(below.layout, below.layout, dtype, depth=1, corners=False)
    return Level(r, e, scratch, layout, smoother, below.weights, halo, coarse_halo, coarse)


def _prepare_smoother(network: Network, out: Array, r: Array, e: Array) -> _Smoother:
    """The three arrays are scratch."""
    kernels, arguments, threads = network.kernels, network.arguments, network.threads
    x_inverses, y_inverses = network.invert_pivots()
    rows, columns = network.layout.owned
    odd_start = network.layout.ranges[0].start % 2
    tops = rows.start + odd_start, rows.start + 1 - odd_start

    def solve_x(load: Array, others: float) -> Array:
        e.fill(others)
        kernels.relax_x(out, e, load, x_inverses, *arguments, 1.0, False, threads)
        return out

    def solve_y(load: Array, others: float) -> Array:
        e.fill(others)
        for top in tops:
            kernels.relax_y(out, e, load, y_inverses, *arguments, top, threads)
        return out

    (x_seam,) = find_seams(network, 0, [slice(columns.start, columns.stop, 1)], solve_x, r)
    y_seams = find_seams(network, 1, [slice(top, rows.stop, 2) for top in tops], solve_y, r)
    return _Smoother(network, arguments, x_inverses, y_inverses, tops, x_seam, y_seams)
