"""The area, flow, mean and extremes on each side, wall and sheet, and on named pieces."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..assemble.sides import Side, sample_side
from ..geometry.arrays import points_on
from ..model import Piece
from ..parallel.layout import Array
from .outflow import Outflows
from .sheets import read_faces
from .solved import Solved
from .summary import Extreme, Surface

_SAME_PLACE = 1e-9  # of the domain: a node that is so near a piece's end lies on it


class _Patch(NamedTuple):
    """A piece or a wall, as points. Every rank has all those of a side."""

    area: float
    flow: float
    integral: float  # of u, over its area
    u: Array  # NaN where it will not do for an extreme
    points: Array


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
            u, points = (np.concatenate([patch[n] for patch in patches], -1) for n in (3, 4))
            least, gaps[f"min.surfaces.{name}"] = _extreme(u, points, -1)
            largest, gaps[f"max.surfaces.{name}"] = _extreme(u, points, 1)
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


def _extreme(u: Array, points: Array, sign: int) -> tuple[Extreme, float]:
    """A parabola's top passes its highest point by a quarter of the fall to the third at most."""
    heights = np.fmax(sign * u, -np.inf)
    if not len(u) or heights[top := heights.argmax()] == -np.inf:
        return Extreme(at=(math.nan,) * len(points), u=math.nan), 0.0
    beside = heights[max(top - 1, 0) : top + 2]
    gap = (heights[top] - beside.min()) / 4 if len(beside) == 3 and beside.min() > -np.inf else 0.0
    return Extreme(at=tuple(points[:, top].tolist()), u=float(u[top])), float(gap)


def _side_patches(solved: Solved, outflow: Outflows, owner: int) -> Iterator[tuple[Piece, _Patch]]:
    """What a node passes beyond its films belongs to the pieces that hold it."""
    grid, (normal, end) = solved.grid, divmod(owner, 2)
    pieces, along, factor = (
        grid.model.side(normal, end),
        grid.axes[1 - normal],
        grid.model.revolution,
    )
    if pieces[0].kind in ("axis", "walls"):
        return
    sides = [sample_side(grid.sample, grid.axes, grid.body, owner, piece) for piece in pieces]
    u, flows, present = _along_side(solved, outflow, owner)
    films = [side.robin * u - side.flux for side in sides]
    shares = [side.covered * (side.held + math.ulp(1.0)) for side in sides]
    rest = (flows - sum(films)) / (sum(shares) + math.ulp(0.0)) * (sum(shares) > 0)
    nodes = along.nodes[: along.count]
    points = np.array(points_on(normal, np.full_like(nodes, grid.axes[normal].ends[end]), nodes))
    for piece, side, film, share in zip(pieces, sides, films, shares, strict=True):
        # A Dirichlet piece may end in the face of a node that it does not hold.
        held = side.covered * side.held
        own = np.where(side.held, side.value, held @ side.value / held.sum() if held.any() else u)
        area, flow, integral = (
            factor * float(each.sum())
            for each in (side.covered, film + rest * share, side.covered * own)
        )
        within = _within(solved, piece, side, nodes) & (present > 0)
        yield piece, _Patch(area, flow, integral, own[within], points[:, within])


def _within(solved: Solved, piece: Piece, side: Side, nodes: Array) -> Array:
    """The nodes on a piece. One that is too short to have any takes those of its faces."""
    inside: Array = side.covered > 0
    if piece.span:
        (start, stop), near = (
            map(solved.grid.sample.constant, piece.span),
            _SAME_PLACE * np.ptp(nodes),
        )
        if (between := inside & (start - near <= nodes) & (nodes <= stop + near)).any():
            inside = between
    return inside


def _along_side(solved: Solved, outflow: Outflows, owner: int) -> Array:
    """For each node of a side: u, the side's flow, and whether the node is in the body."""
    grid, layout, (normal, end) = solved.grid, solved.grid.layout, divmod(owner, 2)
    across, along, span = grid.axes[normal], grid.axes[1 - normal], layout.ranges[1 - normal]
    rows, position = np.zeros((3, along.count)), end * across.intervals % across.count
    if position in layout.ranges[normal]:
        for row, values in zip(rows[::2], (solved.u, grid.body.present), strict=True):
            layer = values.swapaxes(0, normal)[layout.local(normal, position)]
            row[span.start : span.stop] = layer[layout.owned[1 - normal]]
        own = outflow.terminals.owner == owner
        places = layout.index(outflow.terminals.node[own])[1 - normal] - layout.local(1 - normal, 0)
        rows[1] = np.bincount(places, outflow.flows[own], along.count)
    return layout.world.sum_arrays(rows)


def _inner_patches(solved: Solved, outflow: Outflows) -> Iterator[tuple[str, _Patch]]:
    """Those of the walls and sheets. Each rank offers just its own extremes."""
    grid, world, walls = solved.grid, solved.grid.layout.world, solved.walls
    if not grid.body.areas:
        return
    index, values = grid.layout.index(walls.node), walls.values(solved.parts)
    used = grid.layout.owns(*index) & grid.body.active[index] & (walls.area > 0)
    for name, area in grid.body.areas.items():
        if name in outflow.net:
            own = used & (walls.owner == grid.model.owners.index(name))
            u, points, areas = values[own], walls.point[:, own], walls.area[own]
            flow = outflow.net[name]
        else:
            u, points, areas, flow = read_faces(solved, outflow, name)
            flow = _sheet_flow(solved, flow)
        total, weight = world.sum(float(u @ areas), float(areas.sum()))
        ends = [u.argmin(), u.argmax()] if len(u) else []
        # A gap between two of them says that they are not neighbours.
        found = np.hstack(world.gather(np.vstack([u, points])[:, ends])).repeat(2, axis=1)
        found[0, 1::2] = np.nan
        area *= grid.model.revolution
        yield name, _Patch(area, flow, area * total / (weight or math.nan), found[0], found[1:])
