"""A solve that is stopped, killed or refused loses nothing and leaves nothing running."""

import json
import os
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from shared_specs import METHODS, PLATE, TORUS, tight

from pfdgen import load_result
from pfdgen.runtime.errors import InputError
from pfdgen.toolchain.launch import solver_command

ENDLESS = ["--grid", "300", "--method", "mr", "--tol", "1e-30"]


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def descendants(pid):
    tasks = Path(f"/proc/{pid}/task").glob("*/children")
    children = [int(child) for task in tasks for child in task.read_text().split()]
    return [process for child in children for process in (child, *descendants(child))]


def running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.fixture
def job(built, tmp_path):
    """job(ranks) starts an endless solve. After a checkpoint it gives its launcher and ranks."""
    if not Path(f"/proc/self/task/{os.getpid()}/children").exists():
        pytest.skip("needs Linux's lists of child processes")
    started = []

    def start(ranks):
        options = [*ENDLESS, "--threads=1", "--checkpoint=0.02", f"--output={tmp_path / 'u.npz'}"]
        command = solver_command(built("variant08").folder, ranks, options)
        process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        started.append(process.pid)
        wait_for(lambda: (tmp_path / "u.npz").exists() or process.poll() is not None)
        started.extend(descendants(process.pid))
        return process, [pid for pid in started if not descendants(pid)]

    yield start
    for pid in filter(running, started):
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)


def assert_ended_with_a_whole_file(process, ranks, path):
    process.communicate(timeout=120)
    assert process.returncode != 0
    wait_for(lambda: not any(map(running, ranks)))
    result = load_result(path)
    assert not result.converged
    assert result.iterations > 0
    assert result.u.shape == (301, 301)
    assert np.isfinite(result.u).all() and result.u.any()
    return result


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize(("ranks", "target"), [(1, "rank"), (3, "rank"), (3, "launcher")])
def test_a_signal_ends_the_job_with_its_iterate(job, tmp_path, number, ranks, target):
    process, pids = job(ranks)
    assert len(pids) == ranks
    os.kill(process.pid if target == "launcher" else pids[-1], number)
    result = assert_ended_with_a_whole_file(process, pids, tmp_path / "u.npz")
    if target == "rank":
        assert (process.returncode, result.stop) == (1, "interrupted")
        assert [path.name for path in tmp_path.iterdir()] == ["u.npz"]


@pytest.mark.parametrize("victim", [0, 2])
def test_killing_one_rank_leaves_a_checkpoint_to_resume(job, solve, tmp_path, victim):
    process, pids = job(3)
    os.kill(pids[victim], signal.SIGKILL)
    saved = assert_ended_with_a_whole_file(process, pids, tmp_path / "u.npz")
    assert saved.stop == "checkpoint"
    resumed = solve("variant08", grid=300, start=tmp_path / "u.npz", max_iter=0)
    np.testing.assert_array_equal(resumed.u, saved.u)
    assert resumed.residual == pytest.approx(saved.residual, rel=1e-9)


def test_an_error_on_one_rank_ends_the_job(built, tmp_path):
    script = tmp_path / "solve.py"
    script.write_text(
        "from mpi4py import MPI\n"
        "from pfdgen.runtime import driver; from pfdgen.runtime.methods import monitor\n"
        "if MPI.COMM_WORLD.rank == 1:\n"
        "    monitor.Monitor.count = lambda *_: 1 / 0\n"
        f"driver.main({str(built('variant08').build)!r})\n"
    )
    command = solver_command(tmp_path, 3, ENDLESS)
    process = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert process.returncode == 1
    assert "ZeroDivisionError" in process.stderr


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("spec", ["variant08", TORUS], ids=["variant08", "singular"])
def test_checkpoints_do_not_disturb_the_iteration(launch, solve, tmp_path, spec, method):
    path = tmp_path / "u.npz"
    options = ["--grid=30x20", f"--method={method}", "--max-iter=3", "--checkpoint=1e-9"]
    process = launch(spec, 1, *options, "--output", path, "--json")
    assert process.returncode == 1
    assert json.loads(process.stdout)["converged"] is False
    saved = load_result(path)
    assert (saved.converged, saved.stop, saved.iterations) == (False, "max-iter", 3)
    unbroken = solve(spec, grid=(30, 20), method=method, max_iter=3)
    np.testing.assert_allclose(saved.u, unbroken.u, atol=1e-12)


