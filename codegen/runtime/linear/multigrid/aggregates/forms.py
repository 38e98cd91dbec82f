"""The two forms in which a level holds its network. The kernels see either as flat arrays."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ....errors import InputError
from ....network import Network, table_of
from ....parallel.exchange import Exchange
from ....parallel.layout import Array, Layout
from ....parallel.scatter import Scatter
from ....parallel.world import World

MODULES: dict[np.dtype[np.floating], str] = {
    np.dtype(np.float32): "aggregates_single",
    np.dtype(np.float64): "aggregates_double",
}
AXES = 3  # of the kernels' lattices. One with fewer has links of 0 along the first ones
ABSENT = -np.inf  # the ground of a ghost, or of a node that is not free
GROUP = 4  # a graph's links are read so many at a time, with no branch between them
_CACHE_LINE = 16  # floats
_CHUNK = 1 << 16  # nodes: a step of a wave dwarfs its call, and several fit the cache
_NODES_PER_THREAD = 4000  # with fewer, starting the thread costs more than it saves


class Team(NamedTuple):
    """What runs the kernels of every level."""

    kernels: ModuleType
    threads: int

    def share(self, start: int, stop: int, unit: int = 1, nodes: int = 1) -> Array:
        """The cuts that share out a range of items, of so many nodes each, in whole units."""
        threads = max(min(self.threads, (stop - start) * nodes // _NODES_PER_THREAD), 1)
        units = -(-(stop - start) // unit)
        return np.minimum(start + unit * (units * np.arange(threads + 1) // threads), stop)


class Step(NamedTuple):
    """Part of one of several passes, each of which reads what the one before it wrote."""

    stage: int
    needs_ghosts: bool
    cuts: Array


class Form(ABC):
    """A rank's part of one level's network. A vector on it has `size` entries."""

    name: str
    team: Team
    world: World
    ground: Array
    size: int
    cuts: Array
    entries: int  # no fewer than the ends of its links
    arguments: tuple[object, ...]

    @abstractmethod
    def zeros(self, dtype: DTypeLike | None = None) -> Array:
        """A vector, by default in the network's precision."""

    @abstractmethod
    def fill_ghosts(self, vector: Array) -> None:
        """Collective."""

    def schedule(self, stages: int) -> list[Step]:
        return [Step(stage, True, self.cuts) for stage in range(stages)]

    def kernel(self, verb: str, *first: object) -> Callable[[Array], Any]:
        """This form's, with all its arguments but the cuts."""
        return partial(getattr(self.team.kernels, f"{self.name}_{verb}"), *first, *self.arguments)


