"""FiPy on the cooling square, by Crank and Nicolson's rule. The pace is the number of steps.

Rannacher's start keeps it from ringing: the first step is four of implicit Euler. With k(u),
Kirchhoff's mean on each face is first taken at the u foreseen for the step's middle, and the steps
grow linearly from the sudden start. A method is a solver and any sweeps, such as lu or pcg-2.
The method euler is the manual's own: implicit Euler throughout, with the default solver.
"""

import time

import fipy
import numpy as np
import sympy
from cooling import END, race

_SOLVERS = {"lu": fipy.LinearLUSolver, "pcg": fipy.LinearPCGSolver}
_DAMPING = 4  # steps of Euler's


def solve(text: str, cells: int, method: str, steps: float) -> tuple[float, float]:
    k = sympy.sympify(text)
    k_of, nonlinear = sympy.lambdify(sympy.symbols("x y u"), k), k.has(sympy.Symbol("u"))
    name, _, sweeps = method.partition("-")

    began = time.perf_counter()
    mesh = fipy.Grid2D(nx=cells, ny=cells, dx=1 / cells, dy=1 / cells)
    u = fipy.CellVariable(mesh=mesh, value=1.0, hasOld=True)
    u.constrain(0.0, mesh.exteriorFaces)
    x, y = mesh.faceCenters.value
    links = fipy.FaceVariable(mesh=mesh, value=k_of(x, y, 1.0) + 0 * x)
    euler = fipy.TransientTerm() == fipy.DiffusionTerm(links)
    solver = None if name == "euler" else _SOLVERS[name](tolerance=1e-8)
    times = END * np.linspace(0, 1, int(steps) + 1) ** (1 + nonlinear)
    spans = np.diff(np.r_[np.linspace(0, times[1], _DAMPING + 1), times[2:]])
    cells_of_faces = np.ma.filled(mesh.faceCellIDs, -1)
    slope = 0.0
    for number, dt in enumerate(spans):
        old = u.value.copy()
        # Half a step of Euler's, carried on, is the same rule and spares an explicit term.
        share = 1.0 if number < _DAMPING or not solver else 0.5
        u.updateOld()
        u.value = old + slope * share * dt
        for _ in range(int(sweeps or 1)):
            if nonlinear:  # Simpson's rule, between a face's cells or from its cell to the side
                a, b = np.r_[u.value, 0.0][cells_of_faces]
                links.value = (k_of(x, y, a) + 4 * k_of(x, y, (a + b) / 2) + k_of(x, y, b)) / 6
            euler.solve(u, dt=share * dt, solver=solver)
        u.value = old + (u.value - old) / share
        slope = (u.value - old) / dt * (number > 0)
    return time.perf_counter() - began, float(u.value[cells**2 // 2])


if __name__ == "__main__":
    race(solve)
