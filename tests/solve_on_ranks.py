"""Run under mpirun by the fixture `solve_on`: solves the pickled cases, and pickles the answers."""

import dataclasses
import pickle
import sys
from pathlib import Path

import numpy as np
from mpi4py import MPI

from pfdgen.result import list_fluxes, list_nodes
from pfdgen.runtime.errors import InputError
from pfdgen.solver import Solver


def answer(comm, folder, build, arguments):
    """The result with the blocks put together, or the error that every rank raised."""
    try:
        result = Solver(folder, build).solve(comm=comm, **arguments)
    except InputError as error:
        assert set(comm.allgather(str(error))) == {str(error)}
        return error
    blocks = comm.gather((list_nodes(result), np.array([result.u, *list_fluxes(result)])))
    if blocks is None:
        return None
    nodes = [
        np.unique(np.concatenate(each)) for each in zip(*(own for own, _ in blocks), strict=True)
    ]
    fields = np.full((len(blocks[0][1]), *map(len, nodes)), np.nan)
    assert sum(values.size for _, values in blocks) == fields.size
    for own, values in blocks:
        fields[:, *np.ix_(*map(np.searchsorted, nodes, own))] = values
    arrays = [
        *zip("xyz", nodes, strict=False),
        *zip(("u", "flux_x", "flux_y", "flux_z"), fields, strict=False),
    ]
    return dataclasses.replace(result, **dict(arrays))


if __name__ == "__main__":
    path = Path(sys.argv[1])
    answers = [answer(MPI.COMM_WORLD, *case) for case in pickle.loads(path.read_bytes())]
    if MPI.COMM_WORLD.rank == 0:
        path.with_suffix(".answers").write_bytes(pickle.dumps(answers))
