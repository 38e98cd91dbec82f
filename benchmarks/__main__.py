"""Runs the benchmarks, and prints their tables as Markdown."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import click

from benchmarks import accuracy, builds, costs, nonlinear, pictures, space, speed, transient
from benchmarks.runners import MissingPeerError, Workshop
from pfdgen.studies.runner import describe_environment

_BENCHMARKS: dict[str, Callable[..., speed.Rows]] = {
    benchmark.__name__: benchmark
    for benchmark in (
        *(speed.rough, speed.smooth, speed.small, speed.stretched, speed.shaped, speed.growth),
        *(pictures.pictures, speed.parallel, speed.sizes, speed.course, speed.bandwidth),
        *(accuracy.accuracy, accuracy.graded, nonlinear.nonlinear, transient.time),
        *(space.space, space.voxels, space.scan),
        *(costs.memory, costs.startup, builds.builds, builds.edits, builds.ladders),
    )
}


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(_BENCHMARKS)))
@click.option("--repeats", type=click.IntRange(1), default=3, show_default=True)
@click.option("--plot", type=click.Path(path_type=Path), help="Draw `sizes` to this file.")
@click.option("--beside", default="927fe39", show_default=True, help="For builds, edits, ladders.")
@click.option("--image", type=click.Path(True, path_type=Path), help="The TIFF stack for `scan`.")
def main(
    names: tuple[str, ...], repeats: int, plot: Path | None, beside: str, image: Path | None
) -> None:
    """Measure pfdgen beside its peers: the named benchmarks, or all. Keep the machine idle."""
    click.echo("; ".join(f"{key} {value}" for key, value in describe_environment().items()))
    with tempfile.TemporaryDirectory() as folder:
        shop = Workshop(Path(folder), repeats)
        for name in names or _BENCHMARKS:
            benchmark = _BENCHMARKS[name]
            click.echo(f"\n{name}: {benchmark.__doc__}\n")
            try:
                extra = {"sizes": [plot], "scan": [image]} | {
                    key: [beside] for key in ("builds", "edits", "ladders")
                }
                _print_table(benchmark(shop, *extra.get(name, [])))
            except MissingPeerError as error:
                click.echo(f"\nIncomplete, for want of {error}")


def _print_table(rows: speed.Rows) -> None:
    for number, row in enumerate(rows):
        click.echo(f"| {' | '.join(row)} |")
        if number == 0:
            click.echo("|---" * len(row) + "|")


if __name__ == "__main__":
    main()
