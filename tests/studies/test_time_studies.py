"""Problems in time, through show, verify, plot, report and scale."""

import json

import numpy as np
import pytest
import sympy
import yaml
from click.testing import CliRunner
from matplotlib.figure import Figure
from PIL import Image, ImageSequence

import pfdgen
from pfdgen.cli.main import main
from pfdgen.emit.sources import emit_sources
from pfdgen.spec import read_spec
from pfdgen.studies.plot.history import history_of, read_history
from pfdgen.studies.plot.sketch import spec_figure
from pfdgen.studies.plot.solution import solution_figure
from pfdgen.studies.scale.study import default_grid
from pfdgen.symbolic import derive_scheme

# `wave` = 0 leaves a u that the grid reproduces, and `decay` = 0 one that the steps do.
EXACT = """
domain: {x: [0, 1], y: [0, 1]}
parameters: {wave: 1, decay: 1}
c: 2 + x
u: exp(-decay * t) * (1 + x + wave * sin(2*x + y)) + t
time: {end: 1, every: 0.25}
boundary: {left: dirichlet, others: robin}
regions: {half: {where: x < 0.5}}
probes: {middle: [0.5, 0.5]}
outputs: {twice: 2 * middle.u}
"""
COOLED = """
domain: {x: [0, 1], y: [0, 1]}
initial: sin(pi * x) * sin(pi * y)
time: {end: 1, report: [0.01], until: core.u < 0.5}
boundary: {others: dirichlet}
probes: {core: [0.5, 0.5]}
"""
MELTED = """
domain: {x: [0, 1], y: [0, 1]}
c: 1 + y
latent: {at: [1, 2], heat: 7}
initial: x + t
time: {start: 2, end: 3, step: 0.1}
boundary: {left: {type: dirichlet, value: 5 * t}, others: insulated}
sources: [{at: [t / 4, 0.5], rate: 3 * t}]
"""


def exact(x, y, t):
    return np.exp(-t) * (1 + x + np.sin(2 * x + y)) + t


def command(*arguments, status=0):
    run = CliRunner().invoke(main, [*map(str, arguments)], catch_exceptions=False)
    assert run.exit_code == status, run.output
    return run.stdout if status < 2 else run.output


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("time")
    for name, text in {"exact": EXACT, "cooled": COOLED, "melted": MELTED}.items():
        (folder / f"{name}.yaml").write_text(text)
    return folder


@pytest.fixture(scope="module")
def result(folder):
    solver = pfdgen.build(folder / "exact.yaml")
    solver.solve(grid=16, output=folder / "run.pvd")
    return solver.solve(grid=16, output=folder / "run.npz", history=folder / "run.csv")


def test_show_derives_the_source_with_its_term_in_time(folder):
    shown = json.loads(command("show", folder / "exact.yaml", "--json"))
    x, y, t = sympy.symbols("x y t")
    u, source = (sympy.sympify(shown[key]).subs({"wave": 1, "decay": 1}) for key in "uF")
    assert sympy.expand((2 + x) * u.diff(t) - u.diff(x, 2) - u.diff(y, 2) - source) == 0
    assert sympy.sympify(shown["time"]["initial"]).subs("wave", 1) == u.subs(t, 0)
    assert (shown["time"]["c"], shown["time"]["end"]) == ("x + 2", "1")


def test_show_and_the_header_state_what_is_stored(folder):
    text = " ".join(command("show", folder / "melted.yaml", "--truncation").split())
    for part in ("c ∂t u + L ∂t f(u) - ∂x", "L = 7", "u ∈ [1, 2]", "u = x + 2", "t ∈ [2, 3]"):
        assert part in text
    assert "interior c[i,j] ∂t w[i,j] + L[i,j] ∂t f(w[i,j]) +" in text
    assert "dt = 0.1" in text
    assert command("show", folder / "melted.yaml", "--latex").isascii()
    assert (
        "core.u" in json.loads(command("show", folder / "cooled.yaml", "--json"))["time"]["until"]
    )
    header = emit_sources(derive_scheme(read_spec(folder / "melted.yaml"))).visible["solve.py"]
    assert "c du/dt - d/dx(kx" in header
    assert "latent heat: 7.0, for u in [1.0, 2.0]" in header


@pytest.mark.slow
def test_verify_measures_both_orders(folder):
    options = "--grids", "10,20", "--json", "--plot", folder / "v.svg"
    study = json.loads(command("verify", folder / "exact.yaml", *options))
    assert study["series"][0]["rows"][-1]["order"]["max"] == pytest.approx(2, abs=0.1)
    assert study["time"]["verdict"] == "order"
    assert 2.7 < study["time"]["rows"][-1]["order"]["mean"] < 4.3
    assert "slope of order 4" in (folder / "v.svg").read_text()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("option", "space", "time"),
    [
        ("--set=wave=0", "exact", "order"),
        ("--set=decay=0", "order", "exact"),
        ("--step=1", "iteration-error", "order"),
    ],
)
def test_verify_tells_the_grid_from_the_steps(folder, option, space, time):
    options = "--grids", "6,12", option, "--json"
    options += ("--set=decay=9",) * (failed := space == "iteration-error")
    study = json.loads(command("verify", folder / "exact.yaml", *options, status=int(failed)))
    assert (study["series"][0]["verdict"], study["time"]["verdict"]) == (space, time)


