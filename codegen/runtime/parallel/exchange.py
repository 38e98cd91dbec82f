"""Filling windows from the ranks that own their nodes.

One operation serves halos of any depth, thin and empty blocks, periodic sides, and the gathering
of coarse grids onto fewer ranks.
"""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from .layout import Array, Layout, Split

Patch = tuple[slice, slice]


class _Overlap(NamedTuple):
    """Along one axis: part of the block `sender` that the window of `receiver` holds."""

    sender: int
    receiver: int
    origin: slice
    target: slice

    @property
    def stays(self) -> bool:
        return self.sender == self.receiver and self.origin == self.target


class _Message(NamedTuple):
    peer: int
    buffer: Array
    parts: list[tuple[Patch, Array]]


class Exchange:
    """Copies the owned nodes of `source` into the windows of `target`, to a depth of ghosts."""

    def __init__(
        self, source: Layout, target: Layout, dtype: DTypeLike, depth: int, corners: bool = True
    ) -> None:
        self._comm = source.world.comm
        self._copies: list[tuple[Patch, Patch]] = []
        self._sends: list[_Message] = []
        self._receives: list[_Message] = []
        if source is target and source.alone:
            return
        me, columns = source.world.rank, len(source.splits[1].active)
        axes = [
            list(_overlaps(source.splits[axis], target.splits[axis], source.ghost, depth, place))
            for axis, place in enumerate(source.place)
        ]
        outgoing: dict[int, list[Patch]] = {}
        incoming: dict[int, list[Patch]] = {}
        for x, y in product(*axes):
            if (source is target and x.stays and y.stays) or not (corners or x.stays or y.stays):
                continue
            sender, receiver = x.sender * columns + y.sender, x.receiver * columns + y.receiver
            if sender == receiver == me:
                self._copies.append(((x.origin, y.origin), (x.target, y.target)))
            elif sender == me:
                outgoing.setdefault(receiver, []).append((x.origin, y.origin))
            elif receiver == me:
                incoming.setdefault(sender, []).append((x.target, y.target))
        self._sends = [_message(peer, patches, dtype) for peer, patches in outgoing.items()]
        self._receives = [_message(peer, patches, dtype) for peer, patches in incoming.items()]

    def __call__(self, source: Array, target: Array) -> None:
        for origin, destination in self._copies:
            target[destination] = source[origin]
        if self._comm is None or not (self._sends or self._receives):
            return
        requests = [self._comm.Irecv(buffer, peer) for peer, buffer, _ in self._receives]
        for peer, buffer, parts in self._sends:
            for patch, part in parts:
                part[...] = source[patch]
            requests.append(self._comm.Isend(buffer, peer))
        type(requests[0]).Waitall(requests)
        for _, _, parts in self._receives:
            for patch, part in parts:
                target[patch] = part


def _overlaps(source: Split, target: Split, ghost: int, depth: int, me: int) -> Iterator[_Overlap]:
    """Those that block `me` sends or receives, in an order on which both ends agree."""
    for receiver, active in enumerate(target.active):
        if not active:
            continue
        position, stop = target.cuts[receiver] - depth, target.cuts[receiver + 1] + depth
        if not source.periodic:
            position, stop = max(position, 0), min(stop, source.nodes)
        while position < stop:
            node = position % source.nodes
            sender = bisect_right(source.cuts, node) - 1
            count = min(source.cuts[sender + 1] - node, stop - position)
            if me in (sender, receiver):
                origin = node - source.cuts[sender] + ghost
                place = position - target.cuts[receiver] + ghost
                yield _Overlap(
                    sender, receiver, slice(origin, origin + count), slice(place, place + count)
                )
            position += count


def _message(peer: int, patches: list[Patch], dtype: DTypeLike) -> _Message:
    shapes = [(x.stop - x.start, y.stop - y.start) for x, y in patches]
    buffer = np.empty(sum(rows * columns for rows, columns in shapes), dtype)
    parts, start = [], 0
    for patch, (rows, columns) in zip(patches, shapes, strict=True):
        parts.append((patch, buffer[start : start + rows * columns].reshape(rows, columns)))
        start += rows * columns
    return _Message(peer, buffer, parts)
