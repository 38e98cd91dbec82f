"""A run in time: choosing its steps, landing on its breaks and reports, and ending it."""

import bisect
import math
from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np

from ...assemble.assembly import Assembly
from ...course import margin
from ...errors import InputError
from ...linear.equation import Answer, Start, write_start
from ...linear.monitor import Monitor
from ...measure.measures import Figures
from ...parallel.layout import Array
from ...plan import Plan
from ..loop import Loop, Record
from .implicit import Implicit
from .log import Log
from .pace import Pace
from .stage import Balanced, Stages
from .start import assemble_first, first_state, first_values, note_source, stored_values
from .stepper import State, Stepper, Unsolved

_STRETCH = 1.05  # a step may be so much longer, to land
_INSTANT = 1e-5  # of the step to come: the first try at a step of Euler's, after a break
_JOLTS, _SHORTER = 8, 0.01  # how many tries there are, and how much shorter each is
_ALIKE = 0.05  # of their rates of storing: two such steps that differ by less have missed nothing
_STILL = 0.01  # of the error allowed: the mean by which such a step may move u
_FIRST_MOVE = 0.2  # of the range of u: what the first step after a break aims to move any node
_FORESEEN = 0.01  # of the range that a rejected step reached: errors far below it do not matter
_FRONT = 0.08  # of the fall of u over a cell at a melting front: an error that the grid has anyway
# Below this Stefan number, u all but jumps as a front passes a node, and only Euler's steps follow
# it without ringing. They also take over after so many failures, and melt so much of a box at most.
_STEFAN, _TRIES, _MELTED = 0.25, 2, 0.6
_FED = 0.1, 0.01  # of the heat that flows: how much its feed may change in one; before a report
_FIXED_TOL = 1e-3  # a fixed step is divided, right after a break, to keep its error below this
_NOISE = 1e-13  # of u
_VANISHED, _FAILURES, _HUGE = 1e-13, 40, 1e100  # of the time elapsed; in a row; of u
_LOCATED, _SEARCHES = 1e-6, 40  # of its change over the step: how closely `until` is met
_APPROACH = 1.5  # times the step at which, at its present rate, `until` would come to hold
_CREEP = 0.5  # of the last step: the least to which that shortens the next


class _Ended(Exception):
    """The run can go no further."""

    def __init__(self, stop: str, *notes: str) -> None:
        self.stop, self.notes = stop, notes


