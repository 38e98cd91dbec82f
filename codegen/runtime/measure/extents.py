"""The volume, integral, mean and extremes of u over the body, and over each region."""

import math
from itertools import chain

import numpy as np

from ..geometry.sheets import shifted
from ..grid.axis import HIGH, LOW
from ..model import Field
from ..network import table_of
from ..parallel.layout import Array
from ..sets import among
from .inner import Inner
from .solved import Solved
from .summary import Extent, Extreme

_INSET = 1e-3  # of the way from a wall to its node: where to ask which region the wall bounds
_APART = 1  # boxes: an error that one cut cell makes reaches no farther


def measure_extent(
    solved: Solved, shown: Array, inner: Inner, region: Field | None
) -> tuple[Extent, float, float]:
    """Also how far u may pass its least and its largest value, between the nodes.

    `shown` is u with NaN outside the body.
    """
    grid, layout, walls = solved.grid, solved.grid.layout, solved.walls
    u, nodes, index = shown[layout.owned], grid.nodes(layout.owned), layout.index(walls.node)
    volumes = table_of(grid.integral(region), layout)[layout.owned]
    used = layout.owns(*index) & grid.body.active[index] & ~solved.find_slivers()
    # A terminal knows neither the layers nor the sources in the box where it meets its wall.
    boxes = [
        a.box_of(row) - at[0]
        for a, row, at in zip(grid.axes, walls.point, grid.positions, strict=True)
    ]
    used &= walls.bare | ~among(np.ravel_multi_index(boxes, layout.shape, "clip"), inner.nodes)
    if region:
        formulas, tracer = grid.sample.formulas, grid.sample.tracer
        # A point on a sheet has the u of one side, and so belongs to the region on that side.
        places = [shifted(tracer, at) if grid.model.sheets else at for at in (nodes, inner.points)]
        inside = tracer.on_mesh(region.number, places[0]) > 0
        if len(inner.u):
            within = formulas.at(region.number, places[1]) > 0
            inner = Inner(*(each[..., within] for each in inner))
        u = np.where(inside & (volumes > 0), u, np.nan)
        if not layout.world.max(not (np.isnan(inner.u).all() and np.isnan(u).all())):
            u = np.where(volumes > 0, solved.u[layout.owned], np.nan)  # data finer than the grid
        centres = np.array([*map(np.take, grid.points(), index)])
        used &= formulas.at(region.number, walls.point + _INSET * (centres - walls.point)) > 0
    total = np.einsum("...i,...i", volumes, solved.u[layout.owned]).sum() + inner.excess.sum()
    sums = grid.model.revolution * layout.world.sum_arrays(np.array([volumes.sum(), total]))
    volume, integral = sums.tolist()
    others = np.vstack([walls.values(solved.parts), walls.point])[:, used]
    others = np.c_[others, np.vstack([inner.u, inner.points])]

    def extreme(sign: int) -> tuple[Extreme, float]:
        found, peak = [], -math.inf
        if np.isfinite(heights := np.fmax(sign * others[0], -np.inf)).any():
            found.append(others[:, heights.argmax()].tolist())
            # It is in doubt by as much as it stands out from those a few boxes away.
            steps = [
                np.abs(a.box_of(row) - a.box_of(row[heights.argmax()]))
                for a, row in zip(grid.axes, others[1:], strict=True)
            ]
            rival = heights.max(where=np.max(steps, axis=0) > _APART, initial=-np.inf)
            peak = 2 * heights.max() - rival if rival > -np.inf else heights.max()
        if u.size:
            tops = (np.fmax if sign > 0 else np.fmin).reduce(u, axis=-1)
            row = np.unravel_index(np.argmax(np.fmax(sign * tops, -np.inf)), np.shape(tops))
            place = *row, np.argmax(u[row] == tops[row])
            found.append([float(each) for each in (u[place], *map(np.take, nodes, place))])
            if not np.isnan(u[place]):
                on_wall = len(found) > 1 and heights.argmax() < used.sum()
                if on_wall and sign * u[place] >= heights.max():
                    peak = -math.inf  # the wall only rises towards that node
                peak = max(peak, _peak(solved, shown, np.add(place, layout.ghost), sign))
        every = (each for each in chain(*layout.world.gather(found)) if math.isfinite(each[0]))
        nowhere = [math.nan] * (1 + len(nodes))
        value, *at = max(every, key=lambda each: sign * each[0], default=nowhere)
        return Extreme(at=tuple(at), u=value), max(layout.world.max(peak) - sign * value, 0)

    mean = integral / volume if volume else math.nan
    (least, below), (largest, above) = extreme(-1), extreme(1)
    return Extent(volume=volume, integral=integral, mean=mean, min=least, max=largest), below, above


def _peak(solved: Solved, shown: Array, place: Array, sign: int) -> float:
    """The top of sign × u around a node, by a parabola along each axis on which it is highest."""
    grid = solved.grid
    peak = here = sign * float(shown[*place])
    for number, axis in enumerate(grid.axes):
        links = axis.links(grid.positions[number][place[number]] + np.arange(2))
        steps = np.outer([-1, 1], np.arange(len(place)) == number)
        back, ahead = links.table[HIGH] - links.table[LOW]
        rise, fall = (here - sign * shown[*(place + steps).T]) / (back, ahead)
        level = not (rise * fall or solved.network.free[*place])  # fixed values, up to a jump
        if links.weights.all() and min(rise, fall) >= 0 < rise + fall and not level:
            peak += (rise * ahead - fall * back) ** 2 / (4 * (back + ahead) * (rise + fall))
    return float(peak)
