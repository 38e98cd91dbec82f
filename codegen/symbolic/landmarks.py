"""The values of t, or of u, at which a formula jumps, has a kink, or may have a narrow peak."""

from collections.abc import Iterator
from typing import NamedTuple

import sympy

from pfdgen.runtime.model import JUMP, KINK, PEAK
from pfdgen.spec.algebra import substitute
from pfdgen.spec.errors import FormulaError
from pfdgen.spec.lookups import Dataset, Lookup
from pfdgen.spec.problem import COORDINATES, Problem, U
from pfdgen.spec.shapes import Polygon

_STEEP = sympy.tanh, sympy.erf, sympy.atan, sympy.cosh  # they change only near 0
_FADED = 3  # an exponential changes quickly around e⁻³, however suddenly it then vanishes
_LOW_POWER = 8  # up to it, a power is hardly narrower than its base


class Landmark(NamedTuple):
    """It lies where `level` is 0, or meets a row of `table`."""

    level: sympy.Expr
    table: Dataset | None
    kind: int


def find_landmarks(expr: sympy.Basic, along: sympy.Symbol, problem: Problem) -> list[Landmark]:
    """A shape that moves has some too: when it passes the middle and the corners of the domain."""
    found = []
    for mark in _walk(expr, along):
        if not mark.level.has(along) or (along != U and mark.level.has(U)):
            continue
        if not mark.level.has(*COORDINATES):
            found.append(mark)
            continue
        for share in () if mark.table else (0, sympy.S.Half, 1):
            point = (low + share * (high - low) for low, high in problem.domain)
            try:
                level = substitute(mark.level, dict(zip(problem.axes, point, strict=True)))
            except FormulaError:
                continue
            found += [Landmark(level, None, PEAK)] * level.has(along)
    return [*dict.fromkeys(found)]


def is_stepwise(expr: sympy.Basic, along: sympy.Symbol) -> bool:
    """Whether it changes only by jumps, each at once all over the domain."""
    if isinstance(expr, sympy.Rel) and not expr.has(U, *COORDINATES):
        return True
    return expr != along and all(is_stepwise(part, along) for part in expr.args)


def _walk(expr: sympy.Basic, along: sympy.Symbol) -> Iterator[Landmark]:
    if not expr.has(along):
        return
    args, kind = expr.args, KINK if isinstance(expr, sympy.Min | sympy.Max | sympy.Abs) else JUMP
    if isinstance(expr, Polygon):
        yield from (Landmark(t - COORDINATES[n % 2], None, PEAK) for n, t in enumerate(args[2]))
    elif isinstance(expr, sympy.Rel | sympy.Min | sympy.Max):
        pairs = ((a, b) for n, a in enumerate(args) for b in args[:n])
        yield from (Landmark(a - b, None, kind) for a, b in pairs if not (a - b).has(Polygon))
    elif isinstance(expr, sympy.Abs | sympy.sign | sympy.atan2):
        yield Landmark(args[0], None, kind)
    elif isinstance(expr, Lookup) and expr.data.kind == "table":
        yield Landmark(args[0], expr.data, KINK)
    elif isinstance(expr, sympy.exp):
        yield Landmark(args[0] + _FADED, None, PEAK)
    elif isinstance(expr, _STEEP) or (expr.is_Pow and expr.base != along):
        yield Landmark(args[0], None, PEAK)
    if expr.is_Pow and not (expr.exp.is_number and abs(expr.exp) <= _LOW_POWER):
        yield Landmark(expr.exp * sympy.log(expr.base**2) / 2 + _FADED, None, PEAK)
    for part in args:
        yield from _walk(part, along)
