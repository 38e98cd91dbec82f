"""Telling a file's format by its content, and reading arrays and our own results."""

import re
import stat
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...model import Origin, Reading
from ..formats import open_result
from .columns import read_sheet
from .lattice import on_axes
from .legend import translate
from .rasters import is_raster, read_raster
from .sheet import Sheet
from .text import decode, parse_sheet
from .values import MOST_TEXT_BYTES, DataError, Values, as_numbers, check_count, check_values

_OPENING = 256  # bytes that are enough to tell the formats apart
_PICTURE = re.compile(rb"\x89PNG|\xff\xd8\xff|II[*+]\0|MM\0[*+]")
_RESULT = re.compile(rb"PK\x03\x04|<\?xml[^>]*>\s*<VTKFile")
# A pickle, an old spreadsheet, GIF, gzip, HDF5 and NetCDF.
_FOREIGN = re.compile(
    rb"\x80[\x02-\x05]|\xd0\xcf\x11\xe0|GIF8[79]a|\x1f\x8b|\x89HDF|CDF[\x01\x02\x05]"
)


def read_values(reading: Reading, path: Path) -> Values:
    """Raises DataError."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise DataError(f"{path} is not a file")
        with path.open("rb") as file:
            start = file.read(_OPENING)
        if start.startswith(b"\x93NUMPY"):
            return take_array(reading, _read_array(path), Origin(path.name, False))
        if _FOREIGN.match(start) or (start.startswith(b"PK\3\4") and not _is_archive(path)):
            formats = "text, .npy, .png, .tif, .jpg or a result"
            raise DataError(f"{path.name} is not {formats}; save it as one of those")
        if reading.kind == "table" and (_PICTURE.match(start) or _RESULT.match(start)):
            raise DataError(f"{path.name} is not a table, but can give cells or nodes")
        if _PICTURE.match(start):
            from .pictures import read_picture

            return check_values(reading.kind, read_picture(reading, path, start))
        if _RESULT.match(start):
            values = _read_result(reading, path)
        elif status.st_size > MOST_TEXT_BYTES:
            raise DataError(
                f"{path.name} is over the limit of {MOST_TEXT_BYTES:,} bytes; save it as .npy"
            )
        elif is_raster(text := decode(path.read_bytes())) and reading.kind != "table":
            values = check_values(reading.kind, read_raster(text, path.name))
        else:
            values = read_sheet(reading, parse_sheet(text, path.name, reading.kind == "table"))
    except OSError as error:
        raise DataError(f"cannot read {path}: {error.strerror}") from None
    return translate(reading, values)


def take_array(reading: Reading, given: Any, origin: Origin) -> Values:
    """The same for an array or a list of rows."""
    array = as_numbers(given, origin.source, reading.axes)
    if reading.kind == "table":
        return read_sheet(reading, Sheet(array, np.zeros(array.shape, np.int8), origin))
    return translate(reading, check_values(reading.kind, Values(array, origin)))


def _read_array(path: Path) -> Any:
    """Mapped first, so that its size is judged before anything is read."""
    try:
        mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:  # the header is parsed as Python, which fails in many ways
        cause = (
            "holds Python objects" if "Python objects" in str(error) else "is damaged or cut short"
        )
        raise DataError(f"{path.name} {cause}; save an array of numbers with numpy.save") from None
    check_count(mapped.size, path.name)
    return np.array(mapped)


def _is_archive(path: Path) -> bool:
    """Whether it is NumPy's, and not a spreadsheet. Its members' sizes are judged unread."""
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        members = [each for each in archive.infolist() if each.filename.endswith(".npy")]
    check_count(max((each.file_size // 8 for each in members), default=0), path.name)
    return bool(members)


def _read_result(reading: Reading, path: Path) -> Values:
    field = reading.columns[-1] if reading.columns else "u"
    try:
        with open_result(path) as (header, _):
            check_count(int(np.prod(header.shape)), path.name)
        if field not in header.fields:
            raise DataError(
                f"{path.name} has no field '{field}'; it has {', '.join(header.fields)}"
            )
        with open_result(path, field) as (header, slabs):
            array = np.concatenate([*slabs])
    except InputError as error:
        raise DataError(str(error)) from None
    array, origin = array.T if header.transposed else array, Origin(path.name, False)
    array = as_numbers(array, path.name, reading.axes)
    return check_values(reading.kind, on_axes(reading.kind, array, header.nodes, origin))
