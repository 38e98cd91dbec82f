"""A plain solve's figures, beside those of coarser grids: which of them may be over 2% off."""

import functools
import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from ..model import format_number
from ..parallel.layout import Array
from ..printing import grid_text
from .doubts import Doubt
from .listing import Figure, list_figures
from .measures import Figures
from .outputs import Outputs
from .solved import Solved

Coarser = Callable[[tuple[int, ...]], Figures | None]

START_FACTOR = 8  # a large smooth solve starts from grids this much coarser, and twice that
_ALLOWED = 0.02  # of the range of u, or of a flow or flux itself
_MINOR = 0.05  # a flow or flux is judged against at least this part of the typical one
_INNER = 4  # the flow within the body counts for that typical one by one part in this many
_SPIKE = 2  # times the range of the judged figures: no point source widens their scale more
_LARGE = 100_000  # unknowns, from which a check on half the intervals is worth avoiding
_TINY = 8  # intervals, below which a grid is compared with finer ones
_SECOND_ORDER = 3.0, 5.5  # ratios of one change to the next that show that order
_SAFETY = 1.25  # on Richardson's estimate, when they do
_SLOW = 1.5  # the ratio that is assumed when they do not
_EARLIER = 0.125  # the weight of the change before the last, which may itself be small by chance
_CANCELLED = 1e-5  # of its terms: a difference that is so small stands for zero
_ROUNDING = 1e-12  # of u
_CHANCE = 8  # all the figures of such grids seldom agree this much better than they should
_CLOSE = 4 / 3  # the ratio of the intervals of a third grid, which is tried before a note


