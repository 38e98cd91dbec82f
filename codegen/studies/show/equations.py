"""The equation of each class of node, and its truncation error."""

import sympy

from pfdgen.spec.errors import FormulaError
from pfdgen.spec.lookups import lookups_in
from pfdgen.spec.problem import Problem
from pfdgen.studies.show.markup import (
    NOTHING,
    Markup,
    bracket,
    join,
    name,
    operator,
    subscript,
    words,
)
from pfdgen.studies.show.writer import EQUALS, MINUS, PLUS, Lines, Writer, piece_label, value_name
from pfdgen.symbolic.nodes import NodeClass
from pfdgen.symbolic.truncation import HIGHEST_ORDER, Term, leading_error, leading_terms

_INDICES = "ijl"
_GRADED = (
    "Written for equal steps. Here each link has its own length along {}, with its face halfway, "
    "and a box reaches from face to face."
)
_GRADED_TRUNCATION = (
    "Written for equal steps. Unequal ones add terms in their difference, which is of second "
    "order where the spacing is smooth."
)
_WALL_RULES = {
    "dirichlet": "A link that meets it at the fraction θ of its length ends there, and is 1/θ as "
    "strong.",
    "neumann": "Links and volumes keep the part of their face or box that is in the body, and ψ "
    "acts on the wall's area in the box.",
    "robin": "Boxes are cut as by a Neumann wall, with α in series with the material between the "
    "node and the wall. Where α h > k, links end on the wall instead, in series with α.",
}


class Equations(Writer):
    def equation_lines(self, nodes: tuple[NodeClass, ...]) -> Lines:
        indices = ", ".join(_INDICES[: len(self.problem.axes)])
        yield (
            "",
            words(f"Each is its box's balance divided by the volume, at the node ({indices})."),
        )
        for node in nodes:
            yield _node_label(node, self.problem), self._equation(node)
        for letter, grading in zip(self.problem.coordinates, self.problem.gradings, strict=True):
            if not grading.uniform:
                yield f"graded {letter}", words(_GRADED.format(letter))
        for kind in dict.fromkeys(wall.kind for wall in self.scheme.walls.values()):
            yield f"{kind} wall", words(_WALL_RULES[kind])
        if self.problem.sources:
            yield "at a source", words("The nodes and walls around it share its rate.")
        pieces = [piece for side in self.scheme.sides.values() for piece in side]
        if any(piece.kind == "periodic" for piece in pieces):
            yield "periodic sides", words("As the interior, with indices that wrap around.")
        if len(pieces) > len(self.scheme.sides):
            yield "where pieces meet", words("A face takes its share of each; Dirichlet wins.")
        data = [*self.scheme.k, self.scheme.q, self.scheme.source]
        data += [formula for piece in pieces for formula in (piece.value, piece.alpha) if formula]
        cells = any(lookup.jumps for formula in data for lookup in lookups_in(formula.expr))
        if cells or any(formula.switches for formula in data):
            yield "near a jump", words("Averages over links and boxes replace point values.")

    def truncation_lines(self, nodes: tuple[NodeClass, ...]) -> Lines:
        yield "", words("Left minus right side of each equation at w = u, where all is smooth.")
        if self.problem.time:
            yield "in time", words("These are the errors of the grid, without those of the steps.")
        if self.problem.walls:
            yield "walls", words("Boxes that a wall cuts have larger errors, which are not shown.")
        if self.problem.nonlinear:
            yield "nonlinear", words("k, q and α are written as if they did not depend on u.")
        if not all(grading.uniform for grading in self.problem.gradings):
            yield "graded axes", words(_GRADED_TRUNCATION)
        for node in nodes:
            label = _node_label(node, self.problem)
            if node.fixed:
                yield label, name("τ") + EQUALS + self.math(sympy.S.Zero)
                continue
            try:
                terms = [self._term(term) for term in leading_terms(node, self.problem)]
                total = join(PLUS, terms) if terms else words("0")
                yield label, name("τ") + operator("≈") + total
                if self.scheme.exact and not self.problem.nonlinear:
                    label = "for this u"
                    yield label, self._error(node, self.scheme.exact.expr)
            except FormulaError as error:
                yield label, words(f"No Taylor expansion: {error.cause}.")

    def _equation(self, node: NodeClass) -> Markup:
        centre = self._at_node("w")
        if node.fixed:
            values = join(PLUS, (value_name(face.side, face.condition) for face in node.fixed))
            mean = bracket(values) + operator("/") + self.math(sympy.Integer(len(node.fixed)))
            return centre + EQUALS + (values if len(node.fixed) == 1 else mean)
        left = self.storage(centre, self._at_node) + [
            self.scaled(link, bracket(centre + MINUS + self._at_node("w", offset)))
            for offset, link in node.links.items()
        ]
        if node.reaction != 0:
            left.append(self.scaled(node.reaction, centre))
        right, fed = [self._at_node("F")], [face for face in node.faces if face.condition.value]
        right += [self.scaled(f.weight, value_name(f.side, f.condition)) for f in fed]
        return join(PLUS, left) + EQUALS + join(PLUS, right)

    def _term(self, term: Term) -> Markup:
        letter = self.problem.coordinates[term.axis]
        derivatives = {m: sympy.Symbol(f"u{m}") for m in term.weights}
        names = {s: subscript("u", letter * m, f"u_{letter * m}") for m, s in derivatives.items()}
        total = sympy.Add(*(weight * derivatives[m] for m, weight in term.weights.items()))
        return self.scaled(term.step, bracket(self.math(total, names)))

    def _error(self, node: NodeClass, u: sympy.Expr) -> Markup:
        error = leading_error(node, u, self.problem)
        remark = words(f" up to order {HIGHEST_ORDER} in the steps") if error == 0 else NOTHING
        return name("τ") + operator("≈") + self.math(error) + remark

    def _at_node(self, letter: str, offset: tuple[int, ...] = ()) -> Markup:
        pairs = zip(_INDICES, offset or (0,) * len(self.problem.axes), strict=False)
        index = ",".join(f"{i}{d:+}" if d else i for i, d in pairs)
        return subscript(letter, index, f"{letter}[{index}]")


def _node_label(node: NodeClass, problem: Problem) -> str:
    match node.faces:
        case (_, _, *_):
            place = "corner" if len(node.faces) == len(problem.axes) else "edge"
            return " ".join([*node.sides[::-1], place])
        case (face,) if face.condition.kind == "axis":
            return "axis"
        case (face,):
            return piece_label(face.side, face.condition, problem)
    return "interior"
