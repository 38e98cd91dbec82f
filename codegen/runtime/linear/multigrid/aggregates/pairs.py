"""Coarsening any network to a graph, by merging pairs several times over.

The quality of a pair with the strengths s and t and the link C is s t / (s + t) / C: the lower,
the better the sweeps remove a difference between the two (Napov and Notay 2012).
"""

from typing import NamedTuple

import numpy as np

from ....parallel.layout import Array
from ....parallel.world import World
from .forms import GROUP, Form, Graph, Rows

QUALITY = 5.0  # the worst that is merged
_ROUNDS = 3
_BIAS = 1.2  # a later neighbour must be this much better, so that even links give even boxes
_NEIGHBOURS = 256  # an aggregate chooses among no more
_BOOST = 1.4
_SHARED = 2000  # nodes: every rank takes all of a level that has no more


class Clusters(NamedTuple):
    """Aggregates of any shape."""

    form: Form
    labels: Array  # each node's place in the next level's vectors, or −1
    shared: bool  # whether every rank has all of that level

    def restrict(self, r: Array, coarse: Array) -> None:
        self.form.team.kernels.restrict(r, coarse, self.labels, self.form.cuts)
        if self.shared:
            coarse[...] = self.form.world.sum_arrays(coarse)

    def interpolate(self, e: Array, coarse: Array) -> None:
        self.form.team.kernels.interpolate(e, coarse, self.labels, _BOOST, self.form.cuts)


def merge_pairs(form: Form, strength: Array, bound: float) -> tuple[Graph, Clusters, int]:
    """Also gives how many aggregates there are. It spoils `strength`. Collective."""
    team, world = form.team, form.world
    labels, chain = _grow(form, strength, bound)
    roots = np.flatnonzero(strength > 0)
    firsts = np.cumsum([0, *world.gather(len(roots))])
    first, total, cuts = int(firsts[world.rank]), int(firsts[-1]), team.share(0, len(roots))
    team.kernels.number(labels, chain, roots, first, cuts)
    others = labels < 0
    form.fill_ghosts(labels)
    wanted = np.empty(0, np.int64)
    whole = world.size == 1 or total <= max(_SHARED, 8 * world.size) or bound > 100 * QUALITY
    if not whole:
        ghosts = np.flatnonzero((labels >= first + len(roots)) | ((labels >= 0) & (labels < first)))
        wanted, places = np.unique(labels[ghosts], return_inverse=True)
        labels -= first
        labels[ghosts] = len(roots) + places
    rows = _contract(form, labels, chain, roots, total if whole else len(roots) + len(wanted), cuts)
    np.copyto(labels, -1, where=others)
    if whole and world.size > 1:
        rows = Rows(*map(np.concatenate, zip(*world.gather(rows), strict=True)))
    graph = (
        Graph(team, World(None), rows, np.array([0, total]), wanted)
        if whole
        else Graph(team, world, rows, firsts, wanted)
    )
    return graph, Clusters(form, labels, whole), total


def _grow(form: Form, strength: Array, bound: float) -> tuple[Array, Array]:
    """The labels and chains of templates/kernels/pairing.py.j2. Only roots keep a strength."""
    labels, chain = np.full(form.size, -1), np.empty(form.size, np.int64)
    form.team.kernels.single_out(labels, chain, strength, form.cuts)
    shared, rounds = np.zeros_like(strength), np.zeros(form.size, np.uint8)
    nearby, pair = np.empty((len(form.cuts) - 1, _NEIGHBOURS), np.int64), form.kernel("pair")
    for now in range(1, _ROUNDS + 1):
        pair(labels, chain, strength, shared, rounds, nearby, now, bound, _BIAS)
    return labels, chain


def _contract(
    form: Form, labels: Array, chain: Array, roots: Array, size: int, cuts: Array
) -> Rows:
    """Pᵀ K P, where P copies an aggregate's value to its nodes."""
    dtype, threads = form.ground.dtype, len(cuts) - 1
    counts, ground = np.empty(len(roots), np.int64), np.empty(len(roots), dtype)
    # Little of these is touched.
    room = form.entries + GROUP * len(roots)
    ends, sums = (np.empty((threads, room), kind) for kind in (np.int64, dtype))
    places = np.zeros((threads, size), np.int64)
    form.kernel("contract")(counts, ends, sums, ground, places, labels, chain, roots, cuts=cuts)
    used = [part.sum() for part in np.split(counts, cuts[1:-1])]
    others, links = (
        np.concatenate([row[:count] for row, count in zip(array, used, strict=True)])
        for array in (ends, sums)
    )
    return Rows(counts, others, links, ground)
