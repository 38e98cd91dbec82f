"""Bounds for all the reporting times of a run, each of which has a history of grids of its own."""

from dataclasses import replace
from typing import cast

from ...measure.listing import Measured, with_figures
from ...measure.summary import Accuracy, Bounds, Solution, Summary
from ...model import Model
from .history import Assessment, History
from .outlook import Outlook


class Histories:
    """A steady problem has only the last of them."""

    def __init__(self, asked: float, outlook: Outlook, model: Model) -> None:
        self._given = asked, outlook, model
        self._last, self._earlier = History(*self._given), dict[float, History]()

    @property
    def has_enough(self) -> bool:
        return self._last.has_enough

    def start_again(self) -> None:
        for each in (self._last, *self._earlier.values()):
            each.start_again()

    def add(self, solution: Solution, multiple: int) -> tuple[Summary, Assessment]:
        """The summary has the reported values and their bounds. The assessment is of all times."""
        last = self._last.add(solution, multiple)
        summary = with_figures(solution.summary, last.values)
        every, entries = [], []
        for moment in solution.moments:
            t = Measured.of(moment.summary).t or 0.0
            history = self._earlier.setdefault(t, History(*self._given))
            every.append(history.add(moment, multiple))
            entries.append(Measured.of(with_figures(moment.summary, every[-1].values)).moment())
        every.append(last)
        unmet = [each for each in every if not each.accuracy["reached"]]
        accuracy: Accuracy = {**last.accuracy, "reached": not unmet}
        if summary.time:
            accuracy["history"] = tuple(_bounds_alone(each.accuracy) for each in every)
            summary = replace(summary, history=(*entries, Measured.of(summary).moment()))
        whole = last._replace(
            accuracy=accuracy,
            worst=max(each.worst for each in every),
            hopeless=all(each.hopeless for each in unmet),
        )
        return replace(summary, accuracy=accuracy, notes=(*summary.notes, *last.notes)), whole


def _bounds_alone(accuracy: Accuracy) -> Bounds:
    return cast(
        Bounds, {key: each for key, each in accuracy.items() if key in Bounds.__annotations__}
    )
