"""Choosing a level's coarse grid: which axes, which lines, and on which ranks."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ....parallel.layout import Array, Layout, Split, split_at

# An axis whose links are weaker than the other's by more than this is not coarsened.
_ANISOTROPY = 2.1
# Blocks thinner than this are merged with their neighbours.
_THINNEST = 24


class Choice(NamedTuple):
    kept: tuple[Array, Array]  # the nodes of each axis that stay
    roughest: float  # the least eigenvalue of diag(K)⁻¹ K that is left to the smoother


class Rows(NamedTuple):
    """How a fine window's rows or columns map to the coarse window's."""

    coarse: Array  # the kept line at or before each
    kept: Array  # whether it is itself kept


def choose_lines(layout: Layout, a: Array, b: Array, coordinates: tuple[Array, Array]) -> Choice:
    """Coarsen the strongly coupled axis, or both: a point smoother smooths only along those."""
    nodes = [split.nodes for split in layout.splits]
    ratio = (
        0.0 if nodes[0] == 1 else math.inf if nodes[1] == 1 else measure_anisotropy(layout, a, b)
    )
    share = 1 - 1 / (1 + ratio)
    kept, roughest = [], 1.0
    for axis, strength in enumerate([share, 1 - share]):
        if strength * (1 + _ANISOTROPY) < 1:
            kept.append(np.arange(nodes[axis]))
            continue
        lines = _alternate(coordinates[axis])
        lines = lines[lines < nodes[axis]]
        # Two lines become one only when they are coupled strongly enough to move as one.
        if nodes[axis] == 2 and strength < 0.5:
            lines = np.arange(2)
        kept.append(lines)
        roughest = min(roughest, strength)
    return Choice((kept[0], kept[1]), roughest)


def map_rows(layout: Layout, coarse: Layout, axis: int, kept: Array) -> Rows:
    """Beyond a bounded axis every line counts as kept."""
    positions, split = layout.positions(axis), layout.splits[axis]
    if split.periodic:
        turns, nodes = np.divmod(positions, split.nodes)
        beyond = turns * kept.size
    else:
        nodes = positions.clip(0, split.nodes - 1)
        beyond = positions - nodes
    before = np.searchsorted(kept, nodes, side="right") - 1
    is_kept = (kept[before] == nodes) | ((beyond != 0) & (not split.periodic))
    return Rows(before + beyond + coarse.local(axis, 0), is_kept)


def find_runs(rows: Rows, first: int, stop: int) -> Array:
    """Stretches in which kept and dropped columns alternate: (fine, coarse, number dropped)."""
    fine = first + np.flatnonzero(rows.kept[first:stop])
    cuts = [0, *(1 + np.flatnonzero(fine[1:] != fine[:-1] + 2)), fine.size]
    runs = [(fine[a], rows.coarse[fine[a]], b - a - 1) for a, b in pairwise(cuts) if a < b]
    return np.array(runs, np.int64).reshape(-1, 3)


def inherit_split(split: Split, kept: Array) -> Split:
    """Each block keeps its own lines."""
    return split._replace(cuts=tuple(np.searchsorted(kept, split.cuts).tolist()))


def merge_split(split: Split) -> Split:
    """Join neighbouring blocks in pairs until none is thin."""
    owners = [k for k, active in enumerate(split.active) if active]
    if len(owners) == len(split.active) == 1:
        return split

    def bounds() -> list[int]:
        return [0, *(split.cuts[k] for k in owners[1:]), split.nodes]

    while len(owners) > 1 and min(b - a for a, b in pairwise(bounds())) < _THINNEST:
        owners = owners[: len(owners) // 2 * 2 : 2]
    starts = bounds()
    cuts = np.take(starts, np.searchsorted(owners, range(len(split.cuts))))
    return split_at(tuple(cuts.tolist()), split.periodic)


def measure_anisotropy(layout: Layout, a: Array, b: Array) -> float:
    """The geometric mean of x-links over y-links, on nodes that do not depend on the ranks."""
    picks = []
    for owned, split, block in zip(layout.ranges, layout.splits, layout.owned, strict=True):
        stride = max(split.nodes // 24, 1)
        start = block.start + (stride // 2 - owned.start) % stride
        picks.append([slice(start + shift, block.stop + shift, stride) for shift in (0, 1)])
    (rows, next_rows), (columns, next_columns) = picks
    x = a[rows, columns] + a[next_rows, columns]
    y = b[rows, columns] + b[rows, next_columns]
    both = (x > 0) & (y > 0)
    logs = np.log(x[both], dtype=float) - np.log(y[both], dtype=float)
    total, count, x_any, y_any = layout.world.sum(
        logs.sum(), logs.size, bool(x.any()), bool(y.any())
    )
    if not count:
        return 1.0 if bool(x_any) == bool(y_any) else math.inf if x_any else 0.0
    return math.exp(max(min(total / count, 200), -200))


def _alternate(coordinates: Array) -> Array:
    """Every other line, and both ends. A periodic axis lists its first node twice."""
    last = coordinates.size - 1
    if last == 1:
        return np.arange(1)
    lines = np.arange(0, last + 2, 2)
    if last % 2 == 0:
        return lines
    # One interval stays as it is. The widest keeps the coarse grid nearly uniform.
    gaps = coordinates[1::2] - coordinates[::2]
    (widest,) = (gaps == gaps.max()).nonzero()
    lines[widest[widest.size // 2] + 1 :] -= 1
    return lines
