"""The summary, for a person."""

import math
from collections.abc import Iterator
from decimal import ROUND_CEILING, Decimal

from ..model import AXES, format_number, side_names
from ..printing import counted, grid_text, point_text
from .listing import Measured, list_bounds, list_figures
from .summary import Accuracy, Solution, Summary, probe_name

_DIGITS = 16  # that a double has after its first
_PLAIN = range(-4, 6)  # the powers of ten that are written out, as by the format "g"
_MOST_ROWS = 21  # of the history: --json and --history have it all
_AT_SOURCE = " (a point source: truly infinite)"
_ENDINGS = {
    "tolerance": "converged",
    "rounding": "converged to rounding",
    "max-iter": "NOT CONVERGED: reached the limit",
    "stagnation": "NOT CONVERGED: stagnated",
    "divergence": "NOT CONVERGED: found no solution",
    "interrupted": "NOT CONVERGED: interrupted",
}


def format_summary(solution: Solution) -> str:
    summary = solution.summary
    ranks = counted(summary.ranks, "rank")
    if summary.ranks > 1:
        ranks += f" ({grid_text(summary.process_grid)})"
    work = counted(summary.iterations, "iteration")
    if summary.nonlinear:
        work += f" in {counted(summary.nonlinear['steps'], 'nonlinear step')}"
    rows = [
        (summary.method, f"{_ENDINGS[summary.stop]} after {work}, residual {summary.residual:.1e}"),
        ("time", "{setup:.3f} s set-up, {solve:.3f} s solve".format_map(summary.seconds)),
    ]
    if time := summary.time:
        steps = f"{counted(time['steps'], 'step')} ({time['rejected']:,} rejected)"
        rows.append(("reached", f"t = {time['t']:.9g} in {steps}, balance {time['balance']:.1e}"))
    if summary.error:
        rows.append(("error", "max {max:.4e}, l2 {l2:.4e}".format_map(summary.error)))
    rows += _bounded_rows(summary, summary.accuracy) if summary.accuracy else _rows(solution)
    title = (
        f"{summary.name}: grid {grid_text(summary.grid)}, "
        f"{counted(summary.unknowns, 'unknown')}, {ranks}, {counted(summary.threads, 'thread')}"
    )
    lines = [title, *(f"  {label:<10} {text}" for label, text in rows)]
    if len(table := history_rows(summary)) > 2:
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines += ["  history", *("    " + "  ".join(map(str.rjust, row, widths)) for row in table)]
    return "\n".join(lines)


def history_rows(summary: Summary, most: int = _MOST_ROWS) -> list[tuple[str, ...]]:
    """Headings, and then the probes, the mean and the outputs at evenly spread reports."""
    entries, rows = summary.history or (), list[tuple[str, ...]]()
    bounds = summary.accuracy.get("history", ()) if summary.accuracy else ()
    for n in dict.fromkeys(
        k * (len(entries) - 1) // (most - 1) for k in range(most * bool(entries))
    ):
        moment = summary.at_moment(entries[n])
        known = list_bounds(moment, bounds[n]) if bounds else {}
        shown = {
            f.label.partition(":")[0]: with_bound(f.value, known[key])
            if key in known
            else f"{f.value:.6g}"
            for key, f in list_figures(Measured.of(moment)).items()
            if key.startswith(("u(", "outputs.")) or key == "mean"
        }
        rows += [("t", *shown)] * (not rows) + [(f"{entries[n]['t']:.6g}", *shown.values())]
    return rows


