"""The spec's formulas on cells: their values at the cells' points, or their means if they jump."""

import copy
import itertools
from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..formulas.compiled import Formulas
from ..formulas.iterate import Iterate
from ..geometry.arrays import Rows, points_on
from ..geometry.crossings import Tracer
from ..grid.axis import POINT, WEIGHT, Axis, Cells, midpoints, points_at
from ..model import Field, Model
from ..parallel.layout import Array
from .means.areas import average_areas
from .means.layers import average_layers, pass_strips
from .means.links import average_links

_STRIP = 1 << 20  # cells that a thread averages at a time, which bounds its temporaries
_SKIN, _LEAST_SKIN = 1e-6, 100  # of a cell, and times `close`: the depth that stands for a side


class Sampler:
    def __init__(self, model: Model, formulas: Formulas, axes: tuple[Axis, ...]) -> None:
        self.model, self.formulas, self.on_walls = model, formulas, formulas
        self.tracer = Tracer(model, formulas, axes)
        self._covers: dict[tuple[object, ...], Array] = {}
        # Those that are defined within the domain, and not just on its boundary.
        self.volume_fields = [*model.coefficients.values(), *filter(None, [model.body])]
        self.volume_fields += [
            f for sheet in model.sheets.values() for f in (sheet.area, sheet.where)
        ]

    def with_formulas(self, formulas: Formulas) -> "Sampler":
        """They must have the same jumps: it keeps what the tracer has found."""
        other = copy.copy(self)
        other.tracer = copy.copy(self.tracer)
        other.formulas = other.tracer.formulas = other.on_walls = formulas
        return other

    def at_time(self, t: float) -> "Sampler":
        model, formulas = self.model, self.formulas.at_time(t)
        fields = *model.k, *model.drives, model.time and model.time.capacity
        if any(field and field.moves for field in fields):
            return Sampler(model, formulas, self.tracer.axes)
        return self.with_formulas(formulas)

    def around(self, iterate: Iterate) -> "Sampler":
        """The same, with this for the formulas' u."""
        other = self.with_formulas(self.formulas.around(iterate))
        surface = iterate.values if iterate.surface is None else iterate.surface
        other.on_walls = self.formulas.around(iterate._replace(values=surface))
        return other

    def __call__(
        self, field: Field, cells: Sequence[Cells], out: Array | None = None, threads: int = 1
    ) -> Array:
        """The field on the product of each axis's cells, times their weights."""
        out = self.formulas.on_grid(field.number, [each.table for each in cells], out, threads)
        if (field.jumps or field.poles) and out.size:
            self._average(field, cells, out, threads)
        for axis, (_, seam, far_half) in enumerate(cells):
            if far_half is not None:
                far = *(Cells(c.table) for c in cells[:axis]), Cells(far_half), *cells[axis + 1 :]
                out.swapaxes(0, axis)[seam] += self(field, far).swapaxes(0, axis)
        return out

    def _average(self, field: Field, cells: Sequence[Cells], out: Array, threads: int) -> None:
        """Interfaces along the grid are treated exactly. Then come the cells that others cut."""
        average_layers(self.tracer, field, [each.table for each in cells], out)
        if field.link_axis is not None:
            pass_strips(self.tracer, field, [each.table for each in cells], out)
        if not self.tracer.oblique(field):
            return

        @np.errstate(all="ignore")
        def average(block: tuple[slice, ...]) -> None:
            tables = [each.table[:, run] for each, run in zip(cells, block, strict=True)]
            if field.link_axis is None:
                average_areas(self.tracer, field, tables, out[block])
            else:
                average_links(self.tracer, field, field.link_axis, tables, out[block])

        strips = threads * (1 + out.size // (threads * _STRIP))
        blocks = itertools.product(cells[0].runs(strips), *(each.runs(1) for each in cells[1:]))
        if threads == 1:
            for block in blocks:
                average(block)
        else:
            from concurrent.futures import ThreadPoolExecutor

            with ThreadPoolExecutor(threads) as pool:
                list(pool.map(average, blocks))

    def on_side(self, field: Field, normal: int, end: int, faces: Rows) -> Array:
        """Some data of a side, on its faces, for which `faces` has a table for each other axis."""
        if len(faces) > 1 and self.tracer.oblique(field):
            return self._under(field, normal, end, faces)
        line = points_at(self.tracer.axes[normal].ends[end])
        return self(field, points_on(normal, line, *map(_unweighted, faces))).squeeze(normal)

    def cover(self, field: Field, normal: int, end: int, faces: Rows) -> Array:
        """The same for an indicator, which no time or iterate changes. It must not be altered."""
        if (key := (field.number, *(table.tobytes() for table in faces))) not in self._covers:
            self._covers[key] = self._under(field, normal, end, faces)
        return self._covers[key]

    def _under(self, field: Field, normal: int, end: int, faces: Rows) -> Array:
        """The means over a skin just inside a side, which walls may cut too."""
        axis = self.tracer.axes[normal]
        depth = _SKIN * np.diff(axis.nodes)[-end] + _LEAST_SKIN * axis.close
        skin = midpoints(np.sort([axis.ends[end], axis.ends[end] + (1 - 2 * end) * depth]))
        return self(field, [*map(_unweighted, points_on(normal, skin.table, *faces))]).squeeze(
            normal
        )

    def constant(self, field: Field) -> float:
        value = float(self(field, [points_at(0)] * len(self.tracer.axes)).item())
        if not np.isfinite(value):
            raise InputError(f"{field.place}: is not finite with these parameters")
        return value

    def complaint(self, field: Field, fault: str, bad: Array, cells: Sequence[Cells]) -> str | None:
        """A message that names the first of the cells marked `bad`, if there is one."""
        if not bad.any():
            return None
        index = np.unravel_index(np.argmax(bad), [each.table.shape[1] for each in cells])
        point = self.model.point(*(c.table[POINT, n] for c, n in zip(cells, index, strict=True)))
        return f"{field.place}: {fault} at {point}"


def _unweighted(table: Array) -> Cells:
    table = table.copy()
    table[WEIGHT] = 1
    return Cells(table)
