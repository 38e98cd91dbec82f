"""The balance of the box around a node: the one rule behind every equation of the scheme.

The box's geometry is left as symbols. Giving them values yields a class of node.
"""

from dataclasses import dataclass

import sympy

from pfdgen.spec.problem import X, Y

HX, HY = sympy.symbols("hx hy", positive=True)

# Where the box's four faces cross the links.
X_WEST, X_EAST, Y_SOUTH, Y_NORTH = sympy.symbols("x_west x_east y_south y_north", real=True)

# The box's measure along each axis: g ħx and ħy.
SIZE_X, SIZE_Y = sympy.symbols("size_x size_y", positive=True)

# A face's weight g over its link's length. It is zero where the boundary cuts the link off.
REACH_WEST, REACH_EAST, REACH_SOUTH, REACH_NORTH = sympy.symbols(
    "reach_west reach_east reach_south reach_north", nonnegative=True
)


@dataclass(frozen=True)
class Stencil:
    """Σ link (w − w_neighbour) + reaction w = volume F, before the boundary faces add theirs."""

    west: sympy.Expr
    east: sympy.Expr
    south: sympy.Expr
    north: sympy.Expr
    reaction: sympy.Expr
    volume: sympy.Expr


def balance_box(kx: sympy.Expr, ky: sympy.Expr, q: sympy.Expr) -> Stencil:
    volume = SIZE_X * SIZE_Y
    return Stencil(
        west=REACH_WEST * SIZE_Y * kx.xreplace({X: X_WEST}),
        east=REACH_EAST * SIZE_Y * kx.xreplace({X: X_EAST}),
        south=REACH_SOUTH * SIZE_X * ky.xreplace({Y: Y_SOUTH}),
        north=REACH_NORTH * SIZE_X * ky.xreplace({Y: Y_NORTH}),
        reaction=volume * q,
        volume=volume,
    )
