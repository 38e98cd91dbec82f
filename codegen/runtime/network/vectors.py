"""The compiled operations that depend on no spec, on the block of a window with any axes.

The kernels see an array as rows along its last axis. templates/kernels/vectors.py.j2 has them.
"""

import math
from pathlib import Path
from types import ModuleType

import numpy as np
from numpy.typing import DTypeLike

from ..host.binaries import load_module
from ..parallel.exchange import Exchange
from ..parallel.layout import Array, Layout


class Vectors:
    def __init__(self, build: Path, layout: Layout, threads: int = 1) -> None:
        self.build, self.layout, self.threads = build, layout, threads
        self.kernels = self.module("vectors")
        *leading, self._length = layout.shape
        rows, last = np.arange(math.prod(leading)), layout.owned[-1]
        self._window = rows, 0, self._length
        self._block = rows.reshape(leading)[layout.owned[:-1]].ravel(), last.start, last.stop
        # From a row to the next one along each leading axis.
        self._strides = np.array([math.prod(leading[n + 1 :]) for n in range(len(leading))], int)
        self._halos: dict[DTypeLike, Exchange] = {}

    def module(self, name: str) -> ModuleType:
        return load_module(self.build, name)

    def halo(self, dtype: DTypeLike) -> Exchange:
        """Fills the one layer of ghosts that K reads."""
        if (key := np.dtype(dtype)) not in self._halos:
            self._halos[key] = Exchange(self.layout, self.layout, dtype, depth=1, corners=False)
        return self._halos[key]

    def survey(self, values: Array) -> tuple[float, ...]:
        """Σ |value|, how many are negative, how many are zero, and the sum of inverses."""
        return tuple(self.kernels.survey(self._rows(values), *self._block, self.threads))

    def rescale(self, out: Array, values: Array, factor: float, *, ghosts: bool = False) -> None:
        """out = factor × values"""
        where = self._window if ghosts else self._block
        self.kernels.rescale(self._rows(out), self._rows(values), factor, *where, self.threads)

    def multiply(self, out: Array, weights: Array, values: Array) -> float:
        """out = weights × values. Gives out · values."""
        arrays = map(self._rows, (out, weights, values))
        return float(self.kernels.multiply(*arrays, *self._block, self.threads))

    def combine(self, weights: Array, arrays: Array) -> Array:
        """The weighted sum of the first few of a stack of arrays, over the window."""
        out = self.layout.empty()
        self.kernels.combine(self._rows(out), weights, self._stack(arrays), self.threads)
        return out

    def follow(self, table: Array, at: Array) -> tuple[Array, Array]:
        """The values and slopes of a curve, whose rows have a knot and the factors of a cubic."""
        values, slopes = np.empty((2, *at.shape))
        self.kernels.follow(values.ravel(), slopes.ravel(), table, at.ravel())
        return values, slopes

    def add_multiple(self, out: Array, values: Array, factor: float) -> None:
        self.kernels.add_multiple(self._rows(out), self._rows(values), factor, *self._block)

    def factorise(self, pivots: Array, links: Array) -> None:
        """Incomplete Cholesky: the diagonal becomes the inverse pivots. `links` has each axis's."""
        self.kernels.factorise(self._rows(pivots), self._stack(links), self._strides, *self._block)

    def substitute(self, z: Array, r: Array, pivots: Array, links: Array) -> float:
        """Solve with both incomplete factors. Gives z · r."""
        arrays = *map(self._rows, (z, r, pivots)), self._stack(links)
        return float(self.kernels.substitute(*arrays, self._strides, *self._block))

    def label(self, member: Array, is_open: Array) -> tuple[Array, Array]:
        """The number of each member's piece within the block, and the first node of each piece."""
        labels = self.layout.zeros(np.int64)
        parents, first = np.empty((2, self.layout.size + 1), np.int64)  # little of them is touched
        flags = self._rows(member.view(np.uint8)), self._stack(is_open.view(np.uint8))
        arrays = self._rows(labels), parents, first, *flags, self._strides
        return labels, first[1 : 1 + self.kernels.label(*arrays, *self._block)].copy()

    def _rows(self, array: Array) -> Array:
        return array.reshape(-1, self._length)

    def _stack(self, arrays: Array) -> Array:
        return arrays.reshape(len(arrays), -1, self._length)
