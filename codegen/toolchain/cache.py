"""The user's cache of compiled things, each filed under a hash of all that went into it."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

from pfdgen.runtime.errors import SetupError
from pfdgen.toolchain.files import (
    DIGEST,
    PARTIAL,
    digest,
    locked,
    read_if_present,
    seconds_untouched,
    write_atomically,
)

_UNUSED_SECONDS = 30 * 24 * 3600
_CONTENTS = "contents"


def cache_directory() -> Path:
    """PFDGEN_CACHE, or the usual place in the home folder, or else a private temporary folder."""
    if chosen := os.environ.get("PFDGEN_CACHE"):
        if not _make_writable(Path(chosen)):
            raise SetupError(f"cannot write to PFDGEN_CACHE={chosen}: set it to a writable folder")
        return Path(chosen).absolute()
    usual = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "pfdgen")
    if usual.is_absolute() and _make_writable(usual):
        return usual
    fallback = Path(tempfile.gettempdir(), f"pfdgen-{os.getuid()}")
    if _make_writable(fallback, mode=0o700):
        status = fallback.lstat()
        # Binaries are loaded from here, so nobody else may be able to put them there.
        if status.st_uid == os.getuid() and not status.st_mode & 0o022:
            return fallback
    raise SetupError(f"cannot keep a cache in {usual} or {fallback}: set PFDGEN_CACHE to a folder")


def cached(kind: str, key: str, make: Callable[[Path], None]) -> Path:
    """The folder of files that `make` writes for this key. It is called only if they are absent."""
    entry = cache_directory() / kind / key
    if _is_whole(entry):
        with contextlib.suppress(OSError):
            os.utime(entry)
        return entry
    try:
        entry.mkdir(parents=True, exist_ok=True)
        with locked(entry):
            if not _is_whole(entry):
                _fill(entry, make)
    except OSError as error:
        raise SetupError(
            f"cannot write to the cache in {entry.parent}: {error.strerror}. "
            "Set PFDGEN_CACHE to a writable folder with some free space."
        ) from error
    _drop_unused(entry.parent)
    return entry


def _make_writable(directory: Path, mode: int = 0o777) -> bool:
    try:
        directory.mkdir(mode, parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(directory, os.W_OK | os.X_OK)


def _fill(entry: Path, make: Callable[[Path], None]) -> None:
    with tempfile.TemporaryDirectory(prefix=PARTIAL, dir=entry, ignore_cleanup_errors=True) as name:
        scratch = Path(name)
        make(scratch)
        lines = []
        for file in sorted(scratch.iterdir()):
            lines.append(f"{digest(file.read_bytes())} {file.name}\n")
            file.replace(entry / file.name)
        write_atomically(entry / _CONTENTS, "".join(lines).encode(), scratch)


def _is_whole(entry: Path) -> bool:
    """Whether the entry was finished, and no crash or cleaner has damaged it since."""
    lines = (read_if_present(entry / _CONTENTS) or b"").decode(errors="replace").splitlines()
    for line in lines:
        checksum, _, name = line.partition(" ")
        content = read_if_present(entry / name)
        if content is None or digest(content) != checksum:
            return False
    return bool(lines)


def _drop_unused(directory: Path) -> None:
    for entry in directory.iterdir():
        with contextlib.suppress(OSError):
            ours = DIGEST.fullmatch(entry.name) and (entry / ".lock").exists()
            if ours and seconds_untouched(entry) > _UNUSED_SECONDS:
                shutil.rmtree(entry)
