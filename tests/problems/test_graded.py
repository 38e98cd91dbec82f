"""Graded grids: where their nodes lie, and that the scheme and every command follow."""

import itertools
import math

import numpy as np
import pytest
import scipy.sparse.linalg
from shared_specs import GRADED, INCLUSION, METHODS, NARROW, PIPE, PLATE, SIDES, TORUS, WELL, sides

import pfdgen
from pfdgen.runtime.errors import InputError
from pfdgen.spec import read_spec
from pfdgen.studies.export import export_system
from pfdgen.studies.plot.solution import solution_figure
from pfdgen.studies.runner import Job
from pfdgen.studies.show.sections import describe_scheme
from pfdgen.studies.verify.convergence import change_between
from pfdgen.studies.verify.study import verify

ACROSS = {"left": 1, **sides(left="dirichlet", right="dirichlet")}
GRADED_PIPE = {**PIPE, "spacing": {"r": "1 + 3*r", "z": "exp(-z)"}, "lines": {"z": [0.3]}}
GRADED_TORUS = {**TORUS, "spacing": {"x": "1 + x", "y": "2 + sin(pi*y)"}}


def auto(spec):
    return {**spec, "spacing": "auto"}


def test_the_roof_meets_its_standard(solve):
    result = solve("iso10211_roof")
    assert result.grid == (160, 160)
    standard = [7.1, 0.8, 7.9, 6.3, 0.8, 16.4, 16.3, 16.8, 18.3]
    converged = [7.064, 0.761, 7.897, 6.273, 0.827, 16.408, 16.334, 16.767, 18.334]
    values = [probe["u"] for probe in result.probes]
    assert values == pytest.approx(standard, abs=0.1)
    assert values == pytest.approx(converged, abs=0.004)
    assert result.outflow["top"] == pytest.approx(9.492, abs=0.002)
    assert {0.0015, 0.015} <= set(result.x.round(14))
    assert {0.0015, 0.035, 0.0365, 0.0415} <= set(result.y.round(14))


@pytest.mark.parametrize("count", [7, 160])
def test_the_stretched_grid_of_the_course(solve, count):
    result = solve("course_stretched", grid=count)
    nodes = 2 * ((1 + np.linspace(0, 1, count + 1)) ** 1.5 - 1) / (2**1.5 - 1)
    np.testing.assert_allclose([result.x, result.y], [nodes, nodes], rtol=0, atol=1e-13)


@pytest.mark.parametrize(
    ("spec", "data"),
    [
        ("course_stretched", {}),
        (GRADED, {"gx": 100, "line": 0.37}),
        (GRADED_PIPE, {"q0": 1}),
        (GRADED_PIPE, {}),
        (GRADED_TORUS, {"q0": 1}),
    ],
)
def test_second_order(solve, spec, data):
    coarse, fine = (solve(spec, grid=n, parameters=data) for n in (80, 160))
    for norm in ("max", "l2"):
        assert math.log2(coarse.error[norm] / fine.error[norm]) == pytest.approx(2, abs=0.15)
    assert fine.error["rel_max"] < 2e-3
    assert not fine.unresolved


def test_a_probe_lies_between_its_own_nodes(solve):
    probe = solve(GRADED, parameters={"gx": 30}).probes[0]
    assert probe["u"] == pytest.approx(math.sin(1.3) + 0.3 * 0.49, abs=2e-4)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_solves_the_exported_system(built, solve, method):
    export = export_system(built(GRADED).build, (9, 7), {"line": 0.6}, upper=False)
    w = scipy.sparse.linalg.spsolve(export.matrix.tocsc(), export.b)
    result = solve(GRADED, grid=(9, 7), method=method, tol=1e-13, parameters={"line": 0.6})
    np.testing.assert_allclose(result.u[tuple(export.node.T)], w, atol=1e-8)
    assert set(export.at["y"]) == set(result.y)


