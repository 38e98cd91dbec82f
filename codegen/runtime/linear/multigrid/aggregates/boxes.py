"""Coarsening a lattice to a lattice, whose nodes are boxes of two along some of the axes."""

import math
from functools import partial, reduce
from itertools import accumulate
from types import ModuleType
from typing import NamedTuple

import numpy as np

from ....parallel.layout import Array, Split, split_at
from .forms import Lattice, absent_window

# No axis is halved on which the halves of a box would have a worse quality. Equal links give 3.
# The second is for a box that lacks a node: a wall's slivers are poor, but weigh little.
_QUALITY = 7.0, 20.0
# So many of those for each node may be worse still: in tight pores, and in open ones. Up to there,
# in 22 kinds of pores, the added iterations cost less than the set-up of pairs.
_BROKEN = 3e-4, 2e-3
_OPEN = 1 / 3  # of a lattice has nodes. With less, pairs are cheap beside its sweeps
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
    allowed = nodes * _BROKEN[nodes > _OPEN * math.prod(split.nodes for split in layout.splits)]
    for axis in axes:
        u, v, *_ = *(strides[other] for other in axes if other != axis), 0, 0
        arrays = lattice.links[axis].ravel(), strength, origins
        box = steps[-1], strides[axis], u, v
        counts = team.kernels.judge_boxes(*arrays, len(along), *box, *_QUALITY, cuts)
        whole, broken = layout.world.sum(*counts)
        if not whole and broken <= allowed:
            fit.append(axis)
    return fit


def merge_boxes(lattice: Lattice, strength: Array, axes: list[int]) -> tuple[Lattice, Boxes]:
    """No box lies on two ranks. Collective."""
    fine, dtype = lattice.layout, lattice.ground.dtype
    splits = (_halve_split(each) if axis in axes else each for axis, each in enumerate(fine.splits))
    windows = [each.reshape(fine.shape) for each in (*lattice.links, lattice.ground, strength)]
    owned = tuple(slice(None) if axis in axes else span for axis, span in enumerate(fine.owned))
    *links, ground, _ = (each[owned] for each in reduce(partial(_halve, lattice), axes, windows))
    layout = fine.with_splits(splits)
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


def _halve(fine: Lattice, arrays: list[Array], axis: int) -> list[Array]:
    """The links, ground and strength of the pairs along an axis, which loses its ghosts."""
    shape, dtype, span = arrays[0].shape, arrays[0].dtype, fine.layout.owned[axis]
    size, firsts = math.prod(shape[axis + 1 :]), np.arange(span.start, span.stop, 2)
    stacks = shape[axis] * np.arange(math.prod(shape[:axis]))[:, None]
    # The pair before the first is another rank's, and is taken to be like it.
    ones, befores = (
        size * (stacks + each).ravel() for each in (firsts, (firsts - 2).clip(span.start))
    )
    layers = ones, np.tile(firsts + 1 < span.stop, len(stacks)).astype(dtype), size
    # As one block they are large enough for NumPy to ask for huge pages.
    halves = [*np.empty((len(arrays), *shape[:axis], len(firsts), *shape[axis + 1 :]), dtype)]
    kernels, cuts = fine.team.kernels, fine.team.share(0, len(ones), 1, size)
    along = (each[n].ravel() for each in (halves, arrays) for n in (axis, -2, -1))
    kernels.halve(*along, _SOFTEST, befores, *layers, cuts)
    for other in set(fine.layout.axes) - {axis}:
        kernels.add_layers(halves[other].ravel(), arrays[other].ravel(), *layers, cuts)
    return halves
