"""Formulas and geometry → a network and its load. Geometry ends here."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..formulas.iterate import Iterate
from ..model import Field
from ..network import Load, Network, Nodal, Terminals, Vectors, copy_of, fill, join_terminals
from ..parallel.layout import Array
from .grid import Grid, Sampled
from .islands import Islands, balance_islands, settle_pieces
from .means.contacts import mend_contacts
from .sampler import Sampler
from .sources import source_terminals
from .stencil import compiled_stencil
from .walls.cells import cell_sources
from .wellposed import check_network

_SMALL = 70_000  # nodes on a rank: their tables cost less than sampling a formula twice


@dataclass(frozen=True)
class Assembly:
    grid: Grid
    network: Network
    sources: Nodal  # V F. In time, less what each box is storing
    b: Load
    islands: Islands
    inner: list[Terminals]  # those of the sources
    sides: Terminals

    def free_load(self) -> Array:
        """b at the free nodes, and 0 elsewhere."""
        out = self.grid.layout.empty()
        return self.network.clear(self.b(out) if callable(self.b) else fill(out, self.b))

    def around(self, iterate: Iterate, *, nearby: bool, thorough: bool) -> "Assembly":
        """The problem linearised around another u."""
        return self.with_sample(self.grid.sample.around(iterate), nearby=nearby, thorough=thorough)

    def with_sample(
        self, sample: Sampler, *, nearby: bool = True, thorough: bool = True
    ) -> "Assembly":
        """At another time or iterate, or with other offsets. It shares what those leave alone."""
        grid = self.grid.with_sample(sample, nearby=nearby)
        return assemble(grid, self.network.vectors, self, thorough=thorough)


def assemble(
    grid: Grid, vectors: Vectors, before: Assembly | None = None, *, thorough: bool = True
) -> Assembly:
    """Collective. Refuses a network that has no single solution; see `check_network`.

    Holes have links of zero around them, so the search for islands is then only `thorough`.
    """
    model, layout, formulas = grid.model, grid.layout, grid.sample.formulas
    if model.sheets and not grid.body.plain:
        from .sheets import lay_sheets

        grid = lay_sheets(grid)
    small = layout.nodes <= _SMALL * layout.world.size or bool(model.time)
    inner, sides = _find_terminals(grid, before)
    terminals = join_terminals([grid.body.terminals, *inner, sides])
    if before and (left_out := grid.body.left_out) is not None:
        terminals = terminals[~left_out.take(terminals.node)]
    free = grid.body.active.copy()
    for axis, (line, positions) in enumerate(zip(grid.axes, grid.positions, strict=True)):
        free.swapaxes(0, axis)[~line.has(positions)] = False
    free.put(held := terminals.node[terminals.holds], False)

    def kept(*fields: Field) -> Assembly | None:
        """The earlier one, if it has the same of these. Walls leave their volumes as they were."""
        return (
            None if not before or formulas.differ(before.grid.sample.formulas, fields) else before
        )

    def entry(sampled: Sampled) -> Nodal:
        tabulated = [model.coefficients[name] for name in model.tabulated]
        return sampled.fill(layout.empty()) if small or sampled.field in tabulated else sampled

    if (same := kept(*model.k)) and same.grid.body is grid.body:
        links = same.network.links
    else:
        links = tuple(entry(grid.links(n, held)) for n in layout.axes)
        tables = [each for each in links if isinstance(each, np.ndarray)]
        rough = model.body or any(k.jumps for k in model.k)
        if rough and len(tables) == len(links) and not grid.axes[0].centred:
            mend_contacts(grid.sample.tracer, model, grid.positions, tables)
    ground: Nodal = np.broadcast_to(0.0, layout.shape)  # which needs no memory
    if same := kept(model.q):
        ground = same.network.ground
    elif (
        model.q.axes
        or model.q.nonlinear
        or grid.sample.tracer.on_mesh(model.q.number, [0] * len(links)).any()
    ):
        values = entry(grid.integral(model.q))
        ground = ground if isinstance(values, np.ndarray) and not values.any() else values
    stencil = partial(compiled_stencil, grid)
    network = Network(links, ground, grid.integral(None), free, terminals, vectors, stencil)
    check_network(grid, network)
    islands, survey = Islands(), network.survey
    if any(entries.zero for entries in survey.links) and (thorough or not survey.holes):
        grid, network, islands = settle_pieces(grid, network, final=before is not None)
    sources: Nodal = grid.integral(model.source)
    if model.time:
        sources = same.sources if (same := kept(model.source)) else copy_of(sources, layout)

    def load(out: Array) -> Array:
        return network.add_loads(fill(out, sources))

    b: Load = load
    if (model.keeps_load or small or islands.tied) and not model.time:
        b = load(layout.empty())
        if islands.tied:
            balance_islands(grid, network, islands.tied, b)
    return Assembly(grid, network, sources, b, before.islands if before else islands, inner, sides)


def _find_terminals(grid: Grid, before: Assembly | None) -> tuple[list[Terminals], Terminals]:
    """Those of the sources, and of the sides."""
    model, new = grid.model, grid.sample.formulas
    old = before.grid.sample.formulas if before else new
    pieces = [piece for side in model.sides.values() for piece in side]
    sides = before.sides if before and not new.differ_on(old, pieces) else grid.side_terminals()
    moved = any((new.resolve(each) != old.resolve(each)).any() for each in model.sources)
    moved = moved or new.differ(old, model.coefficients.values())
    if before and before.grid.body is grid.body and not moved:
        return before.inner, sides
    if grid.axes[0].centred:
        return [*cell_sources(grid.sample, grid.body, grid.layout)], sides
    return [*source_terminals(grid)], sides
