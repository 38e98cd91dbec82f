"""Surfaces as conductors: those that float, and the conductances between those that are held.

Both come from how the flows answer when one conductor is raised, which changes b and not K.
"""

import copy
from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from ..assemble.assembly import Assembly
from ..assemble.rates import area_of
from ..errors import InputError
from ..linear.equation import CONVERGED, Answer, Start
from ..linear.monitor import Monitor
from ..measure.outflow import measure_outflows
from ..measure.solved import complete
from ..measure.summary import Conductances
from ..measure.surfaces import measure_pieces
from ..model import Piece
from ..parallel.layout import Array
from ..sets import among
from .loop import Loop

_Conductors = dict[str, list[Piece]]

_ROUNDS, _SETTLED = 30, 1e-7  # of Newton's method, and its last step as a part of u
_NUDGE = 1e-3  # of u: the rise that shows the slopes of a nonlinear problem
_NEAR = 0.1  # of u: a move after which the slopes still serve
_LOOSE = 1e-7  # of a link: what leaves floating conductors that nothing holds, when they rise


class FloatingLoop:
    """It finds the values at which each floating conductor passes just its rate."""

    record = None

    def __init__(self, inner: Loop) -> None:
        self.inner, self.nonlinear, grid = inner, inner.nonlinear, inner.assembly.grid
        self._conductors: _Conductors = defaultdict(list)
        for piece in (piece for piece in grid.model.pieces if piece.floats):
            if not area_of(grid, piece):
                if piece.rate is not None and not any(
                    p.place == piece.place and area_of(grid, p) for p in grid.model.pieces
                ):
                    raise InputError(
                        f"{piece.place}: has a rate, but is no part of the body's edge"
                    )
                continue
            self._conductors[
                piece.place if piece.surface in grid.model.owners else piece.surface
            ].append(piece)
        self._slopes: Array | None = None  # of the inflows; they are kept for the next solve
        _refuse_contacts(inner.assembly, self._conductors.values())

    @property
    def assembly(self) -> Assembly:
        return self.inner.assembly

    @property
    def steps(self) -> int:
        return self.inner.steps

    def start_from(self, u: Start | None) -> None:
        self.inner.start_from(u)

    def raised(self, offsets: Mapping[str, float]) -> Loop:
        other = copy.copy(self)
        other.inner = self.inner.raised(offsets)
        return other

    def around(self, inner: Loop, *, alike: bool) -> "FloatingLoop":
        """With the same conductors. A loop that is `alike` has the same K."""
        other = copy.copy(self)
        other.inner, other._slopes = inner, self._slopes if alike else None
        return other

    def solve(self, tol: float, monitor: Monitor) -> Answer:
        return self.settle(self.inner.solve(tol, monitor), tol, monitor)

    def settle(self, answer: Answer, tol: float, monitor: Monitor) -> Answer:
        """From the inner loop's answer."""
        nonlinear, resolve = self.nonlinear, self.assembly.grid.sample.formulas.resolve
        given = ({p.place: p.rate for p in own if p.rate} for own in self._conductors.values())
        rates = np.array([sum(resolve(rate).item() for rate in own.values()) for own in given])
        near = True
        for rounds in range(_ROUNDS):
            if answer.stop not in CONVERGED or not self._conductors:
                return answer
            inflows, size = (
                _inflows(self.inner, answer, self._conductors),
                _size(self.inner, answer),
            )
            if rounds > 1 or not near or self._slopes is None:  # near the answer, old slopes serve
                rise = size * (_NUDGE if nonlinear else 1)
                self._slopes = _slopes(self.inner, self._conductors, inflows, rise, tol, monitor)
                self._check_held(self._slopes)
            moves = np.linalg.solve(self._slopes, rates - inflows)
            if np.abs(moves).max() <= _SETTLED * size * nonlinear:
                return answer
            near = np.abs(moves).max() <= _NEAR * size
            pairs = zip(self._conductors.values(), moves.tolist(), strict=True)
            self.inner = self.inner.raised({p.label: move for own, move in pairs for p in own})
            answer = self.inner.solve(tol, monitor)
            if not nonlinear:
                return answer
        return answer._replace(stop="stagnation")

    def _check_held(self, slopes: Array) -> None:
        if not np.linalg.svd(slopes)[1].min() > _LOOSE * self.assembly.network.survey.weakest:
            place = next(iter(self._conductors.values()))[0].place
            raise InputError(
                f"{place}: it floats, and nothing else fixes the level of u there. Give it, or "
                "some other side or wall, a value or an ambient"
            )


