"""A formula's text to a sympy expression, through an allow-listed syntax tree.

Python's parser sees only operators and placeholders, never the user's own words or digits.
"""

import ast
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction

import sympy
from sympy.logic.boolalg import Boolean

from pfdgen.spec import limits
from pfdgen.spec.algebra import apply, choose, compare, out_of_range
from pfdgen.spec.document import DECIMAL_POINT, Node
from pfdgen.spec.errors import FormulaError, SpecError, blame, quoted, suggest
from pfdgen.spec.lookups import Dataset
from pfdgen.spec.numeric import ELEMENTARY
from pfdgen.spec.problem import COORDINATES, Formula, T, U, X, Z
from pfdgen.spec.shapes import PLANE_SHAPES, SHAPES
from pfdgen.spec.tokens import Token, split_formula, stray_comma, too_deep

CONSTANTS = {"pi": sympy.pi, "π": sympy.pi, "Pi": sympy.pi, "PI": sympy.pi, "e": sympy.E}

_KINKED = {"abs": sympy.Abs, "min": sympy.Min, "max": sympy.Max}
_FUNCTIONS = {name: getattr(sympy, name) for name in (*ELEMENTARY, "erf")} | _KINKED
FUNCTION_NAMES = ("sqrt", *_FUNCTIONS, "where")
_SPELLINGS = {
    "ln": "log",
    "tg": "tan",
    "arctg": "atan",
    "arctan": "atan",
    "arcsin": "asin",
    "arccos": "acos",
    "sh": "sinh",
    "ch": "cosh",
    "th": "tanh",
}
_SHAPE_SPELLINGS = {"circle": "disc", "triangle": "polygon", "sphere": "ball"}
_SHAPE_SPELLINGS |= dict.fromkeys(("rectangle", "rect", "cube", "cuboid"), "box")
_ARITY = {"atan2": (2, 2), "where": (3, 3)} | dict.fromkeys(("min", "max"), (2, limits.ARGUMENTS))
_RELATIONS = {ast.Lt: sympy.Lt, ast.LtE: sympy.Le, ast.Gt: sympy.Gt, ast.GtE: sympy.Ge}
_CHAINS = {ast.Add: sympy.Add, ast.Sub: sympy.Add, ast.Mult: sympy.Mul, ast.Div: sympy.Mul}


@dataclass(frozen=True)
class Scope:
    """The names that a formula may use, and for some others the reason why it may not."""

    symbols: Mapping[str, sympy.Symbol]
    refusals: Mapping[str, str]
    data: Mapping[str, Dataset] = field(default_factory=dict)

    @property
    def axes(self) -> int:
        """How many coordinates it has."""
        return sum(symbol in COORDINATES for symbol in self.symbols.values())

    def without(self, names: tuple[str, ...], reason: str) -> "Scope":
        symbols = {name: symbol for name, symbol in self.symbols.items() if name not in names}
        refusals = {**self.refusals, **dict.fromkeys(names, reason)}
        return replace(self, symbols=symbols, refusals=refusals)

    def standing(self) -> "Scope":
        """Without the time."""
        reason = (
            "shapes and spans stand still. To move a source, write F: where(disc(t, 0, 1), ...)"
        )
        return self.without(("t",), reason) if self.symbols.get("t") is T else self

    def with_solution(self) -> "Scope":
        """A parameter or data named u keep that name."""
        return self if "u" in self.data else replace(self, symbols={"u": U, **self.symbols})


def is_built_in(function: str) -> bool:
    """The shapes of space leave their names to a spec's data."""
    return function.lower() in (*FUNCTION_NAMES, *_SPELLINGS, *PLANE_SHAPES)


def read_formula(node: Node, scope: Scope) -> Formula:
    with blame(node.place):
        return Formula(parse_formula(node.text("1 or 2*pi"), scope), node.place)


def read_where(node: Node, scope: Scope) -> Formula:
    """A condition on the coordinates."""
    with blame(node.place):
        condition = parse_formula(node.text("x < 1 or disc(0, 0, 1)"), scope.standing(), True)
    if not condition.has(*COORDINATES):
        cause = "the condition does not depend on the coordinates"
        raise SpecError(node.place, cause, "write it like x < 1 or disc(0, 0, 1)")
    return Formula(condition, node.place)


def read_optional(node: Node | None, scope: Scope) -> Formula | None:
    return None if node is None else read_formula(node, scope)


def parse_formula(text: str, scope: Scope, is_condition: bool = False) -> sympy.Expr:
    tokens = split_formula(text)
    words = (t.text if t.kind == "operator" else f"t{i}" for i, t in enumerate(tokens))
    try:
        tree = ast.parse(" ".join(words), mode="eval")
    except SyntaxError:
        raise _malformed(text) from None
    except (RecursionError, MemoryError):
        raise too_deep() from None
    _check_depth(tree.body, tokens)
    builder = _Builder(text, tokens, scope)
    try:
        return builder.condition(tree.body) if is_condition else builder.number(tree.body)
    except (TypeError, ValueError):  # how sympy refuses to compare what it knows to be complex
        raise FormulaError("the formula compares values that are not real numbers") from None


