"""Slices of a problem with three axes. Each is drawn as a plane problem is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple, TypeVar

import numpy as np
import sympy
from numpy.typing import ArrayLike

from pfdgen.runtime.errors import InputError
from pfdgen.runtime.model import AXES, locate_side
from pfdgen.runtime.parallel.layout import Array
from pfdgen.spec.problem import Problem

T = TypeVar("T")
Choice = str | Mapping[str, float]  # such as "x=0.2,z", or {"x": 0.2}


class Slice(NamedTuple):
    """Across an axis, at a coordinate. That of a plane problem has no axis, and is all of it."""

    axis: int | None = None
    at: float = 0.0

    def keep(self, entries: Sequence[T]) -> tuple[T, ...]:
        """Of one entry for each axis, the two within the slice."""
        return tuple(each for axis, each in enumerate(entries) if axis != self.axis)

    def widen(self, entries: Sequence[T], across: T) -> tuple[T, ...]:
        """The reverse."""
        if self.axis is None:
            return tuple(entries)
        return (*entries[: self.axis], across, *entries[self.axis :])

    def label(self, text: str) -> str:
        return text if self.axis is None else f"{text}, at {AXES[self.axis]} = {self.at:.6g}"

    def place(self, text: str, point: Sequence[float]) -> str:
        """The label of a point, which says so if that lies before or behind the slice."""
        if self.axis is None or np.isclose(point[self.axis], self.at, atol=0):
            return text
        return f"{text}\nat {AXES[self.axis]} = {point[self.axis]:.3g}"

    def cut(self, problem: Problem) -> Problem:
        if self.axis is None:
            return problem
        whole = {each.name: getattr(problem, each.name) for each in fields(Problem)}
        sides = {s: own for s, own in problem.sides.items() if locate_side(s)[0] != self.axis}
        whole |= {"domain": self.keep(problem.domain), "sides": sides}
        return _Section(**whole, whole=problem, plane=self)


@dataclass(frozen=True, kw_only=True)
class _Section(Problem):
    """Its domain, sides and points are the slice's, and its formulas are still the whole's."""

    whole: Problem
    plane: Slice

    @property
    def coordinates(self) -> tuple[str, ...]:
        return self.plane.keep(AXES)

    def evaluate(self, expr: sympy.Basic, *points: ArrayLike) -> Array:
        return self.whole.evaluate(expr, *self.plane.widen(points, self.plane.at))


def read_slices(choice: Choice | None, ends: Sequence[Sequence[float]] | Array) -> list[Slice]:
    """Within these ends of the axes. By default they cross each axis in its middle."""
    if len(ends) < len(AXES):
        if choice is not None:
            raise InputError("slice: this problem has two axes, and is drawn whole")
        return [Slice()]
    if isinstance(choice, Mapping):
        choice = ",".join(f"{name}={at}" for name, at in choice.items())
    slices = []
    for word in str("z,y,x" if choice is None else choice).split(","):
        name, equals, text = (part.strip() for part in word.partition("="))
        try:
            low, high = ends[axis := list(AXES).index(name)]
            at = float(text) if equals else (low + high) / 2
        except ValueError:
            raise InputError(f"slice: cannot read {word!r}; write z=0.5, or z") from None
        if not low <= at <= high:
            raise InputError(f"slice: {name} = {at:g} is not within {low:g} to {high:g}")
        slices.append(Slice(axis, at))
    return slices
