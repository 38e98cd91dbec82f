"""The condition on a wall, or on a piece of a side. Each comes down to one of three types."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import sympy

from pfdgen.spec.algebra import apply
from pfdgen.spec.document import Node
from pfdgen.spec.errors import SpecError, blame
from pfdgen.spec.formulas import Scope, read_formula, read_optional
from pfdgen.spec.lookups import Lookup
from pfdgen.spec.problem import COORDINATES, Condition, Formula, Kind, Place, T, U

KEYS = "type", "value", "alpha", "h", "ambient", "emissivity", "rate"
ZEROS = {"kelvin": sympy.Integer(0), "celsius": sympy.Rational("273.15")}  # in kelvin

_SIGMA = sympy.Rational("5.670374419e-8")  # Stefan and Boltzmann's constant, in W / (m² K⁴)
_FILM = "h", "ambient", "emissivity"
# Each type's keys, and its kind.
_TYPES: Mapping[str, tuple[tuple[str, ...], Kind]] = {
    "dirichlet": (("value",), "dirichlet"),
    "neumann": (("value", "rate"), "neumann"),
    "robin": (("value", "alpha"), "robin"),
    "axis": ((), "axis"),
    "periodic": ((), "periodic"),
    "insulated": ((), "neumann"),
    "floating": (("rate",), "dirichlet"),
}
_NAMES = {name: name for name in _TYPES} | {"1": "dirichlet", "2": "neumann", "3": "robin"}


class Scopes(NamedTuple):
    """For a condition's data, and for its constants."""

    data: Scope
    constants: Scope
    zero: sympy.Expr | None  # u = 0 in kelvin, if the spec gives `temperature`


def read_condition(fields: dict[str, Node], place: Place, scopes: Scopes) -> Condition:
    if "type" not in fields:
        return _read_film(fields, place, scopes)
    name = fields["type"].choice(_NAMES, "type of side")
    allowed, kind = _TYPES[name]
    for key in (key for key in fields if key not in (*allowed, "type")):
        fix = {"alpha": "remove it, or make the type robin"}.get(key, "remove it")
        fix = "leave out 'type', and give 'h' and 'ambient' alone" if key in _FILM else fix
        raise SpecError(fields[key].place, f"a side of type {name} takes no '{key}'", fix)
    if "rate" in fields and "value" in fields:
        fix = "give the total as 'rate', or the inflow for each unit of area as 'value'"
        raise SpecError(fields["rate"].place, "'rate' and 'value' exclude each other", fix)
    scope = scopes.data if kind == "dirichlet" else scopes.data.with_solution()
    value, alpha = (read_optional(fields.get(key), scope) for key in ("value", "alpha"))
    rate = read_optional(fields.get("rate"), scopes.constants)
    if rate or name in ("insulated", "floating"):
        value = Formula(sympy.S.Zero, place)
    return Condition(kind, place, None, value, alpha, rate=rate, floats=name == "floating")


def _read_film(fields: dict[str, Node], place: Place, scopes: Scopes) -> Condition:
    """The inflow h (ambient − u) + ε σ (ambient⁴ − u⁴), as α (ambient − u)."""
    if not fields.keys() & {*_FILM}:
        raise SpecError(place, "the key 'type' is missing", "add it, or give 'h' and 'ambient'")
    for key in (key for key in fields if key not in _FILM):
        raise SpecError(
            fields[key].place, f"'{key}' does not go with 'h' and 'ambient'", "remove it"
        )
    if "ambient" not in fields or len(fields) == 1:
        lacking = "h" if "ambient" in fields else "ambient"
        raise SpecError(place, f"the key '{lacking}' is missing", "write {h: 25, ambient: 20}")
    ambient, of_u = read_formula(fields["ambient"], scopes.data), scopes.data.with_solution()
    h, emissivity = (read_optional(fields.get(key), of_u) for key in ("h", "emissivity"))
    with blame(place):
        alpha = h.expr if h else sympy.S.Zero
        if emissivity:
            alpha = apply(sympy.Add, alpha, _radiation(emissivity, ambient, scopes.zero))
        value = apply(sympy.Mul, alpha, ambient.expr)
    given = h or emissivity or ambient
    limits = [(h, "h is negative")] if h else []
    if emissivity:
        outside = "an emissivity lies between 0 and 1"
        limits += [(emissivity, outside), (replace(emissivity, expr=1 - emissivity.expr), outside)]
        kelvin = replace(ambient, expr=ambient.expr + scopes.zero)
        limits.append((kelvin, "the ambient is below absolute zero; check 'temperature'"))
    for formula, cause in limits:
        if formula.expr.is_negative:
            raise SpecError(formula.place, cause)
    law = Formula(value, ambient.place), Formula(alpha, given.place)
    free = (each for each in limits if each[0].expr.free_symbols)
    constant = tuple(each for each in free if not each[0].expr.has(U, T, Lookup, *COORDINATES))
    return Condition("robin", place, None, *law, limits=constant)


def _radiation(emissivity: Formula, ambient: Formula, zero: sympy.Expr | None) -> sympy.Expr:
    if zero is None:
        fix = "add 'temperature: kelvin' or 'temperature: celsius' at the top of the spec"
        raise SpecError(emissivity.place, "radiation needs to know the scale of u", fix)
    inner, outer = U + zero, ambient.expr + zero
    return emissivity.expr * _SIGMA * (inner**2 + outer**2) * (inner + outer)
