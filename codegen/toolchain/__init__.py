"""Sources to binaries: compiler flags, a cache, and atomic publishing of a solver's folder."""

from pfdgen.toolchain.modules import Binary, compile_module
from pfdgen.toolchain.publish import build_folder

__all__ = ["Binary", "build_folder", "compile_module"]
