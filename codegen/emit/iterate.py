"""In the kernels, u in a formula is a look-up in a table of the current iterate."""

from dataclasses import replace

import sympy

from pfdgen.emit.printer import KernelCall
from pfdgen.spec.problem import SIDES, U, X, Y
from pfdgen.symbolic.linearise import SPREAD
from pfdgen.symbolic.scheme import Condition, Datum, Scheme

_PARAMETERS = sympy.Symbol("parameters")
_HALF = sympy.S.Half


class locate(KernelCall):
    """A coordinate's place along one of the tables' axes, shifted by some intervals."""


class iterate(KernelCall):
    """u at two such places in a table. runtime/nonlinear/tables.py numbers both."""


def _in_window(dx: sympy.Expr | int = 0, dy: sympy.Expr | int = 0) -> sympy.Expr:
    """The places depend on one coordinate each, so they are found once for a row or a column."""
    return iterate(locate(X, 0, dx, _PARAMETERS), locate(Y, 1, dy, _PARAMETERS), 0, _PARAMETERS)


def _on_side(side: str, shift: sympy.Expr | int = 0) -> sympy.Expr:
    normal, end = divmod(SIDES.index(side), 2)
    place = locate((Y, X)[normal], 3 - normal, shift, _PARAMETERS)
    return iterate(end, place, 1 + normal, _PARAMETERS)


def look_up_iterate(scheme: Scheme) -> Scheme:
    """For a linearised scheme."""
    if not scheme.problem.nonlinear:
        return scheme
    u = _in_window()
    across_x = sympy.Abs(_in_window(_HALF, 0) - _in_window(-_HALF, 0), evaluate=False)
    across_y = sympy.Abs(_in_window(0, _HALF) - _in_window(0, -_HALF), evaluate=False)
    across_box = sympy.Max(across_x, across_y, evaluate=False)

    def on_side(piece: Condition, side: str) -> Condition:
        along = sympy.Abs(_on_side(side, _HALF) - _on_side(side, -_HALF), evaluate=False)
        return _condition(piece, _on_side(side), along)

    return replace(
        scheme,
        kx=_datum(scheme.kx, u, across_x),
        ky=_datum(scheme.ky, u, across_y),
        q=_datum(scheme.q, u, across_box),
        source=_datum(scheme.source, u, across_box),
        sides={s: tuple(on_side(p, s) for p in pieces) for s, pieces in scheme.sides.items()},
        walls={name: _condition(wall, u, across_box) for name, wall in scheme.walls.items()},
    )


def iterate_fields(scheme: Scheme) -> dict[str, Datum]:
    """What a first guess is sampled from."""
    problem = scheme.problem
    if not problem.nonlinear:
        return {}
    fields = {"solution": Datum(_in_window(), scheme.kx.place)}
    if problem.initial:
        fields["initial"] = Datum(problem.initial.expr, problem.initial.place)
    return fields


def _condition(piece: Condition, u: sympy.Expr, spread: sympy.Expr) -> Condition:
    value, alpha = (part and _datum(part, u, spread) for part in (piece.value, piece.alpha))
    return replace(piece, value=value, alpha=alpha)


def _datum(datum: Datum, u: sympy.Expr, spread: sympy.Expr) -> Datum:
    with sympy.evaluate(False):  # it would try to simplify each comparison again
        expr, on_axis = sympy.Tuple(datum.expr, datum.on_axis or 0).xreplace({U: u, SPREAD: spread})
    return replace(datum, expr=expr, on_axis=None if datum.on_axis is None else on_axis)
