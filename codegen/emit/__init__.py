"""Scheme to sources: the Pythran kernels, the driver, and the runtime's description."""

from pfdgen.emit.sources import Sources, emit_sources

__all__ = ["Sources", "emit_sources"]
