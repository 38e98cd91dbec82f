"""What a kernel may take beside its own arguments: parameters, data, polygons and the iterate.

Each kernel takes those that its code names. runtime/formulas/ gives the values.
"""

from collections.abc import Mapping
from typing import NamedTuple

from pfdgen.emit.printer import names_in
from pfdgen.spec.problem import Problem, T

_VECTOR, _TABLE = "float64[:]", "float64[:,:] order(C)"


class Signature(NamedTuple):
    """The end of a list of arguments: each entry has a comma before it."""

    types: Mapping[str, str]  # Pythran's, by name

    def __str__(self) -> str:
        return "".join(f", {name}" for name in self.types)

    @property
    def exported(self) -> str:
        return "".join(f", {kind}" for kind in self.types.values())

    def needed_by(self, code: object) -> "Signature":
        names = names_in(code)
        return Signature({name: kind for name, kind in self.types.items() if name in names})


def list_arguments(problem: Problem) -> Signature:
    """None of these names comes from the spec."""
    types = {parameter.symbol.name: "float" for parameter in problem.parameters}
    types |= {T.name: "float"} if problem.time else {}
    for data in problem.data:
        types |= {f"data{data.number}": _TABLE, f"frame{data.number}": _TABLE}
    types |= {"polygons": _TABLE, "strips": "int64[:]", "spans": _TABLE, "edges": _TABLE}
    types |= {"u": _TABLE, "u_min": "float", "u_max": "float"}
    types |= {"k_least": "float", "k_floor": "float"}
    types |= {"u_rows": "int"}
    types |= {f"{axis}_{part}": _VECTOR for axis in problem.axes for part in ("nodes", "window")}
    return Signature(types)
