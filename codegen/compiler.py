"""The whole compiler: read, derive, emit, compile."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pfdgen.emit import emit_sources
from pfdgen.spec import read_spec
from pfdgen.spec.problem import Problem
from pfdgen.symbolic import Scheme, derive_scheme
from pfdgen.toolchain import build_folder
from pfdgen.toolchain.cache import cache_directory


@dataclass(frozen=True)
class Compiled:
    """`folder` holds solve.py, and `build` the binaries and the runtime that it runs."""

    problem: Problem
    scheme: Scheme
    folder: Path
    build: Path


def compile_spec(spec: Path | Mapping[str, Any], directory: Path | None) -> Compiled:
    """Build the solver as directory/<name>, or in the user's cache without a directory."""
    problem = read_spec(spec)
    scheme = derive_scheme(problem)
    sources = emit_sources(scheme)
    if directory is None:
        digest = hashlib.sha256(sources.visible["problem.json"].encode()).hexdigest()
        directory = cache_directory() / "solvers" / digest[:16]
    folder = directory / problem.name
    return Compiled(problem, scheme, folder, build_folder(folder, sources.visible, sources.modules))
