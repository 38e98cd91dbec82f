"""The formulas that the solver samples, as records for the template."""

import collections
import functools
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate, chain

import sympy
from sympy.functions.elementary.piecewise import ExprCondPair

from pfdgen.emit.arguments import Signature, list_arguments
from pfdgen.emit.fields import list_constants, list_poles, list_polygons
from pfdgen.emit.iterate import iterate
from pfdgen.emit.printer import MATH_FUNCTIONS, Assignments, KernelCall, names_in, print_code
from pfdgen.spec.lookups import Lookup
from pfdgen.spec.problem import Formula, Place
from pfdgen.spec.shapes import Polygon
from pfdgen.symbolic.data import varies
from pfdgen.symbolic.levels import ANY_DEGREE, degree, find_levels
from pfdgen.symbolic.scheme import Scheme

_FILLS = re.compile(
    r"(k.|q|source|capacity|initial.*|steady|(region|store|latent|melted)\d+)$"
)  # the fields that fill the body


class plain_number(KernelCall):
    """The value of a field that is just that. One function serves them all, whichever are equal."""


class sqrt(KernelCall):
    """A root that stays apart from the power that is taken of it."""


@dataclass(frozen=True)
class Staged:
    """A formula whose costly parts are computed once for each row, or each column, if they can."""

    row: Assignments
    column: Assignments
    kept: tuple[str, ...]  # those of `column` that the nodes read
    lookups: Assignments  # of u. They get a loop of their own, so that the nodes' is vectorised
    node: Assignments
    code: str

    def reads(self, coordinate: str) -> bool:
        """Whether its rows or nodes do."""
        return coordinate in names_in((self.row, self.node, self.code))


@dataclass(frozen=True)
class Function:
    """What computes the fields with these numbers."""

    name: str
    numbers: tuple[int, ...]
    arguments: Signature
    on_grid: Staged | None
    at_point: Staged | None
    on_axis: str | None


@dataclass(frozen=True)
class FormulaModule:
    """The levels are numbered after the fields, and the polygons' edges after them."""

    fields: tuple[Function, ...]
    plain: Mapping[int, tuple[str, str]]  # the name and code of each field that is a plain number
    levels: tuple[Function, ...]
    levels_of: Mapping[str, tuple[int, ...]]  # those at which each field may jump
    poles_of: Mapping[str, list[int]]  # and those at which it may be infinite
    degrees: dict[int, list[int]]  # of each level, in each coordinate
    polygons: Mapping[sympy.Tuple, Place]
    constants: Mapping[sympy.Expr, str]  # the code of each
    first_edge: int
    arguments: Mapping[str, Signature]  # of each exported kernel


