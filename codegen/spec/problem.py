"""A checked spec: what the user wrote, as sympy expressions."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import sympy
from numpy.typing import ArrayLike, NDArray
from sympy.logic.boolalg import Boolean

from pfdgen.runtime.arithmetic import Tree
from pfdgen.runtime.model import AXES, EXTREME
from pfdgen.runtime.model import SIDES as SIDES
from pfdgen.spec.lookups import Dataset, lookups_in
from pfdgen.spec.numeric import as_tree, evaluate, number_of

# The coordinates, also when the user calls them r and z. A plane has the first two.
COORDINATES = X, Y, Z = sympy.symbols("x y z", real=True)
U = sympy.Symbol("u", real=True)  # the solution, in the formulas of a nonlinear problem
T = sympy.Symbol("time", real=True)  # the user's t. To the kernels it is one more parameter

Kind = Literal["dirichlet", "neumann", "robin", "axis", "periodic", "walls", "contact", "measuring"]
Domain = tuple[tuple[sympy.Expr, sympy.Expr], ...]  # the ends of each axis

_SEARCH_NOISE = 1e-9  # of an axis's length: a search finds no point more closely
_TYPICAL_TIME = 0.618  # of a run: no round number, at which a formula might vanish or be infinite


@dataclass(frozen=True)
class Place:
    """Where in the spec something stands. A default has the line of its parent."""

    file: str
    line: int
    key: str


@dataclass(frozen=True)
class Formula:
    """A function of the coordinates, the parameters and perhaps U. A Scheme's know the rest."""

    expr: sympy.Expr
    place: Place
    switches: tuple[sympy.Rel, ...] = ()  # the comparisons at which it may jump
    on_axis: sympy.Expr | None = None  # its limit at r = 0, if `expr` cannot be evaluated there


@dataclass(frozen=True)
class Parameter:
    """The symbol is p0, p1, ... by position, so that the user's name never reaches code."""

    name: str
    symbol: sympy.Symbol
    default: float
    formula: sympy.Expr | None = None  # if it follows others
    spreads: Formula | None = None  # it is then no user's, but this rate over a region's volume


@dataclass(frozen=True)
class Condition:
    """On a wall or a piece of a side. The span may depend on parameters; None is all of it.

    A side that the spec leaves to its walls has the kind "walls". A sheet may be "measuring", or a
    "contact", whose value is its resistance.
    """

    kind: Kind
    place: Place
    span: tuple[Formula, Formula] | None = None
    value: Formula | None = None
    alpha: Formula | None = None
    name: str = ""
    rate: Formula | None = None  # the total that a Neumann or a floating one puts in
    floats: bool = False  # whether it is Dirichlet at a value that is to be found
    limits: tuple[tuple[Formula, str], ...] = ()  # what parameters may not make negative, and why
    where: Formula | None = None  # a condition: the part of its side that it claims
    # In a Scheme, the indicators that the runtime's Piece describes.
    zone: Formula | None = None
    cover: Formula | None = None
    bare: Formula | None = None

    @property
    def type(self) -> str:
        """As a person would call it."""
        return "floating" if self.floats else self.kind


@dataclass(frozen=True)
class GradingRule:
    """Where the nodes of one axis lie. By default they are equally far apart."""

    auto: bool = False
    spacing: Formula | None = None
    lines: tuple[Formula, ...] = ()

    @property
    def uniform(self) -> bool:
        return self == GradingRule()


@dataclass(frozen=True)
class Wall:
    name: str
    excluded: Boolean  # the side of it that is not in the body
    condition: Condition


@dataclass(frozen=True)
class Sheet:
    """One of the spec's `surfaces`: the edge of an area, where a second condition holds."""

    name: str
    area: Boolean
    where: Boolean
    condition: Condition


@dataclass(frozen=True)
class Region:
    """Its k, q and F are part of the problem's. `indicator` is 1 where no later one covers it."""

    name: str
    where: Boolean
    indicator: Formula


@dataclass(frozen=True)
class Source:
    place: Place
    at: tuple[Formula, ...]
    rate: Formula


@dataclass(frozen=True)
class Probe:
    at: tuple[sympy.Expr, ...]
    name: str = ""


@dataclass(frozen=True)
class Latent:
    """`heat` is taken up evenly as u rises from `low` to `high`, which may be equal."""

    low: sympy.Expr
    high: sympy.Expr
    heat: Formula


@dataclass(frozen=True)
class Timing:
    """What only a problem in time has."""

    place: Place
    numbers: Mapping[str, sympy.Expr]  # its start, end and tol, and any `every` and `step`
    report: tuple[sympy.Expr, ...]
    capacity: Formula
    latents: tuple[Latent, ...]
    steady: Formula | None  # 1 where the first values are the steady solution, and elsewhere 0
    until: sympy.Expr | None = None  # of figures: the run ends once it is not negative
    now: float | None = None  # the t at which formulas are evaluated, if not a typical one


