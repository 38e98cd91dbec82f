"""pfdgen compiles a diffusion problem, steady or in time, into a fast parallel solver.

The names in `__all__` are the public interface. Every submodule is private.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pfdgen.result import Result, load_result
    from pfdgen.runtime.errors import InputError, SetupError
    from pfdgen.solver import Solver, build

__all__ = ["InputError", "Result", "SetupError", "Solver", "build", "load_result"]

# They are imported on first use, so that reading a result or `pfdgen --help` needs no sympy.
_HOMES = "runtime.errors", "result", "solver"  # the quickest to import comes first


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'pfdgen' has no attribute {name!r}")
    homes = (importlib.import_module(f"pfdgen.{home}") for home in _HOMES)
    return next(getattr(home, name) for home in homes if hasattr(home, name))


def __dir__() -> list[str]:
    return __all__
