"""The system K w = b that a solver solves, as a sparse matrix for other programs."""

import contextlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.io
import scipy.sparse
from numpy.typing import NDArray

from pfdgen.runtime.assemble.totals import check_balance
from pfdgen.runtime.assemble.wellposed import check_load, locate_negative_q
from pfdgen.runtime.errors import InputError
from pfdgen.runtime.io.output import check_writable, replacing
from pfdgen.runtime.linear.equation import Equation
from pfdgen.runtime.linear.solver import RECIPES, check_range
from pfdgen.runtime.model import AXES
from pfdgen.runtime.network import Network
from pfdgen.runtime.options import Intervals, Settings
from pfdgen.runtime.parallel.world import World
from pfdgen.runtime.plan import make_plan
from pfdgen.runtime.printing import grid_text, strict_json
from pfdgen.runtime.setup import solve_aside

_BYTES_PER_ENTRY = 46  # of K, beyond cg's own, while the triangle is mirrored


class Export(NamedTuple):
    """Unknown number n is the node `node[n]`, which lies at `at["x"][n]`, and so on."""

    matrix: scipy.sparse.csr_array
    b: NDArray[np.float64]
    node: NDArray[np.intp]
    at: dict[str, NDArray[np.float64]]
    summary: dict[str, Any]  # what `--json` prints, and an .npz holds


def export_system(
    build: Path, grid: Intervals | str | None, changes: Mapping[str, float], upper: bool
) -> Export:
    """K and b from the solver's own assembly. `upper` drops what is below the diagonal."""
    settings = Settings(grid=grid, parameters=changes, method="cg", threads=1)
    model = (plan := make_plan(build, World(None), settings)).model
    if model.time:
        raise InputError("each step in time has a matrix of its own; to export K, leave out 'time'")
    if model.nonlinear:
        raise InputError(
            "the problem is nonlinear, so it has no one matrix K to export; "
            "write a value in place of u in its formulas"
        )
    notes, extra = [], _BYTES_PER_ENTRY * (2 * len(plan.intervals) + 1)
    if any(piece.floats for piece in model.pieces):
        plan.assemble(extra_bytes=extra)  # a solve aside would hide why this fails
        if not (solved := solve_aside(plan, plan.intervals, RECIPES["multigrid"].tol)):
            raise InputError("the values of the floating surfaces cannot be found; try `run`")
        plan = plan._replace(offsets=solved.grid.sample.formulas.offsets)
        notes.append("K holds the floating surfaces, and b has the values that a solve gives them")
    assembly = plan.assemble(extra_bytes=extra)
    network, equation = assembly.network, Equation(assembly.network, assembly.b)
    check_load(assembly.grid, network)
    equation.refresh()
    check_range(equation)
    free = network.free[network.layout.owned]
    b = equation.r[network.layout.owned][free]
    notes += assembly.islands.notes
    if network.survey.singular:
        check_balance(assembly.grid)
        notes.append("K is singular: w is fixed only up to a constant, and b is made to sum to 0")
    if network.survey.may_be_indefinite:
        notes.append(f"K may not be positive definite: {locate_negative_q(assembly.grid, network)}")
    matrix = _upper_triangle(network, free)
    if plan.cells or not upper:
        matrix = matrix + scipy.sparse.triu(matrix, 1).T
    node, size = np.argwhere(free), plan.intervals
    at = [axis.nodes[index] for axis, index in zip(assembly.grid.axes, node.T, strict=True)]
    if plan.cells:
        inner = np.min(node % size, axis=1) > 0
        matrix, b = _eliminate(matrix, b, inner)
        matrix = scipy.sparse.triu(matrix, format="csr") if upper else matrix
        node, at, size = node[inner] - 1, [each[inner] for each in at], tuple(n - 1 for n in size)
    posed = {"name": model.name, "coordinates": model.coordinates, "parameters": model.parameters}
    sizes = {"grid": size, "unknowns": len(b), "nonzeros": int(matrix.nnz)}
    named = dict(zip(AXES, at, strict=False))
    return Export(matrix, b, node, named, {**posed, **sizes, "upper": upper, "notes": notes})


def export_files(path: Path) -> list[Path]:
    """The files that an export to `path` consists of. Raises InputError if one is unwritable."""
    check_writable(path, (".npz", ".mtx"))
    if path.suffix.lower() == ".npz":
        return [path]
    beside = [path.with_stem(f"{path.stem}_{part}") for part in ("b", "nodes")]
    for each in beside:
        check_writable(each, (".mtx",))
    return [path, *beside]


def write_export(export: Export, path: Path) -> None:
    """No file is replaced until all are written, so that K and b belong together."""
    with contextlib.ExitStack() as stack:
        files = [stack.enter_context(replacing(each)) for each in export_files(path)]
        if path.suffix.lower() == ".npz":
            np.savez(files[0], **_archive(export))
            return
        nodes = np.column_stack([export.node, *export.at.values()])
        parts = {
            "the upper triangle of K" if export.summary["upper"] else "K": export.matrix,
            "b": export.b[:, None],
            "the indices (from 0) and the coordinates of each unknown": nodes,
        }
        for file, (what, values) in zip(files, parts.items(), strict=True):
            comment = f" pfdgen, grid {grid_text(export.summary['grid'])}: {what}"
            scipy.io.mmwrite(file, values, comment, symmetry="general")
            file.flush()


def _upper_triangle(network: Network, free: NDArray[np.bool_]) -> scipy.sparse.csr_array:
    owned, count = network.layout.owned, int(free.sum())
    numbers = np.full(free.shape, -1, np.int32 if (2 * free.ndim + 1) * count < 2**31 else np.int64)
    numbers[free] = np.arange(count)
    rows, columns = [numbers[free]], [numbers[free]]
    values = [network.stencil.diagonal()[owned][free]]
    for axis, along in enumerate(network.links):
        # The link into node 0 is zero unless the axis is periodic, so rolling suits both kinds.
        links, before = along[owned], np.roll(numbers, 1, axis)
        coupled = free & (before >= 0) & (links != 0)
        rows.append(np.minimum(before, numbers)[coupled])
        columns.append(np.maximum(before, numbers)[coupled])
        values.append(-links[coupled])
    # Two periodic intervals join the same two nodes twice, and CSR adds such entries up.
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
    return scipy.sparse.csr_array(entries, shape=(count, count))


def _eliminate(
    matrix: scipy.sparse.csr_array, b: NDArray[np.float64], kept: NDArray[np.bool_]
) -> tuple[scipy.sparse.csr_array, NDArray[np.float64]]:
    """The system of some unknowns alone. No two of the others may be coupled."""
    coupling = matrix[kept][:, ~kept]
    scaled = coupling @ scipy.sparse.diags_array(1 / matrix.diagonal()[~kept])
    return matrix[kept][:, kept] - scaled @ coupling.T, b[kept] - scaled @ b[~kept]


def _archive(export: Export) -> dict[str, Any]:
    """The members of `scipy.sparse.save_npz`, whose loader passes over the rest."""
    csr = {name: getattr(export.matrix, name) for name in ("shape", "data", "indices", "indptr")}
    ours = {"b": export.b, "node": export.node, **export.at}
    return {"format": b"csr", **csr, **ours, "summary": strict_json(export.summary)}
