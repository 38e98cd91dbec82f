"""The specs of release 0.1.0 mean what they meant, whatever their parameters are called."""

import json

import numpy as np
import pytest
from public_interface import HERE, SPECS, command

import pfdgen
from pfdgen.spec import read_spec
from pfdgen.spec.formulas import FUNCTION_NAMES, Scope, parse_formula
from pfdgen.spec.problem import X, Y
from pfdgen.spec.reader import KEYS

FORMULAS = json.loads((HERE / "formulas.json").read_text())
SOLUTIONS = json.loads((HERE / "solutions.json").read_text())


def pairs(released, now, key=""):
    """Each released value beside today's, under its key."""
    if isinstance(released, dict):
        for name, value in released.items():
            yield from pairs(value, now[name], name)
    elif isinstance(released, list):
        for old, new in zip(released, now, strict=True):
            yield from pairs(old, new, key)
    else:
        yield key, released, now


@pytest.mark.parametrize("name", FORMULAS)
def test_the_derived_data_have_the_same_values(name):
    """This covers every spec with no compilation. The formulas may be spelt otherwise."""
    path = SPECS / f"{name}.yaml"
    problem = read_spec(path)
    symbols = dict(zip(problem.coordinates, (X, Y), strict=True))
    scope = Scope(symbols | {p.name: p.symbol for p in problem.parameters}, {})
    x, y = (np.random.default_rng(n).uniform(*ends, 50) for n, ends in enumerate(problem.bounds))
    for key, old, new in pairs(FORMULAS[name], json.loads(command("show", path, "--json"))):
        if key == "type" or old is None:
            assert new == old, key
        else:
            before, now = (problem.evaluate(parse_formula(t, scope), x, y) for t in (old, new))
            np.testing.assert_allclose(now, before, 1e-10, 1e-12, equal_nan=False, err_msg=key)


@pytest.mark.parametrize("released", SOLUTIONS, ids=lambda released: released["spec"])
def test_the_solutions_are_the_same(released):
    solver = pfdgen.build(SPECS / f"{released['spec']}.yaml")
    result = solver.solve(grid=(6, 4), parameters=released["set"], tol=1e-13, threads=1)
    np.testing.assert_allclose(result.u, released["u"], rtol=1e-10, atol=1e-11)
    figures = {key: released[key] for key in ("unknowns", "error", "probes", "outflow")}
    for key, old, new in pairs(figures, vars(result)):
        assert new == (old if old is None else pytest.approx(old, rel=1e-8, abs=1e-9)), key


@pytest.mark.parametrize("name", [*KEYS, *FUNCTION_NAMES])
def test_no_key_or_function_takes_a_name_from_the_parameters(name):
    spec = {
        "domain": {"x": [0, 1], "y": [0, 1]},
        "parameters": {name: 3},
        "k": name,
        "F": f"{name} * (1 + x)",
        "boundary": dict.fromkeys(("left", "right", "bottom", "top"), "dirichlet"),
    }
    problem = read_spec(spec)
    assert [problem.evaluate(f.expr, 0.5, 0) for f in (problem.kx, problem.source)] == [3, 4.5]
