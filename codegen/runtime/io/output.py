"""Write a distributed result to one file: atomically, and a slab of rows at a time."""

import contextlib
import itertools
import math
import os
import stat
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import numpy as np

from ..errors import InputError, SetupError
from ..host.mpi import Ranks
from ..parallel.block import Block, join
from ..parallel.layout import Array
from ..parallel.world import World
from .formats import FORMATS, pvd
from .formats.shared import FORMAT, OUTSIDE, Header, flux_names
from .frames import Frames

T = TypeVar("T")
_EVEN = 1e-9  # of an interval: rounding makes them differ by less


def check_output(comm: Ranks, path: Path, suffixes: Collection[str] = ()) -> None:
    """Refuse now a path that `write_result` would refuse after the solve. Collective."""
    on_first_rank(comm, lambda: check_writable(path, suffixes or [*FORMATS, pvd.SUFFIX]))


def write_result(
    comm: Ranks,
    path: Path,
    nodes: Sequence[Array],
    block: Block,
    meta: Mapping[str, Any],
    flux: Sequence[Array] = (),
    frames: Frames | None = None,
) -> None:
    """Replace `path` by the whole result, or leave it as it was. Collective.

    `nodes` are those of the whole grid. Only the first rank's `meta` is used.
    `flux` is empty, or has the components on the nodes of `block`. So have the earlier `frames`.
    """
    if path.suffix.lower() == pvd.SUFFIX:
        _write_series(comm, path, nodes, block, meta, flux, frames)
        return
    chosen = FORMATS[path.suffix.lower()]
    fields = dict(zip(("u", *flux_names(len(flux))), (block.values, *flux), strict=True))
    holed = chosen.blanks and any(World(comm).gather(bool(np.isnan(block.values).any())))
    names = [*fields, *[OUTSIDE] * holed]
    header = Header(nodes, {"format": FORMAT, **meta}, names, chosen.transposed)
    origin = block.origin[::-1] if chosen.transposed else block.origin
    blocks = [Block(origin, each.T if chosen.transposed else each) for each in fields.values()]
    slabs = _gather_slabs(comm, header, blocks, chosen.interleaved)
    if frames and chosen.has_frames:
        series = frames.ending_with(meta["time"]["t"], [block.values])
        header = header._replace(times=frames.times_up_to(meta["time"]["t"]))
        later = (_gather_slabs(comm, header, [Block(origin, u)], False) for u, *_ in series)
        slabs = itertools.chain(slabs, itertools.chain.from_iterable(later))
    _write_on_first_rank(comm, path, lambda file: chosen.write(file, header, slabs), slabs)


def _write_series(
    comm: Ranks,
    path: Path,
    nodes: Sequence[Array],
    block: Block,
    meta: Mapping[str, Any],
    flux: Sequence[Array],
    frames: Frames | None,
) -> None:
    """Each frame has the figures of its own time. The last is the whole result."""
    assert frames
    even = all(np.ptp(np.diff(each)) <= _EVEN * (each[1] - each[0]) for each in nodes)
    end, entries = meta["time"]["t"], {entry["t"]: entry for entry in meta["history"]}
    listed: list[tuple[float, Path]] = []
    series = frames.ending_with(end, [block.values, *flux])
    for t, (u, *others) in zip(frames.times_up_to(end), series, strict=True):
        own = {**meta, **entries[t], "time": {**meta["time"], "t": t}}
        own |= dict.fromkeys(("history", "accuracy", "error", "state"))
        listed.append((t, pvd.frame_path(path, len(listed), ".vti" if even else ".vtr")))
        write_result(
            comm, listed[-1][1], nodes, block._replace(values=u), meta if t == end else own, others
        )
    _write_on_first_rank(comm, path, lambda file: pvd.write(file, listed))


def _write_on_first_rank(
    comm: Ranks, path: Path, write: Callable[[BinaryIO], None], slabs: Iterable[Array] = ()
) -> None:
    failure = None
    if comm is None or comm.rank == 0:
        try:
            with replacing(path) as file:
                write(file)
        except SetupError as error:
            failure = str(error)
    # The other ranks send their shares here, and after a failure the first still receives them.
    for _ in slabs:
        pass
    if comm is not None:
        failure = comm.bcast(failure)
    if failure:
        raise SetupError(failure)


def on_first_rank(comm: Ranks, action: Callable[[], T]) -> T:
    """Run `action` on one rank, and give its value or its InputError to all. Collective."""
    if comm is None:
        return action()
    outcome: T | InputError | None = None
    if comm.rank == 0:
        try:
            outcome = action()
        except InputError as error:
            outcome = error
    shared: T | InputError = comm.bcast(outcome)
    if isinstance(shared, InputError):
        raise shared
    return shared


def check_writable(path: Path, suffixes: Collection[str]) -> None:
    """Raise InputError unless `replacing` can write `path` and it has one of the suffixes."""
    target = Path(os.path.realpath(path))
    try:
        if target.is_dir():
            raise InputError(f"cannot write {path}: it is a directory, not a file")
        if path.suffix.lower() not in suffixes:
            raise InputError(f"cannot write {path}: the name must end in {' or '.join(suffixes)}")
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no directory {target.parent}")
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {path}: it is not a regular file")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"cannot write {path}: the file is read-only")
        trial = _temporary_beside(target)
        trial.touch(exist_ok=False)
        trial.unlink()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error


def _temporary_beside(target: Path) -> Path:
    return target.with_name(f".pfdgen-{os.urandom(6).hex()}.tmp")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A new file that takes the place of `path`, or of what it links to, once it is on disk."""
    target = Path(os.path.realpath(path))
    temporary = _temporary_beside(target)
    try:
        with temporary.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with contextlib.suppress(OSError):  # a first write, or a file system without modes
            temporary.chmod(stat.S_IMODE(target.stat().st_mode))
        temporary.replace(target)
    except OSError as error:
        raise SetupError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def _gather_slabs(
    comm: Ranks, header: Header, blocks: Sequence[Block], interleaved: bool
) -> Iterator[Array]:
    """Each field's slabs, on the first rank. Every rank must run it to its end."""
    if World(comm).sum(blocks[0].values.size) != [math.prod(header.shape)]:
        raise AssertionError(f"the ranks' blocks do not tile {header.shape} nodes")
    order = [(span, block) for block in blocks for span in header.slab_ranges()]
    for span, block in sorted(order, key=lambda pair: pair[0].start) if interleaved else order:
        share = block.within(ranges := [span, *map(range, header.shape[1:])])
        if shares := [share] if comm is None else comm.gather(share):
            yield join(shares, ranges)
