"""The equation of each class of node, by giving values to the geometry of the one box."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations, product

import sympy

from pfdgen.runtime.model import locate_side
from pfdgen.spec.problem import SIDES, Condition, Formula, Problem, X
from pfdgen.symbolic import box
from pfdgen.symbolic.calculus import ZERO
from pfdgen.symbolic.edges import Edge
from pfdgen.symbolic.scheme import Scheme


@dataclass(frozen=True)
class Face:
    """A node's contact with a piece of a side. `weight` is its S / V."""

    side: str
    condition: Condition
    weight: sympy.Expr


@dataclass(frozen=True)
class NodeClass:
    """Σ link (w − w_neighbour) + reaction w = F + Σ weight ψ: the balance divided by V.

    The coordinates are the node's, replaced by numbers where the class fixes them.
    A Dirichlet node has no balance: it takes the mean of the values of its `fixed` faces.
    """

    faces: tuple[Face, ...]
    links: Mapping[tuple[int, ...], sympy.Expr]  # by the neighbour's offset along each axis
    reaction: sympy.Expr

    @property
    def sides(self) -> tuple[str, ...]:
        return tuple(face.side for face in self.faces)

    @property
    def fixed(self) -> tuple[Face, ...]:
        return tuple(face for face in self.faces if face.condition.kind == "dirichlet")


def classify_nodes(scheme: Scheme) -> tuple[NodeClass, ...]:
    """The interior, each piece of each side, the edges and corners. Periodic sides are interior.

    A side that is left to the walls has no class.
    """
    return tuple(_node_class(scheme, contacts) for contacts in _contacts(scheme))


def value_at(formula: Formula, sides: tuple[str, ...], problem: Problem) -> sympy.Expr:
    """The formula on the nodes that lie on all of these sides."""
    use_limit = formula.on_axis is not None and "left" in sides
    return restrict(formula.on_axis if use_limit else formula.expr, sides, problem)


def restrict(expr: sympy.Expr, sides: tuple[str, ...], problem: Problem) -> sympy.Expr:
    for side in sides:
        expr = Edge.of(side, problem).from_inside(expr)
    return expr


def _contacts(scheme: Scheme) -> Iterator[dict[str, Condition]]:
    sides = {s: p for s, p in scheme.sides.items() if p[0].kind not in ("periodic", "walls")}
    yield {}
    for side, pieces in sides.items():
        for piece in pieces:
            yield {side: piece}
    for count in range(2, len(axes := range(len(scheme.k))) + 1):
        for meeting, ends in product(combinations(axes, count), product((0, 1), repeat=count)):
            names = [SIDES[2 * axis + end] for axis, end in zip(meeting, ends[::-1], strict=True)]
            if all(name in sides for name in names):  # spans are in order, so the last is at an end
                pairs = zip(names, ends, strict=True)
                yield {s: sides[s][-end if sides[s][0].span else 0] for s, end in pairs}


def _node_class(scheme: Scheme, contacts: Mapping[str, Condition]) -> NodeClass:
    problem, sides = scheme.problem, tuple(contacts)
    if any(condition.kind == "dirichlet" for condition in contacts.values()):
        return NodeClass(tuple(Face(side, c, ZERO) for side, c in contacts.items()), {}, ZERO)
    on_axis = any(condition.kind == "axis" for condition in contacts.values())
    geometry, volume = _geometry(problem, sides, on_axis), box.volume(len(scheme.k))
    *k, q = (formula.expr for formula in (*scheme.k, scheme.q))
    if on_axis and any(formula.on_axis is not None for formula in (*scheme.k, scheme.q)):
        *k[1:], q = (value_at(formula, ("left",), problem) for formula in (*scheme.k[1:], scheme.q))

    def per_volume(term: sympy.Expr) -> sympy.Expr:
        return restrict((term / volume).xreplace(geometry), sides, problem)

    def area(axis: int) -> sympy.Expr:
        size = _weight(axis, X, problem) * box.face_size(axis, len(k))
        return ZERO if on_axis and axis == 0 else size

    faces = tuple(Face(s, c, per_volume(area(locate_side(s)[0]))) for s, c in contacts.items())
    reaction = per_volume(volume * q)
    for face in faces:
        if face.condition.alpha:
            reaction += face.weight * value_at(face.condition.alpha, sides, problem)
    links = {
        tuple((2 * end - 1) * (n == axis) for n in range(len(k))): per_volume(link)
        for (axis, end), link in box.links(k).items()
        if (axis, end) not in map(locate_side, sides)
    }
    return NodeClass(faces, links, reaction)


def _weight(axis: int, position: sympy.Expr, problem: Problem) -> sympy.Expr:
    return position if problem.axisymmetric and axis == 0 else sympy.S.One


def _geometry(
    problem: Problem, sides: tuple[str, ...], on_axis: bool
) -> dict[sympy.Symbol, sympy.Expr]:
    values, halved = {}, {locate_side(side)[0] for side in sides}
    for axis, (t, step) in enumerate(zip(problem.axes, box.STEPS, strict=False)):
        weight = step / 4 if on_axis and axis == 0 else _weight(axis, t, problem)
        values[box.SIZES[axis]] = weight * (step / 2 if axis in halved else step)
        for end, face in enumerate((t - step / 2, t + step / 2)):
            values[box.FACES[axis][end]] = face
            values[box.REACHES[axis][end]] = _weight(axis, face, problem) / step
    return values