def coarsen(intervals: tuple[int, ...], factor: float) -> tuple[int, ...]:
    """The two grids of a start are exactly alike, so that they can be extrapolated."""
    times = 1 + (factor == START_FACTOR)
    return tuple(times * int(max(n // (times * factor), 2)) for n in intervals)


@np.errstate(all="ignore")
def doubt_figures(
    solved: Solved, residual: float, figures: Figures, flow: float, solve: Coarser, started: bool
) -> list[Doubt]:
    """`solve` gives the figures on another grid, at once for those that a solve `started` from.

    `flow` is the size of what flows in the body.
    """
    grid, unknowns = solved.grid, solved.network.unknowns
    # An unfinished iteration, or rounding where nothing flows, says nothing about the grid.
    if not _ALLOWED * _MINOR * flow > grid.model.revolution * math.sqrt(unknowns) * residual:
        return []
    listed, own = _list_judged(solved, figures), tuple(axis.intervals for axis in grid.axes)
    limits = _ALLOWED * _scales(solved, figures, listed, flow)
    # An extreme's gap spans two cells, over which u may truly rise.
    hidden = [
        figures.gaps.get(key, 0) / (1 if f.kind == "flux" else 2) for key, f in listed.items()
    ]
    # Where shapes cut the cells, two grids may agree by chance.
    zones = (piece.zone for piece in grid.model.pieces if piece.zone)
    erratic = any(field.jumps for field in (*grid.sample.volume_fields, *zones))

    def intervals(factor: float) -> tuple[int, ...]:
        return tuple(int(n * factor) for n in own) if max(own) < _TINY else coarsen(own, factor)

    @functools.cache
    def values(factor: float) -> Array:
        other = solve(intervals(factor)) if factor > 1 else figures
        found = list_figures(other.measured) if other else {}
        return np.array([found[key].value if key in found else math.nan for key in listed])

    def errors(factor: int) -> Array:
        last, halvings = values(1) - values(factor), math.log2(factor)
        slow: Array = np.abs(last) / (_SLOW**halvings - 1)
        if not (slow > limits / (_CHANCE if erratic else 1)).any():
            return slow
        earlier = values(factor) - values(2 * factor)
        ratios = earlier / last * (factor**2 - 1) / (factor**2 * 0.75)
        regular = (_SECOND_ORDER[0] < ratios) & (ratios < _SECOND_ORDER[1]) & (max(own) >= _TINY)
        cautious = np.fmax(slow, _EARLIER * np.abs(earlier) * 2 / factor)
        found: Array = np.where(regular, _SAFETY * np.abs(last) / (factor**2 - 1), cautious)
        if not erratic and factor == 2 and max(own) >= _TINY and (found > limits).any():
            # Smooth data may be too narrow for half the intervals alone, and not for a few more.
            close = np.abs(values(1) - values(_CLOSE)) / (_CLOSE**2 - 1)
            found = np.where(close < np.abs(last) / _SECOND_ORDER[0], _SAFETY * close, found)
        return found

    for factor in [START_FACTOR] * started + [4] * (unknowns > _LARGE) + [2]:
        found = _spread(solved, figures, listed, np.fmax(errors(factor), hidden))
        if not (excess := np.nan_to_num(found / limits)).max() > 1:
            return []
    order = np.argsort(-excess, kind="stable")[: np.count_nonzero(excess > 1)]
    doubted = [[*listed.values()][n] for n in order]
    if math.isnan(values(factor)[order[0]]):
        factor *= 2
    note = _note(doubted, values(factor)[order[0]], intervals(factor), figures)
    # No grid resolves a flux at a corner, and the other figures are no worse for that.
    subjects = [each.subject for each in listed.values() if each in doubted and each.kind != "flux"]
    return [Doubt(subject, note) for subject in dict.fromkeys(subjects or [""])]


def _spread(solved: Solved, figures: Figures, listed: dict[str, Figure], errors: Array) -> Array:
    """A region's mean is no surer than the surer of its extremes, and nor is an output of it."""
    own, added = dict(zip(listed, errors, strict=True)), defaultdict[str, float](float)
    for key in (f"regions.{name}" for name in figures.measured.regions):
        added[key] = min(own.get(f"{end}.{key}", 0) for end in ("min", "max"))
    values = {key: each.value for key, each in list_figures(figures.measured).items()}
    outputs = Outputs(solved.grid.model, figures.measured).errors(values, added)
    added |= {f"outputs.{name}": error for name, error in outputs.items()}
    return np.asarray(np.fmax(errors, [added[key] for key in listed]))


def _list_judged(solved: Solved, figures: Figures) -> dict[str, Figure]:
    """u on a side or a wall counts if an output uses it. The body's own figures cover the rest."""
    model, measured = solved.grid.model, figures.measured
    used = Outputs(model, measured).keys
    plain = {f"surfaces.{name}" for name in measured.outflow}
    return {
        key: figure
        for key, figure in list_figures(measured, model.axis_names).items()
        if key not in figures.spikes and (figure.subject not in plain or key in used)
    }


def _scales(solved: Solved, figures: Figures, listed: dict[str, Figure], flow: float) -> Array:
    """What each figure's error is measured against."""
    levels = [each.value for each in listed.values() if each.kind in ("u", "extreme")]
    variation = min(
        figures.highest - figures.lowest, _SPIKE * (np.nanmax(levels) - np.nanmin(levels))
    )
    if past := figures.past:
        variation = variation if solved.grid.model.sources else figures.variation
    variation = max(variation, _ROUNDING / _ALLOWED * abs(figures.highest))
    longest = max(axis.length for axis in solved.grid.axes)
    typical = flow * longest / figures.body["volume"] / len(solved.grid.axes)
    fluxes: dict[str, float] = {}
    for each in listed.values():
        fluxes[each.subject] = math.hypot(fluxes.get(each.subject, 0), each.value)

    largest = max((abs(f.value) for f in listed.values() if f.kind == "conductance"), default=0)

    def scale(figure: Figure) -> float:
        if figure.kind == "conductance":
            nil = _CANCELLED / _ALLOWED * flow / (variation or 1)
            return max(abs(figure.value), _MINOR * largest, nil)
        if past and figure.kind in ("t", "total"):
            least = _MINOR * past.flow * past.duration
            return past.duration if figure.kind == "t" else max(abs(figure.value), least)
        if figure.kind == "flow":
            return max(abs(figure.value), _MINOR * max(figures.gross / 2, flow / _INNER))
        return max(fluxes[figure.subject], _MINOR * typical) if figure.kind == "flux" else variation

    scales = {key: scale(each) for key, each in listed.items()}
    values = {key: each.value for key, each in listed.items()}
    noises = {key: _CANCELLED * each for key, each in scales.items()}
    for name, noise in Outputs(solved.grid.model, figures.measured).errors(values, noises).items():
        scales[f"outputs.{name}"] = max(abs(values[f"outputs.{name}"]), noise)
    return np.array([each or math.ulp(0) for each in scales.values()])


def _note(doubted: list[Figure], other: float, grid: tuple[int, ...], figures: Figures) -> str:
    worst, variation = doubted[0], figures.highest - figures.lowest
    here, there = (
        f"{value:.4g}" if worst.kind not in ("u", "extreme") else format_number(value, variation)
        for value in (worst.value, other)
    )
    # The components of a flux go by one name.
    first, *names = dict.fromkeys(f.subject if f.kind == "flux" else f.label for f in doubted)
    first = worst.label if here != there else first
    values = f" ({here} on this grid, but {there} on {grid_text(grid)})" * (here != there)
    also = f", and so {'is' if len(names) == 1 else 'are'} {', '.join(names)}" if names else ""
    return (
        f"{first} is in doubt{values}{also}. "
        "Use --accuracy, which refines the grid until each settles or proves infinite"
    )
