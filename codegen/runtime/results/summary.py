"""The record of what a solve found, and its JSON form."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self, TypedDict


class Probe(TypedDict):
    """The solution `u` at the point `at`."""

    at: tuple[float, float]
    u: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Summary:
    """`pfdgen.Result` describes the fields. One added after format 1 needs a default."""

    name: str
    coordinates: str
    parameters: Mapping[str, float]
    grid: tuple[int, int]
    unknowns: int
    method: str
    tol: float
    ranks: int
    process_grid: tuple[int, int]
    threads: int
    iterations: int
    converged: bool
    stop: str
    residual: float
    seconds: Mapping[str, float]
    error: Mapping[str, float] | None
    probes: tuple[Probe, ...]
    outflow: Mapping[str, float]
    notes: tuple[str, ...]
    unresolved: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {field.name: getattr(self, field.name) for field in fields(Summary)}

    @classmethod
    def from_json(cls, data: Mapping[str, Any], **others: Any) -> Self:
        """The reverse, with NaN for null. `others` are the fields that a subclass adds."""
        (m, n), (px, py) = data["grid"], data["process_grid"]
        return cls(
            name=str(data["name"]),
            coordinates=str(data["coordinates"]),
            parameters=_numbers(data["parameters"]),
            grid=(int(m), int(n)),
            unknowns=int(data["unknowns"]),
            method=str(data["method"]),
            tol=_number(data["tol"]),
            ranks=int(data["ranks"]),
            process_grid=(int(px), int(py)),
            threads=int(data["threads"]),
            iterations=int(data["iterations"]),
            converged=bool(data["converged"]),
            stop=str(data["stop"]),
            residual=_number(data["residual"]),
            seconds=_numbers(data["seconds"]),
            error=None if data["error"] is None else _numbers(data["error"]),
            probes=tuple(map(_probe, data["probes"])),
            outflow=_numbers(data["outflow"]),
            notes=tuple(map(str, data["notes"])),
            unresolved=tuple(map(str, data.get("unresolved", ()))),
            **others,
        )


def _number(value: float | None) -> float:
    return math.nan if value is None else float(value)


def _numbers(values: Mapping[str, float | None]) -> dict[str, float]:
    return {name: _number(value) for name, value in values.items()}


def _probe(probe: Mapping[str, Any]) -> Probe:
    x, y = probe["at"]
    return {"at": (float(x), float(y)), "u": _number(probe["u"])}
