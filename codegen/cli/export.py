"""pfdgen export: the matrix and the right-hand side, for other solvers."""

from pathlib import Path

import click

from pfdgen.cli import shared
from pfdgen.runtime.options import as_grid_or_cells, parse_assignments
from pfdgen.runtime.printing import grid_text, strict_json
from pfdgen.studies.export import export_files, export_system, write_export


@click.command("export")
@shared.spec_argument
@shared.output_option(required=True, help="SciPy's CSR (.npz) or Matrix Market (.mtx).")
@click.option("--grid", metavar="MxN", help="Intervals along each axis.  [default: the spec's]")
@click.option("--upper", is_flag=True, help="Keep only the diagonal and what is above it.")
@shared.set_option
@shared.json_option
def command(
    spec: Path,
    output: Path,
    grid: str | None,
    upper: bool,
    assignments: tuple[str, ...],
    as_json: bool,
) -> None:
    """Write the symmetric system K w = b of SPEC, with each unknown's node.

    \b
    K.npz  scipy.sparse.load_npz gives K; numpy.load gives b, node, x, y and any z
    K.mtx  K, with b in K_b.mtx and each node's indices and coordinates in K_nodes.mtx

    Dirichlet nodes are not unknowns: their values are in b.
    """
    files = [str(path) for path in export_files(output)]
    intervals = None if grid is None else as_grid_or_cells(grid)
    changes = parse_assignments(assignments)
    with shared.study_of(spec) as compiled:
        export = export_system(compiled.build, intervals, changes, upper)
        write_export(export, output)
    for note in export.summary["notes"]:
        click.echo(f"note: {note}", err=True)
    problem = f"{export.summary['name']}, {grid_text(export.summary['grid'])}"
    sizes = f"{len(export.b):,} unknowns, {export.matrix.nnz:,} non-zeros"
    text = "\n".join([f"{problem}: {sizes}{' in the upper triangle' if upper else ''}", *files])
    click.echo(strict_json({**export.summary, "files": files}) if as_json else text)
