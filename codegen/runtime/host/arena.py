"""Zeroed, aligned arrays on huge pages.

A solve touches each array only some twenty times, so faulting it in 4 KiB at a time would cost
as much as several iterations.
"""

import contextlib
import math
import mmap
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_HUGE_PAGE = 2 << 20
_CHUNK = 32 << 20
_TEMPORARY = 12 << 20
_CACHE_LINE = 64
# A gap between arrays, so that equal indices do not all fall into one cache set.
_STAGGER = 7 * _CACHE_LINE


class Arena:
    """Carves arrays out of anonymous mappings. A mapping goes when its last array does."""

    def __init__(self) -> None:
        self._chunk: NDArray[np.uint8] = np.empty(0, np.uint8)
        self._used = 0

    def zeros(self, shape: tuple[int, ...], dtype: DTypeLike, aligned: int = 0) -> NDArray[Any]:
        """An array whose element number `aligned` starts a cache line."""
        item = np.dtype(dtype).itemsize
        size = math.prod(shape) * item
        room = (size // _CACHE_LINE + 2) * _CACHE_LINE + _STAGGER
        if self._used + room > self._chunk.size:
            self._chunk, self._used = _map(max(room, _CHUNK) + _STAGGER * 9), self._used % 4096
        start = self._used + -aligned * item % _CACHE_LINE
        self._used += room
        return self._chunk[start : start + size].view(dtype).reshape(shape)


def keep_temporaries() -> None:
    """Have malloc reuse the pages of NumPy's temporaries, which cost more to map than to fill.

    glibc maps each large block afresh, until it has seen a larger one freed.
    """
    np.empty(_TEMPORARY, np.uint8)


def _map(size: int) -> NDArray[np.uint8]:
    mapping = mmap.mmap(-1, size + 2 * _HUGE_PAGE, flags=mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS)
    with contextlib.suppress(AttributeError, OSError):
        mapping.madvise(mmap.MADV_HUGEPAGE)
    chunk = np.frombuffer(mapping, np.uint8)
    return chunk[-chunk.__array_interface__["data"][0] % _HUGE_PAGE :]
