"""The course of a run in time: where it starts, lands and reports, and what it keeps."""

import math
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .errors import InputError
from .formulas.compiled import Formulas
from .formulas.landmarks import find_landmarks
from .model import JUMP, PEAK, Model
from .options import Settings
from .parallel.layout import Array
from .parallel.world import World
from .sets import distinct
from .values import list_times, misplaced_time

_SAME = 1e-13  # of a time: far more than rounding leaves of a jump's place
_APART = 8  # times that: nearer times are one
_ASIDE_TOL = 1e-3  # of a run that only checks another's figures to 2%
_PER_ACCURACY = 0.1  # the tolerance on the first grid of a ladder, over the accuracy
_LEAST_TOL = 1e-11
_SERIES = ".npz", ".pvd"  # the formats that hold frames


class Course(NamedTuple):
    start: float
    end: float
    origin: float  # the spec's start, from which `every` and `step` count
    reports: Array  # from the start to before the end
    breaks: Array  # between the two: where a formula or its slope jumps
    peaks: Array  # where one may have a narrow peak
    freshest: tuple[float, float]  # the report that comes soonest after a jump, and how soon
    tol: float
    step: float | None
    source: Path | None  # a result to start from
    before: Mapping[str, Any]  # its summary, if the run goes on from that
    history: Path | None = None
    frames: Path | None = None  # the folder for them, if they are kept

    def aside(self) -> "Course":
        """That of a run which only checks this one."""
        kept = self.reports[self.reports == self.freshest[0]]
        return self._replace(reports=kept, tol=max(self.tol, _ASIDE_TOL), history=None, frames=None)

    def refined(self, accuracy: float, multiple: int) -> "Course":
        """For a grid of the ladder. The errors of time then fall with those of space."""
        tol = max(min(self.tol, _PER_ACCURACY * accuracy) / multiple, _LEAST_TOL)
        return self._replace(tol=tol, step=self.step and self.step / multiple)

    def check_room(self, world: World, nodes: int) -> None:
        """Each frame is on the disk twice while the result is written. Collective."""
        count, complaint = len(self.reports) + len(self.before.get("history") or ()), None
        if self.frames and self.frames.is_dir():
            needed, free = 16 * nodes * count, shutil.disk_usage(self.frames).free
            if needed > free:
                complaint = (
                    f"time: {count:,} frames need {needed / 1e9:,.1f} GB, and the disk of "
                    f"{self.frames} has {free / 1e9:,.1f} GB free. Report less often"
                )
        world.refuse(complaint)


def margin(t: float) -> float:
    """A formula is taken so far from a jump at t, to be sure of the side."""
    return _SAME * abs(t) + 1e-100


def plan_course(formulas: Formulas, model: Model, settings: Settings, world: World) -> Course:
    """Collective."""
    time = model.timing
    numbers, report = list_times(time, model.parameters)
    given = {"step": settings.step, "tol": settings.step_tol}
    numbers |= {key: value for key, value in given.items() if value}
    if fault := misplaced_time(numbers, report):
        raise InputError(f"{'step' if fault[0] == 'step' else 'step-tol'}: {fault[1]}")
    origin, end, before = numbers["start"], numbers["end"], _read_before(settings, world)
    start = before["time"]["t"] if before else origin
    if not origin <= start < end - _APART * margin(end):
        raise InputError(
            f"cannot go on from {settings.start}: it has reached t = {start:.12g}, and this run "
            f"goes from {origin:.12g} to {end:.12g}. Give 'time' a later end"
        )
    if every := numbers.get("every"):
        counts = range(1, math.ceil((end - origin) / every))
        report = [float(f"{origin + n * every:.15g}") for n in counts]  # 0.3, and not 3 × 0.1
    reports = distinct(np.clip(report, origin, end))
    reports = reports[(reports > start) if before else (reports >= start)]
    reports = reports[reports < end - _APART * margin(end)]
    places, kinds = find_landmarks(formulas, time.moments, len(model.domain), start, end)
    breaks = _merge(places[kinds != PEAK], np.r_[start, reports, end])
    jumps = np.r_[start, _merge(places[kinds == JUMP], np.r_[start, breaks, end])]
    later = np.r_[reports[reports > start], end]
    lags = later - jumps[jumps.searchsorted(later) - 1]
    folder = Path(tempfile.gettempdir()) if settings.frames else None
    if settings.output and settings.output.suffix.lower() in _SERIES:
        folder = settings.output.absolute().parent
    return Course(
        start=start,
        end=end,
        origin=origin,
        reports=reports,
        breaks=breaks,
        peaks=_merge(places[kinds == PEAK], distinct(np.r_[start, reports, breaks, end])),
        freshest=(float(later[lags.argmin()]), float(lags.min())),
        tol=numbers["tol"],
        step=numbers.get("step"),
        source=settings.start,
        before=before,
        history=settings.history,
        frames=folder,
    )


def check_settings(model: Model, settings: Settings) -> None:
    """Refuses those that need time, or that it rules out."""
    if not model.time:
        series = settings.output and settings.output.suffix.lower() == ".pvd"
        needs = {"history": settings.history, "step": settings.step, "step-tol": settings.step_tol}
        for name in (name for name, given in (*needs.items(), ("output", series)) if given):
            what = "a .pvd is a series in time" if name == "output" else "it is for a run in time"
            raise InputError(f"{name}: {what}, and the spec has no 'time'")
    elif settings.conductances:
        raise InputError("conductances: they belong to a steady problem; leave out 'time'")
    elif settings.accuracy and settings.start:
        raise InputError("accuracy: bounds in time need the whole run; leave out --start")
    elif settings.history and settings.history == settings.output:
        raise InputError("--history and --output name the same file")


def _merge(times: Array, known: Array) -> Array:
    """Those strictly between the known ones' ends. One that all but equals another becomes it."""
    near = _APART * _SAME * np.abs(times)
    nearest = known[np.searchsorted((known[1:] + known[:-1]) / 2, times)]
    times = np.where(np.abs(times - nearest) <= near, nearest, times)
    return times.compress((np.diff(times, prepend=known[0]) > near) & (times < known[-1]))


def _read_before(settings: Settings, world: World) -> Mapping[str, Any]:
    """Empty unless there is a result to start from, and it has a time."""
    if settings.history:
        from .io.output import check_output

        check_output(world.comm, settings.history, [".csv"])
    if not settings.start:
        return {}
    from .io.restart import read_meta

    meta = read_meta(world.comm, settings.start)
    return meta if meta.get("time") else {}
