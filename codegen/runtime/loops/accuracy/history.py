"""The figures of the grids solved so far, and what they show of the last grid's errors."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from ...measure.listing import Measured, conductances_from, flux_name, list_figures, surface_keys
from ...measure.outputs import Outputs
from ...measure.summary import Accuracy, Rung, Solution, Summary, probe_name
from ...model import Model
from .bounds import (
    FEWEST,
    FIRST_ORDER,
    SECOND_ORDER,
    Series,
    bounded_limit,
    diverges,
    error_bound,
    oscillates,
)
from .outlook import Outlook

# What an iteration leaves of a figure's scale. Only linear multigrid's residual tracks its error.
_MULTIGRID_NOISE, _OTHER_NOISE = 1e-9, 1e-7
_ROUNDING = 1e-14  # of u itself
_SPIKE = 10  # times the range of the other figures: the most that a point source widens u's range
_PEAK_SAFETY = 1.5  # on a parabola's estimate of how far u passes an extreme between the nodes
# Figures that are read off the others, at first order where features are near. They get bounds, but
# neither hold up the ladder nor get a note if they have no limit, as a flux at a corner has not.
_READ_OFF = "flux(", "min.", "max."
# An oblique layer of under _THIN cells is a flight of steps. Its errors come and go as the grid is
# refined, so they may hide. They reach _STEPS of a figure's scale, over the number of intervals.
_THIN, _STEPS = 2, 1.0
_WITHIN = 1.5  # the most by which a doubling is then believed to divide the errors within a layer
_MOST_GAIN = 25, 3  # by extrapolating, lest a fit be good by chance: any figure, and one of those
_INNER = 4  # the scale of the flows is at least one part in this many of what flows within the body
_SIZE_ROUNDING = 1e-14  # of those
_LEAST_JOINT = 0.01  # of the flow over the range of u: the noise in conductances is at least theirs
_FADED = 0.05  # of their mean so far: flows that have died down are judged against this much
_AT_NOISE = 10  # a bound within this factor of the noise will not shrink


class Assessment(NamedTuple):
    values: dict[str, float]  # of the figures, to which the bounds belong
    accuracy: Accuracy
    worst: float  # the largest bound of a figure that converges, beside that figure's scale
    hopeless: bool  # only rounding keeps the bounds above what is asked
    notes: tuple[str, ...]


class _Estimate(NamedTuple):
    value: float
    bound: float  # infinite while there is none
    noise: float
    divergent: bool = False


class History:
    def __init__(self, asked: float, outlook: Outlook, model: Model) -> None:
        self._asked, self._outlook, self._model = asked, outlook, model
        self._summaries: list[Summary] = []
        self._figures: dict[int, dict[str, float]] = {}  # by their grid's multiple of the first
        self._last: dict[str, float] = {}

    @property
    def has_enough(self) -> bool:
        return len(self._figures) >= FEWEST

    def start_again(self) -> None:
        """The grids to come are of another shape."""
        self._figures.clear()

    def add(self, solution: Solution, multiple: int) -> Assessment:
        self._summaries.append(solution.summary)
        self._last = self._figures[multiple] = figures_of(solution.summary)
        estimates = self._estimate_all(solution)
        estimates |= self._estimate_outputs(solution, estimates)
        scales = self._scales(solution, estimates)
        judged = {name: estimates[name] for name in scales if not estimates[name].divergent}
        shares = {name: _share(each, scales[name]) for name, each in judged.items()}
        unmet = [judged[name] for name, share in shares.items() if not share <= self._asked]
        enough, needed = self.has_enough, {*scales} if self._model.outputs else {"mean"}
        accuracy = self._record(estimates, reached=enough and needed <= {*judged} and not unmet)
        return Assessment(
            {name: estimate.value for name, estimate in estimates.items()},
            accuracy,
            worst=max(shares.values(), default=math.inf),
            hopeless=enough
            and solution.noise <= _OTHER_NOISE
            and all(each.bound <= _AT_NOISE * each.noise for each in unmet),
            notes=tuple(map(self._divergence_note, accuracy["divergent"])),
        )

    def _scales(self, solution: Solution, estimates: dict[str, _Estimate]) -> dict[str, float]:
        """Of the figures that must meet the accuracy."""
        summary = solution.summary
        if summary.outputs:
            own = {n: abs(each.value) for n, each in estimates.items() if n.startswith("outputs.")}
            return own | ({"t": summary.time["t"] - self._model.now} if summary.time else {})
        names = [*(probe_name(probe["at"]) for probe in summary.probes), "mean"]
        levels = {name: estimates[name] for name in names if not estimates[name].divergent}
        flows = {key: estimates[key] for key in map("outflow.{}".format, summary.outflow)}
        scales = dict.fromkeys(names, self._range_of_u(solution, levels))
        scales |= dict.fromkeys(flows, _largest(flows.values()) or solution.flow or 0.0)
        if summary.time:
            least, duration = _FADED * (solution.flow or 0.0), summary.time["t"] - self._model.now
            totals = {name: each for name, each in estimates.items() if name.startswith("total.")}
            scales |= dict.fromkeys(flows, max(_largest(flows.values()), least))
            scales |= dict.fromkeys(totals, max(_largest(totals.values()), least * duration))
            scales["t"] = duration
        entries = {
            name: each for name, each in estimates.items() if name.startswith("conductances.")
        }
        return scales | dict.fromkeys(entries, _largest(entries.values()))

    def _estimate_outputs(
        self, solution: Solution, found: dict[str, _Estimate]
    ) -> dict[str, _Estimate]:
        """From the figures as reported. One that rests on an infinite figure has no limit."""
        outputs = Outputs(self._model, Measured.of(solution.summary))
        values = {key: found[key].value for key in outputs.keys}
        lost = {key for key in values if found[key].divergent or key in solution.spikes}
        bounds = outputs.errors(values, {key: found[key].bound for key in values})
        noises = outputs.errors(values, {key: found[key].noise for key in values})
        limitless = outputs.errors(values, {key: math.inf if key in lost else 0 for key in values})
        earlier = [Outputs(self._model, Measured.of(s)).at(values) for s in self._summaries[-3:]]
        estimates = {}
        for name, value in outputs.at(values).items():
            # Areas and volumes have no bounds. Their errors are less than their last two changes.
            drift = max(abs(each[name] - value) for each in earlier)
            bound = bounds[name] + (drift if drift < math.inf else math.inf)
            noise = noises[name] + _SIZE_ROUNDING * abs(value)
            estimates[f"outputs.{name}"] = _Estimate(value, bound, noise, limitless[name] > 0)
        return estimates

    def _range_of_u(self, solution: Solution, judged: dict[str, _Estimate]) -> float:
        """The spike at a point source grows with the grid, so it counts only up to a limit."""
        body, first = solution.summary.body, self._summaries[0].body
        if not (any(self._outlook.spikes) and body and first):
            return solution.variation
        if all(self._outlook.spikes):
            return min(solution.variation, first["max"]["u"] - first["min"]["u"])
        values = [each.value for each in judged.values()]
        values += [body["mean"], (body["max"] if self._outlook.spikes[0] else body["min"])["u"]]
        return min(solution.variation, _SPIKE * (max(values) - min(values)))

    def _estimate_all(self, solution: Solution) -> dict[str, _Estimate]:
        summary = solution.summary
        names = {key: value for key, value in self._last.items() if not key.startswith("outputs.")}
        rounding, flow = _ROUNDING * abs(names["mean"]), solution.flow or 0.0
        entries = [abs(v) for row in summary.conductances.values() for v in row.values()]
        least = _LEAST_JOINT * flow / (solution.variation or math.inf)
        joint = max([*entries, least]) if entries else 0
        volume = summary.body["volume"] if summary.body else math.nan
        section = volume / float(max(nodes[-1] - nodes[0] for nodes in solution.nodes))

        duration = names.get("t", 0) - self._model.now
        last = summary.history[-1]["t"] if summary.history else math.nan
        ends_itself = last == names.get("t") and self._model.timing.until is not None

        def pick(name: str, of_u: float, of_flow: float, cells: int = max(summary.grid)) -> float:
            """A flux is a difference across one of the `cells`, so noise weighs more in it."""
            if name.startswith("conductances."):
                return joint * (1 if cells == 1 else _OTHER_NOISE)
            if name.startswith("flux("):  # the errors of steps in time are smooth
                return of_flow / section * (1 if summary.time else cells)
            if name == "t":
                return duration * of_u / (solution.variation or math.inf) * ends_itself
            if name.startswith("total."):
                return duration * of_flow
            return of_flow if _is_flow(name) else of_u

        if solution.flow is None and summary.converged and not (summary.unresolved or joint):
            errors = solution.variation + rounding, max(map(abs, summary.outflow.values()))
            return {n: _Estimate(names[n], pick(n, *errors), pick(n, *errors)) for n in names}
        tracked = summary.method == "multigrid" and not summary.nonlinear
        left = max(_MULTIGRID_NOISE if tracked else _OTHER_NOISE, solution.noise)
        noises, found = (left * solution.variation + rounding, left * flow), {}
        largest = max(*map(abs, summary.outflow.values()), flow / _INNER)
        limits = {}
        for name in names:
            scale = pick(name, solution.variation, largest, 1)
            found[name], limits[name] = self._estimate(name, pick(name, *noises), scale)
        # The flows are extrapolated all or none, which keeps their balance; so are conductances.
        groups = [
            [n for n in names if n.startswith(kind)]
            for kind in ("outflow.", "conductances.", "total.")
        ]
        for group in (*groups, *([n] for n in names if not any(n in each for each in groups))):
            if _widest(limits[name] for name in group) < _widest(found[name] for name in group):
                found |= {name: limits[name] for name in group}
        return {
            name: each._replace(
                bound=each.bound + _PEAK_SAFETY * solution.gaps.get(name, 0)
                if name not in solution.spikes
                else math.inf,
            )
            for name, each in found.items()
        }

    def _record(self, estimates: dict[str, _Estimate], reached: bool) -> Accuracy:
        def bound(name: str) -> float:
            return estimates[name].bound if estimates[name].bound < math.inf else math.nan

        summary, own = self._summaries[-1], self._last
        accuracy = Accuracy(
            asked=self._asked,
            reached=reached,
            probes=tuple(bound(probe_name(probe["at"])) for probe in summary.probes),
            mean=bound("mean"),
            outflow={name: bound(f"outflow.{name}") for name in summary.outflow},
            regions={name: bound(f"regions.{name}") for name in summary.regions},
            fluxes=tuple(
                tuple(bound(flux_name(probe["at"], axis)) for axis in range(len(summary.grid)))
                for probe in summary.probes
            ),
            min=bound("min."),
            max=bound("max."),
            region_extremes={
                name: {end: bound(f"{end}.regions.{name}") for end in ("min", "max")}
                for name in summary.regions
            },
            surfaces={
                name: {part: bound(key) for part, key in surface_keys(name).items() if key in own}
                for name in summary.surfaces
            },
            outputs={name: bound(f"outputs.{name}") for name in summary.outputs},
            conductances=conductances_from(summary, {key: bound(key) for key in estimates}),
            extrapolated=tuple(n for n, each in estimates.items() if abs(each.value - own[n]) > 0),
            divergent=tuple(
                n
                for n, each in estimates.items()
                if each.divergent and not n.startswith(("surfaces.", *_READ_OFF))
            ),
            rungs=tuple(
                Rung(grid=each.grid, iterations=each.iterations, seconds=sum(each.seconds.values()))
                for each in self._summaries
            ),
        )
        return {**accuracy, "t": bound("t")} if summary.time else accuracy

    def _series(self, name: str) -> Series:
        known = {
            n: each[name]
            for n, each in self._figures.items()
            if not math.isnan(each.get(name, math.nan))
        }
        return Series([1 / multiple for multiple in known], [*known.values()])

    def _estimate(self, name: str, noise: float, scale: float) -> tuple[_Estimate, _Estimate]:
        """The last value, and the extrapolated one."""
        last, series, value = self._summaries[-1], self._series(name), self._last[name]
        unknown = _Estimate(value, math.inf, noise, name in self._outlook.infinite)
        if unknown.divergent or last.unresolved or not last.converged or math.isnan(value):
            return unknown, unknown
        best = min(self._outlook.best, FIRST_ORDER if name.startswith(_READ_OFF) else math.inf)
        cells = min(last.grid)
        stepped = self._outlook.thinnest * cells < _THIN
        best = min(best, _WITHIN) if stepped and name.startswith(("regions.", *_READ_OFF)) else best
        slow = min(best, self._outlook.slow)
        if diverges(series, noise, slow) or (
            name.startswith(("outflow.", "conductances.")) and oscillates(series, scale)
        ):
            return unknown._replace(divergent=True), unknown._replace(divergent=True)
        bound = error_bound(series, noise, slow)
        if contact := self._outlook.contact * scale:  # it may hide, but then it is small
            bound = min(bound, error_bound(series, noise + contact, best))
        limit, around = bounded_limit(series, noise, self._outlook.scatter)
        around = max(around, abs(limit - value) / _MOST_GAIN[name.startswith(_READ_OFF)])
        shifted = bound + abs(limit - value)
        around = min(around, shifted) if self._outlook.best == SECOND_ORDER else shifted
        floor = _STEPS * scale / cells if stepped else 0.0
        bound, around = max(bound, floor), max(around, floor)
        return _Estimate(value, bound, noise), _Estimate(limit, around, noise)

    def _divergence_note(self, name: str) -> str:
        seen = ", ".join(f"{value:.5g}" for value in self._series(name).values[-4:])
        reason = self._outlook.infinite.get(name, f"on the last grids it was {seen}")
        label = (
            name.replace("outflow.", "the outflow through ")
            .replace("total.", "the total through ")
            .replace("regions.", "the mean in ")
            .replace("outputs.", "the output ")
        )
        return (
            f"{label} does not converge, so it has no bound and its value means nothing: {reason}"
        )


def figures_of(summary: Summary) -> dict[str, float]:
    listed = list_figures(Measured.of(summary))
    return {key: figure.value for key, figure in listed.items()}


def _is_flow(name: str) -> bool:
    return name.startswith("outflow.")


def _widest(estimates: Iterable[_Estimate]) -> float:
    return max((each.bound for each in estimates if not each.divergent), default=math.inf)


def _largest(estimates: Iterable[_Estimate]) -> float:
    """Of those that can be told from zero."""
    return max((abs(each.value) for each in estimates if abs(each.value) > each.bound), default=0.0)


def _share(estimate: _Estimate, scale: float) -> float:
    """A solution that is constant to rounding has no scale, and no error to speak of."""
    if scale <= estimate.noise:
        return 0.0 if estimate.bound <= _AT_NOISE * estimate.noise else math.inf
    return estimate.bound / scale
