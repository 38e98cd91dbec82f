"""Networks with three axes, made by hand. Run under mpirun, it solves the cases in a file."""

import pickle
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.ndimage
import scipy.sparse
import scipy.sparse.linalg

from pfdgen.runtime.linear.monitor import Monitor
from pfdgen.runtime.linear.solver import prepare
from pfdgen.runtime.network import Network, Vectors, make_terminals
from pfdgen.runtime.network.stencil import plain_stencil
from pfdgen.runtime.parallel.exchange import Exchange
from pfdgen.runtime.parallel.layout import lay_out
from pfdgen.runtime.parallel.world import World


def noise(shape, width):
    """Of unit variance, and alike over about so many cells."""
    field = np.random.default_rng(0).normal(size=shape)
    field = scipy.ndimage.gaussian_filter(field, width, mode="wrap")
    return field / field.std()


def smooth(shape):
    x, y, z = np.ix_(*(np.linspace(0, 1, count) for count in shape))
    return 2 + x * y + np.sin(3 * z)


def distance(shape):
    """From the middle of a unit cube."""
    return np.sqrt(sum(np.ix_(*(np.linspace(-0.5, 0.5, count) ** 2 for count in shape))))


def layers(shape):
    """Each is one to three cells thick, and k spans four decades."""
    rng = np.random.default_rng(0)
    k = (10 ** rng.uniform(-2, 2, shape[2])).repeat(rng.integers(1, 4, shape[2]))
    return np.broadcast_to(k[: shape[2]], shape)


def fibres(shape):
    """Lines of single nodes, which reach the films."""
    _, j, k = np.indices(shape)
    return np.where((j % 5 == 0) & (k % 7 == 0), 1e4, 1.0)


def baffle(shape):
    """An oblique wall, so thin that the nodes on its two sides touch at their corners."""
    i, j, k = np.indices(shape)
    return 1.0 * ((i + j != (shape[0] + shape[1]) // 4 * 2 + 1) | (k < 2))


def pores(shape, threshold=0.13):
    """Those that are joined to the largest."""
    labels, _ = scipy.ndimage.label(noise(shape, 2) > threshold)
    return 1.0 * (labels == 1 + np.bincount(labels.ravel())[1:].argmax())


CONDUCTIVITIES = {
    "smooth": smooth,
    "graded": smooth,
    "flat": smooth,
    "grains": lambda shape: np.where(noise(shape, 2) > 0.8, 1e4, 1.0),
    "diamonds": lambda shape: np.where(noise(shape, 2) > 0.8, 1e9, 1.0),
    "log-normal": lambda shape: np.exp(1.5 * noise(shape, 2)),
    "layers": layers,
    "hollow": lambda shape: 1.0 * (distance(shape) > 0.3),
    "bead": lambda shape: np.where(distance(shape) > 0.3, 1.0, 1e4),
    "baffle": baffle,
    "fibres": fibres,
    "pores": pores,
    "tight pores": lambda shape: pores(shape, 0.8),
}


def stencil_in_double(network):
    """Like a spec's kernels, it adds α p to w without rounding that to the precision of p."""
    plain = plain_stencil(network)
    return plain._replace(
        advance=lambda w, r, p, *more: plain.advance(w, r, p.astype(float), *more)
    )


class Case(NamedTuple):
    """The two ends of the first axis have a film, unless it is periodic. The rest is insulated."""

    medium: str
    shape: tuple[int, int, int]
    periodic: tuple[bool, bool, bool] = (False, False, False)
    film: float = np.inf
    ground: float = 0.0
    threads: int = 1
    ghost: int = 1


class Medium:
    def __init__(self, case):
        self.case, shape = case, case.shape
        k = CONDUCTIVITIES[case.medium](shape)
        sizes = [np.ones(count) for count in shape]
        if case.medium == "graded":  # a hundredfold, from the middle outwards
            sizes = [100 ** np.abs(np.linspace(-1, 1, count)) for count in shape]
        if case.medium == "flat":
            sizes[1] /= 10
        sizes = np.ix_(*sizes)
        self.volume, self.links = (k > 0) * sizes[0] * sizes[1] * sizes[2], []
        for axis, size in enumerate(sizes):
            with np.errstate(all="ignore"):
                half = np.where(k > 0, size**2 / (2 * k * self.volume), np.inf)
            self.links.append(1 / (half + np.roll(half, 1, axis)))
            self.links[-1].swapaxes(0, axis)[0] *= case.periodic[axis]
        self.films = np.zeros(shape)
        self.films[[0, -1]] = np.where(k[[0, -1]] > 0, 0 if case.periodic[0] else case.film, 0)
        self.free = (k > 0) & np.isfinite(self.films)
        self.singular = not (self.films.any() or case.ground)
        source = smooth(shape[::-1]).T
        self.sources = self.volume * self.free * (source - np.average(source, weights=self.volume))

    def exact(self):
        numbers, free = np.arange(self.free.size).reshape(self.free.shape), self.free.ravel().copy()
        sinks = self.case.ground * self.volume + np.where(self.free, self.films, 0)
        matrix, one = scipy.sparse.diags(sinks.ravel()), scipy.sparse.eye(free.size, format="csr")
        for axis, links in enumerate(self.links):
            difference = one - one[np.roll(numbers, 1, axis).ravel()]
            matrix = matrix + difference.T @ scipy.sparse.diags(links.ravel()) @ difference
        free[free.argmax()] = not self.singular
        u = np.zeros(free.size)
        matrix = matrix.tocsr()[free][:, free].tocsc()
        u[free] = scipy.sparse.linalg.spsolve(matrix, self.sources.ravel()[free], "MMD_AT_PLUS_A")
        return self.levelled(u.reshape(self.free.shape))

    def levelled(self, u):
        return u - self.singular * self.free * u[self.free].mean()

    def network(self, build, world):
        """And its load."""
        layout = lay_out(world, self.case.shape, self.case.periodic, self.case.ghost)

        def window(values):
            array = layout.zeros(values.dtype)
            array[layout.owned] = values[np.ix_(*layout.ranges)]
            Exchange(layout, layout, values.dtype, layout.ghost)(array, array)
            return array

        nodes = np.flatnonzero(films := window(self.films))
        network = Network(
            links=tuple(map(window, self.links)),
            ground=window(self.case.ground * self.volume),
            volume=window(self.volume),
            free=window(self.free),
            terminals=make_terminals(nodes, 0, films.take(nodes), 0, layout.index(nodes)),
            vectors=Vectors(build, layout, self.case.threads),
            make_stencil=stencil_in_double,
        )
        return network, network.add_loads(window(self.sources))


def solve(build, world, case):
    """u on the whole grid, and the iterations."""
    medium, monitor = Medium(case), Monitor(world, 200)
    network, b = medium.network(build, world)
    answer, layout, u = (
        prepare(network).solve(b, monitor=monitor),
        network.layout,
        0 * medium.volume,
    )
    assert answer.stop in ("tolerance", "rounding"), case
    u[np.ix_(*layout.ranges)] = sum(answer.parts)[layout.owned]
    return medium.levelled(world.sum_arrays(u)), monitor.iterations


if __name__ == "__main__":
    from mpi4py import MPI

    world, path = World(MPI.COMM_WORLD), Path(sys.argv[2])
    found = [
        solve(Path(sys.argv[1]), world, Case(*each)) for each in pickle.loads(path.read_bytes())
    ]
    if world.rank == 0:
        path.write_bytes(pickle.dumps(found))
