"""Rates, spread evenly over the areas and volumes that this very grid gives. So each is exact."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..model import Piece
from .grid import Grid, lay_grid

_PROBE = 2.0**200  # a density beside which any other source in a cell is lost in rounding


def spread_rates(grid: Grid) -> Grid:
    """Collective."""
    sizes = defaultdict(float, _volumes(grid))
    for piece in grid.model.pieces:  # `others` gives one rate to several sides
        if piece.rate and not piece.floats:
            sizes[piece.rate.place] += area_of(grid, piece)
    if not sizes:
        return grid
    sample = grid.sample.with_formulas(grid.sample.formulas.with_sizes(sizes))
    return lay_grid(sample, grid.layout, grid.threads)


def area_of(grid: Grid, piece: Piece) -> float:
    """Of its part that bounds the body. Collective."""
    for owner, pieces in enumerate(grid.model.sides.values()):
        if piece in pieces:
            side = grid.side(owner, piece)
            own = side.covered[grid.layout.owns_flat(side.node)]
            return grid.model.revolution * grid.layout.world.sum(float(own.sum()))[0]
    return grid.model.revolution * grid.body.areas[piece.surface]


def _volumes(grid: Grid) -> Iterator[tuple[str, float]]:
    """A region's is what the total of F gains with its density, by the same quadrature."""
    rates, formulas = grid.model.rates, grid.sample.formulas
    for number, rate in enumerate(rates):
        unit = np.arange(len(rates)) == number
        samples = (
            grid.sample.with_formulas(formulas.with_densities(n * unit)) for n in (_PROBE, 0)
        )
        more, less = (replace(grid, sample=each).integral(grid.model.source) for each in samples)
        volume = sum(float(np.nansum(more[slab] - less[slab])) for slab in grid.layout.slabs())
        yield rate.place, grid.model.revolution * grid.layout.world.sum(volume / _PROBE)[0]
