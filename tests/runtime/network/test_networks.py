"""The core by itself: networks that are made by hand, with one, two and three axes."""

import pickle
import subprocess

import by_hand
import numpy as np
import pytest
import scipy.sparse
from by_hand import CASES, GRIDS, Whole, label_pieces, solve_both_loads
from conftest import lengthen_naps

from pfdgen.runtime.host.arena import Arena
from pfdgen.runtime.linear.monitor import Monitor
from pfdgen.runtime.linear.solver import RECIPES, prepare
from pfdgen.runtime.parallel.partition import partition_grid
from pfdgen.runtime.parallel.world import World
from pfdgen.toolchain.launch import solver_command

ALONE = World(None)


def check(grid, found):
    whole = Whole(*grid)
    for u, sources in zip(found, whole.sources, strict=True):
        np.testing.assert_allclose(u, whole.exact(sources), atol=1e-8)


def check_pieces(grid, labels):
    whole = Whole(*grid).broken()
    before = np.array([np.roll(whole.numbers, 1, axis) for axis in range(len(whole.shape))])
    ends = np.broadcast_to(whole.numbers, before.shape)[whole.links > 0], before[whole.links > 0]
    graph = scipy.sparse.coo_array((np.ones(len(ends[0])), ends), shape=[labels.size] * 2)
    count, expected = scipy.sparse.csgraph.connected_components(graph)
    assert set(labels.flat) == set(range(1, count + 1))
    assert len(set(zip(labels.flat, expected, strict=True))) == count > 1


@pytest.mark.parametrize(("grid", "method"), CASES)
def test_two_loads_on_one_rank(bare_build, grid, method):
    check(grid, solve_both_loads(bare_build, ALONE, grid, method))


@pytest.mark.parametrize("ranks", [2, 8])
def test_two_loads_on_several_ranks(bare_build, tmp_path, ranks):
    *python, _ = solver_command(tmp_path, ranks, [])
    command = [*python, "-m", "mpi4py", by_hand.__file__, bare_build, tmp_path / "found"]
    subprocess.run(command, timeout=600, check=True, preexec_fn=lambda: lengthen_naps(ranks))
    solutions, labels = pickle.loads((tmp_path / "found").read_bytes())
    for (grid, _), found in zip(CASES, solutions, strict=True):
        check(grid, found)
    for grid, found in zip(GRIDS, labels, strict=True):
        check_pieces(grid, found)


@pytest.mark.parametrize("method", RECIPES)
def test_a_solve_changes_neither_its_inputs_nor_the_next_solve(bare_build, method):
    whole = Whole((40, 50) if method == "multigrid" else (5, 6), (False, False))
    network = whole.network(bare_build, ALONE, RECIPES[method].ghost(2))
    layout, solver = network.layout, prepare(network, method)
    first, other = (network.add_loads(whole.window(layout, each)) for each in whole.sources)
    kept = [array.copy() for array in (first, *network.links, network.ground)]
    runs = []
    for b in (first, other, first):
        monitor = Monitor(ALONE, 10**6)
        runs.append((solver.solve(b, monitor=monitor).parts[0][layout.owned], monitor.iterations))
    np.testing.assert_array_equal(runs[0][0], runs[2][0])
    assert runs[0][1] == runs[2][1] > 0
    np.testing.assert_array_equal(kept, [first, *network.links, network.ground])

    monitor = Monitor(ALONE, 10**6)
    solver.solve(first, whole.exact(whole.sources[0]), monitor=monitor)
    assert monitor.iterations <= (method == "mr")


@pytest.mark.parametrize("grid", GRIDS)
def test_pieces_are_what_links_join(bare_build, grid):
    check_pieces(grid, label_pieces(bare_build, ALONE, grid))


@pytest.mark.parametrize(
    ("nodes", "ranks", "blocks"),
    [((50,), 3, (3,)), ((40, 40, 40), 8, (2, 2, 2)), ((30, 90, 60), 6, (1, 3, 2))],
)
def test_blocks_are_as_near_to_cubes_as_can_be(nodes, ranks, blocks):
    assert partition_grid(nodes, ranks).shape == blocks


def test_the_arena_lends_memory_again_only_when_no_view_is_left():
    arena = Arena()
    first = arena.take((4, 5), float)
    address, view = first.ctypes.data, first[1:, 2]
    first.fill(7)
    del first
    second = arena.take((4, 5), float)
    assert second.ctypes.data != address
    assert (view == 7).all()
    del view
    third = arena.take((4, 5), float)
    assert third.ctypes.data == address
    assert not third.any()
