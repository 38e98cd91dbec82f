"""The points at which the data make the solution singular. In space, most lie along edges."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise, product
from typing import NamedTuple

import numpy as np

from ...geometry.arrays import points_on
from ...model import SIDES, Field, Piece
from ...parallel.layout import Array
from ..sampler import Sampler
from .section import Section, list_sections

_FURTHER = 1000  # nudges. Continuous data, however steep, differ more there than at the corner
_ROUNDING = 1e-12  # of two values: a smaller difference is no jump
_FILM_RANGE = 10  # beside a Robin side, a jump is followed to this part of k / α
_CONTRAST = 0.1  # k that differs by less of itself makes too weak a singularity to matter
_INSULATOR = 10  # times the k beside it, from which a material sets the u under a film there
_RING, _RING_RADIUS = 24, 100  # points around a vertex, and nudges to them, to measure its angle
_REENTRANT = 0.6  # of those points: a vertex with fewer in the body is all but flat, or juts out
_STARTS = (
    0.07,
    0.31,
    0.48,
    0.69,
    0.94,
)  # of the domain, for Newton's method: no likely centres
_NEWTON_STEPS = 30  # from afar, each only halves the distance to a small circle
_MOST = 100  # corners of one kind. More make a pattern, which needs a fine grid everywhere
_MOST_BREAKS = 300  # along an axis, since every pair of them is tried
_MOST_VERTICES = 32  # more stand for a curve
_CIRCLE = np.array([f(2 * np.pi * (np.arange(_RING) + 0.5) / _RING) for f in (np.cos, np.sin)])


class Corner(NamedTuple):
    """`size` is None if u goes as a root of the distance, and 0 if u itself jumps or is infinite.

    Otherwise it is the distance within which u passes from one value to another.
    """

    at: tuple[float, ...]
    axes: tuple[int, ...]  # those along which it is sharp
    size: float | None
    sides: tuple[str, ...] = ()  # those that meet there


def find_corners(sample: Sampler) -> list[Corner]:
    corners, materials = [*rectangle_corners(sample)], {}
    for cut in list_sections(sample):
        corners += [
            Corner(cut.lift(at), cut.axes, size) for at, size in (*_junctions(cut), *_films(cut))
        ]
        for at in (*_material_corners(cut), *_vertices(cut), *_sheet_ends(cut)):
            materials[cut.axes, at] = Corner(cut.lift(at), cut.axes, None)
    for source in map(sample.formulas.resolve, sample.model.sources[:_MOST]):
        corners.append(Corner(tuple(source[:-1].tolist()), tuple(range(len(source) - 1)), 0.0))
    return corners + [materials[key] for key in sorted(materials) if len(materials) <= _MOST]


def rectangle_corners(sample: Sampler) -> Iterator[Corner]:
    """Those where two sides have different ambient values."""
    model = sample.model
    for cut, ends in product(list_sections(sample), product(range(2), repeat=2)):
        at = tuple(cut.domain[axis][end] for axis, end in enumerate(ends))
        near, far = (at + n * (0.5 - np.array(ends)) * cut.nudges for n in (1, _FURTHER))
        if model.body and cut.on_mesh(model.body, near).item():
            continue
        pieces = [cut.pieces(axis, end)[-ends[1 - axis]][1] for axis, end in enumerate(ends)]
        (one, depth), (other, also) = (_ambient(cut, pieces[n], n, at, near) for n in range(2))
        depth = max(depth, also)
        if depth == math.inf or (depth and model.exact):
            continue
        first, second = (_ambient(cut, pieces[n], n, at, far)[0] for n in range(2))
        if abs(one - other) > max(abs(first - second) / 2, _ROUNDING * abs(one)):
            sides = tuple(SIDES[2 * axis + end] for axis, end in zip(cut.axes, ends, strict=True))
            yield Corner(cut.lift(at), cut.axes, depth / _FILM_RANGE, sides)


def _ambient(
    cut: Section, piece: Piece, axis: int, corner: Sequence[float], inner: Array
) -> tuple[float, float]:
    """The ambient u of a side beside a point, and k / α: 0 if Dirichlet, infinite if Neumann."""

    def value(field: Field) -> float:
        return float(cut.on_mesh(field, points_on(axis, corner[axis], inner[1 - axis])).item())

    if piece.value and piece.kind == "dirichlet":
        return value(piece.value), 0.0
    if piece.value and piece.alpha and (alpha := value(piece.alpha)) > 0:
        k = value(cut.sample.model.k[cut.axes[axis]])
        return value(piece.value) / alpha, k / alpha if k > 0 else math.inf
    return 0.0, math.inf


def _junctions(cut: Section) -> Iterator[tuple[tuple[float, ...], float | None]]:
    """Where the pieces of a side meet, or its data jump. Each comes with its size."""
    for axis, end in product(range(2), repeat=2):
        pieces, (low, high) = cut.pieces(axis, end), cut.domain[1 - axis]
        meetings = [(at, before, after) for (_, before), (at, after) in pairwise(pieces)]
        for (start, piece), stop in zip(pieces, [*(m[0] for m in meetings), high], strict=True):
            for field in filter(None, (piece.value, piece.alpha)):
                breaks = cut.sample.tracer.breaks(field, cut.axes[1 - axis]).tolist()
                meetings += [(at, piece, piece) for at in breaks if start < at < stop]
        if cut.sample.model.periodic(cut.axes[1 - axis]) and pieces[-1][1] is not pieces[0][1]:
            meetings.append((low, pieces[-1][1], pieces[0][1]))
        for at, before, after in meetings if len(meetings) <= _MOST else ():
            mixed = (before.kind == "dirichlet") != (after.kind == "dirichlet")
            yield points_on(axis, cut.domain[axis][end], at), None if mixed else 0.0


def _films(cut: Section) -> Iterator[tuple[tuple[float, ...], float]]:
    """Where an interface meets a Robin boundary, the poorer material's u changes within k / α."""
    model, nudges = cut.sample.model, cut.nudges
    for axis, ends in enumerate(cut.domain):
        places = [*product([*ends, *cut.lines(axis, [model.body])], cut.lines(1 - axis, model.k))]
        for (line, along), way in product(places if len(places) <= _MOST else (), (-1, 1)):
            inner, outer = (line + n * way * nudges[axis] for n in (1, -1))
            pair = along + nudges[1 - axis] * np.array([-1, 1])
            around = points_on(axis, np.array([inner, outer]), pair)
            beyond = cut.on_mesh(model.body, around) if model.body else np.zeros((2, 2))
            within, wall = beyond.swapaxes(0, axis).max(axis=1).astype(int)
            if within or not ends[0] < inner < ends[1]:
                continue
            piece = [*model.walls.values()][wall - 1] if wall else None
            if line in ends and model.side(cut.axes[axis], way < 0)[0].kind != "walls":
                piece = [each for start, each in cut.pieces(axis, way < 0) if start < along][-1]
            if piece and piece.alpha:
                at = points_on(axis, line, along)
                banks = (np.array(points_on(axis, inner, each)) for each in pair)
                poor, good = sorted(_ambient(cut, piece, axis, at, each)[1] for each in banks)
                if good > _INSULATOR * poor:
                    yield at, poor


