"""FiPy, with harmonic means of k on an orthogonal mesh, and a direct solver."""

import fipy
import numpy as np
from fipy.meshes.mesh2D import Mesh2D
from meshed import Figures, Problem, refine


def solve(problem: Problem, size: int) -> tuple[int, Figures]:
    s, t = problem.axes(size)
    plain = fipy.Grid2D(dx=np.diff(s), dy=np.diff(t)) + np.array([[s[0]], [t[0]]])
    mesh = plain
    if problem.place is not np.array:
        mesh = Mesh2D(problem.place(plain.vertexCoords), plain.faceVertexIDs, plain.cellFaceIDs)
    centres, faces = mesh.cellCenters.value, mesh.faceCenters.value
    k, volumes = problem.k(centres), np.asarray(mesh.cellVolumes)
    areas = mesh._faceAreas * problem.weight(faces)

    # A wall's film and the half cell beside it conduct in series.
    films, sink, source = {}, np.zeros_like(k), np.zeros_like(k)
    for name, wall in problem.walls.items():
        on = np.abs(plain.faceCenters.value[wall.axis] - wall.at) < 1e-9
        on &= mesh.exteriorFaces.value
        cells = np.asarray(mesh.faceCellIDs[0][on])
        half = np.asarray(mesh._cellDistances[on]) / k[cells]
        film = areas[on] / (1 / wall.alpha + half)
        films[name] = cells, film, areas[on]
        sink[cells] += film / volumes[cells]
        source[cells] += film * wall.ambient / volumes[cells]

    def field(values: object) -> fipy.CellVariable:
        return fipy.CellVariable(mesh=mesh, value=values)

    unknown = field(0.0)
    diffusion = fipy.DiffusionTerm(field(k).harmonicFaceValue * problem.weight(faces))
    equation = diffusion - fipy.ImplicitSourceTerm(field(sink)) + field(source)
    equation.solve(unknown, solver=fipy.LinearLUSolver(tolerance=1e-10))
    u, weights = unknown.value, volumes * problem.weight(centres)

    def probe(at: tuple[float, float]) -> float:
        """The value at which the cells around a vertex, and any film there, are in balance."""
        vertex = np.hypot(*(plain.vertexCoords.T - at).T).argmin()
        touching = (np.asarray(mesh.faceVertexIDs) == vertex).any(axis=0)
        cells = np.unique(mesh.faceCellIDs[:, touching].compressed())
        for name, wall in problem.walls.items():
            if at[wall.axis] == wall.at:
                beside, film, area = films[name]
                flux = film * (u[beside] - wall.ambient) / area
                return float(wall.ambient + flux[np.isin(beside, cells)].mean() / wall.alpha)
        return float(np.average(u[cells], weights=k[cells] / volumes[cells]))

    flows = {
        n: film @ (u[cells] - problem.walls[n].ambient) for n, (cells, film, _) in films.items()
    }
    return len(u), Figures([*map(probe, problem.probes), weights @ u / weights.sum()], flows)


if __name__ == "__main__":
    refine(solve)
