"""Reads and checks a whole spec."""

import math
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import sympy

from pfdgen.runtime.model import AXES, locate_side
from pfdgen.runtime.options import CELLS
from pfdgen.runtime.printing import grid_text
from pfdgen.runtime.values import is_count, misplaced_probe
from pfdgen.spec import limits
from pfdgen.spec.boundary import SideContext, read_sides
from pfdgen.spec.conditions import ZEROS, Scopes
from pfdgen.spec.data import DataStore, read_data, set_arrays_aside
from pfdgen.spec.document import Node, parse_document
from pfdgen.spec.errors import SpecError
from pfdgen.spec.formulas import Scope, read_formula, read_optional
from pfdgen.spec.geometry import (
    overlay,
    read_probes,
    read_regions,
    read_sheets,
    read_sources,
    read_walls,
)
from pfdgen.spec.numeric import evaluate, number_of
from pfdgen.spec.outputs import read_outputs, read_until
from pfdgen.spec.parameters import check_no_stray_key, densities, read_parameters
from pfdgen.spec.problem import COORDINATES, Domain, Formula, Parameter, Place, Problem
from pfdgen.spec.spacing import read_gradings
from pfdgen.spec.text import check_size, read_text, write_text
from pfdgen.spec.timing import TIME_KEYS, read_initial, read_timing, unused_keys, with_time
from pfdgen.spec.tokens import split_formula

KEYS = (
    "domain",
    "boundary",
    "k",
    "F",
    "q",
    "u",
    "coordinates",
    "parameters",
    "probes",
    "grid",
    "spacing",
    "lines",
    "walls",
    "surfaces",
    "regions",
    "sources",
    "data",
    "initial",
    "temperature",
    "outputs",
    "time",
    "c",
    "latent",
)
_Defaults = Mapping[sympy.Symbol, float]
_ENTRIES = "{x: ..., y: ...}"
_SYSTEMS: dict[str, tuple[str, ...]] = {"cartesian": ("x", "y"), "axisymmetric": ("r", "z")}
_PLANE_GRID = 160
_SPACE_CELLS, _FEWEST = 64**3, 8  # of the default grid in space, and its intervals along any axis


def read_spec(spec: str | os.PathLike[str] | Mapping[str, object]) -> Problem:
    """The problem that a file or a mapping describes. Raises SpecError for any mistake in it."""
    if isinstance(spec, Mapping):
        spec, store = set_arrays_aside(spec)
        return parse_spec(write_text(spec, "<spec>"), "problem", "<spec>", store)
    path = Path(spec)
    return parse_spec(read_text(path), path.stem, str(path), DataStore(path.parent))


