"""The frames of a run in time. Each rank keeps its blocks in a file until they are written."""

import math
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ..errors import SetupError
from ..parallel.block import Block
from ..parallel.layout import Array


class Frames:
    """The fields of a frame are u, and perhaps its flux."""

    def __init__(self, folder: Path, ranges: Sequence[range]) -> None:
        self.times: list[float] = []
        self._counts: list[int] = []  # of each one's fields
        self._ranges = self.window = ranges  # the part of them that is given may be made smaller
        # Another host may lack the folder.
        self._file = tempfile.TemporaryFile(dir=folder if folder.is_dir() else None)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def add(self, t: float, fields: Sequence[Array]) -> None:
        try:
            self._file.seek(0, 2)
            self._file.writelines(np.ascontiguousarray(each).tobytes() for each in fields)
            self._file.flush()
        except OSError as error:
            raise SetupError(f"cannot keep the frame of t = {t:g}: {error.strerror}") from error
        self.times.append(t)
        self._counts.append(len(fields))

    def times_up_to(self, end: float) -> list[float]:
        return [*(t for t in self.times if t < end), end]

    def ending_with(self, end: float, last: Sequence[Array]) -> Iterator[Sequence[Array]]:
        """The fields of each frame before a time, and then those of that time."""
        shape, origin = [*map(len, self._ranges)], tuple(each.start for each in self._ranges)
        self._file.seek(0)
        for count in self._counts[: len(self.times_up_to(end)) - 1]:
            stored = np.frombuffer(self._file.read(8 * count * math.prod(shape)))
            blocks = (Block(origin, each) for each in stored.reshape(count, *shape))
            yield [block.within(self.window).values for block in blocks]
        yield last
