"""From a result back to the solution on its grid, as the solver measured it.

A result holds u only at the nodes in the body. Its spec gives the network again, and that gives u
at the other unknowns: those beyond a wall, and those on the sides of a grid of cells.
"""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, cast
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import spsolve

from pfdgen.result import ORIGINS, Origin, Result, is_block, list_nodes
from pfdgen.runtime.assemble.assembly import Assembly
from pfdgen.runtime.assemble.grading.axes import Rulers
from pfdgen.runtime.course import margin
from pfdgen.runtime.errors import InputError
from pfdgen.runtime.formulas.iterate import uniform_iterate
from pfdgen.runtime.grid.gaps import fill_nearest
from pfdgen.runtime.loops.nonlinear.iterate import make_iterate
from pfdgen.runtime.measure.solved import Solved, complete
from pfdgen.runtime.network import copy_of
from pfdgen.runtime.options import CELLS, Settings
from pfdgen.runtime.parallel.exchange import Exchange
from pfdgen.runtime.parallel.layout import Array
from pfdgen.runtime.parallel.world import World
from pfdgen.runtime.plan import Plan, make_plan
from pfdgen.toolchain import build_folder
from pfdgen.toolchain.cache import cache_directory
from pfdgen.toolchain.files import digest

if TYPE_CHECKING:
    from pfdgen.spec import Problem

_EVEN = 1e-9  # of an axis: nodes that are so nearly even were even before they were stored
_ROUNDS, _SETTLED = 20, 1e-10  # of linearising around u, and the last change as a part of u
_RESTORED: WeakKeyDictionary[Result, Solved] = WeakKeyDictionary()


class _GivenNodes(NamedTuple):
    """In place of a `Ruler`, since a result does not say how its grid was graded."""

    given: Array

    def nodes(self, intervals: int) -> Array:
        return self.given


def restore(result: Result) -> Solved:
    """Raises InputError if the result, or the data that can be found, do not suffice."""
    if result not in _RESTORED:
        plan, u = _plan(result), result.u.copy()
        level = uniform_iterate(float(np.nanmean(u)), u.ndim) if plan.model.nonlinear else None
        assembly = plan.assemble(level)
        layout = assembly.grid.layout
        if plan.cells:
            u = np.pad(u, [(int(n > 1),) * 2 for n in result.grid], constant_values=np.nan)
        stored = np.full(layout.shape, np.nan)
        stored[layout.owned] = u[*(slice(len(own)) for own in layout.ranges)]
        u = stored.copy()
        fill_nearest(u)
        for _ in range(_ROUNDS):
            if level:
                iterate = make_iterate(assembly, u[layout.owned])
                assembly = assembly.around(iterate, nearby=False, thorough=True)
            before, u = u, _fill_in(assembly, stored)
            if not level or np.abs(u - before).max() <= _SETTLED * np.abs(u).max():
                break
        _RESTORED[result] = complete(assembly, [u])
    return _RESTORED[result]


def _plan(result: Result) -> Plan:
    if is_block(result):
        raise InputError(
            "this result is one rank's block of the grid: solve with output=, and load that file"
        )
    (folder, build, given), nodes = (
        ORIGINS.get(result, Origin()),
        list_nodes(result),
    )
    on_cells = result.u.shape != tuple(n + 1 for n in result.grid)
    settings = Settings(
        grid=CELLS if on_cells else result.grid,
        threads=1,
        parameters=result.parameters,
        data=given,
    )
    plan = make_plan(
        build if build and build.exists() else _build(result, folder), World(None), settings
    )
    for data in plan.model.data:
        if data.sha256 != result.data[data.name]["sha256"]:
            raise InputError(
                f"the data '{data.name}' ({data.origin.source}) are not those of this result"
            )
    if result.time:  # with the formulas as they were just before any jump
        now = result.time["t"] - margin(result.time["t"]) * (result.time["t"] > plan.model.now)
        plan = plan._replace(model=plan.model._replace(now=now))
    rulers = [
        _GivenNodes(each) if np.ptp(np.diff(each)) * len(each) > _EVEN * np.ptp(each) else None
        for each in nodes
    ]
    return plan._replace(rulers=cast(Rulers, tuple(rulers)), offsets=_floating_values(result, plan))


def _floating_values(result: Result, plan: Plan) -> dict[str, float]:
    """One that shares its surface with other pieces is known only from the nodes that it holds."""
    values = {}
    for piece in plan.model.pieces:
        if piece.floats and (surface := result.surfaces.get(piece.surface)):
            if surface["min"]["u"] == surface["max"]["u"] or piece.surface in (
                *plan.model.walls,
                *plan.model.sheets,
            ):
                values[piece.label] = surface["mean"]
            elif plan.cells or plan.model.nonlinear:
                raise InputError(f"{piece.place}: a result has its value only if it has a name")
    return values


def _build(result: Result, beside: Path) -> Path:
    # These import sympy, which a fresh result does not need.
    from pfdgen.spec.data import DataStore
    from pfdgen.spec.reader import parse_spec

    try:
        problem = parse_spec(result.spec, "result", "spec", DataStore(beside))
    except InputError as error:
        hint = ". Its files of data must lie beside the result, as they did beside the spec"
        raise InputError(
            f"cannot read the spec stored in the result: {error}{hint * bool(result.data)}"
        ) from error
    return build_problem(problem)[1]


def build_problem(problem: "Problem") -> tuple[Path, Path]:
    """Its solver's folder in the cache, and the build there."""
    from pfdgen.emit.sources import emit_sources
    from pfdgen.symbolic import derive_scheme

    sources = emit_sources(derive_scheme(problem))
    folder = cache_directory() / "solvers" / digest(sources.visible["problem.json"]) / problem.name
    return folder, build_folder(folder, sources.visible, sources.modules, sources.data)


def _fill_in(assembly: Assembly, stored: Array) -> Array:
    """u over the window. The unknowns that are not stored follow from their own rows of K u = b."""
    network, layout = assembly.network, assembly.grid.layout
    halo = Exchange(layout, layout, np.float64, depth=1)
    u = np.where(np.isnan(stored), network.impose(layout.zeros()), stored)
    halo(u, u)
    hidden = np.flatnonzero(np.isnan(stored) & network.free)
    hidden = hidden[layout.owns_flat(hidden)]
    if not (count := len(hidden)):
        return u
    numbers = np.full(layout.shape, -1.0)
    numbers.put(hidden, own := np.arange(count))
    halo(numbers, numbers)
    diagonal, load = network.sinks().take(hidden), assembly.free_load().take(hidden)
    entries = []
    for links, stride in zip(network.links, np.array(u.strides) // u.itemsize, strict=True):
        table = copy_of(links, layout)
        for step in (-stride, stride):
            link, other = table.take(hidden + max(step, 0)), numbers.take(hidden + step)
            diagonal, load = diagonal + link, load + link * u.take(hidden + step)
            entries.append(np.array([-link, own, other])[:, (other >= 0) & (link != 0)])
    values, *index = np.hstack([*entries, [diagonal + (diagonal == 0), own, own]])
    matrix = coo_array((values, tuple(np.array(index, int))), shape=(count, count))
    u.put(hidden, spsolve(matrix.tocsc(), load))
    halo(u, u)
    return u
