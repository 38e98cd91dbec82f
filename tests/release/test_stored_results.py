"""The results, checkpoints and scaling studies that release 0.1.0 wrote open whole."""

import json

import numpy as np
import pytest
from public_interface import SPECS, STORED, command

import pfdgen
from pfdgen.studies.environment import describe_environment

SOLVED = {"finished": "variant08", "unfinished": "variant08", "axisymmetric": "cylinder4"}
STOPS = {"finished": "tolerance", "unfinished": "max-iter", "axisymmetric": "tolerance"}
WITH_SUMMARY = [
    *((f"{name}{suffix}", stop) for suffix in (".npz", ".vti") for name, stop in STOPS.items()),
    ("checkpoint.npz", "checkpoint"),
]


def archive(name):
    """As numpy alone reads it. Files with the same stem came from the same solve."""
    with np.load((STORED / name).with_suffix(".npz")) as file:
        return dict(file)


@pytest.mark.parametrize(("name", "stop"), WITH_SUMMARY)
def test_a_result_has_every_value_and_its_whole_summary(name, stop):
    result, stored = pfdgen.load_result(STORED / name), archive(name)
    assert (result.stop, result.converged) == (stop, stop == "tolerance")
    np.testing.assert_array_equal(result.u, stored["u"])
    for axis in "xy":
        np.testing.assert_allclose(getattr(result, axis), stored[axis], rtol=1e-15)
    meta = json.loads(str(stored["meta"]))
    del meta["format"]
    if name.endswith(".vti"):  # the solve was repeated for each format
        assert meta.pop("seconds").keys() <= result.seconds.keys()
    assert {key: json.loads(json.dumps(getattr(result, key))) for key in meta} == meta


@pytest.mark.parametrize(
    "name",
    [*(stem + suffix for stem in SOLVED for suffix in (".csv", ".vti", ".npz")), "checkpoint.npz"],
)
def test_a_solve_starts_from_exactly_the_stored_values(name):
    u = archive(name)["u"]
    solver = pfdgen.build(SPECS / f"{SOLVED.get(name.partition('.')[0], 'variant08')}.yaml")
    grid = [nodes - 1 for nodes in u.shape]
    result = solver.solve(grid=grid, method="mr", start=STORED / name, max_iter=0, threads=1)
    np.testing.assert_allclose(result.u, u, rtol=1e-15)


@pytest.mark.parametrize("name", ["unfinished.vti", "axisymmetric.npz"])
def test_a_result_is_drawn_beside_the_exact_solution_of_its_spec(name, tmp_path):
    command("plot", STORED / name, "-o", tmp_path / "u.svg")
    picture = (tmp_path / "u.svg").read_text()
    assert "exact u" in picture
    assert ("NOT CONVERGED" in picture) == name.startswith("unfinished")


@pytest.mark.slow
def test_a_report_shows_the_saved_studies(tmp_path):
    names = ("scale.json", "unfinished_scale.json")
    options = [f"--scale={STORED / name}" for name in names]
    command(
        "report", SPECS / "variant08.yaml", "--grids=20,40", *options, "-o", tmp_path / "r.html"
    )
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    rows = [row for name in names for row in json.loads((STORED / name).read_text())["rows"]]
    assert len(rows) == 3
    assert all(f"<td>{row['seconds']:.4f}</td>" in page for row in rows)
    assert "Unfinished: 1 of" in page and "text differs" not in page


@pytest.mark.slow
def test_an_unfinished_study_is_resumed(tmp_path):
    saved = json.loads((STORED / "unfinished_scale.json").read_text())
    # Only a study of the same machine and versions goes on.
    (path := tmp_path / "s.json").write_text(
        json.dumps(saved | {"machine": describe_environment()})
    )
    options = ["--ranks=1", "--repeat=1", "--grids=20,30", "-o", path]
    command("scale", SPECS / "variant08.yaml", *options)
    first, second = json.loads(path.read_text())["rows"]
    assert saved["rows"][0].items() <= first.items() and second["grid"] == [30, 30]
