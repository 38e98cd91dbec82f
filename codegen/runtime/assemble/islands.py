"""A body in several pieces. An *island* is a piece that nothing holds, so its level is free.

One that nothing feeds either is left out. Any other is tied to 0 at one node, which takes no flow
if its sources balance, and is given its level after the solve.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..network import Network, copy_of, join_terminals, make_terminals, table_of
from ..network.pieces import Pieces, find_pieces
from ..parallel.exchange import Exchange
from ..parallel.layout import Array
from ..printing import counted
from .grid import Grid
from .walls.cells import cells_at

_TRACE = 1e-20  # of all the sources: less is the far tail of one that feeds another piece
_SAME = 1e-13  # of a value: the ambient u of a terminal is a rounded quotient
# Quadrature leaves an island's sources out of balance by a part of them. It is taken to be at
# most the first over the island's nodes, but within the two others.
_QUADRATURE, _LEAST_IMBALANCE, _MOST_IMBALANCE = 10, 1e-3, 0.5


class Islands(NamedTuple):
    """What a loop needs to know of the pieces."""

    notes: tuple[str, ...] = ()
    tied: Pieces | None = None  # the islands that are solved; all else has the label 0
    still: Array | None = None  # u on the block, if nothing flows anywhere


def settle_pieces(grid: Grid, network: Network, final: bool) -> tuple[Grid, Network, Islands]:
    """`final` is for the later steps of a nonlinear problem, which keep their nodes. Collective."""
    pieces, ties = find_pieces(network), network.terminals
    ties = ties[(ties.conductance > 0) & ~ties.idle & grid.layout.owns_flat(ties.node)]
    ambient = np.divide(ties.load, ties.conductance, ties.load.copy(), where=~ties.holds)
    high, low = pieces.largest(ties.node, ambient), -pieces.largest(ties.node, -ambient)
    loose, driven = np.isinf(high), high - low > _SAME * np.abs(high)
    loose[0] = False
    if time := grid.model.time:  # what stores heat has a level of its own
        stored = np.abs(network.clear(copy_of(grid.integral(time.capacity), grid.layout)))
        loose &= pieces.sums(stored) + time.capacity.timed + len(time.stores[1:]) == 0
        _refuse_undetermined(grid, pieces, loose, loose)
        return grid, network, Islands()
    if not loose.any() and (driven.any() or _is_fed(grid)):
        return grid, network, Islands()

    loads, films = np.abs(copy_of(grid.integral(grid.model.source), grid.layout)), network.films
    np.add.at(loads.ravel(), films.node, np.abs(films.load) * (films.conductance == 0))
    gross = pieces.sums(loads)
    fed = ~(gross <= _TRACE * gross.sum())
    if grounded := network.survey.ground.total:
        loose &= pieces.sums(np.abs(network.clear(copy_of(network.ground, grid.layout)))) == 0
    islands = Islands()
    floats = any(piece.floats for piece in grid.model.pieces)
    if not (
        driven.any()
        or fed.any()
        or grounded
        or floats
        or any(f.nonlinear for f in grid.model.drives)
    ):
        level = np.where(np.isinf(high), 0, high)
        if notes := _explain_stillness(grid, ties.owner, ambient):
            islands = Islands(notes, still=level[pieces.labels[grid.layout.owned]])
    if not loose.any() or len(loose) == 2:
        return grid, network, islands

    dropped = loose & ~fed
    if final or dropped[1:].all():
        dropped[:] = False
    _refuse_undetermined(grid, pieces, loose, loose & ~dropped & grid.model.nonlinear)
    if dropped.any():
        volumes = pieces.sums(table_of(network.volume, grid.layout))
        grid, network = _leave_out(grid, network, dropped[pieces.labels])
        note = (
            f"left out {counted(int(dropped.sum()), 'isolated piece')} of the body, "
            f"{100 * volumes[dropped].sum() / volumes.sum():.3g}% of its volume, which nothing "
            "holds or feeds"
        )
        islands = islands._replace(notes=(*islands.notes, note))
    if not (tied := loose & ~dropped).any() or np.count_nonzero(~dropped[1:]) == 1:
        return grid, network, islands
    labels = np.where(tied, np.arange(len(tied)), 0)[pieces.labels]
    pieces = Pieces(grid.layout, labels, np.where(tied, pieces.first, -1))
    note = (
        f"nothing fixes the level of u in {counted(int(tied.sum()), 'separate piece')} of the "
        f"body, so each is given {'the mean of u' if grid.model.exact else 'zero mean'}"
    )
    return grid, _tie(grid, network, pieces), Islands((*islands.notes, note), pieces, islands.still)


def _is_fed(grid: Grid) -> bool:
    """Whether F is a constant other than 0, so that something plainly flows."""
    source = grid.model.source
    return not (source.axes or source.nonlinear) and bool(grid.sample.constant(source))


def balance_islands(grid: Grid, network: Network, tied: Pieces, b: Array) -> None:
    """Take the error of quadrature out of each one's part of b, and refuse more. Collective."""
    net, nodes = tied.sums(b), np.maximum(tied.sums(network.free), 1)
    allowed = np.clip(_QUADRATURE / nodes, _LEAST_IMBALANCE, _MOST_IMBALANCE) * tied.sums(np.abs(b))
    complaints = (
        f"{(grid.model.body or grid.model.k[0]).place}: the separate piece of the body at "
        f"{grid.model.point(*_points(grid, tied.first[[n]])[:, 0])} has no solution: nothing holds "
        f"it, and its sources add up to {net[n] * grid.model.revolution:.6g} on this grid. Balance "
        "them, or give it a Dirichlet or Robin wall"
        for n in np.flatnonzero((np.abs(net) > allowed) & (tied.first >= 0))
    )
    grid.layout.world.refuse(next(complaints, None))
    b -= network.free_volume * _means(network, tied, net)


