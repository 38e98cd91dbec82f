"""What makes a spec transient: `time`, with `c`, `latent` and `initial`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import sympy

from pfdgen.runtime.values import STEP_TOL, misplaced_time
from pfdgen.spec.document import Node
from pfdgen.spec.errors import SpecError
from pfdgen.spec.formulas import Scope, read_formula
from pfdgen.spec.geometry import overlay
from pfdgen.spec.numeric import number_of
from pfdgen.spec.problem import Formula, Latent, Place, Region, T, Timing

_Defaults = Mapping[sympy.Symbol, float]
_Keys = Mapping[str, Node]
_Regions = Sequence[tuple[Region, _Keys]]
TIME_KEYS = "end", "start", "report", "every", "until", "tol", "step"
_ZERO, _ONE = sympy.S.Zero, sympy.S.One


def with_time(scope: Scope, node: Node | None) -> Scope:
    """`node` is the spec's `time`. Without it, t is a name like any other."""
    if node is None:
        return replace(scope, refusals={"t": "for a problem in time, add 'time'", **scope.refusals})
    if "t" in scope.symbols or "t" in scope.data:
        raise SpecError(node.place, "with 'time', t is the time", "rename the spec's own t")
    return replace(scope, symbols={**scope.symbols, "t": T})


def read_timing(
    fields: _Keys, regions: _Regions, scope: Scope, constants: Scope, defaults: _Defaults
) -> Timing:
    """Without `until`, which needs the rest of the problem."""
    node = fields["time"]
    keys = node.fields(TIME_KEYS, required=("end",))
    if "initial" not in fields and "u" not in fields:
        fix = "add 'initial' with a formula, or 'initial: steady'"
        raise SpecError(node.place, "a problem in time needs its first values", fix)
    if "report" in keys and "every" in keys:
        raise SpecError(keys["every"].place, "'report' and 'every' exclude each other")
    listed = keys.get("report", Node(node.place, []))
    items = [listed] if isinstance(listed.value, str) else listed.items("[10, 60]")
    report = tuple(read_formula(item, constants).expr for item in items)
    given = {"start": _ZERO, "tol": sympy.Float(STEP_TOL)} | {
        key: read_formula(entry, constants).expr
        for key, entry in keys.items()
        if key not in ("report", "until")
    }
    numbers = {key: number_of(expr, defaults) for key, expr in given.items()}
    if fault := misplaced_time(numbers, [number_of(each, defaults) for each in report]):
        raise SpecError(keys.get(fault[0], node).place, fault[1])

    def capacity(entry: Node) -> Formula:
        if (c := read_formula(entry, scope.with_solution())).expr.is_negative:
            raise SpecError(c.place, "c is negative", "a well-posed problem has c >= 0")
        return c

    def steadiness(entry: Node) -> Formula:
        return Formula(_ONE if _is_steady(entry, scope) else _ZERO, entry.place)

    def overlaid(key: str, default: sympy.Expr, read: Callable[[Node], Formula]) -> Formula:
        base = (
            read(fields[key]) if key in fields else Formula(default, replace(node.place, key=key))
        )
        return overlay(base, {region: read(own[key]) for region, own in regions if key in own})

    steady = overlaid("initial", _ZERO, steadiness)
    return Timing(
        place=node.place,
        numbers=given,
        report=report,
        capacity=overlaid("c", _ONE, capacity),
        latents=(*_read_latents(fields, regions, scope.standing(), constants, defaults),),
        steady=None if steady.expr == 0 else steady,
    )


def read_initial(fields: _Keys, regions: _Regions, scope: Scope) -> Formula | None:
    """0 where it is `steady`. What regions leave of an exact solution is that solution."""

    def read(entry: Node) -> Formula:
        return (
            Formula(_ZERO, entry.place) if _is_steady(entry, scope) else read_formula(entry, scope)
        )

    base = fields.get("initial", fields.get("u") if "time" in fields else None)
    if base is None or ("time" not in fields and _is_steady(base, scope)):
        return None
    return overlay(read(base), {r: read(own["initial"]) for r, own in regions if "initial" in own})


def unused_keys(fields: _Keys, regions: _Regions) -> Iterator[Place]:
    """Those that only a problem in time needs, in a steady one."""
    for keys in () if "time" in fields else (fields, *(own for _, own in regions)):
        yield from (keys[key].place for key in ("c", "latent") if key in keys)


def _is_steady(entry: Node, scope: Scope) -> bool:
    word = entry.value
    return isinstance(word, str) and word.lower() == "steady" and word not in scope.symbols


def _read_latents(
    fields: _Keys, regions: _Regions, scope: Scope, constants: Scope, defaults: _Defaults
) -> Iterator[Latent]:
    """Each has no heat where a region gives another."""
    owners = [(r, keys["latent"]) for r, keys in ((None, fields), *regions) if "latent" in keys]
    for owner, entry in owners:
        keys = entry.fields(("at", "heat"), required=("at", "heat"))
        ends = [keys["at"]] * 2 if isinstance(keys["at"].value, str) else keys["at"].pair("[0, 1]")
        low, high = (read_formula(end, constants).expr for end in ends)
        if number_of(low, defaults) > number_of(high, defaults):
            raise SpecError(keys["at"].place, "the range is reversed", "write the lower end first")
        if (heat := read_formula(keys["heat"], scope)).expr.is_negative:
            raise SpecError(heat.place, "a latent heat cannot be negative")
        none = replace(heat, expr=_ZERO)
        parts = {region: heat if region is owner else none for region, _ in owners if region}
        if heat.expr != 0:
            yield Latent(low, high, overlay(none if owner else heat, parts))
