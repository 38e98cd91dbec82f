"""The `walls`, `surfaces`, `regions`, `sources` and `probes` of a spec."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations

import sympy

from pfdgen.runtime.model import side_names
from pfdgen.spec import limits
from pfdgen.spec.algebra import choose
from pfdgen.spec.boundary import read_name
from pfdgen.spec.conditions import KEYS, Scopes, read_condition
from pfdgen.spec.document import Node
from pfdgen.spec.errors import SpecError
from pfdgen.spec.formulas import Scope, read_formula, read_optional, read_where
from pfdgen.spec.lookups import lookups_in
from pfdgen.spec.problem import (
    COORDINATES,
    Condition,
    Formula,
    Place,
    Probe,
    Region,
    Sheet,
    Source,
    Wall,
)

_FLAT = "a part of the wall has no thickness; for such a sheet, use 'surfaces'"
_TINY = sympy.Float(1e-300)  # taken from a size, it makes just 0 negative
_OF_SHEETS = "dirichlet", "floating", "insulated"
_OF_REGIONS = "where", "k", "q", "F", "rate", "c", "latent", "initial"


def read_walls(node: Node, scopes: Scopes) -> tuple[Wall, ...]:
    walls = []
    for name, entry in _named(node, '{pipe: {remove: "disc(0, 0, 1)", type: dirichlet}}'):
        if name.lower() in side_names(axes := scopes.data.axes):
            whole = "rectangle" if axes == 2 else "box"
            cause = f"'{name}' is a side of the {whole}, which has an outflow of its own"
            raise SpecError(entry.place, cause, f"rename the wall, say to {name}_wall")
        fields = entry.fields(("keep", "remove", *KEYS))
        if len(given := [key for key in ("keep", "remove") if key in fields]) != 1:
            fix = "write 'keep: CONDITION' for the body's side of it, or 'remove' for the other"
            raise SpecError(entry.place, "a wall needs either 'keep' or 'remove'", fix)
        where = read_where(fields.pop(given[0]), scopes.data).expr
        condition = read_condition(fields, entry.place, scopes)
        if condition.kind in ("axis", "periodic"):
            fix = "use dirichlet, neumann or robin"
            raise SpecError(entry.place, f"a wall cannot be of type {condition.kind}", fix)
        excluded, place = sympy.Not(where) if given == ["keep"] else where, entry.place
        # A Neumann wall holds no nodes, so a size of 0 simply takes it away.
        thicknesses = () if condition.kind == "neumann" else _thicknesses(excluded)
        sizes = [Formula(abs(size) - _TINY, place) for size in thicknesses]
        if any(size.expr.is_negative for size in sizes):
            raise SpecError(place, _FLAT)
        bounds = *condition.limits, *((size, _FLAT) for size in sizes if size.expr.free_symbols)
        walls.append(Wall(name, excluded, replace(condition, limits=bounds)))
    return tuple(walls)


def _thicknesses(shape: sympy.Basic) -> Iterator[sympy.Expr]:
    """Of its strips that include their edges. If one is 0, it would hold just the nodes on it."""
    sizes = []
    if isinstance(shape, sympy.And | sympy.Or):
        yield from (size for part in shape.args for size in _thicknesses(part))
    if isinstance(shape, sympy.And):
        levels = [r.gts - r.lts for r in shape.args if isinstance(r, sympy.Le | sympy.Ge)]
        sizes = [first + second for first, second in combinations(levels, 2)]
    elif isinstance(shape, sympy.Le | sympy.Ge):
        size, rest = (shape.gts - shape.lts).as_independent(*COORDINATES, as_Add=True)
        sizes = [size] * isinstance(-rest, sympy.Abs)
    yield from (size for size in sizes if not (size.has(*COORDINATES) or lookups_in(size)))


def read_sheets(node: Node, scopes: Scopes) -> Iterator[Sheet]:
    for name, entry in _named(node, "{strip: {edge: y < 0.5, where: x < 1, type: dirichlet}}"):
        keys = "edge", "where", "type", "value", "rate", "resistance"
        fields = entry.fields(keys, required=("edge",))
        edge = read_where(fields.pop("edge"), scopes.data)
        if lookups_in(edge.expr):
            raise SpecError(edge.place, "an edge cannot use data", "draw it with shapes")
        where = (
            read_where(fields.pop("where"), scopes.data).expr if "where" in fields else sympy.true
        )
        if fields.keys() >= {"type", "resistance"}:
            raise SpecError(entry.place, "a surface with a type takes no resistance", "remove one")
        if "type" in fields:
            fields["type"].choice({each: each for each in _OF_SHEETS}, "type of surface")
            condition = read_condition(fields, entry.place, scopes)
        elif fields.keys() - {"resistance"}:
            fix = "add 'type: dirichlet' for a value, or 'type: floating' for a rate"
            raise SpecError(entry.place, "the key 'type' is missing", fix)
        elif resistance := read_optional(fields.get("resistance"), scopes.data):
            if resistance.expr.is_negative:
                raise SpecError(resistance.place, "the resistance is negative")
            condition = Condition("contact", entry.place, value=resistance)
        else:
            condition = Condition("measuring", entry.place)
        yield Sheet(name, edge.expr, where, condition)


def read_regions(node: Node, scope: Scope) -> list[tuple[Region, dict[str, Node]]]:
    """Each with the keys that it sets. It yields to a later region that sets one of them too."""
    read = []
    for name, entry in _named(node, '{core: {where: "disc(0, 0, 1)", k: 50}}'):
        fields = entry.fields(_OF_REGIONS, required=("where",))
        if "rate" in fields and fields.setdefault("F", fields["rate"]) is not fields["rate"]:
            fix = "give the total as 'rate', or the source for each unit of volume as 'F'"
            raise SpecError(fields["rate"].place, "'rate' and 'F' exclude each other", fix)
        read.append((name, read_where(fields.pop("where"), scope), fields))
    regions = []
    for number, (name, where, fields) in enumerate(read):
        covers = [other.expr for _, other, keys in read[number + 1 :] if keys.keys() & fields]
        inside = sympy.S.One
        for cover in covers:
            inside = choose(cover, sympy.S.Zero, inside)
        indicator = Formula(choose(where.expr, inside, sympy.S.Zero), where.place)
        regions.append((Region(name, where.expr, indicator), fields))
    return regions


def overlay(base: Formula, parts: Mapping[Region, Formula]) -> Formula:
    """A formula with each region's own where that region lies."""
    expr = base.expr
    for region, formula in parts.items():
        if formula.expr.is_negative and formula.place.key.split(".")[2] == "k":
            raise SpecError(formula.place, "k is negative", "a well-posed problem has k >= 0")
        expr = choose(region.where, formula.expr, expr)
    return Formula(expr, base.place)


