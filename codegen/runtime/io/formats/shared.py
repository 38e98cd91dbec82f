"""What the formats share. Each writes and reads a field as a stream of slabs of whole rows."""

import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import IO, Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...parallel.layout import Array

File = IO[bytes]

FORMAT = 1
SLAB_NODES = 1 << 18  # 2 MiB: few messages, and no memory to speak of
COORDINATES = "xyz"
FRAMES = "frames"  # the field that holds u at each reporting time
OUTSIDE = "vtkGhostType"  # VTK's name for the field that hides points


class Header(NamedTuple):
    """All of a result but the values of its fields."""

    nodes: Sequence[Array]  # along each axis
    meta: Mapping[str, Any]
    fields: Sequence[str]
    transposed: bool = False  # whether the file has the axes in reverse
    times: Sequence[float] = ()  # of the frames, whose slabs follow those of the fields

    @property
    def shape(self) -> tuple[int, ...]:
        """Of a field as it is stored. Slabs are cut along the first of these axes."""
        return tuple(map(len, self.nodes))[:: -1 if self.transposed else 1]

    def slab_ranges(self) -> list[range]:
        rows, height = self.shape[0], max(1, SLAB_NODES // math.prod(self.shape[1:]))
        return [range(first, min(first + height, rows)) for first in range(0, rows, height)]

    def by_field(self, slabs: Iterator[Array]) -> Iterator[tuple[str, Iterator[Array]]]:
        """The slabs of fields that follow one another."""
        for name in self.fields:
            yield name, itertools.islice(slabs, len(self.slab_ranges()))

    def read_slabs(
        self, file: File, dtype: np.dtype[Any], end: bytes, skip: int = 0, count: int = 1
    ) -> Iterator[Array]:
        """`skip` bytes of other fields lie between the `count` frames of this one and `end`."""
        for span in self.slab_ranges() * count:
            shape = len(span), *self.shape[1:]
            size = math.prod(shape) * dtype.itemsize
            if len(data := file.read(size)) < size:
                raise EOFError("the data end too soon")
            yield np.frombuffer(data, dtype).reshape(shape).astype(np.float64, copy=False)
        if skip:
            file.seek(skip, 1)
        if file.read(len(end) + 1) != end:  # reaching its end also checks a zip member's CRC
            raise ValueError("u does not end where it should")


Opened = tuple[Header, Iterator[Array]]


def flux_names(axes: int) -> list[str]:
    return [f"flux_{name}" for name in COORDINATES[:axes]]


def raw(slab: Array) -> memoryview:
    return np.ascontiguousarray(slab, dtype="<f8").data.cast("B")


def foreign(reason: str) -> InputError:
    return InputError(f"is not a pfdgen result: {reason}")


def parse_meta(text: str | bytes) -> dict[str, Any]:
    try:
        meta = json.loads(text)
    except ValueError:
        raise foreign("its meta is not JSON") from None
    version = meta.get("format") if isinstance(meta, dict) else None
    if not isinstance(version, int) or version < 1:
        raise foreign("its meta has no format number")
    if version > FORMAT:
        raise InputError(
            f"has format {version}, and this version reads format {FORMAT}: "
            "upgrade pfdgen and rebuild the solver"
        )
    return dict(meta)
