"""The formulas that the solver samples, as records for the template."""

import collections
from collections.abc import Mapping
from dataclasses import dataclass

import sympy
from sympy.functions.elementary.piecewise import ExprCondPair

from pfdgen.emit.printer import Assignments, called_functions, print_code
from pfdgen.spec.problem import X, Y
from pfdgen.symbolic.levels import degree, find_levels
from pfdgen.symbolic.scheme import Datum


@dataclass(frozen=True)
class Staged:
    """A formula whose costly parts are computed once for each row, or each column, if they can."""

    row: Assignments
    column: Assignments
    kept: tuple[str, ...]  # those of `column` that the nodes read
    node: Assignments
    code: str


@dataclass(frozen=True)
class Function:
    """What computes the fields with these numbers."""

    name: str
    numbers: tuple[int, ...]
    parameters: tuple[tuple[str, int], ...]
    on_grid: Staged | None
    at_point: Staged | None
    on_axis: str | None


@dataclass(frozen=True)
class Formulas:
    """The levels are numbered after the fields."""

    fields: tuple[Function, ...]
    levels: tuple[Function, ...]
    levels_of: Mapping[str, tuple[int, ...]]  # those at which each field may jump
    degrees: Mapping[int, tuple[int, int]]
    calls: tuple[str, ...]


def plan_formulas(fields: Mapping[str, Datum], parameters: list[sympy.Symbol]) -> Formulas:
    def function(name: str, numbers: list[int], datum: Datum, grid: bool, point: bool) -> Function:
        used = sympy.Tuple(datum.expr, datum.on_axis or 0).free_symbols
        return Function(
            name=name,
            numbers=tuple(numbers),
            parameters=tuple((p.name, n) for n, p in enumerate(parameters) if p in used),
            on_grid=_stage(datum.expr, hoists=True) if grid else None,
            at_point=_stage(datum.expr, hoists=False) if point else None,
            on_axis=None if datum.on_axis is None else print_code(datum.on_axis),
        )

    alike, names = collections.defaultdict(list), list(fields)
    levels: dict[sympy.Expr, int] = {}
    levels_of = {}
    for number, (name, datum) in enumerate(fields.items()):
        alike[datum.expr, datum.on_axis].append(number)
        found = find_levels(datum.switches)
        levels_of[name] = tuple(levels.setdefault(f, len(fields) + len(levels)) for f in found)
    degrees = {number: (degree(f, X), degree(f, Y)) for f, number in levels.items()}

    functions = []
    for numbers in alike.values():
        name = names[numbers[0]]
        oblique = any(min(degrees[level]) for level in levels_of[name])
        functions.append(function(name, numbers, fields[name], True, oblique))
    level_functions = [
        function(f"level{n}", [n], Datum(f, fields["kx"].place), max(degrees[n]) > 2, True)
        for f, n in levels.items()
    ]
    calls = called_functions(repr((functions, level_functions)))
    return Formulas(tuple(functions), tuple(level_functions), levels_of, degrees, calls)


def _stage(expr: sympy.Expr, hoists: bool) -> Staged:
    """Names the parts that are used twice, and if it `hoists`, those of a single coordinate."""
    uses: collections.Counter[sympy.Basic] = collections.Counter()
    lines: dict[str, list[tuple[str, str]]] = {"row": [], "column": [], "node": []}
    named: dict[sympy.Basic, sympy.Symbol] = {}
    kept: dict[str, None] = {}

    def count(node: sympy.Basic) -> None:
        uses[node] += 1
        for argument in node.args if uses[node] == 1 else ():
            count(argument)

    def stage_of(node: sympy.Basic) -> str:
        if not hoists or (node.has(X) and node.has(Y)):
            return "node"
        return "column" if node.has(Y) else "row"

    def walk(node: sympy.Basic, reader: str) -> sympy.Basic:
        if not node.free_symbols or node.is_Atom or (reader == "column" and not node.has(Y)):
            return node
        stage = stage_of(node)
        if not isinstance(node, sympy.Expr) or not (stage == "node" or _is_costly(node)):
            stage = reader
        if node not in named:
            rebuilt = _rebuild(node, [walk(argument, stage) for argument in node.args])
            if stage == reader and not (uses[node] > 1 and _is_costly(node)):
                return rebuilt
            named[node] = sympy.Symbol(f"part{len(named) + 1}")
            lines[stage].append((named[node].name, print_code(rebuilt)))
        if stage == "column" != reader:
            kept[named[node].name] = None
        return named[node]

    count(expr)
    code = print_code(walk(expr, "node"))
    row, column, node = map(tuple, lines.values())
    return Staged(row, column, tuple(kept), node, code)


def _is_costly(node: sympy.Basic) -> bool:
    """Whether it is a number that takes a call or a division."""
    if not isinstance(node, sympy.Expr) or node.is_Atom:
        return False
    if node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer and node.exp > 0):
        return any(map(_is_costly, node.args))
    return True


def _rebuild(node: sympy.Basic, arguments: list[sympy.Basic]) -> sympy.Basic:
    """With no simplification: sympy would reorder conditions, and can take for ever."""
    if isinstance(node, ExprCondPair):
        return ExprCondPair(*arguments)
    return node.func(*arguments, evaluate=False)
