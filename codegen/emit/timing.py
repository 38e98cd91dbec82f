"""The fields of a problem in time, and their description for the runtime."""

from collections.abc import Callable, Mapping

import sympy

from pfdgen.runtime import model
from pfdgen.spec.algebra import choose, compare, substitute
from pfdgen.spec.errors import blame
from pfdgen.spec.lookups import lookups_in
from pfdgen.spec.problem import Formula, Latent, Problem, T, U
from pfdgen.symbolic.calculus import ZERO
from pfdgen.symbolic.derive import examine
from pfdgen.symbolic.landmarks import Landmark, find_landmarks, is_stepwise
from pfdgen.symbolic.storage import separate


def time_fields(problem: Problem) -> dict[str, Formula]:
    if not (time := problem.time) or not problem.initial:
        return {}
    c, initial = time.capacity, problem.initial
    with blame(c.place):
        terms = separate(c.expr).items()
        first = substitute(c.expr, {U: initial.expr + (time.steady.expr if time.steady else 0)})
    fields = {f"store{n}": Formula(g, c.place) for n, (_, g) in enumerate(terms)}
    fields |= {f"latent{n}": latent.heat for n, latent in enumerate(time.latents)}
    fields |= {"initial": initial, "capacity": Formula(first, c.place)}
    fields |= {"steady": time.steady} if time.steady else {}
    if initial.expr.has(sympy.Piecewise, sympy.sign) or lookups_in(initial.expr):
        fields["initial_heat"] = Formula(first * initial.expr, initial.place)
        for n, latent in enumerate(time.latents):
            fields[f"melted{n}"] = Formula(_melted(latent, initial.expr), initial.place)
    fields = {name: examine(each, problem) for name, each in fields.items()}
    curves = {f"curve{n}": kappa for n, (kappa, _) in enumerate(terms) if n}
    curves |= {name: mark.level for name, mark in _landmarks(problem).items()}
    last = problem.axes[-1]  # stands for t or u in a function of that alone, as it vectorises
    with sympy.evaluate(False):
        curves = {name: each.xreplace({U: last, T: last}) for name, each in curves.items()}
    return fields | {name: Formula(expr, time.place) for name, expr in curves.items()}


def describe_time(
    problem: Problem, fields: Mapping[str, model.Field], place: Callable[..., str]
) -> model.Timing | None:
    if not (time := problem.time):
        return None
    marks = {
        name: model.Landmark(fields[name], mark.table.number - 1 if mark.table else None, mark.kind)
        for name, mark in _landmarks(problem).items()
    }
    stores = [
        model.Store(field, fields.get(name.replace("store", "curve")), [], None)
        for name, field in fields.items()
        if name.startswith("store")
    ]
    for n, latent in enumerate(time.latents):
        ends = [problem.tree(latent.low), problem.tree(latent.high)]
        stores.append(model.Store(fields[f"latent{n}"], None, ends, fields.get(f"melted{n}")))
    return model.Timing(
        place=place(time.place),
        numbers={key: problem.tree(expr) for key, expr in time.numbers.items()},
        report=[*map(problem.tree, time.report)],
        until=None if time.until is None else problem.tree(time.until),
        stores=stores,
        capacity=fields["capacity"],
        initial_heat=fields.get("initial_heat"),
        steady=fields.get("steady"),
        moments=[mark for name, mark in marks.items() if name.startswith("moment")],
        peaks=[mark for name, mark in marks.items() if name.startswith("peak")],
        stepwise=all(is_stepwise(formula.expr, T) for formula in _driving(problem)),
    )


def _driving(problem: Problem) -> list[Formula]:
    rates = (parameter.spreads for parameter in problem.parameters)
    unneeded = problem.initial if problem.initial != problem.exact else None
    return [each for each in (*problem.formulas, *rates) if each and each is not unneeded]


def _landmarks(problem: Problem) -> dict[str, Landmark]:
    assert problem.time
    moments = find_landmarks(sympy.Tuple(*(f.expr for f in _driving(problem))), T, problem)
    peaks = find_landmarks(sympy.Tuple(*separate(problem.time.capacity.expr)), U, problem)
    named = {f"moment{n}": mark for n, mark in enumerate(moments)}
    return named | {f"peak{n}": mark for n, mark in enumerate(peaks)}


def _melted(latent: Latent, initial: sympy.Expr) -> sympy.Expr:
    """The latent heat that is stored at the start."""

    def share(u: sympy.Expr) -> sympy.Expr:
        if isinstance(u, sympy.Piecewise):
            return sympy.Piecewise(*((share(value), when) for value, when in u.args))
        within = (
            ZERO if latent.low == latent.high else (u - latent.low) / (latent.high - latent.low)
        )
        above = choose(compare(sympy.Ge, u, latent.high), sympy.S.One, within)
        return choose(compare(sympy.Le, u, latent.low), ZERO, above)

    return latent.heat.expr * share(initial)
