"""Levels as quadratics near some points, and their extrema, around which small shapes lie."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..parallel.layout import Array
from .arrays import Rows, combinations_of, without
from .crossings import Tracer

_NEWTON_STEPS = 6  # from within a cell of an extremum, they reach rounding
_SETTLED = 1e-3  # of a difference's step: after so small a move, Newton's next is its square
_DIFFERENCE = 1 / 8  # of a cell: the step of the differences in Newton's method
_FLAT = 5e-7  # a Hessian whose least curvature cancels to this is that of a ridge, with no centre


class Quadratic(NamedTuple):
    """value + slopes · t + t · bends t / 2, at t steps from a point. The last index is its own."""

    value: Array
    slopes: Array
    bends: Array

    def moved(self, axis: int, steps: Array | float) -> "Quadratic":
        """Around a point that lies so far along an axis."""
        value = self.value + steps * (self.slopes[axis] + self.bends[axis, axis] * steps / 2)
        return Quadratic(value, self.slopes + self.bends[axis] * steps, self.bends)

    def least_along(self, axis: int) -> "Quadratic":
        """Its extremum along an axis, as a function of the others."""
        row, pivot = self.bends[axis], self.bends[axis, axis]
        value, slopes, bends = self.moved(axis, -self.slopes[axis] / pivot)
        return Quadratic(value, slopes, bends - row * row[:, None] / pivot)

    def zeros_along(self, axis: int) -> Array:
        """Two rows of steps, which are NaN where there is none."""
        slope, bend = self.slopes[axis], self.bends[axis, axis]
        root = np.sqrt(slope**2 - 2 * self.value * bend)
        return np.asarray(-2 * self.value / (slope + np.c_[[-1, 1]] * root))


def fit_quadratics(
    tracer: Tracer, levels: Array, points: Array, steps: Array, axes: Sequence[int]
) -> Quadratic:
    """By differences along some axes. `steps` has a row for every axis, as `points` has."""
    units, pairs = np.eye(len(points))[list(axes)], [*combinations(range(len(axes)), 2)]
    offsets = np.array([*units, *-units, *(units[a] + units[b] for a, b in pairs), 0 * units[0]])
    stencil = points[:, None] + offsets.T[:, :, None] * steps[:, None]
    values = tracer.formulas.levels_at(
        np.tile(levels, len(offsets)), stencil.reshape(len(points), -1)
    ).reshape(len(offsets), -1)
    ahead, behind, centre = values[: len(axes)], values[len(axes) : 2 * len(axes)], values[-1]
    bends = np.eye(len(axes))[:, :, None] * (ahead + behind - 2 * centre)
    for (a, b), corner in zip(pairs, values[2 * len(axes) :], strict=False):
        bends[a, b] = bends[b, a] = corner - ahead[a] - ahead[b] + centre
    return Quadratic(centre, (ahead - behind) / 2, bends)


@np.errstate(all="ignore")
def find_inclusions(tracer: Tracer, levels: list[int], edges: Rows) -> tuple[Array, Array]:
    """Levels and points, around which a shape may lie that no line between the cells meets.

    Those are the extrema and the polygons' vertices. In space a wire, or the cap of a ball, may
    also pass through a face: it then lies around an extremum within the face's plane.
    """
    axes, smooth = range(len(edges)), [n for n in levels if n < tracer.first_edge]
    found = [find_extrema(tracer, smooth, edges, axes)]
    for normal in axes if len(edges) > 2 else ():
        numbers, points = find_extrema(tracer, smooth, edges, without(normal, axes), small=True)
        nudge = np.c_[[tracer.axes[n].close / 2 * (n == normal) for n in axes]]
        found += (numbers, points - nudge), (numbers, points + nudge)
    if len(sides := np.array([n for n in levels if n >= tracer.first_edge], int)):
        vertices = tracer.formulas.edges[sides - tracer.first_edge].reshape(-1, 2).T
        layers = ((each[1:] + each[:-1]) / 2 for each in edges[2:])
        vertex, *heights = combinations_of([range(vertices.shape[1]), *layers])
        found.append((sides[vertex // 2], np.array([*vertices[:, vertex], *heights])))
    numbers, points = (np.concatenate(each, axis=-1) for each in zip(*found, strict=True))
    return numbers, points


def find_extrema(
    tracer: Tracer, levels: list[int], edges: Rows, axes: Sequence[int], small: bool = False
) -> tuple[Array, Array]:
    """By Newton's method along some axes, at each of the `edges` of the others.

    With `small`, only those that a zero encloses within a cell along some axis.
    """
    levels = [n for n in levels if all(tracer.degrees[n][axis] for axis in axes)]
    if not levels:
        return np.empty(0, int), np.empty((len(edges), 0))
    starts = [np.array(_starts(tracer, level, edges, axes)) for level in levels]
    numbers, points = np.repeat(levels, [each.shape[1] for each in starts]), np.hstack(starts)
    steps, rows = np.c_[[_DIFFERENCE * axis.step for axis in tracer.axes]], list(axes)
    for _ in range(_NEWTON_STEPS):
        value, slopes, bends = fit_quadratics(tracer, numbers, points, steps, axes)
        own = bends.diagonal()
        alike = bends.T * np.sign(own[:, :1, None]) / np.sqrt(abs(own[:, None] * own[..., None]))
        curved = np.linalg.eigvalsh(np.nan_to_num(alike, posinf=0, neginf=0))[:, 0] > _FLAT
        moves = np.linalg.solve(bends.T[curved], slopes.T[curved, :, None])[..., 0].T
        numbers, points = numbers[curved], points[:, curved]
        points[rows] -= steps[rows] * moves
        if not (np.abs(moves) > _SETTLED).any():
            break
    if len(edges) > 2:  # many starts lead to one
        kept = np.unique(np.r_[[numbers], (points / steps).round(2)], True, axis=1)[1]
        numbers, points = numbers[kept], points[:, kept]
    if small:
        value, _, bends = fit_quadratics(tracer, numbers, points, steps, axes)
        cells = [np.diff(a.nodes)[a.cell_of(at)] for a, at in zip(tracer.axes, points, strict=True)]
        kept = (np.sqrt(-2 * value / bends.diagonal().T) < (cells / steps)[rows]).any(axis=0)
        numbers, points = numbers[kept], points[:, kept]
    return numbers, points


def _starts(tracer: Tracer, level: int, edges: Rows, axes: Sequence[int]) -> list[Array]:
    """The middle for a quadratic, and otherwise the samples that are nearest to 0."""
    if max(tracer.degrees[level][axis] for axis in axes) <= 2:
        pairs = enumerate(zip(tracer.axes, edges, strict=True))
        return combinations_of(sum(axis.ends) / 2 if n in axes else own for n, (axis, own) in pairs)
    mesh = [tracer.stops(n, e[0], e[-1]) if n in axes else e for n, e in enumerate(edges)]
    size = np.abs(tracer.on_mesh(level, mesh))
    lowest = size < np.inf
    for axis in axes:
        marks, lines = lowest.swapaxes(0, axis), size.swapaxes(0, axis)
        marks[1:] &= lines[1:] < lines[:-1]
        marks[:-1] &= lines[:-1] <= lines[1:]
    return [*map(np.take, mesh, np.nonzero(lowest))]
