"""Completes a Problem: whatever the spec leaves out comes from u, or is zero."""

from collections.abc import Iterator
from dataclasses import replace

import sympy

from pfdgen.runtime.model import locate_side
from pfdgen.spec.algebra import apply, choose, substitute
from pfdgen.spec.errors import SpecError, blame
from pfdgen.spec.numeric import evaluate
from pfdgen.spec.problem import (
    COORDINATES,
    Condition,
    Formula,
    Place,
    Problem,
    Sheet,
    T,
    U,
    X,
)
from pfdgen.symbolic.axis import axis_limit
from pfdgen.symbolic.calculus import ZERO, differentiate
from pfdgen.symbolic.edges import Edge
from pfdgen.symbolic.jumps import Fluxes, check_no_delta, check_periodic, find_switches
from pfdgen.symbolic.scheme import Scheme

_ON_AXIS = 1e-12  # of the radius: as closely as spans must meet


def derive_scheme(problem: Problem) -> Scheme:
    """Raises SpecError where the data that the scheme needs do not follow from the spec."""
    has_axis = problem.side_kind(0, 0) == "axis"
    exact = None
    if problem.exact:
        exact = _examine(problem.exact, problem, has_axis)
        with blame(problem.exact.place):
            if any(pieces[0].kind == "periodic" for pieces in problem.sides.values()):
                check_periodic(exact, _fluxes(exact.expr, problem), _solved(problem))
    walls = {wall.name: _wall(wall.condition, problem) for wall in problem.walls}
    fluxes: tuple[Formula, ...] = ()
    if exact and any(wall.value is None for wall in walls.values()):
        with blame(exact.place):
            fluxes = tuple(Formula(flux, exact.place) for flux in _fluxes(exact.expr, problem))
    body = _body(problem)
    return Scheme(
        problem=problem,
        # The links along r have their middles off the axis.
        k=tuple(_examine(k, problem, has_axis and axis > 0) for axis, k in enumerate(problem.k)),
        q=_examine(problem.q, problem, has_axis),
        source=_source(problem, has_axis),
        exact=exact,
        sides={side: (*_pieces(side, body, problem),) for side in problem.sides},
        body=body,
        walls=walls,
        fluxes=fluxes,
        regions={r.name: _examine(r.indicator, problem, False) for r in problem.regions},
        sheets={sheet.name: _sheet(sheet, problem) for sheet in problem.sheets},
    )


def examine(formula: Formula, problem: Problem) -> Formula:
    """One that fills the body, with its switches and its limit on any axis."""
    return _examine(formula, problem, problem.side_kind(0, 0) == "axis")


def _examine(formula: Formula, problem: Problem, reaches_axis: bool) -> Formula:
    """With its switches, and its limit on the axis."""
    with blame(formula.place):
        limit = axis_limit(formula.expr, problem) if reaches_axis else None
        return Formula(formula.expr, formula.place, find_switches(formula.expr, problem), limit)


def _solved(problem: Problem) -> Problem:
    """With the exact solution for u in the coefficients."""
    if not (problem.nonlinear and problem.exact):
        return problem
    *k, q = (
        replace(formula, expr=substitute(formula.expr, {U: problem.exact.expr}))
        for formula in (*problem.k, problem.q)
    )
    return replace(problem, k=tuple(k), q=q)


def _fluxes(u: sympy.Expr, problem: Problem) -> Fluxes:
    pairs = zip(_solved(problem).k, problem.axes, strict=True)
    return tuple(k.expr * differentiate(u, along) for k, along in pairs)


def _source(problem: Problem, has_axis: bool) -> Formula:
    if problem.source:
        return _examine(problem.source, problem, has_axis)
    if problem.exact is None:
        return Formula(ZERO, Place(problem.file, 1, "F"))
    exact, u, place = problem.exact, problem.exact.expr, problem.exact.place
    with blame(place):
        fluxes = _fluxes(u, problem := _solved(problem))
        check_no_delta(exact, fluxes, problem)
        terms = [*(-slope for slope in map(differentiate, fluxes, COORDINATES)), problem.q.expr * u]
        if time := problem.time:
            if time.latents or any(each.has(T) for each in u.atoms(sympy.Rel, sympy.sign)):
                cause = "a latent heat, or a jump of u in time, would make a delta function in F"
                raise SpecError(place, cause, "give F in the spec")
            terms.append(substitute(time.capacity.expr, {U: u}) * differentiate(u, T))
        if problem.axisymmetric:  # (r f)' / r = f' + f / r
            slopes = sympy.Add.make_args(differentiate(u, X))
            terms.append(-problem.k[0].expr * sympy.Add(*(_over_r(slope) for slope in slopes)))
        source = Formula(apply(sympy.Add, *terms), replace(place, key="F (derived from u)"))
    return _examine(source, problem, has_axis)


