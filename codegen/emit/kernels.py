"""Deciding what the kernels of a problem compute, as records for the templates."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import sympy

from pfdgen.emit.arguments import Signature, list_arguments
from pfdgen.emit.fields import coefficient_fields
from pfdgen.emit.printer import MATH_FUNCTIONS, Assignments, KernelCall, print_code
from pfdgen.runtime.model import AXES, locate_side
from pfdgen.spec.lookups import Lookup
from pfdgen.spec.problem import COORDINATES, Formula, X, Y
from pfdgen.symbolic import box
from pfdgen.symbolic.scheme import Scheme

# A coefficient with more operations than this at each node is cheaper to load than to compute.
_CHEAP = 12

# Along each axis: the kernels' index, and their names for the links to the two neighbours.
_INDICES = "ij"
_LINKS = ("west", "east"), ("south", "north")
_HALF_HY, _REACH_Y = sympy.symbols("half_hy reach_y")
_STEPS = {_HALF_HY: "hy / 2", _REACH_Y: "1 / hy"}
_INTERIOR = {
    **dict(zip(box.FACES[1], (Y - _HALF_HY, Y + _HALF_HY), strict=True)),
    **dict.fromkeys(box.REACHES[1], _REACH_Y),
    box.SIZES[1]: box.HY,
}


@dataclass(frozen=True)
class Kernels:
    arguments: Signature
    tabulated: tuple[str, ...]
    keeps_load: bool
    reacts: bool
    row_scalars: Assignments
    graded: bool  # along y
    assumes_step: bool  # whether `interior` holds only for equal intervals of y
    steps: Assignments  # what replaces the geometry of y away from the sides
    interior: Assignments
    boundary: Assignments
    fixed: Assignments  # for each side, the test for its nodes, and whether one is a Dirichlet node
    robin: Assignments  # the same test, and the node's S α


def plan_kernels(scheme: Scheme, poles: Mapping[str, list[int]]) -> Kernels:
    coefficients = coefficient_fields(scheme)
    tabulated = tuple(
        name
        for name, formula in coefficients.items()
        # A step in time adds the capacities to the ground.
        if poles[name] or _needs_table(scheme, formula) or (name == "q" and scheme.problem.time)
    )
    *k, q = (sympy.S.One if name in tabulated else f.expr for name, f in coefficients.items())
    # A 1 stays a factor, so that another number in its place needs no compiling.
    *k, q = (sympy.Float(1) if expr == 1 else expr for expr in (*k, q))

    def stored(name: str, expr: sympy.Expr, ahead: int | None = None) -> sympy.Expr:
        index = ", ".join(f"{i} + 1" if axis == ahead else i for axis, i in enumerate(_INDICES))
        return sympy.Symbol(f"{name}_table[{index}]") if name in tabulated else expr

    entries = {
        _LINKS[axis][end]: stored(f"k{AXES[axis]}", link, axis if end else None)
        for (axis, end), link in box.links(k).items()
    }
    if (reaction := stored("q", box.VOLUME * q)) != 0:
        entries["reaction"] = reaction
    graded = not scheme.problem.gradings[1].uniform
    uniform = {entry: expr.xreplace({} if graded else _INTERIOR) for entry, expr in entries.items()}
    steps = [step for step in _STEPS if any(expr.has(step) for expr in uniform.values())]
    boundary = _node(entries)
    return Kernels(
        arguments=list_arguments(scheme.problem).needed_by(boundary),
        tabulated=tabulated,
        keeps_load=_is_slow(scheme.source) or bool(scheme.cut or poles["source"]),
        reacts="reaction" in entries,
        row_scalars=_geometry(0, [*entries.values(), box.SIZES[0]]),
        graded=graded,
        assumes_step=uniform != entries,
        steps=tuple((step.name, _STEPS[step]) for step in steps),
        interior=_node(uniform),
        boundary=boundary,
        fixed=tuple(_side_terms(scheme, "dirichlet", "FIXED")),
        robin=tuple(_side_terms(scheme, "robin", "ROBIN")),
    )


def _needs_table(scheme: Scheme, formula: Formula) -> bool:
    """Averages, the axis and the two halves of a periodic seam have no single closed form."""
    seams = {t for n, t in enumerate(COORDINATES) if scheme.problem.side_kind(n, 0) == "periodic"}
    if scheme.kappa and formula.expr != 0:  # a step in ∫ κ du scales the tables
        return True
    special = formula.switches or formula.on_axis is not None or seams & formula.expr.free_symbols
    return (
        bool(special or scheme.cut or formula.expr.has(Lookup, KernelCall))
        or _cost(formula.expr) > _CHEAP
    )


def _is_slow(formula: Formula) -> bool:
    """Whether sampling takes an average, or several library calls at each node."""
    calls = formula.expr.atoms(*MATH_FUNCTIONS)
    powers = [power for power in formula.expr.atoms(sympy.Pow) if not (2 * power.exp).is_Integer]
    costly = sum(call.has(X) and call.has(Y) for call in (*calls, *powers)) > 1
    return bool(formula.switches or formula.expr.has(Lookup, KernelCall) or costly)


def _cost(expr: sympy.Basic) -> int:
    """Operations at each node. What does not vary along a row is computed once for the row."""
    if expr.is_Atom or not expr.has(Y):
        return 0
    if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
        return _cost(expr.base) + int(expr.exp).bit_length()
    if expr.is_Add or expr.is_Mul:
        return sum(_cost(argument) + argument.has(Y) for argument in expr.args)
    return _CHEAP + 1


def _geometry(axis: int, exprs: Iterable[sympy.Expr]) -> Assignments:
    """Reads what they need of the box along one axis."""
    table, index = f"g{AXES[axis]}", _INDICES[axis]
    (low, high), (back, forth) = box.FACES[axis], box.REACHES[axis]
    rows = {COORDINATES[axis]: "POINT", low: "FACE", high: "FACE", box.SIZES[axis]: "SIZE"}
    used = set().union(*(expr.free_symbols for expr in exprs))
    return tuple(
        (symbol.name, f"{table}[{row}, {index}{' + 1' if symbol in (high, forth) else ''}]")
        for symbol, row in (rows | {back: "REACH", forth: "REACH"}).items()
        if symbol in used
    )


def _node(entries: Mapping[str, sympy.Expr]) -> Assignments:
    code = ((entry, print_code(expr)) for entry, expr in entries.items())
    return (*_geometry(1, entries.values()), *code)


def _side_terms(scheme: Scheme, kind: str, row: str) -> Iterator[tuple[str, str]]:
    for side, pieces in scheme.sides.items():
        if any(piece.kind == kind for piece in pieces):
            axis, end = locate_side(side)
            entry = f"g{AXES[1 - axis]}[{row}_{('LOW', 'HIGH')[end]}, {_INDICES[1 - axis]}]"
            yield f"{_INDICES[axis]} == box[{side.upper()}]", entry