def find_conductances(loop: Loop, answer: Answer, tol: float, monitor: Monitor) -> Conductances:
    """Among the surfaces that have a value or an ambient. Floating ones follow."""
    grid, held = loop.assembly.grid, defaultdict(list)
    for piece in grid.model.pieces:
        if piece.kind in ("dirichlet", "robin") and not piece.floats and area_of(grid, piece):
            held[piece.surface].append(piece)
    if not held:
        raise InputError("conductances: no side or wall has a fixed value or an ambient")
    slopes = _slopes(loop, held, _inflows(loop, answer, held), _size(loop, answer), tol, monitor)
    return {
        name: dict(zip(held, row, strict=True))
        for name, row in zip(held, slopes.tolist(), strict=True)
    }


def _slopes(
    loop: Loop, conductors: _Conductors, inflows: Array, rise: float, tol: float, monitor: Monitor
) -> Array:
    """A row for each inflow, and a column for each conductor that is raised."""
    columns = []
    for pieces in conductors.values():
        other = loop.raised({piece.label: rise for piece in pieces})
        answer = other.solve(tol, monitor.aside())
        if answer.stop not in CONVERGED:
            raise InputError(
                f"{pieces[0].place}: the solve with it raised did not end ({answer.stop})"
            )
        columns.append((_inflows(other, answer, conductors) - inflows) / rise)
    return np.transpose(columns)


def _inflows(loop: Loop, answer: Answer, conductors: _Conductors) -> Array:
    solved = complete(loop.assembly, answer.parts)
    flows = measure_pieces(solved, measure_outflows(solved))
    return np.array([-sum(flows[piece.label] for piece in own) for own in conductors.values()])


def _size(loop: Loop, answer: Answer) -> float:
    layout = loop.assembly.grid.layout
    return max(map(abs, layout.world.extremes(answer.parts[0][layout.owned]))) or 1.0


def _refuse_contacts(assembly: Assembly, conductors: Iterable[list[Piece]]) -> None:
    """No node may be held both by a floating conductor and by another."""
    grid, model = assembly.grid, assembly.grid.model
    fixed = [piece for piece in model.pieces if piece.kind == "dirichlet"]
    nodes = {piece.label: _held_nodes(assembly, piece) for piece in fixed}
    for pieces in conductors:
        own = np.concatenate([nodes[piece.label] for piece in pieces])
        for other in (other for other in fixed if other not in pieces):
            touching = own[among(own, nodes[other.label])][:1]
            index = grid.layout.index(touching)
            points = np.transpose([*map(np.take, grid.points(), index)])
            complaints = (
                f"{pieces[0].place}: it floats, but touches '{other.surface}' at "
                f"{model.point(*at)}, or comes within a cell of it. Leave a gap, and use a grid "
                "that is finer than that"
                for at in points
            )
            grid.layout.world.refuse(next(complaints, None))


def _held_nodes(assembly: Assembly, piece: Piece) -> Array:
    """Their flat indices in the window. For a wall, they are those of the boxes that it cuts."""
    grid, terminals = assembly.grid, assembly.network.terminals
    owner = grid.model.owners.index(piece.label.rpartition("[")[0])
    own = terminals[terminals.owner == owner]
    if owner >= len(grid.model.sides):
        return grid.body.boxes.get(piece.surface, own.node)
    side = grid.side(owner, piece)
    return np.asarray(own.node[own.holds & among(own.node, side.node[side.covered > 0])])
