"""Read a result file back, as a stream of slabs."""

import itertools
import json
import re
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from ...errors import InputError
from .writers import (
    FORMAT,
    NOT_CONVERGED_COLUMN,
    VTI_DATA_MARK,
    VTI_END,
    Array,
    slab_ranges,
)

# What zipfile, zlib and NumPy's header parser raise on damaged bytes.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    ValueError,
    SyntaxError,
    tokenize.TokenError,
    RuntimeError,
    OSError,
)


class Header(NamedTuple):
    """All of a result but u, whose slabs are rows of u or, if `transposed`, of its transpose."""

    x: Array
    y: Array
    meta: dict[str, Any]
    transposed: bool

    @property
    def stored_shape(self) -> tuple[int, int]:
        return (len(self.y), len(self.x)) if self.transposed else (len(self.x), len(self.y))


Opened = tuple[Header, Iterator[Array]]


@contextmanager
def open_result(path: Path) -> Iterator[Opened]:
    """The header and the slabs of a result. A bad file raises InputError, maybe only at its end."""
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    with file:
        with _blaming(path):
            header, slabs = _open_any(file)
            for nodes in (header.x, header.y):
                if len(nodes) < 2 or not (np.isfinite(nodes).all() and (np.diff(nodes) > 0).all()):
                    raise _foreign("its coordinates are not increasing numbers")

        def checked() -> Iterator[Array]:
            with _blaming(path):
                yield from slabs

        yield header, checked()


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path} {error}") from None
    except _DAMAGE as error:
        raise InputError(f"{path} is truncated or damaged: {error}") from error


def _foreign(reason: str) -> InputError:
    return InputError(f"is not a pfdgen result: {reason}")


def _open_any(file: IO[bytes]) -> Opened:
    start = file.read(8).removeprefix(b"\xef\xbb\xbf")
    file.seek(0)
    if start.startswith(b"PK"):
        return _open_npz(file)
    if start.startswith(b"<"):
        return _open_vti(file)
    if start.startswith((b"x,y,u", b"r,z,u")):
        return _open_csv(file)
    raise _foreign("--output writes one, as .npz, .vti or .csv" if start else "it is empty")


def _parse_meta(text: str | bytes) -> dict[str, Any]:
    try:
        meta = json.loads(text)
    except ValueError:
        raise _foreign("its meta is not JSON") from None
    version = meta.get("format") if isinstance(meta, dict) else None
    if not isinstance(version, int) or version < 1:
        raise _foreign("its meta has no format number")
    if version > FORMAT:
        raise InputError(
            f"has format {version}, and this version reads format {FORMAT}: "
            "upgrade pfdgen and rebuild the solver"
        )
    return dict(meta)


def _read_exactly(file: IO[bytes], size: int) -> bytes:
    data = file.read(size)
    if len(data) < size:
        raise EOFError("the data end too soon")
    return data


def _binary_slabs(
    file: IO[bytes], header: Header, dtype: np.dtype[Any], end: bytes
) -> Iterator[Array]:
    rows, columns = header.stored_shape
    for span in slab_ranges(rows, columns):
        data = _read_exactly(file, len(span) * columns * dtype.itemsize)
        yield np.frombuffer(data, dtype).reshape(-1, columns).astype(np.float64, copy=False)
    if file.read(len(end) + 1) != end:  # reaching its end also checks a zip member's CRC
        raise ValueError("u does not end where it should")


def _npy_header(member: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    if np.lib.format.read_magic(member) == (1, 0):
        return np.lib.format.read_array_header_1_0(member)
    return np.lib.format.read_array_header_2_0(member)


def _small_array(archive: zipfile.ZipFile, name: str, kinds: str, dimensions: int) -> Any:
    with archive.open(f"{name}.npy") as member:
        shape, _, dtype = _npy_header(member)
        if dtype.kind not in kinds or len(shape) != dimensions:
            raise _foreign(f"its {name} is an array of {dtype} with shape {shape}")
        return np.frombuffer(member.read(), dtype).reshape(shape)


def _open_npz(file: IO[bytes]) -> Opened:
    try:
        archive = zipfile.ZipFile(file)
    except zipfile.BadZipFile:
        raise EOFError("the index at the end of the archive is missing") from None
    missing = [name for name in ("x", "y", "u", "meta") if f"{name}.npy" not in archive.namelist()]
    # The format number comes first: a newer format may hold other arrays.
    meta = {} if "meta" in missing else _parse_meta(_small_array(archive, "meta", "US", 0).item())
    if missing:
        raise _foreign(f"it has no {', '.join(missing)}")
    x, y = (_small_array(archive, name, "fiu", 1).astype(np.float64) for name in "xy")
    member = archive.open("u.npy")
    shape, transposed, dtype = _npy_header(member)
    if dtype.kind not in "fiu" or shape != (len(x), len(y)):
        raise _foreign(f"its u is {dtype} of shape {shape}, not real of shape {len(x), len(y)}")
    header = Header(x, y, meta, transposed)
    return header, _binary_slabs(member, header, dtype, end=b"")


def _open_vti(file: IO[bytes]) -> Opened:
    xml = b"".join(itertools.islice(file, 12))
    grid = re.search(
        rb'WholeExtent="0 (\d+) 0 (\d+) 0 0" Origin="(\S+) (\S+) 0" Spacing="(\S+) (\S+) 1"', xml
    )
    codes = re.search(rb'Name="meta" NumberOfTuples="1" format="ascii">([\d ]+) 0</Array>', xml)
    if not grid or not codes:
        raise _foreign("a .vti can be read only whole, and as the solver wrote it")
    meta = _parse_meta(bytes(map(int, codes[1].split())))
    nx, ny = int(grid[1]) + 1, int(grid[2]) + 1
    expected = VTI_DATA_MARK + (8 * nx * ny).to_bytes(8, "little")
    if _read_exactly(file, len(expected)) != expected:
        raise ValueError("u does not start where it should")
    x0, y0, hx, hy = map(float, grid.groups()[2:])
    header = Header(x0 + hx * np.arange(nx), y0 + hy * np.arange(ny), meta, transposed=True)
    return header, _binary_slabs(file, header, np.dtype("<f8"), VTI_END)


def _open_csv(file: IO[bytes]) -> Opened:
    names = file.readline().decode("utf-8-sig").strip().split(",")
    if names[2:] not in (["u"], [NOT_CONVERGED_COLUMN]):
        raise _foreign(f"its columns are {','.join(names)}")
    start = file.tell()
    x_nodes: list[float] = []
    y_nodes: list[float] = []
    for text, lines in itertools.groupby(file, key=lambda line: line.partition(b",")[0]):
        x_nodes.append(float(text))
        y_nodes = y_nodes or [float(line.partition(b",")[2].partition(b",")[0]) for line in lines]
    x, y = np.array(x_nodes), np.array(y_nodes)

    def slabs() -> Iterator[Array]:
        file.seek(start)
        for span in slab_ranges(len(x), len(y)):
            lines = list(itertools.islice(file, len(span) * len(y)))
            if len(lines) < len(span) * len(y) or not lines[-1].endswith(b"\n"):
                raise EOFError("the lines end too soon")
            table = np.loadtxt(lines, delimiter=",").reshape(len(span), len(y), 3)
            if (table[..., 0] != x[span, None]).any() or (table[..., 1] != y).any():
                raise ValueError("the lines are not the nodes of a grid in order")
            yield table[..., 2]
        if file.read(1):
            raise ValueError("there are more lines than nodes")

    meta = {"coordinates": "axisymmetric" if names[0] == "r" else "cartesian"}
    return Header(x, y, meta, transposed=False), slabs()
