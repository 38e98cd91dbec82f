"""Problem to Scheme: F, the boundary data, the stencil and its truncation error."""

from pfdgen.symbolic.derive import derive_scheme
from pfdgen.symbolic.printing import formula_text
from pfdgen.symbolic.scheme import Scheme

__all__ = ["Scheme", "derive_scheme", "formula_text"]
