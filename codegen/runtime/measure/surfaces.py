"""The area, flow, mean and extremes on each side, wall and sheet, and on named pieces."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..assemble.sides import lie_on
from ..geometry.arrays import without
from ..model import Piece
from ..parallel.layout import Array
from .outflow import Outflows
from .sheets import read_faces
from .solved import Solved
from .summary import Extreme, Surface


class _Patch(NamedTuple):
    """A piece or a wall."""

    area: float
    flow: float
    integral: float  # of u, over its area
    ends: Array  # each rank's least and largest u: rows for it, its gap and its point


def measure_surfaces(
    solved: Solved, outflow: Outflows
) -> tuple[dict[str, Surface], dict[str, float]]:
    """Also the extremes' errors that other grids may not show, under `list_figures`'s keys."""
    groups, surfaces, gaps = defaultdict(list), {}, {}
    for owner, side in enumerate(solved.grid.model.sides):
        for piece, patch in _side_patches(solved, outflow, owner):
            for name in {side, piece.surface}:
                groups[name].append(patch)
    groups |= {name: [patch] for name, patch in _inner_patches(solved, outflow)}
    for name, patches in sorted(groups.items(), key=lambda item: item[0] not in outflow.net):
        area, flow, integral = np.sum([patch[:3] for patch in patches], axis=0).tolist()
        if area > 0:
            ends = np.hstack([patch.ends for patch in patches])
            least, gaps[f"min.surfaces.{name}"] = _extreme(ends, -1)
            largest, gaps[f"max.surfaces.{name}"] = _extreme(ends, 1)
            flow, mean = outflow.net.get(name, flow), integral / area
            surfaces[name] = Surface(area=area, flow=flow, mean=mean, min=least, max=largest)
    return surfaces, gaps


def measure_pieces(solved: Solved, outflow: Outflows) -> dict[str, float]:
    """The flow through each, by its label."""
    inner = filter(None, solved.grid.model.conditions[len(solved.grid.model.sides) :])
    flows = {piece.label: outflow.net[piece.surface] for piece in inner}
    for owner in range(len(solved.grid.model.sides)):
        flows |= {piece.label: patch.flow for piece, patch in _side_patches(solved, outflow, owner)}
    return flows


def measure_flows(solved: Solved, outflow: Outflows) -> dict[str, float]:
    """Only the flow through each surface."""
    model, flows = solved.grid.model, defaultdict(float, outflow.net)
    for owner, pieces in enumerate(model.sides.values()):
        if any(piece.surface not in outflow.net for piece in pieces):
            for piece, patch in _side_patches(solved, outflow, owner):
                flows[piece.surface] += patch.flow * (piece.surface not in outflow.net)
    for name in (name for name in model.sheets if name not in outflow.net):
        flows[name] = _sheet_flow(solved, read_faces(solved, outflow, name).flow)
    return flows


def _sheet_flow(solved: Solved, own: float) -> float:
    return solved.grid.model.revolution * solved.grid.layout.world.sum(own)[0] + 0.0


def _extreme(ends: Array, sign: int) -> tuple[Extreme, float]:
    heights = np.fmax(sign * ends[0], -np.inf)
    if not heights.max(initial=-np.inf) > -np.inf:
        return Extreme(at=(math.nan,) * len(ends[2:]), u=math.nan), 0.0
    u, gap, *at = ends[:, heights.argmax()].tolist()
    return Extreme(at=tuple(at), u=u), gap


def _side_patches(solved: Solved, outflow: Outflows, owner: int) -> Iterator[tuple[Piece, _Patch]]:
    """What a node passes beyond its films belongs to the pieces that hold it. Collective."""
    grid, layout, (normal, end) = solved.grid, solved.grid.layout, divmod(owner, 2)
    if (pieces := grid.model.side(normal, end))[0].kind in ("axis", "walls"):
        return
    sides = [grid.side(owner, piece) for piece in pieces]
    node, point, own = sides[0].node, sides[0].point, outflow.terminals.owner == owner
    places = node.ravel().searchsorted(outflow.terminals.node[own])
    flows = np.bincount(places, outflow.flows[own], node.size).reshape(node.shape)
    index, mine = layout.index(node), layout.owns_flat(node)
    u, present = (
        np.where(layout.owns(*index, margin=1), solved.u[index], 0),
        grid.body.present[index],
    )
    films = [side.robin * u - side.flux for side in sides]
    shares = [side.covered * (side.held + math.ulp(1.0)) for side in sides]
    rest = (flows - sum(films)) / (sum(shares) + math.ulp(0.0)) * (sum(shares) > 0)
    mesh = [
        np.moveaxis(row, n, -1).ravel()[: node.shape[n]]
        for n, row in enumerate(without(normal, point))
    ]
    for piece, side, film, share in zip(pieces, sides, films, shares, strict=True):
        held, touched = side.covered * side.held, side.covered > 0
        within = touched & lie_on(grid.sample, piece, owner, mesh)
        terms = side.covered, film + rest * share, held, held * side.value, within
        area, flow, weight, total, count = layout.world.sum(*(float(t[mine].sum()) for t in terms))
        # A Dirichlet piece may end in the face of a node that it does not hold.
        values = np.where(side.held, side.value, total / weight if weight else u)
        integral = float((side.covered * values)[mine].sum())
        # One that is too small to have any nodes takes those of its faces.
        values = np.where((within if count else touched) & present, values, np.nan)
        integrals, ends = zip(
            *layout.world.gather((integral, _ends(values, point, mine))), strict=True
        )
        area, flow, integral = (grid.model.revolution * s for s in (area, flow, sum(integrals)))
        yield piece, _Patch(area, flow, integral, np.hstack(ends))


def _ends(u: Array, points: Array, mine: Array) -> Array:
    """A parabola's top passes its highest point by a quarter of the fall to the third at most."""
    found = []
    for sign in (-1, 1) if np.isfinite(u[mine]).any() else ():
        place, gap = np.nanargmax(np.where(mine, sign * u, np.nan)), 0.0
        top: tuple[Any, ...] = np.unravel_index(place, u.shape)
        for axis, n in enumerate(top):
            line = u[*top[:axis], max(n - 1, 0) : n + 2, *top[axis + 1 :]]
            if len(line) == 3 and np.isfinite(line).all():
                gap += (sign * (u[top] - line)).max() / 4
        found.append([u[top], gap, *points[:, *top]])
    return np.reshape(found, (-1, 2 + len(points))).T


