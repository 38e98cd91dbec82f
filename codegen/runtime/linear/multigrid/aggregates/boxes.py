"""Coarsening a lattice to a lattice, whose nodes are boxes of two along some of the axes."""

import math
from functools import reduce
from itertools import accumulate
from types import ModuleType
from typing import NamedTuple

import numpy as np

from ....parallel.layout import Array, Split, split_at
from .forms import ABSENT, Lattice, absent_window

# No axis is halved on which the halves of a box would have a worse quality. Equal links give 3.
# The second is for a box that lacks a node: a wall's slivers are poor, but weigh little.
_QUALITY = 7.0, 20.0
# So many of those for each node may be worse still. Wide pores have fewer, and a scan's have more.
_BROKEN = 3e-4
# A coarse link or ground is at most this much weaker than its sum, which bounds the correction.
_SOFTEST = 2.0


class Boxes(NamedTuple):
    """Aggregates, in the words of templates/kernels/boxes.py.j2."""

    kernels: ModuleType
    origins: Array
    targets: Array
    length: int
    halved: bool
    cuts: Array

    def restrict(self, r: Array, coarse: Array) -> None:
        self.kernels.restrict_boxes(r, coarse, *self[1:])

    def interpolate(self, e: Array, coarse: Array) -> None:
        self.kernels.interpolate_boxes(e, coarse, *self[1:])


class _Block(NamedTuple):
    links: list[Array]
    ground: Array
    strength: Array


def choose_axes(lattice: Lattice, strength: Array, nodes: float) -> list[int]:
    """Those along which the sweeps leave a smooth error in all the boxes. Collective."""
    splits = lattice.layout.splits
    axes = [axis for axis, split in enumerate(splits) if _halve_split(split) != split]
    while (fit := _fit_axes(lattice, strength, nodes, axes)) != axes:
        axes = fit
    return axes


def _fit_axes(lattice: Lattice, strength: Array, nodes: float, axes: list[int]) -> list[int]:
    """Of the axes of these boxes, those across which their halves are well enough linked."""
    layout, strides, team, fit = lattice.layout, lattice.strides, lattice.team, []
    steps = [1 + (axis in axes) for axis in layout.axes]
    *leading, along = map(np.arange, layout.box[::2], layout.box[1::2], steps)
    origins = np.ravel(layout.flat(np.ix_(*leading, along[:1])))
    cuts = team.share(0, len(origins), 1, len(along))
    for axis in axes:
        u, v, *_ = *(strides[other] for other in axes if other != axis), 0, 0
        arrays = lattice.links[axis].ravel(), strength, origins
        box = steps[-1], strides[axis], u, v
        counts = team.kernels.judge_boxes(*arrays, len(along), *box, *_QUALITY, cuts)
        whole, broken = layout.world.sum(*counts)
        if not whole and broken <= _BROKEN * nodes:
            fit.append(axis)
    return fit


def merge_boxes(lattice: Lattice, strength: Array, axes: list[int]) -> tuple[Lattice, Boxes]:
    """No box lies on two ranks. Collective."""
    fine, dtype = lattice.layout, lattice.ground.dtype
    splits = (_halve_split(each) if axis in axes else each for axis, each in enumerate(fine.splits))
    arrays = *lattice.links, lattice.ground, strength
    *links, ground, strength = (each.reshape(fine.shape)[fine.owned] for each in arrays)
    layout = fine.with_splits(splits)
    links, ground, _ = reduce(_halve, axes, _Block(links, ground, strength))
    grounds = absent_window(layout, dtype)
    grounds[layout.owned] = ground
    coarse = Lattice(lattice.team, layout, [layout.zeros(dtype) for _ in links], grounds)
    for whole, block, split in zip(coarse.links, links, layout.splits, strict=True):
        if split.nodes > 1:  # else they would join a node to itself
            whole[layout.owned] = block
            coarse.fill_ghosts(whole)
    return coarse, _map_rows(lattice, coarse, axes)


def _map_rows(fine: Lattice, coarse: Lattice, axes: list[int]) -> Boxes:
    layout = fine.layout
    *leading, length = map(len, layout.ranges)
    places = np.indices((*leading, 1)).reshape(len(layout.axes), -1)
    halved = np.array([[axis in axes] for axis in layout.axes])
    origins = np.dot(fine.strides, places + layout.ghost)
    targets = np.dot(coarse.strides, (places >> halved) + layout.ghost)
    # Threads take whole pairs of planes, so that no two add to one box.
    cuts = fine.team.share(0, len(origins), max(2 * math.prod(leading[1:]), 1), length)
    boxes = len(coarse.layout.ranges[-1])
    return Boxes(fine.team.kernels, origins, targets, boxes, layout.axes[-1] in axes, cuts)


def _halve_split(split: Split) -> Split:
    halves = ((count + 1) // 2 for count in np.diff(split.cuts).tolist())
    return split_at(tuple(accumulate(halves, initial=0)), split.periodic)


@np.errstate(all="ignore")
def _halve(block: _Block, axis: int) -> _Block:
    """Part of a pair's inner link lies between each node and their centre, by their strengths.

    That is in series with the links that lead to the pair, and with the ground that only one of
    its nodes has.
    """

    def layers(array: Array, start: int, stop: int | None = None, step: int = 1) -> Array:
        return array[(slice(None),) * axis + (slice(start, stop, step),)]

    def split(array: Array, spare: float = 0) -> tuple[Array, Array]:
        """The first and second nodes of the pairs."""
        first, second = layers(array, 0, step=2), layers(array, 1, step=2)
        if first.shape != second.shape:
            second = np.concatenate([second, np.full_like(layers(first, 0, 1), spare)], axis)
        return first, second

    (outer, inner), strengths = split(block.links[axis]), split(block.strength)
    strength = np.add(*strengths)
    # Half of it for equal strengths. Where a node is missing it is 0, by way of NaN.
    resistance = 2 / np.where(inner > 0, inner, np.nan)
    first, second = (np.fmax(resistance * (other / strength) ** 2, 0) for other in strengths[::-1])
    # The pair before the first is another rank's, and is taken to be like it.
    series = first + np.concatenate([layers(first, 0, 1), layers(second, 0, -1)], axis)
    along = outer / np.fmin(1 + outer * series, _SOFTEST)
    links = [along if n == axis else np.add(*split(each)) for n, each in enumerate(block.links)]

    one, other = split(block.ground, ABSENT)
    common = np.maximum(np.minimum(one, other), 0)
    excess = np.maximum(one, other) - common
    series = np.maximum(excess, 0) * np.where(one > other, first, second)
    return _Block(links, 2 * common + excess / np.fmin(1 + series, _SOFTEST), strength)
