"""The cells that interfaces and walls may cut."""

import math
from collections.abc import Iterable
from itertools import product
from typing import NamedTuple

import numpy as np

from ..grid.axis import WEIGHT
from ..parallel.layout import Array
from ..sets import distinct
from .arrays import Rows, expand_ranges, in_block, points_on, without
from .crossings import Tracer
from .extrema import find_inclusions


class CutCells(NamedTuple):
    """Cell n is at index[:, n], and may be cut by levels[first[n]:first[n + 1]]."""

    index: Array  # type: ignore[assignment]
    bounds: list[Array]  # along each axis, a row of lower ends and one of upper ends
    levels: Array
    first: Array
    inclusions: tuple[Array, Array]  # in order: cells that may hold an inclusion, and its centre

    def levels_in(self, cells: Array) -> tuple[Array, Array]:
        """Each level that may cut one of these cells, after the index of that cell among them."""
        owner, entries, _ = expand_ranges(self.first[cells], np.diff(self.first)[cells])
        return owner, self.levels[entries]

    def inclusions_in(self, cells: Array) -> tuple[Array, Array]:
        """The same for the centres of inclusions."""
        holders, centres = self.inclusions
        first = holders.searchsorted(cells)
        owner, entries, _ = expand_ranges(first, holders.searchsorted(cells, "right") - first)
        return owner, centres[:, entries]

    def only(self, cells: Array) -> "CutCells":
        """Those with these numbers."""
        owner, levels = self.levels_in(cells)
        first = owner.searchsorted(np.arange(len(cells) + 1))
        bounds = [each[:, cells] for each in self.bounds]
        return CutCells(self.index[:, cells], bounds, levels, first, self.inclusions_in(cells))

    def scales(self, tables: Rows, cell: Array, sizes: Array) -> Array:
        """The factors with which the sizes of each cell's parts add up to its weight."""
        weights = math.prod(t[WEIGHT, n] for t, n in zip(tables, self.index, strict=True))
        return np.take(weights / np.bincount(cell, sizes, self.index.shape[1]), cell)


def find_cut_cells(
    tracer: Tracer,
    cutting: list[int],
    levels: list[int],
    edges: Rows,
    near: Iterable[float],
    others: Array | None = None,
) -> CutCells:
    """Those with an extremum of a level `cutting` or its zero `near` an edge, and `others`."""
    levels, shape = sorted(set(levels)), [len(each) - 1 for each in edges]
    base = levels[-1] + 1

    def keys_of(index: Rows, level: Array) -> Array:
        here, places = in_block(shape, index)
        return np.ravel_multi_index(places, shape) * base + level[here]

    level, centres = find_inclusions(tracer, cutting, edges)
    index = [np.searchsorted(*pair, "right") - 1 for pair in zip(edges, centres, strict=True)]
    found, centres = [keys_of(index, level)], centres[:, in_block(shape, index)[0]]
    if others is not None:
        found.append(keys_of(others, np.full_like(others[0], cutting[0])))
    for axis, reach in enumerate(near):
        across = without(axis, edges)
        line, at, level = tracer.on_lines(levels, axis, across, edges[axis])
        along = [np.searchsorted(edges[axis], at + shift) - 1 for shift in (-reach, reach)]
        beside = [[n - 1, n] for n in np.unravel_index(line, [*map(len, across)])]
        found += [keys_of(each, level) for each in product(*points_on(axis, along, *beside))]
    keys = distinct(*found)
    cells = distinct(keys[np.isin(keys % base, cutting, kind="table")] // base)
    # A link from one of them reaches into the next, so they take that one's other levels too.
    rest = keys[~np.isin(keys % base, cutting, kind="table")]
    if len(rest):
        places, steps = (
            np.array(np.unravel_index(rest // base, shape)),
            np.eye(len(shape), dtype=int),
        )
        beyond = (keys_of([*places + step[:, None]], rest % base) for step in (*steps, *-steps))
        keys = np.concatenate([keys, *beyond])
        keys = distinct(keys[np.isin(keys // base, cells, kind="table")])
    order = np.argsort(holders := np.searchsorted(cells, found[0] // base), kind="stable")
    places = np.array(np.unravel_index(cells, shape))
    return CutCells(
        places,
        bounds=[each[np.array([n, n + 1])] for each, n in zip(edges, places, strict=True)],
        levels=keys % base,
        first=np.append(np.searchsorted(keys, cells * base), len(keys)),
        inclusions=(holders[order], centres[:, order]),
    )