def level_islands(grid: Grid, network: Network, tied: Pieces, parts: list[Array]) -> None:
    """Give each the mean of the exact solution, or zero. Collective."""
    excess = network.free_volume * sum(parts)
    if grid.model.exact:
        excess -= copy_of(grid.integral(grid.model.exact), grid.layout)
    parts[-1] -= _means(network, tied, tied.sums(excess))


def _means(network: Network, pieces: Pieces, integrals: Array) -> Array:
    volumes = pieces.sums(network.free_volume)
    return np.asarray((integrals / np.where(volumes, volumes, 1))[pieces.labels])


def _explain_stillness(grid: Grid, owners: Array, ambient: Array) -> tuple[str, ...]:
    """Why nothing flows, if the conditions would drive a flow through a body in one piece."""
    model, own = grid.model, dict(zip(ambient.tolist(), owners.tolist(), strict=True))
    levels = {u: owner for share in grid.layout.world.gather(own) for u, owner in share.items()}
    held = grid.layout.world.sum_arrays(np.bincount(owners, minlength=len(model.owners)))
    for number, (side, pieces) in enumerate(model.sides.items()):
        if not held[number] and any(piece.kind == "dirichlet" for piece in pieces):
            return (f"nothing flows, since no path through the body reaches '{side}'",)
    high, low = max(levels, default=0.0), min(levels, default=0.0)
    if high - low <= _SAME * abs(high):
        return ()
    ends = " to ".join(f"u = {u:.6g} on '{model.owners[levels[u]]}'" for u in (high, low))
    return (f"nothing flows, since no path through the body leads from {ends}",)


def _refuse_undetermined(grid: Grid, pieces: Pieces, loose: Array, refused: Array) -> None:
    """Walls, sheets and whole cells make islands. What a k of 0 cuts off is more likely a slip."""
    model, complaint, mine = grid.model, None, pieces.first >= 0
    points, at = _points(grid, pieces.first[loose & mine]), grid.sample.formulas.at
    if (model.body or model.sheets) and not grid.axes[0].centred:
        points = points[
            :, (at(model.k[0].number, points) == 0) & grid.sample.tracer.in_body(points)
        ]
    if points.size and not grid.axes[0].centred:
        complaint = (
            f"{model.k[0].place}: is zero around a region and cuts it off, so that nothing "
            f"determines u at {model.point(*points[:, -1])}. For a hole, add a wall with 'remove'"
        )
    elif (points := _points(grid, pieces.first[refused & mine])).size:
        complaint = (
            f"{(model.body or model.k[0]).place}: a separate piece of the body has no solution: "
            f"nothing determines u at {model.point(*points[:, 0])}. Give it a Dirichlet or Robin "
            "wall, or remove it"
        )
    grid.layout.world.refuse(complaint)


def _leave_out(grid: Grid, network: Network, nodes: Array) -> tuple[Grid, Network]:
    model, layout = grid.model, grid.layout
    whole, grid = grid.body, replace(grid, body=grid.body.without(nodes))
    for point in model.probes:
        found = [cells_at(grid.sample, body, layout, point)[1] for body in (whole, grid.body)]
        if found[0] and not found[1]:
            raise InputError(
                f"{model.probes_place}: the probe at {model.point(*point)} is in an isolated piece "
                "of the body, where nothing determines u; move it"
            )
    links = list(network.links)
    for axis, table in enumerate(links):
        if isinstance(table, np.ndarray):
            table[nodes] = 0
        else:
            links[axis] = grid.links(axis)
    terminals = network.terminals[~nodes.take(network.terminals.node)]
    network = replace(network, links=tuple(links), free=network.free & ~nodes, terminals=terminals)
    return grid, replace(network, volume=grid.integral(None))


def _tie(grid: Grid, network: Network, tied: Pieces) -> Network:
    """The ties belong to the owner with no name, so they are part of no outflow."""
    layout, marks = grid.layout, grid.layout.zeros()
    marks.put(tied.first[tied.first >= 0], 1)
    Exchange(layout, layout, np.float64, layout.ghost)(marks, marks)
    nodes, owner = np.flatnonzero(marks), len(grid.model.sides)
    ties = make_terminals(nodes, owner, network.survey.link or 1.0, 0, _points(grid, nodes))
    return replace(network, terminals=join_terminals([network.terminals, ties]))


def _points(grid: Grid, nodes: Array) -> Array:
    return np.array([*map(np.take, grid.points(), grid.layout.index(nodes))])
