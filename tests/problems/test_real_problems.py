"""Published values, probes, outflows, sides in pieces, periodic sides and data that jump."""

import math

import numpy as np
import pytest
from shared_specs import BAND, INCLUSION, METHODS, PIPE, PLATE, ROD, SIDES, TORUS, sides, tight

from pfdgen.runtime.errors import InputError

every_method = pytest.mark.parametrize("method", METHODS)
every_cg = pytest.mark.parametrize("method", METHODS[:-1])


@every_cg
def test_nafems_t4(solve, method):
    result = solve("nafems_t4", method=method)
    assert result.probes[0]["u"] == pytest.approx(18.2546, abs=5e-5)
    assert result.error is None
    assert sum(result.outflow.values()) == pytest.approx(0, abs=1e-7 * result.outflow["right"])


def test_a_parameter_changes_the_answer(solve):
    result = solve("nafems_t4", grid=12, parameters={"ambient": 100})
    np.testing.assert_allclose(result.u, 100, rtol=1e-8)


@every_cg
def test_torsion(solve, method):
    result = solve("torsion", method=method)
    assert result.probes[0]["u"] == pytest.approx(0.147338, abs=5e-7)
    assert result.outflow == pytest.approx(dict.fromkeys(SIDES, 0.5), rel=1e-8)


@every_cg
def test_nafems_ring(solve, method):
    result = solve("nafems_ring", method=method)
    assert result.probes[0]["u"] == pytest.approx(332.970, abs=5e-4)
    assert result.outflow["left"] == pytest.approx(-3769.9, abs=0.05)
    assert sum(result.outflow.values()) == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("grid", [(2, 2), (7, 11), (16, 27)])
def test_a_face_takes_its_share_of_each_piece(solve, grid):
    heat = 5e5 * 2 * math.pi * 0.02 * 0.06
    if grid != (2, 2):
        assert solve("nafems_ring", grid=grid).outflow["left"] == pytest.approx(-heat, rel=1e-12)
    # A Robin piece with α = 0 beside a Neumann one is a Neumann side.
    data = {"top": 2, "alpha": 0, **sides(bottom="dirichlet")}
    whole = solve(ROD, grid=grid, parameters=data)
    pieces = solve(ROD, grid=grid, parameters=data | {"top_b": 0.37})
    np.testing.assert_allclose(pieces.u, whole.u, atol=1e-9)
    # The face at r = 1 is weighted by the radius of its node, which adds h²/4.
    area = math.pi * (1 + 1 / (2 * grid[0]) ** 2)
    assert pieces.outflow["top"] == pytest.approx(-2 * area, rel=1e-12)


@pytest.mark.parametrize(
    ("spans", "message"),
    [
        ({"top_a": 0.6, "top_b": 0.4}, "reversed|overlap"),
        ({"top_b": 1.5}, "reversed|overlap|ends at"),
        ({"top_a": -0.5}, "reversed|overlap"),
    ],
)
def test_spans_must_still_tile_the_side(solve, spans, message):
    with pytest.raises(InputError, match=f"top.*({message})"):
        solve(PLATE, parameters=spans)


@every_method
def test_fishpack(solve, method):
    result = solve("fishpack_hwscrt", **tight(method))
    assert result.error["max"] == pytest.approx(5.36508e-4, abs=5e-10)
    np.testing.assert_array_equal(result.u[:, 0], result.u[:, -1])


@pytest.mark.parametrize(("spec", "q"), [(TORUS, 0), (TORUS, 2), (PIPE, 0), (PIPE, 2)])
def test_second_order_on_a_torus_and_on_the_axis(solve, spec, q):
    coarse, fine = (solve(spec, grid=(31 * n, 45 * n), parameters={"q0": q}) for n in (1, 2))
    assert coarse.error["l2"] / fine.error["l2"] == pytest.approx(4, rel=0.03)
    assert fine.error["rel_max"] < 1e-3


def test_probes_and_outflow_across_a_seam(solve):
    result = solve(TORUS, grid=(200, 300))
    for probe in result.probes:
        x, y = probe["at"]
        exact = 3 + math.sin(2 * math.pi * x + 1) * math.cos(math.pi * y + 2)
        assert probe["u"] == pytest.approx(exact, abs=3e-4)
    # F = y sin 2πx between insulated sides: the mean over y has u' = cos(2πx) / 4π.
    flows = solve(BAND, grid=(200, 20), parameters={"f1": 1}).outflow
    through = 1 / (4 * math.pi)
    assert flows == pytest.approx({"left": through, "right": -through, "bottom": 0, "top": 0}, 1e-3)