def _material_corners(cut: Section) -> Iterator[tuple[float, float]]:
    """Where straight interfaces or walls meet, and what lies around the point is not layers."""
    model = cut.sample.model
    fields = [*(model.k[n] for n in cut.axes), *filter(None, [model.body])]
    xs, ys = lines = [cut.lines(axis, fields)[:_MOST_BREAKS] for axis in range(2)]
    # The first and the last of the four quadrants are opposite.
    around = [*product(*map(np.add.outer, np.outer(cut.nudges, (-1, 1)), lines))]
    kx, ky, *body = (np.array([cut.on_mesh(field, at) for at in around]) for field in fields)
    inside = body[0] == 0 if body else np.ones(kx.shape, bool)
    # A corner that juts out of the body is mild.
    bent = inside.sum(axis=0) == 3
    for a, b, c, d in (kx, ky):
        bent |= inside.all(axis=0) & (np.abs(np.log(a / b * d / c)) > _CONTRAST)
    yield from ((xs[i], ys[j]) for i, j in np.argwhere(bent))


def _vertices(cut: Section) -> Iterator[tuple[float, ...]]:
    """Those of polygons at which k changes, or which cut into the body."""
    model, vertices = cut.sample.model, cut.sample.formulas.edges[:, :2]
    low, high = np.transpose(cut.domain)[:, :, None]
    for at in vertices if len(vertices) <= _MOST_VERTICES and cut.axes == (0, 1) else ():
        points = at[:, None] + _RING_RADIUS * cut.nudges.max() * _CIRCLE
        inside = ((low < points) & (points < high)).all(axis=0)
        if model.body:
            inside &= np.diag(cut.on_mesh(model.body, points)) == 0
        k = np.diag(cut.on_mesh(model.k[0], points))[inside]
        if inside.mean() > _REENTRANT and (not inside.all() or k.max() > (1 + _CONTRAST) * k.min()):
            yield tuple(at.tolist())


def _sheet_ends(cut: Section) -> Iterator[tuple[float, ...]]:
    """Where a sheet ends or bends. Two of its levels meet there, which Newton's method finds."""
    model, tracer, nudges, own = cut.sample.model, cut.sample.tracer, np.c_[cut.nudges], [*cut.axes]
    low, high = np.transpose(cut.domain)[:, :, None]
    starts = low + (high - low) * np.transpose([*product(_STARTS, repeat=2)])
    for sheet in (each for each in model.sheets.values() if each.piece.kind != "measuring"):
        levels = sorted({*sheet.area.levels, *sheet.where.levels})
        levels = [n for n in levels if not np.delete(tracer.degrees[n], own).any()]
        if not 1 < len(levels) <= _MOST_VERTICES:
            continue
        pairs = np.transpose([*combinations(levels, 2)]).repeat(starts.shape[1], axis=1)
        at = np.tile(starts, pairs.shape[1] // starts.shape[1])
        for _ in range(_NEWTON_STEPS):
            f, g = (tracer.formulas.levels_at(each, cut.points(at)) for each in pairs)
            (a, b), (c, d) = (tracer.gradients(each, cut.points(at))[own] for each in pairs)
            at -= (step := np.array([d * f - b * g, a * g - c * f]) / (a * d - b * c))
        at = at[:, ((np.abs(step) < nudges) & (low < at - nudges) & (at + nudges < high)).all(0)]
        for point in at.T[np.unique((at / nudges).round(), axis=1, return_index=True)[1]]:
            around = cut.points(point[:, None] + _RING_RADIUS * nudges * _CIRCLE)
            inside, there = (
                tracer.formulas.at(f.number, around) > 0 for f in (sheet.area, sheet.where)
            )
            (rays,) = np.nonzero((inside != np.roll(inside, 1)) & (there | np.roll(there, 1)))
            bends = len(rays) == 2 and abs(rays[1] - rays[0] - _RING / 2) > 1
            if (len(rays) == 1 or bends) and np.all(tracer.in_body(around)):
                yield tuple(point.tolist())
