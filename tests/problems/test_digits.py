"""Figures keep their digits under huge coefficients and offsets, and "converged" means it."""

import numpy as np
import pytest
from shared_specs import FIELD, INCLUSION, METHODS, PLATE, SIDES, sides

every_cg = pytest.mark.parametrize("method", METHODS[:-1])
ACROSS = {"left": 1, **sides(left="dirichlet", right="dirichlet")}


@pytest.mark.parametrize("alpha", [1e6, 1e12, 1e20])
@every_cg
def test_a_huge_alpha(solve, method, alpha):
    data = {"alpha": alpha, "left": 350 * alpha, "right": 300}
    data |= sides(left="robin", right="dirichlet")
    result = solve(PLATE, grid=40, parameters=data, method=method)
    flow = 50 / (1 + 1 / alpha)
    assert result.converged
    assert result.outflow == pytest.approx(
        {"left": -flow, "right": flow, "bottom": 0, "top": 0}, rel=1e-6
    )


def test_huge_alphas_that_meet_are_dirichlet_sides(solve):
    data = {"f0": 1} | dict.fromkeys(SIDES, 350e20) | sides(**dict.fromkeys(SIDES, "robin"))
    result = solve(PLATE, grid=160, parameters={"alpha": 1e20, **data})
    assert result.outflow == pytest.approx(dict.fromkeys(SIDES, 0.25), rel=1e-6)


@pytest.mark.parametrize("contrast", [1e6, 1e12, 1e16])
@pytest.mark.parametrize("stiff", ["left", "both ends", "middle"])
def test_a_stiff_material(solve, contrast, stiff):
    data = {
        "left": {"x1": 0.4, "k_in": contrast},
        "both ends": {"x0": 0.2, "x1": 0.8, "k_out": contrast},
        "middle": {"x0": 0.3, "x1": 0.7, "k_in": contrast},
    }[stiff]
    result = solve(INCLUSION, grid=160, parameters=ACROSS | data)
    flow = 1 / (0.6 + 0.4 / contrast)
    assert result.converged and not result.unresolved
    assert (result.outflow["left"], result.outflow["right"]) == pytest.approx((-flow, flow), 1e-6)


@pytest.mark.parametrize("level", [0, 1250, 1e6])
def test_a_constant_in_u_changes_nothing_else(solve, level):
    result = solve(FIELD, parameters={"level": level})
    flow = 0.01 * 50 / (33.3 / 1e-3 + 66.7 / 1e-9)
    assert result.outflow["left"] == pytest.approx(-flow, rel=1e-6, abs=0)
    assert result.outflow["right"] == pytest.approx(flow, rel=1e-6, abs=0)
    assert result.probes[0]["u"] - level == pytest.approx(0.01 * 44.5 / 66.7, rel=1e-5)
    assert result.stop == "tolerance" and not result.notes


def test_printed_digits_show_the_variation(launch):
    printed = launch(FIELD, 1).stdout
    assert "u(512400.75, 25) = 1250.006671" in printed and "at (512345.25, " in printed


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("alpha", [1e-11, 1e-18])
def test_a_body_that_is_barely_held(solve, method, alpha):
    data = {"k0": 400, "alpha": alpha} | dict.fromkeys(SIDES, 300 * alpha)
    data |= sides(**dict.fromkeys(SIDES, "robin"))
    result = solve(PLATE, grid=160, parameters=data, method=method)
    assert result.converged
    np.testing.assert_allclose(result.u, 300, rtol=1e-12)
    if method != "mr":
        heated = solve(PLATE, grid=40, parameters=data | {"f0": 40 * alpha}, method=method)
        np.testing.assert_allclose(heated.u, 310, rtol=1e-9)
        assert heated.outflow == pytest.approx(dict.fromkeys(SIDES, 10 * alpha), rel=1e-6, abs=0)


@pytest.mark.parametrize("method", METHODS)
def test_a_penalty_does_not_hide_the_rest(solve, method):
    data = {"x1": 0.2, "q_in": 1e15, "f_in": 1e15, **sides(right="dirichlet")}
    result = solve(INCLUSION, grid=40, parameters=data, method=method)
    assert result.converged or method == "mr"
    if result.converged:
        np.testing.assert_allclose(result.u[24], 0.5, rtol=1e-6)


@pytest.mark.parametrize("contrast", [1e8, 1e14])
@every_cg
def test_a_poor_conductor_beside_a_good_one_is_right_or_fails(solve, method, contrast):
    data = ACROSS | {"y1": 0.5, "k_in": contrast}
    result = solve(INCLUSION, grid=30, parameters=data, method=method)
    assert result.converged or (method == "cg" and contrast > 1e10)
    assert not result.converged or np.abs(result.u - (1 - result.x[:, None])).max() < 1e-6


def test_ranks_refine_alike(solve_on):
    case = INCLUSION, {"grid": 60, "parameters": ACROSS | {"x1": 0.4, "k_in": 1e12}}
    (result,) = solve_on(4, [case])
    assert result.outflow["left"] == pytest.approx(-1 / 0.6, rel=1e-6)
