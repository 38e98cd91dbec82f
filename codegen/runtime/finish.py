"""What a solution gains from its assembly: notes on data and islands, and the shape of cells."""

from dataclasses import replace

import numpy as np

from .assemble.assembly import Assembly
from .assemble.misuse import find_misuses
from .measure.summary import Solution


def finish(assembly: Assembly, solution: Solution) -> Solution:
    """Collective."""
    notes = *find_misuses(assembly.grid), *assembly.islands.notes, *solution.summary.notes
    solution = solution._replace(summary=replace(solution.summary, notes=notes))
    return _at_centres(assembly, solution) if assembly.grid.axes[0].centred else solution


def _at_centres(assembly: Assembly, solution: Solution) -> Solution:
    """Without the nodes on the sides. An axis of one cell keeps them, since a file needs two."""
    grid, block = assembly.grid, solution.block
    cells = tuple(axis.intervals - 1 for axis in grid.axes)
    kept = [range(1, n + 1) if n > 1 else range(3) for n in cells]
    unknowns = grid.layout.total(assembly.network.free_volume > 0)
    inner = block.within(kept)
    if solution.frames:
        solution.frames.window = kept
    origin = np.subtract(inner.origin, [each.start for each in kept]).tolist()
    return solution._replace(
        nodes=tuple(nodes[each] for nodes, each in zip(solution.nodes, kept, strict=True)),
        block=inner._replace(origin=tuple(origin)),
        flux=tuple(block._replace(values=each).within(kept).values for each in solution.flux),
        summary=replace(solution.summary, grid=cells, unknowns=int(unknowns)),
    )
