"""The `boundary` of a spec: each side as pieces that tile it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import sympy

from pfdgen.runtime.model import locate_side, side_names
from pfdgen.spec import limits
from pfdgen.spec.conditions import KEYS, Scopes, read_condition
from pfdgen.spec.document import Node
from pfdgen.spec.errors import SpecError, quoted
from pfdgen.spec.formulas import read_formula, read_where
from pfdgen.spec.numeric import evaluate, number_of
from pfdgen.spec.problem import SIDES, Condition, Domain, Place
from pfdgen.spec.tokens import NAME_RULE, is_name

_WHOLE = "axis", "periodic"  # the kinds that only a whole side can have
_SPAN_TOLERANCE = 1e-12  # of the side's length
_SPAN_ULPS = 4  # or this many units in the last place, on a side that is far from 0


@dataclass(frozen=True)
class SideContext:
    """What the rest of the spec says about its sides."""

    axisymmetric: bool
    domain: Domain
    scopes: Scopes
    defaults: Mapping[sympy.Symbol, float]
    has_walls: bool


def read_sides(node: Node, context: SideContext) -> dict[str, tuple[Condition, ...]]:
    names = side_names(len(context.domain))
    for key, entry in node.value.items() if isinstance(node.value, dict) else ():
        if key.lower() in SIDES[len(names) :]:
            cause = f"'{key}' is an end of z, which only a problem in three dimensions has"
            raise SpecError(entry.place, cause, "remove it, or give the domain x, y and z")
    fields = {} if node.is_empty and context.has_walls else node.fields((*names, "others"))
    has_axis = context.axisymmetric and context.domain[0][0] == 0
    sides = {}
    for side in names:
        if side in fields:
            sides[side] = _read_side(fields[side], side, context)
            if sides[side][0].where and "others" in fields:  # that covers what the pieces leave
                under = _read_side(fields["others"], side, context)
                if len(under) == 1 and under[0].kind not in _WHOLE and not under[0].span:
                    sides[side] = *under, *sides[side]
        elif not (is_axis := side == "left" and has_axis) and "others" in fields:
            sides[side] = _read_side(fields["others"], side, context)
        elif is_axis or context.has_walls:
            place = Place(node.place.file, node.place.line, f"{node.place.key}.{side}")
            sides[side] = (Condition("axis" if is_axis else "walls", place),)
        else:
            fix = f"add '{side}: dirichlet' or another condition, or 'others: insulated'"
            raise SpecError(node.place, f"the side '{side}' is missing", fix)
    _check_axis(sides, has_axis)
    _check_periodic(sides, context.axisymmetric)
    return sides


def _read_side(node: Node, side: str, context: SideContext) -> tuple[Condition, ...]:
    items = node.value if isinstance(node.value, list) else [node]
    if not 1 <= len(items) <= limits.PIECES:
        raise SpecError(node.place, f"a side has 1 to {limits.PIECES} pieces, not {len(items)}")
    pieces = [_read_piece(item, context) for item in items]
    if len(pieces) == 1 and not pieces[0].span:
        return tuple(pieces)
    if len(context.domain) > 2 or any(piece.where for piece in pieces):
        _check_layers(pieces)
        return tuple(pieces)
    start, end = (number_of(t, context.defaults) for t in context.domain[1 - locate_side(side)[0]])
    return _tile(pieces, start, end, context.defaults)


def _read_piece(node: Node, context: SideContext) -> Condition:
    own = "span", "name", "where"
    fields = {"type": node} if isinstance(node.value, str) else node.fields((*KEYS, *own))
    span, name, where = extras = [fields.pop(key, None) for key in own]
    piece = read_condition(fields, node.place, context.scopes)
    for key, given in zip(own, extras, strict=True):
        if given and piece.kind in _WHOLE:
            raise SpecError(
                given.place, f"a side of type {piece.kind} takes no '{key}'", "remove it"
            )
    if name:
        piece = replace(piece, name=read_name(name.text("room"), name))
    if where:
        piece = replace(piece, where=read_where(where, context.scopes.data))
    if not span:
        return piece
    if len(context.domain) > 2:
        cause = "a 'span' is for the sides of a plane, and this problem has three dimensions"
        raise SpecError(span.place, cause, "write 'where: CONDITION', such as 'where: x < 0.5'")
    scope = context.scopes.constants.standing()
    start, end = (read_formula(end, scope) for end in span.pair("[0, 0.5]"))
    return replace(piece, span=(start, end))


def read_name(name: str, node: Node) -> str:
    """That of a wall, a region, a piece or a probe."""
    if not is_name(name.replace(" ", "_").replace("-", "_")):
        raise SpecError(node.place, f"{quoted(name)} cannot be a name", NAME_RULE)
    return name


def _check_layers(pieces: list[Condition]) -> None:
    """Each covers those before it, where its own condition holds."""
    for piece in pieces:
        if piece.kind in _WHOLE:
            raise _not_whole(piece)
        if piece.span:
            raise SpecError(piece.place, "a side's pieces have either spans or 'where', not both")
        if piece is not pieces[0] and not piece.where:
            cause = "this piece has no 'where', so it covers all those before it"
            raise SpecError(piece.place, cause, "give it one, or put it first")


def _not_whole(piece: Condition) -> SpecError:
    return SpecError(piece.place, f"the type {piece.kind} is for a whole side, not for a piece")


def _tile(
    pieces: list[Condition], start: float, end: float, defaults: Mapping[sympy.Symbol, float]
) -> tuple[Condition, ...]:
    """The pieces in order along the side, which they must cover exactly once."""
    slack = max(_SPAN_TOLERANCE * (end - start), _SPAN_ULPS * math.ulp(max(abs(start), abs(end))))
    fix = f"make the spans cover [{start:.15g}, {end:.15g}] exactly once"
    spans = sorted(((_extent(piece, defaults), piece) for piece in pieces), key=lambda s: s[0])
    reached = start
    for (low, high), piece in spans:
        if low < start - slack or high > end + slack:
            raise SpecError(piece.place, f"the span [{low:.15g}, {high:.15g}] leaves the side", fix)
        if low > reached + slack:
            raise SpecError(piece.place, f"there is a gap from {reached:.15g} to {low:.15g}", fix)
        if low < reached - slack:
            cause = f"pieces overlap from {low:.15g} to {min(high, reached):.15g}"
            raise SpecError(piece.place, cause, fix)
        reached = high
    if reached < end - slack:
        raise SpecError(piece.place, f"there is a gap from {reached:.15g} to {end:.15g}", fix)
    return tuple(piece for _, piece in spans)


def _extent(piece: Condition, defaults: Mapping[sympy.Symbol, float]) -> tuple[float, float]:
    if piece.kind in _WHOLE:
        raise _not_whole(piece)
    if piece.span is None:
        fix = "add 'span: [from, to]', or give the later pieces a 'where'"
        raise SpecError(piece.place, "a piece needs a span", fix)
    low, high = (float(evaluate(end.expr, defaults)) for end in piece.span)
    if not math.isfinite(high - low):
        raise SpecError(piece.place, "the span is not finite at the parameters' defaults")
    if low >= high:
        cause = f"the span [{low:.15g}, {high:.15g}] is {'reversed' if low > high else 'empty'}"
        raise SpecError(piece.place, cause, "write the smaller end first")
    return low, high


def _check_axis(sides: Mapping[str, tuple[Condition, ...]], has_axis: bool) -> None:
    for side, (piece, *_) in sides.items():
        is_axis = has_axis and side == "left"
        if is_axis and piece.kind != "axis":
            cause = f"the side r = 0 is the axis, and cannot be {piece.kind}"
            raise SpecError(piece.place, cause, "write 'left: axis', or start r above 0")
        if piece.kind == "axis" and not is_axis:
            cause = "only the left side, at r = 0 in axisymmetric coordinates, can be an axis"
            raise SpecError(piece.place, cause, "a plane of symmetry is 'neumann'")


def _check_periodic(sides: Mapping[str, tuple[Condition, ...]], axisymmetric: bool) -> None:
    for side, (piece, *_) in sides.items():
        axis, end = locate_side(side)
        if piece.kind != "periodic":
            continue
        if axisymmetric and axis == 0:
            raise SpecError(piece.place, "r cannot be periodic", "only bottom and top can be")
        if sides[opposite := SIDES[2 * axis + 1 - end]][0].kind != "periodic":
            fix = f"write '{opposite}: periodic' too"
            raise SpecError(piece.place, "periodic sides come in pairs", fix)
