"""The balance of the box around a node: the one rule behind every equation of the scheme.

The box's geometry is left as symbols. Giving them values yields a class of node.
"""

import math
from collections.abc import Sequence

import sympy

from pfdgen.spec.problem import COORDINATES

STEPS = HX, HY, HZ = sympy.symbols("hx hy hz", positive=True)
# The box's measure along each axis: g ħx, ħy and ħz.
SIZES = sympy.symbols("size_x size_y size_z", positive=True)
WAYS = ("west", "east"), ("south", "north"), ("front", "back")  # to a node's neighbours
# FACES[axis][end] is where that face of the box crosses its link.
FACES = [sympy.symbols([f"{t}_{way}" for way in WAYS[n]], real=True) for n, t in enumerate("xyz")]
# A face's weight g over its link's length. It is zero where the boundary cuts the link off.
REACHES = [sympy.symbols([f"reach_{way}" for way in pair], nonnegative=True) for pair in WAYS]


def volume(axes: int) -> sympy.Expr:
    return math.prod(SIZES[:axes])


def face_size(axis: int, axes: int) -> sympy.Expr:
    """Of a face that is normal to the axis, without its weight g."""
    return volume(axes) / SIZES[axis]


def links(k: Sequence[sympy.Expr]) -> dict[tuple[int, int], sympy.Expr]:
    """By (axis, end). Σ link (w − w_neighbour) + V q w = V F, before boundary faces add theirs."""
    return {
        (axis, end): REACHES[axis][end] * face_size(axis, len(k)) * k[axis].xreplace({t: face})
        for axis, t in enumerate(COORDINATES[: len(k)])
        for end, face in enumerate(FACES[axis])
    }