def _check_depth(node: ast.AST, tokens: list[Token], depth: int = 0, functions: int = 0) -> None:
    """sympy's time can double with each function that is nested in another."""
    match node:
        case ast.BinOp(op=ast.Pow()):
            functions += 1
        case ast.Call(func=ast.Name(id=placeholder)):
            functions += tokens[int(placeholder[1:])].text.lower() != "where"
    if depth > limits.FORMULA_DEPTH:
        raise too_deep()
    if functions > limits.FUNCTION_DEPTH:
        cause = f"functions and powers nest deeper than the limit of {limits.FUNCTION_DEPTH}"
        raise FormulaError(cause)
    first, links = _unchain(node)
    children = [first, *(link.right for link in links)] if links else ast.iter_child_nodes(node)
    for child in children:
        _check_depth(child, tokens, depth + isinstance(child, ast.expr), functions)


def _unchain(node: ast.AST) -> tuple[ast.AST, list[ast.BinOp]]:
    """A long sum or product is one level deep, although the parser nests it."""
    operation = _CHAINS.get(type(node.op)) if isinstance(node, ast.BinOp) else None
    links = []
    while operation and isinstance(node, ast.BinOp) and _CHAINS.get(type(node.op)) is operation:
        links.append(node)
        node = node.left
    return node, links[::-1]


def _malformed(text: str) -> FormulaError:
    return FormulaError(f"cannot read {quoted(text)}", "give each operator its operands")


