"""The truncation error A u − B of a class of node, by Taylor expansion in the steps.

The reaction terms cancel exactly, and what is left splits into a series in each step.
Their terms of order 1/h and 1 are the boundary condition and the equation, which u satisfies.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import sympy

from pfdgen.runtime.model import locate_side
from pfdgen.spec.algebra import substitute
from pfdgen.spec.errors import FormulaError
from pfdgen.spec.problem import COORDINATES, Problem
from pfdgen.symbolic.axis import axis_limit
from pfdgen.symbolic.box import STEPS
from pfdgen.symbolic.calculus import ZERO, differentiate
from pfdgen.symbolic.nodes import NodeClass, restrict
from pfdgen.symbolic.scan import vanishes

HIGHEST_ORDER = 4


@dataclass(frozen=True)
class Term:
    """h^order Σ weights[m] ∂^m u along an axis."""

    axis: int
    order: int
    weights: Mapping[int, sympy.Expr]

    @property
    def step(self) -> sympy.Expr:
        return STEPS[self.axis] ** self.order


def leading_terms(node: NodeClass, problem: Problem) -> tuple[Term, ...]:
    """For any smooth solution, the first term along each axis.

    Raises FormulaError where k has no Taylor series.
    """
    terms = []
    for axis in range(len(problem.domain)):
        series = (_term(node, axis, order, problem) for order in range(1, HIGHEST_ORDER + 1))
        if term := next((term for term in series if term.weights), None):
            terms.append(term)
    return tuple(terms)


def leading_error(node: NodeClass, u: sympy.Expr, problem: Problem) -> sympy.Expr:
    """For this u, the first terms that do not vanish: zero if none up to HIGHEST_ORDER."""
    error = ZERO
    for axis in range(len(problem.domain)):
        for order in range(1, HIGHEST_ORDER + 1):
            term = _term(node, axis, order, problem)
            parts = (w * _derivative_at(node, u, axis, m, problem) for m, w in term.weights.items())
            factor = sympy.Add(*parts)
            if not vanishes(factor, problem):
                error += term.step * factor
                break
    return error


def _term(node: NodeClass, axis: int, order: int, problem: Problem) -> Term:
    """link (u − u_neighbour) = (Σ c[a] h^a / h²) (−Σ (±h)^m ∂^m u / m!), at a + m = order + 2."""
    step = STEPS[axis]
    weights = dict.fromkeys(range(order + 2, 0, -1), ZERO)
    for offset, link in node.links.items():
        if not offset[axis]:
            continue
        scaled = link * step**2
        for a, m in enumerate(weights):
            c = substitute(scaled, {step: ZERO}) / math.factorial(a)
            weights[m] -= c * offset[axis] ** m / math.factorial(m)
            scaled = differentiate(scaled, step)
    return Term(axis, order, {m: w for m, w in weights.items() if not vanishes(w, problem)})


def _derivative_at(
    node: NodeClass, u: sympy.Expr, axis: int, count: int, problem: Problem
) -> sympy.Expr:
    for _ in range(count):
        u = differentiate(u, COORDINATES[axis])
    if any(face.condition.kind == "axis" for face in node.faces):
        limit = axis_limit(u, problem)
        u = u if limit is None else limit
    value = restrict(u, node.sides, problem)
    if value.has(*(COORDINATES[locate_side(side)[0]] for side in node.sides)):
        raise FormulaError("u is not smooth there")
    return value
