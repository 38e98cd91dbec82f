"""Coarsening any network to a graph, by merging pairs several times over.

The quality of a pair with the strengths s and t and the link C is s t / (s + t) / C: the lower,
the better the sweeps remove a difference between the two (Napov and Notay 2012). Here C is in
series with the resistances from its ends to the two centres.
"""

from typing import NamedTuple

import numpy as np

from ....parallel.layout import Array
from ....parallel.world import World
from .forms import GROUP, Form, Graph, Rows

QUALITY = 10.0  # the worst that is merged. Eight nodes in a line have 9
MEMBERS = 32  # the resistance inside an aggregate of so many is ignored: it costs their cube
_ROUNDS = 3  # which leave a sixth of the nodes. Two leave so many that the cycle costs more
_BIAS = 1.5  # a later neighbour must be this much better, so that even links give even boxes
_NEIGHBOURS = 256  # an aggregate chooses among no more
_SHARED = 2000  # nodes: every rank takes all of a level that has no more
_SHARED_PER_RANK = 8  # nor can ranks merge much among so few of their own
_HOPELESS = 100 * QUALITY  # a bound that has had to rise so far finds no pairs within the ranks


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
        self.form.team.kernels.interpolate(e, coarse, self.labels, self.form.cuts)


class _Members(NamedTuple):
    """In the words of templates/kernels/pairing.py.j2."""

    labels: Array
    seats: Array
    chain: Array
    roots: Array


def merge_pairs(form: Form, strength: Array, bound: float) -> tuple[Graph, Clusters, int]:
    """Also gives how many aggregates there are. It spoils `strength`. Collective."""
    world, members = form.world, _grow(form, strength, bound)
    labels, count = members.labels, len(members.roots)
    firsts, unlabelled = np.cumsum([0, *world.gather(count)]), labels < 0
    wanted = _label_ghosts(form, members, firsts)
    rows, total = _contract(form, members, count + len(wanted)), int(firsts[-1])
    np.copyto(labels, -1, where=unlabelled)
    few = total <= max(_SHARED, _SHARED_PER_RANK * world.size)
    if shared := world.size > 1 and (few or bound > _HOPELESS):
        numbers = np.r_[np.arange(count) + firsts[world.rank], wanted, -1].astype(np.int32)
        labels[...], parts = numbers[labels], rows._replace(others=numbers[rows.others])
        rows = Rows(*map(np.concatenate, zip(*world.gather(parts), strict=True)))
        world, firsts, wanted = World(None), np.array([0, total]), wanted[:0]
    return Graph(form.team, world, rows, firsts, wanted), Clusters(form, labels, shared), total


def _grow(form: Form, strength: Array, bound: float) -> _Members:
    """No aggregate lies on two ranks or threads. Only roots keep a strength."""
    team, labels, chain = form.team, form.zeros(np.int32), form.zeros(np.int32)
    labels.fill(-1)
    team.kernels.single_out(labels, chain, strength, form.cuts)
    shared, depth, rounds = form.zeros(), form.zeros(), np.zeros(form.size, np.uint8)
    nearby = np.empty((len(form.cuts) - 1, _NEIGHBOURS), np.int64)
    arrays = labels, chain, strength, shared, depth, rounds, nearby
    for now in range(1, _ROUNDS + 1):
        form.kernel("pair", *arrays, now, bound, _BIAS)(form.cuts)
    members = _Members(labels, rounds, chain, np.flatnonzero(strength > 0))
    team.kernels.number(*members, team.share(0, len(members.roots)))
    return members


def _label_ghosts(form: Form, members: _Members, firsts: Array) -> Array:
    """Other ranks' aggregates are labelled after this one's. Gives their numbers among all."""
    labels, owners, rank = members.labels, form.zeros(np.int32), form.world.rank
    owners.fill(rank)
    for vector in (labels, members.seats, owners):
        form.fill_ghosts(vector)
    ghosts = np.flatnonzero((owners != rank) & (labels >= 0))
    wanted, places = np.unique(firsts[owners[ghosts]] + labels[ghosts], return_inverse=True)
    labels[ghosts] = len(members.roots) + places
    return wanted


def _contract(form: Form, members: _Members, size: int) -> Rows:
    """Sum the links between aggregates, and put the resistance inside them in series."""
    count, dtype = len(members.roots), form.ground.dtype
    cuts = form.team.share(0, count)
    threads, room = len(cuts) - 1, form.entries + GROUP * count  # little of that is touched
    counts, ground = np.empty(count, np.int64), np.empty(count, dtype)
    parts = [np.empty((threads, room), kind) for kind in (np.int32, dtype, dtype)]
    places = np.zeros((threads, size), np.int64)
    tables = np.zeros((threads, MEMBERS + 2, 2 * MEMBERS), dtype)
    form.kernel("contract", counts, ground, *parts, places, tables, *members)(cuts)
    starts = np.r_[0, counts.cumsum()]
    used = np.diff(starts[cuts])
    others, links, excess = (
        np.concatenate([row[:end] for row, end in zip(parts.pop(0), used, strict=True)])
        for _ in range(3)
    )
    form.team.kernels.soften(links, excess, starts, others, cuts)
    return Rows(counts, others, links, ground)
