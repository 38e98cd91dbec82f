"""The heat in each box: a sum of weights, such as V c, times *levels*, which are functions of u.

The first level is u itself. The others are the integrals of a c that depends on u, and the molten
parts. Steps are taken in the levels, so that no peak in c and no latent heat can be passed over.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...arithmetic import calculate
from ...assemble.assembly import Assembly
from ...assemble.grid import Grid
from ...errors import InputError
from ...model import Field
from ...network import table_of
from ...parallel.layout import Array
from .curve import Curve
from .lumps import lump

# The least range over which a body melts: over the rise of u that would store or conduct as much
# heat in the run, and over the melting point, whose rounding must not show.
_SHARP, _DIGITS = 1e-6, 1e-7
_HALVINGS = 60  # at most, to find where a move of u runs into a peak of the heat
# Of the heat that a move was meant to take: how much more it may. With 1, a move could pass a whole
# latent heat, and the next one come all the way back.
_OVERRUN = 0.5
_ROUNDING = 1e-8  # of the largest capacity: a curve's table may pass a zero by so much


class Levels(NamedTuple):
    values: list[Array]
    slopes: list[Array]  # in u, of all but the first


def weigh(weights: Iterable[Array], levels: Iterable[Array | float]) -> Array:
    """The sum of their products, as far as both go."""
    total, *others = map(np.multiply, weights, levels)
    for each in others:
        total += each
    return np.asarray(total)


class Melt(NamedTuple):
    """The molten part of a box. It takes the range of u across the box, if that is the wider."""

    middle: float
    width: float
    sharp: bool  # whether the spec gives it no width

    def __call__(self, u: Array, spread: Array | float) -> tuple[Array, Array]:
        width = np.maximum(self.width, spread)
        part = (u - self.middle) / width + 0.5
        return part.clip(0, 1), ((part > 0) & (part < 1)) / width


class Heat:
    def __init__(self, assembly: Assembly, u: Array, duration: float) -> None:
        """`u` holds the first values, and `duration` is that of the run. Collective."""
        self._grid = grid = assembly.grid
        time = grid.model.timing
        self._stores, self._place, self._layout = time.stores, time.capacity.place, grid.layout
        self._weights = [self._weigh(grid, store.weight) for store in time.stores]
        self.timed = any(store.weight.timed for store in time.stores)
        self.in_body = table_of(assembly.network.volume, grid.layout) > 0
        self._whole = bool(self._own_body.all())
        self._curves = [Curve(assembly, store.curve) for store in time.stores if store.curve]
        self._joined = [table_of(links, grid.layout) > 0 for links in assembly.network.links]
        self.melts: dict[int, Melt] = {}
        self.rise = 0.0  # of u, that would store as much as the latent heat
        for number, store in ((n, store) for n, store in enumerate(time.stores) if store.melts):
            low, high = (calculate(end, grid.model.parameters) for end in store.melts)
            if not low <= high or grid.layout.world.max((self._weights[number] < 0).any()):
                raise InputError(f"{store.weight.place}: is negative, or its range is reversed")
            sensible = self.read(np.full_like(u, low)).slopes
            heat, capacity = (
                grid.layout.total(each * (self._weights[number] > 0))
                for each in (self._weights[number], weigh(self._weights, [1, *sensible]))
            )
            if heat:
                self.rise = max(self.rise, heat / capacity if capacity > 0 else np.inf)
            capacity = max(capacity, duration * assembly.network.survey.link)
            rise = heat / capacity if heat and capacity > 0 else 1.0
            width = max(high - low, _SHARP * rise, _DIGITS * abs(low))
            self.melts[number] = Melt((low + high) / 2, width, low == high)

    @property
    def linear(self) -> bool:
        return len(self._stores) == 1

    def weights(self, grid: Grid) -> list[Array]:
        """At the time of the grid's formulas."""
        if self.timed and grid is not self._grid:
            pairs = zip(self._stores, self._weights, strict=True)
            self._weights = [self._weigh(grid, s.weight) if s.weight.timed else w for s, w in pairs]
        self._grid = grid
        return self._weights

    def read(self, u: Array, spread: Array | float = 0.0) -> Levels:
        """Over the window. Collective."""
        if self._curves:
            low, high = self.extremes(u)
            for curve in self._curves:
                curve.cover(low, high)
        return self._read(u, spread)

    def extremes(self, u: Array) -> tuple[float, float]:
        """In the body. Collective."""
        own = u[self._layout.owned]
        return self._layout.world.extremes(own if self._whole else own[self._own_body])

    def capacity(self, weights: Sequence[Array], levels: Levels) -> Array:
        """The slope of the heat in u. Refuses one that is negative. Collective."""
        if self.linear:
            return weights[0]
        capacity = weigh(weights, [1, *levels.slopes])
        self._refuse(self._grid, capacity, self._place)
        return capacity

    def restrain(
        self, weights: Sequence[Array], was: Levels, new: Array, spread: Array, nodes: Array
    ) -> None:
        """At some nodes, stop a move to `new` that runs into a peak of the heat, within that."""
        weights, values, slopes = ([x.take(nodes) for x in each] for each in (weights, *was))
        u, spread, (low, high) = values[0], spread.take(nodes), np.c_[[0.0, 1.0]] + 0 * nodes
        move = new.take(nodes) - u
        meant = np.abs(weigh(weights, [1, *slopes]) * move)

        def overrun(part: Array) -> Array:
            rises = map(np.subtract, self._read(u + part * move, spread).values, values)
            return np.asarray(np.abs(weigh(weights, rises)) - meant)

        left = overrun(high)
        for _ in range(_HALVINGS):
            if not (left > _OVERRUN * meant).any():
                break
            over = overrun(middle := (low + high) / 2)
            low, high, left = np.where(over > 0, (low, middle, over), (middle, high, left))
        new.put(nodes, u + high * move)

    def spread(self, u: Array, steepest: bool = False) -> Array:
        """By how much u varies across each box: its gentler slope, or else its steeper one."""
        spread = np.zeros_like(u)
        for axis, joined in enumerate(self._joined if self.melts else ()):
            rises = np.diff(u, axis=axis, prepend=0) * joined
            back, ahead = np.abs(rises), np.abs(onward := np.roll(rises, -1, axis))
            own = (
                np.maximum(back, ahead)
                if steepest
                else np.minimum(back, ahead) * (rises * onward > 0)
            )
            np.maximum(spread, own, out=spread)
        return spread

    @property
    def _own_body(self) -> Array:
        return self.in_body[self._layout.owned]

    def _read(self, u: Array, spread: Array | float) -> Levels:
        found = [curve(u) for curve in self._curves]
        found += [melt(u, spread) for melt in self.melts.values()]
        return Levels([u, *(value for value, _ in found)], [slope for _, slope in found])

    def _weigh(self, grid: Grid, field: Field) -> Array:
        weights = lump(grid, field)
        self._refuse(grid, weights if self.linear else np.abs(weights), field.place)
        return weights

    def _refuse(self, grid: Grid, capacity: Array, place: str) -> None:
        own = capacity[self._layout.owned]
        complaint = None
        if not (own.min(initial=0) >= -_ROUNDING * own.max(initial=0) > -np.inf):
            bad = ~np.isfinite(own)
            fault, bad = (
                ("is not finite", bad)
                if bad.any()
                else ("is negative, or undefined,", own == own.min())
            )
            index = np.unravel_index(bad.argmax(), bad.shape)
            point = map(np.take, grid.nodes(self._layout.owned), index)
            complaint = f"{place}: {fault} at {grid.model.point(*point)}"
        self._layout.world.refuse(complaint)
