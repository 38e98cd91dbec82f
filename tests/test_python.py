"""The Python interface, through its public names alone."""

import dataclasses
import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

import pfdgen
from pfdgen.toolchain.launch import solver_command

SPECS = Path(__file__).parents[1] / "specs"
REFERENCE = json.loads((Path(__file__).parent / "reference.json").read_text())
ON_RANKS = """
import sys
import numpy as np
import pfdgen
from mpi4py import MPI

world = MPI.COMM_WORLD
solver = pfdgen.build(sys.argv[1], directory="solvers")
comm = world.Split(world.rank // 2)
grid, output = (20 + 10 * (world.rank // 2), 14), f"u{world.rank // 2}.npz"
ours = comm.isend("the caller's own message", (comm.rank + 1) % comm.size)
block, alone = solver.solve(grid=grid, comm=comm, output=output), solver.solve(grid=grid)
assert comm.recv() == "the caller's own message"
ours.wait()

assert (block.ranks, alone.ranks, block.grid) == (comm.size, 1, grid)
assert comm.allreduce(block.u.size) == alone.u.size
mine = np.ix_(np.searchsorted(alone.x, block.x), np.searchsorted(alone.y, block.y))
np.testing.assert_allclose(block.u, alone.u[mine], rtol=1e-8)
np.testing.assert_array_equal(pfdgen.load_result(output).u[mine], block.u)
try:
    pfdgen.build(sys.argv[1].replace("t08.", "t01." if world.rank else "t08.")).solve(comm=world)
    sys.exit("different specs were solved together")
except pfdgen.InputError as error:
    assert "different specs" in str(error)
try:
    solver.solve(comm=world, output="nowhere/u.npz")
except pfdgen.InputError:
    print(f"refused on {world.allreduce(1)}")
"""
SWEEP = """
import concurrent.futures, functools, multiprocessing, sys
import pfdgen

def solve(solver, threads, h):
    return solver.solve(grid=200, threads=threads, parameters={"h": h})

if __name__ == "__main__":
    solver = pfdgen.build(sys.argv[1])
    expected = [solve(solver, 2, h).u for h in (10, 100)]
    context = multiprocessing.get_context(sys.argv[2])
    for pool in (context.Pool(2), concurrent.futures.ProcessPoolExecutor(2, context)):
        with pool:
            for threads in (2, None):
                results = pool.map(functools.partial(solve, solver, threads), (10, 100))
                for result, u in zip(results, expected, strict=True):
                    assert abs(result.u - u).max() < 1e-6 and result.threads == (threads or 1)
        assert abs(solve(solver, 2, 10).u - expected[0]).max() < 1e-6
"""


@pytest.fixture(scope="module")
def plate(tmp_path_factory):
    return pfdgen.build(SPECS / "nafems_t4.yaml", directory=tmp_path_factory.mktemp("plate"))


def assert_solves(solver, name):
    grid, entry = next(iter(REFERENCE[name].items()))
    assert solver.solve(grid=grid).error == pytest.approx(entry["error"], rel=1e-4)


def test_the_public_names_are_few_and_documented():
    page = (Path(__file__).parents[1] / "docs" / "python.md").read_text(encoding="utf-8")
    assert dir(pfdgen) == ["InputError", "Result", "SetupError", "Solver", "build", "load_result"]
    for name in dir(pfdgen):
        assert getattr(pfdgen, name).__doc__ and f"`{name}`" in page
    for field in dataclasses.fields(pfdgen.Result):
        assert field.name in pfdgen.Result.__doc__


