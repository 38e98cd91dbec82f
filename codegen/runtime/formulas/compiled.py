"""The compiled formulas of a problem, at given values of its parameters."""

import contextlib
import copy
import math
import mmap
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, SetupError
from ..host.binaries import load_module
from ..model import Constants, Data, Field, Model, Piece, Use
from ..parallel.layout import Array, as_rows
from .iterate import Iterate, uniform_iterate
from .polygons import polygon_edges, polygon_fault, polygon_tables


class Formulas:
    """Fields and levels go by their numbers. Points and tables have an array for each axis."""

    def __init__(self, build: Path, model: Model) -> None:
        """The u of a nonlinear problem is 1 until there is an iterate, and so are the densities."""
        self._module, self._model = load_module(build, "formulas"), model
        # All that a kernel may ask for, under the names of emit/arguments.py.
        given = [*model.parameters.values(), *(1 for _ in model.rates)]
        self._named: dict[str, Array | float] = {f"p{n}": float(v) for n, v in enumerate(given)}
        self._named["time"], self._iterate = model.now, uniform_iterate(1.0, len(model.domain))
        self._sizes: Mapping[str, float] = {}  # over which the rates are spread, by their places
        # By a piece's label: what is added to its value, or for a Robin one to its ambient.
        self.offsets: Mapping[str, float] = {}
        self._values = [_map_values(data) for data in model.data]
        for number, (data, values) in enumerate(zip(model.data, self._values, strict=True), 1):
            self._named |= {f"data{number}": as_rows(values), f"frame{number}": _data_frame(data)}
        self._for_walls: dict[str, Array] = {}  # data that the body's condition sees otherwise
        self._place()
        if model.nonlinear:
            self._named |= self._iterate.arguments()

    @property
    def arguments(self) -> tuple[Array | float, ...]:
        """What the operator's kernels take: the parameters of the coefficients they compute."""
        return tuple(self._named[name] for name in self._model.arguments["operator"])

    @property
    def time(self) -> float:
        return float(self._named["time"])

    def around(self, iterate: Iterate) -> "Formulas":
        """The same formulas, with this for their u."""
        other = copy.copy(self)
        other._named, other._iterate = self._named | iterate.arguments(), iterate
        return other

    def at_time(self, t: float) -> "Formulas":
        other = copy.copy(self)
        other._named = self._named | {"time": float(t)}
        other._place()
        return other.with_sizes(self._sizes) if self._sizes else other

    def differ(self, other: "Formulas", fields: Iterable[Field | None]) -> bool:
        """Whether any of these fields may have other values there."""
        later, moved = self.time != other.time, self._iterate is not other._iterate
        return any((later and f.timed) or (moved and f.nonlinear) for f in fields if f)

    def differ_on(self, other: "Formulas", pieces: Sequence[Piece]) -> bool:
        """The same for the laws of some conditions."""
        raised = any(self.offsets.get(p.label) != other.offsets.get(p.label) for p in pieces)
        return raised or self.differ(other, (f for p in pieces for f in (p.value, p.alpha)))

    def with_sizes(self, sizes: Mapping[str, float]) -> "Formulas":
        """With each rate spread over the volume or area that is given under its place."""

        def density(rate: Constants, fault: str) -> float:
            if (total := self.resolve(rate).item()) and not sizes[rate.place] > 0:
                raise InputError(f"{rate.place}: has a rate, but {fault}")
            return float(total and total / sizes[rate.place])

        model = self._model
        fed = {p.label: p.rate for p in model.pieces if p.rate and not p.floats}
        other = self.with_densities(density(r, "covers no part of the body") for r in model.rates)
        other._sizes = sizes
        return other.with_offsets(
            {label: density(rate, "is no part of the body's edge") for label, rate in fed.items()}
        )

    def with_offsets(self, offsets: Mapping[str, float]) -> "Formulas":
        other = copy.copy(self)
        other.offsets = {**self.offsets, **offsets}
        return other

    def raised(self, offsets: Mapping[str, float]) -> "Formulas":
        """With the values or ambients of some pieces that much higher."""
        return self.with_offsets({p: self.offsets.get(p, 0) + more for p, more in offsets.items()})

    def with_densities(self, densities: Iterable[float]) -> "Formulas":
        """Those of the sources in the regions that have a rate."""
        other, numbered = copy.copy(self), enumerate(densities, len(self._model.parameters))
        other._named = self._named | {f"p{number}": float(value) for number, value in numbered}
        return other

    def with_data(self, data: int, values: Array, for_walls: Array) -> "Formulas":
        """The same formulas, with other numbers for some data."""
        other, name = copy.copy(self), f"data{data + 1}"
        other._named = self._named | {name: as_rows(values)}
        other._for_walls = self._for_walls | {name: as_rows(for_walls)}
        return other

    def values(self, data: int) -> Array:
        return self._values[data]

    def knots(self, use: Use) -> Array:
        """The coordinates of the data's nodes, rows or edges of cells, in their own order."""
        data, (scale, shift) = self._model.data[use.data], self.resolve(use.line)
        if data.kind == "table":
            knots = self.values(use.data)[:, 0]
        else:
            low, high = data.extent[use.argument]
            knots = np.linspace(low, high, data.shape[use.argument] + (data.kind == "cells"))
        return (knots - shift) / scale if scale else np.empty(0)

    def resolve(self, constants: Constants) -> Array:
        values = [self._constants[v[0]] if isinstance(v, list) else v for v in constants.values]
        if not all(map(math.isfinite, values)):
            raise InputError(f"{constants.place}: is not finite with these parameters")
        return np.array(values)

    def on_grid(
        self, number: int, tables: Sequence[Array], out: Array | None = None, threads: int = 1
    ) -> Array:
        """At every combination of a cell from each table, times the cells' weights."""
        if out is None:
            out = np.empty([table.shape[1] for table in tables])
        if out.size:
            self._call("sample", number, as_rows(out), *map(np.ascontiguousarray, tables), threads)
        return out

    def at(self, number: int, points: Sequence[Array] | Array) -> Array:
        """A field at scattered points."""
        return self._scattered("sample_points", number, points)

    def levels_at(self, levels: ArrayLike, points: Sequence[Array] | Array) -> Array:
        """The same for a level, or for one at each point."""
        return self._scattered("sample_levels", np.full(len(points[0]), levels), points)

    def zeros(
        self, levels: Array, axis: int, across: Sequence[Array], low: Array, high: Array
    ) -> Array:
        """Two columns of them, NaN where there is none. A level may turn once in its segment.

        The segments run along the axis, and `across` has their other coordinates.
        """
        out = np.full((len(levels), 2), np.nan)
        if out.size:
            self._call("cross", levels, out, axis, *map(np.ascontiguousarray, (*across, low, high)))
        return out

    def _place(self) -> None:
        """Compute the constants, and the polygons that follow from them."""
        self._constants = np.empty(self._model.constants)
        if self._model.constants:
            self._call("constants", self._constants)
        outlines = [self._outline(polygon) for polygon in self._model.polygons]
        self.edges: Array = np.vstack([np.empty((0, 4)), *outlines])  # of all the polygons
        if outlines:
            self._named |= {"edges": self.edges, **polygon_tables(outlines)}

    def _scattered(self, kernel: str, what: ArrayLike, points: Sequence[Array] | Array) -> Array:
        out = np.empty(len(points[0]))
        if out.size:
            self._call(kernel, what, out, *map(np.ascontiguousarray, points))
        return out

    def _call(self, kernel: str, *leading: object) -> None:
        named = self._named
        if self._for_walls and (body := self._model.body):
            what = leading[0]  # a field's number, a level's, or an array of levels
            covers = (f.number for p in self._model.pieces for f in (p.cover, p.bare) if f)
            if isinstance(what, np.ndarray) or what in (body.number, *body.levels, *covers):
                named = named | self._for_walls
        getattr(self._module, kernel)(*leading, *map(named.get, self._model.arguments[kernel]))

    def _outline(self, polygon: Constants) -> Array:
        """Its edges. The compiler has checked those that no parameter moves."""
        vertices = self.resolve(polygon)
        varies = any(isinstance(value, list) for value in polygon.values)
        if varies and (fault := polygon_fault(vertices)):
            raise InputError(f"{polygon.place}: with these parameters {fault}")
        return polygon_edges(vertices)


def _map_values(data: Data) -> Array:
    """So a rank loads only the pages that it samples, and the ranks of a host share those."""
    with contextlib.ExitStack() as stack:
        file = data.file
        file = stack.enter_context(file.open("rb")) if isinstance(file, Path) else file
        if os.fstat(file.fileno()).st_size != 8 * math.prod(data.shape):
            raise SetupError(f"{data.file} is damaged. Run `pfdgen build` on its spec again.")
        try:
            memory = mmap.mmap(file.fileno(), 0, mmap.MAP_PRIVATE, mmap.PROT_READ)
        except OSError as error:
            raise SetupError(f"cannot map {data.name}: {error.strerror}") from None
    return np.frombuffer(memory).reshape(data.shape)


def _data_frame(data: Data) -> Array:
    """For each axis, where the data start, their cells to a unit of length, and their count."""
    ends, spare = zip(data.extent, data.shape, strict=False), data.kind == "nodes"
    return np.array([[low, (count - spare) / (high - low), count] for (low, high), count in ends])
