"""Load a build's compiled modules, once it is known that they can run here."""

import contextlib
import fcntl
import functools
import json
import os
import sys
from importlib.machinery import EXTENSION_SUFFIXES, ExtensionFileLoader, ModuleSpec
from pathlib import Path
from types import ModuleType

from ..errors import SetupError
from .cores import allowed_cpus
from .linux import cpu_features, describe_cpu

MANIFEST = "manifest.json"
_OMP_PAUSE_SOFT = 1
_REBUILD = "Run `pfdgen build` on its spec again, on this machine and with this Python"


@functools.cache
def load_module(build: Path, name: str) -> ModuleType:
    """The compiled module `name` of a build directory. Raises SetupError if it cannot run here."""
    path = build.absolute() / _open_build(build)[name]
    allowed_cpus()  # remembered now: with OMP_PROC_BIND, loading OpenMP pins this thread
    # Python keeps one extension module per name, so each binary gets a name of its own.
    unique_name = f"_pfdgen_{path.stem}.{name}"
    if unique_name in sys.modules:
        return sys.modules[unique_name]
    loader = ExtensionFileLoader(unique_name, str(path))
    try:
        module = loader.create_module(ModuleSpec(unique_name, loader, origin=str(path)))
        loader.exec_module(module)
    except ImportError as error:
        raise SetupError(f"cannot load the solver's kernels: {error}. {_REBUILD}.") from error
    sys.modules[unique_name] = module
    os.register_at_fork(before=functools.partial(_release_threads, path))
    return module


def _release_threads(binary: Path) -> None:
    """A forked child would wait for ever for libgomp's idle threads. They restart on demand."""
    import ctypes

    with contextlib.suppress(OSError, AttributeError):  # a binary without OpenMP 5
        ctypes.CDLL(str(binary)).omp_pause_resource_all(_OMP_PAUSE_SOFT)


def has_module(build: Path, name: str) -> bool:
    return name in _open_build(build)


def load_modules(build: Path) -> None:
    """All of them: loading is start-up, like an import, and no part of a solve's time."""
    for name in _open_build(build):
        load_module(build, name)


@functools.cache
def _open_build(build: Path) -> dict[str, str]:
    """Check the build, keep it from being pruned, and return its binaries by module name."""
    try:
        manifest = json.loads((build / MANIFEST).read_bytes())
    except (OSError, ValueError) as error:
        raise SetupError(f"the build in {build} is missing or damaged. {_REBUILD}.") from error
    if manifest["python"] != EXTENSION_SUFFIXES[0]:
        built, running = (tag.split(".")[1] for tag in (manifest["python"], EXTENSION_SUFFIXES[0]))
        raise SetupError(
            f"this solver was built for the Python {built}, and this one is {running}. {_REBUILD}."
        )
    _check_cpu(manifest["cpu"], manifest["cpu_features"])
    with contextlib.suppress(OSError):  # some cluster file systems have no locks
        # Never closed: the lock is to last as long as the process.
        fcntl.flock(os.open(build / MANIFEST, os.O_RDONLY), fcntl.LOCK_SH)
    binaries: dict[str, str] = manifest["modules"]
    return binaries


def _check_cpu(built_on: str, needed: list[str]) -> None:
    if present := cpu_features():
        if missing := sorted(set(needed) - present):
            raise SetupError(
                f"this solver was built for another CPU ({built_on}): this one ({describe_cpu()}) "
                f"lacks {', '.join(missing)}. {_REBUILD}, or build it for every machine that "
                "will run it, as with CXXFLAGS=-march=x86-64-v2 or -mcpu=power8."
            )
    elif built_on != describe_cpu():
        raise SetupError(
            f"this solver was built for another CPU ({built_on}, not {describe_cpu()}). {_REBUILD}."
        )
