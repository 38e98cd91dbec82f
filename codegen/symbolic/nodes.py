"""The equation of each class of node, by giving values to the geometry of the one box."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import sympy

from pfdgen.spec.problem import SIDES, Problem, X, Y
from pfdgen.symbolic import box
from pfdgen.symbolic.calculus import ZERO
from pfdgen.symbolic.edges import Edge
from pfdgen.symbolic.scheme import Condition, Datum, Scheme

Offset = tuple[int, int]
_Values = dict[sympy.Symbol, sympy.Expr]


@dataclass(frozen=True)
class Face:
    """A node's contact with a piece of a side. `weight` is its S / V."""

    side: str
    condition: Condition
    weight: sympy.Expr


@dataclass(frozen=True)
class NodeClass:
    """Σ link (w − w_neighbour) + reaction w = F + Σ weight ψ: the balance divided by V.

    X and Y are the node's coordinates, replaced by numbers where the class fixes them.
    A Dirichlet node has no balance: it takes the mean of the values of its `fixed` faces.
    """

    faces: tuple[Face, ...]
    links: Mapping[Offset, sympy.Expr]
    reaction: sympy.Expr

    @property
    def sides(self) -> tuple[str, ...]:
        return tuple(face.side for face in self.faces)

    @property
    def fixed(self) -> tuple[Face, ...]:
        return tuple(face for face in self.faces if face.condition.kind == "dirichlet")


def classify_nodes(scheme: Scheme) -> tuple[NodeClass, ...]:
    """The interior, each piece of each side, and the corners. Periodic sides are interior.

    A side that is left to the walls has no class.
    """
    return tuple(_node_class(scheme, contacts) for contacts in _contacts(scheme))


def value_at(datum: Datum, sides: tuple[str, ...], problem: Problem) -> sympy.Expr:
    """The datum on the nodes that lie on all of these sides."""
    use_limit = datum.on_axis is not None and "left" in sides
    return restrict(datum.on_axis if use_limit else datum.expr, sides, problem)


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
    for level, along_y in (("bottom", 0), ("top", -1)):
        for upright, along_x in (("left", 0), ("right", -1)):
            if level in sides and upright in sides:
                yield {upright: sides[upright][along_y], level: sides[level][along_x]}


def _node_class(scheme: Scheme, contacts: Mapping[str, Condition]) -> NodeClass:
    problem, sides = scheme.problem, tuple(contacts)
    if any(condition.kind == "dirichlet" for condition in contacts.values()):
        return NodeClass(tuple(Face(side, c, ZERO) for side, c in contacts.items()), {}, ZERO)
    on_axis = any(condition.kind == "axis" for condition in contacts.values())
    geometry = _geometry(problem, sides, on_axis)
    stencil = scheme.stencil
    if on_axis and (scheme.ky.on_axis is not None or scheme.q.on_axis is not None):
        ky, q = (value_at(datum, ("left",), problem) for datum in (scheme.ky, scheme.q))
        stencil = box.balance_box(scheme.kx.expr, ky, q)

    def per_volume(term: sympy.Expr) -> sympy.Expr:
        return restrict((term / stencil.volume).xreplace(geometry), sides, problem)

    upright = ZERO if on_axis else _weight(X, problem) * box.SIZE_Y
    areas = {"left": upright, "right": upright, "bottom": box.SIZE_X, "top": box.SIZE_X}
    faces = tuple(Face(side, c, per_volume(areas[side])) for side, c in contacts.items())
    reaction = per_volume(stencil.reaction)
    for face in faces:
        if face.condition.alpha:
            reaction += face.weight * value_at(face.condition.alpha, sides, problem)
    links = {
        (-1, 0): stencil.west,
        (1, 0): stencil.east,
        (0, -1): stencil.south,
        (0, 1): stencil.north,
    }
    inside = (link for side, link in zip(SIDES, links.items(), strict=True) if side not in sides)
    return NodeClass(faces, {offset: per_volume(link) for offset, link in inside}, reaction)


def _weight(x: sympy.Expr, problem: Problem) -> sympy.Expr:
    return x if problem.axisymmetric else sympy.S.One


def _geometry(problem: Problem, sides: tuple[str, ...], on_axis: bool) -> _Values:
    width = box.HX / 2 if {"left", "right"} & set(sides) else box.HX
    height = box.HY / 2 if {"bottom", "top"} & set(sides) else box.HY
    west, east = X - box.HX / 2, X + box.HX / 2
    return {
        box.X_WEST: west,
        box.X_EAST: east,
        box.Y_SOUTH: Y - box.HY / 2,
        box.Y_NORTH: Y + box.HY / 2,
        box.SIZE_X: (box.HX / 4 if on_axis else _weight(X, problem)) * width,
        box.SIZE_Y: height,
        box.REACH_WEST: _weight(west, problem) / box.HX,
        box.REACH_EAST: _weight(east, problem) / box.HX,
        box.REACH_SOUTH: 1 / box.HY,
        box.REACH_NORTH: 1 / box.HY,
    }
