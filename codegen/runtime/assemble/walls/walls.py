"""What the spec says of its walls at any points: where they are, and their conditions."""

import math
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...geometry.arrays import norm, points_on, without
from ...geometry.crossings import order_crossings
from ...grid.axis import Axis
from ...model import Field
from ...parallel.layout import Array
from ...sets import among, median
from ..sampler import Sampler

UNBOUNDED = -1  # beyond a side that has no condition, where no wall is either

_NEAR = 1e-6  # of a cell: a wall that is nearer to a node passes through it, so links are bounded
_LEAST_NEAR = 10  # times `close`, so that a crossing's own error is far less
_ON_WALL = 1e-4  # of the domain: a probe or source on a wall may be given to four digits
_RINGS = 24  # around such a point, from `near` to that: each is about twice as wide as the last
_RAY = math.cos(math.pi / 8), math.sin(math.pi / 8), 0.15  # along no axis, plane or diagonal
_SLOPE_STEP = 1e-3  # of a cell, for a difference along a wall: far above rounding
_FIRM = 1 + 1e-6  # α h / k from which a wall is firm. Rounding must not decide where that is 1
_FIRM_ON_NODES = 1e3  # the same for a wall along a line of nodes: beyond it, α u − ψ loses digits


class Law(NamedTuple):
    """k ∂u/∂n + α u = ψ, at some points. A Dirichlet wall has an infinite α, and u in `value`."""

    alpha: Array
    value: Array

    @property
    def target(self) -> Array:
        """The ambient u, at which nothing flows through the wall."""
        return np.where(np.isinf(self.alpha), self.value, self.value / self.alpha)


