"""What `spacing: auto` makes of a problem: the lines that it needs, and where it needs them dense.

It reads the data alone, so the grid is known before any solve and is the same on every rank.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...parallel.layout import Array
from ..sampler import Sampler
from .corners import Corner, find_corners
from .scales import APART, Focus, find_scales, inner_lines, straight_lines

_PLAIN = 3.0  # the density of nodes far from everything, times the axis's length
_POWER = 0.6  # of the distance from a corner: nodes lie at the 2.5th powers of equal steps
_CORNER_WEIGHT = 0.6  # that of a layer is 1
_JUMP_RANGE = 20  # a jump or a source has no size, and is followed to this part of its reach
_MOST_PROBES = 12  # on lines of their own, along an axis. More would crowd out the features
_SLIVER = 0.01  # of an axis: lines so near make lopsided cells, which an oblique interface suffers
_BESIDE = 10 * APART  # of an axis: no figure feels so small a shift
_MOST_LINES = 200  # more make a pattern, which needs a fine grid everywhere
_LEAST_CORE = 1e-8  # of the coordinates, so that doubles can place the nodes in it
_CORE_RANGE = 100  # a size may be this far below the least core: it only keeps the density finite


class Features(NamedTuple):
    """Those along one axis. Earlier lines win over later ones that all but coincide with them."""

    length: float
    periodic: bool
    lines: list[float]
    foci: list[Focus]

    def spacing(self, points: Array) -> Array:
        """It grows in proportion to the distance from the nearest focus, up to a limit."""
        density = np.full(len(points), _PLAIN / self.length)
        for at, size, weight, core in self.foci:
            distance = np.abs(points - at)
            if self.periodic:
                distance = np.minimum(distance, np.abs(self.length - distance))
            own = weight / (distance + size)
            if core < size:
                own *= ((distance + size) / (distance + core)) ** _POWER
            np.maximum(density, own, out=density)
        spacing: Array = 1 / density
        return spacing


@np.errstate(all="ignore")
def find_features(sample: Sampler) -> list[Features]:
    lines = [straight_lines(sample, number) for number in range(len(sample.tracer.axes))]
    every, found = find_corners(sample), []
    for number, axis in enumerate(sample.tracer.axes):
        corners = [corner for corner in every if number in corner.axes]
        probes = {float(point[number]) for point in sample.model.probes}
        wanted = [*dict.fromkeys([*(corner.at[number] for corner in corners), *lines[number]])]
        # The nodes on a sheet belong to its upper side, so its lower one gets a line of its own.
        parting = (sheet.area for sheet in sample.model.sheets.values() if not sheet.holds)
        wanted += [at - _BESIDE * axis.length for at in inner_lines(sample, number, parting)]
        wanted = wanted if len(wanted) <= _MOST_LINES else []
        for at in sorted(probes) if len(probes) <= _MOST_PROBES else ():
            crowds = any(abs(at - line) < _SLIVER * axis.length for line in (*axis.ends, *wanted))
            wanted += [at] * (not (crowds and any(map(sample.tracer.oblique, sample.model.k))))
        foci = [*find_scales(sample, number, lines[number])]
        foci += _corner_foci(sample, corners, lines, number)
        floor = max(APART * axis.length, _LEAST_CORE * max(map(abs, axis.ends)))
        strong = {
            Focus(at, max(size, floor / _CORE_RANGE), weight, max(core, floor))
            for at, size, weight, core in foci
            if core < size or weight / size > _PLAIN / axis.length
        }
        inner = [at for at in wanted if axis.ends[0] < at < axis.ends[1]]
        found.append(Features(axis.length, axis.periodic, inner, _sharpest(strong)))
    return found


def _corner_foci(
    sample: Sampler, corners: list[Corner], lines: list[list[float]], axis: int
) -> Iterator[Focus]:
    """A corner's own field reaches as far as the nearest other line."""
    every = [np.r_[own, ends] for own, ends in zip(lines, sample.model.domain, strict=True)]
    for corner in corners:
        gaps = [np.abs(every[n] - corner.at[n]) for n in corner.axes]
        reach = float(min(gap[gap > APART * gap.max()].min() for gap in gaps))
        # A probe that is nearer still must not share a cell with it.
        probes = (
            math.hypot(*(corner.at[n] - p[n] for n in corner.axes)) for p in sample.model.probes
        )
        least = min([reach / _JUMP_RANGE, *(far for far in probes if far > APART * reach)])
        core = 0.0 if corner.size is None else corner.size or least
        yield Focus(corner.at[axis], core or reach, _CORNER_WEIGHT, core)


def _sharpest(foci: set[Focus]) -> list[Focus]:
    """Of those of one kind at one place, the smallest."""
    ordered = sorted(foci, reverse=True)
    return [*{(each.at, each.weight, each.core < each.size): each for each in ordered}.values()]
