"""A plane through the domain, in which to look for corners. A plane problem is its own section."""

from collections.abc import Iterable, Iterator
from itertools import combinations, pairwise
from typing import Any, NamedTuple

import numpy as np

from ...geometry.arrays import points_on
from ...model import Field, Piece
from ...parallel.layout import Array
from ..sampler import Sampler
from .scales import inner_lines, straight_lines

_NUDGE = 1e-9  # of an axis's length, from a corner to where the data beside it are read
_LEAST_NUDGE = 10  # times `close`, so that it clears an interface however far the origin is
_MOST_SECTIONS = 16  # across an axis. More layers make a pattern, which these sample


class Section(NamedTuple):
    """Its own two axes are numbered 0 and 1."""

    sample: Sampler
    axes: tuple[int, ...]  # the problem's numbers for them
    height: float  # along the third, if there is one

    @property
    def domain(self) -> list[tuple[float, float]]:
        return [self.sample.model.domain[n] for n in self.axes]

    @property
    def nudges(self) -> Array:
        axes = (self.sample.tracer.axes[n] for n in self.axes)
        return np.array([max(_NUDGE * a.length, _LEAST_NUDGE * a.close) for a in axes])

    def lift(self, pair: Iterable[Any]) -> tuple[Any, ...]:
        """With an entry for each axis of the problem."""
        own = dict(zip(self.axes, pair, strict=True))
        return tuple(own.get(n, self.height) for n in range(len(self.sample.model.domain)))

    def points(self, rows: Array) -> Array:
        return np.array(np.broadcast_arrays(*self.lift(rows)))

    def on_mesh(self, field: Field, pair: Iterable[Any]) -> Array:
        values = self.sample.tracer.on_mesh(field.number, self.lift(pair))
        return values.reshape([values.shape[n] for n in self.axes])

    def lines(self, axis: int, fields: Iterable[Field | None]) -> list[float]:
        return inner_lines(self.sample, self.axes[axis], filter(None, fields))

    def pieces(self, axis: int, end: int) -> list[tuple[float, Piece]]:
        """Those of a side that have a length, in order, each after its start."""
        (low, high), found = self.domain[1 - axis], list[tuple[float, Piece]]()
        pieces = self.sample.model.side(self.axes[axis], end)
        if pieces[0].zone:
            stops = [low, *self.lines(1 - axis, (piece.zone for piece in pieces)), high]
            for start, stop in pairwise(stops):
                at = points_on(axis, self.domain[axis][end], (start + stop) / 2)
                own = (p for p in pieces if p.zone and self.on_mesh(p.zone, at).item())
                if (piece := next(own, pieces[0])) not in [each for _, each in found[-1:]]:
                    found.append((start, piece))
            return found
        for piece in pieces:
            start, stop = map(self.sample.constant, piece.span) if piece.span else (low, high)
            if stop - start > _NUDGE * (high - low):
                found.append((start, piece))
        return sorted(found, key=lambda entry: entry[0]) or [(low, piece)]


def list_sections(sample: Sampler) -> Iterator[Section]:
    """In space, one between each two straight interfaces across each axis."""
    axes = range(len(sample.model.domain))
    for plane in combinations(axes, 2):
        heights = [0.0]
        for third in {*axes} - {*plane}:
            low, high = sample.model.domain[third]
            heights = [
                sum(pair) / 2 for pair in pairwise([low, *straight_lines(sample, third), high])
            ]
        for height in heights[:: len(heights) // _MOST_SECTIONS + 1]:
            yield Section(sample, plane, height)