def _inner_patches(solved: Solved, outflow: Outflows) -> Iterator[tuple[str, _Patch]]:
    """Those of the walls and sheets."""
    grid, world, walls = solved.grid, solved.grid.layout.world, solved.walls
    if not grid.body.areas:
        return
    index, values = grid.layout.index(walls.node), walls.values(solved.parts)
    used = grid.layout.owns(*index) & grid.body.active[index] & (walls.area > 0)
    slivers = solved.find_slivers()
    for name, area in grid.body.areas.items():
        if name in outflow.net:
            own = used & (walls.owner == grid.model.owners.index(name))
            u, points, areas = values[own], walls.point[:, own], walls.area[own]
            flow, (sure,) = outflow.net[name], np.nonzero(~slivers[own])
        else:
            u, points, areas, flow = read_faces(solved, outflow, name)
            flow, sure = _sheet_flow(solved, flow), np.arange(len(u))
        total, weight = world.sum(float(u @ areas), float(areas.sum()))
        ends = sure[[u[sure].argmin(), u[sure].argmax()] if len(sure) else []]
        found = np.hstack(world.gather(np.vstack([u, 0 * u, points])[:, ends]))
        area *= grid.model.revolution
        yield name, _Patch(area, flow, area * total / (weight or math.nan), found)
