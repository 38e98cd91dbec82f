"""Going on where a small residual does not yet mean a right answer.

‖b‖ can be far larger than anything that flows: with a huge α or q, a stiff material at a side, or
a large constant in u. So the residual must also be small beside the flows, and beside each node's
own diagonal. Where rounding w forbids that, the method goes on to solve for a correction to it.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..network import Network
from ..parallel.layout import Array
from .equation import CONVERGED, TRUSTED, Equation, is_uniform

# How far the residual may exceed tol times the flow, and the local defect tol times u.
_FLOW_SLACK, _DEFECT_SLACK = 1e3, 10.0
_ROUNDS = 12  # of TRUSTED each, they span all the range of b that a solver accepts
_AIM = 0.3  # a round aims this far below its goal, so that one mostly does
_HEADROOM = 10  # a target within this many times the floor needs a correction
_FLOW_ROWS = 16  # enough for the size of the flow, at no cost to speak of


def refine(equation: Equation, reduce: Callable[[float], str], tol: float) -> str:
    """`reduce` iterates until the residual's norm is below a target. Both say why they stopped."""
    size, stop = 0.0, reduce(tol * equation.b_norm)
    for _ in range(_ROUNDS):
        residual = equation.residual
        size = max(size, residual.size)
        if stop not in CONVERGED or (excess := _excess(equation, size, max(tol, TRUSTED))) <= 1:
            return stop
        target = residual.norm * max(_AIM / excess, TRUSTED)
        if target < _HEADROOM * residual.floor:
            equation.rebase()
        stop = reduce(target)
    return "stagnation" if stop in CONVERGED else stop


def typical_flow(network: Network, parts: Sequence[Array]) -> float:
    """What crosses one layer of the grid along each axis, in sum, judged from a few rows."""
    layout, flow = network.layout, 0.0
    stride = max(layout.splits[0].nodes // _FLOW_ROWS, 1)
    first = (stride // 2 - layout.ranges[0].start) % stride
    for axis, split in enumerate(layout.splits):
        here, before = (
            (slice(rows.start + first, rows.stop, stride), *others)
            for rows, *others in (layout.owned, layout.shifted(axis, -1))
        )
        flows = np.abs(network.links[axis][here] * sum(part[here] - part[before] for part in parts))
        flow += float(flows.sum(where=np.isfinite(flows))) * stride / max(split.intervals, 1)
    return layout.world.sum(flow)[0]


def _excess(equation: Equation, size: float, tol: float) -> float:
    network, residual, lost = equation.network, equation.residual, 0.0
    # Differences in u below its rounding drive no flow to speak of, even where the links are weak.
    rounding = 4 * math.ulp(1.0) * size * network.survey.weakest
    slack = _FLOW_SLACK * tol * typical_flow(network, equation.parts)
    if slack or rounding:
        # The outflows miss their balance by the residual's sum, far above its norm if it is smooth.
        imbalance, root = abs(equation.layout.total(equation.r)), math.sqrt(network.unknowns or 1)
        lost = max(residual.norm / max(slack, rounding), imbalance / max(slack, rounding / root))
    if lost <= 1 or (equation.base is None and is_uniform(network, equation.b)):
        lost = 0.0
    return max(lost, residual.defect / (_DEFECT_SLACK * tol * size) if size else 0.0)
