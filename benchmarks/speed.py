"""Benchmarks of solving. Each yields the rows of a table, the heading first."""

import statistics
from collections.abc import Iterable, Iterator
from pathlib import Path

from benchmarks.runners import Grid, MissingPeerError, Timing, Workshop, interleave
from pfdgen.runtime.printing import grid_text

Rows = Iterator[list[str]]

_TOL = 1e-10
_SMOOTH = ("variant01", "variant08", "variant09", "cylinder4", "costly")
_ROUGH = ("inclusions", "weave", "turning", "pores", "fibres", "bars", "speckle")
_ROUGH += ("ellipse", "checkerboard")
# The arrays that an iteration reads and writes, in bytes a node; see docs/performance.md.
_TRAFFIC = {"multigrid": 121, "mr": 48}


def rough(shop: Workshop) -> Rows:
    """Rough media on one core: seconds (iterations), and how many times as fast we are"""
    return races(shop, [(spec, (500, 500)) for spec in _ROUGH])


def smooth(shop: Workshop) -> Rows:
    """Smooth problems on one core: seconds (iterations), and how many times as fast we are"""
    return races(shop, [(spec, grid) for spec in _SMOOTH for grid in ((1000, 1000), (997, 1009))])


def small(shop: Workshop) -> Rows:
    """Small smooth problems on one core: seconds (iterations), and how many times as fast we are"""
    return races(shop, [(spec, (size, size)) for spec in _SMOOTH for size in (125, 180, 250)])


def stretched(shop: Workshop) -> Rows:
    """Even anisotropy on one core: seconds (iterations), and how many times as fast we are"""
    return races(shop, [("laminate", (500, 500)), ("variant08", (2000, 50))])


def shaped(shop: Workshop) -> Rows:
    """Bodies with walls on one core: seconds (iterations), and how many times as fast we are"""
    return races(shop, [(spec, (1000, 1000)) for spec in ("course_ellipse", "cooled", "cored")])


def growth(shop: Workshop) -> Rows:
    """Set-up plus solve on one core: nanoseconds a node (iterations)"""
    grids = [(size, size) for size in (500, 1000, 2000, 4000)]
    yield ["problem", *map(_name, grids)]
    for spec in ("variant08", "turning", "weave"):
        best = interleave({_name(grid): shop.pfdgen(spec, grid) for grid in grids}, 1)
        cells = zip(grids, best.values(), strict=True)
        yield [spec, *(growth_of(timing, _nodes(grid)) for grid, timing in cells)]


def growth_of(timing: Timing, nodes: int) -> str:
    return f"{1e9 * timing.seconds / nodes:.0f} ({timing.iterations})"


def parallel(shop: Workshop) -> Rows:
    """Two cores: seconds (iterations), and the speed-up"""
    yield [
        "problem",
        "method",
        "grid",
        "one core",
        "two ranks",
        "two threads",
        "hypre on two ranks",
    ]
    cases = [(spec, "multigrid", 2000, 0) for spec in ("variant08", "turning", "weave")]
    cases += [("variant08", "mr", *job) for job in ((1000, 400), (160, 10000), (40, 10000))]
    for spec, method, size, iterations in cases:
        case = (spec, (size, size), "--method", method)
        if iterations:
            case += ("--max-iter", str(iterations))
        runners = {
            "one": shop.pfdgen(*case),
            "ranks": shop.pfdgen(*case, ranks=2),
            "threads": shop.pfdgen(*case, threads=2),
        }
        if not iterations:
            tol = max(_TOL, runners["ranks"]().residual)
            runners["hypre"] = shop.hypre(*case[:2], tol, ranks=2)[1]
        best = interleave(runners, shop.repeats)
        one, hypre = best["one"], best.get("hypre")
        both = [f"{_cell(best[way])}, {_ratio(one, best[way])}" for way in ("ranks", "threads")]
        peer = f"{_cell(hypre)}, {_ratio(hypre, best['ranks'])} ours" if hypre else ""
        yield [spec, method, _name(case[1]), _cell(one), *both, peer]


def course(shop: Workshop) -> Rows:
    """An iteration of mr on variant 8, one core: nanoseconds a node, and the residual reached"""
    yield ["grid", "pfdgen", "plain C", "ratio"]
    grid, iterations = (500, 500), 1000
    runners = {
        "pfdgen": shop.pfdgen("variant08", grid, "--method", "mr", "--max-iter", str(iterations)),
        "C": shop.plain_c("variant08", grid, iterations),
    }
    ours, theirs = interleave(runners, shop.repeats).values()
    cells = [
        f"{1e9 * timing.seconds / iterations / _nodes(grid):.2f}, {timing.residual:.3e}"
        for timing in (ours, theirs)
    ]
    yield [_name(grid), *cells, _ratio(theirs, ours)]


