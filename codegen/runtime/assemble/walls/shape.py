"""A body that walls cut: all that they change in the network."""

import copy
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ...errors import InputError
from ...geometry.arrays import combinations_of, points_on, without
from ...grid.axis import POINT, points_at
from ...model import Field
from ...network import Terminals, join_terminals, make_terminals
from ...parallel.layout import Array, Layout, Slices
from ..body import Body
from ..sampler import Sampler
from .flaws import find_flaws
from .links import CutLinks, cut_links
from .nodes import Nodes, WallTerms, rim_terms, sort_nodes
from .patch import BoxPatch
from .walls import Law, Walls, pick

_SEAM_MISMATCH = 0.05  # of a cell, by which the two periodic sides may differ


class _Quadrature(NamedTuple):
    """Points in the boxes that are partly in the body."""

    index: Array  # type: ignore[assignment]
    points: Array
    volumes: Array


_Entries = TypeVar("_Entries", CutLinks, WallTerms, _Quadrature)


def cut_body(sample: Sampler, layout: Layout) -> Body:
    """Collective. Refuses a body that is empty, or whose edge lacks a condition."""
    walls = Walls(sample, sample.tracer.axes)
    body = CutBody(BoxPatch(walls, [*map(layout.positions, layout.axes)]), layout)
    if body.patch.memory is None:  # it is large, and then not needed again
        del body.patch
    return body


