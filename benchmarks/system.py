"""The system that pfdgen solves, written out for the peers."""

from pathlib import Path

import numpy as np

from pfdgen.runtime.linear.equation import Equation
from pfdgen.runtime.options import Settings
from pfdgen.runtime.parallel.world import World
from pfdgen.runtime.plan import make_plan


def write_system(build: Path, grid: tuple[int, ...] | str, path: Path) -> None:
    """The count along each axis, then the diagonal, each axis's links, b and V of the unknowns.

    The peers need a box, so each other node in it gets the equation w = 0, with no links.
    """
    plan = make_plan(build, World(None), Settings(grid=grid, method="cg", threads=1))
    model, assembly = plan.model, plan.assemble()
    network, equation = assembly.network, Equation(assembly.network, assembly.b)
    if any(map(model.periodic, network.layout.axes)):
        raise ValueError(f"the peers cannot solve {model.name}, which is periodic")
    diagonal = network.stencil.diagonal()
    unknowns = tuple(slice(places.min(), places.max() + 1) for places in diagonal.nonzero())
    free, links = diagonal[unknowns] != 0, []
    for axis, values in enumerate(network.links):
        links.append(np.where(free & np.roll(free, 1, axis), values[unknowns], 0))
        links[-1].swapaxes(0, axis)[0] = 0
    equation.refresh()
    load, volume = equation.r[unknowns] * free, network.stencil.boxes
    with path.open("wb") as file:
        np.array(free.shape, np.int64).tofile(file)
        for array in (diagonal[unknowns] + ~free, *links, load, volume[unknowns]):
            file.write(array.tobytes())
