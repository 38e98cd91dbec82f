"""The iterate of a nonlinear problem: the u that its formulas look up."""

import math
from typing import NamedTuple

import numpy as np

from ..model import AXES
from ..parallel.layout import Array, as_rows


class Iterate(NamedTuple):
    """u is interpolated linearly along each axis, and is constant beyond what is held.

    The kernels read the arrays in place, so they must not change while the iterate is in use.
    """

    values: Array  # at the nodes of `window`. Entries past those are never read
    window: tuple[range, ...]  # indices into `nodes`, which may run past the ends of the grid
    nodes: tuple[Array, ...]  # the coordinates of the whole grid, with both ends of each axis
    periodic: tuple[bool, ...]
    bounds: tuple[float, float] = (-math.inf, math.inf)  # of look-ups, if there are walls
    surface: Array | None = (
        None  # in place of `values` for the walls, if a coating may part the two
    )
    # A k(x, u) between these is raised to the second. From −∞, so is one that has no value.
    floor: tuple[float, float] = (0.0, 0.0)

    def arguments(self) -> dict[str, Array | float]:
        """Under their names in templates/problem/iterate.py.j2."""
        least, greatest = map(float, self.bounds)
        named: dict[str, Array | float] = {"u_min": least, "u_max": greatest}
        named["u"], named["u_rows"] = as_rows(self.values), self.values.shape[1]
        named["k_least"], named["k_floor"] = map(float, self.floor)
        for axis, nodes in enumerate(self.nodes):
            named[f"{AXES[axis]}_nodes"] = np.ascontiguousarray(nodes)
            named[f"{AXES[axis]}_window"] = self._describe(axis, self.window[axis])
        return named

    def _describe(self, axis: int, held: range) -> Array:
        """A table's first node, the period, and its first and last entry that has a value."""
        intervals = len(self.nodes[axis]) - 1
        if self.periodic[axis]:
            return np.array([held.start, intervals, 0, len(held) - 1], float)
        last = min(held[-1], intervals) - held.start
        return np.array([held.start, math.inf, max(-held.start, 0), last])


def uniform_iterate(level: float, axes: int) -> Iterate:
    values, ends = np.full((2,) * axes, float(level)), np.array([0.0, 1.0])
    return Iterate(values, (range(2),) * axes, (ends,) * axes, (False,) * axes)
