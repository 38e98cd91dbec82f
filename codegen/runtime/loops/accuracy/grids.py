"""The grids of the ladder: whole multiples of the first, so that each is like the one before."""

import math
from typing import NamedTuple

from ...assemble.grading.axes import Rulers
from ...assemble.grading.cells import line_up
from ...assemble.sampler import Sampler
from ...measure.summary import Solution
from ...options import Settings, fit_grid

_FIRST = 8  # intervals of a uniform axis
_FEWEST = 2  # intervals that a grid may have
_QUIET = 0.5  # of its intervals: an axis that needs fewer is worth starting again for
_MOST_THINNED = 4  # times: a first grid shows too little to trust it further
_LEVEL = 1e-3  # of the accuracy: an axis along which u bends less, and no datum varies, is at rest
_LEAST_STEP = 1.2  # from a grid to the next: a nearer one would show nothing new
# Bounds fall as h, or if the scheme is `regular`, as h² to h⁴. A step too short costs only time.
_AIM = 0.7, 0.3


class Grids(NamedTuple):
    rulers: Rulers
    units: tuple[int, ...]  # the intervals of the first grid
    free: bool  # whether those may change
    resting: frozenset[int] = frozenset()  # the axes that are never refined

    def at(self, multiple: int) -> tuple[int, ...]:
        return tuple(
            n if axis in self.resting else n * multiple for axis, n in enumerate(self.units)
        )

    def continues(self, other: "Grids") -> bool:
        """Whether the other's figures belong in one series with its own."""
        pairs = enumerate(zip(self.units, other.units, strict=True))
        return all(ours == theirs or axis in self.resting for axis, (ours, theirs) in pairs)

    def suited_to(self, first: Solution, varying: set[int], asked: float) -> "Grids":
        """With like errors along all axes, as far as a solution on the first grid shows them."""
        most = max(first.bends)
        level = {n for n, bend in enumerate(first.bends) if bend < _LEVEL * asked * most}
        resting = level - varying
        radial = set() if first.summary.coordinates == "cartesian" else {0}
        hidden = level & radial  # u does not show the errors of a radius's volumes
        units = [*self.units]
        for axis, (ruler, bend) in enumerate(zip(self.rulers, first.bends, strict=True)):
            if self.free and bend < _QUIET**2 * most and axis not in hidden:
                part = 0 if axis in resting else max(math.sqrt(bend / most), 1 / _MOST_THINNED)
                fewest = ruler.fewest if ruler else _FEWEST
                units[axis] = min(max(round(part * units[axis]), fewest), units[axis])
        return _with_units(self.rulers, tuple(units), self.free)._replace(
            resting=frozenset(resting)
        )


def first_grids(sample: Sampler, rulers: Rulers, settings: Settings) -> Grids:
    if isinstance(settings.grid, tuple):
        return _with_units(rulers, fit_grid(settings.grid, len(rulers)), free=False)
    if sample.model.data:
        lined, units = line_up(sample, rulers, _FIRST)
        if math.prod(n + 1 for n in units) <= (settings.max_nodes or math.inf):
            return _with_units(lined, units, free=False)
    return _with_units(rulers, tuple(r.first if r else _FIRST for r in rulers), free=True)


def next_multiples(multiple: int, excess: float, regular: bool) -> range:
    """Those worth trying, the best first. `excess` is the worst bound over its goal."""
    least = math.ceil(_LEAST_STEP * multiple)
    return range(max(math.ceil(multiple * min(excess ** _AIM[regular], 2)), least), least - 1, -1)


def _with_units(rulers: Rulers, units: tuple[int, ...], free: bool) -> Grids:
    pairs = zip(rulers, units, strict=True)
    return Grids(tuple(r and r._replace(unit=n * (n >= r.fewest)) for r, n in pairs), units, free)
