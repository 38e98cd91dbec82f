"""What the sections share: formulas in the user's names."""

from collections.abc import Callable, Iterator

import sympy

from pfdgen.spec.problem import Condition, Formula, Problem
from pfdgen.studies.show.markup import (
    TIMES,
    Markup,
    bracket,
    name,
    operator,
    subscript,
    typeset,
)
from pfdgen.symbolic.box import STEPS
from pfdgen.symbolic.edges import Edge
from pfdgen.symbolic.linearise import SPREAD
from pfdgen.symbolic.printing import formula_text, user_names
from pfdgen.symbolic.scheme import Scheme

EQUALS, PLUS, MINUS = map(operator, "=+-")
SPACE = Markup(" ", TIMES.latex, TIMES.mathml)
Lines = Iterator[tuple[str, Markup]]


class Writer:
    def __init__(self, scheme: Scheme) -> None:
        self.scheme, self.problem = scheme, scheme.problem
        self.isotropic = len({k.expr for k in scheme.k}) == 1
        self.names = {symbol: name(text) for symbol, text in user_names(self.problem).items()}
        self.names[SPREAD] = name("Δu")
        for step, axis in zip(STEPS, self.problem.coordinates, strict=False):
            text = f"h{axis}"
            while any(parameter.name == text for parameter in self.problem.parameters):
                text += "_"
            self.names[step] = subscript("h", axis, text)

    def math(self, expr: sympy.Basic, more: dict[sympy.Symbol, Markup] | None = None) -> Markup:
        """Data are read just inside a side, but written as on it."""
        if self.problem.data:
            edges = (Edge.of(side, self.problem) for side in self.problem.sides)
            expr = expr.xreplace({edge.inside: edge.position for edge in edges})
        return typeset(expr, self.names | (more or {}))

    def k(self, axis: int) -> Markup:
        if self.isotropic:
            return name("k")
        return subscript("k", self.problem.coordinates[axis], f"k{self.problem.coordinates[axis]}")

    def definition(self, label: str, symbol: Markup, formula: Formula) -> Lines:
        yield label, symbol + EQUALS + self.math(formula.expr)
        if formula.on_axis is not None:
            yield "on the axis", symbol + EQUALS + self.math(formula.on_axis)

    def scaled(self, factor: sympy.Expr, rest: Markup) -> Markup:
        if factor == 1:
            return rest
        shown = self.math(factor)
        needs_brackets = factor.is_Add or shown.text.startswith("-")
        return (bracket(shown) if needs_brackets else shown) + TIMES + rest

    def storage(self, u: Markup, place: Callable[[str], Markup] = name) -> list[Markup]:
        """The terms in time, if there are any. `place` writes a coefficient's name."""
        if not self.problem.time:
            return []
        rate = SPACE + subscript("∂", "t", "∂t") + SPACE
        latents = (place(f"L{n}") + rate + name(f"f{n}") + bracket(u) for n in self.latent_marks)
        return [place("c") + rate + u, *latents]

    @property
    def latent_marks(self) -> list[str]:
        """What tells the latent heats apart."""
        count = len(self.problem.time.latents) if self.problem.time else 0
        return [str(n + 1) * (count > 1) for n in range(count)]


def of_side(letter: str, side: str) -> Markup:
    return subscript(letter, side, f"{letter}_{side}")


def value_name(side: str, condition: Condition) -> Markup:
    return of_side("φ" if condition.kind == "dirichlet" else "ψ", side)


def piece_label(side: str, condition: Condition, problem: Problem) -> str:
    if condition.where:
        return f"{side} where {formula_text(problem, condition.where.expr)}"
    if condition.span is None:
        return side
    return f"{side} [{', '.join(formula_text(problem, end.expr) for end in condition.span)}]"
