"""The bytes of a result as .npz, .vti and .csv, written from a stream of slabs."""

import json
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Meta = Mapping[str, Any]
Writer = Callable[[BinaryIO, Array, Array, Iterator[Array], Meta], None]

FORMAT = 1
SLAB_NODES = 1 << 18
NOT_CONVERGED_COLUMN = "u_not_converged"
VTI_DATA_MARK = b'  <AppendedData encoding="raw">\n   _'
VTI_END = b"\n  </AppendedData>\n</VTKFile>\n"


def slab_ranges(rows: int, columns: int) -> list[range]:
    """The rows cut into runs of about SLAB_NODES nodes."""
    height = max(1, SLAB_NODES // columns)
    return [range(first, min(first + height, rows)) for first in range(0, rows, height)]


def strict_json(value: object) -> str:
    """JSON that any parser reads: NaN and the infinities become null."""
    return json.dumps(_plain(value), allow_nan=False)


def _plain(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _raw(slab: Array) -> memoryview:
    return np.ascontiguousarray(slab, dtype="<f8").data.cast("B")


def _write_npz(file: BinaryIO, x: Array, y: Array, slabs: Iterator[Array], meta: Meta) -> None:
    import zipfile

    with zipfile.ZipFile(file, "w") as archive:
        for name, array in {"x": x, "y": y, "meta": np.array(strict_json(meta))}.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, array, allow_pickle=False)
        with archive.open("u.npy", "w", force_zip64=True) as member:
            header = {"descr": "<f8", "fortran_order": False, "shape": (len(x), len(y))}
            np.lib.format.write_array_header_1_0(member, header)
            for slab in slabs:
                member.write(_raw(slab))


def _write_vti(file: BinaryIO, x: Array, y: Array, slabs: Iterator[Array], meta: Meta) -> None:
    """VTK image data. Its points run along x first, so the slabs are those of u transposed."""
    extent = f"0 {len(x) - 1} 0 {len(y) - 1} 0 0"
    hx, hy = (float(nodes[-1] - nodes[0]) / (len(nodes) - 1) for nodes in (x, y))
    # VTK spells a string as its bytes in decimal, closed by a zero.
    text = " ".join(map(str, strict_json(meta).encode() + b"\0"))
    header = f"""<?xml version="1.0"?>
<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">
  <ImageData WholeExtent="{extent}" Origin="{float(x[0])} {float(y[0])} 0" Spacing="{hx} {hy} 1">
    <FieldData>
      <Array type="String" Name="meta" NumberOfTuples="1" format="ascii">{text}</Array>
    </FieldData>
    <Piece Extent="{extent}">
      <PointData Scalars="u">
        <DataArray type="Float64" Name="u" format="appended" offset="0"/>
      </PointData>
    </Piece>
  </ImageData>
"""
    file.write(header.encode() + VTI_DATA_MARK + (8 * len(x) * len(y)).to_bytes(8, "little"))
    file.writelines(map(_raw, slabs))
    file.write(VTI_END)


def _write_csv(file: BinaryIO, x: Array, y: Array, slabs: Iterator[Array], meta: Meta) -> None:
    """A line per node. With no room for a summary, the header marks an unfinished iterate."""
    axes = "r,z" if meta.get("coordinates") == "axisymmetric" else "x,y"
    file.write(f"{axes},{'u' if meta.get('converged', True) else NOT_CONVERGED_COLUMN}\n".encode())
    y_texts = [repr(node) for node in y.tolist()]
    rows = (row for slab in slabs for row in slab)
    for x_text, row in zip(map(repr, x.tolist()), rows, strict=True):
        pairs = zip(y_texts, row.tolist(), strict=True)
        file.write("".join([f"{x_text},{y_text},{u!r}\n" for y_text, u in pairs]).encode())


# suffix -> the writer, and whether it takes the slabs of u transposed
WRITERS: Mapping[str, tuple[Writer, bool]] = {
    ".npz": (_write_npz, False),
    ".vti": (_write_vti, True),
    ".csv": (_write_csv, False),
}
