"""u and its flux at one point.

Among plain cells both are multilinear. Beside an interface or a wall, the flux is that of a
quadratic, which is fitted to u in the point's own material.
"""

import math
from itertools import combinations_with_replacement, product

import numpy as np

from ..assemble.blend import blend_at
from ..assemble.grid import outer
from ..geometry.arrays import norm, points_on, without
from ..geometry.sheets import in_area
from ..grid.axis import POINT, Axis
from ..parallel.layout import Array
from ..sets import distinct, median
from .nearby import Edges, Nearby, find_edges

_CLEAR = 2.01  # cells from the middle of the point's own, within which a multilinear flux looks
_SHARP, _BLUR = 0.03, 1.0  # cells, within which samples count alike: for u, and for the flux
# The steps of an oblique interface disturb u within a few cells of it. So there a sample counts by
# its distance from the interface, from the first of these to the second. They were tuned on rings.
_ROUGH, _CALM = 0.1, 3.0
_STEPPED = 1.6  # cells from the point, within which one needs that, unless a wall is nearer
_NOISE = 0.015  # of the flux: what those steps still leave. Beside two edges it can be any size
_OFF = 100  # times `close`: clear of an interface, and yet nearer to it than its banks are
_BESIDE = np.array([0.3, 0.01])  # cells from the point, along each axis: the samples of last resort
_FAINT = 1e-3  # the weight of those, and of u on a wall that does not fix it
_RIDGE = 3e-3  # holds a quadratic term at 0 where the samples cannot tell it
_BEYOND = 1.5  # cells, within which a node beyond a wall continues the point's own side of it
_FIXED = 0.99  # the share of u on a wall from which that wall fixes it


@np.errstate(all="ignore")
def read_point(near: Nearby, given: Array, point: Array) -> Array:
    """u, the flux, and the errors of each that a comparison of grids may not show.

    `point` is the `given` one, but clear of any wall.
    """
    grid = near.grid
    cells = [axis.cell_of(at) for axis, at in zip(grid.axes, point, strict=True)]
    ends = np.array([axis.nodes[n : n + 2] for axis, n in zip(grid.axes, cells, strict=True)])
    if not any(field.jumps for field in grid.sample.volume_fields):
        return _multilinear(near, given)
    if not any(map(grid.sample.tracer.cuts_cells, grid.sample.volume_fields)):
        own = _own_material(near, point)[0]
        if min(map(len, spans := _uncut_links(near, own))) > 1:
            return _multilinear(near, given, own, spans)
    edges, sizes = find_edges(near, point), np.diff(ends)
    degrees = grid.sample.tracer.degrees
    aslant = np.array([n >= 0 and np.count_nonzero(degrees[n]) > 1 for n in edges.level], bool)
    distances = np.abs((edges.points - ends.mean(axis=1, keepdims=True)) / sizes).max(axis=0)
    if not (distances < _CLEAR).any():
        return _multilinear(near, given)
    oblique = aslant & ~edges.is_wall
    apart = norm((edges.points - point[:, None]) / sizes)
    oblique &= (apart[oblique] < min([_STEPPED, *apart[edges.is_wall] + 0.5])).any()

    point, k = _own_material(near, point)
    crowded = len(distinct(edges.level[aslant].clip(max=grid.sample.tracer.first_edge))) > 1
    points, values, trust, fitted = _samples(near, point, edges, aslant, sizes, crowded)
    offsets, gradients = _frame(near, point, edges, oblique, np.c_[points, given])
    squares = (((points - point[:, None]) / sizes) ** 2).sum(axis=0)

    def fit(weights: Array) -> tuple[float, Array]:
        return _fit(offsets[:, :-1] - offsets[:, -1:], values, trust * weights)

    sharp, weights = 1 / (_SHARP**2 + squares) / (_BLUR**2 + squares), (_BLUR**2 + squares) ** -2
    if oblique.any():
        gaps = norm((points[:, :, None] - edges.points[:, None, oblique]) / sizes[:, None])
        weights = (_ROUGH + np.minimum(gaps.min(axis=1), _CALM)) / (_CALM**2 + squares)
    # A faint sample is of first order, and must not outweigh the nodes by lying near.
    sharp = np.where(trust < 1, (_BLUR**2 + squares) ** -2, sharp)
    u = fit(sharp if trust[-1] >= _FAINT else weights)[0] if fitted else values[-1]
    flux = -k * (fit(weights)[1] @ gradients)
    flux[0] *= not (grid.axes[0].radial and given[0] == 0)
    if not (crowded and (aslant & ~edges.is_wall & (apart < _CALM)).any()):
        return np.array([near.level + u, *flux, 0, _NOISE * oblique.any() * norm(flux)])
    # The steps of a thin layer may shift u by what it typically changes in a cell.
    known = np.where(near.active, near.u, np.nan)
    changes = (np.abs(np.diff(known, axis=axis)) for axis in range(len(point)))
    finite = (each[np.isfinite(each)] for each in changes)
    shift = math.hypot(*(median(each) for each in finite if len(each)))
    return np.array([near.level + u, *flux, shift, np.inf])


