"""The part of the domain that holds material, on a rank's window."""

import copy
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..geometry.arrays import Rows
from ..model import Field, Piece
from ..network import no_terminals
from ..parallel.layout import Array, Layout, Slices
from .sampler import Sampler
from .walls.walls import Law


class Crossed(NamedTuple):
    """Where the links along one axis meet the edges of the sheets' areas."""

    node: Array  # the flat index of the link's lower end
    sheet: Array
    points: Array
    sign: Array  # 1 if the link leads out of the area, or −1
    area: Array  # of the sheet, for which it stands
    share: Array  # of the link's flow, that passes the sheet
    conductance: Array  # of the link, were there no sheets
    banks: Array  # the part of the link's drop that lies before each of the sheet's two faces


class Body:
    """One with nothing cut, which is the whole domain. walls/ has the other kinds."""

    flaws: Sequence[str] = ()  # what the grid cannot represent
    unused: Sequence[str] = ()  # the walls that make no part of its edge
    areas: Mapping[str, float] = {}  # of the walls and sheets
    boxes: Mapping[str, Array] = {}  # the nodes of those that each wall cuts, if any piece floats
    roughness = 0.0  # the relative error of a sum over its boxes, times their number
    left_out: Array | None = None  # the nodes of islands
    # These come with sheets: the body without them, and for each axis the factors on its links.
    plain: "Body | None" = None
    open: Sequence[Array] = ()
    crossed: Sequence[Crossed] = ()

    def __init__(self, layout: Layout) -> None:
        everywhere: Array = np.broadcast_to(True, layout.shape)
        self.active = everywhere  # the nodes that have an equation, unless a side fixes them
        self.present = everywhere  # those that are in the body or on a wall
        self.terminals = no_terminals(len(layout.axes))  # those of its walls

    def around(self, sample: Sampler, *, nearby: bool) -> "Body":
        """The same for another iterate. If that is `nearby`, no wall's firmness changes."""
        return self

    def without(self, nodes: Array | None) -> "Body":
        """The same, but for some whole pieces."""
        if nodes is None or nodes is self.left_out:
            return self
        other = copy.copy(self)
        other.active, other.present = self.active & ~nodes, self.present & ~nodes
        other.left_out, other.terminals = nodes, self.terminals[~nodes.take(self.terminals.node)]
        return other

    def restrict(self, field: Field | None, out: Array, part: Slices, sample: Sampler) -> None:
        """Turn a field's integrals over a part's boxes into those over the body. None is 1."""

    def restrict_links(self, axis: int, out: Array, part: Slices) -> None:
        """The same for the links along an axis."""

    def restrict_faces(self, axis: int, areas: Array, links: Array, part: Slices) -> None:
        """The same for the areas of their faces."""

    def restrict_points(self, values: Array, points: Sequence[Array]) -> None:
        """Zero those of the values that are outside. `points` has the coordinates on each axis."""

    def blank(self, values: Array, kept: Array) -> Array:
        """Values over the window, with NaN wherever `active` or `present` is false."""
        return values if self.left_out is None else np.where(kept, values, np.nan)

    def length_along(self, axis: int, end: int, positions: Array) -> Array:
        """Its differences are the lengths of a plane's side that lie in the body."""
        return positions

    def cover(self, sample: Sampler, piece: Piece, owner: int, nodes: Rows, faces: Rows) -> Array:
        """For a piece that has a `cover`, the part of these nodes' faces on which it bounds it."""
        assert piece.cover
        return sample.cover(piece.cover, *divmod(owner, 2), faces)

    def beyond(self, points: Array) -> Array:
        """The number of the wall that excludes each point, or 0."""
        return np.zeros(points.shape[1], int)

    def law_along(self, axis: int, walls: Array, points: Array, normals: Array, k: Array) -> Law:
        """That of walls, where lines along an axis meet them."""
        return Law(*np.zeros((2, len(walls))))

    def just_inside(self, point: Sequence[float], what: str) -> Array:
        """A point of the domain, moved off any wall that it lies on. Refuses one beyond a wall."""
        return np.array(point, float)
