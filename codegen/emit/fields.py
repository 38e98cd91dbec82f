"""Numbering the formulas that the solver samples."""

from pfdgen.emit.grading import grading_fields
from pfdgen.symbolic.scheme import Datum, Scheme


def list_fields(scheme: Scheme) -> dict[str, Datum]:
    """Each under the name of its function in the kernels, which rely on kx and ky being first."""
    fields = {"kx": scheme.kx, "ky": scheme.ky, "q": scheme.q, "source": scheme.source}
    fields |= grading_fields(scheme.problem)
    if scheme.exact is not None:
        fields["exact"] = scheme.exact
    for side, conditions in scheme.sides.items():
        for number, condition in enumerate(conditions):
            parts = {"value": condition.value, "alpha": condition.alpha}
            if condition.span is not None:
                start, stop = (Datum(end.expr, end.place) for end in condition.span)
                parts |= {"start": start, "stop": stop}
            for part, datum in parts.items():
                if datum is not None:
                    fields[piece_field(side, number, part)] = datum
    return fields


def piece_field(side: str, number: int, part: str) -> str:
    return f"{side}{number + 1 if number else ''}_{part}"
