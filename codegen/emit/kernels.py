"""Deciding what the kernels of a problem compute, as records for the templates."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import sympy

from pfdgen.emit.arguments import Signature, list_arguments
from pfdgen.emit.fields import coefficient_fields
from pfdgen.emit.printer import MATH_FUNCTIONS, Assignments, KernelCall, print_code
from pfdgen.runtime.model import AXES, locate_side
from pfdgen.spec.lookups import Lookup
from pfdgen.spec.problem import COORDINATES, Formula, Y
from pfdgen.symbolic import box
from pfdgen.symbolic.scheme import Scheme

# A coefficient with more operations than this at each node is cheaper to load than to compute.
_CHEAP = 12

# By the number of axes: the kernels' index along each, and where a table has the next node's link.
# An array is rows along the last axis, so in space the row i is the m-th of the l-th slice.
_INDICES = {2: "ij", 3: "lmj"}
_NEXT = {2: ("i + 1, j", "i, j + 1"), 3: ("after, j", "i + 1, j", "i, j + 1")}
_HALF_HY, _REACH_Y = sympy.symbols("half_hy reach_y")
_STEPS = {_HALF_HY: "hy / 2", _REACH_Y: "1 / hy"}
_INTERIOR = {
    **dict(zip(box.FACES[1], (Y - _HALF_HY, Y + _HALF_HY), strict=True)),
    **dict.fromkeys(box.REACHES[1], _REACH_Y),
    box.SIZES[1]: box.HY,
}


@dataclass(frozen=True)
class Kernels:
    """In space every node is as one on the `boundary`, with no terms for the sides."""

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
    coefficients, axes = coefficient_fields(scheme), len(scheme.k)
    # A step in time adds the capacities to the ground, and in space the sides' films go there too.
    filmed = axes > 2 and any(piece.alpha for side in scheme.sides.values() for piece in side)
    tabulated = tuple(
        name
        for name, formula in coefficients.items()
        if poles[name]
        or _needs_table(scheme, formula)
        or (name == "q" and (scheme.problem.time or filmed))
    )
    *k, q = (sympy.S.One if name in tabulated else f.expr for name, f in coefficients.items())
    # A 1 stays a factor, so that another number in its place needs no compiling.
    *k, q = (sympy.Float(1) if expr == 1 else expr for expr in (*k, q))

    def stored(name: str, expr: sympy.Expr, index: str = "i, j") -> sympy.Expr:
        return sympy.Symbol(f"{name}_table[{index}]") if name in tabulated else expr

    entries = {
        box.WAYS[axis][end]: stored(f"k{AXES[axis]}", link, *_NEXT[axes][axis : axis + end])
        for (axis, end), link in box.links(k).items()
    }
    if (reaction := stored("q", box.volume(axes) * q)) != 0:
        entries["reaction"] = reaction
    graded = axes > 2 or not scheme.problem.gradings[1].uniform
    uniform = {entry: expr.xreplace({} if graded else _INTERIOR) for entry, expr in entries.items()}
    steps = [step for step in _STEPS if any(expr.has(step) for expr in uniform.values())]
    boundary = _node(entries, axes)
    return Kernels(
        arguments=list_arguments(scheme.problem).needed_by(boundary),
        tabulated=tabulated,
        keeps_load=_is_slow(scheme.source, axes) or bool(scheme.cut or poles["source"]),
        reacts="reaction" in entries,
        row_scalars=_geometry(range(axes - 1), axes, [*entries.values(), box.volume(axes)]),
        graded=graded,
        assumes_step=uniform != entries,
        steps=tuple((step.name, _STEPS[step]) for step in steps),
        interior=_node(uniform, axes),
        boundary=boundary,
        fixed=tuple(_side_terms(scheme, "dirichlet", "FIXED")),
        robin=tuple(_side_terms(scheme, "robin", "ROBIN")),
    )


def _needs_table(scheme: Scheme, formula: Formula) -> bool:
    """Averages, the axis and the two halves of a periodic seam have no single closed form."""
    axes = scheme.problem.axes
    seams = {t for n, t in enumerate(axes) if scheme.problem.side_kind(n, 0) == "periodic"}
    if scheme.kappa and formula.expr != 0:  # a step in ∫ κ du scales the tables
        return True
    special = formula.switches or formula.on_axis is not None or seams & formula.expr.free_symbols
    return (
        bool(special or scheme.cut or formula.expr.has(Lookup, KernelCall))
        or _cost(formula.expr, axes[-1]) > _CHEAP
    )


def _is_slow(formula: Formula, axes: int) -> bool:
    """Whether sampling takes an average, or several library calls at each node."""
    calls = formula.expr.atoms(*MATH_FUNCTIONS)
    powers = [power for power in formula.expr.atoms(sympy.Pow) if not (2 * power.exp).is_Integer]
    *leading, last = COORDINATES[:axes]
    costly = sum(call.has(*leading) and call.has(last) for call in (*calls, *powers)) > 1
    return bool(formula.switches or formula.expr.has(Lookup, KernelCall) or costly)


def _cost(expr: sympy.Basic, along: sympy.Symbol) -> int:
    """Operations at each node. What does not vary along a row is computed once for the row."""
    if expr.is_Atom or not expr.has(along):
        return 0
    if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
        return _cost(expr.base, along) + int(expr.exp).bit_length()
    if expr.is_Add or expr.is_Mul:
        return sum(_cost(argument, along) + argument.has(along) for argument in expr.args)
    return _CHEAP + 1


def _geometry(along: Iterable[int], axes: int, exprs: Iterable[sympy.Expr]) -> Assignments:
    """Reads what they need of the box along some of the axes."""
    used, lines = set().union(*(expr.free_symbols for expr in exprs)), []
    for axis in along:
        table, index = f"g{AXES[axis]}", _INDICES[axes][axis]
        (low, high), (back, forth) = box.FACES[axis], box.REACHES[axis]
        rows = {COORDINATES[axis]: "POINT", low: "FACE", high: "FACE", box.SIZES[axis]: "SIZE"}
        lines += [
            (symbol.name, f"{table}[{row}, {index}{' + 1' if symbol in (high, forth) else ''}]")
            for symbol, row in (rows | {back: "REACH", forth: "REACH"}).items()
            if symbol in used
        ]
    return tuple(lines)


def _node(entries: Mapping[str, sympy.Expr], axes: int) -> Assignments:
    code = ((entry, print_code(expr)) for entry, expr in entries.items())
    return (*_geometry([axes - 1], axes, entries.values()), *code)


def _side_terms(scheme: Scheme, kind: str, row: str) -> Iterator[tuple[str, str]]:
    for side, pieces in scheme.sides.items() if len(scheme.k) == 2 else ():
        if any(piece.kind == kind for piece in pieces):
            axis, end = locate_side(side)
            entry = f"g{AXES[1 - axis]}[{row}_{('LOW', 'HIGH')[end]}, {_INDICES[2][1 - axis]}]"
            yield f"{_INDICES[2][axis]} == box[{side.upper()}]", entry
