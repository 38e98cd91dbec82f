"""ParaView's list of a series in time. Its frames are results of their own, which lie beside it."""

import html
import re
from collections.abc import Iterable
from pathlib import Path

from ...errors import InputError
from .shared import File

SUFFIX = ".pvd"
_ENTRY = re.compile(r'<DataSet timestep="([-+.e\d]+)" file="([^"/]+)"/>')


def frame_path(path: Path, number: int, suffix: str) -> Path:
    return path.with_name(f"{path.stem}_{number:04}{suffix}")


def write(file: File, frames: Iterable[tuple[float, Path]]) -> None:
    entries = (f'    <DataSet timestep="{t!r}" file="{html.escape(p.name)}"/>' for t, p in frames)
    opening = '<?xml version="1.0"?>', '<VTKFile type="Collection" version="1.0">', "  <Collection>"
    file.write("\n".join([*opening, *entries, "  </Collection>", "</VTKFile>\n"]).encode())


def read(path: Path) -> list[tuple[float, Path]]:
    """The time and the file of each frame."""
    try:
        entries = _ENTRY.findall(path.read_text("utf-8", "replace"))
        frames = [(float(t), path.with_name(html.unescape(name))) for t, name in entries]
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    except ValueError:
        frames = []
    if not frames:
        raise InputError(f"{path} is not a pfdgen result: it lists no frames")
    return frames