def test_a_resumed_mr_ends_where_an_unbroken_one_does(solve, solve_on, tmp_path):
    common, path = {"grid": 20, "method": "mr"}, tmp_path / "u.npz"
    unbroken = solve("variant08", **common)
    solve("variant08", **common, max_iter=3500, output=path)
    arguments = {**common, "start": path}
    for resumed in (solve("variant08", **arguments), *solve_on(3, [("variant08", arguments)])):
        assert resumed.converged
        assert 3500 + resumed.iterations == pytest.approx(unbroken.iterations, abs=1)
        np.testing.assert_allclose(resumed.u, unbroken.u, atol=1e-6)


def test_starting_on_other_ranks_and_grids(solve, solve_on, tmp_path):
    specs = {"variant01": "a.npz", "fishpack_hwscrt": "b.vti", "cylinder4": "c.csv"}
    paths = {name: tmp_path / file for name, file in specs.items()}
    written = solve_on(4, [(n, {"grid": (40, 30), "output": path}) for n, path in paths.items()])
    for name, result in zip(paths, written, strict=True):
        same = solve(name, grid=(40, 30), start=paths[name])
        assert (same.converged, same.iterations) == (True, 0)
        np.testing.assert_array_equal(same.u, result.u)
    finer = [(name, {"grid": (57, 71), "start": path}) for name, path in paths.items()]
    guesses = solve_on(7, [(name, arguments | {"max_iter": 0}) for name, arguments in finer])
    for (name, arguments), guess in zip(finer, guesses, strict=True):
        assert guess.error["rel_max"] < 0.03
        fresh = solve(name, grid=(57, 71))
        np.testing.assert_allclose(solve(name, **arguments).u, fresh.u, atol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_a_start_does_not_change_the_answer(solve, tmp_path, method):
    """Its boundary values, mean and scale are another problem's."""
    path, held = tmp_path / "u.npz", {"left_a": 1, "left_b": 1}
    for scale in (1e-6, 1e12):
        solve(PLATE, parameters={"f2": scale, "left": scale, **held}, output=path)
        for parameters in ({"left": 2, "f0": 1, **held}, {"right": 1, "f0": -1}, held):
            result = solve(PLATE, parameters=parameters, start=path, **tight(method))
            assert result.converged
            np.testing.assert_allclose(result.u, solve(PLATE, parameters=parameters).u, atol=1e-8)


def test_a_start_from_another_domain_is_refused(solve, tmp_path):
    solve("torsion", grid=4, output=tmp_path / "u.npz")
    with pytest.raises(InputError, match="domain"):
        solve("variant08", start=tmp_path / "u.npz")


@pytest.mark.parametrize(
    ("ranks", "options", "message"),
    [
        (1, ["--grid", "1x5"], "grid"),
        (1, ["--tol", "nan"], "tol"),
        (1, ["--threads", "0"], "threads"),
        (1, ["--checkpoint", "5"], "--output"),
        (1, ["--set", "h=1"], "no parameter 'h'"),
        (1, ["--grid", "1000000"], "of memory"),
        (1, ["--grid", "1000000000x2"], "of memory"),
        (2, ["--grid", "1000000000"], "of memory"),
        (2, ["--method", "gauss"], "gauss"),
        (2, ["--gird", "5"], "--grid"),
        (2, [*ENDLESS, "--output", "{}/absent/u.npz"], "cannot write"),
        (2, ["--start", "{}/cut.npz"], "cut.npz"),
        (2, ["--start", "{}/foreign.npz"], "foreign.npz"),
        (2, ["--start", "{}/absent.npz"], "absent.npz"),
    ],
)
def test_bad_input_is_status_2_and_one_message(launch, solve, tmp_path, ranks, options, message):
    solve("variant08", grid=20, output=tmp_path / "u.npz")
    (tmp_path / "cut.npz").write_bytes((tmp_path / "u.npz").read_bytes()[:3000])
    np.savez(tmp_path / "foreign.npz", weights=np.ones(3))
    process = launch("variant08", ranks, *(option.format(tmp_path) for option in options))
    assert (process.returncode, process.stdout) == (2, "")
    assert process.stderr.count("error: ") == 1
    assert message in process.stderr
    assert "Traceback" not in process.stderr