@dataclass(frozen=True)
class _Builder:
    text: str
    tokens: list[Token]
    scope: Scope

    def number(self, node: ast.AST) -> sympy.Expr:
        match node:
            case ast.Name():
                kind, word = self._token(node)
                return _decimal(word) if kind == "number" else self._name(word)
            case ast.UnaryOp(op=ast.UAdd()):
                return self.number(node.operand)
            case ast.UnaryOp(op=ast.USub()):
                return -self.number(node.operand)
            case ast.BinOp(op=ast.Pow()):
                return apply(sympy.Pow, self.number(node.left), self.number(node.right))
            case ast.BinOp() if type(node.op) in _CHAINS:
                return self._chain(node, _CHAINS[type(node.op)])
            case ast.Call(func=ast.Name() as function, keywords=[]):
                return self._call(self._token(function).text, node.args)
            case ast.Compare() | ast.BoolOp() | ast.UnaryOp(op=ast.Not()):
                raise FormulaError("a comparison is not a number", "write where(condition, a, b)")
            case ast.Tuple(elts=[_, *_]):
                raise stray_comma()
        raise _malformed(self.text)

    def condition(self, node: ast.expr) -> Boolean:
        match node:
            case ast.Compare():
                sides = [self.number(side) for side in (node.left, *node.comparators)]
                relations = [_RELATIONS[type(op)] for op in node.ops]
                return sympy.And(*map(compare, relations, sides, sides[1:]))
            case ast.BoolOp():
                join = sympy.And if isinstance(node.op, ast.And) else sympy.Or
                return join(*(self.condition(value) for value in node.values))
            case ast.UnaryOp(op=ast.Not()):
                return sympy.Not(self.condition(node.operand))
            case ast.Call(func=ast.Name() as function, keywords=[]):
                word = self._token(function).text
                if shape := SHAPES.get(word.lower()):
                    if X not in self.scope.symbols.values():
                        raise FormulaError(f"{word}() cannot be used here", "write a constant")
                    arguments = [self.number(argument) for argument in node.args]
                    if any(argument.has(U) for argument in arguments):
                        raise FormulaError("a shape cannot depend on the solution")
                    made = shape(*arguments)
                    if self.scope.axes > 2 or (word.lower() in PLANE_SHAPES and not made.has(Z)):
                        return made
                    cause = f"{word}() with {len(arguments)} numbers is a shape in three dimensions"
                    raise FormulaError(cause, "give the domain x, y and z, or use disc or box")
                if not is_built_in(word) and word not in self.scope.data:
                    known = SHAPES if self.scope.axes > 2 else PLANE_SHAPES
                    fix = suggest(_SHAPE_SPELLINGS.get(word.lower(), word), known)
                    raise FormulaError(f"{quoted(word)} is not a shape", fix)
        fix = "write it like x < 1 and y > 0, or disc(0, 0, 1)"
        raise FormulaError("a condition must be made of comparisons and shapes", fix)

    def _token(self, node: ast.Name) -> Token:
        return self.tokens[int(node.id[1:])]

    def _chain(self, node: ast.expr, operation: type[sympy.Expr]) -> sympy.Expr:
        first, links = _unchain(node)
        operands = [self.number(first)]
        for link in links:
            operand = self.number(link.right)
            if isinstance(link.op, ast.Div):
                operand = apply(sympy.Pow, operand, sympy.S.NegativeOne)
            operands.append(-operand if isinstance(link.op, ast.Sub) else operand)
        return apply(operation, *operands)

    def _name(self, word: str) -> sympy.Expr:
        names = {**CONSTANTS, **self.scope.symbols}
        if word in names:
            return names[word]
        if word in self.scope.data:
            raise FormulaError(f"'{word}' is a function", self._usage(self.scope.data[word]))
        if "." in word:
            raise FormulaError("'.' cannot be used in a formula", "only 'outputs' can use figures")
        if word in self.scope.refusals:
            raise FormulaError(f"{quoted(word)} cannot be used here", self.scope.refusals[word])
        if _SPELLINGS.get(word, word) in FUNCTION_NAMES:
            raise FormulaError(f"'{word}' is a function", f"write {word}(...)")
        factors = re.findall("|".join(sorted(map(re.escape, names), key=len, reverse=True)), word)
        if "".join(factors) == word:
            fix = f"write a product as {quoted('*'.join(factors))}"
        else:
            fix = suggest(word, [*self.scope.symbols, "pi", "e"])
            if fix.startswith("use") and X in self.scope.symbols.values():
                fix += ", or define it under 'parameters'"
        raise FormulaError(f"unknown name {quoted(word)}", fix)

    def _call(self, word: str, nodes: list[ast.expr]) -> sympy.Expr:
        if data := self.scope.data.get(word):
            if not (function := data.functions.get((0,) * len(nodes))):
                cause = f"{word}() cannot have {len(nodes)} arguments"
                raise FormulaError(cause, self._usage(data))
            return apply(function, *map(self.number, nodes))
        name = _SPELLINGS.get(word.lower(), word.lower())
        if name in SHAPES and word not in self.scope.symbols:
            raise FormulaError(f"{word}() is a condition", f"write where({word}(...), a, b)")
        if name not in FUNCTION_NAMES:
            is_value = word in self.scope.symbols or word in CONSTANTS
            known = (*FUNCTION_NAMES, *self.scope.data)
            fix = f"write a product as {word}*(...)" if is_value else suggest(word, known)
            raise FormulaError(
                f"{quoted(word)} is not a function", self.scope.refusals.get(word, fix)
            )
        self._check_arity(name, nodes)
        if name == "where":
            then, otherwise = (self.number(node) for node in nodes[1:])
            return choose(self.condition(nodes[0]), then, otherwise)
        args = [self.number(node) for node in nodes]
        if name == "sqrt":
            return apply(sympy.Pow, args[0], sympy.S.Half)
        return apply(_FUNCTIONS[name], *args)

    def _usage(self, data: Dataset) -> str:
        axes = [name for name, s in self.scope.symbols.items() if s in COORDINATES] or [*"xyz"]
        return f"write it like {data.name}({', '.join(axes[: len(data.function.order)])})"

    def _check_arity(self, name: str, nodes: list[ast.expr]) -> None:
        least, most = _ARITY.get(name, (1, 1))
        count, decimal = len(nodes), self._decimal_comma(nodes)
        if not least <= count <= most:
            wanted = f"{least} to {most}" if least < most else str(least)
            cause = f"{name}() takes {wanted} argument{'s' * (most > 1)}, not {count}"
            raise FormulaError(cause, DECIMAL_POINT if decimal and count > most else "")
        if count > least and decimal:
            cause = f"{quoted(decimal)} could be one number or two arguments of {name}()"
            raise FormulaError(cause, f"{DECIMAL_POINT}, or put a space after the comma")

    def _decimal_comma(self, nodes: list[ast.expr]) -> str | None:
        """The text around a comma between two arguments, if it also reads as one number."""
        for node in nodes[:-1]:
            names = (int(n.id[1:]) for n in ast.walk(node) if isinstance(n, ast.Name))
            last = max(names, default=0)
            around = "".join(token.text for token in self.tokens[last : last + 3])
            if re.fullmatch(r"[0-9]+,[0-9]+([eE].*)?", around) and around in self.text:
                return around
        return None


def _decimal(word: str) -> sympy.Expr:
    if len(word) > limits.NUMBER_LENGTH:
        raise FormulaError(f"a number is over the limit of {limits.NUMBER_LENGTH} characters")
    if abs(int(word.lower().partition("e")[2] or 0)) > limits.EXPONENT:
        raise out_of_range()
    value = Fraction(word)
    return apply(sympy.Add, sympy.Rational(value.numerator, value.denominator))
