"""The problem as it is stated, and the data that are derived for it."""

from decimal import Decimal

import sympy

from pfdgen.runtime.model import locate_side
from pfdgen.runtime.printing import extent_text, grid_text
from pfdgen.spec.lookups import Dataset
from pfdgen.spec.problem import Condition, Sheet, X
from pfdgen.studies.show.markup import (
    COMMA,
    NOTHING,
    Markup,
    bracket,
    join,
    name,
    operator,
    point,
    subscript,
    words,
)
from pfdgen.studies.show.timing import state_time
from pfdgen.studies.show.writer import (
    EQUALS,
    MINUS,
    PLUS,
    SPACE,
    Lines,
    Writer,
    of_side,
    piece_label,
    value_name,
)

_SHEET_RULES = {
    "dirichlet": "u = φ. A link that crosses it ends there, from both sides.",
    "neumann": "Nothing passes it. A link that crosses it is taken away.",
    "contact": "u jumps by R times the flux. A link that crosses it has R in series.",
    "measuring": "It changes nothing, and only measures.",
}


class Statement(Writer):
    def problem_lines(self) -> Lines:
        problem, scheme = self.problem, self.scheme
        yield "equation", self._differential_equation()
        intervals = (
            self.names[axis] + operator("∈") + bracket(join(COMMA, map(self.math, ends)), "[]")
            for axis, ends in zip(problem.axes, problem.domain, strict=True)
        )
        yield "domain", join(COMMA, intervals)
        for parameter in (each for each in problem.parameters if not each.spreads):
            default = sympy.Rational(*Decimal(repr(parameter.default)).as_integer_ratio())
            yield "parameter", self.names[parameter.symbol] + EQUALS + self.math(default)
        for data in problem.data:
            yield f"data {data.name}", words(_data_text(data))
        if scheme.exact:
            yield from self.definition("exact solution", name("u"), scheme.exact)
        for axis, k in [*enumerate(scheme.k)][-1 if self.isotropic else 0 :]:
            yield from self.definition("conductivity", self.k(axis), k)
        yield from self.definition("reaction", name("q"), scheme.q)
        if problem.time:
            yield from state_time(problem.time, self)
        for wall in problem.walls:
            yield f"wall {wall.name}", words("keeps ") + self.math(sympy.Not(wall.excluded))
        for region in problem.regions:
            yield f"region {region.name}", self.math(region.where)
        for letter, grading in zip(problem.coordinates, problem.gradings, strict=True):
            if grading.auto or grading.spacing:
                size = self.math(grading.spacing.expr) if grading.spacing else words("auto")
                yield f"spacing along {letter}", size
            if grading.lines:
                yield f"lines of {letter}", join(COMMA, (self.math(f.expr) for f in grading.lines))

    def data_lines(self) -> Lines:
        derived = self.problem.source is None and self.problem.exact is not None
        label = "source, from u" if derived else "source"
        yield from self.definition(label, name("F"), self.scheme.source)
        for source in self.problem.sources:
            at = words(" at ") + point((part.expr for part in source.at), self.names)
            kind = "ring" if self.problem.axisymmetric else "point"
            yield f"{kind} source", words("rate ") + self.math(source.rate.expr) + at
        for wall, condition in self.scheme.walls.items():
            yield from self._wall_lines(wall, condition)
        for sheet in self.problem.sheets:
            yield from self._sheet_lines(sheet, self.scheme.sheets[sheet.name][-1])
        if left := [
            side for side in self.scheme.sides if self.scheme.sides[side][0].kind == "walls"
        ]:
            yield "left to the walls", words(", ".join(left))
        for side, conditions in self.scheme.sides.items():
            for condition in conditions if side not in left else ():
                label = piece_label(side, condition, self.problem)
                yield f"{label}: {condition.type}", self._condition(side, condition)
                if condition.alpha:
                    yield from self.definition("", of_side("α", side), condition.alpha)
                if condition.value:
                    yield from self._value_lines(value_name(side, condition), condition)

    def _sheet_lines(self, sheet: Sheet, condition: Condition) -> Lines:
        place = words("the edge of ") + self.math(sheet.area)
        if sheet.where is not sympy.true:
            place += words(" where ") + self.math(sheet.where)
        yield f"surface {sheet.name}", place
        yield "", words(_SHEET_RULES[condition.kind])
        if condition.kind in ("dirichlet", "contact"):
            yield from self._value_lines(
                name("R" if condition.kind == "contact" else "φ"), condition
            )

    def _value_lines(self, symbol: Markup, condition: Condition) -> Lines:
        if condition.floats or condition.rate:
            rate = self.math(condition.rate.expr if condition.rate else sympy.S.Zero)
            yield "", symbol + words(" is the constant at which the total inflow is ") + rate
        elif condition.value:
            yield from self.definition("", symbol, condition.value)

    def _differential_equation(self) -> Markup:
        terms = []
        for axis, letter in enumerate(self.problem.coordinates):
            partial = subscript("∂", letter, f"∂{letter}")
            flux = self.k(axis) + SPACE + partial + SPACE + name("u")
            if letter == "r":
                over_r = bracket(self.math(1 / X)) + SPACE
                terms.append(over_r + partial + bracket(name("r") + SPACE + flux))
            else:
                terms.append(partial + bracket(flux))
        left = Markup("-", "-", "<mo>−</mo>") + join(MINUS, terms)
        if stored := self.storage(name("u")):
            left = join(MINUS, [join(PLUS, stored), *terms])
        return left + PLUS + name("q") + SPACE + name("u") + EQUALS + name("F")

    def _wall_lines(self, wall: str, condition: Condition) -> Lines:
        """A wall's normal is found numerically, so a derived ψ is written in terms of it."""
        u, value = name("u"), name("φ" if condition.kind == "dirichlet" else "ψ")
        axes = self.problem.coordinates
        normals = [subscript("n", letter, f"n{letter}") for letter in axes]
        if condition.kind == "dirichlet":
            left = u
        elif self.isotropic:
            left = join(SPACE, [name("k"), subscript("∂", "n", "∂n"), u])
        else:
            parts = (
                [normals[n], self.k(n), subscript("∂", a, f"∂{a}"), u] for n, a in enumerate(axes)
            )
            left = join(PLUS, (join(SPACE, part) for part in parts))
        film = PLUS + name("α") + SPACE + u if condition.alpha else NOTHING
        yield f"{wall}: {condition.type}", left + film + EQUALS + value
        if condition.alpha:
            yield from self.definition("", name("α"), condition.alpha)
        if condition.value:
            yield from self._value_lines(value, condition)
        else:
            pairs = zip(self.scheme.fluxes, normals, strict=True)
            inflow = join(PLUS, (self.scaled(flux.expr, normal) for flux, normal in pairs))
            yield "", value + EQUALS + inflow + film + words(", with the exact u")

    def _condition(self, side: str, condition: Condition) -> Markup:
        if condition.kind == "axis":
            return words("u is bounded")
        if condition.kind == "periodic":
            return words("u and its flux are those of the opposite side")
        left = name("u")
        if condition.kind != "dirichlet":
            k = self.k(locate_side(side)[0])
            left = k + SPACE + subscript("∂", "n", "∂n") + SPACE + left
        if condition.alpha:
            left += PLUS + of_side("α", side) + SPACE + name("u")
        return left + EQUALS + value_name(side, condition)


def _data_text(data: Dataset) -> str:
    array, source = data.values.array, data.values.origin.source
    known, size = data.values.describe(data.kind), f"{grid_text(array.shape)} {data.kind}"
    if data.kind == "table":
        size = f"a table of {len(array)} rows"
    over = extent_text(data.extent or [array[[0, -1], 0]])
    values = "{least:g} to {greatest:g}" + ", and {missing:,} missing" * bool(known["missing"])
    return f"{size} over {over}, from {source}, with values {values.format_map(known)}"
