"""Which multigrid cycle a matrix needs."""

import numpy as np

from ...network import Network
from ...parallel.layout import Array
from ..preconditioners import Preconditioner
from .aggregates.preconditioner import AggregateMultigrid
from .lines.preconditioner import EXTREME, LineMultigrid
from .matrix import Links, scale_links
from .points.coarsening import measure_anisotropy
from .points.levels import MODULE
from .points.preconditioner import PointMultigrid

# A node is rough if its links differ by more than this, beyond the anisotropy that all share.
_ROUGH = 12.0
# k or the radius may vanish on a side, which does no harm. So this many lines there do not count.
_RIM = 2
# Coarse levels follow flat layers, if their interfaces leave most nodes smooth.
_LAYERED_SHARE = 0.05
_SAME = 1.00001  # the ratio of links that differ only by rounding to single precision
# Beyond these, a conductance would rival the penalty, and links would leave the range of a float.
_STIFF, _WIDEST, _LOPSIDED = 1e10, 1e15, 1e20


def prepare_multigrid(network: Network) -> Preconditioner:
    """The cheapest cycle that suits K. If it falls behind after all, a stronger one takes over."""
    # Single precision cannot follow a huge α or range of k, or a solution that is barely held.
    survey = network.survey
    stiff = survey.stiffest > _STIFF * survey.typical
    delicate = stiff or survey.loose or survey.may_be_indefinite or survey.spread > _WIDEST
    if len(network.links) != 2:
        double = delicate or survey.spread > EXTREME
        return AggregateMultigrid(network, np.float64 if double else np.float32)
    if delicate:
        return LineMultigrid(network, scale_links(network, np.float64))
    links = scale_links(network, np.float32)
    if not _is_rough(network, links):
        return PointMultigrid(network, links)
    if survey.spread > EXTREME:
        links = scale_links(network, np.float64)
    return LineMultigrid(network, links)


def _is_rough(network: Network, links: Links) -> bool:
    layout, inner = network.layout, network.layout.box.copy()
    for axis, split in enumerate(layout.splits):
        if not split.periodic:
            ends = inner[2 * axis : 2 * axis + 2]
            ends[0] = max(ends[0], layout.local(axis, _RIM))
            ends[1] = min(ends[1], layout.local(axis, split.nodes - _RIM))
    kernels = network.vectors.module(MODULE)
    balance = measure_anisotropy(kernels, layout, links.a, links.b)
    balance = min(max(balance, 1 / _LOPSIDED), _LOPSIDED)
    count = kernels.count_rough(*links, balance, _ROUGH, inner, network.vectors.threads)
    (count,) = network.layout.world.sum(count)
    if not count:
        return False
    mild = count < _LAYERED_SHARE * network.unknowns and network.survey.spread <= EXTREME
    return network.survey.holes or not (mild and _is_layered(network, links, inner))


def _is_layered(network: Network, links: Links, box: Array) -> bool:
    """Whether the links are the same all along one of the axes."""

    def varies(axis: int) -> bool:
        # One more line joins this rank's block to the next.
        block = slice(box[0], box[1] + 1 - axis), slice(box[2], box[3] + axis)
        parts = (array[block] for array in links if box[0] < box[1] and box[2] < box[3])
        return any((part.max(axis) > _SAME * part.min(axis)).any() for part in parts)

    return not all(network.layout.world.sum(varies(0), varies(1)))
