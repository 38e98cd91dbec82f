"""What a run in time writes, and going on from it."""

import json
import signal
import subprocess
import time

import numpy as np
import pytest

from pfdgen import InputError, load_result
from pfdgen.toolchain.launch import solver_command

PLATE = {
    "domain": {"x": [0, 1], "y": [0, 1]},
    "parameters": {"end": 0.2, "melt": 0},
    "initial": "1 + x",
    "latent": {"at": 0.7, "heat": "melt"},
    "walls": {"hole": {"remove": "disc(0.52, 0.47, 0.2)", "h": 2, "ambient": 0}},
    "boundary": {"left": "dirichlet", "others": "insulated"},
    "time": {"end": "end", "every": 0.05},
    "probes": {"far": [1, 1]},
    "outputs": {"lost": "left.total + hole.total"},
    "grid": 14,
}


@pytest.mark.parametrize("suffix", [".npz", ".pvd"])
@pytest.mark.parametrize("melt", [0, 1])
def test_a_run_goes_on_from_its_result_on_other_ranks(solve, launch, tmp_path, suffix, melt):
    path, table = tmp_path / f"plate{suffix}", tmp_path / "steps.csv"
    whole = solve(PLATE, parameters={"melt": melt})
    solve(PLATE, parameters={"end": 0.1, "melt": melt}, output=path, history=table)
    files = "--start", path, "--output", path, "--history", table
    assert launch(PLATE, 2, *files, f"--set=melt={melt}").returncode == 0
    result = load_result(path)
    assert result.t.tolist() == [entry["t"] for entry in result.history] == whole.t.tolist()
    assert result.frames == pytest.approx(whole.frames, abs=0.02 if melt else 2e-4, nan_ok=True)
    assert result.outputs["lost"] == pytest.approx(
        whole.outputs["lost"], rel=5e-3 if melt else 1e-4
    )
    assert result.time["balance"] < 1e-9
    rows = np.genfromtxt(table, delimiter=",", names=True, deletechars="")
    assert len(rows) == result.time["steps"] + 1
    assert (np.diff(rows["t"]) > 0).all()
    assert (rows["t"][0], rows["far.u"][0]) == pytest.approx((0, 2), abs=1e-3)
    assert rows["lost"][-1] == pytest.approx(result.outputs["lost"])
    with pytest.raises(InputError, match="a later end"):
        solve(PLATE, start=path)


def test_a_start_that_loses_something_gets_a_note(solve, tmp_path):
    def notes(suffix, **arguments):
        solve(PLATE, parameters={"end": 0.1}, output=tmp_path / f"plate{suffix}")
        return " ".join(solve(PLATE, start=tmp_path / f"plate{suffix}", **arguments).notes)

    assert "holds no time, so it is taken for the state at t = 0" in notes(".csv")
    assert "does not conserve its heat" in notes(".npz", grid=31)
    assert "plate.npz" not in notes(".npz")


def test_an_archive_holds_plain_arrays_of_the_times_and_frames(solve, tmp_path):
    result = solve(PLATE, output=tmp_path / "plate.npz", flux=True)
    with np.load(tmp_path / "plate.npz") as stored:
        assert stored["t"].tolist() == [0.05, 0.1, 0.15, 0.2]
        np.testing.assert_array_equal(stored["frames"], result.frames)
        np.testing.assert_array_equal(stored["frames"][-1], stored["u"])


def test_a_run_goes_on_from_any_frame_of_a_series(solve, tmp_path):
    """It lacks u in the boxes whose nodes lie beyond the wall, so those take their neighbours'."""
    whole = solve(PLATE, output=tmp_path / "plate.pvd")
    rest = solve(PLATE, start=tmp_path / "plate_0001.vti")
    assert rest.t.tolist() == [0.15, 0.2]
    assert rest.frames == pytest.approx(whole.frames[2:], abs=3e-3, nan_ok=True)
    assert rest.outputs["lost"] == pytest.approx(whole.outputs["lost"], rel=1e-3)


def test_each_file_of_a_series_is_a_result_at_its_own_time(solve, tmp_path):
    from vtk import vtkXMLImageDataReader

    result = solve(PLATE, output=tmp_path / "a&b.pvd", flux=True)
    second = load_result(tmp_path / "a&b_0001.vti")
    assert (second.time["t"], second.probes) == (0.1, result.history[1]["probes"])
    np.testing.assert_array_equal(second.u, result.frames[1])
    assert 'timestep="0.1" file="a&amp;b_0001.vti"' in (tmp_path / "a&b.pvd").read_text()
    (reader := vtkXMLImageDataReader()).SetFileName(str(tmp_path / "a&b_0001.vti"))
    reader.Update()
    assert reader.GetOutput().GetPointData().HasArray("flux")


@pytest.mark.slow
def test_a_signal_keeps_the_state_and_the_history(built, solve, tmp_path):
    path = tmp_path / "kept.npz"
    options = ["--output", str(path), "--checkpoint=0.01", "--step=1e-6", "--json"]
    command = solver_command(built(PLATE).folder, 1, options)
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        while not path.exists() and process.poll() is None:
            time.sleep(0.02)
        process.send_signal(signal.SIGTERM)
        summary = json.loads(process.communicate()[0])
    assert (process.returncode, summary["stop"]) == (1, "interrupted")
    assert 0 < load_result(path).time["t"] == summary["history"][-1]["t"] < 0.05
    result, whole = solve(PLATE, start=path), solve(PLATE)
    assert result.t.tolist() == whole.t.tolist()
    assert result.frames == pytest.approx(whole.frames, abs=2e-4, nan_ok=True)
