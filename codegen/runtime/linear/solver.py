"""`prepare(network).solve(b, start)`: the methods, and all that a loop needs to know of them."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from ..errors import InputError
from ..network import Load, Network
from .conjugate_gradients import ConjugateGradients
from .equation import Answer, Equation, Start
from .minimal_residual import MinimalResidual
from .monitor import Monitor
from .multigrid.choice import prepare_multigrid
from .multigrid.direct import Elimination
from .multigrid.points.levels import GHOST
from .preconditioners import Diagonal, IncompleteCholesky, Preconditioner

# Beyond this, the squares in dot products would leave the range of a double.
_RANGE = 1e130


class Method(Protocol):
    """Its constructor takes a network and does all the set-up. It owns its scratch arrays."""

    def improve(self, equation: Equation, tol: float, monitor: Monitor) -> Answer:
        """The equation is just refreshed. Its network may differ a little from the set-up's."""


class Recipe(NamedTuple):
    set_up: Callable[[Network], Method]
    plane_bytes: int  # for each node, at most, with w and r but no table of the network
    space_bytes: int  # the same with three axes. Multigrid in double precision takes more
    plane_ghost: int = 1
    tol: float = 1e-10
    max_iter: int = 10**7

    def bytes_per_node(self, axes: int) -> int:
        return self.space_bytes if axes > 2 else self.plane_bytes

    def ghost(self, axes: int) -> int:
        return self.plane_ghost if axes == 2 else 1


def _cg(precondition: Callable[[Network], Preconditioner]) -> Callable[[Network], Method]:
    return lambda network: ConjugateGradients(network, precondition(network))


RECIPES = {
    "multigrid": Recipe(_cg(prepare_multigrid), 64, 92, plane_ghost=GHOST, max_iter=10**4),
    "cg": Recipe(_cg(partial(Diagonal, scaled=False)), 49, 49),
    "cg-jacobi": Recipe(_cg(partial(Diagonal, scaled=True)), 49, 49),
    "cg-ic": Recipe(_cg(IncompleteCholesky), 65, 73),
    "mr": Recipe(MinimalResidual, 25, 25, tol=1e-6, max_iter=10**9),
}


class OutOfRange(InputError):
    """b is not finite, or is too large or too small to work with."""


class LinearSolver(NamedTuple):
    """A method that is set up for one network. It can solve for any number of loads."""

    network: Network
    recipe: Recipe
    method: Method

    def solve(
        self,
        b: Load,
        start: Start | None = None,
        tol: float | None = None,
        monitor: Monitor | None = None,
    ) -> Answer:
        """`start` is a guess of u on the block. Neither it nor b is changed. Collective."""
        equation, tol = Equation(self.network, b), tol or self.recipe.tol
        monitor = monitor or Monitor(equation.layout.world, self.recipe.max_iter)
        equation.b_norm = equation.refresh().norm
        check_range(equation)
        if not equation.b_norm:
            return equation.conclude("tolerance")
        if start is not None:
            equation.move_to(start)
        if equation.residual.norm > max(tol * equation.b_norm, equation.residual.floor):
            equation.settle_level()
        monitor.equation = equation
        answer = self.method.improve(equation, tol, monitor)
        monitor.equation = None  # which frees its r
        return answer


def prepare(network: Network, method: str = "multigrid", *, direct: bool = False) -> LinearSolver:
    """The network's layout needs the ghosts that the method's recipe names. Collective."""
    recipe = RECIPES[method]
    return LinearSolver(network, recipe, (_cg(Elimination) if direct else recipe.set_up)(network))


def check_range(equation: Equation) -> None:
    """w must still be 0 at the free nodes, so that r is what they get of b."""
    layout, survey, b_norm = equation.layout, equation.network.survey, equation.residual.norm
    if all(1 / _RANGE < size < _RANGE for size in (b_norm, b_norm / survey.typical)):
        return
    fixed = layout.world.max(float(np.abs(equation.w[layout.owned]).max(initial=0)))
    underflows = fixed > 0 and fixed * survey.link < 1 / _RANGE
    if layout.world.max(bool(equation.r[layout.owned].any())) or underflows:
        raise OutOfRange(
            f"the sources, or the solution that they give, lie outside {1 / _RANGE:g} to "
            f"{_RANGE:g}; choose units that bring them closer to 1, or a finer grid if "
            "this one all but misses a narrow source"
        )
