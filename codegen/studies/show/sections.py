"""A Scheme as people read it: the problem, the derived data and each class of node."""

from typing import NamedTuple

from pfdgen.studies.show.equations import Equations
from pfdgen.studies.show.markup import (
    Markup,
)
from pfdgen.studies.show.statement import Statement
from pfdgen.studies.show.steps import describe_steps
from pfdgen.studies.show.timing import describe_time
from pfdgen.symbolic.nodes import classify_nodes
from pfdgen.symbolic.scheme import Scheme


class Line(NamedTuple):
    label: str
    markup: Markup


class Section(NamedTuple):
    title: str
    lines: tuple[Line, ...]


def describe_scheme(scheme: Scheme, truncation: bool = False) -> tuple[Section, ...]:
    writer, equations = Statement(scheme), Equations(scheme)
    nodes = classify_nodes(scheme)
    parts = {
        "Problem": writer.problem_lines(),
        "Source and boundary data": writer.data_lines(),
        "Equations of the nodes": equations.equation_lines(nodes),
    }
    if scheme.problem.time:
        parts["The scheme in time"] = describe_time(scheme.problem.time, writer)
    if scheme.problem.nonlinear:
        parts["Linearisation"] = describe_steps(scheme, writer.math)
    if truncation:
        parts["Leading terms of the truncation error"] = equations.truncation_lines(nodes)
    return tuple(Section(title, tuple(map(Line._make, lines))) for title, lines in parts.items())
