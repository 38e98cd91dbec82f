"""Where data jump, and whether F can be derived from u without losing a delta function."""

import numpy as np
import sympy

from pfdgen.runtime.geometry.arrays import points_on, without
from pfdgen.runtime.parallel.layout import Array
from pfdgen.spec.algebra import compare
from pfdgen.spec.errors import SpecError
from pfdgen.spec.lookups import Lookup, lookups_in
from pfdgen.spec.problem import COORDINATES, SIDES, Formula, Problem, U
from pfdgen.symbolic.calculus import ZERO
from pfdgen.symbolic.edges import Edge
from pfdgen.symbolic.scan import find_jump, find_point_source, magnitude, sample, scatter

Fluxes = tuple[sympy.Expr, ...]  # k grad u

_PERIODIC_TOLERANCE = 1e-8  # of the values' size: far above rounding, and below a solve's error
_LEAST_FLUX = 1e-6  # of k u / length: keeps the rounding noise of a vanishing flux from counting


def find_switches(expr: sympy.Expr, problem: Problem) -> tuple[sympy.Rel, ...]:
    """The comparisons of the coordinates at which expr may jump, in a fixed order."""
    conditions = [*expr.atoms(sympy.Rel)]
    conditions += [compare(sympy.Gt, sign.args[0], ZERO) for sign in expr.atoms(sympy.sign)]
    conditions += _hidden_switches(expr, problem)
    found = (rel for rel in sympy.Tuple(*conditions).atoms(sympy.Rel) if rel.has(*COORDINATES))
    return tuple(sorted((rel for rel in found if not rel.has(U)), key=sympy.default_sort_key))


def _hidden_switches(expr: sympy.Expr, problem: Problem) -> list[sympy.Basic]:
    """atan2's cut, and the zero of a divisor as in abs(x)/x, if the value really jumps."""
    levels = [angle.args[0] for angle in expr.atoms(sympy.atan2)]
    levels += [power.base for power in expr.atoms(sympy.Pow) if power.exp.is_negative]
    levels = [level.args[0] if isinstance(level, sympy.Abs) else level for level in levels]
    crossing = []
    for level in (level for level in levels if not level.has(U)):
        values = sample(level, problem)
        if np.any(values > 0) and np.any(values < 0):
            crossing.append(compare(sympy.Ge, level, ZERO))
    if not crossing:
        return []
    expr = expr.xreplace({U: sympy.pi})  # any value that is unlikely to hide a jump
    scale = magnitude(expr, problem)
    for axis in range(len(problem.domain)):
        # A pole is no jump: averaging would hide it from the solver's check for finite values.
        if (jump := find_jump(expr, axis, scale, problem)) and not jump.is_pole:
            return crossing
    return []


def check_no_delta(exact: Formula, fluxes: Fluxes, problem: Problem) -> None:
    """Refuses a u or k for which differentiating would drop part of F."""

    def refuse(formula: Formula, cause: str) -> SpecError:
        cause += ", so deriving F from u could drop a delta function"
        return SpecError(formula.place, cause, "give F in the spec")

    if _branches(exact.expr, Lookup):
        raise refuse(exact, "u may jump or have a kink (it has data)")
    if _branches(exact.expr, sympy.Rel, sympy.Abs, sympy.sign, sympy.Min, sympy.Max):
        raise refuse(exact, "u may jump or have a kink (it amounts to where, abs, min or max)")
    for axis, (k, flux) in enumerate(zip(problem.k, fluxes, strict=True)):
        low, high = problem.bounds[axis]
        if _branches(k.expr, sympy.Rel):
            raise refuse(k, "k may jump (it has a where)")
        if any(each.jumps and each.has(*COORDINATES) for each in lookups_in(k.expr)):
            raise refuse(k, "k may jump (it has cell data)")
        suspects = (
            (exact, exact.expr, magnitude(exact.expr, problem), "u jumps or is infinite"),
            (k, k.expr, magnitude(k.expr, problem), "k jumps or is infinite"),
            (exact, flux, _flux_scale(exact, k, flux, high - low, problem), "u has a kink"),
        )
        for formula, expr, scale, cause in suspects:
            if jump := find_jump(expr, axis, scale, problem):
                raise refuse(formula, f"{cause} near {problem.point_text(*jump.point)}")
        if point := find_point_source(flux, problem):
            raise refuse(exact, f"the flux of u is infinite near {problem.point_text(*point)}")


def _branches(expr: sympy.Expr, *kinds: type[sympy.Basic]) -> bool:
    return any(node.has(*COORDINATES) for node in expr.atoms(*kinds))


def _flux_scale(u: Formula, k: Formula, flux: sympy.Expr, length: float, problem: Problem) -> float:
    return magnitude(flux, problem) + _LEAST_FLUX * magnitude(k.expr * u.expr, problem) / length


def check_periodic(exact: Formula, fluxes: Fluxes, problem: Problem) -> None:
    """Refuses a u whose value or flux differs between the two sides of a periodic pair."""
    for axis, (k, flux) in enumerate(zip(problem.k, fluxes, strict=True)):
        if problem.side_kind(axis, 0) != "periodic":
            continue
        (low, high), (side, opposite) = problem.domain[axis], SIDES[2 * axis : 2 * axis + 2]
        points = scatter(without(axis, problem.bounds))
        for what, expr, scale in (
            ("u", exact.expr, magnitude(exact.expr, problem)),
            ("the flux of u", flux, _flux_scale(exact, k, flux, float(high - low), problem)),
        ):
            first, second = (_along_side(expr, name, points, problem) for name in (side, opposite))
            with np.errstate(invalid="ignore"):
                gaps = np.nan_to_num(abs(first - second), nan=0.0)
            worst = int(np.argmax(gaps))
            if gaps[worst] > _PERIODIC_TOLERANCE * scale:
                across = zip(without(axis, problem.coordinates), points[:, worst], strict=True)
                place = ", ".join(f"{name} = {at:.6g}" for name, at in across)
                raise SpecError(
                    exact.place,
                    f"{what} is not periodic: at {place} it is {first[worst]:.10g} on the "
                    f"{side} side and {second[worst]:.10g} on the {opposite}",
                    "make the domain a whole number of periods, or change the sides' type",
                )


def _along_side(expr: sympy.Expr, side: str, points: Array, problem: Problem) -> Array:
    edge = Edge.of(side, problem)
    at = points_on(SIDES.index(side) // 2, np.float64(edge.position), *points)
    return problem.evaluate_inside(edge.from_inside(expr), *at)
