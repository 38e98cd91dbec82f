"""Saving matplotlib figures. They are built without pyplot, so no display is needed."""

from __future__ import annotations

import base64
import io
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from pfdgen.runtime.results.output import check_writable, replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DPI = 130


def check_picture(path: Path) -> None:
    check_writable(path, (".png", ".svg", ".pdf"))


def save_figure(figure: Figure, path: Path) -> None:
    with replacing(path) as file:
        _render(figure, file, path.suffix[1:].lower())


def data_uri(figure: Figure) -> str:
    """The figure as an SVG that a page can carry inside itself."""
    buffer = io.BytesIO()
    _render(figure, buffer, "svg")
    return f"data:image/svg+xml;base64,{base64.b64encode(buffer.getvalue()).decode()}"


def _render(figure: Figure, file: BinaryIO, kind: str) -> None:
    figure.savefig(file, format=kind, dpi=DPI, bbox_inches="tight", pad_inches=0.15)
