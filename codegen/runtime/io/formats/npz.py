"""NumPy's archive of the coordinates, meta and u, and any fluxes and frames."""

import math
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...parallel.layout import Array
from ...printing import strict_json
from .shared import COORDINATES, FRAMES, File, Header, Opened, foreign, parse_meta, raw


def write(file: File, header: Header, slabs: Iterator[Array]) -> None:
    meta = np.array(strict_json(header.meta))
    with zipfile.ZipFile(file, "w") as archive:
        times = [("t", np.array(header.times))] * bool(header.times)
        for name, array in (*zip(COORDINATES, header.nodes, strict=False), ("meta", meta), *times):
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, array, allow_pickle=False)
        for name, values in (*header.by_field(slabs), *[(FRAMES, slabs)] * len(times)):
            shape = (len(header.times), *header.shape) if name == FRAMES else header.shape
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                layout = {"descr": "<f8", "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(member, layout)
                member.writelines(map(raw, values))


def read(file: File, field: str) -> Opened:
    try:
        archive = zipfile.ZipFile(file)
    except zipfile.BadZipFile:
        raise EOFError("the index at the end of the archive is missing") from None
    names = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
    missing = [name for name in ("x", "y", "u", "meta") if name not in names]
    # The format number comes first: a newer format may hold other arrays.
    meta = {} if "meta" in missing else parse_meta(_small_array(archive, "meta", "US", 0).item())
    if missing:
        raise foreign(f"it has no {', '.join(missing)}")
    member = archive.open(f"{field}.npy")
    stored, transposed, dtype = _npy_header(member)
    times = _small_array(archive, "t", "f", 1).tolist() if {"t", FRAMES} <= {*names} else []
    count, shape = (math.prod(stored[:1]), stored[1:]) if field == FRAMES else (1, stored)
    if field == FRAMES and (transposed or count != len(times)):
        raise foreign("its frames do not match its times")
    axes = [name for name in COORDINATES[: max(len(shape), 2)] if name in names]
    nodes = [_small_array(archive, name, "fiu", 1).astype(np.float64) for name in axes]
    if shape != (counts := tuple(map(len, nodes))) or dtype.kind not in "fiu":
        raise foreign(f"its {field} is {dtype} of shape {shape}, not real of shape {counts}")
    fields = [name for name in names if name not in (*axes, "meta", "t", FRAMES)]
    header = Header(nodes, meta, fields, transposed, times)
    return header, header.read_slabs(member, dtype, end=b"", count=count)


def _npy_header(member: File) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    if np.lib.format.read_magic(member) == (1, 0):
        return np.lib.format.read_array_header_1_0(member)
    return np.lib.format.read_array_header_2_0(member)


def _small_array(archive: zipfile.ZipFile, name: str, kinds: str, dimensions: int) -> Any:
    with archive.open(f"{name}.npy") as member:
        shape, _, dtype = _npy_header(member)
        if dtype.kind not in kinds or len(shape) != dimensions:
            raise foreign(f"its {name} is an array of {dtype} with shape {shape}")
        return np.frombuffer(member.read(), dtype).reshape(shape)
