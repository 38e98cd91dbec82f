"""The parameters' values, and the domain, probes and grid that follow from them."""

import math
from collections.abc import Mapping, Sequence

from .arithmetic import Tree, calculate, calculate_all
from .errors import InputError
from .model import Model, Timing
from .options import resolve_parameters

_ROUNDING = 1e-12  # of a length: a probe that a formula puts on a side may miss it by so much
STEP_TOL = 1e-4  # the default of time.tol
_FINEST_TOL = 1e-12  # below it, rounding would choose the steps
_MOST_REPORTS, _MOST_STEPS = 10**5, 10**9  # more are a slip: each report is kept in the summary


def follow_parameters(
    formulas: Mapping[str, Tree], changes: Mapping[str, float]
) -> dict[str, float]:
    """A parameter that is a formula of others follows them, unless it is changed itself."""
    checked = resolve_parameters(dict.fromkeys(formulas, 0.0), changes)
    values = calculate_all(formulas, {name: checked[name] for name in changes})
    for name in (name for name, value in values.items() if not math.isfinite(value)):
        raise InputError(f"--set: the parameter {name} is not finite with these values")
    return values


def with_parameters(model: Model, changes: Mapping[str, float]) -> Model:
    rules = model.rules
    values = follow_parameters(rules.parameters, changes) if changes else model.parameters
    for complaint in (text for text, limit in rules.limits if calculate(limit, values) < 0):
        raise InputError(complaint)
    if not changes:
        return model
    if (time := model.time) and (fault := misplaced_time(*list_times(time, values))):
        raise InputError(f"{time.place}.{fault[0]}: with these parameters, {fault[1]}")
    for name in (name for name in rules.fixed if values[name] != model.parameters[name]):
        raise InputError(f"--set: {name} places the data, so change it in the spec itself")
    domain = tuple((calculate(low, values), calculate(high, values)) for low, high in rules.domain)
    for name, (low, high), (before, _) in zip(model.axis_names, domain, model.domain, strict=True):
        if not 0 < high - low < math.inf or (name == "r" and low <= 0 < before):
            raise InputError(f"domain: with these parameters {name} runs from {low:g} to {high:g}")
    probes = [[calculate(t, values) for t in at] for at in rules.probes]
    for cause in filter(None, (misplaced_probe(at, domain) for at in probes)):
        raise InputError(f"{model.probes_place}: with these parameters {cause}")
    grid, counts = model.grid, [calculate(count, values) for count in rules.grid]
    if not all(map(is_count, counts)):
        raise InputError(
            f"grid: with these parameters it has {counts} intervals; each must be whole, from 2"
        )
    grid = tuple(map(round, counts)) if counts else grid
    return model._replace(parameters=values, domain=domain, probes=probes, grid=grid)


def misplaced_probe(at: Sequence[float], domain: Sequence[tuple[float, float]]) -> str | None:
    for t, (low, high) in zip(at, domain, strict=True):
        if not low - _ROUNDING * (high - low) <= t <= high + _ROUNDING * (high - low):
            return f"the probe ({', '.join(f'{t:.15g}' for t in at)}) is outside the domain"
    return None


def list_times(time: Timing, values: Mapping[str, float]) -> tuple[dict[str, float], list[float]]:
    """Its numbers by their keys, and its `report`."""
    numbers = {key: calculate(tree, values) for key, tree in time.numbers.items()}
    return numbers, [calculate(tree, values) for tree in time.report]


def misplaced_time(numbers: Mapping[str, float], report: Sequence[float]) -> tuple[str, str] | None:
    """The key that is wrong, and why."""
    start, end = numbers["start"], numbers["end"]
    slack, run = _ROUNDING * max(abs(start), abs(end)), f"from {start:.12g} to {end:.12g}"
    if not slack < end - start < math.inf:
        return "end", f"the end must come after the start, but the run goes {run}"
    if not _FINEST_TOL <= numbers["tol"] < 1:
        return "tol", f"it must lie between {_FINEST_TOL:g} and 1, as 1e-3 does for 0.1%"
    for key, most in (("every", _MOST_REPORTS), ("step", _MOST_STEPS)):
        if not (size := numbers.get(key, end - start)) > 0:
            return key, f"it must be positive, not {size:g}"
        if (count := (end - start) / size) > most:
            what = "steps" if key == "step" else "frames, which no disk or summary should hold"
            return key, f"it makes {count:.3g} {what}; the limit is {most:,}"
    for t in (t for t in report if not start - slack <= t <= end + slack):
        return "report", f"the time {t:.12g} is outside the run, which goes {run}"
    return None


def is_count(value: float, most: float = math.inf) -> bool:
    return 2 <= value <= most and value < math.inf and abs(value - round(value)) < _ROUNDING * value
