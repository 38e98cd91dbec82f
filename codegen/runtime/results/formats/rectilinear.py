"""VTK's rectilinear grid: as its image data, but with the nodes of each axis listed."""

import itertools
import re
from collections.abc import Iterator

import numpy as np

from .shared import Array, File, Header, Meta, Opened, binary_slabs, foreign, raw
from .vtk import DATA_MARK, END, find_meta, meta_element

_HEADER_LINES = 17


def write(file: File, x: Array, y: Array, slabs: Iterator[Array], meta: Meta) -> None:
    extent = f"0 {len(x) - 1} 0 {len(y) - 1} 0 0"
    xs, ys = (" ".join(map(repr, nodes.tolist())) for nodes in (x, y))
    header = f"""<?xml version="1.0"?>
<VTKFile type="RectilinearGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">
  <RectilinearGrid WholeExtent="{extent}">
    <FieldData>
      {meta_element(meta)}
    </FieldData>
    <Piece Extent="{extent}">
      <PointData Scalars="u">
        <DataArray type="Float64" Name="u" format="appended" offset="0"/>
      </PointData>
      <Coordinates>
        <DataArray type="Float64" Name="x" format="ascii">{xs}</DataArray>
        <DataArray type="Float64" Name="y" format="ascii">{ys}</DataArray>
        <DataArray type="Float64" Name="z" format="ascii">0</DataArray>
      </Coordinates>
    </Piece>
  </RectilinearGrid>
"""
    file.write(header.encode() + DATA_MARK + (8 * len(x) * len(y)).to_bytes(8, "little"))
    file.writelines(map(raw, slabs))
    file.write(END)


def read(file: File) -> Opened:
    xml = b"".join(itertools.islice(file, _HEADER_LINES))
    axes, meta = re.findall(rb'Name="[xy]" format="ascii">([^<]+)</', xml), find_meta(xml)
    if len(axes) != 2 or meta is None:
        raise foreign("a .vtr can be read only whole, and as the solver wrote it")
    x, y = (np.array([float(node) for node in nodes.split()]) for nodes in axes)
    expected = DATA_MARK + (8 * len(x) * len(y)).to_bytes(8, "little")
    if file.read(len(expected)) != expected:
        raise ValueError("u does not start where it should")
    header = Header(x, y, meta, transposed=True)
    return header, binary_slabs(file, header, np.dtype("<f8"), END)