def read_sources(node: Node, scope: Scope, axes: int) -> tuple[Source, ...]:
    point = str([0.5] * axes)
    items = [] if node.is_empty else node.items(f"[{{at: {point}, rate: 1}}]")
    sources = []
    for item in items:
        fields = item.fields(("at", "rate"), required=("at", "rate"))
        at = tuple(read_formula(part, scope) for part in fields["at"].counted(axes, point))
        sources.append(Source(item.place, at, read_formula(fields["rate"], scope)))
    return tuple(sources)


def read_probes(node: Node, scope: Scope, axes: int) -> Iterator[tuple[Probe, Place]]:
    point = str([0.5] * axes)
    example = f"[{point}, {[1, 0, 0][:axes]}], or {{centre: {point}}}"
    if isinstance(node.value, dict):
        items = [(read_name(name, item), item) for name, item in node.value.items()]
    else:
        items = [("", item) for item in (() if node.is_empty else node.items(example))]
    if items and isinstance(items[0][1].value, str):
        raise SpecError(node.place, "expected a list of points", f"write it like {example}")
    for name, item in items:
        at = tuple(read_formula(part, scope).expr for part in item.counted(axes, point))
        yield Probe(at, name), item.place


def _named(node: Node, example: str) -> Iterator[tuple[str, Node]]:
    for name, entry in node.named(example, limits.PARTS).items():
        if not isinstance(entry.value, dict):
            raise SpecError(entry.place, "expected a name with its keys", f"write {example}")
        yield read_name(name, entry), entry
