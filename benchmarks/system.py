"""The system that pfdgen solves, written out for the peers."""

from pathlib import Path

import numpy as np

from pfdgen.runtime.linear.equation import Equation
from pfdgen.runtime.network import Network, table_of
from pfdgen.runtime.options import Settings
from pfdgen.runtime.parallel.layout import Array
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
    equation.refresh()
    diagonal, load = network.stencil.diagonal(), equation.r
    if plan.cells:
        _eliminate_sides(network, diagonal, load)
    unknowns = tuple(slice(places.min(), places.max() + 1) for places in diagonal.nonzero())
    free, links = diagonal[unknowns] != 0, []
    for axis, values in enumerate(network.links):
        links.append(np.where(free & np.roll(free, 1, axis), values[unknowns], 0))
        links[-1].swapaxes(0, axis)[0] = 0
    load, volume = load[unknowns] * free, network.stencil.boxes
    with path.open("wb") as file:
        np.array(free.shape, np.int64).tofile(file)
        for array in (diagonal[unknowns] + ~free, *links, load, volume[unknowns]):
            file.write(array.tobytes())


def _eliminate_sides(network: Network, diagonal: Array, load: Array) -> None:
    """Leaves one unknown to a cell. With the nodes on the sides, PFMG would converge slowly."""
    layout = network.layout
    for axis, values in enumerate(network.links):
        arrays = diagonal, load, table_of(values, layout)
        pivots, loads, links = (each[layout.owned].swapaxes(0, axis) for each in arrays)
        for side, cell, link in ((0, 1, links[1]), (-1, -2, links[-1])):
            share = np.divide(link, pivots[side], np.zeros_like(link), where=pivots[side] != 0)
            pivots[cell] -= share * link
            loads[cell] += share * loads[side]
            pivots[side] = 0