def test_probes_and_outflows_are_of_second_order(solve):
    # u = 1 − x² / 2, so the interpolation's error is all there is.
    data = {"f0": 1, "right": 0.5, **sides(right="dirichlet")}
    for m in (7, 13, 64):
        inside, corner, edge = (p["u"] for p in solve(PLATE, grid=(m, 9), parameters=data).probes)
        assert 0 < 1 - 0.3**2 / 2 - inside <= 1 / (8 * m * m)
        assert (corner, edge) == pytest.approx((0.5, 1), abs=1e-9)
    # laminate has u = sin 3x exp y, and kx = 1000 on its Dirichlet side.
    exact = 3000 * (math.e - 1)
    coarse, fine = (solve("laminate", grid=n).outflow["left"] - exact for n in (40, 80))
    assert coarse / fine == pytest.approx(4, rel=0.05)


def random_sides(rng, spec):
    """Whole sides and pieces, with ends on and off the nodes."""
    parameters = {"alpha": 2, "tilt": 0.5, "k1": 1, "q0": 3, "f0": 5}
    for side in (side for side in SIDES if side in spec["parameters"]):
        a, b = sorted(rng.choice([0, 0, 0.3, 0.5, 0.77, 1, 1], 2))
        parameters |= {side: rng.normal(), f"{side}_a": a, f"{side}_b": b}
    return parameters


@pytest.mark.parametrize("seed", range(45))
def test_outflows_and_reaction_balance_the_source(solve, seed):
    rng = np.random.default_rng(seed)
    spec, (m, n) = (PLATE, ROD, BAND)[seed % 3], rng.integers(2, 12, 2)
    arguments = tight(METHODS[seed % 5])
    result = solve(spec, grid=(m, n), parameters=random_sides(rng, spec), **arguments)
    widths, heights = (np.r_[0.5, np.ones(count - 1), 0.5] / count for count in (m, n))
    if spec is ROD:
        widths *= 2 * math.pi * np.maximum(result.x, 1 / (4 * m))
    assert sum(result.outflow.values()) == pytest.approx(
        widths @ (5 - 3 * result.u) @ heights, abs=1e-8
    )


@every_method
def test_layers_in_series(solve, method):
    grid = (10, 4) if method == "mr" else None
    flows = solve("layers", grid=grid, **tight(method)).outflow
    assert (flows["left"], flows["right"]) == pytest.approx((20 / 11, -20 / 11), abs=1e-8)
    moved = solve("layers", grid=grid, parameters={"interface": 0.33333333333}, **tight(method))
    assert moved.outflow["left"] == pytest.approx(2.5, rel=1e-8)


def test_layers_at_the_default_tolerance(solve):
    assert solve("layers").outflow["left"] == pytest.approx(20 / 11, abs=1e-8)


@pytest.mark.parametrize("contrast", [1e-12, 1e-6, 1e6, 1e12])
@every_cg
def test_a_large_contrast_is_right_or_says_that_it_is_not(solve, method, contrast):
    result = solve("layers", grid=(40, 30), parameters={"contrast": contrast}, method=method)
    flow = 1 / (0.5 + 0.5 / contrast)
    exact = flow * np.where(result.x < 0.5, result.x, 0.5 + (result.x - 0.5) / contrast)
    right = np.abs(result.u - exact[:, None]).max() < 1e-6
    assert right or (method != "multigrid" and (result.notes or not result.converged))


@pytest.mark.parametrize("interface", [0.5, 0.437])
@pytest.mark.parametrize(("low", "high", "end"), [("left", "right", "y1"), ("bottom", "top", "x1")])
def test_layers_along_the_flow(solve, interface, low, high, end):
    data = {end: interface, "k_out": 10, high: 1, **sides(**{low: "dirichlet", high: "dirichlet"})}
    flow = solve(INCLUSION, parameters=data).outflow[low]
    assert flow == pytest.approx(interface + 10 * (1 - interface), rel=1e-8)


def test_q_f_and_boundary_values_are_averaged_over_boxes(solve):
    patch = {"x0": 0.213, "x1": 0.58, "y0": 0.111, "y1": 0.93}
    area = (0.58 - 0.213) * (0.93 - 0.111)
    data = patch | {"f_in": 1, "top": 3, "cut": 1.377, **sides(bottom="dirichlet")}
    flows = solve(INCLUSION, parameters=data).outflow
    assert flows["top"] == pytest.approx(-3 * (1 - 0.377), rel=1e-9)
    assert sum(flows.values()) == pytest.approx(area, rel=1e-8)
    # So good a conductor has one temperature, ∫F / ∫q.
    data = patch | {"k_in": 1e7, "k_out": 1e7, "q_in": 1, "f_in": 1, "f_out": 1}
    np.testing.assert_allclose(solve(INCLUSION, parameters=data).u, 1 / area, rtol=1e-6)


def test_ellipse(solve):
    result = solve("ellipse")
    assert result.probes[0]["u"] == pytest.approx(0.1, rel=0.01)
    assert sum(result.outflow.values()) == pytest.approx(math.pi / 2, rel=1e-5)
