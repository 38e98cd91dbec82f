"""The `parameters` of a spec, which may use each other."""

import math
from collections.abc import Iterable

import sympy

from pfdgen.spec import limits
from pfdgen.spec.document import DECIMAL_POINT, Node
from pfdgen.spec.errors import SpecError, quoted
from pfdgen.spec.formulas import CONSTANTS, Scope, read_formula
from pfdgen.spec.numeric import evaluate
from pfdgen.spec.problem import Formula, Parameter, Problem
from pfdgen.spec.tokens import KEYWORDS, NAME_RULE, is_name


def read_parameters(node: Node, axes: tuple[str, ...]) -> tuple[Parameter, ...]:
    entries = node.named("{h: 750}", limits.PARAMETERS)
    for name, entry in entries.items():
        check_name(name, entry, axes, "a parameter")
    symbols = {name: _symbol(index) for index, name in enumerate(entries)}
    scope = Scope(symbols, dict.fromkeys(axes, "a parameter is a constant"))
    formulas = {name: read_formula(entry, scope) for name, entry in entries.items()}
    defaults: dict[sympy.Symbol, float] = {}

    def find(name: str, users: tuple[str, ...]) -> None:
        expr, place = formulas[name].expr, formulas[name].place
        if name in users:
            circle = " → ".join((*users[users.index(name) :], name))
            raise SpecError(place, f"parameters go in a circle: {circle}", "give one a number")
        for other, symbol in symbols.items():
            if symbol not in defaults and expr.has(symbol):
                find(other, (*users, name))
        defaults[symbols[name]] = float(evaluate(expr, defaults))
        if not math.isfinite(defaults[symbols[name]]):
            raise SpecError(place, "the value is not finite at the other parameters' defaults")

    for name in entries:
        find(name, ())
    return tuple(
        Parameter(name, symbol, defaults[symbol], None if each.expr.is_number else each.expr)
        for (name, symbol), each in zip(symbols.items(), formulas.values(), strict=True)
    )


def check_name(name: str, entry: Node, axes: tuple[str, ...], what: str) -> None:
    if not is_name(name):
        fix = DECIMAL_POINT if name[:1].isdigit() and entry.is_empty else NAME_RULE
        raise SpecError(entry.place, f"{quoted(name)} cannot name {what}", fix)
    if name in (*axes, *CONSTANTS) or name.lower() in KEYWORDS:
        cause = f"'{name}' already has a meaning in formulas"
        raise SpecError(entry.place, cause, f"rename the {what.split()[1]}, say to {name}0")


def densities(own: tuple[Parameter, ...], rates: Iterable[tuple[str, Formula]]) -> list[Parameter]:
    """One for each region with a rate. The solver finds their values."""
    return [
        Parameter(f"rate of {region} / volume", _symbol(index), 1.0, spreads=rate)
        for index, (region, rate) in enumerate(rates, len(own))
    ]


def check_no_stray_key(problem: Problem, node: Node) -> None:
    """`k: 52` under `parameters` would leave the equation's k at 1 without a word."""
    exprs = [formula.expr for formula in problem.formulas] + [*problem.outputs.values()]
    exprs += [p.spreads.expr if p.spreads else p.formula for p in problem.parameters]
    exprs += [each for part in (*problem.domain, *(p.at for p in problem.points)) for each in part]
    if time := problem.time:
        exprs += [*time.numbers.values(), *time.report, time.until]
        exprs += [end for latent in time.latents for end in (latent.low, latent.high)]
    used = {symbol for expr in exprs if expr is not None for symbol in expr.free_symbols}
    keys = {key.lower(): key for key in ("k", "q", "F", "u", "alpha", *"c" * bool(problem.time))}
    for parameter, entry in zip(
        problem.parameters, node.named("", limits.PARAMETERS).values(), strict=False
    ):
        if (key := keys.get(parameter.name.lower())) and parameter.symbol not in used:
            cause = f"no formula uses this parameter, and it does not set '{key}' by itself"
            raise SpecError(entry.place, cause, f"write '{key}: {parameter.name}', or remove it")


def _symbol(index: int) -> sympy.Symbol:
    return sympy.Symbol(f"p{index}", real=True)