def _own_material(near: Nearby, point: Array) -> tuple[Array, Array]:
    """The point, moved off any interface to the side whose k the formulas give it; and that k."""
    grid, steps = near.grid, np.transpose([*product((-1, 1), repeat=len(point))])
    around = point[:, None] + steps * np.c_[[_OFF * axis.close for axis in grid.axes]]
    around = np.c_[np.array([*map(Axis.inset, grid.axes, around)]), point]
    k = np.array([grid.sample.formulas.at(field.number, around) for field in grid.model.k])
    misfit = np.nan_to_num(np.abs(np.log(k / k[:, -1:])).sum(axis=0), nan=0, posinf=1e300)
    best = np.where(grid.body.beyond(around) == 0, misfit, np.inf)[:-1].argmin()
    return around[:, best], k[:, best]


def _uncut_links(near: Nearby, point: Array) -> list[range]:
    """Along each axis, those nearby that no line with an interface or a wall parts from a point."""
    sample, spans = near.grid.sample, []
    for number, (axis, first) in enumerate(zip(near.grid.axes, near.first, strict=True)):
        cuts = np.concatenate([sample.tracer.cuts(field, number) for field in sample.volume_fields])
        nodes, cell = axis.box_of(cuts) - first, axis.cell_of(point[number]) - first
        last = near.u.shape[number] - 1
        spans.append(
            range(
                nodes.max(where=nodes <= cell, initial=0),
                nodes.min(where=nodes > cell, initial=last),
            )
        )
    return spans


def _multilinear(
    near: Nearby, point: Array, own: Array | None = None, spans: list[range] | None = None
) -> Array:
    """The flux at a node comes from those of the links before and after it, or the nearest two.

    They are taken from `spans`, in the material of the point `own`.
    """
    grid, corners, weights, lines, faces = near.grid, [], [], [], []
    for number, axis in enumerate(grid.axes):
        span = spans[number] if spans else range(near.u.shape[number] - 1)
        cell = int(axis.cell_of((point if own is None else own)[number])) - near.first[number]
        centres, low, high, _ = axis.links(near.positions(number)[1:]).table
        lengths = high - low
        nodes, share = lengths.cumsum() - lengths, (point[number] - low[cell]) / lengths[cell]
        corners.append(slice(cell, cell + 2))
        weights.append(np.array([1 - share, share]))
        middles, factors = nodes + lengths / 2, np.zeros(len(lengths))
        for end, at in enumerate((nodes[cell], nodes[cell] + lengths[cell])):
            if not (axis.radial and (low, high)[end][cell] == 0):
                after = min(max(cell + end, span.start + 1), span.stop - 1)
                part = (at - middles[after - 1]) / (middles[after] - middles[after - 1])
                factors[after - 1 : after + 1] += weights[-1][end] * np.array([1 - part, part])
        faces.append((centres, factors / lengths))
        inset = (own is not None) * _OFF * axis.close * np.array([1, -1])
        lines.append(axis.open_boxes(near.positions(number)[cell : cell + 2]).table[POINT] + inset)

    def weigh(values: Array, factors: list[Array]) -> float:
        products = outer(factors)
        return float(np.sum(values * products, where=products != 0))

    figures = [near.level + weigh(near.u[*corners], weights)]
    for number, (centres, factors) in enumerate(faces):
        mesh = points_on(number, centres, *without(number, lines))
        u = near.u[*points_on(number, slice(None), *without(number, corners))]
        drops = -grid.sample.tracer.on_mesh(grid.model.k[number].number, mesh) * np.diff(
            u, axis=number
        )
        figures.append(weigh(drops, [*points_on(number, factors, *without(number, weights))]))
    return np.array([*figures, 0, 0])


