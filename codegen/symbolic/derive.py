"""Completes a Problem: whatever the spec leaves out comes from u, or is zero."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import sympy

from pfdgen.spec.algebra import apply, choose, substitute
from pfdgen.spec.errors import FormulaError
from pfdgen.spec.numeric import evaluate
from pfdgen.spec.problem import SIDES, Formula, Piece, Place, Problem, U, X, Y
from pfdgen.symbolic.axis import axis_limit
from pfdgen.symbolic.box import balance_box
from pfdgen.symbolic.calculus import ZERO, differentiate
from pfdgen.symbolic.edges import Edge
from pfdgen.symbolic.jumps import Fluxes, check_no_delta, check_periodic, find_switches
from pfdgen.symbolic.scheme import Condition, Datum, Scheme


def derive_scheme(problem: Problem) -> Scheme:
    """Raises SpecError where the data that the scheme needs do not follow from the spec."""
    has_axis = problem.sides["left"][0].kind == "axis"
    exact = None
    if problem.exact:
        exact = _datum(problem.exact, problem, has_axis)
        with _blame(problem.exact.place):
            if any(problem.sides[side][0].kind == "periodic" for side in SIDES):
                check_periodic(
                    problem.exact, _fluxes(problem.exact.expr, problem), _solved(problem)
                )
    walls = {wall.name: _wall(wall.condition, problem) for wall in problem.walls}
    fluxes: tuple[Datum, ...] = ()
    if exact and any(wall.value is None for wall in walls.values()):
        with _blame(exact.place):
            fluxes = tuple(Datum(flux, exact.place) for flux in _fluxes(exact.expr, problem))
    return Scheme(
        problem=problem,
        kx=_datum(problem.kx, problem, reaches_axis=False),
        ky=_datum(problem.ky, problem, has_axis),
        q=_datum(problem.q, problem, has_axis),
        source=_source(problem, has_axis),
        exact=exact,
        sides={
            side: tuple(_condition(piece, side, problem) for piece in problem.sides[side])
            for side in SIDES
        },
        body=_body(problem),
        walls=walls,
        fluxes=fluxes,
        regions={r.name: _datum(r.indicator, problem, False) for r in problem.regions},
        stencil=balance_box(problem.kx.expr, problem.ky.expr, problem.q.expr),
    )


@contextmanager
def _blame(place: Place) -> Iterator[None]:
    try:
        yield
    except FormulaError as error:
        raise error.at(place) from None


def _datum(formula: Formula, problem: Problem, reaches_axis: bool) -> Datum:
    with _blame(formula.place):
        limit = axis_limit(formula.expr, problem) if reaches_axis else None
        return Datum(formula.expr, formula.place, find_switches(formula.expr, problem), limit)


def _solved(problem: Problem) -> Problem:
    """With the exact solution for u in the coefficients."""
    if not (problem.nonlinear and problem.exact):
        return problem
    kx, ky, q = (
        replace(formula, expr=substitute(formula.expr, {U: problem.exact.expr}))
        for formula in (problem.kx, problem.ky, problem.q)
    )
    return replace(problem, kx=kx, ky=ky, q=q)


def _fluxes(u: sympy.Expr, problem: Problem) -> Fluxes:
    problem = _solved(problem)
    return problem.kx.expr * differentiate(u, X), problem.ky.expr * differentiate(u, Y)


def _source(problem: Problem, has_axis: bool) -> Datum:
    if problem.source:
        return _datum(problem.source, problem, has_axis)
    if problem.exact is None:
        return Datum(ZERO, Place(problem.file, 1, "F"))
    exact, u, place = problem.exact, problem.exact.expr, problem.exact.place
    with _blame(place):
        flux_x, flux_y = fluxes = _fluxes(u, problem := _solved(problem))
        check_no_delta(exact, fluxes, problem)
        terms = [-differentiate(flux_x, X), -differentiate(flux_y, Y), problem.q.expr * u]
        if problem.axisymmetric:  # (r f)' / r = f' + f / r
            slopes = sympy.Add.make_args(differentiate(u, X))
            terms.append(-problem.kx.expr * sympy.Add(*(_over_r(slope) for slope in slopes)))
        source = Formula(apply(sympy.Add, *terms), replace(place, key="F (derived from u)"))
    return _datum(source, problem, has_axis)


def _over_r(term: sympy.Expr) -> sympy.Expr:
    """term / r, cancelled against a power of r even if its exponent is a parameter."""
    factors = sympy.Mul.make_args(term)
    exponent = sum(factor.as_base_exp()[1] for factor in factors if factor.as_base_exp()[0] == X)
    return sympy.Mul(*(f for f in factors if f.as_base_exp()[0] != X), X ** (exponent - 1))


def _body(problem: Problem) -> Datum | None:
    expr = ZERO
    for number, wall in reversed(list(enumerate(problem.walls, 1))):
        expr = choose(wall.excluded, sympy.Integer(number), expr)
    if not problem.walls:
        return None
    return _datum(Formula(expr, replace(wall.condition.place, key="walls")), problem, False)


def _wall(piece: Piece, problem: Problem) -> Condition:
    def datum(given: Formula | None, default: sympy.Expr) -> Datum:
        return Datum(given.expr, given.place) if given else Datum(default, piece.place)

    alpha = datum(piece.alpha, sympy.S.One) if piece.kind == "robin" else None
    if piece.value or not problem.exact:
        return Condition(piece.kind, piece.place, None, datum(piece.value, ZERO), alpha)
    value = datum(problem.exact, ZERO) if piece.kind == "dirichlet" else None
    return Condition(piece.kind, piece.place, None, value, alpha)


def _condition(piece: Piece, side: str, problem: Problem) -> Condition:
    if piece.kind in ("axis", "periodic", "walls"):
        return Condition(piece.kind, piece.place, None, None, None)

    def default(expr: sympy.Expr, key: str) -> Formula:
        return Formula(expr, replace(piece.place, key=f"{piece.place.key}.{key}"))

    edge, reaches_axis = Edge.of(side, problem), _reaches_axis(piece, side, problem)

    def datum(formula: Formula) -> Datum:
        return _datum(replace(formula, expr=edge.on(formula.expr)), problem, reaches_axis)

    alpha = datum(piece.alpha or default(sympy.S.One, "alpha")) if piece.kind == "robin" else None
    value = piece.value or default(ZERO, "value")
    if piece.value is None and problem.exact:
        u = problem.exact.expr
        with _blame(problem.exact.place):
            expr = edge.from_inside(u if piece.kind == "dirichlet" else _inflow(u, side, problem))
            if alpha:
                expr += substitute(alpha.expr * U, {U: edge.from_inside(u)})
        value = default(expr, "value (derived from u)")
    return Condition(piece.kind, piece.place, piece.span, datum(value), alpha)


def _inflow(u: sympy.Expr, side: str, problem: Problem) -> sympy.Expr:
    """k ∂u/∂n."""
    axis, end = divmod(SIDES.index(side), 2)
    flux = _fluxes(u, problem)[axis]
    return flux if end else -flux


def _reaches_axis(piece: Piece, side: str, problem: Problem) -> bool:
    if problem.sides["left"][0].kind != "axis" or side not in ("bottom", "top"):
        return False
    start = float(evaluate(piece.span[0].expr, problem.defaults)) if piece.span else 0.0
    return start <= 1e-12 * problem.bounds[0][1]
