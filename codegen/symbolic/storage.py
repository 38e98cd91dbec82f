"""The heat that a body stores, ∫ c du, as a sum of terms g(x, y, t) ∫ κ(u) du.

So each g is averaged over the boxes as q is, and each κ is integrated once, as a curve.
"""

import sympy

from pfdgen.spec.algebra import choose, substitute
from pfdgen.spec.errors import FormulaError
from pfdgen.spec.problem import COORDINATES, T, U
from pfdgen.symbolic.calculus import ZERO

_Terms = dict[sympy.Expr, sympy.Expr]  # g, by its κ
_ONE = sympy.S.One
_MOST_TERMS = 64  # each takes memory, and a function to compile


def separate(c: sympy.Expr) -> _Terms:
    """The first term has κ = 1. Raises FormulaError if c is no such sum."""
    return {_ONE: ZERO} | {kappa: g for kappa, g in _separate(c).items() if g != 0 != kappa}


def _separate(expr: sympy.Expr) -> _Terms:
    if not expr.has(U):
        return {_ONE: expr}
    if not expr.has(T, *COORDINATES):
        return {expr: _ONE}
    if expr.is_Add:
        return _collect([term for part in expr.args for term in _separate(part).items()])
    if expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer and expr.exp > 0):
        first, rest = expr.as_two_terms() if expr.is_Mul else (expr.base, expr / expr.base)
        ours, theirs = _separate(first).items(), _separate(rest).items()
        return _collect([(a * b, g * h) for a, g in ours for b, h in theirs])
    if isinstance(expr, sympy.Piecewise):
        (value, condition), rest = expr.args[0], sympy.Piecewise(*expr.args[1:])
        if not condition.has(T, *COORDINATES):
            inside = [(choose(condition, k, ZERO), g) for k, g in _separate(value).items()]
            outside = [(choose(condition, ZERO, k), g) for k, g in _separate(rest).items()]
            return _collect(inside + outside)
        if condition.has(U):  # its parts that know nothing of u are decided first
            parts = sorted(condition.atoms(sympy.Rel), key=lambda r: (r.has(U), r.sort_key()))
            condition = parts[0]
            value, rest = (substitute(expr, {condition: b}) for b in (sympy.true, sympy.false))
        if not condition.has(U):
            a, b = _separate(value), _separate(rest)
            return {k: choose(condition, a.get(k, ZERO), b.get(k, ZERO)) for k in a | b}
    raise FormulaError(
        "c must be a sum of products, each of a function of u and one of the place and time",
        "write it like f(x, y) * g(u), or give each material a region",
    )


def _collect(terms: list[tuple[sympy.Expr, sympy.Expr]]) -> _Terms:
    sums: _Terms = {}
    for kappa, g in terms:
        sums[kappa] = sums.get(kappa, ZERO) + g
    if len(sums) > _MOST_TERMS:
        raise FormulaError(f"c has more than the limit of {_MOST_TERMS} terms in u")
    return sums
