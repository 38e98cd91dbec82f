"""The races in time: a unit square cools from 1, with its sides held at 0.

A peer is run as SCRIPT CASE CELLS METHOD PACE. The cells are odd, so that one lies at the centre.
"""

import json
import sys
from collections.abc import Callable

END = 0.05
# k, in a form that all the programs read. The stiff one rises smoothly to 1000 at the centre.
CASES = {
    "plain": "1",
    "stiff": "exp(log(1000) * sin(pi*x)**2 * sin(pi*y)**2)",
    "nonlinear": "1 + 4*u**2",
}


def race(solve: Callable[[str, int, str, float], tuple[float, float]]) -> None:
    case, cells, method, pace = sys.argv[1:]
    seconds, centre = solve(CASES[case], int(cells), method, float(pace))
    print(json.dumps({"seconds": seconds, "centre": centre}))
