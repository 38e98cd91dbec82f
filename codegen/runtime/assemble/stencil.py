"""The spec's own kernels as a network's stencil. templates/problem/operator.py.j2 has them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..grid.axis import POINT
from ..network import Network, Stencil, table_of
from ..parallel.layout import Array, as_rows
from .body import Body
from .grid import Grid


def compiled_stencil(grid: Grid, network: Network) -> Stencil:
    """They compute the coefficients that are cheap, and read the network's tables for the rest.

    In a plane the terminals on the sides reach them as rows along those. All others are part of the
    ground, and in space a mask tells which nodes are free.
    """
    model, layout, films = grid.model, network.layout, network.films
    geometry = []
    for axis, boxes in enumerate(grid.cells()):
        links = grid.cells(axis)[axis]
        geometry.append([boxes.table[POINT], boxes.weights, links.table[POINT], links.weights])
    within = films.conductance != 0
    extra: Array | float
    if len(layout.axes) > 2:
        extra, bounds = as_rows(network.free).view(np.uint8), [layout.shape[1]]
    else:
        within &= films.owner >= len(model.sides)
        extra, bounds = grid.axes[-1].step, _add_sides(grid, network, geometry)
    ground = network.sinks(films[within]) if within.any() else network.ground
    entries = dict(zip(model.coefficients, (*network.links, ground), strict=False))
    operator = (
        *(np.array(rows, float) for rows in geometry),
        extra,
        *grid.sample.formulas.arguments,
        np.array([*layout.box, *bounds]),
        *(as_rows(table_of(entries[name], layout)) for name in model.tabulated),
        grid.threads,
    )
    kernels = network.vectors.module("kernels")

    def bind(name: str) -> Callable[..., Any]:
        kernel = getattr(kernels, name)
        if len(layout.axes) == 2:
            return lambda *own: kernel(*own, *operator)
        return lambda *own: kernel(*(as_rows(a) if np.ndim(a) else a for a in own), *operator)

    def diagonal() -> Array:
        bind("diagonal_of")(out := layout.zeros(), out)
        return out

    uncut = replace(grid, body=Body(layout)).integral(None)
    return Stencil(
        uncut, bool(model.walls or model.sheets), diagonal, *map(bind, Stencil._fields[3:])
    )


def _add_sides(grid: Grid, network: Network, geometry: list[list[Array]]) -> list[int]:
    """Give a plane's tables each side's films and fixed nodes. Returns the rest of `box`."""
    layout, films, layers = network.layout, network.films, []
    index = layout.index(films.node)
    for owner in range(len(grid.model.sides)):
        normal, end = divmod(owner, 2)
        across, own, size = grid.axes[normal], films.owner == owner, layout.shape[1 - normal]
        layers.append(-1 if across.periodic else layout.local(normal, end * across.intervals))
        conductances = np.bincount(index[1 - normal][own], films.conductance[own], size)
        geometry[1 - normal] += conductances, ~network.free.take(layers[-1], normal, mode="clip")
    return [*layers, grid.axes[-1].graded]
