"""What a run keeps as it goes: the figures and frames of its reports, and a row for each step."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from ...course import Course
from ...errors import SetupError
from ...io.frames import Frames
from ...measure.fluxes import flux_field
from ...measure.listing import list_figures
from ...measure.measures import Figures, measure
from ...measure.outputs import Outputs, name_figures
from ...measure.solved import Past, Solved, complete
from ...measure.summary import Moment, Summary, Time
from ...parallel.layout import Array
from ...plan import Plan
from ..loop import Record
from .heat import Heat, weigh
from .ledger import Ledger
from .stage import Balanced
from .start import hidden_values
from .stepper import State

_UNTIL = "until?"  # no output has such a name
_NUDGE, _NARROWINGS = 1e-6, 60  # of a step, to see which way `until` is going; each by a third
_STILL = 1e-6  # of the heat held: the least that counts as moved, or the balance would be rounding


class Log:
    def __init__(self, plan: Plan, course: Course, heat: Heat, first: Balanced) -> None:
        self._plan, self._course, self._heat, self._first = plan, course, heat, first
        self._grid, before = first.assembly.grid, course.before
        summary = Summary.from_json(before) if before else None
        time = summary.time if summary else None
        self.steps, self.rejected = (time["steps"], time["rejected"]) if time else (0, 0)
        state = before.get("state") or {}
        self._moved, self._lost = state.get("moved", 0.0), state.get("lost", 0.0)
        self.low, self.high = state.get("range", (math.inf, -math.inf))  # of u so far
        surfaces = summary.surfaces.items() if summary else ()
        self.ledger = Ledger({name: each.get("total", 0.0) for name, each in surfaces})
        self._history: list[Moment] = [*(summary.history or ())] if summary else []
        if self._history and not state.get("reported", True):  # it only stopped there
            self._history.pop()
        self._reports: list[Figures] = []
        self._fresh: Solved | None = None
        self._frames = self._take_frames() if course.frames else None
        self._rows: list[str] | None = None  # the names of the columns, once there are any

    def read(self, state: State, t: float) -> Solved:
        """Collective."""
        ledger, solved = state.ledger.close(), complete(state.now.as_steady(), state.now.levels[:1])
        return solved._replace(past=self._past(ledger, t))

    def note_step(self, state: State, t: float) -> Figures | None:
        """Its figures, if `until` or a file needs those of every step."""
        time = self._plan.model.timing
        if time.until is None and not self._course.history:
            return None
        return measure(self.read(state, t), sharpen=not self._plan.accuracy, whole=False)

    def margin(self, figures: Figures | None) -> float:
        """By how much `until` holds. It is negative until then."""
        return self._margins(figures, figures)(0)

    def glimpse(self, before: Figures | None, after: Figures | None) -> float | None:
        """A part of the way at which `until` holds in passing, if the figures change evenly."""
        margin, low, high = self._margins(before, after), 0.0, 1.0
        if not (margin(_NUDGE) > margin(0) and margin(1 - _NUDGE) > margin(1)):
            return None
        for _ in range(_NARROWINGS):
            first, second = (2 * low + high) / 3, (low + 2 * high) / 3
            low, high = (first, high) if margin(first) < margin(second) else (low, second)
        return low if margin(low) >= 0 else None

    def _margins(self, before: Figures | None, after: Figures | None) -> Callable[[float], float]:
        until = self._plan.model.timing.until
        if until is None or not before or not after:
            return lambda _: -math.inf
        outputs = Outputs(self._plan.model, after.measured, **{_UNTIL: until})
        old, new = _values(before), _values(after)

        def margin(part: float) -> float:
            values = {key: old[key] + part * (new[key] - old[key]) for key in outputs.keys}
            found = outputs.at(values)[_UNTIL]
            return -math.inf if math.isnan(found) else found

        return margin

    def write_row(self, figures: Figures | None) -> None:
        if not (path := self._course.history) or not figures or self._plan.world.rank:
            return
        values, named = _values(figures), name_figures(self._plan.model, figures.measured)
        row = {name: factor * values[key] for name, (key, factor) in named.items() if key}
        row |= figures.measured.outputs
        try:
            if self._rows is None:
                self._rows = [*row]
                path.write_text("".join(self._earlier_rows(",".join(row) + "\n")), "utf-8")
            with path.open("a", encoding="utf-8") as file:
                print(
                    *(repr(float(row.get(name, "nan"))) for name in self._rows), sep=",", file=file
                )
        except OSError as error:
            raise SetupError(f"cannot write {path}: {error.strerror or error}") from error

    def report(self, state: State, t: float) -> None:
        solved = self.read(state, t)
        figures = measure(solved, sharpen=not self._plan.accuracy, whole=False)
        if self._frames:
            axes = self._grid.layout.axes if self._plan.flux else ()
            flux = [solved.block(flux_field(solved, axis)).values for axis in axes]
            self._frames.add(t, [figures.block.values, *flux])
        self._history.append(figures.measured.moment())
        if self._plan.accuracy:
            self._reports.append(figures._replace(block=figures.block._replace(values=np.empty(0))))
        if t == self._course.freshest[0]:
            self._fresh = solved

    def record(self, state: State, t: float, ended: bool) -> Record:
        """`ended` says that the run is over, and has not just been stopped. Collective."""
        ledger, grid, layout = state.ledger.close(), self._grid, self._grid.layout
        rises = map(np.subtract, self._true_levels(state.now), self._first.levels)
        change = weigh(state.now.weights, rises)
        stored, shifted = (
            grid.model.revolution * layout.total(x) for x in (change, np.abs(change))
        )
        # With a c that follows t, the heat in a body is no function of its u.
        lost = self._lost + (ledger.stored if self._heat.timed else stored) - ledger.gained
        moved = self._moved + (abs(ledger.passed) + shifted) / 2
        held = layout.total(np.abs(weigh(state.now.weights, state.now.levels)))
        balance = abs(lost) / (max(moved, _STILL * grid.model.revolution * held) or math.inf)
        time = Time(t=t, steps=self.steps, rejected=self.rejected, balance=balance)
        reported = bool(self._history) and self._history[-1]["t"] == t
        solved, kept = self.read(state, t), len(self._history) - reported
        shown = solved.grid.body.blank(solved.u, solved.grid.body.present)
        private = hidden_values(grid, state.now.levels[0], shown, self._heat.in_body)
        private |= {"moved": moved, "lost": lost, "range": (self.low, self.high)}
        return Record(
            past=self._past(ledger, t)._replace(fresh=None if reported else self._fresh),
            time=time,
            history=self._history[:kept],
            reports=self._reports[:kept],
            frames=self._frames,
            state=private | {"reported": ended or reported},
        )

    def _true_levels(self, now: Balanced) -> Sequence[Array]:
        """Those of its u, and not the linearised ones that the steps carry."""
        return (
            now.levels if now is self._first else self._heat.read(now.levels[0], now.spread).values
        )

    def _past(self, ledger: Ledger, t: float) -> Past:
        flow = abs(ledger.passed) / 2 / (t - self._course.start) if t > self._course.start else 0.0
        totals = defaultdict(float, ledger.totals)
        return Past(t, t - self._course.origin, totals, max(self.high - self.low, 0), flow)

    def _earlier_rows(self, header: str) -> list[str]:
        """A run that goes on keeps those of the run before it, up to its own start."""
        path = self._course.history
        assert path
        lines = []
        if self._course.before and path.exists():
            lines = path.read_text("utf-8", "replace").splitlines(keepends=True)
        rows = (line for line in lines[1:] if line.endswith("\n")) if lines[:1] == [header] else ()
        return [header, *(row for row in rows if float(row.split(",")[0]) <= self._course.start)]

    def _take_frames(self) -> Frames:
        """With those of the result from which the run goes on."""
        grid, course = self._grid, self._course
        assert course.frames
        present = complete(self._first.assembly, self._first.levels[:1]).block(grid.body.present)
        frames = Frames(course.frames, present.ranges)
        if course.before and course.source:
            from ...io.restart import read_frames

            nodes, times = [axis.nodes for axis in grid.axes], {each["t"] for each in self._history}
            for t, u in read_frames(grid.layout.world.comm, course.source, nodes, present.ranges):
                if t in times:
                    frames.add(t, [np.where(present.values, u, np.nan)])
        return frames


def _values(figures: Figures) -> dict[str, float]:
    return {key: figure.value for key, figure in list_figures(figures.measured).items()}
