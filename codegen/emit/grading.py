"""What the solver is told of `spacing` and `lines`."""

from collections.abc import Callable, Mapping
from typing import Any

from pfdgen.spec.problem import Place, Problem
from pfdgen.symbolic.scheme import Datum


def grading_fields(problem: Problem) -> dict[str, Datum]:
    """The spacings, and the lines that depend on parameters."""
    formulas = {}
    for axis, grading in zip("xy", problem.gradings, strict=True):
        if grading.spacing:
            formulas[f"{axis}_spacing"] = grading.spacing
        lines = enumerate(grading.lines, 1)
        formulas |= {f"{axis}_line{n}": line for n, line in lines if not line.expr.is_number}
    return {name: Datum(formula.expr, formula.place) for name, formula in formulas.items()}


def describe_gradings(
    problem: Problem, numbers: Mapping[str, int], place: Callable[[Place], str]
) -> list[dict[str, Any]]:
    """A line is a float, or the whole number of its field."""
    return [
        {
            "auto": grading.auto,
            "spacing": numbers.get(f"{axis}_spacing"),
            "lines": [
                float(line.expr) if line.expr.is_number else numbers[f"{axis}_line{n}"]
                for n, line in enumerate(grading.lines, 1)
            ],
            "place": place(grading.lines[0].place) if grading.lines else "",
        }
        for axis, grading in zip("xy", problem.gradings, strict=True)
    ]