def _samples(
    near: Nearby, point: Array, edges: Edges, aslant: Array, sizes: Array, crowded: bool
) -> tuple[Array, Array, Array, bool]:
    """Points in the same material as this one, u there, and how far each is to be trusted.

    They are nodes, the banks of interfaces, the middles between two banks in one cell, and last the
    point itself. Also whether its own value needs the fit: it has a wall in its cell, or leans on a
    node within a thin heated layer. Such a node is right only if the cells are about square.
    """
    grid, axes = near.grid, len(point)
    nodes = np.reshape(np.meshgrid(*near.nodes(), indexing="ij"), (axes, -1))
    within = tuple(
        slice(max(-first, 0), max(-first, 0) + len(each))
        for first, each in zip(near.first, near.nodes(), strict=True)
    )
    inset = np.array([a.inset(row) for a, row in zip(grid.axes, nodes, strict=True)])
    inside, active = grid.body.beyond(inset) == 0, near.active[within].ravel()
    kept = inside & active & _same_side(near, point, edges, aslant, inset)
    if edges.is_wall.all():
        kept |= ~inside & active & (norm((nodes - point[:, None]) / sizes) < _BEYOND)

    before, after = edges.banks[:, 1, :-1], edges.banks[:, 0, 1:]
    apart = np.abs(after - before) / sizes
    middles = ((before + after) / 2)[:, ((apart > 0).sum(axis=0) == 1) & (apart.max(axis=0) < 1)]
    # A sliver between the lines of interfaces nearby may have neither nodes nor banks.
    beside = point[:, None] + np.kron(np.diag(sizes[:, 0]), np.r_[_BESIDE, -_BESIDE])
    ends = np.array([each[[0, -1]] for each in near.nodes()])
    beside = beside[:, ((ends[:, :1] < beside) & (beside < ends[:, 1:])).all(axis=0)]
    others = np.c_[edges.banks.reshape(axes, -1), middles, beside]
    # A line that meets a wall aslant, and finds no value there, misses the slope along that wall.
    faint = np.r_[np.tile(aslant & edges.is_wall, 2), np.zeros(middles.shape[1], bool)] & kept.any()
    faint = np.r_[faint, np.ones(beside.shape[1], bool)]
    own = (grid.body.beyond(others) == 0) & _same_side(near, point, edges, aslant, others)
    midway = np.repeat([False, True, False], [2 * len(aslant), middles.shape[1], beside.shape[1]])
    midway = np.r_[midway[own], False]
    others, faint = np.c_[others[:, own], point], np.r_[faint[own], kept.any()]
    blend = blend_at(grid.sample, grid.body, others)
    fixed = np.bincount(blend.wall_point, blend.share, len(faint)) > _FIXED
    values = np.r_[near.u[within].ravel()[kept], near.read(blend)]
    trust = np.r_[np.ones(kept.sum()), np.where(faint & ~fixed, _FAINT, 1)]
    fitted = len(faint) - 1 in blend.wall_point
    if crowded and blend.gain.any() and not edges.is_wall.any():
        within_layer = np.zeros(near.u.shape)
        within_layer[within] = kept.reshape(within_layer[within].shape)
        leaning = blend._replace(gain=0 * blend.gain).read(within_layer, near.first) > _FAINT
        if fitted := leaning[-1] and leaning[~faint].mean() < 0.5 and (midway & ~leaning).any():
            trust[np.r_[np.ones(kept.sum(), bool), leaning]] = _FAINT**2
    known = np.isfinite(values) | np.isnan(values[-1])  # an island that is left out has no values
    return np.c_[nodes[:, kept], others][:, known], values[known], trust[known], bool(fitted)