class TimeLoop:
    record: Record | None = None

    def __init__(self, plan: Plan) -> None:
        assert plan.course and plan.model.time
        self._plan, self._course, self._time = plan, plan.course, plan.model.time
        self.assembly: Assembly = assemble_first(plan)
        self.nonlinear = plan.model.nonlinear or len(self._time.stores) > 1
        self._pace = Pace(steady=not any(store.melts for store in self._time.stores))
        self._foreseen, self._break = 0.0, plan.course.start
        self._figures: Figures | None = None  # of the last step

    @property
    def steps(self) -> int:
        return self._stages.count

    def raised(self, offsets: Mapping[str, float]) -> Loop:
        raise NotImplementedError("conductors float within each stage")

    def start_from(self, u: Start | None) -> None:
        plan, grid = self._plan, self.assembly.grid
        if u is None:
            values, mixed = first_values(plan, grid)
        else:
            write_start(u, block := grid.layout.empty()[grid.layout.owned])
            values, mixed = stored_values(grid, block, self._course.before), None
        duration = self._course.end - self._course.origin
        self._heat, first, self._notes = first_state(self.assembly, values, mixed, duration)
        self._notes += note_source(self._course, grid)
        implicit = Implicit(self.assembly.network, plan.method, plan.direct, bool(self._heat.melts))
        self._stages = Stages(self._heat, implicit, first)
        self._log = Log(plan, self._course, self._heat, first)
        self._state, self._t = State(0.0, first, self._log.ledger), self._course.start
        self._log.low, self._log.high = self._range(first)

    def solve(self, tol: float, monitor: Monitor) -> Answer:
        self._stepper = Stepper(self._stages, self._state.now, tol, monitor)
        try:
            if monitor.stop:
                raise _Ended(monitor.stop)
            for low, high in pairwise((self._course.start, *self._course.breaks, self._course.end)):
                self._march(float(low), float(high), monitor)
        except _Ended as end:
            return self._conclude(end.stop, *end.notes)
        if self._time.until is not None:
            self._notes.append(f"{self._time.place}.until: did not come to hold before the end")
        return self._conclude("")

    def _conclude(self, stop: str, *notes: str) -> Answer:
        """With no `stop`, the run is over, and ends as its last solve did."""
        now = self._state.now
        self.assembly = now.as_steady()
        self.record = self._log.record(self._state, self._t, not stop)
        rounded = () if stop else now.answer.notes
        answer = now.answer._replace(parts=[now.levels[0]], notes=(*self._notes, *notes, *rounded))
        return answer._replace(stop=stop or answer.stop)

    def _march(self, low: float, high: float, monitor: Monitor) -> None:
        """From one break to the next."""
        first, last, self._break = low + margin(low), high - margin(high), low
        if self._time.stepwise:  # all the stages then share one assembly
            first = last = (low + high) / 2
        self._stepper.clock = lambda elapsed: min(max(low + elapsed, first), last)
        for number, (goal, reports) in enumerate(self._landings(low, high)):
            if not number:
                self._restart(goal - low)
            while self._t < goal:
                before = self._state
                self._step(goal, reports or goal == self._course.end, fresh=not number)
                self._log.steps += self._t == goal or not self._course.step
                self._watch(before)
                if reports and self._t == goal:
                    self._report()
                if self._t < self._course.end:
                    snapshot = lambda: self._conclude("checkpoint")  # noqa: E731
                    monitor.pause(snapshot, self._t, self._course.end, self._log.steps)
                if monitor.stop:
                    raise _Ended(monitor.stop)

    def _landings(self, low: float, high: float) -> Iterator[tuple[float, bool]]:
        """The times after one break up to the next, and whether each is reported."""
        course, t = self._course, low
        reports, peaks = (
            each[each.searchsorted(low, "right") : each.searchsorted(high, "right")].tolist()
            for each in (course.reports, course.peaks)
        )
        for goal in sorted({*reports, *peaks, high}):
            while step := course.step:
                t = course.origin + step * (math.floor((t - course.origin) / step + _INSTANT) + 1)
                if t > goal - _INSTANT * step:
                    break
                yield t, False
            yield (t := goal), goal in course.reports

    def _report(self) -> None:
        self._state = self._state._replace(ledger=self._state.ledger.close())
        self._log.report(self._state, self._t)

    def _restart(self, gap: float) -> None:
        """Two instants of Euler's: one takes up the jump, and one shows the slopes after it."""
        old = self._state._replace(elapsed=0.0)
        starts, dt = self._t == self._course.start, _INSTANT * min(self._pace.h, gap)
        for tries in range(1, _JOLTS + 1):
            try:
                new = self._stepper.jolt(first := self._stepper.jolt(old, dt), dt)
            except (InputError, Unsolved) as error:
                if isinstance(error, InputError) and starts and self._stages.slack:
                    raise
                self._give_up(error, hopeless=tries == _JOLTS)
            else:
                if tries == _JOLTS or self._is_instant(first.now, new.now, dt):
                    break
            dt *= _SHORTER
        self._state, (low, high) = new, self._range(new.now)
        self._log.low, self._log.high = low, high
        # The slopes are good for no longer a step than this, since they come from rounded values.
        self._pace.restart(dt / _INSTANT)
        fastest = self._largest(new.now.assembly.network.clear(new.now.slopes[0].copy()))
        if 0 < dt * fastest < _STILL * (high - low):  # the range is then not just these steps' own
            self._pace.h = min(self._pace.h, _FIRST_MOVE * (high - low) / fastest)
        self._figures = figures = self._log.note_step(new, self._t)
        if starts and not self._course.before:
            self._log.write_row(figures)
            if self._t in self._course.reports:
                self._report()
        if self._log.margin(figures) >= 0:
            raise _Ended("", *[f"{self._time.place}.until: holds from the start"] * starts)

    def _is_instant(self, first: Balanced, second: Balanced, dt: float) -> bool:
        """Whether two steps of Euler's have stored heat alike, or next to none."""
        network, heat = second.assembly.network, self._heat
        capacity = heat.capacity(second.weights, heat.read(second.levels[0], second.spread))
        parts = first.storing(), second.storing() - first.storing(), capacity
        rate, change, whole = (network.layout.total(network.clear(np.abs(x))) for x in parts)
        return change <= _ALIKE * rate or dt * rate <= _STILL * self._allowed(second) * whole

    def _step(self, goal: float, exact: bool, fresh: bool) -> None:
        """One step towards the goal, however many attempts it takes."""
        state, course, cause = self._state, self._course, None
        left = goal - self._break - state.elapsed
        span = self._log.high - self._log.low
        front = self._fall(state.now, state.now) > course.tol * span
        for failures in range(_FAILURES + 1):
            self._log.rejected += bool(failures)
            lands = _STRETCH * self._pace.h >= left
            h = left if lands else min(self._pace.h, left / 2)
            if (not lands and h <= _VANISHED * state.elapsed) or failures == _FAILURES:
                self._give_up(cause, hopeless=True)
            allowed = self._allowed(state.now, state.now)
            try:
                if front and (span < _STEFAN * self._heat.rise or failures >= _TRIES):
                    if crept := self._creep(h, bool(lands) and exact):
                        self._state = crept
                        break
                    continue
                now, errors = self._stepper.attempt(state, h, allowed, lands and exact)
                excess = self._largest(errors) / (self._allowed(now, state.now) or math.ulp(0))
            except (InputError, Unsolved) as error:
                self._give_up(cause := error, hopeless=False)
                self._pace.fail(h)
                continue
            if course.step:
                excess *= fresh * course.tol / max(_FIXED_TOL, course.tol)
            if excess <= 1:
                self._pace.take(h, excess)
                self._state = self._stepper.accept(state, h, now)
                break
            low, high = self._range(now)
            if not failures:  # a step that ends in a pulse overstates it, so the latest counts
                self._foreseen = _FORESEEN * (high - low) * (high - low < _HUGE)
            self._pace.fail(h, excess if excess > 1 else math.inf)
        self._t = (
            goal if lands else min(self._break + self._state.elapsed, np.nextafter(goal, -math.inf))
        )
        self._log.low, self._log.high = self._range(self._state.now)
        if self._log.high - self._log.low > _HUGE:
            self._give_up(None, hopeless=True)

    def _creep(self, h: float, exact: bool) -> State | None:
        """A step of Euler's, unless it takes a front, u or the feed too far."""
        old = self._state.now
        state = self._state._replace(now=old._replace(spread=self._heat.spread(old.levels[0])))
        new = self._stepper.jolt(state, h, 0.0 if exact else self._allowed(old, old))
        network, fall = old.assembly.network, max(self._fall(new.now, old), self._fall(old, old))
        changes = [*map(np.subtract, new.now.levels, old.levels)]
        for number in self._heat.melts:  # a box with little of that latent heat may pass it at once
            changes[number] *= old.weights[number] > fall * old.weights[0]
        moves = [self._largest(network.clear(each)) for each in changes]
        excess = max(moves[0] / fall, *(moves[n] / _MELTED for n in self._heat.melts))
        if not self._time.stepwise and (fed := abs(new.now.feed() - old.feed())):
            flow = abs(old.feed()) + network.layout.total(np.abs(new.now.storing()))
            excess = max(excess, fed / (flow + fed) / _FED[exact])
        self._pace.follow(h, excess)
        return new if excess <= 1 else None

    def _watch(self, before: State) -> None:
        """After a step: write its row, and end within it if `until` has come to hold."""
        figures, h = self._log.note_step(self._state, self._t), self._state.elapsed - before.elapsed
        if self._log.margin(figures) < 0:
            h, figures = self._look_within(before, h, figures)
        margin, earlier = self._log.margin(figures), self._log.margin(self._figures)
        if margin >= 0:
            self._log.write_row(self._locate(before, h, earlier, margin) or figures)
            raise _Ended("")
        self._log.write_row(figures)
        if margin > earlier > -math.inf and not self._course.step:  # it may hold only for a moment
            self._pace.h = min(
                self._pace.h, h * max(_APPROACH * margin / (earlier - margin), _CREEP)
            )
        self._figures = figures

    def _look_within(
        self, before: State, h: float, figures: Figures | None
    ) -> tuple[float, Figures | None]:
        """The last step and its figures, cut short if `until` has held for only a part of it."""
        known = [(0.0, self._figures), (h, figures)]
        for _ in range(_SEARCHES):
            spans = ((a, b, self._log.glimpse(f, g)) for (a, f), (b, g) in pairwise(known))
            part = next((a + share * (b - a) for a, b, share in spans if share), None)
            if not part or not (trial := self._retake(before, part)):
                break
            if self._log.margin(trial[-1]) >= 0:
                self._state, self._t, figures = trial
                return part, figures
            bisect.insort(known, (part, trial[-1]), key=lambda each: each[0])
        return h, figures

    def _retake(self, before: State, h: float) -> tuple[State, float, Figures | None] | None:
        """The last step with another length: its outcome, time and figures, unless it fails."""
        try:
            now = self._stepper.attempt(before, h, self._allowed(before.now), True)[0]
        except (InputError, Unsolved):
            return None
        state, t = self._stepper.accept(before, h, now), self._break + before.elapsed + h
        return state, t, self._log.note_step(state, t)

    def _locate(self, before: State, h: float, below: float, above: float) -> Figures | None:
        """Take the last step again, to where `until` just holds, by the Illinois rule."""
        below = max(below, -above / _LOCATED)
        near, ends, found = _LOCATED * (above - below), [0.0, h], None
        misses, last = [below - near / 2, above - near / 2], None
        for _ in range(_SEARCHES):
            h = min(ends[0] + (ends[1] - ends[0]) * misses[0] / (misses[0] - misses[1]), ends[1])
            if not (trial := self._retake(before, h)):
                break
            if holds := (margin := self._log.margin(trial[-1])) >= 0:
                self._state, self._t, found = trial
            if (holds and margin <= near) or ends[1] - ends[0] <= _LOCATED * h:
                break
            misses[not holds] /= 1 + (holds == last)
            ends[holds], misses[holds], last = h, max(margin, below) - near / 2, holds
        return found

    def _give_up(self, error: Exception | None, hopeless: bool) -> None:
        """Ends the run if it must. A shorter step may avoid any fault but an interruption."""
        if isinstance(error, Unsolved) and error.stop in ("interrupted", "max-iter"):
            raise _Ended(error.stop)
        if isinstance(error, InputError):
            self._stages.slack = self._course.tol
        if not hopeless:
            return
        now = self._state.now
        size, rate = (self._largest(x * self._heat.in_body) for x in (now.levels[0], now.slopes[0]))
        grown = 2 * size > max(self._log.high, -self._log.low)
        cause = "u blows up" if grown else "u turns abruptly"
        cause += f": its size is {size:.3g}, and it changes by {rate:.3g} in unit time"
        soars = grown and rate * self._state.elapsed > size / _INSTANT
        if error and "too large" not in str(error) and not soars:
            cause = str(error)
        raise _Ended(
            "divergence", f"the steps shrink to nothing at t = {self._t:.9g}, since {cause}"
        )

    def _range(self, now: Balanced) -> tuple[float, float]:
        """Of u over the run so far, and this state."""
        low, high = self._heat.extremes(now.levels[0])
        return min(low, self._log.low), max(high, self._log.high)

    def _allowed(self, now: Balanced, before: Balanced | None = None) -> float:
        """The error in u of a step to this state."""
        low, high = self._range(now)
        allowed = max(self._course.tol * max(high - low, self._foreseen), _NOISE * max(high, -low))
        return max(allowed, _FRONT * self._fall(now, before)) if before else allowed

    def _fall(self, now: Balanced, before: Balanced) -> float:
        """Of u over one cell, where it melts in a step. A front that the grid resolves has less."""
        largest = 0.0
        for number, melt in self._heat.melts.items():
            parts = now.levels[number], before.levels[number]
            front = (np.maximum(*parts) > 0) & (np.minimum(*parts) < 1) & (now.weights[number] > 0)
            fall = self._largest(self._heat.spread(now.levels[0], steepest=True) * front)
            largest = max(largest, fall * min(fall / melt.width, 1) ** 2)
        return largest

    def _largest(self, values: Array) -> float:
        layout = self.assembly.grid.layout
        own = values[layout.owned]
        return layout.world.max(float(max(own.max(initial=0), -own.min(initial=0))))
