"""The conditions on the sides, as terminals at the nodes on them."""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..geometry.arrays import Rows, points_on, without
from ..geometry.sheets import divided_faces
from ..grid.axis import HIGH, LOW, POINT, WEIGHT, Axis, Cells, points_at
from ..model import Field, Piece
from ..network import Terminals, make_terminals
from ..parallel.layout import Array
from ..sets import distinct
from .body import Body
from .sampler import Sampler

ROUNDING = 1e-14  # a value this small, beside the largest of its kind, may be a zero
# Ends of spans and nodes that are this close, relative to the side's length, coincide.
_CLOSE = 1e-9
# Held nodes act as a patch that ends 0.3 of a cell beyond the last. So a curved patch also holds a
# node if it covers this much of its face, and is then of the right size on average.
_REACHES = 0.3
TOUCH = 0.02  # of a face: a body that only touches a side leaves up to this much of it inside


class Side(NamedTuple):
    """For each of its nodes in a window. The arrays have the axes along the side."""

    node: Array  # its flat index in the window
    point: Array  # with a row for each axis
    area: Array  # S, of its whole face
    robin: Array  # S α
    flux: Array  # S ψ
    held: Array  # 1 or 0
    value: Array  # at which it is held
    covered: Array  # the part of S that bounds the body


def side_terminals(sample: Sampler, axes: Sequence[Axis], body: Body, positions: Rows) -> Terminals:
    """Those in a window: for what each face exchanges with the outside, and for held nodes."""
    found = [np.empty((5 + len(axes), 0))]
    for owner, (piece, *_) in enumerate(sample.model.sides.values()):
        if piece.kind in ("axis", "walls", "periodic"):
            continue
        side = sample_side(sample, axes, body, owner, positions)
        films = side.robin, side.flux, (side.robin != 0) | (side.flux != 0)
        for *law, used in (
            each for each in (films, (np.inf, side.value, side.held)) if each[-1].any()
        ):
            table = np.empty((len(found[0]), *used.shape))
            for out, row in zip(
                table, (side.node, owner, side.area, *law, *side.point), strict=True
            ):
                out[...] = row
            table = table.reshape(len(table), -1)
            found.append(table if used.all() else table.compress(used.ravel() != 0, axis=1))
    node, owners, area, conductance, load, *point = np.concatenate(found, axis=1)
    return make_terminals(node, owners, conductance, load, point, area=area)


def sample_side(
    sample: Sampler,
    axes: Sequence[Axis],
    body: Body,
    owner: int,
    positions: Rows,
    only: Piece | None = None,
) -> Side:
    """With all its pieces, or `only` one. A fault raises InputError on this rank alone."""
    normal, end = divmod(owner, 2)
    (layer,) = np.nonzero(positions[normal] == end * axes[normal].intervals % axes[normal].count)
    lines, windows = without(normal, axes), without(normal, positions)
    if not len(layer):
        return Side(*(np.zeros((len(axes),) * (n == 1) + (0,) * len(lines), int) for n in range(8)))
    places = [np.flatnonzero(axis.has(at)) for axis, at in zip(lines, windows, strict=True)]
    own = [at[kept] % axis.count for axis, at, kept in zip(lines, windows, places, strict=True)]
    # The face of a periodic axis's first node has a half at each end.
    pairs = zip(lines, own, strict=True)
    nodes = [distinct(n, n[n == 0] + axis.intervals) if axis.periodic else n for axis, n in pairs]
    columns = _sample_faces(sample, axes, body, owner, nodes, only)
    for number, (axis, sampled, wanted) in enumerate(zip(lines, nodes, own, strict=True), 1):
        if axis.periodic and len(wanted):
            rows = columns.swapaxes(0, number)
            rows[0] += rows[-1] * (sampled[0] == 0)
            columns = columns.take(sampled.searchsorted(wanted), number)
    area, robin, flux, held, value, covered, shares = columns
    value = np.divide(value, shares, out=np.zeros_like(value), where=held > 0)
    node = np.ravel_multi_index(
        points_on(normal, layer[0], *np.ix_(*places)), [*map(len, positions)]
    )
    mesh = np.ix_(*(axis.nodes[n] for axis, n in zip(lines, own, strict=True)))
    point = np.empty((len(axes), *area.shape))
    for out, row in zip(point, points_on(normal, axes[normal].ends[end], *mesh), strict=True):
        out[...] = row
    return Side(node, point, area, robin, flux, np.minimum(held, 1), value, covered)


