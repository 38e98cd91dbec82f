"""What the solver is told of a spec's data, and the files that hold their values."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import sympy

from pfdgen.runtime.model import data_file
from pfdgen.spec.algebra import choose, compare
from pfdgen.spec.errors import SpecError
from pfdgen.spec.lookups import lookups_in
from pfdgen.spec.problem import SIDES, Place, Problem, X, Y
from pfdgen.symbolic.calculus import ZERO
from pfdgen.symbolic.data import find_gap, find_uses, is_factor, is_straight
from pfdgen.symbolic.scheme import Datum, Scheme

Constants = Callable[[Place, Iterable[sympy.Expr]], list[Any]]


def gap_fields(scheme: Scheme, fields: Mapping[str, Datum]) -> dict[str, Datum]:
    """For each of the data that may fall short, a field that is positive where they do."""
    problem, gaps, spans = scheme.problem, {}, dict[Datum, sympy.Basic]()
    if not problem.data:
        return {}
    for side, conditions in scheme.sides.items():
        along = Y if side in SIDES[:2] else X
        for piece in (piece for piece in conditions if piece.span):
            start, stop = (end.expr for end in piece.span or ())
            within = compare(sympy.Ge, along, start) & compare(sympy.Le, along, stop)
            spans |= {datum: within for datum in (piece.value, piece.alpha) if datum}
    for datum in fields.values():
        _check_cells(datum, problem)
    for data in problem.data:
        parts = {
            datum: choose(spans.get(datum, sympy.true), gap, ZERO)
            for datum in fields.values()
            if (gap := find_gap(datum.expr, data, problem)) != 0
        }
        if parts:
            gaps[f"gap{data.number}"] = Datum(sympy.Add(*parts.values()), next(iter(parts)).place)
    return gaps


def _check_cells(datum: Datum, problem: Problem) -> None:
    for lookup in lookups_in(datum.expr):
        if lookup.data.kind == "cells" and not all(is_straight(a, problem) for a in lookup.args):
            name, (x, y) = lookup.data.name, problem.coordinates
            cause = f"the cells of '{name}' must lie along the axes, so that they can be averaged"
            fix = f"write {name}({x}, {y}), {name}(2*{x} - 1, {y}) or the like, or use 'nodes'"
            raise SpecError(datum.place, cause, fix)


def use_constants(problem: Problem, fields: Mapping[str, Datum]) -> list[sympy.Expr]:
    uses = (use for datum in fields.values() for use in find_uses(datum.expr, problem))
    return [part for use in uses for part in (use.scale, use.shift)]


def describe_uses(datum: Datum, problem: Problem, constants: Constants) -> list[Any]:
    return [
        [u.data.number - 1, u.argument, u.axis, u.jumps, constants(datum.place, (u.scale, u.shift))]
        for u in find_uses(datum.expr, problem)
    ]


def describe_data(
    scheme: Scheme, numbers: Mapping[str, int], place: Callable[[Place], str]
) -> list[dict[str, Any]]:
    problem = scheme.problem
    return [
        {
            "name": data.name,
            "kind": data.kind,
            "place": place(Place(problem.file, data.line, f"data.{data.name}")),
            "extent": data.extent,
            **data.values.describe(data.kind),
            "gap": numbers.get(f"gap{data.number}"),
            "is_k": any(is_factor(data, k.expr) for k in (scheme.kx, scheme.ky)),
        }
        for data in problem.data
    ]


def data_files(problem: Problem) -> dict[str, bytes]:
    return {data_file(data.number): data.values.array.tobytes() for data in problem.data}
