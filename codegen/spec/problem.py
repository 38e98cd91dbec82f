"""A checked spec: what the user wrote, as sympy expressions."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import sympy

# The coordinates, also when the user calls them r and z.
X, Y = sympy.symbols("x y", real=True)

SIDES = ("left", "right", "bottom", "top")

Kind = Literal["dirichlet", "neumann", "robin", "axis", "periodic"]


@dataclass(frozen=True)
class Place:
    """Where in the spec something stands. A default has the line of its parent."""

    file: str
    line: int
    key: str


@dataclass(frozen=True)
class Formula:
    """A function of X, Y and the parameters' symbols."""

    expr: sympy.Expr
    place: Place


@dataclass(frozen=True)
class Parameter:
    """The symbol is p0, p1, ... by position, so that the user's name never reaches code."""

    name: str
    symbol: sympy.Symbol
    default: float


@dataclass(frozen=True)
class Piece:
    """A stretch of a side. The span may depend on parameters; None is the whole side."""

    kind: Kind
    place: Place
    span: tuple[Formula, Formula] | None
    value: Formula | None
    alpha: Formula | None


@dataclass(frozen=True)
class Problem:
    """None stands for what the spec leaves to be derived."""

    name: str
    file: str
    text: str
    axisymmetric: bool
    domain: tuple[tuple[sympy.Expr, sympy.Expr], tuple[sympy.Expr, sympy.Expr]]
    parameters: tuple[Parameter, ...]
    exact: Formula | None
    kx: Formula
    ky: Formula
    q: Formula
    source: Formula | None
    sides: Mapping[str, tuple[Piece, ...]]
    probes: tuple[tuple[float, float], ...]
    grid: tuple[int, int]
