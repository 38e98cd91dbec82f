"""The fields that tell where a spec's data fall short of the formulas that use them."""

from collections.abc import Mapping

import sympy

from pfdgen.emit.iterate import at_nodes
from pfdgen.runtime.model import UNUSED, locate_side
from pfdgen.spec.algebra import choose, compare
from pfdgen.spec.errors import SpecError
from pfdgen.spec.lookups import Dataset, lookups_in
from pfdgen.spec.problem import COORDINATES, Condition, Formula, Problem
from pfdgen.symbolic.calculus import ZERO
from pfdgen.symbolic.data import find_arguments, find_gap, is_straight
from pfdgen.symbolic.scheme import Scheme


def gap_fields(scheme: Scheme, fields: Mapping[str, Formula]) -> dict[str, Formula]:
    """For each of the data that may fall short, a field that is positive where they do."""
    problem, gaps, spans = scheme.problem, {}, dict[Formula, sympy.Basic]()
    if not problem.data:
        return {}
    for side, conditions in scheme.sides.items():
        for piece in (piece for piece in conditions if piece.span or piece.where):
            spans |= {f: _within(piece, side) for f in (piece.value, piece.alpha) if f}
    for formula in fields.values():
        _check_cells(formula, problem)
    for data in problem.data:
        parts = {
            formula: choose(spans.get(formula, sympy.true), gap, ZERO)
            for formula in fields.values()
            if (gap := find_gap(formula.expr, data, problem)) != 0
        }
        if parts:
            gaps[f"gap{data.number}"] = Formula(sympy.Add(*parts.values()), next(iter(parts)).place)
    return gaps


def argument_fields(table: Dataset, problem: Problem) -> dict[str, tuple[Formula, int | None]]:
    """Each with its owner, as the model's Argument has them."""
    if table.kind != "table":
        return {}
    uses: list[tuple[Formula | None, sympy.Basic, int | None]] = []
    uses += [(formula, sympy.true, None) for formula in (*problem.k, problem.q, problem.source)]
    for owner, (side, pieces) in enumerate(problem.sides.items()):
        uses += [(f, _within(p, side), owner) for p in pieces for f in (p.value, p.alpha)]
    for owner, wall in enumerate(problem.walls, len(problem.sides) + 1):
        uses += [(f, sympy.true, owner) for f in (wall.condition.value, wall.condition.alpha)]
    found = {
        (choose(within, argument, sympy.Float(UNUSED)), owner): formula.place
        for formula, within, owner in uses
        if formula
        for argument in find_arguments(formula.expr, table)
    }
    return {
        f"argument{table.number}_{n}": (at_nodes(Formula(expr, place), len(problem.domain)), owner)
        for n, ((expr, owner), place) in enumerate(found.items(), 1)
    }


def needed_extent(data: Dataset, problem: Problem) -> list[list[float]]:
    """What is beyond the domain is not needed, unless some formula shifts or scales the data."""
    own = (each for f in problem.formulas for each in lookups_in(f.expr) if each.data is data)
    plain = all(each.args == COORDINATES[: len(each.args)] for each in own)
    bounds = problem.bounds if plain else data.extent
    return [[max(a, c), min(b, d)] for (a, b), (c, d) in zip(data.extent, bounds, strict=False)]


def _within(piece: Condition, side: str) -> sympy.Basic:
    if not piece.span:
        return piece.where.expr if piece.where else sympy.true
    along, (start, stop) = COORDINATES[1 - locate_side(side)[0]], piece.span
    return compare(sympy.Ge, along, start.expr) & compare(sympy.Le, along, stop.expr)


def _check_cells(formula: Formula, problem: Problem) -> None:
    for lookup in lookups_in(formula.expr):
        if lookup.data.kind == "cells" and not all(is_straight(a, problem) for a in lookup.args):
            name, (x, *others) = lookup.data.name, problem.coordinates[: len(lookup.args)]
            y = ", ".join(others)
            cause = f"the cells of '{name}' must lie along the axes, so that they can be averaged"
            fix = f"write {name}({x}, {y}), {name}(2*{x} - 1, {y}) or the like, or use 'nodes'"
            raise SpecError(formula.place, cause, fix)