def plan_formulas(scheme: Scheme, fields: Mapping[str, Formula]) -> FormulaModule:
    offered, polygons = list_arguments(scheme.problem), list_polygons(fields)
    numbered = {shape: sympy.Integer(n) for n, shape in enumerate(polygons)}
    axes = scheme.problem.axes

    def function(
        name: str, numbers: list[int], formula: Formula, grid: bool, point: bool
    ) -> Function:
        expr, limit = _fold(sympy.Tuple(formula.expr, formula.on_axis or 0).xreplace(numbered))
        code = (
            _stage(expr, axes, hoists=True) if grid else None,
            _stage(expr, axes, hoists=False) if point else None,
            None if formula.on_axis is None else print_code(limit),
        )
        arguments = Signature({"field": "int", **offered.types}).needed_by(code)
        return Function(name, tuple(numbers), arguments, *code)

    # The edges of cell data are known without a search, but walls are traced by their levels.
    found = {name: find_levels(formula.switches) for name, formula in fields.items()}
    for name in found.keys() - {"body"}:
        found[name] = tuple(level for level in found[name] if varies(level, conditions=True))
    poles = {name: list_poles(scheme, name, formula) for name, formula in fields.items()}
    every = chain(*found.values(), *poles.values())
    smooth = dict.fromkeys(f for f in every if not isinstance(f, Polygon))
    levels = {f: number for number, f in enumerate(smooth, len(fields))}
    degrees = {number: [degree(f, t) for t in axes] for f, number in levels.items()}
    starts = [*accumulate((len(p) // 2 for p in polygons), initial=len(fields) + len(levels))]
    edges = dict(zip(polygons, map(range, starts, starts[1:]), strict=True))
    levels_of = {
        name: tuple(chain(*([levels[f]] if f in levels else edges[f.vertices] for f in own)))
        for name, own in found.items()
    }

    alike, names, functions = collections.defaultdict(list), list(fields), []
    plain, cut = {}, any(each.switches or each.expr.has(Lookup) for each in fields.values())
    for number, (name, formula) in enumerate(fields.items()):
        if formula.expr.is_number and formula.on_axis is None:
            plain[number] = name, print_code(formula.expr)
        else:
            alike[formula.expr, formula.on_axis].append(number)
    if plain:
        formula = Formula(plain_number(sympy.Symbol("field")), scheme.q.place)
        functions.append(function("uniform", [*plain], formula, True, cut or scheme.cut))
    for numbers in alike.values():
        name = names[numbers[0]]
        # Walls sample their own data at scattered points, and any jump has the coefficients so.
        scattered = scheme.cut or (cut and any(_FILLS.match(names[n]) for n in numbers))
        oblique = any(sum(map(bool, degrees.get(n, (1, 1)))) > 1 for n in levels_of[name])
        scattered |= oblique or any(poles[names[n]] for n in numbers)
        functions.append(function(name, numbers, fields[name], True, scattered))
    level_functions = [
        function(f"level{n}", [n], Formula(f, scheme.q.place), ANY_DEGREE in degrees[n], True)
        for f, n in levels.items()
    ]
    constants = {expr: print_code(expr) for expr in list_constants(scheme, fields)}
    of_levels = offered.needed_by([level_functions, ["edges"] if polygons else []])
    return FormulaModule(
        fields=tuple(functions),
        plain=plain,
        levels=tuple(level_functions),
        levels_of=levels_of,
        poles_of={name: [levels[f] for f in own if f in levels] for name, own in poles.items()},
        degrees=degrees,
        polygons=polygons,
        constants=constants,
        first_edge=starts[0],
        arguments={
            "constants": offered.needed_by([*constants.values()]),
            "sample": offered.needed_by([f for f in functions + level_functions if f.on_grid]),
            "sample_points": offered.needed_by([f for f in functions if f.at_point]),
            "sample_levels": of_levels,
            "cross": of_levels,
        },
    )


def _fold(expr: sympy.Basic) -> sympy.Basic:
    """With a float for each number such as √2, so that the code's form is the same for √4."""
    parts = (each for each in expr.atoms(sympy.Pow, *MATH_FUNCTIONS) if each.is_number)
    values = {each: each.evalf() for each in parts if not each.has(Lookup, KernelCall, Polygon)}
    return expr.xreplace({e: v for e, v in values.items() if v.is_Float and math.isfinite(v)})


def _stage(expr: sympy.Expr, axes: tuple[sympy.Symbol, ...], hoists: bool) -> Staged:
    """Names the parts that are used twice, and if it `hoists`, those of a row or a column alone.

    A row runs along the last axis.
    """
    *leading, last = axes
    uses: collections.Counter[sympy.Basic] = collections.Counter()
    lines: dict[str, list[tuple[str, str]]] = {"row": [], "column": [], "lookup": [], "node": []}
    named: dict[sympy.Basic, sympy.Symbol] = {}
    kept: dict[str, None] = {}

    def count(node: sympy.Basic) -> None:
        uses[node] += 1
        for argument in node.args if uses[node] == 1 else ():
            count(argument)

    def stage_of(node: sympy.Basic) -> str:
        if not hoists or (node.has(*leading) and node.has(last)):
            return "lookup" if hoists and isinstance(node, iterate) else "node"
        return "column" if node.has(last) else "row"

    def walk(node: sympy.Basic, reader: str) -> sympy.Basic:
        if not node.free_symbols or node.is_Atom or (reader == "column" and not node.has(last)):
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

    count(expr := _share_powers(expr))
    code = print_code(walk(expr, "node"))
    row, column, lookups, node = map(tuple, lines.values())
    return Staged(row, column, tuple(kept), lookups, node, code)


def _share_powers(expr: sympy.Expr) -> sympy.Expr:
    """The powers of one base take one root and one division between them.

    The C++ compiler cannot find that itself, since it does not see which numbers are equal.
    """
    powers = [p for p in expr.atoms(sympy.Pow) if p.exp.is_Rational and p.exp.q <= 2]
    counts = collections.Counter(p.base for p in powers if _is_costly(p))

    @functools.cache
    def share(node: sympy.Basic) -> sympy.Basic:
        if not node.has(*powers):
            return node
        if node not in powers or counts[node.base] < 2 or not _is_costly(node):
            return _rebuild(node, [*map(share, node.args)])
        base = sqrt(share(node.base)) if node.exp.q == 2 else share(node.base)
        base = sympy.Pow(base, -1, evaluate=False) if node.exp < 0 else base
        return base if abs(node.exp.p) == 1 else sympy.Pow(base, abs(node.exp.p), evaluate=False)

    return share(expr) if max(counts.values(), default=0) > 1 else expr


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