class CutBody(Body):
    roughness = 3.0  # the errors of cut boxes come and go from one grid to the next

    @np.errstate(all="ignore")
    def __init__(self, patch: BoxPatch, layout: Layout) -> None:
        self.patch, self._walls, self._layout = patch, patch.walls, layout
        walls, cells, (bulk, rim, partial) = patch.walls, patch.cells, patch.quadrature
        nodes = sort_nodes(patch, bulk, rim)
        walls.law(rim.wall, rim.points, rim.normals)  # for its complaints
        links, stubs = zip(*(cut_links(patch, nodes, axis) for axis in layout.axes), strict=True)
        terms = rim_terms(patch, rim, nodes), *(each for some in stubs for each in some)
        self.terminals = join_terminals([*map(self._connect, terms), self._hold_idle(nodes)])
        self._links = [self._in_window(each) for each in links]
        cut = partial[bulk.cell]
        self._quadrature = self._in_window(
            _Quadrature(cells.index[:, bulk.cell[cut]], pick(bulk.points, cut), bulk.volumes[cut])
        )
        inside, (kept, index) = patch.inside(), patch.to_window(cells.index)
        self.active, self.present, self._whole = inside, inside.copy(), inside.copy()
        self.active[*index], self._whole[*index] = nodes.active[kept], ~partial[kept]
        self.present[*index] = (nodes.present | nodes.clear)[kept]

        mine = np.bincount(kept, layout.owns(*index), len(patch.owner)) > 0
        flaws = [
            f"{walls.field.place}: the body has {kind} at {walls.model.point(*centre)}"
            for kind, boxes in find_flaws(patch, rim, nodes)
            for centre in patch.centres.T[boxes & mine][:1]
        ]
        self.flaws = [flaw for found in layout.world.gather(flaws) for flaw in found][:1]
        _check_seams(patch)
        layout.world.refuse(next(iter(walls.complaints), None))
        self._check_filled()
        areas = np.bincount(rim.wall, rim.areas * mine[rim.cell], 1 + len(walls.model.walls))[1:]
        self.areas = dict(zip(walls.model.walls, layout.world.sum(*areas.tolist()), strict=True))
        if any(piece.floats for piece in walls.model.pieces):
            cut_by = {
                name: rim.cell[(rim.wall == n) & (rim.areas > 0)]
                for n, name in enumerate(self.areas, 1)
            }
            self.boxes = {
                n: layout.flat(patch.to_window(cells.index[:, own])[1]) for n, own in cut_by.items()
            }
        self.unused = [name for name, area in self.areas.items() if not area]

    def around(self, sample: Sampler, *, nearby: bool) -> Body:
        if not hasattr(self, "patch") or any(k.moves for k in sample.model.k):
            return cut_body(sample, self._layout)
        patch = copy.copy(self.patch)
        patch.walls = Walls(sample, self._walls.axes)
        patch.walls.lengths = self._walls.lengths
        if nearby:
            patch.walls.verdicts = self._walls.verdicts
        return CutBody(patch, self._layout)

    def restrict(self, field: Field | None, out: Array, part: Slices, sample: Sampler) -> None:
        there, index = self._in_part(self._quadrature.index, part)
        points, volumes = (pick(each, there) for each in self._quadrature[1:])
        np.copyto(out, 0, where=~self._whole[part])
        np.add.at(out, index, volumes * (sample.formulas.at(field.number, points) if field else 1))

    def restrict_links(self, axis: int, out: Array, part: Slices) -> None:
        both = self.active.copy()
        both.swapaxes(0, axis)[1:] &= self.active.swapaxes(0, axis)[:-1]
        self._replace(out, self._links[axis].index, self._links[axis].conductance, part)
        np.copyto(out, 0, where=~both[part])  # last, since a face may be open to a box that is not

    def restrict_faces(self, axis: int, areas: Array, links: Array, part: Slices) -> None:
        self._replace(areas, self._links[axis].index, self._links[axis].area, part)
        areas[links == 0] = 0

    def restrict_points(self, values: Array, points: Sequence[Array]) -> None:
        tables = [points_at(each).table for each in points]
        values[self._walls.tracer.formulas.on_grid(self._walls.field.number, tables) != 0] = 0

    def blank(self, values: Array, kept: Array) -> Array:
        return np.where(kept, values, np.nan)

    def length_along(self, axis: int, end: int, positions: Array) -> Array:
        return self._walls.body_along(axis, end, positions)

    def beyond(self, points: Array) -> Array:
        return self._walls.at(points)

    def law_along(self, axis: int, walls: Array, points: Array, normals: Array, k: Array) -> Law:
        return self._walls.law_along(axis, walls, points, normals, k)

    def just_inside(self, point: Sequence[float], what: str) -> Array:
        return self._walls.just_inside(np.array(point, float), what)

    def _connect(self, terms: WallTerms) -> Terminals:
        index, wall, conductance, load, points, resistance, spread, area = self._in_window(terms)
        conductance[np.isinf(conductance)] = np.nan  # a fault of k, which must not hold the node
        node, owner = self._layout.flat(index), len(self._walls.model.sides) + wall
        more = {"resistance": resistance, "spread": spread, "area": area}
        return make_terminals(node, owner, conductance, load, points, **more)

    def _hold_idle(self, nodes: Nodes) -> Terminals:
        """A box whose node is beyond a firm wall passes its sources straight to that wall."""
        patch = self.patch
        idle = np.flatnonzero(nodes.idle & (patch.owner == np.arange(len(patch.owner))))
        kept, index = patch.to_window(patch.cells.index[:, idle])
        _, wall, points, normals, _ = (each[..., idle[kept]] for each in nodes.terminal)
        node, owner = self._layout.flat(index), len(self._walls.model.sides) + wall
        value = self._walls.law(wall, points, normals).target
        return make_terminals(node, owner, np.inf, value, points, idle=np.ones(len(node), bool))

    def _in_window(self, entries: _Entries) -> _Entries:
        kept, index = self.patch.to_window(entries.index)
        return type(entries)(index, *(np.take(each, kept, -1) for each in entries[1:]))

    def _in_part(self, index: Array, part: Slices) -> tuple[Array, tuple[Array, ...]]:
        """Which of these nodes of the window lie in a part of it, and their index there."""
        local = []
        for row, span, size in zip(index, part, self._layout.shape, strict=True):
            places = np.full(size, -1)
            places[span] = range(len(places[span]))
            local.append(places[row])
        there = np.min(local, axis=0) >= 0
        return there, tuple(row[there] for row in local)

    def _replace(self, out: Array, index: Array, values: Array, part: Slices) -> None:
        """On a periodic seam, two values go to one place."""
        there, places = self._in_part(index, part)
        out[places] = 0
        np.add.at(out, places, values[there])

    def _check_filled(self) -> None:
        mine = bool(self.active[self._layout.owned].any()), len(self._quadrature.volumes)
        active, partly = self._layout.world.sum(*mine)
        if not active:
            cause = (
                "no node of this grid lies in the body; use a finer grid"
                if partly
                else "the body is empty: no point is within every 'keep' and outside every 'remove'"
            )
            raise InputError(f"{self._walls.field.place}: {cause}")


def _check_seams(patch: BoxPatch) -> None:
    """The body must leave by one periodic side where it enters by the other."""
    walls = patch.walls
    for axis, line in ((n, line) for n, line in enumerate(walls.axes) if line.periodic):
        faces, shares = without(axis, patch.boxes), []
        for end in range(2):
            if cover := walls.model.side(axis, end)[0].cover:
                shares.append(walls.sampler.cover(cover, axis, end, faces))
            else:
                edges = patch.edges[1 - axis]
                shares.append(np.diff(walls.body_along(axis, end, edges)) / np.diff(edges))
        mesh = points_on(axis, line.ends[0], *(table[POINT] for table in faces))
        walls.refuse(
            np.abs(shares[0] - shares[1]).ravel() > _SEAM_MISMATCH,
            np.array(combinations_of(mesh)),
            f"{walls.field.place}: the body differs on the two periodic sides",
            ", which leaves its edge with no condition. Repeat the shape at the other side",
        )
