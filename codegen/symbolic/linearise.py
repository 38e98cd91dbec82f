"""The linear problem that each step of a nonlinear solve poses, around the iterate u.

A link takes the mean of k between the u at its two ends, which in one dimension is exact
(Kirchhoff). Any other term T(u) = c u − d becomes c* u − d*, with c* = T′(u) as in Newton's
method, and d* such that the two agree at u. A negative T′ is left out, so that K stays definite.
"""

from dataclasses import replace

import sympy

from pfdgen.spec.algebra import substitute
from pfdgen.spec.errors import FormulaError
from pfdgen.spec.problem import U, X, Y
from pfdgen.symbolic.calculus import ZERO, differentiate
from pfdgen.symbolic.scheme import Condition, Datum, Scheme

SPREAD = sympy.Symbol("Δu", real=True)  # how much u varies over a box
BEFORE, AFTER = sympy.symbols("u_a u_b", real=True)  # u at the ends of a link


def linearise(scheme: Scheme) -> Scheme:
    """Its stencil stays that of the nonlinear problem."""
    if not scheme.problem.nonlinear:
        return scheme
    q, source = _tangent(scheme.q, scheme.source)
    return replace(
        scheme,
        kx=link_mean(scheme.kx),
        ky=link_mean(scheme.ky),
        kappa=_kappa(scheme),
        q=q,
        source=source,
        sides={side: tuple(map(_condition, pieces)) for side, pieces in scheme.sides.items()},
        walls={name: _condition(wall) for name, wall in scheme.walls.items()},
    )


def _kappa(scheme: Scheme) -> Datum | None:
    """The factor of k that depends on u, if that is the same everywhere and in both directions."""
    kappa, other = (
        sympy.factor_terms(k.expr).as_independent(U, as_Add=False)[1]
        for k in (scheme.kx, scheme.ky)
    )
    separable = kappa == other and kappa.has(U) and not kappa.has(X, Y)
    return Datum(kappa, scheme.kx.place) if separable else None


def link_mean(k: Datum) -> Datum:
    """By Simpson's rule, which unlike the midpoint's keeps a steep k from reversing the flow."""
    if k.expr.is_polynomial(U) and not differentiate(k.expr, U).has(U):
        return k
    steps, shares = _jumps(k.expr)
    middle = (BEFORE + AFTER) / 2
    with sympy.evaluate(False):
        a, b, c = (
            (k.expr - steps if steps else k.expr).xreplace({U: u}) for u in (BEFORE, middle, AFTER)
        )
    shares = shares.xreplace({U: middle, SPREAD: sympy.Abs(AFTER - BEFORE)})
    return replace(k, expr=(a + 4 * b + c) / 6 + shares)


def _condition(piece: Condition) -> Condition:
    if piece.value is None or not any(d.expr.has(U) for d in (piece.value, piece.alpha) if d):
        return piece
    alpha, value = _tangent(piece.alpha or Datum(ZERO, piece.value.place), piece.value)
    return replace(piece, kind="robin", alpha=alpha, value=value)


def _tangent(factor: Datum, given: Datum) -> tuple[Datum, Datum]:
    def pair(c: sympy.Expr, d: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
        slope = c + differentiate(c, U) * U - differentiate(d, U)
        if not slope.is_nonnegative:
            slope = ZERO if slope.is_nonpositive else sympy.Max(slope, 0, evaluate=False)
        return slope, _blend(d) + (slope - _blend(c)) * U

    place = factor.place if factor.expr.has(U) else given.place
    try:
        exprs = pair(factor.expr, given.expr)
        limits = (None, None)
        if factor.on_axis is not None or given.on_axis is not None:
            limits = pair(*(d.expr if d.on_axis is None else d.on_axis for d in (factor, given)))
    except FormulaError as error:
        raise error.at(place) from None
    switches = tuple(dict.fromkeys((*factor.switches, *given.switches)))
    first, second = (
        Datum(expr, place, switches if expr.has(X, Y) else (), limit)
        for expr, limit in zip(exprs, limits, strict=True)
    )
    return first, second


def _blend(expr: sympy.Expr) -> sympy.Expr:
    steps, shares = _jumps(expr)
    return expr - steps + shares


def _jumps(expr: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    """The steps that it takes at thresholds of u, and their means over a cell.

    Those are continuous in u, so the iteration does not hunt from one side to the other.
    """
    above: dict[sympy.Expr, dict[sympy.Basic, sympy.Basic]] = {}
    for relation in sorted(expr.atoms(sympy.Rel), key=sympy.default_sort_key):
        level = relation.gts - relation.lts
        slope = differentiate(level, U)
        if level.is_polynomial(U) and slope.is_number and slope != 0:
            threshold = -level.xreplace({U: ZERO}) / slope
            above.setdefault(threshold, {})[relation] = slope > 0
    steps = shares = ZERO
    for threshold, truths in above.items():
        try:
            upper, lower = (
                substitute(substitute(expr, values), {U: threshold})
                for values in (truths, {relation: ~truth for relation, truth in truths.items()})
            )
        except FormulaError:  # a branch is infinite at the threshold
            continue
        relation, truth = next(iter(truths.items()))
        share = sympy.S.Half + (U - threshold) / (SPREAD + 1e-300)
        share = sympy.Min(sympy.Max(share, 0, evaluate=False), 1, evaluate=False)
        step = sympy.Piecewise((int(bool(truth)), relation), (int(not truth), True))
        steps, shares = steps + (upper - lower) * step, shares + (upper - lower) * share
    return steps, shares
