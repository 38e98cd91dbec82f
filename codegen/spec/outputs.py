"""The `outputs` of a spec: formulas of the parameters, of earlier outputs, and of figures."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import sympy

from pfdgen.spec import limits
from pfdgen.spec.document import Node
from pfdgen.spec.errors import SpecError, blame, quoted, suggest
from pfdgen.spec.formulas import Scope, parse_formula, read_formula
from pfdgen.spec.parameters import check_name
from pfdgen.spec.problem import Problem
from pfdgen.spec.tokens import FIGURE

_OF_SURFACE = "area", "flow", "mean", "min", "max"
_OF_VOLUME = "volume", "integral", "mean", "min", "max"


def read_outputs(node: Node, problem: Problem) -> dict[str, sympy.Expr]:
    _check_names(problem)
    outputs: dict[str, sympy.Expr] = {}
    entries = node.named("{power: -heater.flow}", limits.PARTS)
    for name, entry in entries.items():
        check_name(name, entry, ("t",) * bool(problem.time), "an output")
        scope = _scope(entry, problem, outputs)
        if name in scope.symbols:
            raise SpecError(entry.place, f"'{name}' is a parameter already", "rename the output")
        later = dict.fromkeys(entries, "an output can use only those before it")
        outputs[name] = read_formula(
            entry, replace(scope, refusals={**scope.refusals, **later})
        ).expr
    return outputs


def read_until(node: Node, problem: Problem) -> sympy.Expr:
    """By how much the condition holds, so that the moment at which it begins to can be found."""

    def margin(part: sympy.Basic) -> sympy.Expr:
        if isinstance(part, sympy.Rel):
            return part.gts - part.lts
        if isinstance(part, sympy.Not):
            return -margin(part.args[0])
        if not part.args:
            raise SpecError(node.place, "the condition depends on no figure")
        extreme = sympy.Min if isinstance(part, sympy.And) else sympy.Max
        return extreme(*map(margin, part.args), evaluate=False)

    scope = _scope(node, problem, problem.outputs)
    with blame(node.place):
        return margin(parse_formula(node.text("body.max < 100"), scope, is_condition=True))


def _scope(entry: Node, problem: Problem, outputs: Iterable[str]) -> Scope:
    """Refuses an entry that names an unknown figure."""
    figures = _list_figures(problem)
    for figure in re.findall(rf"(?<![\w.]){FIGURE}", entry.text("body.max - 20")):
        _check_figure(figure, figures, entry)
    symbols = {p.name: p.symbol for p in problem.parameters if not p.spreads}
    symbols |= {name: sympy.Symbol(name, real=True) for name in (*figures, *outputs)}
    refusals = dict.fromkeys((*problem.coordinates, "u"), "use a figure, such as body.max")
    return Scope(symbols | ({"t": sympy.Symbol("t", real=True)} if problem.time else {}), refusals)


def _check_names(problem: Problem) -> None:
    sides, walls = problem.sides, [wall.name for wall in problem.walls]
    for sheet in problem.sheets:
        if sheet.name.lower() in sides or sheet.name in walls:
            cause = f"'{sheet.name}' is the name of a side or a wall already"
            raise SpecError(sheet.condition.place, cause, "choose another name")
        walls.append(sheet.name)
    pieces = [piece for side in problem.sides.values() for piece in side if piece.name]
    for piece in (piece for piece in pieces if piece.name.lower() in sides or piece.name in walls):
        cause = f"'{piece.name}' is the name of a side, a wall or a surface already"
        raise SpecError(piece.place, cause, "choose another name")


def _list_figures(problem: Problem) -> Counter[str]:
    """With how many things each may mean."""
    pieces = (piece for side in problem.sides.values() for piece in side if piece.name)
    surfaces = (each.name for kind in (problem.walls, problem.sheets, pieces) for each in kind)
    of_surface = *_OF_SURFACE, *["total"] * bool(problem.time)
    of_probe = "u", *(f"flux_{axis}" for axis in problem.coordinates)
    kinds = (
        ({*problem.sides, *surfaces}, of_surface),
        (["body", *(region.name for region in problem.regions)], _OF_VOLUME),
        ([probe.name for probe in problem.points if probe.name], of_probe),
    )
    return Counter(
        f"{name}.{key}" for names, keys in kinds for name in sorted(names) for key in keys
    )


def _check_figure(figure: str, figures: Counter[str], entry: Node) -> None:
    name = figure.partition(".")[0]
    if figures[figure] > 1:
        cause = f"{quoted(figure)} is ambiguous: two things are called '{name}'"
        raise SpecError(entry.place, cause, "rename one of them")
    if not figures[figure]:
        own = [each for each in figures if each.startswith(f"{name}.")]
        names = [*dict.fromkeys(each.partition(".")[0] for each in figures)]
        fix = f"use {', '.join(own)}" if own else suggest(name, names)
        raise SpecError(entry.place, f"unknown figure {quoted(figure)}", fix)
