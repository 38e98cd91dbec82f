"""Small networks with no spec and no geometry. Run under mpirun, it solves them all."""

import pickle
import sys
from pathlib import Path

import numpy as np

from pfdgen.runtime.linear.solver import RECIPES, prepare
from pfdgen.runtime.network.network import Network
from pfdgen.runtime.network.pieces import find_pieces
from pfdgen.runtime.network.terminals import make_terminals
from pfdgen.runtime.network.vectors import Vectors
from pfdgen.runtime.parallel.exchange import Exchange
from pfdgen.runtime.parallel.layout import lay_out
from pfdgen.runtime.parallel.world import World

# The nodes along each axis, and which axes are periodic.
GRIDS = [
    ((13,), (False,)),
    ((9,), (True,)),
    ((7, 10), (False, False)),
    ((6, 5), (False, True)),
    ((5, 4, 6), (False, False, False)),
    ((4, 5, 3), (True, False, True)),
]
CASES = [(grid, method) for grid in GRIDS for method in RECIPES]


class Whole:
    """Random links and ground, a held first node, a film on the last, and two loads."""

    def __init__(self, shape, periodic):
        rng = np.random.default_rng(len(shape))
        self.shape, self.periodic = shape, periodic
        self.links = rng.uniform(0.5, 2, (len(shape), *shape))
        for axis, links in enumerate(self.links):
            links.swapaxes(0, axis)[0] *= periodic[axis]
        self.ground, self.sources = rng.uniform(0, 1, shape), rng.normal(size=(2, *shape))
        self.numbers = np.arange(self.ground.size).reshape(shape)
        self.terminals = {0: (np.inf, 3.0), self.ground.size - 1: (0.7, 1.5)}

    def broken(self):
        """With about as many links left as it takes to cross the grid, so that paths wind."""
        self.links[self.links > 0.5 + 1.5 / max(len(self.shape), 2)] = 0
        return self

    def exact(self, sources):
        """By Kirchhoff's law at each node, in a dense matrix."""
        matrix, b = np.diag(self.ground.ravel()), sources.flatten()
        for axis, links in enumerate(self.links):
            before = np.roll(self.numbers, 1, axis)
            for m, n, link in zip(self.numbers.flat, before.flat, links.flat, strict=True):
                matrix[np.ix_([m, n], [m, n])] += [[link, -link], [-link, link]]
        for node, (conductance, load) in self.terminals.items():
            if np.isinf(conductance):
                matrix[node], matrix[node, node], b[node] = 0, 1, load
            else:
                matrix[node, node] += conductance
                b[node] += load
        return np.linalg.solve(matrix, b).reshape(self.shape)

    def window(self, layout, values):
        array = layout.zeros()
        array[layout.owned] = values[np.ix_(*layout.ranges)]
        Exchange(layout, layout, np.float64, layout.ghost)(array, array)
        return array

    def network(self, build, world, ghost):
        layout = lay_out(world, self.shape, self.periodic, ghost)
        numbers = self.window(layout, self.numbers + 1).ravel() - 1
        nodes = np.flatnonzero(np.isin(numbers, list(self.terminals)))
        conductance, load = np.reshape([self.terminals[n] for n in numbers[nodes]], (-1, 2)).T
        return Network(
            links=tuple(self.window(layout, links) for links in self.links),
            ground=self.window(layout, self.ground),
            volume=self.window(layout, np.ones(self.shape)),
            free=(numbers > 0).reshape(layout.shape),
            terminals=make_terminals(nodes, 0, conductance, load, layout.index(nodes)),
            vectors=Vectors(build, layout),
        )


def solve_both_loads(build, world, grid, method):
    """One preparation, two loads. The answers are read only after both solves."""
    whole = Whole(*grid)
    network = whole.network(build, world, RECIPES[method].ghost(len(whole.shape)))
    layout, solver = network.layout, prepare(network, method)
    loads = [network.add_loads(whole.window(layout, sources)) for sources in whole.sources]
    answers = [solver.solve(b, tol=1e-12) for b in loads]
    found = np.zeros((2, *whole.shape))
    for u, answer in zip(found, answers, strict=True):
        assert answer.stop in ("tolerance", "rounding")
        u[np.ix_(*layout.ranges)] = sum(answer.parts)[layout.owned]
    return world.sum_arrays(found)


def label_pieces(build, world, grid):
    network = Whole(*grid).broken().network(build, world, 1)
    layout, labels = network.layout, np.zeros(grid[0], int)
    labels[np.ix_(*layout.ranges)] = find_pieces(network).labels[layout.owned]
    return world.sum_arrays(labels)


if __name__ == "__main__":
    from mpi4py import MPI

    world = World(MPI.COMM_WORLD)
    solutions = [solve_both_loads(Path(sys.argv[1]), world, *case) for case in CASES]
    labels = [label_pieces(Path(sys.argv[1]), world, grid) for grid in GRIDS]
    if world.rank == 0:
        Path(sys.argv[2]).write_bytes(pickle.dumps((solutions, labels)))
