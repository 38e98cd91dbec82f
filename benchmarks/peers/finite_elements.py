"""scikit-fem, with biquadratic elements that follow curved walls, and a direct solver."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import skfem
from meshed import Figures, Problem, refine
from skfem.helpers import dot, grad


def solve(problem: Problem, size: int) -> tuple[int, Figures]:
    plain = skfem.MeshQuad2.from_mesh(skfem.MeshQuad.init_tensor(*problem.axes(size)))
    mesh, element = replace(plain, doflocs=problem.place(plain.doflocs)), skfem.ElementQuad2()
    stiffness = skfem.BilinearForm(lambda u, v, w: w.k * dot(grad(u), grad(v)))
    mass = skfem.BilinearForm(lambda u, v, w: problem.weight(w.x) * u * v)
    measure = skfem.LinearForm(lambda v, w: problem.weight(w.x) * v)

    basis = skfem.Basis(mesh, element, intorder=4)
    # The default tolerance is below the rounding in the thinnest cells.
    basis.mapping.invF = partial(basis.mapping.invF, newton_tol=1e-6)
    points = np.asarray(basis.global_coordinates())
    inner = stiffness.assemble(basis, k=problem.k(points) * problem.weight(points))
    matrix, load, u, on_wall, fixed = inner, basis.zeros(), basis.zeros(), {}, []
    for name, wall in problem.walls.items():
        on_wall[name] = np.abs(plain.doflocs[wall.axis] - wall.at) < 1e-12
        if wall.alpha == math.inf:
            u[on_wall[name]] = wall.ambient
            fixed += np.flatnonzero(on_wall[name]).tolist()
        else:
            facets = np.flatnonzero(on_wall[name][mesh.facets].all(axis=0))
            edge = skfem.FacetBasis(mesh, element, basis.mapping, facets=facets)
            film = wall.alpha * mass.assemble(edge)
            matrix, load = matrix + film, load + film @ np.full(basis.N, wall.ambient)
    u = skfem.solve(
        *skfem.condense(matrix, load, x=u, D=np.array(fixed, int)),
        solver=skfem.solver_direct_scipy(permc_spec="MMD_AT_PLUS_A"),
    )

    # Reactions give the flows to twice the order of the gradients.
    reactions, volumes = inner @ u, measure.assemble(basis)
    flows = {name: -reactions[nodes].sum() for name, nodes in on_wall.items()}
    probes = [u[np.hypot(*(plain.doflocs.T - at).T).argmin()] for at in problem.probes]
    return int(basis.N), Figures([*probes, volumes @ u / volumes.sum()], flows)


if __name__ == "__main__":
    refine(solve)
