"""Figures with their bounds, for a person."""

import math
from decimal import ROUND_CEILING, Decimal

from ..model import SIDES
from .summary import Accuracy, Summary, probe_name


def with_bound(value: float, bound: float) -> str:
    """Down to the bound's second digit. What rounding takes from the value goes into the bound."""
    if not math.isfinite(value + bound):
        return f"{value:.3g} (no bound)"
    if not bound:
        return f"{value:.15g} ± 0"
    place = Decimal(bound).adjusted() - 1
    unit = Decimal(1).scaleb(max(place, Decimal(value).adjusted() - 16))
    shown = Decimal(value).quantize(unit) + 0  # never −0
    margin = (Decimal(bound) + abs(shown - Decimal(value))).quantize(unit, ROUND_CEILING)
    power = max(abs(shown), margin).adjusted()
    if -4 <= power < 6 and place <= 0:
        return f"{shown:f} ± {margin:f}"
    return f"({shown.scaleb(-power):f} ± {margin.scaleb(-power):f})e{power}"


def bounded_rows(summary: Summary, accuracy: Accuracy) -> list[tuple[str, str]]:
    rungs = accuracy["rungs"]
    rows = [
        (
            "accuracy",
            f"{accuracy['asked']:g} {'reached' if accuracy['reached'] else 'NOT REACHED'} on grid "
            f"{len(rungs)} of the ladder, in {sum(rung['seconds'] for rung in rungs):.3f} s",
        )
    ]
    for probe, bound in zip(summary.probes, accuracy["probes"], strict=True):
        rows.append(("probe", f"{probe_name(probe['at'])} = {with_bound(probe['u'], bound)}"))
    if summary.body:
        rows.append(("body", f"mean {with_bound(summary.body['mean'], accuracy['mean'])}"))
    for name, extent in summary.regions.items():
        if extent["volume"]:
            rows.append((name, f"mean {with_bound(extent['mean'], accuracy['regions'][name])}"))
    for name, flow in summary.outflow.items():
        if flow or name not in SIDES or not accuracy["outflow"][name] >= 0:
            rows.append(("outflow", f"{name} {with_bound(flow, accuracy['outflow'][name])}"))
    return rows
