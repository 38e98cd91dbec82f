"""py-pde on the cooling square. Numba's compiling is left out of the time.

The pace is the fixed step over the longest stable one or, for any other method, the tolerance.
"""

import time

import numpy as np
import pde
import sympy
from cooling import END, race
from scipy import sparse
from scipy.integrate import solve_ivp


def equation(k: sympy.Expr, grid: pde.CartesianGrid) -> pde.PDEBase:
    """In the quickest of its forms that keep the five-point stencil."""
    held = {"value": 0}
    if k.is_number:
        return pde.DiffusionPDE(float(k), bc=held)
    if k.has(u := sympy.Symbol("u")):  # Kirchhoff's transform, which is 0 on the sides too
        return pde.PDE({"u": f"laplace({sympy.integrate(k, u)})"}, bc=held)
    # This is the conservative scheme with means of k, and errs far less than the product rule.
    field = pde.ScalarField.from_expression(grid, str(k))
    fields = {"k": field, "bend": field.laplace({"derivative": 0})}
    return pde.PDE({"u": "(laplace(k*u) + k*laplace(u) - bend*u) / 2"}, bc=held, consts=fields)


def solve(text: str, cells: int, method: str, pace: float) -> tuple[float, float]:
    grid, k = pde.CartesianGrid([[0, 1]] * 2, cells), sympy.sympify(text)
    state, problem = pde.ScalarField(grid, 1.0), equation(k, grid)
    stable = 1 / (4 * cells**2 * float(k.subs({"x": 0.5, "y": 0.5, "u": 1})))
    if method in ("BDF", "Radau"):
        # What its scipy solver does, but with the rate made first. Factorising takes the time.
        rate = problem.make_pde_rhs(state, backend="numpy")
        rate(state.data, 0.0)
        began = time.perf_counter()
        line = sparse.diags([1.0] * 3, [-1, 0, 1], (cells, cells))
        found = solve_ivp(
            lambda t, u: rate(u.reshape(grid.shape).copy(), float(t)).ravel(),
            (0, END),
            state.data.ravel(),
            method,
            t_eval=[END],
            rtol=pace,
            atol=pace,
            jac_sparsity=sparse.kronsum(line, line),
        )
        state.data = found.y.reshape(grid.shape)
    else:
        name = method.removeprefix("adaptive-")
        options = {} if name == method else {"adaptive": True, "tolerance": pace}
        dt = END / np.ceil(END / (stable * (1 if options else pace)))
        solver = pde.solvers.base.SolverBase.from_name(name, problem, backend="numba", **options)
        advance = solver.make_stepper(state, dt)
        advance(state.copy(), 0.0, dt)
        began = time.perf_counter()
        advance(state, 0.0, END)
    return time.perf_counter() - began, float(state.data[cells // 2, cells // 2])


if __name__ == "__main__":
    race(solve)
