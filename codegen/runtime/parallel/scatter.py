"""Ghosts for nodes that lie on no grid."""

import numpy as np

from .layout import Array
from .world import World


class Scatter:
    """Fills the entries that follow a rank's own in a vector. Collective, as is making one.

    Rank k owns the nodes from firsts[k] up to firsts[k + 1]. `wanted` lists its ghosts, in order.
    """

    def __init__(self, world: World, firsts: Array, wanted: Array) -> None:
        self._comm, first = world.comm, firsts[world.rank]
        cuts = wanted.searchsorted(firsts)
        asked = self._comm.alltoall(np.split(wanted, cuts[1:-1])) if self._comm else []
        self._sends = [(peer, nodes - first) for peer, nodes in enumerate(asked) if len(nodes)]
        places = cuts + firsts[world.rank + 1] - first
        peers = np.flatnonzero(np.diff(cuts)).tolist()
        self._receives = [(peer, slice(*places[peer : peer + 2])) for peer in peers]

    def __call__(self, vector: Array) -> None:
        if self._comm is None or not (self._sends or self._receives):
            return
        requests = [self._comm.Irecv(vector[span], peer) for peer, span in self._receives]
        parcels = [(vector[nodes], peer) for peer, nodes in self._sends]
        requests += [self._comm.Isend(*parcel) for parcel in parcels]
        type(requests[0]).Waitall(requests)
