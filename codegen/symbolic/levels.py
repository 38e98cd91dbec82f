"""Level functions: smooth ones, whose zeros include every place where a condition changes.

A zero too many does no harm. The simpler a level is, the surer the solver is to find its zeros.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np
import sympy

from pfdgen.runtime.grid.axis import along_each
from pfdgen.spec.lookups import Lookup
from pfdgen.spec.problem import COORDINATES, Problem

_KINKS = (sympy.Abs, sympy.Min, sympy.Max)
_MOST_BRANCHES = 200  # each becomes a function to compile; beyond this a level keeps its kinks
_SAMPLES, _NEAR = 200, 4  # along an axis; a value within that many of its changes from 0 may be 0
ANY_DEGREE = 3


def find_levels(switches: Iterable[sympy.Rel]) -> tuple[sympy.Expr, ...]:
    return _levels(switch.lhs - switch.rhs for switch in switches)


def find_poles(expr: sympy.Expr, problem: Problem, inverse: bool = False) -> tuple[sympy.Expr, ...]:
    """The levels at which it may be infinite. With `inverse`, also those at which a root is 0."""
    powers = (p for p in expr.atoms(sympy.Pow) if not (p.exp.is_Integer and p.exp > 0))
    bases = {power.base for power in powers if inverse or not power.exp.is_positive}
    bases |= {log.args[0] for log in expr.atoms(sympy.log)}
    bases -= {COORDINATES[0]} if problem.side_kind(0, 0) == "axis" else set()  # it has a limit
    found = [base for base in bases if _may_vanish(base, problem)]
    # A sum such as x² + y² has no sign to change, but its terms have the same zero.
    sums = (each for base in found for each in base.atoms(sympy.Add))
    found += [term for each in sums if sum(map(each.has, COORDINATES)) > 1 for term in each.args]
    return _levels(sorted(found, key=sympy.default_sort_key))


def _may_vanish(base: sympy.Expr, problem: Problem) -> bool:
    """Within the domain. One that depends on u or on data is left to the solver's other checks."""
    others = base.free_symbols - {*COORDINATES}
    if not base.has(*COORDINATES) or base.has(Lookup) or others - {*problem.defaults}:
        return False
    if others or base.is_positive:
        return not base.is_positive
    count = along_each(_SAMPLES, len(problem.bounds))
    values = problem.evaluate(base, *np.ix_(*(np.linspace(*e, count) for e in problem.bounds)))
    with np.errstate(all="ignore"):
        return bool((np.abs(values) <= _NEAR * np.abs(np.gradient(values))).any())


def _levels(functions: Iterable[sympy.Expr]) -> tuple[sympy.Expr, ...]:
    found = (level for function in functions for level in _simplify(function))
    return tuple(dict.fromkeys(-f if f.could_extract_minus_sign() else f for f in found))


def degree(expr: sympy.Expr, along: sympy.Symbol) -> int:
    """0, 1 or 2 for such a polynomial in one coordinate, and otherwise ANY_DEGREE."""
    if expr.is_Atom or not expr.has(along):
        return int(expr == along)
    degrees = [degree(argument, along) for argument in expr.args]
    if expr.is_Pow and expr.exp == 2:
        degrees[1] = degrees[0]
    elif not expr.is_Mul:
        return max(degrees) if expr.is_Add else ANY_DEGREE
    return min(sum(degrees), ANY_DEGREE)


def _simplify(level: sympy.Expr) -> Iterator[sympy.Expr]:
    if level.has(*COORDINATES):
        parts = _parts(level)
        yield from (simple for part in parts for simple in _simplify(part)) if parts else [level]


def _parts(level: sympy.Expr) -> list[sympy.Expr]:
    """Simpler functions that between them have the level's zeros, if there are any."""
    if level.is_Mul or isinstance(level, sympy.Abs | sympy.sign):
        return list(level.args)
    if level.is_Pow and level.exp.is_number:
        return [level.base]
    kinks = (node for node in sympy.preorder_traversal(level) if _is_kink(node))
    if (kink := next(kinks, None)) is not None and _branches(level) <= _MOST_BRANCHES:
        values = kink.args if len(kink.args) > 1 else (kink.args[0], -kink.args[0])
        return [level.xreplace({kink: value}) for value in values]
    # A root, a power or an exponential that is compared with a constant can be undone.
    constant, varying = level.as_independent(*COORDINATES, as_Add=True)
    factor, outer = varying.as_independent(*COORDINATES, as_Add=False)
    value = -constant / factor
    if value.is_nonpositive:
        return []
    if isinstance(outer, sympy.exp):
        return [outer.args[0] - sympy.log(value)]
    if outer.is_Pow and outer.exp == sympy.S.Half:
        return [outer.base - value**2, *([] if outer.base.is_nonnegative else [outer.base])]
    if outer.is_Pow and outer.exp == 2:
        return [outer.base - sympy.sqrt(value), outer.base + sympy.sqrt(value)]
    return []


def _is_kink(node: sympy.Basic) -> bool:
    return isinstance(node, _KINKS) and node.has(*COORDINATES)


def _branches(node: sympy.Basic) -> int:
    counts = [_branches(argument) for argument in node.args]
    return max(sum(counts), 2 * counts[0]) if _is_kink(node) else math.prod(counts)
