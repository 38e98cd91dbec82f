"""A figure that the grid cannot give comes with a note, and one that it can comes with none."""

import math
from pathlib import Path

import numpy as np
import pytest
from shared_specs import NARROW, PLATE, ROD, SIDES, WELL, sides

from pfdgen.runtime.errors import InputError
from pfdgen.studies.runner import Job
from pfdgen.studies.verify.study import verify

BUNDLED = sorted(path.stem for path in (Path(__file__).parents[2] / "specs").glob("*.yaml"))
COLD = sides(**dict.fromkeys(SIDES, "dirichlet"))
ACROSS = {"left": 1, **sides(left="dirichlet", right="dirichlet")}


@pytest.mark.parametrize("spec", BUNDLED)
def test_bundled_specs_raise_no_doubt(solve, spec):
    assert solve(spec).unresolved == ()


@pytest.mark.parametrize("grid", [160, 161, (160, 161), 40])
@pytest.mark.parametrize("background", [0, 1])
def test_a_narrow_source(solve, grid, background):
    result = solve(NARROW, grid=grid, parameters={"heat": 1, "f0": background, **COLD})
    assert result.unresolved == ("F",)
    assert "F" in result.notes[0] and "Use --accuracy or a finer grid" in result.notes[0]


def test_a_narrow_source_is_right_or_doubted_wherever_it_lies(solve):
    for x0, y0, s in np.random.default_rng(1).uniform((0.1, 0.1, 6e-4), (0.9, 0.9, 4e-3), (60, 3)):
        data = {"heat": 1, "f0": 1, "x0": x0, "y0": y0, "s": s, **COLD}
        result = solve(NARROW, grid=160, parameters=data)
        assert result.unresolved or sum(result.outflow.values()) == pytest.approx(2, rel=0.1)


def test_a_grid_that_resolves_the_source_has_the_answer_and_no_note(solve):
    result = solve(NARROW, grid=1000, parameters={"heat": 1, **COLD})
    assert result.probes[0]["u"] == pytest.approx(0.12164, abs=1e-5)
    assert not result.notes


def test_verify_fails_on_a_narrow_source(built):
    data = tuple(f"{name}={value}" for name, value in {"heat": 1, **COLD}.items())
    grids = [(40, 40), (80, 80), (160, 160)]
    study = verify(built(NARROW).folder, Job(assignments=data), grids, ["multigrid"], 1.8)
    assert not study.passed
    assert (study.series[0].verdict, study.series[0].probes) == ("unresolved", ())


@pytest.mark.parametrize("grid", [160, 161])
@pytest.mark.parametrize("s", [1e-3, 1e-4])
def test_a_sealed_box_with_a_narrow_source_is_refused(solve, grid, s):
    with pytest.raises(InputError, match=r"F: the problem has no solution"):
        solve(NARROW, grid=grid, parameters={"heat": 1, "s": s})


def test_a_narrow_source_that_a_sink_balances_is_only_doubted(solve):
    assert solve(NARROW, grid=160, parameters={"heat": 1, "f0": -1}).unresolved == ("F",)


def test_unbalanced_sides_are_not_blamed_on_f(solve):
    with pytest.raises(InputError, match=r"boundary.top.*the Neumann values must add up") as error:
        solve(PLATE, parameters={"top": 1})
    assert "F" not in str(error.value)


@pytest.mark.parametrize("x0", [0.5, 0.503125, 0.7013])
@pytest.mark.parametrize(
    ("data", "subject"),
    [({"barrier": 1e3}, "k"), ({"sink": 1e3}, "q"), ({"top": 1, "spot": 1e3}, "boundary.top")],
)
def test_other_narrow_data(solve, data, subject, x0):
    result = solve(NARROW, grid=160, parameters={**ACROSS, **data, "x0": x0, "s": 8e-4})
    assert result.unresolved == (subject,)


def test_a_boundary_layer(solve):
    result = solve(PLATE, grid=160, parameters={**ACROSS, "q0": 1e8})
    assert result.unresolved == ("outflow.left",)
    assert "-3.127e+05 on this grid" in result.notes[0]
    resolved = solve(PLATE, grid=(100_000, 2), parameters={**ACROSS, "q0": 1e8})
    assert resolved.outflow["left"] == pytest.approx(-1e4, rel=2e-3)
    assert not resolved.unresolved


def test_a_layer_under_a_given_flux_puts_u_in_doubt(solve):
    assert solve(ROD, grid=160, parameters={"top": 1, "q0": 1e8}).unresolved == ("u",)


def test_a_well(solve):
    assert {"outflow.left", "outflow.right"} <= set(solve(WELL).unresolved)
    resolved = solve(WELL, grid=(40_000, 2))
    flow = 2 * math.pi * 1e-4 * 10 * 10 / math.log(1e4)
    assert resolved.outflow["left"] == pytest.approx(flow, rel=1e-3)
    assert not resolved.unresolved


@pytest.mark.parametrize("grid", [40, 160, 1000])
def test_an_infinite_flow_at_a_corner(solve, grid):
    result = solve(PLATE, grid=grid, parameters={"top": 100, **COLD})
    assert "outflow.top" in result.unresolved
    assert not {"outflow.bottom", "u"} & set(result.unresolved)


def test_ranks_have_the_same_doubts(solve, solve_on):
    cases = [
        (NARROW, {"grid": 160, "parameters": {"heat": 1, **COLD}}),
        (PLATE, {"grid": 160, "parameters": {"top": 100, **COLD}}),
    ]
    for (spec, arguments), result in zip(cases, solve_on(4, cases), strict=True):
        assert result.unresolved == solve(spec, **arguments).unresolved != ()
