"""F, the boundary data, limits on the axis, and the refusal to drop a delta function."""

import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import sympy
from shared_specs import SIDES

from pfdgen.spec import SpecError, read_spec
from pfdgen.spec.numeric import evaluate
from pfdgen.spec.problem import X, Y
from pfdgen.symbolic import derive_scheme, formula_text

SPECS = Path(__file__).parents[2] / "specs"


def plate(boundary=None, x=(-1, 2), y=(-1, 1), **keys):
    sides = dict.fromkeys(SIDES, "neumann") | (boundary or {})
    return derive_scheme(read_spec({"domain": {"x": x, "y": y}, "boundary": sides, **keys}))


def cylinder(boundary=None, **keys):
    sides = dict.fromkeys(SIDES[1:], "robin") | (boundary or {})
    spec = {"coordinates": "axisymmetric", "domain": {"r": [0, 1], "z": [0, 2]}, "boundary": sides}
    return derive_scheme(read_spec(spec | keys))


def value(scheme, expr, x=0.37, y=0.61):
    return float(evaluate(expr, {**scheme.problem.defaults, X: x, Y: y}))


def test_variant_8():
    scheme = derive_scheme(read_spec(SPECS / "variant08.yaml"))
    assert sympy.expand(scheme.sides["left"][0].value.expr - (2 - Y * (4 + Y) / 4)) == 0
    assert sympy.expand(scheme.sides["bottom"][0].value.expr + X * (4 + X) / 4) == 0
    assert (scheme.sides["left"][0].alpha.expr, scheme.sides["top"][0].alpha) == (1, None)


@pytest.mark.parametrize(
    "path", sorted([*SPECS.glob("variant*"), *SPECS.glob("cylinder*")]), ids=lambda p: p.stem
)
def test_derived_data_agree_with_sympys_own_derivatives(path):
    scheme = derive_scheme(read_spec(path))
    u, g = scheme.exact.expr, X if scheme.problem.axisymmetric else 1
    fluxes = scheme.k[0].expr * u.diff(X), scheme.k[1].expr * u.diff(Y)
    source = -(g * fluxes[0]).diff(X) / g - fluxes[1].diff(Y) + scheme.q.expr * u
    assert value(scheme, scheme.source.expr) == pytest.approx(value(scheme, source), rel=1e-12)
    assert scheme.source.switches == ()
    for index, side in enumerate(SIDES):
        (piece,), (axis, end) = scheme.sides[side], divmod(index, 2)
        if piece.kind != "axis":
            psi = (2 * end - 1) * fluxes[axis] + (piece.alpha.expr * u if piece.alpha else 0)
            at = {"xy"[axis]: scheme.problem.bounds[axis][end]}
            expected = value(scheme, u if piece.kind == "dirichlet" else psi, **at)
            assert value(scheme, piece.value.expr, **at) == pytest.approx(expected, rel=1e-12)


def test_given_data_win_and_the_rest_is_zero_without_u():
    given = plate({"left": {"type": "dirichlet", "value": 7}}, u="x^2", F=3)
    assert (given.source.expr, given.sides["left"][0].value.expr) == (3, 7)
    assert given.sides["right"][0].value.expr == 4
    bare = plate()
    assert (bare.source.expr, bare.sides["top"][0].value.expr, bare.exact) == (0, 0, None)


@pytest.mark.parametrize(
    "keys, limit",
    [
        ({"u": "cos(r)*exp(z)"}, math.exp(0.61)),
        ({"u": "sin(r)/r"}, 2 / 3),
        ({"u": "sin(r*z)/r"}, 2 * 0.61**3 / 3),
        ({"u": "exp(sin(r)/r)"}, 2 * math.e / 3),
        ({"u": "r^4*log(r)"}, 0),
        ({"u": "cos(a*r)", "k": "1 + abs(r - 0.5)", "parameters": {"a": 2}}, 12),
        ({"F": "(1 - cos(r))/r^2"}, 0.5),
        ({"F": "sin(r)/abs(r)"}, 1),
        ({"F": "where(r < 0.5 and z < 1, sin(r)/r, 2)"}, 1),
        ({"F": "min(sin(r)/r, z)"}, 0.61),
        ({"F": "max(2, r^0.123) * sin(r)/r"}, 2),
        ({"F": "r*log(r) + z"}, 0.61),
    ],
    ids=str,
)
def test_the_source_takes_its_limit_on_the_axis(keys, limit):
    scheme = cylinder(**keys)
    assert not scheme.source.on_axis.has(X)
    assert value(scheme, scheme.source.on_axis) == pytest.approx(limit, rel=1e-13)


def test_other_data_take_their_limits_and_regular_ones_need_none():
    scheme = cylinder(u="sin(2*r)/r", k={"r": 1, "z": "tan(3*r)/r"}, q="sinh(4*r)/r")
    data = scheme.exact, scheme.k[1], scheme.q, scheme.sides["top"][0].value
    assert [datum.on_axis for datum in data] == [2, 3, 4, 2]
    power = cylinder(u="r^n", parameters={"n": 2})
    assert power.source.on_axis is None
    assert value(power, power.source.expr, x=0) == -4


@pytest.mark.parametrize(
    "keys", [{"u": "r"}, {"u": "log(r)", "F": 0}, {"F": "1/r"}, {"q": "1/sqrt(r)"}], ids=str
)
def test_an_infinite_limit_is_refused(keys):
    with pytest.raises(SpecError, match="infinite on the axis"):
        cylinder(**keys)


def test_a_piece_away_from_the_axis_needs_no_limit():
    top = [{"type": 2, "span": [0, 0.5]}, {"type": 2, "span": [0.5, 1], "value": "1/r"}]
    assert cylinder({"top": top}).sides["top"][1].value.on_axis is None


