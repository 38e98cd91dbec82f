"""The poles of a problem's data, and the doubts that they leave."""

from collections.abc import Iterator

import numpy as np

from ..geometry.arrays import points_on, without
from ..geometry.poles import Pole
from ..model import Field
from .sampler import Sampler
from .sides import lie_on

_MISSED = 0.02  # of a pole's integral: as much as a figure may be off with no note


def list_poles(sample: Sampler) -> Iterator[tuple[Field, Pole]]:
    """Those of the coefficients, and those of a side's or a wall's data that lie on it."""
    model, tracer = sample.model, sample.tracer
    for field in model.coefficients.values():
        yield from ((field, pole) for pole in tracer.poles(field))
    for number, pieces in enumerate(model.sides.values()):
        normal, end = divmod(number, 2)
        for piece, field in ((p, f) for p in pieces for f in (p.value, p.alpha) if f and f.poles):
            for pole in tracer.poles(field):
                along = without(normal, pole.at)
                if lie_on(sample, piece, number, np.c_[along]).all():
                    at = points_on(normal, model.domain[normal][end], *along)
                    yield field, pole._replace(at=at)
    for number, wall in enumerate(model.walls.values(), 1):
        for field, pole in ((f, p) for f in (wall.value, wall.alpha) if f for p in tracer.poles(f)):
            on = [
                pole.at[n] if n in pole.axes else each.nodes for n, each in enumerate(tracer.axes)
            ]
            if pole.power < 1 and model.body and number in tracer.on_mesh(model.body.number, on):
                yield field, pole._replace(axes=(), order=1 - pole.power)


def doubt_poles(sample: Sampler, accuracy: float | None) -> list[str]:
    """A note on the worst, if it is bad enough. With an accuracy, the bounds allow for most."""
    missed = {pole.missed(sample.tracer.axes): (f, pole) for f, pole in list_poles(sample)}
    if max(missed, default=0) < (1 if accuracy else _MISSED):
        return []
    field, pole = missed[max(missed)]
    fault = "too strongly for this grid, so u is in doubt. Use --accuracy to bound the error"
    if not pole.order:
        fault = "and has no integral there, so u means nothing. Round it off, as in 1/(abs(x) + w)"
    return [f"{field.place}: is singular at {sample.model.point(*pole.at)}, {fault}"]