def test_a_path_and_a_dictionary_build_the_same_solver(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = SPECS / "variant08.yaml"
    for spec in (path, str(path), yaml.safe_load(path.read_text())):
        assert_solves(pfdgen.build(spec), "variant08")
    assert not list(tmp_path.iterdir())


def test_two_solvers_and_a_rebuilt_one_share_a_process(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    solvers = []
    for name in ("variant08", "variant01", "cylinder4", "variant08"):
        shutil.copy(SPECS / f"{name}.yaml", "edited.yaml")
        solvers.append((pfdgen.build("edited.yaml", directory="out"), name))
        assert_solves(*solvers[-1])
    monkeypatch.chdir(SPECS)
    for solver, name in solvers:
        assert (solver.folder / "solve.py").samefile(tmp_path / "out" / "edited" / "solve.py")
        assert_solves(solver, name)


def test_solves_leave_no_trace_on_each_other(plate):
    first = plate.solve(grid=(12, 20))
    kept = first.u.copy()
    first.x[:] = 0
    changed = plate.solve(grid="12x20", method="cg", parameters={"ambient": np.float32(100)})
    np.testing.assert_allclose(changed.u, 100, rtol=1e-7)
    again = plate.solve(grid=np.array([12, 20]))
    assert np.array_equal(first.u, kept) and np.array_equal(again.u, kept)
    assert again.parameters == {"h": 750, "ambient": 0} and again.x[-1] == 0.6


@pytest.mark.parametrize("name", ["u.npz", "u.vti"])
def test_a_result_comes_back_from_its_file(plate, tmp_path, name):
    result = plate.solve(grid=(12, 20), output=str(tmp_path / name))
    loaded = pfdgen.load_result(str(tmp_path / name))
    np.testing.assert_equal(dataclasses.asdict(loaded), dataclasses.asdict(result))
    assert plate.solve(grid=(12, 20), start=tmp_path / name).iterations == 0


def test_an_unfinished_solve_is_returned_and_marked(plate):
    result = plate.solve(grid=20, method="cg", max_iter=2)
    assert (result.converged, result.stop, result.iterations) == (False, "max-iter", 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"grid": (1, 5)}, "grid"),
        ({"grid": (20.5, 5)}, "whole numbers"),
        ({"grid": (4, 4, 4)}, "has 3 numbers, but the problem has 2 axes"),
        ({"grid": 10**6}, "of memory"),
        ({"method": "sor"}, "not one of"),
        ({"tol": 0}, "positive"),
        ({"parameters": {"H": 1}}, "Did you mean h"),
        ({"parameters": {"h": "750"}}, "finite number"),
        ({"parameters": {"h": -1}}, "is negative"),
        ({"parameters": [("h", 1)]}, "parameters: must be a dictionary"),
        ({"comm": 4}, "comm: must be an mpi4py communicator"),
        ({"start": "missing.npz"}, "missing.npz"),
        ({"output": "u.txt"}, "must end in"),
    ],
)
def test_bad_arguments(plate, arguments, message):
    with pytest.raises(pfdgen.InputError, match=message):
        plate.solve(**arguments)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("missing.yaml", "cannot read the spec"),
        ({"domain": {"x": [0, 1], "y": [0, 1]}}, "boundary"),
        ({"k": np.sin}, "give a formula as text"),
        ((SPECS / "variant08.yaml").read_text(), "not its text"),
    ],
    ids=["missing", "incomplete", "function", "text"],
)
def test_bad_specs(spec, message):
    with pytest.raises(pfdgen.InputError, match=message) as refusal:
        pfdgen.build(spec)
    # A pool hangs on an exception that it cannot unpickle.
    assert str(pickle.loads(pickle.dumps(refusal.value))) == str(refusal.value)


@pytest.mark.parametrize("start", ["fork", "spawn"])
@pytest.mark.slow
def test_a_pool_sweeps_after_a_threaded_solve(tmp_path, monkeypatch, start):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    (tmp_path / "sweep.py").write_text(SWEEP)
    command = [sys.executable, "sweep.py", SPECS / "nafems_t4.yaml", start]
    subprocess.run(command, cwd=tmp_path, timeout=300, check=True)


def test_solving_alone_needs_no_mpi_and_reading_no_sympy(tmp_path):
    solve = f"pfdgen.build({str(SPECS / 'variant08.yaml')!r}).solve(grid=4, output='u.npz')"
    for action, absent in ((solve, "mpi4py.MPI"), ("pfdgen.load_result('u.npz')", "sympy")):
        code = f"import sys, pfdgen; {action}; assert {absent!r} not in sys.modules"
        subprocess.run([sys.executable, "-c", code], cwd=tmp_path, timeout=300, check=True)


@pytest.mark.slow
def test_ranks_build_together_and_solve_on_communicators_of_their_own(tmp_path):
    (tmp_path / "script.py").write_text(ON_RANKS)
    *python, _ = solver_command(tmp_path, 3, [])
    command = [*python, "-m", "mpi4py", "script.py", SPECS / "variant08.yaml"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert run.returncode == 0, run.stderr
    assert run.stdout.count("refused on 3") == 3
