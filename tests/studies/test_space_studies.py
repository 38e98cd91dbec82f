"""The commands that study a problem, with three axes."""

import json

import numpy as np
import pytest
import scipy.sparse
from click.testing import CliRunner
from scipy.sparse.linalg import spsolve

import pfdgen
from pfdgen import InputError
from pfdgen.cli.main import main
from pfdgen.spec import read_spec
from pfdgen.studies.plot.sketch import spec_figure
from pfdgen.studies.plot.solution import solution_figure

# The scheme is exact for it, and each axis has its own length and slope.
BLOCK = {
    "domain": {"x": [0, 1], "y": [0, 2], "z": [1, 4]},
    "u": "x^2 + 10 * y + 100 * z",
    "boundary": {"left": "neumann", "back": "robin", "others": "dirichlet"},
    "probes": {"far": [0.25, 0.5, 3.5]},
    "grid": [4, 8, 6],
}


def exact(x, y, z):
    return x**2 + 10 * y + 100 * z


@pytest.fixture(scope="module")
def result():
    return pfdgen.build(BLOCK).solve(flux=True, tol=1e-13)


@pytest.fixture
def spec(tmp_path):
    (path := tmp_path / "block.yaml").write_text(json.dumps(BLOCK))
    return path


def cli(*arguments):
    run = CliRunner().invoke(main, [*map(str, arguments)])
    assert run.exit_code == 0, run.output
    return run.stdout


def maps(figure):
    return {axes.get_title(): axes for axes in figure.axes if axes.get_title()}


def test_the_default_slices_cross_the_middle_on_one_scale(result):
    drawn, (x, y, z) = maps(solution_figure(result)), np.ix_(result.x, result.y, result.z)
    expected = {"z = 2.5": exact(x, y, 2.5), "y = 1": exact(x, 1, z), "x = 0.5": exact(0.5, y, z)}
    for (place, values), names in zip(expected.items(), ["xy", "xz", "yz"], strict=True):
        for title in ("computed u", "exact u"):
            axes = drawn[f"{title}, at {place}"]
            assert np.allclose(axes.images[0].get_array().T, values.squeeze())
            assert axes.images[0].get_clim() == pytest.approx((100.25, 420.25))
            assert axes.get_xlabel() + axes.get_ylabel() == names


def test_a_slice_moves_to_the_nearest_nodes_and_says_where_a_mark_lies(result):
    axes = result.plot(slice={"y": 0.3}, mark="probes", field="flux", flux="arrows")
    assert axes.get_title().endswith("size of the flux, at y = 0.25")
    assert np.allclose(axes.images[0].get_array()[:, 2], np.sqrt(1 + 10**2 + 100**2))
    assert [text.get_text() for text in axes.texts] == ["far: u = 355.1\nat y = 0.5"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"slice": "z=0"}, "z = 0 is not within 1 to 4"),
        ({"slice": "r=1"}, "cannot read 'r=1'"),
        ({"slice": "x,y"}, "one slice only"),
        ({"window": (0, 1, 0, 1)}, "needs 6 finite numbers"),
        ({"along": "top"}, "X0,Y0,Z0,X1,Y1,Z1"),
    ],
)
def test_a_bad_view_is_refused(result, options, message):
    with pytest.raises(InputError, match=message):
        result.plot(**options)


def test_a_profile_runs_between_two_points(result):
    line = result.profile((0, 0, 1, 1, 2, 3))
    assert line["s"][-1] == pytest.approx(3)
    assert np.allclose(line["u"], exact(line["x"], line["y"], line["z"]), atol=0.02)
    assert np.allclose(line["flux_z"], -100)


def test_a_sketch_outlines_what_its_slices_miss():
    chip = {"where": "box(0.1, 0.3, 1.5, 1.8)", "type": "neumann", "rate": 5, "name": "chip"}
    more = {
        "walls": {"hole": {"remove": "ball(0.8, 0.3, 1.5, 0.1)", "type": "dirichlet"}},
        "boundary": {"back": chip, "others": "dirichlet"},
    }
    figure = spec_figure(read_spec({"domain": BLOCK["domain"], **more}))
    across_z = maps(figure)["body and conditions, at z = 2.5"]
    hidden = [each.get_segments()[0] for each in across_z.collections if each.get_gid() == "hidden"]
    spans = [[each.min(axis=0), each.max(axis=0)] for each in hidden]
    assert np.allclose(spans, [[(0.7, 0.2), (0.9, 0.4)], [(0.1, 1.5), (0.3, 1.8)]], atol=0.02)
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert labels.count("chip (back): neumann, rate = 5") == 1
    assert "hole: dirichlet, value = 0" in labels


def test_a_sketch_slices_its_data():
    values = np.arange(24.0).reshape(2, 3, 4) + 1
    more = {"data": {"rock": {"cells": values}}, "k": "rock(x, y, z)", "u": "x", "F": 0}
    drawn = maps(spec_figure(read_spec(BLOCK | more), slices="y=1.9"))
    (axes,) = (each for title, each in drawn.items() if title.startswith("rock"))
    assert np.array_equal(axes.images[0].get_array().T, values[:, 2])


def test_the_exported_system_gives_the_solution(spec):
    cli("export", spec, "-o", file := spec.with_name("K.npz"))
    system = np.load(file)
    w = spsolve(scipy.sparse.load_npz(file), system["b"])
    assert np.allclose(w, exact(system["x"], system["y"], system["z"]))
    assert system["node"][:2].tolist() == [[0, 1, 1], [0, 1, 2]]


def test_show_has_the_equations_of_edges_and_corners(spec):
    sections = json.loads(cli("show", spec, "--json"))["sections"]
    lines = {line["label"]: line["text"] for line in sections[2]["lines"]}
    assert len(lines) == 1 + 27
    assert "hz^(-2)*(w[i,j,l] - w[i,j,l+1])" in lines["interior"]
    assert lines["back left edge"].endswith("= F[i,j,l] + 2/hx*ψ_left + 2/hz*ψ_back")
    assert lines["front top right corner"] == "w[i,j,l] = (φ_right + φ_top + φ_front) / 3"


def test_verify_and_report_refine_all_three_axes(spec):
    spec.write_text(json.dumps({"domain": BLOCK["domain"], "boundary": BLOCK["boundary"], "F": 1}))
    study = json.loads(cli("verify", spec, "--grids", "8,16,32", "--json"))
    assert study["passed"] and study["series"][0]["rows"][-1]["grid"] == [32, 32, 32]
    options = "--grid", "16", "--grids", "8,16,32", "--no-scale"
    cli("report", spec, *options, "-o", page := spec.with_name("a.html"))
    assert "16x16x16" in page.read_text()
