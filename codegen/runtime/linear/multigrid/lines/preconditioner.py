"""The line cycle as the preconditioner of conjugate gradients."""

import math

import numpy as np

from ....errors import GridLimit
from ....network import Network
from ....parallel.exchange import Exchange
from ....parallel.layout import Array, Layout
from ...preconditioners import Preconditioner, require_room
from ..aggregates.preconditioner import AggregateMultigrid, can_aggregate
from ..matrix import Diagonals, Links, scale_links, useful_threads
from .levels import build_level, count_levels
from .nine_point import DEPTH, MODULES, NinePoint

# A rough medium whose links spread further needs double precision, and is smoothed twice.
EXTREME = 1e7
_NUMBERS_PER_NODE = 11  # in all the levels, beside the finest one's links
# When single precision is given up: sooner if K is singular, since a coarse node that is all but
# cut off can then amplify rounding errors.
_SLACK, _PACES = 1e3, (0.6, 0.3)
# And double precision: at a pace of 80 iterations, the cost of a whole solve by aggregation.
_LAST_SLACK, _LAST_PACE = 100.0, 0.75
# The copies of a node are tied together, end to end, this much more firmly than it is to others.
_FIRMNESS = 4


class LineMultigrid(Preconditioner):
    def __init__(self, network: Network, links: Links) -> None:
        layout, vectors, dtype = network.layout, network.vectors, links.a.dtype
        self._owned = layout.owned
        require_room(network, _NUMBERS_PER_NODE * links.a.itemsize)
        count = count_levels(layout)
        padded, links = _pad_periodic(layout, links, 2**count)
        rounds = 2 if network.survey.spread > EXTREME else 1
        none, threads = padded.zeros(dtype, rows=1), useful_threads(vectors.threads, padded)
        fine = NinePoint(
            vectors.module(MODULES[dtype]), padded, links, Diagonals(none, none), threads
        )
        self._finest = build_level(vectors, fine, fine.zeros().ravel(), rounds, count)
        self.feed, self._z = self._finest.r, self._finest.e
        if padded is not layout:
            self.feed, self._z = layout.zeros(dtype), layout.zeros(dtype)
        if dtype == np.float32:
            self.slack, self.pace = _SLACK, _PACES[network.survey.singular]
        elif can_aggregate(network):
            self.slack, self.pace = _LAST_SLACK, _LAST_PACE

    def apply(self) -> tuple[Array, float]:
        finest, owned = self._finest, self._owned
        if self._z is finest.e:
            return self._z, finest.solve()
        finest.r[owned] = self.feed[owned]
        product = finest.solve()
        self._z[owned] = finest.e[owned]
        return self._z, product

    def stronger(self, network: Network) -> Preconditioner | None:
        """Double precision, and then aggregates, which keep grains of a cell or two apart."""
        if self.feed.dtype == np.float32:
            return LineMultigrid(network, scale_links(network, np.float64))
        if self.slack == math.inf:
            return None
        try:
            return AggregateMultigrid(network, np.float64, boxes=False)
        except GridLimit:  # slow is better than no answer
            self.slack = math.inf
            return self


def _pad_periodic(layout: Layout, links: Links, multiple: int) -> tuple[Layout, Links]:
    """Lengthen periodic axes, so that every level has an even number of lines around them.

    The last line is split into copies, which share its links along itself and its ground.
    """
    for axis, split in enumerate(layout.splits):
        if split.periodic and (extra := -split.nodes % multiple):
            layout, links = _pad_axis(layout, links, axis, extra)
    return layout, links


def _pad_axis(layout: Layout, links: Links, axis: int, extra: int) -> tuple[Layout, Links]:
    splits, nodes = list(layout.splits), layout.splits[axis].nodes
    cuts = tuple(cut + extra * (cut == nodes) for cut in splits[axis].cuts)
    splits[axis] = splits[axis]._replace(cuts=cuts)
    padded = layout.with_splits(splits)
    longer = Links(*(padded.zeros(links.a.dtype) for _ in range(3)))
    for target, source in zip(longer, links, strict=True):
        target[layout.owned] = source[layout.owned]

    if nodes - 1 in layout.ranges[axis]:
        last, span = layout.local(axis, nodes - 1), layout.owned[1 - axis]
        across, along, ground = (links[n].swapaxes(0, axis) for n in (axis, 1 - axis, 2))
        ties, *shared = (longer[n].swapaxes(0, axis) for n in (axis, 1 - axis, 2))
        for target, source in zip(shared, (along, ground), strict=True):
            target[last : last + extra + 1, span] = source[last, span] / (extra + 1)
        strength = across[last, span] + across[last + 1, span] + along[last, span]
        strength += along[last, span.start + 1 : span.stop + 1]
        ties[last + 1 : last + extra + 1, span] = _FIRMNESS * extra * strength

    halo = Exchange(padded, padded, links.a.dtype, DEPTH)
    for array in longer:
        halo(array, array)
    return padded, longer