def _sample_faces(
    sample: Sampler, axes: Sequence[Axis], body: Body, owner: int, nodes: Rows, only: Piece | None
) -> Array:
    """The fields of a `Side` from its area on, and the shares that its values are summed by."""
    normal, end = divmod(owner, 2)
    lines, side = without(normal, axes), axes[normal].ends[end]
    faces = [axis.open_boxes(n).table for axis, n in zip(lines, nodes, strict=True)]
    columns = np.zeros((7, *map(len, nodes)))
    area, robin, flux, held, value, covered, shares = columns
    area += math.prod(np.ix_(*(table[WEIGHT] for table in faces)))
    has_width, area[...] = area > 0, area * axes[normal].metric(np.array(side))
    for table, axis, n in zip(faces, lines, nodes, strict=True):
        table[POINT] = axis.nodes[n]

    def evaluate(field: Field, tables: Rows, used: Array, signed: bool = True) -> Array:
        values = np.where(used, sample.on_side(field, normal, end, tables), 0.0)
        cells = points_on(normal, points_at(side), *map(Cells, tables))
        complaint = sample.complaint(field, "is not finite", ~np.isfinite(values), cells)
        if not signed and not complaint:
            negative = values < -ROUNDING * values.max()
            complaint = sample.complaint(field, "is negative", negative, cells)
        if complaint:
            raise InputError(complaint)
        return values

    for piece, span in (
        _spans(sample, sample.model.side(normal, end), lines[0]) if area.size else ()
    ):
        if piece.kind in ("axis", "walls") or (only or piece) is not piece:
            continue
        parts, share, tilt, inside = faces, has_width * 1.0, np.array(1.0), has_width
        if piece.cover:
            share *= body.cover(sample, piece, owner, nodes, faces)
            inside = share > (TOUCH if sample.model.body else 0)
        elif piece.span or sample.model.body:  # in a plane, the part of a face is an interval
            (whole,), parts = faces, [part := faces[0].clip(span[0], span[1])]
            low, high = body.length_along(normal, end, part[LOW : HIGH + 1])
            share = (high - low) / np.where(has_width, whole[HIGH] - whole[LOW], 1)
            inside = has_width & (high - low >= TOUCH * (part[HIGH] - part[LOW]))
            if lines[0].radial:
                tilt = (part[HIGH] + part[LOW]) / np.where(has_width, whole[HIGH] + whole[LOW], 1)
        covered += (own := area * share * tilt)
        if piece.value is None:
            continue
        given = evaluate(piece.value, parts, share > 0)
        offset = sample.formulas.offsets.get(piece.label, 0.0)
        if piece.kind == "dirichlet":
            on = lie_on(sample, piece, owner, [table[POINT] for table in faces])
            if piece.zone and len(faces) > 1 and sample.tracer.oblique(piece.zone):
                on |= share > _REACHES
            inside = inside & on
            if sample.model.sheets:
                # Where a sheet divides a face, its node knows only the value on its own side.
                divided, points = divided_faces(sample.tracer, normal, side, faces)
                at, along = sample.formulas.at, without(normal, points)[0]
                mine = (span[0] <= along) & (along <= span[1])
                mine = at(piece.zone.number, points) > 0 if piece.zone else mine
                given[divided] = np.where(mine, at(piece.value.number, points), 0)
                share[divided], inside[divided] = share[divided] * mine, inside[divided] & mine
            held += inside
            shares += share
            value += share * (given + offset)
        elif piece.alpha is None:
            flux += own * (given + offset)
        else:
            alpha = own * evaluate(piece.alpha, parts, share > 0, signed=False)
            robin += alpha
            flux += own * given + alpha * offset
    return columns


def lie_on(sample: Sampler, piece: Piece, owner: int, mesh: Rows) -> Array:
    """Whether the points at these coordinates along a side lie on a piece, or on its rim."""
    normal, end = divmod(owner, 2)
    if not (piece.span or piece.zone):
        return np.ones([*map(np.size, mesh)], bool)
    lines, side = without(normal, sample.tracer.axes), sample.tracer.axes[normal].ends[end]
    near = [min(_CLOSE * axis.length, np.diff(axis.nodes).min() / 2) for axis in lines]
    if piece.zone:
        around = product(*((at - step, at + step) for at, step in zip(mesh, near, strict=True)))
        meshes = (points_on(normal, np.array(side), *map(Axis.inset, lines, n)) for n in around)
        found = [sample.tracer.on_mesh(piece.zone.number, each) for each in meshes]
        return np.asarray(np.any(found, (0, 1 + normal)))
    start, stop = map(sample.constant, piece.span or ())
    return np.asarray((start - near[0] <= mesh[0]) & (mesh[0] <= stop + near[0]))


def _spans(
    sample: Sampler, pieces: list[Piece], along: Axis
) -> list[tuple[Piece, tuple[float, ...]]]:
    """Those that have a length, in order. At today's parameters their spans must tile the side."""
    if not any(piece.span for piece in pieces):
        return [(piece, along.ends) for piece in pieces]
    ends = [tuple(map(sample.constant, each.span)) if each.span else along.ends for each in pieces]
    spans = sorted(zip(pieces, ends, strict=True), key=lambda entry: entry[1])
    reached, close = along.ends[0], _CLOSE * along.length
    for piece, (start, stop) in spans:
        if stop < start - close:
            raise InputError(f"{piece.place}: the span [{start:.12g}, {stop:.12g}] is reversed")
        if abs(start - reached) > close:
            fault = "a gap" if start > reached else "an overlap"
            raise InputError(
                f"{piece.place}: the span starts at {start:.12g} and not at {reached:.12g}, "
                f"which makes {fault}; the pieces must tile the side"
            )
        reached = stop
    if abs(reached - along.ends[1]) > close:
        raise InputError(
            f"{spans[-1][0].place}: the last span ends at {reached:.12g}, "
            f"but the side ends at {along.ends[1]:.12g}"
        )
    return [(piece, span) for piece, span in spans if span[1] - span[0] > close]
