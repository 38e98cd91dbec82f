"""The edge of a spec's body as closed curves, and its surfaces, found from its conditions alone."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import sympy
from contourpy import contour_generator
from numpy.typing import ArrayLike, NDArray

from pfdgen.runtime.parallel.layout import Array
from pfdgen.spec.numeric import number_of
from pfdgen.spec.problem import Condition, Problem, Sheet, Wall

_SAMPLES = 600  # along an axis
_ALONG_A_SIDE = 100_001  # samples, which find the ends of a piece to five digits
_BISECTIONS = 12  # down to far less than a pixel
_INSET = 1e-7  # of the domain: a wall that lies along a side leaves such a point inside


@dataclass(frozen=True)
class Ring:
    """A closed curve. Holes run the other way round from what they are holes in."""

    points: Array  # a row for each, and the first again at the end
    walls: NDArray[np.intp]  # the wall of each point, from 1, or 0 on a side with a condition

    def starting_off(self, wall: int) -> "Ring":
        """The same curve, begun where that cuts no stretch of the wall in two."""
        count = len(self.points) - 1
        order = (np.arange(count + 1) + np.argmax(self.walls != wall)) % count
        return Ring(self.points[order], self.walls[order])

    def stretches(self, wall: int) -> Iterator[Array]:
        """Each reaches to the first point of the next, so that they leave no gaps."""
        changes = np.flatnonzero(np.diff(self.walls == wall, prepend=False, append=False))
        for start, stop in changes.reshape(-1, 2):
            yield self.points[start : stop + 1]


def trace_outline(problem: Problem) -> list[Ring]:
    """Samples find the edge, and bisection between them makes it smooth."""
    axes = [_samples(*ends) for ends in problem.bounds]
    inside = np.pad(problem.wall_at(axes[0][1:-1, None], axes[1][None, 1:-1]) == 0, 1)
    curves = [np.asarray(c) for c in contour_generator(z=inside.T.astype(float)).lines(0.5)]
    if not curves:
        return []
    # Each point is halfway between two samples, of which one is inside.
    middles = np.concatenate(curves).T
    low, high = np.floor(middles).astype(int), np.ceil(middles).astype(int)
    near, far = (
        np.array([nodes[index] for nodes, index in zip(axes, ends, strict=True)])
        for ends in np.where(inside[low[0], low[1]], (low, high), (high, low))
    )
    least, most = np.array(problem.bounds).T[:, :, None]
    beyond = np.stack([far < least, far > most], axis=1).reshape(4, -1)
    for _ in range(_BISECTIONS):
        middle = (near + far) / 2
        within = (problem.wall_at(*middle) == 0) | beyond.any(axis=0)
        near, far = np.where(within, middle, near), np.where(within, far, middle)
    given = [pieces[0].kind != "walls" for pieces in problem.sides.values()]
    walls = np.where(beyond[given].any(axis=0), 0, problem.wall_at(*far))
    cuts = np.cumsum([len(curve) for curve in curves])[:-1]
    points = np.clip(near, least, most).T
    return list(map(Ring, np.split(points, cuts), np.split(walls, cuts)))


def trace_sheet(problem: Problem, sheet: Sheet) -> Iterator[Array]:
    """Its unbroken stretches in the body, just within its area."""
    wall = Wall(sheet.name, sympy.Not(sheet.area), sheet.condition)
    for ring in trace_outline(replace(problem, walls=(wall,))):
        there = (problem.evaluate(sheet.where, *ring.points.T) > 0) & (ring.walls == 1)
        ring = Ring(ring.points, 1 * (there & (problem.wall_at(*ring.points.T) == 0)))
        for stretch in ring.starting_off(1).stretches(1):
            yield stretch if ring.walls.all() else stretch[:-1]


def claims(problem: Problem, side: str, piece: Condition, *points: ArrayLike) -> NDArray[np.bool_]:
    """Whether points of a side are within a piece's `where`, and no later piece covers them."""
    own = np.ones(np.broadcast(*points).shape, bool)
    pieces = problem.sides[side]
    for each in pieces[[other is piece for other in pieces].index(True) :]:
        if each.where:
            own &= (problem.evaluate(each.where.expr, *points) > 0) == (each is piece)
    return own


def trace_piece(problem: Problem, side: str, piece: Condition | None) -> Iterator[Array]:
    """The ends of each stretch that it has of its side. None stands for all of the side."""
    normal, end = divmod([*problem.sides].index(side), 2)
    span = problem.bounds[1 - normal]
    if piece and piece.span:
        span = (
            number_of(piece.span[0].expr, problem.defaults),
            number_of(piece.span[1].expr, problem.defaults),
        )
    points = np.array([np.linspace(*span, _ALONG_A_SIDE)] * 2)
    points[normal] = problem.bounds[normal][end]
    yield from stretches(
        points, claims(problem, side, piece, *points) if piece else points[0] < np.inf
    )


def stretches(points: Array, chosen: NDArray[np.bool_]) -> Iterator[Array]:
    """The ends of each run of two or more chosen points on a line."""
    for start, stop in np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2):
        if stop - start > 1:
            yield points.T[[start, stop - 1]]


def inner_points(low: float, high: float, count: int) -> Array:
    """Evenly spaced, from just inside one end to just inside the other."""
    inset = _INSET * (high - low)
    return np.linspace(low + inset, high - inset, count)


def _samples(low: float, high: float) -> Array:
    """The first and the last lie just outside the domain."""
    inner = inner_points(low, high, _SAMPLES)
    return np.concatenate([[2 * low - inner[0]], inner, [2 * high - inner[-1]]])
