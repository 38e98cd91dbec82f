"""Take a rank's starting values from a result file, on the same grid or on another."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..grid.gaps import fill_nearest
from ..grid.regrid import enclosing, regrid
from ..host.mpi import Ranks
from ..parallel.layout import Array
from ..printing import extent_text
from .formats import list_frames, open_result
from .formats.shared import Header
from .output import on_first_rank

_MARGIN = 2  # nodes: one just beyond a wall may have its nearest values in the next rank's block
_SAME = 1e-9  # of an axis's length: a spreadsheet may have rounded the coordinates


def read_start(
    comm: Ranks, path: Path, nodes: Sequence[Array], ranges: Sequence[range], walls: bool = False
) -> tuple[Array, Mapping[str, Any]]:
    """The stored u at these ranges of each axis's nodes, and the file's meta. Collective.

    Values are exact on the same grid, and linear on another. Only the first rank opens the file.
    The meta of a .csv holds "coordinates" and nothing else. With `walls` the file may have
    NaN outside its body. Those nodes take the nearest values, since some may be unknowns now.
    """
    (found,) = _read_field(comm, path, "u", nodes, ranges, walls)
    return found


def read_meta(comm: Ranks, path: Path) -> Mapping[str, Any]:
    def read() -> Mapping[str, Any]:
        with open_result(path) as (header, _):
            return header.meta

    return on_first_rank(comm, read)


def read_frames(
    comm: Ranks, path: Path, nodes: Sequence[Array], ranges: Sequence[range]
) -> Iterator[tuple[float, Array]]:
    """The same as `read_start`, for each frame and with its time."""
    times, fields = on_first_rank(comm, lambda: list_frames(path))
    frames = (u for each in fields for u, _ in _read_field(comm, *each, nodes, ranges, walls=True))
    return zip(times, frames, strict=True)


def _read_field(
    comm: Ranks,
    path: Path,
    field: str,
    nodes: Sequence[Array],
    ranges: Sequence[range],
    walls: bool,
) -> Iterator[tuple[Array, Mapping[str, Any]]]:
    slabs: Iterator[Array] = iter(())
    with ExitStack() as stack:

        def read_header() -> Header:
            nonlocal slabs
            header, slabs = stack.enter_context(open_result(path, field))
            _check_domain(path, header.nodes, nodes)
            return header

        def read_slab() -> Array | None:
            slab = next(slabs, None)
            if slab is not None and (np.isinf(slab) if walls else ~np.isfinite(slab)).any():
                for _ in slabs:  # damage, which shows at the end, is the better explanation
                    pass
                hint = "" if np.isinf(slab).any() else ", and this problem has no walls"
                raise InputError(
                    f"cannot start from {path}: some of its values are not finite{hint}"
                )
            return slab

        header = on_first_rank(comm, read_header)
        sources, needed, points = [], [], []
        for stored, ours, own in zip(header.nodes, nodes, ranges, strict=True):
            stored = ours if _coincide(stored, ours) else stored
            needed.append(enclosing(stored, ours[max(own.start - _MARGIN, 0) : own.stop + _MARGIN]))
            sources.append(stored[needed[-1]])
            points.append(ours[own])
        kept = np.empty([len(each) for each in needed])
        target, (outer, *inner) = (kept.T, needed[::-1]) if header.transposed else (kept, needed)
        first, total, known = 0, 0.0, 0
        while (slab := on_first_rank(comm, read_slab)) is not None:
            low, high = np.searchsorted(outer, [first, first + len(slab)])
            target[low:high] = slab[np.ix_(outer[low:high] - first, *inner)]
            first += len(slab)
            total, known = total + np.nansum(slab), known + int(np.isfinite(slab).sum())
            if first == header.shape[0]:
                if not known:
                    raise InputError(
                        f"cannot start from {path}: all of its values are NaN or missing"
                    )
                fill_nearest(kept)
                kept[np.isnan(kept)] = total / known  # for a block wholly outside the file's body
                yield regrid(kept, sources, points), header.meta
                first, total, known = 0, 0.0, 0


def _coincide(stored: Array, nodes: Array) -> bool:
    slack = _SAME * (nodes[-1] - nodes[0]) + 4 * np.spacing(np.abs(nodes).max())
    return len(stored) == len(nodes) and bool(np.abs(stored - nodes).max() <= slack)


def _check_domain(path: Path, stored: Sequence[Array], nodes: Sequence[Array]) -> None:
    domains = [[each[[0, -1]] for each in axes] for axes in (stored, nodes)]
    cells = [1.5 * each[[0, -1]] - 0.5 * each[[1, -2]] for each in stored]  # if they are centres
    covers = zip(map(_coincide, *domains), map(_coincide, cells, domains[1]), strict=True)
    if len(stored) != len(nodes) or not all(map(any, covers)):
        theirs, ours = map(extent_text, domains)
        raise InputError(
            f"cannot start from {path}: it covers {theirs}, and this problem's domain is {ours}"
        )
