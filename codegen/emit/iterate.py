"""In the kernels, u in a formula is a look-up in a table of the current iterate."""

from dataclasses import replace

import sympy

from pfdgen.emit.printer import KernelCall
from pfdgen.runtime.model import locate_side
from pfdgen.spec.problem import COORDINATES, Condition, Formula, U, X
from pfdgen.symbolic.linearise import AFTER, BEFORE, SPREAD, Rising, link_mean
from pfdgen.symbolic.scheme import Scheme

_Lookups = dict[sympy.Symbol, sympy.Expr]

_HALF = sympy.S.Half
_BOUNDS = sympy.symbols("u_min u_max")
_FLOOR = sympy.symbols("k_least k_floor")


class locate(KernelCall):
    """The index in a table of u that lies some intervals from a coordinate."""


class iterate(KernelCall):
    """u at such indices. runtime/formulas/iterate.py has the tables."""


class rising(KernelCall):
    """As Rising."""


class floored(KernelCall):
    """k, kept above the floor that runtime/loops/nonlinear/guess.py may put under it."""


def _at(axes: int, along: int = 0, shift: sympy.Expr | int = 0) -> sympy.Expr:
    """u, some intervals along an axis. Each index has one coordinate, so it is seldom found."""
    indices = (
        locate(t, shift if axis == along else 0, *sympy.symbols(f"{t}_nodes {t}_window"))
        for axis, t in enumerate(COORDINATES[:axes])
    )
    return iterate(*indices, *sympy.symbols(["u", "u_rows"][: axes - 1]), *_BOUNDS)


def _on_link(axes: int, along: int) -> _Lookups:
    return {U: _at(axes), BEFORE: _at(axes, along, -_HALF), AFTER: _at(axes, along, _HALF)}


def look_up_iterate(scheme: Scheme) -> Scheme:
    """For a linearised scheme."""
    if not scheme.problem.nonlinear:
        return scheme
    axes = len(scheme.k)
    links = [_on_link(axes, along) for along in range(axes)]

    def within(normal: int | None) -> _Lookups:
        """A box, or its face across an axis."""
        kept = (u for along, u in enumerate(links) if along != normal)
        spreads = (sympy.Abs(u[AFTER] - u[BEFORE], evaluate=False) for u in kept)
        return {U: _at(axes), SPREAD: sympy.Max(*spreads, evaluate=False)}

    return replace(
        scheme,
        k=tuple(map(_look_up, scheme.k if scheme.kappa else map(_floored, scheme.k), links)),
        q=_look_up(scheme.q, within(None)),
        source=_look_up(scheme.source, within(None)),
        sides={
            side: tuple(_condition(piece, within(locate_side(side)[0])) for piece in pieces)
            for side, pieces in scheme.sides.items()
        },
        walls={name: _condition(wall, within(None)) for name, wall in scheme.walls.items()},
    )


def iterate_fields(scheme: Scheme) -> dict[str, Formula | None]:
    """What the nonlinear iteration samples, beside the linear problems."""
    fields = {"initial": scheme.problem.initial if scheme.problem.nonlinear else None}
    if kappa := scheme.kappa:
        for axis, name in enumerate(scheme.problem.axes):
            fields[f"kappa_{name}"] = _look_up(link_mean(kappa), _on_link(len(scheme.k), axis))
        fields["kappa"] = at_nodes(kappa, len(scheme.k))
        fields["kappa_of_x"] = _look_up(kappa, {U: X})
    return fields


def _floored(k: Formula) -> Formula:
    if not k.expr.has(U, BEFORE):
        return k
    expr, limit = (floored(e or 0, *_FLOOR) for e in (k.expr, k.on_axis))
    return replace(k, expr=expr, on_axis=None if k.on_axis is None else limit)


def at_nodes(formula: Formula, axes: int) -> Formula:
    """With the iterate for u."""
    return _look_up(formula, {U: _at(axes)})


def _condition(piece: Condition, lookups: _Lookups) -> Condition:
    value, alpha = (part and _look_up(part, lookups) for part in (piece.value, piece.alpha))
    return replace(piece, value=value, alpha=alpha)


def _look_up(formula: Formula, lookups: _Lookups) -> Formula:
    with sympy.evaluate(False):  # it would try to simplify each comparison again
        expr, on_axis = sympy.Tuple(formula.expr, formula.on_axis or 0).xreplace(lookups)
        expr, on_axis = sympy.Tuple(expr, on_axis).replace(Rising, rising)
    return replace(formula, expr=expr, on_axis=None if formula.on_axis is None else on_axis)
