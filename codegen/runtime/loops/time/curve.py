"""∫ κ du for a factor κ(u) of the capacity, as a table of cubics that grows with the range of u."""

import numpy as np

from ...assemble.assembly import Assembly
from ...formulas.landmarks import along_curve, find_landmarks
from ...model import PEAK, Field
from ...parallel.layout import Array
from ...sets import distinct

_KNOTS = 2048  # in each stretch of u by which the table is extended
_AROUND_PEAK = 1.2 ** -np.arange(20.0, 150)  # of that stretch: the distances of more knots
_GAUSS = (1 + np.sqrt(0.6) * np.array([-1, 0, 1])) / 2
# From κ at those points to the factors of s, s² and s³ in its integral from 0 to s.
_TO_CUBIC = np.linalg.inv(np.vander(_GAUSS, increasing=True)) / np.c_[[1, 2, 3]]
_UNDEFINED = -1e100  # stands for a κ that is not finite: it is refused only where it has a weight


class Curve:
    """A row of its table has a knot, the integral up to it, and the cubic that goes on from it."""

    def __init__(self, assembly: Assembly, field: Field) -> None:
        self._grid, self._vectors, self._field = assembly.grid, assembly.network.vectors, field
        self._table = np.empty((0, 5))

    def cover(self, low: float, high: float) -> None:
        """What the table has stays as it is."""
        table = self._table if len(self._table) else np.array([[low, 0, 0, 0, 0]], float)
        first, last = table[[0, -1], 0]
        width = max(last - first, high - low) or abs(low) or 1.0
        if low < first:
            rows = self._stretch(min(low, first - width), first)
            rows[:, 1] += table[0, 1] - rows[-1, 1]
            table = np.r_[rows[:-1], table]
        if high >= last:
            rows = self._stretch(last, max(high, last) + width)
            rows[:, 1] += table[-1, 1]
            table = np.r_[table[:-1], rows]
        self._table = table

    def __call__(self, u: Array) -> tuple[Array, Array]:
        """The integral, and κ."""
        return self._vectors.follow(self._table, u)

    @np.errstate(all="ignore")
    def _stretch(self, low: float, high: float) -> Array:
        formulas, axes = self._grid.sample.formulas, len(self._grid.axes)
        places, kinds = find_landmarks(formulas, self._grid.model.timing.peaks, axes, low, high)
        near = np.add.outer(
            places[kinds == PEAK], (high - low) * np.r_[_AROUND_PEAK, -_AROUND_PEAK]
        )
        knots = distinct(np.linspace(low, high, _KNOTS), places, near.ravel().clip(low, high))
        widths = np.diff(knots)
        kappa = along_curve(formulas, self._field, axes, knots[:-1] + np.outer(_GAUSS, widths))
        cubics = np.einsum("pk,kn->pn", _TO_CUBIC, kappa - kappa[1])
        cubics[0] += kappa[1]
        defined = np.isfinite(cubics).all(axis=0)
        rises = np.where(defined, cubics.sum(axis=0) * widths, 0)
        cubics = np.where(defined, cubics / widths ** np.c_[[0, 1, 2]], np.c_[[_UNDEFINED, 0, 0]])
        return np.column_stack([knots, np.r_[0, rises.cumsum()], np.r_[cubics.T, np.zeros((1, 3))]])
