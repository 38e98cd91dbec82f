"""Choosing a multigrid level's coarse grid: which axes, which lines, and on which ranks."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .layout import Array, Layout, Split, split_at

# An axis whose links are weaker than the other's by more than this is not coarsened.
_ANISOTROPY = 2.1
# Blocks thinner than this are merged with their neighbours.
_THINNEST = 24
# A node is on a wire if a link along the line exceeds the sum of those across it by this factor.
_WIRE = 4.0


class Choice(NamedTuple):
    kept: tuple[Array, Array]  # the nodes of each axis that stay
    roughest: float  # the least eigenvalue of diag(K)⁻¹ K that is left to the smoother


class Rows(NamedTuple):
    """How a fine window's rows or columns map to the coarse window's."""

    coarse: Array  # the kept line at or before each
    kept: Array  # whether it is itself kept


def choose_lines(
    layout: Layout, a: Array, b: Array, coordinates: tuple[Array, Array], keep_wires: bool
) -> Choice:
    """Coarsen the strongly coupled axis, or both: a point smoother smooths only along those."""
    nodes = [split.nodes for split in layout.splits]
    ratio = 0.0 if nodes[0] == 1 else math.inf if nodes[1] == 1 else _anisotropy(layout, a, b)
    share = 1 - 1 / (1 + ratio)
    kept, roughest = [], 1.0
    for axis, (strength, across, along) in enumerate([(share, a, b), (1 - share, b, a)]):
        if strength * (1 + _ANISOTROPY) < 1:
            kept.append(np.arange(nodes[axis]))
            continue
        wires = _wires(layout, axis, across, along) if keep_wires else []
        lines = _alternate(coordinates[axis], wires)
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
    starts = np.flatnonzero(np.diff(fine, prepend=-3) != 2)
    lengths = np.diff(starts, append=fine.size)
    return np.stack([fine[starts], rows.coarse[fine[starts]], lengths - 1], axis=1)


def inherit_split(split: Split, kept: Array) -> Split:
    """Each block keeps its own lines."""
    return split._replace(cuts=tuple(np.searchsorted(kept, split.cuts).tolist()))


def merge_split(split: Split, whole: bool) -> Split:
    """Join neighbouring blocks in pairs until none is thin, or into one if `whole`."""
    owners = [k for k, active in enumerate(split.active) if active]

    def bounds() -> list[int]:
        return [0, *(split.cuts[k] for k in owners[1:]), split.nodes]

    while len(owners) > 1 and (whole or min(b - a for a, b in pairwise(bounds())) < _THINNEST):
        owners = owners[: len(owners) // 2 * 2 : 2]
    starts = bounds()
    cuts = np.take(starts, np.searchsorted(owners, range(len(split.cuts))))
    return split_at(tuple(cuts.tolist()), split.periodic)


def _anisotropy(layout: Layout, a: Array, b: Array) -> float:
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


def _wires(layout: Layout, axis: int, across: Array, along: Array) -> list[int]:
    """Lines that conduct along themselves far better than to their neighbours.

    Averaging leaves one beside an interface. It cannot be interpolated, so it has to stay.
    """
    across, along = across.swapaxes(0, axis), along.swapaxes(0, axis)
    lines, nodes = layout.owned[axis], layout.owned[1 - axis]
    next_lines, next_nodes = (slice(s.start + 1, s.stop + 1) for s in (lines, nodes))
    strongest = np.maximum(along[lines, nodes], along[lines, next_nodes])
    on_wire = strongest > _WIRE * (across[lines, nodes] + across[next_lines, nodes])
    counts = np.zeros(layout.splits[axis].nodes)
    owned = layout.ranges[axis]
    counts[owned.start : owned.stop] = on_wire.sum(axis=1)
    counts = layout.world.sum_arrays(counts)
    # The limit makes sure that the grid still shrinks.
    longest = np.argsort(-counts, kind="stable")[: (counts.size - 1) // 4]
    wires: list[int] = longest[counts[longest] > 0].tolist()
    return wires


def _alternate(coordinates: Array, wires: list[int]) -> Array:
    """Every other line, both ends and the wires. A periodic axis lists its first node twice."""
    last = coordinates.size - 1
    if last == 1:
        return np.arange(1)
    pieces = []
    for start, stop in pairwise(sorted({0, last, *wires})):
        if (stop - start) % 2:
            # One interval stays as it is. The widest keeps the coarse grid nearly uniform.
            widths = np.diff(coordinates[start : stop + 1])[::2]
            widest = np.flatnonzero(widths == widths.max())
            single = start + 2 * int(widest[widest.size // 2])
            pieces += [np.arange(start, single + 1, 2), np.arange(single + 1, stop, 2)]
        else:
            pieces.append(np.arange(start, stop, 2))
    return np.concatenate([*pieces, [last]])
