"""What a formula means, and that it prints back as it was meant."""

import math
import random

import pytest
import sympy

from pfdgen.spec.errors import FormulaError
from pfdgen.spec.formulas import Scope, parse_formula
from pfdgen.spec.numeric import evaluate
from pfdgen.spec.problem import X, Y
from pfdgen.symbolic.calculus import differentiate
from pfdgen.symbolic.printing import print_text

AT = {X: 0.3, Y: 1.7}


def parse(text):
    return parse_formula(text, Scope({"x": X, "y": Y}, {}))


@pytest.mark.parametrize(
    "text, value",
    [
        ("1/2", 0.5),
        ("010 + 5e5 + .5 + 1.", 500011.5),
        ("-x^2", -0.09),
        ("2^3^2", 512),
        ("2**-1*4", 2),
        ("8/2/2 - 1 - 1", 0),
        ("−2×π·x²", -0.18 * math.pi),
        ("3·10⁻²", 0.03),
        ("ln(e) + tg(x) + arctg(x)", 1 + math.tan(0.3) + math.atan(0.3)),
        ("sh(x) + 2*ch(x) + 3*TH(x)", math.sinh(0.3) + 2 * math.cosh(0.3) + 3 * math.tanh(0.3)),
        ("where(0 < x < 1, 1, 2) + where(0 < y < 1, 10, 20)", 21),
        ("where(x > 1 and y > 1 or not y ≤ 1, 1, 2)", 1),
        ("where(where(x < 1, y, -y) > 1, 1, 2)", 1),
        ("where(x - y/2 <= y - pi, 1, 2)", 2),
        ("max(0,5) + min(x, y, 1)", 5.3),
        ("abs(sqrt(x) - 1)", 1 - math.sqrt(0.3)),
        ("tan(x + pi/2)", -1 / math.tan(0.3)),
        ("atan2(0, x - 1)", math.pi),
        ("(12*x)^0.123456789", 3.6**0.123456789),
        ("+".join(["x"] * 1500), 450),
    ],
    ids=lambda value: str(value)[:30],
)
def test_values(text, value):
    assert evaluate(parse(text), AT) == pytest.approx(value, rel=1e-13)


def test_numbers_are_exact():
    assert parse("0.1 + 0.2") == sympy.Rational(3, 10)


@pytest.mark.parametrize(
    "text, words",
    [
        *(
            (text, "not a finite real")
            for text in ("1/0", "0/0", "log(0)", "sqrt(-1)^2", "asin(2)")
        ),
        ("(-8)^(1/3)", "not a finite real"),
        ("x/(y - y)", "not a finite real"),
        *((text, "range") for text in ("1e309", "1e-400", "1e200*1e200*x", "exp(1000)")),
        ("where(x == 1, 1, 2)", "no area"),
        ("where(x, 1, 2)", "comparisons"),
        ("2*(x < 1)", "not a number"),
        ("max(0,5, x)", "one number or two"),
        ("sqrt(0,5)", "with a point"),
        ("sin²(x)", "unclear"),
        ("sin x", "in brackets"),
        ("sinn(x)", "did you mean"),
        ("x(1 + y)", "product"),
        ("1 000", "no spaces"),
        ("(x", "never closed"),
        ("x +", "cannot read"),
        ("x // 2", "cannot read"),
        ("x.real", "cannot be used"),
        ("__import__(x)", "not a function"),
        ("x if y else 1", "operator is missing"),
        ("True", "unknown name"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(FormulaError, match=words):
        parse(text)


UNARY = {
    name: getattr(math, name)
    for name in ("sqrt", "exp", "log", "sin", "cos", "tan", "asin", "acos", "atan", "tanh", "erf")
} | {"abs": abs, "sinh": math.sinh, "cosh": math.cosh, "-": lambda a: -a}
BINARY = {
    "({} + {})": lambda a, b: a + b,
    "({} - {})": lambda a, b: a - b,
    "({} * {})": lambda a, b: a * b,
    "({} / {})": lambda a, b: a / b,
    "({})^({})": math.pow,
    "min({}, {})": min,
    "max({}, {})": max,
    "atan2({}, {})": math.atan2,
    "where(x < y and not y < 1, {}, {})": lambda a, b: a,
    "where({0} < 0.61, {1}, {0})": lambda a, b: b if a < 0.61 else a,
}


def random_formula(rng, depth):
    """Its text, and the same function of x in plain Python."""
    if depth == 0:
        number = round(rng.uniform(0.1, 3), 3)
        return rng.choice(
            [("x", lambda x: x), ("y", lambda x: AT[Y]), (str(number), lambda x: number)]
        )
    (a, f), (b, g) = random_formula(rng, depth - 1), random_formula(rng, rng.randrange(depth))
    if rng.random() < 0.4:
        name = rng.choice(list(UNARY))
        return f"{name}({a})", lambda x: UNARY[name](f(x))
    form = rng.choice(list(BINARY))
    return form.format(a, b), lambda x: BINARY[form](f(x), g(x))


def test_random_formulas_agree_with_python_and_print_back():
    rng, checked = random.Random(2), 0
    for _ in range(300):
        text, function = random_formula(rng, 3)
        try:
            below, value, above = (function(AT[X] + step) for step in (-1e-6, 0, 1e-6))
        except (ArithmeticError, ValueError):
            continue
        expr = parse(text)
        printed = parse(print_text(expr, {X: "x", Y: "y"}))
        assert evaluate(expr, AT) == pytest.approx(value, rel=1e-9), text
        assert evaluate(printed, AT) == pytest.approx(value, rel=1e-9), text
        slope = pytest.approx((above - below) / 2e-6, rel=1e-4, abs=1e-7 * (1 + abs(value)))
        assert evaluate(differentiate(expr, X), AT) == slope, text
        checked += 1
    assert checked > 200