def test_outflows_balance_the_sources(solve):
    data = {"x0": 0.1, "x1": 0.13, "y0": 0.4, "y1": 0.9, "k_in": 50, "f_in": 7, "f_out": 1}
    data |= sides(left="dirichlet", top="robin")
    result = solve(auto(INCLUSION), grid=(37, 50), parameters=data)
    assert sum(result.outflow.values()) == pytest.approx(1 + 6 * 0.03 * 0.5, rel=1e-9)


def test_ranks_agree(solve, solve_on):
    cases = [(GRADED, {"grid": (70, 90), "parameters": {"gy": 1e3}}), ("iso10211_roof", {})]
    for (spec, arguments), result in zip(cases, solve_on(4, cases), strict=True):
        np.testing.assert_allclose(result.u, solve(spec, **arguments).u, atol=1e-7)


@pytest.mark.parametrize("growth", [(1e4, 1), (1, 1e4), (1e4, 1e4), (1e-4, 1), (1e-4, 1e4)])
@pytest.mark.parametrize("grid", [160, (301, 500)])
def test_multigrid_follows_steep_grading(solve, growth, grid):
    result = solve(GRADED, grid=grid, parameters=dict(zip(("gx", "gy"), growth, strict=True)))
    assert result.converged and result.iterations <= 14


@pytest.mark.parametrize("first", [4, 5, 7, 33])
def test_doubling_keeps_every_node(solve, first):
    axes = [solve(GRADED, grid=(first << n, 2), parameters={"line": 0.1}).x for n in range(6)]
    for coarse, fine in itertools.pairwise(axes):
        assert {0.1, 0.05, 0.1 / 3} <= set(coarse)
        assert np.abs(coarse[:, None] - fine).min(axis=1).max() < 1e-14
        assert len(coarse) <= 16 or np.allclose(coarse, fine[::2], rtol=0, atol=1e-14)


def test_lines_leave_the_spacing_nearly_as_asked(solve):
    widths = np.diff(solve(GRADED, grid=(160, 2), parameters={"gx": 1, "line": 0.7}).x)
    assert widths.max() < 1.3 * widths.min()


def test_auto_resolves_a_well(solve):
    result = solve(auto(WELL))
    flow = 2 * math.pi * 1e-4 * 10 * 10 / math.log(1e4)
    assert result.outflow["left"] == pytest.approx(flow, rel=1e-3)
    assert not result.unresolved


def test_auto_resolves_a_boundary_layer(solve):
    result = solve(auto(PLATE), grid=160, parameters={**ACROSS, "q0": 1e8})
    assert result.outflow["left"] == pytest.approx(-1e4, rel=1e-2)
    assert not result.unresolved


def test_auto_resolves_a_narrow_source(solve):
    cold = sides(**dict.fromkeys(SIDES, "dirichlet"))
    result = solve(auto(NARROW), grid=160, parameters={"heat": 1, **cold})
    assert result.probes[0]["u"] == pytest.approx(0.12164, rel=5e-3)
    assert not result.unresolved


def test_auto_puts_a_line_where_pieces_meet(solve):
    data = {"bottom": 1, "bottom_a": 0.317, "bottom_b": 1, **sides(top="dirichlet")}
    result = solve(auto(PLATE), grid=80, parameters=data)
    widths, line = np.diff(result.x), result.x.tolist().index(0.317)
    assert widths[line] < widths.max() / 30


def test_auto_leaves_an_axis_with_no_features_uniform(solve):
    assert np.array_equal(solve(auto(WELL), grid=30).y, np.linspace(0, 10, 31))
    np.testing.assert_allclose(np.diff(solve(auto(NARROW), grid=32).y), 1 / 32, rtol=1e-12)


