"""The summary, for a person."""

from typing import Any

_ENDINGS = {
    "tolerance": "converged",
    "rounding": "converged to rounding",
    "max-iter": "NOT CONVERGED: reached the limit",
    "stagnation": "NOT CONVERGED: stagnated",
    "interrupted": "NOT CONVERGED: interrupted",
}


def format_summary(summary: dict[str, Any]) -> str:
    grid, blocks, seconds = summary["grid"], summary["process_grid"], summary["seconds"]
    ranks = _count(summary["ranks"], "rank")
    if summary["ranks"] > 1:
        ranks += f" ({blocks[0]}x{blocks[1]})"
    rows = [
        (
            summary["method"],
            f"{_ENDINGS[summary['stop']]} after {_count(summary['iterations'], 'iteration')}, "
            f"residual {summary['residual']:.1e}",
        ),
        ("time", f"{seconds['setup']:.3f} s set-up, {seconds['solve']:.3f} s solve"),
    ]
    if error := summary["error"]:
        rows.append(("error", f"max {error['max']:.4e}, l2 {error['l2']:.4e}"))
    for probe in summary["probes"]:
        rows.append(("probe", f"u({probe['at'][0]:g}, {probe['at'][1]:g}) = {probe['u']:.6g}"))
    flows = ", ".join(f"{side} {flow:.6g}" for side, flow in summary["outflow"].items())
    rows.append(("outflow", flows))
    title = (
        f"{summary['name']}: grid {grid[0]}x{grid[1]}, {_count(summary['unknowns'], 'unknown')}, "
        f"{ranks}, {_count(summary['threads'], 'thread')}"
    )
    return "\n".join([title, *(f"  {label:<10} {text}" for label, text in rows)])


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