def _same_side(near: Nearby, point: Array, edges: Edges, aslant: Array, others: Array) -> Array:
    """Whether no interface or wall lies between the point and each of the others."""
    tracer, same = near.grid.sample.tracer, np.ones(others.shape[1], bool)
    for level in distinct(edges.level[aslant]):
        values = tracer.formulas.levels_at(level, np.c_[others, point])
        apart = (values[:-1] > 0) != (values[-1] > 0)
        if level >= tracer.first_edge:  # it holds only between its two vertices
            ends = tracer.formulas.edges[level - tracer.first_edge].reshape(2, 2) - point[:2]
            rays = others[:2] - point[:2, None]
            apart &= np.prod(ends @ [rays[1], -rays[0]], axis=0) <= 0
        same &= ~apart
    for axis, (row, at) in enumerate(zip(others, point, strict=True)):
        cuts = np.sort(edges.points[axis, ~aslant & (edges.axis == axis)])
        same &= np.searchsorted(cuts, row) == np.searchsorted(cuts, at)
    for sheet in tracer.model.sheets.values():  # a node on it has just one side
        if sheet.resists and {*sheet.area.levels} & {*edges.level}:
            same &= in_area(tracer, sheet, others) == in_area(tracer, sheet, point[:, None])
    return same


def _frame(
    near: Nearby, point: Array, edges: Edges, oblique: Array, points: Array
) -> tuple[Array, Array]:
    """Coordinates of the points, and a row for the gradient of each at this one.

    The first is the level of the nearest oblique interface, which follows a layer round its bend.
    """
    if not oblique.any():
        return points, np.eye(len(point))
    tracer, gaps = near.grid.sample.tracer, norm(edges.points - point[:, None])
    level = edges.level[np.where(oblique, gaps, np.inf).argmin(0, keepdims=True)]
    normal = tracer.gradients(level, point[:, None])[:, 0]
    if not norm(normal) > 0:
        return points, np.eye(len(point))
    tangents = np.array(without(0, np.linalg.svd(normal[None])[2]))
    offsets = np.vstack([tracer.formulas.levels_at(level, points), tangents @ points])
    return offsets, np.vstack([normal, tangents])


def _fit(offsets: Array, values: Array, weights: Array) -> tuple[float, Array]:
    """The value and slopes at 0 of a quadratic, by least squares. `weights` multiply the errors."""
    weights = weights / np.linalg.norm(weights)
    scales = np.array([np.linalg.norm(row * weights) or 1 for row in offsets])
    linear = offsets / scales[:, None]
    squares = [a * b for a, b in combinations_with_replacement(linear, 2)]
    terms, mean = np.vstack([np.ones(len(values)), linear, squares]), values[weights.argmax()]
    ridge = _RIDGE * np.eye(len(terms))[1:]
    ridge[: len(linear)] *= _RIDGE**2
    rows, targets = np.r_[(terms * weights).T, ridge], np.r_[(values - mean) * weights, ridge[:, 0]]
    if not (np.isfinite(rows).all() and np.isfinite(targets).all()):
        return np.nan, np.full(len(linear), np.nan)
    factors = np.linalg.lstsq(rows, targets)[0]
    return float(mean + factors[0]), factors[1 : 1 + len(linear)] / scales
