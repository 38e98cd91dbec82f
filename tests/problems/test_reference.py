"""The ten variants and four cylinders against an independent sparse assembly, reference.json."""

import json
import math
from pathlib import Path

import pytest
from shared_specs import COURSE

REFERENCE = json.loads((Path(__file__).parents[1] / "reference.json").read_text())
VARIANTS, CYLINDERS = COURSE[:10], COURSE[10:]


@pytest.mark.parametrize("name", COURSE)
def test_errors_and_order(solve, name):
    errors = []
    for grid, entry in REFERENCE[name].items():
        result = solve(name, grid=grid, tol=1e-12)
        assert result.converged
        assert result.error == pytest.approx(entry["error"], rel=1e-4, abs=1e-10)
        errors.append(result.error["l2"])
    if entry["error"]["l2"]:
        assert math.log2(errors[-2] / errors[-1]) == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("name", COURSE)
@pytest.mark.parametrize("method", ["multigrid", "cg", "cg-jacobi", "cg-ic"])
def test_the_default_tolerance_gives_four_digits(solve, name, method):
    grid, entry = list(REFERENCE[name].items())[3]
    result = solve(name, grid=grid, method=method)
    assert result.stop == "tolerance"
    assert result.residual <= 1e-10
    iteration_error = 1e-7 if name in CYLINDERS else 0 if method == "multigrid" else 1e-10
    assert result.error == pytest.approx(entry["error"], rel=1e-4, abs=iteration_error)


@pytest.mark.parametrize("name", VARIANTS)
@pytest.mark.parametrize("grid", ["20x20", "40x40"])
def test_mr_iterations(solve, name, grid):
    result = solve(name, grid=grid, method="mr")
    assert result.iterations == pytest.approx(REFERENCE[name][grid]["mr_iterations"], rel=0.01)


def test_mr_stops_too_soon_on_a_fine_grid_and_says_so(solve):
    result = solve("variant08", grid=160, method="mr")
    assert result.iterations == pytest.approx(152_630, rel=0.01)
    assert result.error["max"] == pytest.approx(1.2e-2, rel=0.05)
    assert any("too soon" in note for note in result.notes)
    assert not solve("variant08", grid=20, method="mr", tol=1e-11).notes


@pytest.mark.parametrize("name", CYLINDERS)
@pytest.mark.parametrize("method", ["cg-jacobi", "cg-ic"])
def test_preconditioned_iterations(solve, name, method):
    for grid, entry in REFERENCE[name].items():
        expected = entry[f"{method.replace('-', '_')}_iterations"]
        result = solve(name, grid=grid, method=method, tol=1e-8)
        assert result.converged and result.iterations >= expected - 2
        if result.iterations > expected + 2:
            # The reference stops at a small residual. Going on must be brief, and must pay.
            early = solve(name, grid=grid, method=method, tol=1e-8, max_iter=expected)
            u = solve(name, grid=grid, tol=1e-13).u
            assert early.residual <= 1e-8
            assert result.iterations <= 1.15 * expected
            assert abs(result.u - u).max() < abs(early.u - u).max() / 4


@pytest.mark.parametrize("name", VARIANTS)
def test_a_generated_folder_runs_under_mpirun(launch, name):
    process = launch(name, 2, "--grid", "40x40", "--json")
    assert process.returncode == 0, process.stderr
    summary = json.loads(process.stdout)
    assert (summary["name"], summary["ranks"], summary["grid"]) == (name, 2, [40, 40])
    assert summary["error"] == pytest.approx(REFERENCE[name]["40x40"]["error"], rel=1e-4)
