"""Text to Problem: decoding, YAML, formulas and checks."""

from pfdgen.spec.errors import SpecError
from pfdgen.spec.problem import Problem
from pfdgen.spec.reader import read_spec

__all__ = ["Problem", "SpecError", "read_spec"]