class Walls:
    """Walls are numbered from 1. Points and normals are arrays with a row for each axis."""

    def __init__(self, sample: Sampler, axes: tuple[Axis, ...]) -> None:
        assert sample.model.body is not None
        self.model, self.field, self.axes = sample.model, sample.model.body, axes
        self.sampler, self.tracer, self._law_at = sample, sample.tracer, sample.on_walls.at
        self._offsets = sample.formulas.offsets
        self.near = np.array([_NEAR * np.diff(a.nodes).min() + _LEAST_NEAR * a.close for a in axes])
        # Whether the side (axis, end) has no condition, and is left to the walls.
        kinds = [[self.model.side(n, end)[0].kind for end in range(2)] for n in range(len(axes))]
        self.open = np.array(kinds) == "walls"
        self._open_sides = np.argwhere(self.open).tolist()
        self._sizes = [np.gradient(axis.nodes) for axis in axes]
        self._limits = np.where(self.open, [-np.inf, np.inf], [a.inset(a.ends) for a in axes])
        signs = np.array([*product((1, -1), repeat=len(axes))])
        self._rays = np.vstack([signs * ray for ray in permutations(_RAY[: len(axes)])]).T
        self.complaints: list[str] = []
        # Where α or k follows u, a wall at the limit would switch between firm and not for ever.
        self.verdicts: dict[bytes, Array] = {}
        self.lengths: dict[tuple[int, int], tuple[Array, Array]] = {}  # see `body_along`

    def at(self, points: Array) -> Array:
        """0 in the body, and elsewhere a wall. A side that has a condition hides what is beyond."""
        inner = np.minimum(np.maximum(points, self._limits[:, :1]), self._limits[:, 1:])
        walls = self.sample(self.field, inner).astype(int)
        for number, end in self._open_sides:
            row, side = inner[number], self.axes[number].ends[end]
            walls[((row > side) if end else (row < side)) & (walls == 0)] = UNBOUNDED
        return walls

    def around(self, points: Array, reach: Array) -> Array:
        """The same on a ring of points around each, with a row for each of those."""
        ring = points[:, None] + (reach[:, None] * self._rays)[:, :, None]
        return self.at(ring.reshape(len(points), -1)).reshape(ring.shape[1:])

    def just_inside(self, point: Array, what: str) -> Array:
        """Itself, or the mean of those in the body on the smallest ring around it that has any."""
        if not self.around(point[:, None], self.near).any():
            return point
        reach = np.array([_ON_WALL * axis.length for axis in self.axes])
        radii = np.geomspace(self.near, np.maximum(reach, self.near), _RINGS)
        rings = point[:, None, None] + radii.T[:, :, None] * self._rays[:, None]
        walls = self.at(rings.reshape(len(point), -1)).reshape(_RINGS, -1)
        if walls.all():
            name = list(self.model.walls)[walls.max() - 1]
            raise InputError(
                f"{what} at {self.model.point(*point)} is outside the body, beyond '{name}'"
            )
        ring = walls.all(axis=1).argmin()
        inside = rings[:, ring, walls[ring] == 0]
        options = np.c_[inside.mean(axis=1), inside]
        chosen = options[:, (self.at(options) == 0).argmax()]
        return np.array([*map(Axis.inset, self.axes, chosen)])

    def sample(self, field: Field, points: Array) -> Array:
        return self.tracer.formulas.at(field.number, points)

    def conductivities(self, points: Array, normals: Array) -> tuple[Array, Array]:
        """k just inside a wall: along each axis, and across the wall."""
        inner = points - normals * self.near[:, None]
        along = np.array([self.sample(k, inner) for k in self.model.k])
        return along, (along * normals**2).sum(axis=0)

    def alpha(self, walls: Array, points: Array) -> Array:
        alpha = np.zeros(len(walls))
        for number, wall in enumerate(self.model.walls.values(), 1):
            if wall.kind != "neumann":
                own = walls == number
                alpha[own] = (
                    self._law_at(wall.alpha.number, pick(points, own)) if wall.alpha else np.inf
                )
        return alpha

    def cell_sizes(self, points: Array) -> Array:
        triples = zip(points, self.axes, self._sizes, strict=True)
        return np.array([np.interp(row, axis.nodes, sizes) for row, axis, sizes in triples])

    def is_firm(self, walls: Array, points: Array, inner: Array) -> Array:
        """Whether a wall resists less than a cell of the material at the points `inner` does."""
        alpha = self.alpha(walls, points)
        if not (np.isfinite(alpha) & (alpha > 0)).any():
            return alpha > 0
        resistances = self.cell_sizes(points) / [self.sample(k, inner) for k in self.model.k]
        biot = alpha * resistances.max(axis=0)
        firm: Array = biot > _FIRM
        if (either := firm & (biot < _FIRM_ON_NODES)).any():
            firm[either] = ~self._along_nodes(pick(points, either))
        if self.model.time:  # a film that follows t may come to resist at any moment
            laws = enumerate(self.model.walls.values(), 1)
            firm &= ~among(walls, [n for n, wall in laws if wall.alpha and wall.alpha.timed])
        if self.model.nonlinear or self.model.time:
            firm = self.verdicts.setdefault(points.tobytes() + inner.tobytes(), firm) & (alpha > 0)
        return firm | np.isinf(alpha)

    def _along_nodes(self, points: Array) -> Array:
        """Whether a wall runs along the line of nodes nearest to each point, as a side does."""
        found = np.zeros(points.shape[1], bool)
        for number, (axis, near) in enumerate(zip(self.axes, self.near, strict=True)):
            cuts = self.tracer.wall_cuts(number)
            lines = axis.box_of(cuts)[np.abs(axis.nodes[axis.box_of(cuts)] - cuts) < near]
            if (own := among(nearest := axis.box_of(points[number]), lines)).any():
                across, line = without(number, pick(points, own)), axis.nodes[nearest[own]]
                before, after = (self.at(place(number, line + h, *across)) for h in (-near, near))
                found[own] |= (before == 0) != (after == 0)
        return found

    def law(self, walls: Array, points: Array, normals: Array) -> Law:
        alpha, value = law = self._law(walls, points, normals)
        for number, wall in enumerate(self.model.walls.values(), 1):
            own, place = walls == number, (wall.value or wall).place
            if wall.alpha:
                self.refuse(own & ~np.isfinite(alpha), points, f"{wall.alpha.place}: is not finite")
                self.refuse(own & (alpha < 0), points, f"{wall.alpha.place}: is negative")
            self.refuse(own & ~np.isfinite(value), points, f"{place}: is not finite")
        return law

    def law_along(self, axis: int, walls: Array, points: Array, normals: Array, k: Array) -> Law:
        """As a line along the axis meets it, with that axis for n. `k` is the line's mean.

        The line has its share of the flow through the wall, and a part of the flow along it.
        """
        law, (own, across) = self.law(walls, points, normals), self.conductivities(points, normals)
        share, bare = own[axis] * np.abs(normals[axis]) / across, np.isinf(law.alpha)
        tangents = -share * own * normals
        tangents[axis] += np.copysign(own[axis], normals[axis])
        value = share * law.value + self.rise(walls, points, normals, tangents * k / own[axis])
        return Law(np.where(bare, np.inf, share * law.alpha), np.where(bare, law.value, value))

    def rise(self, walls: Array, points: Array, normals: Array, tangents: Array) -> Array:
        """That of u over vectors along a Robin wall, as far as u follows the ambient value.

        It does so fully if α is large beside k over the size of the domain. A jump gives none.
        """
        varying = [
            number
            for number, wall in enumerate(self.model.walls.values(), 1)
            if wall.alpha
            and any(not f or f.varies or f.nonlinear for f in (wall.alpha, wall.value))
        ]
        if not among(walls, varying).any():
            return np.zeros(len(walls))
        scale = _SLOPE_STEP / norm(tangents / self.cell_sizes(points))
        back, here, ahead = (
            self._law(walls, points + n * np.nan_to_num(scale * tangents), normals)
            for n in (-1, 0, 1)
        )
        slopes = here.target - back.target, ahead.target - here.target, np.zeros(len(walls))
        biot = here.alpha * max(axis.length for axis in self.axes)
        rises = np.where(np.isnan(slopes).any(axis=0), 0, median(slopes)) / scale * biot
        rises /= biot + self.conductivities(points, normals)[1]
        return np.where(np.isfinite(rises), rises, 0.0)

    def _law(self, walls: Array, points: Array, normals: Array) -> Law:
        alpha, value = self.alpha(walls, points), np.zeros(len(walls))
        for number, wall in enumerate(self.model.walls.values(), 1):
            own = walls == number
            at = pick(points, own)
            if wall.value:
                value[own] = self._law_at(wall.value.number, at)
            elif self.model.exact:
                fluxes = np.array([self.sample(flux, at) for flux in self.model.fluxes])
                value[own] = (fluxes * pick(normals, own)).sum(axis=0)
                value[own] += alpha[own] * self.sample(self.model.exact, at)
            if offset := self._offsets.get(wall.label):
                value[own] += offset * (alpha[own] if wall.alpha else 1)
        return Law(alpha, value)

    def refuse(self, bad: Array, points: Array, fault: str, advice: str = "") -> None:
        """Other ranks may find nothing, so the complaints are raised later, together."""
        if bad.any():
            self.complaints.append(
                f"{fault} at {self.model.point(*points[:, bad.argmax()])}{advice}"
            )

    def body_along(self, axis: int, end: int, positions: Array) -> Array:
        """The length of a plane's side that lies in the body, from its start to each position."""
        if (axis, end) not in self.lengths:
            along, line = self.axes[1 - axis], self.axes[axis].inset([self.axes[axis].ends[end]])
            crossings = self.tracer.on_lines(self.field.levels, 1 - axis, line, along.ends)
            stops = np.r_[along.ends[0], order_crossings(*crossings).at, along.ends[1]]
            middles = (stops[1:] + stops[:-1]) / 2
            inside = self.at(place(1 - axis, middles, np.full_like(middles, line[0]))) == 0
            self.lengths[axis, end] = stops, np.r_[0, np.cumsum(np.diff(stops) * inside)]
        return np.interp(positions, *self.lengths[axis, end])


def pick(array: Array, chosen: Array) -> Array:
    """array[..., chosen] for a mask, but several times as fast and with contiguous rows."""
    return array.compress(chosen, axis=-1)


def place(axis: int, along: Array, *across: Array) -> Array:
    """Points, from their coordinates along an axis and across it."""
    return np.array(points_on(axis, along, *across))