def test_a_parameter_keeps_the_name_auto():
    spec = {**WELL, "parameters": {"auto": 2}}
    assert not read_spec({**spec, "spacing": {"r": "auto"}}).gradings[0].auto
    assert read_spec({**WELL, "spacing": {"r": "auto"}}).gradings[0].auto
    assert read_spec(auto(spec)).gradings[0].auto


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"spacing": {"r": 0}}, "spacing.r: the spacing is not positive"),
        ({"spacing": {"r": "z"}}, "can depend on r alone"),
        ({"spacing": "r"}, "name the axis"),
        ({"spacing": {"x": 1}}, "unknown key 'x'"),
        ({"lines": {"z": [11]}}, r"line at 11 is outside the domain; move it into \[0, 10\]"),
        ({"lines": {"z": ["r"]}}, "must be a constant"),
        ({"lines": {"z": 1}}, "expected a list"),
    ],
)
def test_a_bad_spec(keys, message):
    with pytest.raises(InputError, match=message):
        read_spec({**WELL, **keys})


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"gx": -1}, "spacing.x: must be positive and finite, but is 0 at x = 0.5"),
        ({"gx": 0}, "spacing.x: must be positive and finite, but is 0 at x = 1"),
        ({"dip": 1.7}, r"spacing.y: must be positive .* at y = 0.5882"),
        ({"line": 1.5}, "lines.x: with these parameters the line at 1.5 is outside the domain"),
        ({"line": 0.5}, "lines.x: 3 lines within the domain need at least 4 intervals"),
    ],
)
def test_bad_parameters(solve, data, message):
    with pytest.raises(InputError, match=message):
        solve(GRADED, grid=3, parameters=data)


@pytest.mark.parametrize("suffix", [".npz", ".vtr", ".csv"])
def test_restarts_between_grids(solve, tmp_path, suffix):
    path = tmp_path / f"u{suffix}"
    first = solve(GRADED, grid=(60, 50), output=path)
    assert np.array_equal(solve(GRADED, grid=(60, 50), start=path, max_iter=0).u, first.u)
    other = solve(GRADED, grid=45, start=path, max_iter=0, parameters={"gx": 0.1, "gy": 20})
    assert other.error["max"] < 2e-3


def test_vtk_reads_a_vtr(solve, tmp_path):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOXML import vtkXMLRectilinearGridReader

    result = solve(GRADED, grid=(9, 6), output=tmp_path / "u.vtr")
    reader = vtkXMLRectilinearGridReader()
    reader.SetFileName(str(tmp_path / "u.vtr"))
    reader.Update()
    grid = reader.GetOutput()
    assert grid.GetPoint(2 + 10 * 3) == (result.x[2], result.y[3], 0)
    assert np.array_equal(vtk_to_numpy(grid.GetPointData().GetArray("u")), result.u.T.ravel())
    assert '"format": 1' in grid.GetFieldData().GetAbstractArray("meta").GetValue(0)
    assert np.array_equal(pfdgen.load_result(tmp_path / "u.vtr").y, result.y)


def test_a_vti_is_refused(solve, tmp_path):
    with pytest.raises(InputError, match=r"only a uniform grid.*u\.vtr"):
        solve(GRADED, output=tmp_path / "u.vti")


def test_a_map_puts_values_where_they_lie(solve):
    figure = solution_figure(solve(GRADED, grid=60, parameters={"gx": 20}))
    image = figure.axes[0].images[0].get_array()
    assert image[len(image) // 2, image.shape[1] // 2] == pytest.approx(math.sin(1.5) + 1 / 8, 0.01)


def test_changes_between_grids_are_taken_at_the_same_points(solve):
    coarse, fine = (solve(GRADED, grid=n, parameters={"line": 0.4}) for n in (45, 90 + 17))
    assert change_between(coarse, fine)["max"] < 1.1 * coarse.error["max"]


@pytest.mark.slow
def test_verify_passes(built):
    grids = [(20, 20), (40, 40), (80, 80)]
    assert verify(built("course_stretched").folder, Job(), grids, ["multigrid"], 1.9).passed


def test_show_tells_of_the_grading(built):
    lines = {n.label: n.markup.text for s in describe_scheme(built(GRADED).scheme) for n in s.lines}
    assert "gx" in lines["spacing along x"] and "line/3" in lines["lines of x"]
    assert "own length" in lines["graded y"]
