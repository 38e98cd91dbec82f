"""An expression in the spec's own syntax and names."""

from collections.abc import Mapping
from fractions import Fraction

import sympy
from sympy.printing.str import StrPrinter

from pfdgen.spec.problem import Problem, T, U
from pfdgen.spec.shapes import Polygon

# The numerator or denominator past which any fraction is printed as a decimal, and an exact one.
_LONGEST_EXACT, _LONGEST_READABLE = 10**15, 10**7


def formula_text(problem: Problem, expr: sympy.Basic) -> str:
    """One line that a spec could hold."""
    return print_text(expr, user_names(problem))


def user_names(problem: Problem) -> dict[sympy.Symbol, str]:
    names = dict(zip(problem.axes, problem.coordinates, strict=True))
    names |= {U: "u"} if problem.nonlinear or problem.time else {}
    names |= {T: "t"} if problem.time else {}
    return names | {parameter.symbol: parameter.name for parameter in problem.parameters}


def print_text(expr: sympy.Basic, names: Mapping[sympy.Symbol, str]) -> str:
    return str(_SpecPrinter(names).doprint(with_decimals(expr))).replace("**", "^")


def with_decimals(expr: sympy.Basic) -> sympy.Basic:
    """273.15 and 1e20 as people write them, in place of 5463/20 and twenty zeros."""
    decimals = {}
    for number in expr.atoms(sympy.Rational):
        is_decimal = Fraction(f"{float(number):.15g}") == Fraction(number.p, number.q)
        longest = max(abs(number.p), number.q)
        if longest > _LONGEST_EXACT or (
            is_decimal and (number.q % 5 == 0 or longest > _LONGEST_READABLE)
        ):
            decimals[number] = sympy.Float(float(number))
    return expr.xreplace(decimals)


class _SpecPrinter(StrPrinter):
    def __init__(self, names: Mapping[sympy.Symbol, str]) -> None:
        super().__init__()
        self.names = names

    def _call(self, name: str, *args: sympy.Basic) -> str:
        return f"{name}({self.stringify(args, ', ')})"

    def _print_Symbol(self, expr: sympy.Symbol) -> str:
        return self.names.get(expr, str(expr.name))

    def _print_Float(self, expr: sympy.Float) -> str:
        return repr(float(expr)).removesuffix(".0")

    def _print_Exp1(self, expr: sympy.Expr) -> str:
        return "e"

    def _print_Abs(self, expr: sympy.Abs | sympy.Min | sympy.Max) -> str:
        return self._call(type(expr).__name__.lower(), *expr.args)

    _print_Min = _print_Max = _print_Abs

    def _print_sign(self, expr: sympy.sign) -> str:
        argument = self._print(expr.args[0])
        return f"where({argument} > 0, 1, where({argument} < 0, -1, 0))"

    def _print_Piecewise(self, expr: sympy.Piecewise) -> str:
        text = str(self._print(expr.args[-1].expr))
        for value, condition in reversed(expr.args[:-1]):
            text = f"where({self._print(condition)}, {self._print(value)}, {text})"
        return text

    def _print_And(self, expr: sympy.And) -> str:
        return " and ".join(
            f"({self._print(arg)})" if isinstance(arg, sympy.Or) else self._print(arg)
            for arg in expr.args
        )

    def _print_Or(self, expr: sympy.Or) -> str:
        return " or ".join(map(self._print, expr.args))

    def _print_Relational(self, expr: sympy.Rel) -> str:
        for shape in (side for side in expr.args if isinstance(side, Polygon)):
            text = self._call("polygon", *shape.vertices)
            return text if expr.gts == shape else f"not {text}"
        return str(super()._print_Relational(expr))

    def _print_Not(self, expr: sympy.Not) -> str:
        return f"not ({self._print(expr.args[0])})"
