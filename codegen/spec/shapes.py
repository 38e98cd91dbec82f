"""The conditions disc, box, polygon, ball and cylinder. Those of a plane run through all z."""

from collections.abc import Callable, Mapping
from functools import partial

import sympy
from sympy.logic.boolalg import Boolean

from pfdgen.runtime.formulas.polygons import polygon_fault
from pfdgen.spec import limits
from pfdgen.spec.algebra import apply, compare
from pfdgen.spec.errors import FormulaError
from pfdgen.spec.problem import COORDINATES, X, Y


class Polygon(sympy.Function):
    """Polygon(x, y, (x1, y1, x2, y2, ...)) is 1 inside and −1 outside."""

    is_real = True

    @property
    def vertices(self) -> sympy.Tuple:
        return self.args[2]

    def _eval_evalf(self, prec: int) -> None:
        return None


def _round(form: str, *numbers: sympy.Expr) -> Boolean:
    if len(numbers) != form.count(",") + 1:
        raise _miscounted(form, numbers)
    offsets = (t - centre for t, centre in zip(COORDINATES, numbers[:-1], strict=False))
    return _within(apply(sympy.Add, *(offset**2 for offset in offsets)), numbers[-1], form)


def _within(square: sympy.Expr, radius: sympy.Expr, form: str) -> Boolean:
    if radius.is_number and radius <= 0:
        raise FormulaError(f"a {form.partition('(')[0]}'s radius must be positive", f"write {form}")
    return compare(sympy.Le, square, apply(sympy.Mul, radius, apply(sympy.Abs, radius)))


def _cylinder(*numbers: sympy.Expr) -> Boolean:
    """Distances come from products with its run, so one along an axis does not name that axis."""
    form = "cylinder(x0, y0, z0, x1, y1, z1, radius)"
    if len(numbers) != 7:
        raise _miscounted(form, numbers)
    start, stop, point = map(sympy.Matrix, (numbers[:3], numbers[3:6], COORDINATES))
    if (square := (run := stop - start).dot(run)) == 0:
        raise FormulaError("a cylinder's two ends are the same point", f"write {form}")
    across = apply(sympy.Add, *(part**2 / square for part in run.cross(point - start)))
    ends = ((sympy.Ge, start), (sympy.Le, stop))
    between = (compare(relation, run.dot(point - end), sympy.S.Zero) for relation, end in ends)
    return sympy.And(_within(across, numbers[-1], form), *between)


def _box(*numbers: sympy.Expr) -> Boolean:
    form = f"box(x0, x1, y0, y1{', z0, z1' * (len(numbers) > 4)})"
    if len(numbers) not in (4, 6):
        raise _miscounted(form, numbers)
    conditions = []
    for coordinate, low, high in zip(COORDINATES, numbers[::2], numbers[1::2], strict=False):
        if (high - low).is_number and high <= low:
            fix = f"write {form}: both ends along x come first, the smaller one first"
            if high == low:
                fix = "for a sheet of no thickness, use 'surfaces'"
            raise FormulaError(f"a box cannot run from {low} to {high}", fix)
        conditions += [compare(sympy.Ge, coordinate, low), compare(sympy.Le, coordinate, high)]
    return sympy.And(*conditions)


def _polygon(*numbers: sympy.Expr) -> Boolean:
    if len(numbers) % 2 or len(numbers) < 6:
        raise _miscounted("polygon(x1, y1, x2, y2, x3, y3, ...)", numbers)
    if len(numbers) > 2 * limits.VERTICES:
        raise FormulaError(f"a polygon has more than the limit of {limits.VERTICES} vertices")
    vertices = sympy.Tuple(*numbers)
    if vertices.has(*COORDINATES):
        raise FormulaError("a polygon's vertices cannot depend on the coordinates")
    fixed = all(number.is_number for number in numbers)
    if fixed and (fault := polygon_fault([float(n) for n in numbers])):
        raise FormulaError(fault, "list the vertices in their order around the edge")
    return sympy.Gt(Polygon(X, Y, vertices), 0, evaluate=False)


def _miscounted(form: str, numbers: tuple[sympy.Expr, ...]) -> FormulaError:
    return FormulaError(f"this shape cannot have {len(numbers)} arguments", f"write {form}")


PLANE_SHAPES: Mapping[str, Callable[..., Boolean]] = {
    "disc": partial(_round, "disc(x, y, radius)"),
    "box": _box,
    "polygon": _polygon,
}
SHAPES: Mapping[str, Callable[..., Boolean]] = {
    **PLANE_SHAPES,
    "ball": partial(_round, "ball(x, y, z, radius)"),
    "cylinder": _cylinder,
}