@pytest.mark.slow
def test_verify_extrapolates_the_time_of_until(folder):
    study = json.loads(command("verify", folder / "cooled.yaml", "--grids", "8,16,32", "--json"))
    t = study["series"][0]["outputs"]["t"]
    assert abs(t["limit"] - np.log(2) / (2 * np.pi**2)) < t["error"] / 10
    assert study["time"]["rows"][-1]["order"]["mean"] == pytest.approx(4, abs=0.3)


@pytest.mark.parametrize("name", ["run.npz", "run.pvd"])
def test_a_frame_is_read_and_drawn_at_its_own_time(result, folder, name):
    frame = pfdgen.load_result(folder / name).frame(0.5)
    assert frame.at(0.5, 0.5)["u"] == pytest.approx(frame.probes[0]["u"], rel=1e-12)
    assert frame.at(0.3, 0.7)["u"] == pytest.approx(exact(0.3, 0.7, 0.5), abs=3e-3)
    edge = frame.profile("left")
    np.testing.assert_allclose(edge["u"], exact(0, edge["y"], 0.5), atol=1e-3)
    figure = solution_figure(result, time=0.5)
    computed, wanted, error = (axes.images[0].get_array().T for axes in figure.axes)
    np.testing.assert_array_equal(computed, frame.u)
    np.testing.assert_allclose(wanted, exact(result.x[:, None], result.y, 0.5))
    assert f"{np.abs(error).max():.2e}" in figure.axes[2].get_title()
    assert figure.get_suptitle().endswith("t = 0.5")


def test_the_last_state_has_the_exact_solution_of_the_end(result):
    wanted = solution_figure(result).axes[1].images[0].get_array().T
    np.testing.assert_allclose(wanted, exact(result.x[:, None], result.y, 1))


def test_the_histories_of_a_result_and_of_its_table(result, folder):
    for history in history_of(result), read_history(folder / "run.csv"):
        assert ([*history.u], [*history.outputs]) == (["middle", "mean", "mean in half"], ["twice"])
        wanted = exact(0.5, 0.5, np.array(history.t))
        np.testing.assert_allclose(history.u["middle"], wanted, atol=3e-3)
        assert history.flows["top"][-1] == pytest.approx(result.outflow["top"])
    middle, *_ = result.plot(Figure().add_subplot(), history=True).lines
    assert [*middle.get_xdata()] == [0.25, 0.5, 0.75, 1]
    command("plot", folder / "run.csv", "-o", folder / "history.svg")
    assert "outflow" in (folder / "history.svg").read_text()


@pytest.mark.slow
def test_an_animation_keeps_its_colour_bar(result, folder):
    command("plot", folder / "run.pvd", "-o", folder / "run.gif")
    with Image.open(folder / "run.gif") as gif:
        frames = [np.array(each.convert("L"), int) for each in ImageSequence.Iterator(gif)]
    assert len(frames) == 4
    changed = (frames[0] != frames[-1])[len(frames[0]) // 4 :]
    third = changed.shape[1] // 3  # the first map's bar, with its numbers, ends it
    assert not changed[:, third * 5 // 6 : third].any()
    assert np.abs(frames[0] - frames[-1])[:, : third * 4 // 5].mean() > 1


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["run.npz", "--time", "0.6"], "the nearest: 0.5 and 0.75"),
        (["run.npz", "--time", "nan"], "finite number"),
        (["run.npz", "--history", "--time", "0.5"], "leave out --history"),
        (["run.npz", "--time", "0.5", "-o", "a.gif"], "shows all the frames"),
        (["run_0000.vti", "-o", "a.gif"], "needs several frames"),
        (["run_0000.vti", "--history"], "no history"),
        (["none.csv"], "cannot read"),
    ],
)
def test_plot_refuses(result, folder, monkeypatch, arguments, complaint):
    monkeypatch.chdir(folder)
    assert complaint in command("plot", *arguments, status=2)


def test_a_sketch_keeps_formulas_of_t(folder):
    figure = spec_figure(read_spec(folder / "melted.yaml"))
    maps = {axes.get_title(): axes for axes in figure.axes}
    assert maps["initial u"].images[0].get_clim() == pytest.approx((2, 3), abs=1e-3)
    assert "c" in maps
    assert "left: dirichlet, value = 5*t" in [each.get_text() for each in figure.legends[0].texts]
    assert [each.get_text() for each in maps["body and conditions"].texts] == ["3*t, moving"]


@pytest.mark.slow
def test_the_report(folder):
    options = "--grid", 8, "--grids", "8,16", "--no-scale", "-o", folder / "report.html"
    command("report", folder / "exact.yaml", *options)
    page = (folder / "report.html").read_text()
    assert "steady" not in page.replace("steadily", "")
    for part in ("The scheme in time", "reporting times", "summed over time", "order in time"):
        assert part in page
    assert "against time" in page


def test_scale_takes_a_smaller_grid_in_time():
    assert default_grid(read_spec(yaml.safe_load(COOLED)), "multigrid") == (250, 250)
    melted = read_spec(yaml.safe_load(MELTED))
    assert default_grid(melted, "multigrid") == melted.grid