def parse_spec(text: str, name: str, file: str, store: DataStore | None = None) -> Problem:
    """`file` is what messages call the text. Without `store`, no file of data is read."""
    check_size(len(text), Place(file, 0, ""))
    root = parse_document(text, file)
    fields = root.fields(KEYS, required=("domain",))
    if "walls" not in fields:
        root.fields(KEYS, required=("boundary",))

    def given(key: str, default: str) -> Node:
        return fields.get(key, Node(replace(root.place, key=key), default))

    axes = given("coordinates", "cartesian").choice(_SYSTEMS, "coordinates")
    axisymmetric = axes == _SYSTEMS["axisymmetric"]
    if not axisymmetric and {*AXES} <= {*map(str.lower, fields["domain"].entries(_ENTRIES))}:
        axes = tuple(AXES)
    parameters = read_parameters(given("parameters", ""), axes)
    defaults = {parameter.symbol: parameter.default for parameter in parameters}
    scope = _equation_scope(axes, parameters)
    constants = scope.without(axes, "this must be a constant")
    domain = _read_domain(fields["domain"], axes, constants, defaults)
    # Data are placed once and for all.
    fixed = replace(constants, symbols={p.name: sympy.Rational(p.default) for p in parameters})
    ends = tuple(
        tuple(sympy.Rational(number_of(t, defaults)) if t.free_symbols else t for t in pair)
        for pair in domain
    )
    data = read_data(given("data", ""), axes, ends, fixed, (*scope.symbols,), store)
    scope, span_scope = (replace(s, data={d.name: d for d in data}) for s in (scope, constants))
    still = scope
    scope, span_scope = (with_time(each, fields.get("time")) for each in (scope, span_scope))
    zero = fields["temperature"].choice(ZEROS, "scale") if "temperature" in fields else None
    scopes = Scopes(scope, span_scope, zero)

    walls = read_walls(given("walls", ""), scopes)
    regions = read_regions(given("regions", ""), scope)
    rates = {r: read_formula(keys["rate"], span_scope) for r, keys in regions if "rate" in keys}
    spread = densities(parameters, ((region.name, rate) for region, rate in rates.items()))
    probes = [*read_probes(given("probes", ""), constants, len(axes))]

    def with_regions(key: str, default: str, read: Callable[[Node], Formula]) -> Formula:
        parts = {region: read(keys[key]) for region, keys in regions if key in keys}
        if key == "F":
            parts |= {
                r: Formula(p.symbol, rates[r].place) for r, p in zip(rates, spread, strict=True)
            }
        return overlay(read(given(key, default)), parts)

    source, of_u = None, scope.with_solution()
    if "F" in fields or any("F" in keys for _, keys in regions):
        if "u" in fields and "F" not in fields:
            cause = "a region sets F, so it is not derived from u"
            raise SpecError(fields["u"].place, cause, "give F outside the regions too")
        source = with_regions("F", "0", partial(read_formula, scope=of_u))
    context = SideContext(axisymmetric, domain, scopes, defaults, bool(walls))
    problem = Problem(
        name=name,
        file=file,
        text=text,
        axisymmetric=axisymmetric,
        domain=domain,
        parameters=(*parameters, *spread),
        data=data,
        exact=read_optional(fields.get("u"), scope),
        initial=read_initial(fields, regions, scope),
        k=tuple(with_regions("k", "1", partial(_read_k, n, axes, of_u)) for n in range(len(axes))),
        q=with_regions("q", "0", partial(read_formula, scope=of_u)),
        source=source,
        sides=read_sides(given("boundary", ""), context),
        walls=walls,
        sheets=(*read_sheets(given("surfaces", ""), scopes),),
        regions=tuple(region for region, _ in regions),
        sources=read_sources(given("sources", ""), span_scope, len(axes)),
        points=tuple(probe for probe, _ in probes),
        probes_place=given("probes", "").place,
        intervals=_read_grid(given("grid", _default_grid(ends)), len(axes), constants, defaults),
        gradings=read_gradings(fields, axes, ends, still),
        time=read_timing(fields, regions, scope, constants, defaults) if "time" in fields else None,
        unused=(*unused_keys(fields, regions),),
        placing=tuple(
            p.name for p in parameters if p.name in _extent_words(given("data", ""), axes)
        ),
    )
    problem = replace(problem, outputs=read_outputs(given("outputs", ""), problem))
    if problem.time and (until := fields["time"].fields(TIME_KEYS).get("until")):
        problem = replace(problem, time=replace(problem.time, until=read_until(until, problem)))
    _check_probes(problem, [place for _, place in probes])
    _check_signs(problem)
    for key in ("k", "q", "F", *"c" * bool(problem.time)):
        if key in scope.data and key not in fields and not any(key in keys for _, keys in regions):
            cause = f"data named '{key}' do not set that key by themselves"
            raise SpecError(fields["data"].place, cause, f"write '{key}: {key}(...)'")
    check_no_stray_key(problem, given("parameters", ""))
    return problem


def _extent_words(data: Node, axes: tuple[str, ...]) -> set[str]:
    """The names in the ends of all the data, which have been read."""
    entries = (each.entries("") for each in data.named("", limits.PARTS).values())
    pairs = (pair for keys in entries for key, pair in keys.items() if key.lower() in axes)
    return {
        word.text for pair in pairs for end in pair.pair("") for word in split_formula(end.text(""))
    }


def _equation_scope(axes: tuple[str, ...], parameters: tuple[Parameter, ...]) -> Scope:
    symbols = dict(zip(axes, COORDINATES, strict=False)) | {p.name: p.symbol for p in parameters}
    refusals = dict.fromkeys("xyrz", f"the coordinates are {_listed(axes)}")
    refusals |= dict.fromkeys("kqF", "formulas cannot refer to each other, so write it out")
    refusals["u"] = "only k, q, F, c, alpha and a Neumann or Robin value may depend on the solution"
    return Scope(symbols, refusals)


def _listed(axes: tuple[str, ...]) -> str:
    return f"{', '.join(axes[:-1])} and {axes[-1]}"


def _per_axis(node: Node, axes: tuple[str, ...]) -> list[Node]:
    entries = node.entries("{" + ", ".join(f"{axis}: ..." for axis in axes) + "}")
    for system, names in _SYSTEMS.items():
        for key, entry in entries.items():
            if key.lower() in names and key.lower() not in axes:
                fix = f"use {_listed(axes)}, or write 'coordinates: {system}'"
                fix += ". For three dimensions, give the domain x, y and z" * (key.lower() == "z")
                raise SpecError(entry.place, f"'{key}' is a coordinate of {system} problems", fix)
    fields = node.fields(axes, required=axes)
    return [fields[axis] for axis in axes]


