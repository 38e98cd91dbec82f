"""The formats of result files, each with its reader and its writer."""

import re
import tokenize
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...parallel.layout import Array
from . import csv, npz, pvd, vtk
from .shared import FRAMES, File, Header, Opened, foreign


class Format(NamedTuple):
    opening: bytes  # the pattern of a file's first bytes, which decide how it is read
    read: Callable[[File, str], Opened]
    write: Callable[[File, Header, Iterator[Array]], None]
    transposed: bool = False  # `write` takes the slabs transposed
    interleaved: bool = False  # it takes a slab of each field in turn
    blanks: bool = False  # its header lists the field OUTSIDE if u has NaN
    has_frames: bool = False


def _vtk(kind: str) -> Format:
    write = partial(vtk.write, kind)
    return Format(rb"<", vtk.read, write, transposed=True, interleaved=True, blanks=True)


FORMATS = {
    ".npz": Format(rb"PK", npz.read, npz.write, has_frames=True),
    ".vti": _vtk("ImageData"),
    ".vtr": _vtk("RectilinearGrid"),
    ".csv": Format(rb'[xXrR" ]+[,;\t]', csv.read, csv.write, interleaved=True),
}
_OPENING = 64  # bytes that are enough to tell the formats apart
# What zipfile, zlib and NumPy's header parser raise on damaged bytes.
_DAMAGE = (zipfile.BadZipFile, zlib.error, tokenize.TokenError, SyntaxError)


@contextmanager
def open_result(path: Path, field: str = "u") -> Iterator[Opened]:
    """The header and the slabs of a field. A bad file raises InputError, maybe only at its end."""
    if path.suffix.lower() == pvd.SUFFIX:
        path = pvd.read(path)[-1][1]
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    with file:
        with _blaming(path):
            header, slabs = _open_any(file, field)
            for nodes in header.nodes:
                if len(nodes) < 2 or not (np.isfinite(nodes).all() and (np.diff(nodes) > 0).all()):
                    raise foreign("its coordinates are not increasing numbers")

        def checked() -> Iterator[Array]:
            with _blaming(path):
                yield from slabs

        yield header, checked()


def list_frames(path: Path) -> tuple[list[float], list[tuple[Path, str]]]:
    """Their times, and the files and fields that hold them in turn. There may be none."""
    if path.suffix.lower() == pvd.SUFFIX:
        frames = pvd.read(path)
        return [t for t, _ in frames], [(file, "u") for _, file in frames]
    with open_result(path) as (header, _):
        return [*header.times], [(path, FRAMES)] * bool(header.times)


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path} {error}") from None
    except (*_DAMAGE, EOFError, ValueError, RuntimeError, OSError) as error:
        raise InputError(f"{path} is truncated or damaged: {error}") from error


def _open_any(file: File, field: str) -> Opened:
    start = file.read(_OPENING).removeprefix(b"\xef\xbb\xbf")
    file.seek(0)
    for each in FORMATS.values():
        if re.match(each.opening, start):
            return each.read(file, field)
    raise foreign(f"--output writes one, as {' or '.join(FORMATS)}" if start else "it is empty")