@pytest.mark.parametrize(
    "keys",
    [
        *(
            {"u": u}
            for u in ("abs(x)", "max(x, y)", "where(x < 0, x, 2*x)", "abs(x)/x", "atan(1/x)")
        ),
        *(
            {"u": u}
            for u in ("sqrt(x^2 - 2*x + 1)", "acos(cos(x))", "atan(tan(2*x))", "1/(x - 0.3)")
        ),
        {"u": "atan2(y, x - 3)"},
        {"u": "1000*x + sqrt(y^2 - y + 1/4)/10"},
        {"u": "log((x - 0.3)^2 + (y - 0.2)^2)"},
        {"u": "x", "k": "where(x < 0, 1, 2)"},
        {"u": "x", "k": "2 + abs(x)/x"},
        {"u": "1e-20*atan(1e-6/x)", "x": (-1e-6, 1e-6)},
    ],
    ids=str,
)
def test_a_delta_function_is_never_dropped(keys):
    with pytest.raises(SpecError, match=r"delta function; give F"):
        plate(**keys)
    assert plate(**keys, F=0).source.expr == 0


@pytest.mark.parametrize(
    "u",
    [
        "tanh(1e6*x)",
        "atan(1e9*x)/(x + 3)",
        "sqrt(x^2 + 1e-12)",
        "1/(1 + exp(-1e4*x))",
        "1/cosh(1e4*x)",
        "(1 - cos(x))/x^2",
        "sin(300*x)/(x + 2)",
        "atan2(y, x + 3)",
        "log(x^2 + y^2 + 1e-10)",
        "where(a > 0, sin(x), cos(x)) * abs(a)",
    ],
)
def test_steep_smooth_solutions_are_accepted(u):
    scheme = plate(u=u, parameters={"a": 1})
    xs = np.linspace(-0.99, 1.99, 50)
    assert np.isfinite(
        evaluate(scheme.source.expr, {**scheme.problem.defaults, X: xs, Y: 0.3})
    ).all()
    assert scheme.source.switches == ()


def test_a_kinked_k_gives_a_source_that_jumps():
    scheme = plate(u="x", k="1 + abs(x) + max(y, 0)")
    assert (scheme.k[0].switches, scheme.source.switches) == ((), (X > 0,))
    assert [value(scheme, scheme.source.expr, x=x) for x in (-0.5, 0.5)] == [1, -1]


@pytest.mark.parametrize(
    "formula, switches",
    [
        ("where(0 < x < 1 or a > 1, 1, 2)", {X > 0, X < 1}),
        ("where(a > 1, x, y) + min(x, y)", set()),
        ("abs(x)/x", {X >= 0}),
        ("atan2(y, x)", {Y >= 0}),
        ("atan2(y, x + 3)", set()),
        ("sin(x)/x", set()),
        ("1/x", set()),
    ],
)
def test_switches(formula, switches):
    assert set(plate(F=formula, parameters={"a": 1}).source.switches) == switches


def test_a_jump_along_a_side_is_seen_from_inside():
    kink = plate(u="abs(x)", k="where(x > 0, 3, 100)", F=0, x=(0, 1))
    assert kink.sides["left"][0].value.expr == -3
    cut = plate({"top": "dirichlet"}, u="atan2(y, x)", x=(-2, -1), y=(-1, 0))
    assert value(cut, cut.sides["top"][0].value.expr, x=-1.5, y=0) == -math.pi


def test_given_boundary_data_are_taken_on_the_side_itself():
    top = {"type": "robin", "value": "where(y >= 1, 100, 0)", "alpha": "where(y < 1, 0, 5)"}
    (piece,) = plate({"top": top}).sides["top"]
    assert (piece.value.expr, piece.alpha.expr, piece.value.switches) == (100, 5, ())


@pytest.mark.parametrize("interface, left, right", [(0, -2, 2), (0.5, -1, 2), (1, -1, 1)])
def test_an_interface_may_be_set_onto_a_side(interface, left, right):
    scheme = plate(u="x", k="where(x < a, 1, 2)", F=0, x=(0, 1), parameters={"a": interface})
    values = [value(scheme, scheme.sides[side][0].value.expr) for side in ("left", "right")]
    assert values == [left, right]


def test_u_must_be_periodic_across_periodic_sides():
    sides = {"bottom": "periodic", "top": "periodic"}
    assert plate(sides, u="x*sin(pi*y)").sides["top"][0].value is None
    with pytest.raises(SpecError, match="u: u is not periodic"):
        plate(sides, u="sin(y)")
    with pytest.raises(SpecError, match="flux of u is not periodic"):
        plate(sides, u="y^2")


def test_formula_text_uses_the_users_names():
    scheme = cylinder(F="where(r < 0.1, lambda*z^2, 273.15)", parameters={"lambda": 1})
    assert formula_text(scheme.problem, scheme.source.expr) == "where(r < 0.1, lambda*z^2, 273.15)"


@pytest.mark.slow
def test_the_scheme_does_not_depend_on_the_hash_seed(tmp_path):
    path = tmp_path / "mixed.yaml"
    path.write_text(
        (SPECS / "cylinder4.yaml")
        .read_text()
        .replace("u: ", "u: sin(r)/r + ")
        .replace("^3", "^3 + max(r, z, 1)")
        + "q: where(r < 0.5 and z > 1 or z < r, 1, 2)\n"
    )
    program = (
        "import sys; from pfdgen import spec, symbolic;"
        "print(symbolic.derive_scheme(spec.read_spec(sys.argv[1])))"
    )
    outputs = {
        subprocess.check_output(
            [sys.executable, "-c", program, path], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in ("1", "2")
    }
    assert len(outputs) == 1
