"""Sympy expressions as Pythran code.

Only the nodes listed here can be printed, and every number is a float, so the code never divides
integers and holds nothing but what the expression means.
"""

import functools
import re

import sympy
from sympy.logic.boolalg import BooleanAtom

from pfdgen.spec.lookups import Lookup
from pfdgen.spec.numeric import ELEMENTARY
from pfdgen.spec.shapes import Polygon

Assignments = tuple[tuple[str, str], ...]

MATH_FUNCTIONS = {getattr(sympy, name): name for name in (*ELEMENTARY, "erf")}
_EXTREMA = {sympy.Min: "minimum", sympy.Max: "maximum"}  # unlike Python's, they keep a NaN
_JOINS = {sympy.And: " and ", sympy.Or: " or "}
# Larger integer powers go to pow(), and smaller ones become multiplications.
_LARGEST_UNROLLED = 16


class KernelCall(sympy.Function):
    """A function that the kernels define, under the name of its class."""

    is_real = True


def print_code(expr: sympy.Basic) -> str:
    if isinstance(expr, BooleanAtom):
        return str(bool(expr))
    if expr.is_Symbol:
        return str(expr.name)
    if expr.is_Number or expr.is_NumberSymbol:
        return repr(float(expr))
    if expr.is_Add:
        terms = " + ".join(print_code(term) for term in expr.as_ordered_terms())
        return terms.replace(" + -", " - ")
    if expr.is_Mul or expr.is_Pow:
        return _product(expr)
    if expr.is_Relational:
        return f"({print_code(expr.lhs)} {expr.rel_op} {print_code(expr.rhs)})"
    return _call(expr)


def names_in(code: object) -> set[str]:
    """`code` is text, or any record of such."""
    return set(re.findall(r"\w+", str(code)))


def called_functions(code: object) -> tuple[str, ...]:
    known = {*MATH_FUNCTIONS.values(), *_EXTREMA.values(), "pow", "sqrt", "where"}
    return tuple(sorted(names_in(code) & known))


def _call(expr: sympy.Basic) -> str:
    if isinstance(expr, sympy.Piecewise) and expr.args[-1].cond is sympy.true:
        *branches, (otherwise, _) = expr.args
        choices = "".join(f"where({print_code(c)}, {print_code(v)}, " for v, c in branches)
        return choices + print_code(otherwise) + ")" * len(branches)
    if isinstance(expr, Polygon):
        x, y, number = expr.args  # a header has the vertices in place of their number
        table = f"{number}, polygons, strips, spans" if number.is_Integer else "..."
        return f"polygon({print_code(x)}, {print_code(y)}, {table})"
    arguments = [print_code(argument) for argument in expr.args]
    if isinstance(expr, Lookup):
        arguments.append(f"data{expr.data.number}")
        arguments += [f"frame{expr.data.number}"] if expr.data.extent else []
        arguments += [] if expr.data.kind == "cells" else map(str, expr.order)
        return f"{expr.data.kind}{'_3d' * (len(expr.order) > 2)}({', '.join(arguments)})"
    if isinstance(expr, KernelCall):
        return f"{expr.func.__name__}({', '.join(arguments)})"
    if expr.func in _JOINS:
        return f"({_JOINS[expr.func].join(arguments)})"
    if expr.func is sympy.Not:
        return f"(not {arguments[0]})"
    if expr.func is sympy.sign:
        return f"where({arguments[0]} > 0, 1.0, where({arguments[0]} < 0, -1.0, 0.0))"
    if name := _EXTREMA.get(expr.func):
        return functools.reduce(lambda a, b: f"{name}({a}, {b})", arguments)
    if name := "abs" if expr.func is sympy.Abs else MATH_FUNCTIONS.get(expr.func):
        return f"{name}({', '.join(arguments)})"
    raise TypeError(f"cannot emit {expr.func.__name__}")  # an earlier stage let it through


def _product(expr: sympy.Expr) -> str:
    coefficient, rest = expr.as_coeff_Mul()
    above = [] if abs(coefficient) == 1 else [repr(float(abs(coefficient)))]
    below = []
    for factor in rest.as_ordered_factors():
        base, exponent = factor.args if factor.is_Pow else (factor, sympy.S.One)
        if exponent.is_Number and exponent < 0:
            below.append(_power(base, -exponent))
        else:
            above.append(_power(base, exponent))
    return ("-" if coefficient < 0 else "") + " / ".join([" * ".join(above) or "1.0", *below])


def _power(base: sympy.Expr, exponent: sympy.Expr) -> str:
    code = print_code(base)
    if not exponent.is_Rational or exponent.q > 2 or exponent.p > _LARGEST_UNROLLED:
        return f"pow({code}, {print_code(exponent)})"
    if exponent.q == 2:
        code = f"sqrt({code})"
    elif base.is_Add or base.is_Mul or base.is_Pow or code.startswith("-"):
        code = f"({code})"
    return code if exponent.p == 1 else f"{code}**{exponent.p}"