def _read_domain(node: Node, axes: tuple[str, ...], scope: Scope, defaults: _Defaults) -> Domain:
    intervals = []
    for axis, entry in zip(axes, _per_axis(node, axes), strict=True):
        low, high = (read_formula(end, scope).expr for end in entry.pair("[0, 1]"))
        start, end = number_of(low, defaults), number_of(high, defaults)
        if start > end:
            fix = f"write [{end:.15g}, {start:.15g}]"
            raise SpecError(entry.place, "the interval is reversed", fix)
        if start == end:
            raise SpecError(entry.place, "the interval has no length", "give two different ends")
        if not math.isfinite(end - start):
            raise SpecError(entry.place, "the interval is too long for double precision")
        if axis == "r" and start < 0:
            raise SpecError(entry.place, "a radius cannot be negative", "start r at 0 or above")
        if axis == "r" and start == 0 and low != 0:
            raise SpecError(entry.place, "the axis cannot depend on parameters", "write 0 itself")
        intervals.append((low, high))
    return tuple(intervals)


def _read_k(axis: int, axes: tuple[str, ...], scope: Scope, node: Node) -> Formula:
    return read_formula(node if isinstance(node.value, str) else _per_axis(node, axes)[axis], scope)


def _check_probes(problem: Problem, places: list[Place]) -> None:
    for at, place in zip(problem.probes, places, strict=True):
        if cause := misplaced_probe(at, problem.bounds):
            box = " x ".join(f"[{low:.15g}, {high:.15g}]" for low, high in problem.bounds)
            raise SpecError(place, cause, f"move it into {box}")


def _default_grid(domain: Domain) -> str:
    """In space its cells are nearly cubes. A thin domain keeps a few across, at the rest's cost."""
    if len(domain) == 2:
        return str(_PLANE_GRID)
    lengths, counts = [float(high - low) for low, high in domain], dict[int, int]()
    for axis in sorted(range(len(domain)), key=lengths.__getitem__):
        left = [length / lengths[axis] for n, length in enumerate(lengths) if n not in counts]
        even = (_SPACE_CELLS / math.prod([*left, *counts.values()])) ** (1 / len(left))
        counts[axis] = max(2 * round(even / 2), _FEWEST)
    return grid_text(counts[axis] for axis in sorted(counts))


def _read_grid(
    node: Node, axes: int, scope: Scope, defaults: _Defaults
) -> tuple[sympy.Expr, ...] | str:
    text, example = node.value if isinstance(node.value, str) else "", str([_PLANE_GRID] * axes)
    if text.lower() == CELLS:
        return CELLS
    if text in scope.symbols or re.fullmatch(r"[0-9]+(\s*[xX×хХ*]\s*[0-9]+){0,2}", text):
        words = [text] if text in scope.symbols else re.findall("[0-9]+", text)
        words *= axes if len(words) == 1 else 1
        node = Node(node.place, [Node(node.place, word) for word in words])
    counts = tuple(read_formula(part, scope).expr for part in node.counted(axes, example))
    if not all(is_count(number_of(each, defaults), limits.INTERVALS) for each in counts):
        cause = f"the numbers of intervals must be whole, from 2 to {limits.INTERVALS}"
        raise SpecError(node.place, cause, f"write it like {example}")
    return counts


def _check_signs(problem: Problem) -> None:
    """Only constants are judged here. The solver checks the rest on its grid, after --set."""
    centre = [(low + high) / 2 for low, high in problem.bounds]
    checks = [("k", k, centre) for k in problem.k]
    for side, pieces in problem.sides.items():
        axis, end = locate_side(side)
        for piece in pieces:
            point = centre.copy()
            point[axis] = problem.bounds[axis][end]
            if piece.span:
                middle = (piece.span[0].expr + piece.span[1].expr) / 2
                point[1 - axis] = float(evaluate(middle, problem.defaults))
            if piece.alpha:
                checks.append(("alpha", piece.alpha, point))
    for name, formula, point in checks:
        if formula.expr.is_number and (value := float(formula.expr)) < 0:
            cause = f"{name} is negative, {value:g} at {problem.point_text(*point)}"
            raise SpecError(formula.place, cause, f"a well-posed problem has {name} >= 0")
