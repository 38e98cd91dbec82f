"""Numbering the formulas that the solver samples."""

from collections.abc import Mapping
from itertools import chain

import sympy

from pfdgen.emit.data import argument_fields, gap_fields
from pfdgen.emit.iterate import iterate_fields
from pfdgen.emit.timing import time_fields
from pfdgen.runtime.model import AXES
from pfdgen.spec.problem import Formula, Place
from pfdgen.spec.shapes import Polygon
from pfdgen.symbolic.data import find_thresholds, find_uses
from pfdgen.symbolic.levels import find_poles
from pfdgen.symbolic.scheme import Scheme


def coefficient_fields(scheme: Scheme) -> dict[str, Formula]:
    """Those of the operator."""
    return {f"k{axis}": k for axis, k in zip(AXES, scheme.k, strict=False)} | {"q": scheme.q}


def list_fields(scheme: Scheme) -> dict[str, Formula]:
    """Each under the name of its function in the kernels."""
    given: dict[str, Formula | None] = {**coefficient_fields(scheme), "source": scheme.source}
    for axis, grading in zip(AXES, scheme.problem.gradings, strict=False):
        given[f"{axis}_spacing"] = grading.spacing
        lines = enumerate(grading.lines, 1)
        given |= {f"{axis}_line{n}": line for n, line in lines if not line.expr.is_number}
    given |= {**iterate_fields(scheme), **time_fields(scheme.problem), "exact": scheme.exact}
    pieces = {**scheme.sides} | {f"wall{n}": (c,) for n, c in enumerate(scheme.walls.values(), 1)}
    for side, conditions in pieces.items():
        for number, piece in enumerate(conditions):
            parts = piece.value, piece.alpha, *(piece.span or (None, None))
            indicators = piece.zone, piece.cover, piece.bare
            given |= zip(piece_fields(side, number), (*parts, *indicators), strict=True)
    given["body"] = scheme.body
    given |= {f"flux_{axis}": flux for axis, flux in zip(AXES, scheme.fluxes, strict=False)}
    given |= {f"region{n}": formula for n, formula in enumerate(scheme.regions.values(), 1)}
    for n, (area, where, piece) in enumerate(scheme.sheets.values(), 1):
        given |= {f"sheet{n}_area": area, f"sheet{n}_where": where, f"sheet{n}_value": piece.value}
    fields = {name: formula for name, formula in given.items() if formula}
    fields |= gap_fields(scheme, fields)
    for data in scheme.problem.data:
        fields |= {name: f for name, (f, _) in argument_fields(data, scheme.problem).items()}
    return fields


def list_poles(scheme: Scheme, name: str, formula: Formula) -> tuple[sympy.Expr, ...]:
    """The levels at which a field may be infinite, if it is integrated over cells or walls."""
    is_k, owner = name[1:] in AXES and name[0] == "k", name.partition("_")[0].rstrip("0123456789")
    integrated = is_k or owner in ("q", "source", "wall", *scheme.sides)
    return find_poles(formula.expr, scheme.problem, inverse=is_k) if integrated else ()


def list_polygons(fields: Mapping[str, Formula]) -> dict[sympy.Tuple, Place]:
    """Their vertices, each with the place of a formula that has them."""
    return {
        shape.vertices: formula.place
        for formula in fields.values()
        for shape in sorted(formula.expr.atoms(Polygon), key=sympy.default_sort_key)
    }


def list_constants(scheme: Scheme, fields: Mapping[str, Formula]) -> list[sympy.Expr]:
    """The vertices, sources, rates, and placing and thresholds of data, unless they are numbers."""
    given = [part.expr for s in scheme.problem.sources for part in (*s.at, s.rate)]
    rates = [p.spreads for p in scheme.problem.parameters] + [
        c.rate for c in scheme.problem.conditions
    ]
    given += [rate.expr for rate in rates if rate]
    for formula in fields.values():
        given += [part for use in find_uses(formula.expr, scheme.problem) for part in use.line]
    for data in scheme.problem.data:
        given += [value for _, value, _ in find_thresholds(data, scheme.problem)]
    return [*dict.fromkeys(c for c in chain(given, *list_polygons(fields)) if not c.is_number)]


def piece_fields(side: str, number: int) -> list[str]:
    piece = f"{side}{number + 1 if number else ''}"
    data = [f"{piece}_{part}" for part in ("value", "alpha", "start", "stop")]
    return data + [f"{indicator}_of_{piece}" for indicator in ("zone", "cover", "bare")]
