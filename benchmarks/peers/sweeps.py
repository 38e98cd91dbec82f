"""FiPy on a nonlinear problem: Picard's sweeps for k, Newton's for F, and a direct solver."""

import json
import sys
import time

import fipy
import numpy as np
import sympy


def main(k_text: str, source_text: str, size: int) -> None:
    u, y = sympy.symbols("u y")
    names = {"where": lambda test, a, b: sympy.Piecewise((a, test), (b, True))}
    k, source = (sympy.sympify(text, names) for text in (k_text, source_text))
    k_of, source_of, slope_of = (sympy.lambdify((u, y), f) for f in (k, source, source.diff(u)))

    began = time.perf_counter()
    mesh = fipy.Grid2D(nx=size, ny=size, dx=1 / size, dy=1 / size)
    x, heights = mesh.cellCenters.value
    unknown = fipy.CellVariable(mesh=mesh, value=1 - x)
    unknown.constrain(1.0, mesh.facesLeft)
    unknown.constrain(0.0, mesh.facesRight)
    links = fipy.FaceVariable(mesh=mesh, value=1.0)
    sink, rest = (fipy.CellVariable(mesh=mesh, value=-1.0) for _ in range(2))
    equation = fipy.DiffusionTerm(links) + fipy.ImplicitSourceTerm(sink) + rest
    solver, change, sweeps = fipy.LinearLUSolver(tolerance=1e-12), 1.0, 0
    while change > 1e-8 and sweeps < 100:
        old = unknown.value.copy()
        links.value = k_of(unknown.faceValue.value, mesh.faceCenters.value[1])
        sink.value = slope_of(old, heights)
        rest.value = source_of(old, heights) - sink.value * old
        equation.solve(unknown, solver=solver)
        change, sweeps = np.abs(unknown.value - old).max(), sweeps + 1
    seconds = time.perf_counter() - began
    print(json.dumps({"seconds": seconds, "sweeps": sweeps, "mean": unknown.value.mean()}))


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], int(sys.argv[3]))
