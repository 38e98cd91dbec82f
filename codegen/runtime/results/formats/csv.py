"""A table with a line for each node, as written here or as a spreadsheet saves it again."""

import io
import itertools
import re
from collections.abc import Iterator

import numpy as np

from .shared import Array, File, Header, Meta, Opened, foreign, slab_ranges

# With no room for a summary, the header marks an unfinished iterate.
_NOT_CONVERGED = "u_not_converged"


def write(file: File, x: Array, y: Array, slabs: Iterator[Array], meta: Meta) -> None:
    axes = "r,z" if meta.get("coordinates") == "axisymmetric" else "x,y"
    file.write(f"{axes},{'u' if meta.get('converged', True) else _NOT_CONVERGED}\n".encode())
    y_texts = [repr(node) for node in y.tolist()]
    rows = (row for slab in slabs for row in slab)
    for x_text, row in zip(map(repr, x.tolist()), rows, strict=True):
        pairs = zip(y_texts, row.tolist(), strict=True)
        file.write("".join([f"{x_text},{y_text},{u!r}\n" for y_text, u in pairs]).encode())


def read(file: File) -> Opened:
    text = io.TextIOWrapper(file, "utf-8-sig")  # takes any line ends
    heading = text.readline()
    separator = max(",;\t", key=heading.count)
    names = re.findall(r"\w+", heading.lower())
    if names[:2] not in (["x", "y"], ["r", "z"]) or names[2:] not in (["u"], [_NOT_CONVERGED]):
        raise foreign(f"its columns are {','.join(names)}, not x,y,u or r,z,u")
    x_nodes: list[float] = []
    y_nodes: list[float] = []
    for first, row in itertools.groupby(_lines(text, separator), lambda line: line.split(",")[0]):
        x_nodes.append(float(first))
        y_nodes = y_nodes or [float(line.partition(",")[2].partition(",")[0]) for line in row]
    x, y = np.array(x_nodes), np.array(y_nodes)

    def slabs() -> Iterator[Array]:
        text.seek(0)
        text.readline()
        lines = _lines(text, separator)
        for span in slab_ranges(len(x), len(y)):
            slab = list(itertools.islice(lines, len(span) * len(y)))
            if len(slab) < len(span) * len(y):
                raise EOFError("it has fewer lines than its grid has nodes")
            table = np.loadtxt(slab, delimiter=",").reshape(len(span), len(y), 3)
            if (table[..., 0] != x[span, None]).any() or (table[..., 1] != y).any():
                raise ValueError("the lines are not the nodes of a grid in order")
            yield table[..., 2]
        if any(lines):
            raise ValueError("there are more lines than nodes")

    meta = {"coordinates": "axisymmetric" if names[0] == "r" else "cartesian"}
    return Header(x, y, meta, transposed=False), slabs()


def _lines(text: Iterator[str], separator: str) -> Iterator[str]:
    """Those that are not blank, with commas between the numbers and points within them."""
    for line in text:
        if '"' in line:
            line = re.sub(r'"(.*?)"', lambda quoted: quoted[1].replace(",", "."), line)
        if line := line.rstrip(",; \t\n"):
            yield line if separator == "," else line.replace(",", ".").replace(separator, ",")