def _rows(solution: Solution) -> list[tuple[str, str]]:
    """The digits have to show the range of u, and the size of the domain."""
    summary, variation, rows = solution.summary, solution.variation, []
    sizes = [float(nodes[-1] - nodes[0]) for nodes in solution.nodes]
    for probe in summary.probes:
        name, u = probe_name(probe["at"]), format_number(probe["u"], variation)
        flux = f", flux {point_text(probe['flux'], '.4g')}" if "flux" in probe else ""
        rows.append((probe.get("name", "probe"), f"{name} = {u}{flux}"))
    regions = ((name, f"regions.{name}", extent) for name, extent in summary.regions.items())
    for name, key, extent in (("body", "", summary.body), *regions):
        if extent and extent["volume"]:
            values = extent["mean"], extent["min"]["u"], extent["max"]["u"]
            mean, low, high = (
                format_number(u, variation) + _AT_SOURCE * (f"{end}.{key}" in solution.spikes)
                for end, u in zip(("mean", "min", "max"), values, strict=True)
            )
            where = ", ".join(map(format_number, extent["max"]["at"], sizes))
            text = f"volume {extent['volume']:.6g}, mean {mean}, min {low}, max {high} at ({where})"
            rows.append((name, text))
    for name, surface in summary.surfaces.items():
        if name not in summary.outflow:
            values = surface["mean"], surface["min"]["u"], surface["max"]["u"]
            text = "mean {}, min {}, max {}".format(*(format_number(u, variation) for u in values))
            rows.append(
                (name, f"area {surface['area']:.6g}, outflow {surface['flow']:.6g}, {text}")
            )
    flows, sides = summary.outflow.items(), side_names(len(sizes))
    shown = (
        f"{n} {flow:.6g}" for n, flow in flows if n in summary.surfaces or n not in sides or flow
    )
    rows.append(("outflow", ", ".join(shown)))
    if totals := {n: s["total"] for n, s in summary.surfaces.items() if s.get("total")}:
        rows.append(("total", ", ".join(f"{name} {total:.6g}" for name, total in totals.items())))
    for name, row in summary.conductances.items():
        text = ", ".join(f"{other} {value:.6g}" for other, value in row.items())
        rows.append(("conductance", f"into {name}, from a rise of {text}"))
    return [
        *rows,
        *(("output", f"{name} = {value:.6g}") for name, value in summary.outputs.items()),
    ]


def with_bound(value: float, bound: float) -> str:
    """Down to the bound's second digit. What rounding takes from the value goes into the bound."""
    if not math.isfinite(value + bound):
        return f"{value:.3g} (no bound)"
    if not bound:
        return f"{value:.15g} ± 0"
    place = Decimal(bound).adjusted() - 1
    unit = Decimal(1).scaleb(max(place, Decimal(value).adjusted() - _DIGITS))
    shown = Decimal(value).quantize(unit)
    shown = shown or abs(shown)  # never −0
    margin = (Decimal(bound) + abs(shown - Decimal(value))).quantize(unit, ROUND_CEILING)
    power = max(abs(shown), margin).adjusted()
    if power in _PLAIN and place <= 0:
        return f"{shown:f} ± {margin:f}"
    return f"({shown.scaleb(-power):f} ± {margin.scaleb(-power):f})e{power}"


def bounded_figures(summary: Summary, accuracy: Accuracy) -> Iterator[tuple[str, str]]:
    """Each one's name, and its value ± its bound. A side that passes nothing is left out."""
    names = "rz" if summary.coordinates == "axisymmetric" else AXES
    figures = list_figures(Measured.of(summary), names)
    bounds = list_bounds(summary, accuracy)
    extents = {"": summary.body} | {f"regions.{n}": each for n, each in summary.regions.items()}
    plain = {f"surfaces.{name}" for name in summary.outflow}
    for key, (label, kind, value, subject) in figures.items():
        idle = (
            kind == "flow"
            and not value
            and key.removeprefix("outflow.") in side_names(len(summary.grid))
        )
        idle = (not value if kind == "total" else idle or subject in plain) or (
            kind == "t" and not bounds.get(key)
        )
        if key in bounds and not (idle or math.isnan(value)):
            text = with_bound(value, bounds[key])
            if key.startswith("max.") and (extent := extents.get(key.removeprefix("max."))):
                yield label, f"{text} at {point_text(extent['max']['at'], '.6g')}"
                yield label.replace("max u", "volume"), f"{extent['volume']:.6g}"
            else:
                yield label, text


def _bounded_rows(summary: Summary, accuracy: Accuracy) -> list[tuple[str, str]]:
    seconds = sum(rung["seconds"] for rung in accuracy["rungs"])
    verdict = (
        f"{accuracy['asked']:g} {'reached' if accuracy['reached'] else 'NOT REACHED'} after "
        f"{counted(len(accuracy['rungs']), 'grid')} and {seconds:.3f} s"
    )
    figures = [*bounded_figures(summary, accuracy)]
    width = max(len(name) for name, _ in figures)
    return [("accuracy", verdict), *(("", f"{name:<{width}}  {text}") for name, text in figures)]