def sizes(shop: Workshop, plot: Path | None = None) -> Rows:
    """Variant 8 on one core, beside every peer: seconds (iterations)"""
    largest = {"pfdgen": 3162, "hypre": 2000, "PyAMG": 1000, "SuperLU": 1000}
    curves: dict[str, dict[int, float]] = {name: {} for name in largest}
    missing = set()
    yield ["grid", *largest, "our ns a node"]
    for size in (125, 250, 500, 1000, 2000, 3162):
        grid = size, size
        runners = {"pfdgen": shop.pfdgen("variant08", grid)}
        tol = max(_TOL, runners["pfdgen"]().residual)
        for name in [name for name in list(largest)[1:] if size <= largest[name]]:
            try:
                if name == "hypre":
                    runners[name] = shop.hypre("variant08", grid, tol)[1]
                else:
                    runners[name] = shop.sparse(name.lower(), "variant08", grid, tol)
            except MissingPeerError as error:
                missing.add(str(error))
        best = interleave(runners, shop.repeats)
        for name, timing in best.items():
            curves[name][_nodes(grid)] = timing.seconds
        cells = [_cell(best[name]) if name in best else "" for name in largest]
        yield [_name(grid), *cells, f"{1e9 * best['pfdgen'].seconds / _nodes(grid):.0f}"]
    if plot:
        _draw(curves, plot)
    if missing:
        raise MissingPeerError("; ".join(sorted(missing)))


def bandwidth(shop: Workshop) -> Rows:
    """Memory traffic of an iteration at 1700x1700, beside the machine's: GB/s"""
    yield ["threads", "machine", *_TRAFFIC]
    grid = 1700, 1700  # a larger one starts from coarser grids, and hardly iterates
    for threads in (1, 2):
        runners = {
            "multigrid": shop.pfdgen("variant08", grid, threads=threads),
            "mr": shop.pfdgen(
                "variant08", grid, "--method", "mr", "--max-iter", "60", threads=threads
            ),
        }
        machine, cells = shop.bandwidth(threads), []
        for method, timing in interleave(runners, 2).items():
            moved = _TRAFFIC[method] * _nodes(grid) * timing.iterations
            rate = moved / (timing.seconds - timing.setup)
            cells.append(f"{rate / 1e9:.1f}, {rate / machine:.0%}")
        yield [str(threads), f"{machine / 1e9:.1f}", *cells]


def races(shop: Workshop, cases: Iterable[tuple[str, Grid]]) -> Rows:
    yield ["problem", "grid", "pfdgen", "hypre", "its best", "ratio"]
    ratios = []
    for spec, grid in cases:
        best, ours, theirs = _race(shop, spec, grid)
        ratios.append(theirs.seconds / ours.seconds)
        yield [spec, _name(grid), _cell(ours), _cell(theirs), best, _ratio(theirs, ours)]
    yield ["geometric mean", "", "", "", "", f"**{statistics.geometric_mean(ratios):.2f}×**"]


def _race(shop: Workshop, spec: str, grid: Grid) -> tuple[str, Timing, Timing]:
    """Where rounding stops us above the tolerance, hypre need go no further either."""
    ours = shop.pfdgen(spec, grid)
    name, theirs = shop.hypre(spec, grid, max(_TOL, ours().residual))
    best = interleave({"pfdgen": ours, "hypre": theirs}, shop.repeats)
    return name, best["pfdgen"], best["hypre"]


def _draw(curves: dict[str, dict[int, float]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    for (name, curve), marker in zip(curves.items(), "osD^", strict=True):
        if curve:
            axes.loglog(list(curve), list(curve.values()), marker=marker, label=name)
    axes.set(xlabel="unknowns", ylabel="set-up and solve, seconds", title="Variant 8 on one core")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=110)


def _name(grid: Grid) -> str:
    return grid_text(grid)


def _nodes(grid: tuple[int, int]) -> int:
    return (grid[0] + 1) * (grid[1] + 1)


def _cell(timing: Timing) -> str:
    return f"{timing.seconds:.3g} ({timing.iterations})"


def _ratio(slow: Timing, fast: Timing) -> str:
    return f"{slow.seconds / fast.seconds:.2f}×"
