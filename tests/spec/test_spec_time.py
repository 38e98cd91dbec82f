"""Reading `time`, `c`, `latent` and `initial`, and what sympy makes of them."""

import pytest
import sympy

from pfdgen.emit.sources import emit_sources
from pfdgen.spec import SpecError, read_spec
from pfdgen.spec.problem import T, U, X
from pfdgen.symbolic import derive_scheme
from pfdgen.symbolic.storage import separate

STEADY = {"domain": {"x": [0, 1], "y": [0, 1]}, "boundary": {"others": "dirichlet"}}
TIMED = STEADY | {"initial": 0, "time": {"end": 1}}


@pytest.mark.parametrize(
    ("more", "complaint"),
    [
        ({"c": -1}, "c is negative"),
        ({"regions": {"a": {"where": "x < 0.5", "c": -2}}}, "c is negative"),
        ({"time": {"start": 2, "end": 1}}, "the end must come after the start"),
        ({"time": {"end": 1, "report": [2]}}, "outside the run"),
        ({"time": {"end": 1, "every": 1e-9}}, "frames"),
        ({"time": {"end": 1, "step": 0}}, "must be positive"),
        ({"time": {"end": 1, "tol": 2}}, "between"),
        ({"time": {"end": 1, "report": [1], "every": 1}}, "exclude each other"),
        ({"time": {"end": 1, "until": "core.u < 1"}}, "unknown figure"),
        ({"time": {"end": 1, "until": "body.max"}}, "comparisons"),
        ({"walls": {"a": {"remove": "disc(t, 0, 0.1)", "type": "dirichlet"}}}, "stand still"),
        ({"regions": {"a": {"where": "x < t", "k": 2}}}, "stand still"),
        ({"parameters": {"t": 1}}, "t is the time"),
        ({"parameters": {"c": 5}}, "does not set 'c'"),
        ({"latent": {"at": [2, 1], "heat": 1}}, "reversed"),
        ({"latent": {"at": 1, "heat": -1}}, "negative"),
        ({"c": "exp(x * u)"}, "sum of products"),
        ({"u": "where(t < 0.5, x, y)"}, "delta function"),
    ],
)
def test_mistakes_are_named(more, complaint):
    with pytest.raises(SpecError, match=complaint):
        emit_sources(derive_scheme(read_spec(TIMED | more)))


def test_a_run_needs_first_values_and_t_needs_a_run():
    with pytest.raises(SpecError, match="first values"):
        read_spec(STEADY | {"time": {"end": 1}})
    with pytest.raises(SpecError, match="add 'time'"):
        read_spec(STEADY | {"F": "t"})


def test_a_steady_spec_keeps_its_own_names_and_is_told_of_idle_keys():
    own = {"t": 2, "c": 3, "time": 4, "steady": 5}
    problem = read_spec(STEADY | {"parameters": own, "F": "t * c * time * steady", "c": 7})
    assert problem.evaluate(problem.source.expr, 0, 0) == 120
    assert "c: has no effect" in emit_sources(derive_scheme(problem)).visible["problem.json"]


def test_the_source_and_the_first_values_follow_from_u():
    scheme = derive_scheme(read_spec(STEADY | {"u": "t * x^2", "c": "u", "time": {"end": 1}}))
    assert sympy.expand(scheme.source.expr) == T * X**4 - 2 * T
    assert scheme.problem.initial.expr == T * X**2


@pytest.mark.parametrize(
    "c", ["(x + u)^2", "where(x < 0.5 or u > 2, 1, t * u)", "where(u < 2, x, 3) * (1 + t * u)"]
)
def test_a_capacity_is_the_sum_of_its_separate_terms(c):
    expr = read_spec(TIMED | {"c": c}).time.capacity.expr
    terms = separate(expr)
    assert not any(kappa.has(X, T) or g.has(U) for kappa, g in terms.items())
    for point in ({X: 0.25, U: 1, T: 3}, {X: 0.75, U: 1, T: 3}, {X: 0.75, U: 5, T: 2}):
        assert sum(kappa * g for kappa, g in terms.items()).subs(point) == expr.subs(point)