@dataclass(frozen=True)
class Problem:
    """None stands for what the spec leaves to be derived."""

    name: str
    file: str
    text: str
    axisymmetric: bool
    domain: Domain
    parameters: tuple[Parameter, ...]
    data: tuple[Dataset, ...]
    exact: Formula | None
    initial: Formula | None
    k: tuple[Formula, ...]  # along each axis
    q: Formula
    source: Formula | None
    sides: Mapping[str, tuple[Condition, ...]]
    walls: tuple[Wall, ...]
    regions: tuple[Region, ...]
    sources: tuple[Source, ...]
    points: tuple[Probe, ...]
    probes_place: Place
    intervals: tuple[sympy.Expr, ...] | str  # or "cells"
    gradings: tuple[GradingRule, ...]
    outputs: Mapping[str, sympy.Expr] = field(default_factory=dict)  # each symbol is a name
    placing: tuple[str, ...] = ()  # the parameters in the extents of data
    sheets: tuple[Sheet, ...] = ()
    time: Timing | None = None
    unused: tuple[Place, ...] = ()  # of the keys that mean nothing without time

    @property
    def coordinates(self) -> tuple[str, ...]:
        """What the user calls them."""
        return ("r", "z") if self.axisymmetric else tuple(AXES[: len(self.domain)])

    @property
    def axes(self) -> tuple[sympy.Symbol, ...]:
        """Their symbols."""
        return tuple(COORDINATES[: len(self.domain)])

    @property
    def conditions(self) -> list[Condition]:
        on_sides = (piece for pieces in self.sides.values() for piece in pieces)
        return [*on_sides, *(w.condition for w in self.walls), *(s.condition for s in self.sheets)]

    @property
    def formulas(self) -> list[Formula]:
        """Those of the equation and its conditions."""
        formulas = [self.exact, self.initial, *self.k, self.q, self.source]
        for piece in self.conditions:
            formulas += [piece.value, piece.alpha, piece.rate, piece.where, *(piece.span or ())]
        formulas += [Formula(wall.excluded, wall.condition.place) for wall in self.walls]
        formulas += [Formula(c, s.condition.place) for s in self.sheets for c in (s.area, s.where)]
        formulas += [part for s in self.sources for part in (*s.at, s.rate)]
        formulas += [region.indicator for region in self.regions]
        if self.time:
            formulas += [self.time.capacity, *(latent.heat for latent in self.time.latents)]
        return [formula for formula in formulas if formula]

    @functools.cached_property
    def nonlinear(self) -> bool:
        """Whether its network depends on u. The heat that it stores is no part of that."""
        capacity = self.time and self.time.capacity
        return any(each.expr.has(U) for each in self.formulas if each is not capacity)

    @property
    def defaults(self) -> dict[sympy.Symbol, float]:
        values = {parameter.symbol: parameter.default for parameter in self.parameters}
        if time := self.time:
            start, end = (number_of(time.numbers[key], values) for key in ("start", "end"))
            values[T] = start + _TYPICAL_TIME * (end - start) if time.now is None else time.now
        return values

    @functools.cached_property
    def bounds(self) -> tuple[tuple[float, float], ...]:
        return tuple((self._number(low), self._number(high)) for low, high in self.domain)

    @property
    def probes(self) -> tuple[tuple[float, ...], ...]:
        return tuple(tuple(map(self._number, probe.at)) for probe in self.points)

    @property
    def grid(self) -> tuple[int, ...] | str:
        if isinstance(self.intervals, str):
            return self.intervals
        return tuple(round(self._number(count)) for count in self.intervals)

    @property
    def settable(self) -> dict[str, Tree]:
        """The user's parameters, each as a number or a formula of the others."""
        own = (p for p in self.parameters if not p.spreads)
        return {p.name: p.default if p.formula is None else self.tree(p.formula) for p in own}

    def tree(self, expr: sympy.Basic) -> Tree:
        return as_tree(expr, {T: "t"} | {each.symbol: each.name for each in self.parameters})

    def _number(self, expr: sympy.Expr) -> float:
        return number_of(expr, self.defaults)

    def side_kind(self, axis: int, end: int) -> Kind:
        """That of its first piece."""
        return self.sides[SIDES[2 * axis + end]][0].kind

    def with_defaults(self, values: Mapping[str, float], now: float | None = None) -> "Problem":
        """The same problem, with these values for some of its parameters, and for t."""
        changed = (replace(p, default=values.get(p.name, p.default)) for p in self.parameters)
        time = self.time and replace(self.time, now=now)
        return replace(self, parameters=tuple(changed), time=time)

    def evaluate(self, expr: sympy.Basic, *points: ArrayLike) -> NDArray[np.float64]:
        """At these points, with the parameters' defaults, and u = 1."""
        at = dict(zip(self.axes, points, strict=True))
        return evaluate(expr, {**self.defaults, U: 1.0, **at})

    def evaluate_inside(self, expr: sympy.Basic, *points: ArrayLike) -> NDArray[np.float64]:
        """The same, with NaN outside the body."""
        return np.where(self.wall_at(*points), np.nan, self.evaluate(expr, *points))

    def wall_at(self, *points: ArrayLike) -> NDArray[np.intp]:
        """0 in the body, and elsewhere the number, from 1, of the first wall that excludes it."""
        number = np.zeros(np.broadcast(*points).shape, np.intp)
        for each, wall in reversed(list(enumerate(self.walls, 1))):
            number[self.evaluate(wall.excluded, *points) > 0] = each
            for lookup in lookups_in(wall.excluded):  # it removes a missing value if it can
                if (missing := np.isnan(self.evaluate(lookup, *points))).any():
                    for extreme in (-EXTREME, EXTREME):
                        excluded = wall.excluded.xreplace({lookup: sympy.Float(extreme)})
                        number[missing & (self.evaluate(excluded, *points) > 0)] = each
        return number

    def point_text(self, *point: float) -> str:
        """A point for a message, without the noise of having been searched for."""
        return ", ".join(
            f"{name} = {value if abs(value) > _SEARCH_NOISE * (high - low) else 0:.6g}"
            for name, value, (low, high) in zip(self.coordinates, point, self.bounds, strict=True)
        )
