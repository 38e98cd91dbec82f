"""From u on a rank's block to the tables in which the formulas look it up."""

from itertools import product

import numpy as np

from ...assemble.assembly import Assembly
from ...formulas.iterate import Iterate
from ...grid.gaps import continue_linearly
from ...parallel.exchange import Exchange
from ...parallel.layout import Array

_BEYOND = 3  # nodes past a wall, up to which u is continued: as far as a cut box's formulas look


def make_iterate(assembly: Assembly, u: Array | float, *, impose: bool = True) -> Iterate:
    """The nodes that are not free take their values from the assembly, if asked. Collective."""
    grid, layout = assembly.grid, assembly.grid.layout
    window, bounds = layout.zeros(), (-np.inf, np.inf)
    window[layout.owned] = u
    if impose:
        assembly.network.impose(window)
    if grid.layout.world.max(not grid.body.active[layout.owned].all()):
        bounds = _continue_beyond_walls(assembly, window)
    Exchange(layout, layout, np.float64, depth=layout.ghost)(window, window)
    return Iterate(
        values=window,
        window=tuple(range(r.start - layout.ghost, r.stop + layout.ghost) for r in layout.ranges),
        nodes=tuple(axis.nodes for axis in grid.axes),
        periodic=tuple(axis.periodic for axis in grid.axes),
        bounds=bounds,
        surface=_on_walls(assembly, window) if any(k.jumps for k in grid.model.k) else None,
    )


def _on_walls(assembly: Assembly, window: Array) -> Array | None:
    """u, but around the walls that depend on it the mean of their own, where they end the links."""
    grid, walls = assembly.grid, assembly.grid.body.terminals
    laws = [(each.value, each.alpha) if each else () for each in grid.model.conditions]
    follows = np.array([any(field and field.nonlinear for field in law) for law in laws])
    if not len(walls := walls[follows[walls.owner] & ~walls.idle & (walls.conductance > 0)]):
        return None
    steps = [*product((-1, 0, 1), repeat=window.ndim)] @ np.array(window.strides) // window.itemsize
    nodes = np.add.outer(steps, walls.node).clip(0, window.size - 1).ravel()
    nodes, entries = np.unique(nodes, return_inverse=True)
    weights, values = (np.tile(x, len(steps)) for x in (walls.conductance, walls.values([window])))
    surface = window.copy()
    surface.put(nodes, np.bincount(entries, weights * values) / np.bincount(entries, weights))
    return surface


def _continue_beyond_walls(assembly: Assembly, window: Array) -> tuple[float, float]:
    """In straight lines. Gives the range of u in the body, to which look-ups are kept."""
    layout, body = assembly.grid.layout, assembly.grid.body
    walls = body.terminals[layout.owns_flat(body.terminals.node) & ~body.terminals.idle]
    on_walls, block = walls.values([window]), window[layout.owned]
    np.copyto(window, np.nan, where=~body.active)
    low, high = layout.world.extremes(np.r_[on_walls, layout.world.extremes(block)])
    continue_linearly(block, _BEYOND, layout)
    np.copyto(window, (low + high) / 2, where=np.isnan(window))
    return low, high
