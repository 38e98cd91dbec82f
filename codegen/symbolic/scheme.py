"""The Scheme: every function and coefficient that the solver needs, in closed form."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy

from pfdgen.spec.problem import Formula, Kind, Place, Problem
from pfdgen.symbolic.box import Stencil


@dataclass(frozen=True)
class Datum:
    """A function of X, Y and the parameters.

    `switches` are the comparisons at which it may jump; a continuous datum has none.
    `on_axis` is its limit as X goes to 0, where `expr` cannot be evaluated there.
    """

    expr: sympy.Expr
    place: Place
    switches: tuple[sympy.Rel, ...] = ()
    on_axis: sympy.Expr | None = None


@dataclass(frozen=True)
class Condition:
    """A piece of a side. `value` is None on axis and periodic sides, `alpha` unless Robin."""

    kind: Kind
    place: Place
    span: tuple[Formula, Formula] | None
    value: Datum | None
    alpha: Datum | None


@dataclass(frozen=True)
class Scheme:
    """`body` is 0 in the body, and elsewhere the number, from 1, of a wall that excludes the point.

    A wall with no value takes it from `exact` and `fluxes`, since its normal is found numerically.
    """

    problem: Problem
    kx: Datum
    ky: Datum
    q: Datum
    source: Datum
    exact: Datum | None
    sides: Mapping[str, tuple[Condition, ...]]
    body: Datum | None
    walls: Mapping[str, Condition]
    fluxes: tuple[Datum, ...]  # k grad u, if a wall needs it
    regions: Mapping[str, Datum]  # 1 inside, 0 outside
    stencil: Stencil
    kappa: Datum | None = None  # once linearised, if k = g(x, y) κ(u)
