"""The Model: what the runtime is told about a problem."""

from collections.abc import Iterable, Mapping
from pathlib import Path, PurePath

import sympy

from pfdgen.emit.data import argument_fields, needed_extent
from pfdgen.emit.fields import piece_fields
from pfdgen.emit.formulas import FormulaModule
from pfdgen.emit.iterate import iterate
from pfdgen.emit.kernels import Kernels
from pfdgen.emit.timing import describe_time
from pfdgen.runtime import model
from pfdgen.runtime.arithmetic import names_of
from pfdgen.runtime.model import AXES
from pfdgen.spec.lookups import Dataset, Lookup
from pfdgen.spec.problem import COORDINATES, Condition, Formula, GradingRule, Place, Problem, T
from pfdgen.symbolic.data import find_thresholds, find_uses, is_factor, varies
from pfdgen.symbolic.scheme import Scheme


def describe_problem(
    scheme: Scheme, formulas: Mapping[str, Formula], plan: Kernels, module: FormulaModule
) -> model.Model:
    problem, order = scheme.problem, {expr: n for n, expr in enumerate(module.constants)}

    def constants(place: Place, values: Iterable[sympy.Expr]) -> model.Constants:
        known: list[list[int] | float] = [[order[v]] if v in order else float(v) for v in values]
        return model.Constants(_place(place), known)

    def rate(given: Formula, owner: Place | None = None) -> model.Constants:
        return constants(owner or given.place, [given.expr])

    timed = T, *(p.symbol for p in problem.parameters if p.spreads and p.spreads.expr.has(T))

    def field(number: int, name: str) -> model.Field:
        expr, place = formulas[name].expr, formulas[name].place
        uses = [
            model.Use(u.data.number - 1, u.argument, u.axis, u.jumps, constants(place, u.line))
            for u in find_uses(expr, problem)
        ]
        return model.Field(
            number=number,
            place=_place(place),
            levels=[*module.levels_of[name]],
            varies=varies(expr, conditions=False) and not expr.has(iterate),
            axes=[axis for axis, t in enumerate(COORDINATES) if expr.has(t)],
            uses=uses,
            nonlinear=expr.has(iterate),
            link_axis={f"k{letter}": axis for axis, letter in enumerate(AXES)}.get(name),
            poles=module.poles_of[name],
            timed=expr.has(*timed),
            moves=any(map(_moves, expr.atoms(sympy.Rel, sympy.sign, sympy.Pow, Lookup))),
        )

    fields = {name: field(number, name) for number, name in enumerate(formulas)}

    def per_axis(prefix: str) -> tuple[model.Field, ...]:
        return tuple(fields[prefix + axis] for axis in AXES if prefix + axis in fields)

    def piece(side: str, number: int, condition: Condition, owner: str) -> model.Piece:
        value, alpha, start, stop, *parts = map(fields.get, piece_fields(side, number))
        span = (start, stop) if start and stop else None
        names = f"{owner}[{number}]", condition.name or owner
        place = _place(condition.place)
        total = rate(condition.rate, condition.place) if condition.rate else None
        return model.Piece(
            condition.kind, place, span, value, alpha, *names, total, condition.floats, *parts
        )

    def grading(axis: str, rule: GradingRule) -> model.Grading:
        numbered = enumerate(rule.lines, 1)
        lines = [fields.get(f"{axis}_line{n}") or float(line.expr) for n, line in numbered]
        place = _place(rule.lines[0].place) if rule.lines else ""
        return model.Grading(rule.auto, fields.get(f"{axis}_spacing"), lines, place)

    def dataset(data: Dataset) -> model.Data:
        return model.Data(
            name=data.name,
            reading=data.reading,
            place=_place(Place(problem.file, data.line, f"data.{data.name}")),
            extent=[[*ends] for ends in data.extent],
            needed=needed_extent(data, problem),
            thresholds=[
                model.Threshold(constants(place, [value]), closed)
                for place, value, closed in find_thresholds(data, problem)
            ],
            arguments=[
                model.Argument(fields[name], owner)
                for name, (_, owner) in argument_fields(data, problem).items()
            ],
            gap=fields.get(f"gap{data.number}"),
            is_k=any(is_factor(data, k.expr) for k in scheme.k),
            file=Path(model.data_file(data.number)),
            **data.values.describe(data.kind),
        )

    kappa = fields.get("kappa")
    signatures = {**module.arguments, "operator": plan.arguments}
    return model.Model(
        name=problem.name,
        spec=problem.text,
        axisymmetric=problem.axisymmetric,
        domain=problem.bounds,
        grid=problem.grid,
        gradings=[*map(grading, AXES, problem.gradings)],
        parameters={p.name: p.default for p in problem.parameters if not p.spreads},
        probes=[[*probe] for probe in problem.probes],
        probes_place=_place(problem.probes_place),
        probe_names=[probe.name for probe in problem.points],
        rules=_rules(problem),
        rates=[rate(p.spreads) for p in problem.parameters if p.spreads],
        time=describe_time(problem, fields, _place),
        notes=[
            f"{_place(each)}: has no effect, since the spec has no 'time'"
            for each in problem.unused
        ],
        outputs={name: problem.tree(expr) for name, expr in problem.outputs.items()},
        k=per_axis("k"),
        q=fields["q"],
        source=fields["source"],
        exact=fields.get("exact"),
        nonlinear=problem.nonlinear,
        initial=fields.get("initial"),
        kappa=model.Kappa(per_axis("kappa_"), kappa, fields["kappa_of_x"]) if kappa else None,
        degrees=module.degrees,
        first_edge=module.first_edge,
        tabulated=[*plan.tabulated],
        keeps_load=plan.keeps_load,
        sides={
            s: [piece(s, *each, s) for each in enumerate(own)] for s, own in scheme.sides.items()
        },
        body=fields.get("body"),
        walls={w: piece(f"wall{n}", 0, scheme.walls[w], w) for n, w in enumerate(scheme.walls, 1)},
        sheets={
            name: model.Sheet(
                fields[f"sheet{n}_area"],
                fields[f"sheet{n}_where"],
                piece(f"sheet{n}", 0, own, name),
            )
            for n, (name, (*_, own)) in enumerate(scheme.sheets.items(), 1)
        },
        fluxes=[*per_axis("flux_")],
        regions={name: fields[f"region{n}"] for n, name in enumerate(scheme.regions, 1)},
        sources=[constants(s.place, (f.expr for f in (*s.at, s.rate))) for s in problem.sources],
        polygons=[constants(place, shape) for shape, place in module.polygons.items()],
        data=[*map(dataset, problem.data)],
        constants=len(order),
        arguments={kernel: [*each.types] for kernel, each in signatures.items()},
    )


def _moves(part: sympy.Basic) -> bool:
    """Whether a jump or a pole of it may change its place in time."""
    return part.has(T) and part.has(*COORDINATES) and not (part.is_Pow and part.exp.is_positive)


def _rules(problem: Problem) -> model.Rules:
    domain = [[*map(problem.tree, ends)] for ends in problem.domain]
    placing = {name for ends in domain for end in ends for name in names_of(end)}
    return model.Rules(
        parameters=problem.settable,
        domain=domain,
        grid=[] if isinstance(problem.intervals, str) else [*map(problem.tree, problem.intervals)],
        probes=[[*map(problem.tree, probe.at)] for probe in problem.points],
        fixed=sorted({*problem.placing, *placing}) if any(d.extent for d in problem.data) else [],
        limits=[
            (f"{_place(limit.place)}: with these parameters, {cause}", problem.tree(limit.expr))
            for condition in problem.conditions
            for limit, cause in condition.limits
        ],
    )


def _place(place: Place) -> str:
    """Without the folder, so that the file is the same wherever it is built."""
    return f"{PurePath(place.file).name}:{place.line}: {place.key}"
