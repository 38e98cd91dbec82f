"""Evaluating the spec's formulas with its compiled kernel."""

from types import ModuleType

import numpy as np

from ..errors import InputError
from ..model import Field, Model
from ..parallel.layout import Array
from .axis import POINT, Cells, points_at


class Sampler:
    def __init__(self, model: Model, formulas: ModuleType, parameters: list[float]) -> None:
        self.model, self._sample = model, formulas.sample
        self.parameters = np.array([*parameters, 0.0])  # Pythran refuses an empty array

    def __call__(
        self, field: Field, x: Cells, y: Cells, out: Array | None = None, threads: int = 1
    ) -> Array:
        """The field on every pair of cells, times their weights. One with jumps is averaged."""
        if out is None:
            out = np.empty((x.table.shape[1], y.table.shape[1]))
        if out.size == 0:
            return out
        self._sample(field.number, out, x.table, y.table, self.parameters, threads)
        if x.far_half is not None:
            out[x.seam] += self(field, Cells(x.far_half), y)
        if y.far_half is not None:
            out[:, y.seam] += self(field, Cells(x.table), Cells(y.far_half))
        return out

    def along(self, field: Field, normal: int, across: Cells, along: Cells) -> Array:
        """The field on a line of cells, which is one cell thick along the axis `normal`."""
        return (self(field, along, across) if normal else self(field, across, along)).ravel()

    def constant(self, field: Field) -> float:
        value = float(self(field, points_at(0), points_at(0))[0, 0])
        if not np.isfinite(value):
            raise InputError(f"{field.place}: is not finite with these parameters")
        return value

    def complaint(self, field: Field, fault: str, bad: Array, x: Cells, y: Cells) -> str | None:
        """A message that names the first of the cells marked `bad`, if there is one."""
        if not bad.any():
            return None
        i, j = np.unravel_index(np.argmax(bad), (x.table.shape[1], y.table.shape[1]))
        point = self.model.point(x.table[POINT, i], y.table[POINT, j])
        return f"{field.place}: {fault} at {point}"