def _over_r(term: sympy.Expr) -> sympy.Expr:
    """term / r, cancelled against a power of r even if its exponent is a parameter."""
    factors = sympy.Mul.make_args(term)
    exponent = sum(factor.as_base_exp()[1] for factor in factors if factor.as_base_exp()[0] == X)
    return sympy.Mul(*(f for f in factors if f.as_base_exp()[0] != X), X ** (exponent - 1))


def _body(problem: Problem) -> Formula | None:
    expr = ZERO
    for number, wall in reversed(list(enumerate(problem.walls, 1))):
        expr = choose(wall.excluded, sympy.Integer(number), expr)
    if not problem.walls:
        return None
    return _examine(Formula(expr, replace(wall.condition.place, key="walls")), problem, False)


def _sheet(sheet: Sheet, problem: Problem) -> tuple[Formula, Formula, Condition]:
    piece = sheet.condition
    area, where = (
        _examine(Formula(choose(each, sympy.S.One, ZERO), piece.place), problem, False)
        for each in (sheet.area, sheet.where)
    )
    return area, where, _wall(piece, problem) if piece.kind == "dirichlet" else piece


def _wall(piece: Condition, problem: Problem) -> Condition:
    alpha = piece.alpha or Formula(sympy.S.One, piece.place) if piece.kind == "robin" else None
    if piece.value or not problem.exact:
        return replace(piece, value=piece.value or Formula(ZERO, piece.place), alpha=alpha)
    return replace(piece, value=problem.exact if piece.kind == "dirichlet" else None, alpha=alpha)


def _pieces(side: str, body: Formula | None, problem: Problem) -> Iterator[Condition]:
    """With their indicators, if they have a `where` or walls in space may hide a part of them."""
    pieces, edge = problem.sides[side], Edge.of(side, problem)
    layered = any(piece.where for piece in pieces)
    walled = body and (layered or len(problem.domain) > 2) and pieces[0].kind != "walls"

    def indicator(number: int, *, in_body: bool) -> Formula:
        """Of the points whose last piece is that one. With −1, of those that have none."""
        expr, place = sympy.Integer(number < 0), pieces[max(number, 0)].place
        with blame(place):
            for n, piece in [*enumerate(pieces)][max(number, 0) :]:
                where = edge.on(piece.where.expr) if piece.where else sympy.true
                expr = choose(where, sympy.Integer(n == number), expr)
            for wall in problem.walls if in_body else ():
                expr = choose(wall.excluded, ZERO, expr)
        return _examine(Formula(expr, place), problem, False)

    for number, piece in enumerate(pieces):
        yield replace(
            _condition(piece, side, problem),
            zone=indicator(number, in_body=False) if layered else None,
            cover=indicator(number, in_body=True) if layered or walled else None,
            bare=indicator(-1, in_body=True) if piece.where and not number else None,
        )


def _condition(piece: Condition, side: str, problem: Problem) -> Condition:
    if piece.kind in ("axis", "periodic", "walls"):
        return piece

    def default(expr: sympy.Expr, key: str) -> Formula:
        return Formula(expr, replace(piece.place, key=f"{piece.place.key}.{key}"))

    edge, reaches_axis = Edge.of(side, problem), _reaches_axis(piece, side, problem)

    def on_edge(formula: Formula) -> Formula:
        return _examine(replace(formula, expr=edge.on(formula.expr)), problem, reaches_axis)

    alpha = on_edge(piece.alpha or default(sympy.S.One, "alpha")) if piece.kind == "robin" else None
    value = piece.value or default(ZERO, "value")
    if piece.value is None and problem.exact:
        u, (axis, end) = problem.exact.expr, locate_side(side)
        with blame(problem.exact.place):
            given = u if piece.kind == "dirichlet" else (2 * end - 1) * _fluxes(u, problem)[axis]
            expr = edge.from_inside(given)
            if alpha:
                expr += substitute(alpha.expr * U, {U: edge.from_inside(u)})
        value = default(expr, "value (derived from u)")
    return replace(piece, value=on_edge(value), alpha=alpha)


def _reaches_axis(piece: Condition, side: str, problem: Problem) -> bool:
    if problem.side_kind(0, 0) != "axis" or locate_side(side)[0] == 0:
        return False
    if piece.where:
        return bool(problem.evaluate(piece.where.expr, 0, problem.bounds[1][side == "top"]))
    start = float(evaluate(piece.span[0].expr, problem.defaults)) if piece.span else 0.0
    return start <= _ON_AXIS * problem.bounds[0][1]
