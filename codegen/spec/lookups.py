"""The functions that data become in formulas."""

import functools
import math
from dataclasses import dataclass
from itertools import product
from typing import Any, ClassVar

import numpy as np
import sympy

from pfdgen.runtime.io.data.values import Values
from pfdgen.runtime.model import Reading

_ON_EDGE = 1e-9  # of a cell: the slope holds this far beyond the data, as in the kernels


@dataclass(frozen=True, eq=False)
class Dataset:
    """Kernels know it by its number, from 1. A table has no extent."""

    name: str
    number: int
    reading: Reading
    extent: tuple[tuple[float, float], ...]
    values: Values
    line: int

    @property
    def kind(self) -> str:
        return self.reading.kind

    @functools.cached_property
    def functions(self) -> "dict[tuple[int, ...], type[Lookup]]":
        """By their derivative's order along each argument. Unread data may have fewer axes."""
        axes = 1 if self.kind == "table" else self.values.array.ndim
        counts = (3, 2) if axes > 2 and np.isnan(self.values.array).all() else (axes,)
        orders = (o for n in counts for o in np.ndindex((1 + (self.kind != "cells"),) * n))
        return {
            order: type(
                f"data{self.number}_{''.join(map(str, order))}",
                (Lookup,),
                {"data": self, "order": order},
            )
            for order in orders
        }

    @property
    def function(self) -> "type[Lookup]":
        return next(iter(self.functions.values()))


class Lookup(sympy.Function):
    """Data, or a slope of them. It is never a constant, since --data may replace the values."""

    data: ClassVar[Dataset]
    order: ClassVar[tuple[int, ...]]
    is_real = True
    is_number = False

    @property
    def label(self) -> str:
        """Its name for a reader."""
        if len(self.order) == 1:
            return self.data.name + "'" * self.order[0]
        return "".join(f"∂{'₁₂₃'[n]}" for n, o in enumerate(self.order) if o) + self.data.name

    @property
    def jumps(self) -> bool:
        return self.data.kind == "cells" or any(self.order)

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        order = tuple(o + (n == argindex) for n, o in enumerate(self.order, 1))
        slope = self.data.functions.get(order)
        return sympy.S.Zero if slope is None else slope(*self.args)

    def _eval_evalf(self, prec: int) -> None:
        return None

    def _sympystr(self, printer: Any) -> str:
        return f"{self.label}({printer.stringify(self.args, ', ')})"

    def look_up(self, *arguments: Any) -> Any:
        """As the kernels do: beyond their ends, data keep their last values."""
        array, points = self.data.values.array, [np.asarray(a, float) for a in arguments]
        if self.data.kind == "table":
            knots, values = array.T
            if not self.order[0]:
                return np.interp(points[0], knots, values)
            slopes = np.r_[0, np.diff(values) / np.where(np.diff(knots), np.diff(knots), 1), 0]
            return slopes[np.searchsorted(knots, points[0], "right")] + 0 * points[0]
        corners = product(*(self._weights(axis, point) for axis, point in enumerate(points)))
        array = array if array.ndim == len(points) else array[..., 0]
        pairs = (zip(*corner, strict=True) for corner in corners)
        return sum(math.prod(weights) * array[index] for index, weights in pairs)

    def _weights(self, axis: int, point: Any) -> list[tuple[Any, Any]]:
        """The entries along an axis that a point takes its value from, and their weights."""
        low, high = self.data.extent[axis]
        cells = self.data.values.array.shape[axis] - (self.data.kind == "nodes")
        place = (point - low) * (cells / (high - low))
        index = np.clip(np.nan_to_num(place), 0, cells - 1).astype(int)
        if self.data.kind == "cells":
            return [(index, 1 + 0 * point)]
        if self.order[axis]:
            slope = cells / (high - low) * (np.abs(place - cells / 2) < cells / 2 + _ON_EDGE)
            return [(index, -slope), (index + 1, slope)]
        share = np.clip(place - index, 0, 1)
        return [(index, 1 - share), (index + 1, share)]


def lookups_in(expr: sympy.Basic) -> list[Lookup]:
    return sorted(expr.atoms(Lookup), key=sympy.default_sort_key)
