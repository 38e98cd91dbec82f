"""Which loop solves a steady problem."""

from ..plan import Plan
from .linear import LinearLoop
from .loop import Loop


def steady_loop(plan: Plan) -> Loop:
    loop: Loop
    if plan.model.nonlinear:
        from .nonlinear.guess import NonlinearLoop

        loop = NonlinearLoop(plan)
    else:
        loop = LinearLoop(plan)
    if any(piece.floats for piece in plan.model.pieces):
        from .conductors import FloatingLoop

        loop = FloatingLoop(loop)
    return loop
