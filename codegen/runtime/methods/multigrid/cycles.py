"""The kinds of multigrid cycle, and which one a problem needs."""

from typing import NamedTuple

import numpy as np

from ...discrete.system import System


class Cycle(NamedTuple):
    module: str
    dtype: type[np.floating]
    penalty: float  # grounds the Dirichlet nodes; links are scaled to about 1
    # How far below the rough modes the sweeps aim: on the finest level and where one axis is
    # coarsened; elsewhere.
    reach: tuple[float, float]
    keep_wires: bool
    pace: float | None  # the cycle is given up if it gains less than this an iteration


SMOOTH = Cycle("cycle_single", np.float32, 1e18, (0.45, 0.3), keep_wires=False, pace=0.25)
JUMPY = SMOOTH._replace(reach=(0.6, 0.15), keep_wires=True, pace=0.35)
ROBUST = JUMPY._replace(module="cycle_double", dtype=np.float64, penalty=1e100, pace=None)

SWEEPS = 4  # before the coarse correction, and again after it
GHOST = 2 * SWEEPS  # each sweep uses up a layer


def choose_cycle(system: System) -> Cycle:
    """Single precision cannot follow a huge α or range of k, or a solution that is barely held."""
    survey, fields = system.survey, system.grid.model.coefficients
    jumps = any(fields[name].jumps for name in ("kx", "ky", "q"))
    stiff = max(side.robin.max() for side in system.grid.sides) > 1e10 * survey.typical
    loose = 0 < survey.grounding < 1e-4 * survey.typical
    if stiff or loose or survey.negative_q or survey.spread > 1e15:
        return ROBUST
    return JUMPY if jumps else SMOOTH