class Lattice(Form):
    """Links along the axes of a window. A pass runs through its ghosts and padding too."""

    name = "lattice"

    def __init__(self, team: Team, layout: Layout, links: list[Array], ground: Array) -> None:
        self.team, self.world, self.layout = team, layout.world, layout
        self.links, self.ground, self.size = links, ground.ravel(), ground.size
        self.strides = [stride // ground.itemsize for stride in ground.strides]
        aligned = len(links) > 1  # a row starts with a ghost, and a cache line after that
        first, last = (end * self.strides[0] for end in layout.box[:2].tolist())
        self.cuts = team.share(min(first + aligned, last), last, _CACHE_LINE)
        self.entries = 2 * AXES * layout.size
        missing = AXES - len(links)
        flat = [self.zeros() for _ in range(missing)] + [each.ravel() for each in links]
        self.arguments = *flat, *([1] * missing + self.strides)[:-1], self.ground
        self._halos: dict[DTypeLike, Exchange] = {}

    def zeros(self, dtype: DTypeLike | None = None) -> Array:
        return self.layout.zeros(dtype or self.ground.dtype).ravel()

    def schedule(self, stages: int) -> list[Step]:
        """A wave, in which each stage lags a plane behind the last and so finds it in the cache.

        The planes at both ends follow, since they wait for ghosts. If other axes have such
        ghosts, so does every plane.
        """
        (first, *_, last), plane = self.cuts.tolist(), self.strides[0]
        share = partial(self.team.share, unit=_CACHE_LINE)
        joined = any(split.periodic or len(split.active) > 1 for split in self.layout.splits[1:])
        chunk = _CHUNK * self.team.threads
        if joined or last - first < 2 * (stages * plane + chunk):
            return super().schedule(stages)
        steps, lags = [], list(enumerate(range(plane, (stages + 1) * plane, plane)))
        for front in range(first, last, chunk):
            for stage, lag in lags:
                start, stop = max(front - lag, first + lag), min(front + chunk, last) - lag
                if start < stop:
                    steps.append(Step(stage, False, share(start, stop)))
        for stage, lag in lags:
            steps.append(Step(stage, True, share(first, first + lag)))
            steps.append(Step(stage, False, share(last - lag, last)))
        return steps

    def fill_ghosts(self, vector: Array) -> None:
        layout, dtype = self.layout, vector.dtype
        if dtype not in self._halos:
            self._halos[dtype] = Exchange(layout, layout, dtype, depth=1, corners=False)
        window = vector.reshape(layout.shape)
        self._halos[dtype](window, window)


class Rows(NamedTuple):
    """A rank's nodes: how many links each has, where these lead, and how strong they are."""

    counts: Array
    others: Array
    links: Array
    ground: Array


class Graph(Form):
    """Links between any nodes. A vector has a rank's own, then the `wanted` ones, then a 0."""

    name = "graph"

    def __init__(self, team: Team, world: World, rows: Rows, firsts: Array, wanted: Array) -> None:
        self.team, self.world, self.rows, self.ground = team, world, rows, rows.ground
        self.size, self.entries = len(rows.counts) + len(wanted) + 1, len(rows.links)
        self.cuts = team.share(0, len(rows.counts))
        owners = np.arange(len(rows.counts), dtype=np.int32).repeat(rows.counts // GROUP)
        self.arguments = np.r_[0, rows.counts.cumsum()], owners, *rows[1:]
        self._scatter = Scatter(world, firsts, wanted)

    def zeros(self, dtype: DTypeLike | None = None) -> Array:
        return np.zeros(self.size, dtype or self.ground.dtype)

    def fill_ghosts(self, vector: Array) -> None:
        self._scatter(vector)


def absent_window(layout: Layout, dtype: DTypeLike) -> Array:
    ground = layout.zeros(dtype)
    ground.fill(ABSENT)
    return ground


@np.errstate(all="ignore")
def finest_lattice(network: Network, dtype: type[np.floating]) -> Lattice:
    """K at the free nodes, in units of its typical entry, and with |q| for q."""
    layout, vectors, survey = network.layout, network.vectors, network.survey
    if layout.world.max(network.free.size) > np.iinfo(np.int32).max:
        raise InputError("multigrid cannot number 2³¹ nodes on one rank; use more ranks")
    team, scale = (
        Team(vectors.module(MODULES[np.dtype(dtype)]), vectors.threads),
        1 / survey.typical,
    )
    ground, films = absent_window(layout, dtype), network.films
    block = ground[layout.owned]
    if survey.ground.total:
        vectors.rescale(ground, table_of(network.ground, layout), scale)
        np.abs(block, out=block)
    else:
        block.fill(0)
    np.add.at(ground.ravel(), films.node, (films.conductance * scale).astype(dtype))
    np.copyto(ground, ABSENT, where=~network.free)
    lattice = Lattice(team, layout, [layout.zeros(dtype) for _ in layout.axes], ground)
    free = network.free.ravel().view(np.uint8)
    for links, values, stride in zip(lattice.links, network.links, lattice.strides, strict=True):
        arrays = links.ravel(), lattice.ground, table_of(values, layout).ravel(), free
        team.kernels.take_links(*arrays, stride, scale, lattice.cuts)
        del arrays  # so that the next table can have this one's memory
        lattice.fill_ghosts(links)
    return lattice
