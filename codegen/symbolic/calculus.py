"""Derivatives of real functions, branch by branch."""

import functools

import sympy

from pfdgen.spec import limits
from pfdgen.spec.algebra import apply, choose, compare, size
from pfdgen.spec.errors import FormulaError

ZERO = sympy.S.Zero


def differentiate(expr: sympy.Expr, variable: sympy.Symbol) -> sympy.Expr:
    """The derivative away from jumps and kinks.

    sympy's own brings in re, im and DiracDelta, and writes that of x^n as n x^n / x.
    """

    @functools.cache
    def slope(node: sympy.Expr) -> sympy.Expr:
        if not node.has(variable) or isinstance(node, sympy.sign):
            return ZERO
        if node == variable:
            return sympy.S.One
        args = node.args
        if node.is_Add:
            return sympy.Add(*map(slope, args))
        if node.is_Mul:
            terms = (sympy.Mul(*args[:i], slope(a), *args[i + 1 :]) for i, a in enumerate(args))
            return sympy.Add(*terms)
        if node.is_Pow:
            base, exponent = args
            if (damped := _relative_slope(base)) and exponent.is_negative:
                result = exponent * node * damped[0] * slope(damped[1])
            else:
                result = exponent * base ** (exponent - 1) * slope(base)
            if exponent.has(variable):
                result += node * apply(sympy.log, base) * slope(exponent)
            return result
        if isinstance(node, sympy.Piecewise):
            return sympy.Piecewise(*((slope(value), condition) for value, condition in args))
        if isinstance(node, sympy.Abs):
            return sympy.sign(args[0]) * slope(args[0])
        if isinstance(node, sympy.Min | sympy.Max):
            condition, first, rest = contest(node)
            return choose(condition, slope(first), slope(rest))
        return sympy.Add(*(node.fdiff(i) * slope(arg) for i, arg in enumerate(args, 1)))

    result = slope(expr)
    if size(result) > limits.DERIVED_SIZE:
        cause = f"its derivative has more than the limit of {limits.DERIVED_SIZE} operations"
        raise FormulaError(cause, "simplify it, or give what would be derived from it")
    return result


def _relative_slope(base: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr] | None:
    """(f, g) with base' / base = f g', for cosh(g) and c + exp(g).

    By the plain rule the slope of a steep 1/cosh or logistic function is inf/inf in its tail.
    """
    if isinstance(base, sympy.cosh):
        return sympy.tanh(base.args[0]), base.args[0]
    constant, rest = base.as_coeff_Add()
    factor, growth = rest.as_coeff_Mul()
    if constant != 0 and isinstance(growth, sympy.exp):
        return 1 / (1 + constant / factor / growth), growth.args[0]
    return None


def contest(node: sympy.Min | sympy.Max) -> tuple[sympy.Basic, sympy.Expr, sympy.Expr]:
    """When the first argument wins, that argument, and the extremum of the others."""
    first, rest = node.args[0], node.func(*node.args[1:])
    relation = sympy.Le if isinstance(node, sympy.Min) else sympy.Ge
    return compare(relation, first, rest), first, rest
