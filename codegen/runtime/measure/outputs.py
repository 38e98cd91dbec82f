"""The spec's `outputs`, from the figures of a solve."""

import math
from collections.abc import Mapping

from ..arithmetic import Tree, calculate_all, names_of
from ..model import Model
from .listing import Measured, flux_name
from .summary import probe_name

_Source = tuple[str | None, float]  # a key of `list_figures`, or none, and its factor
_NONE = ".area", ".flow", ".total"


class Outputs:
    def __init__(self, model: Model, measured: Measured, **more: Tree) -> None:
        """`more` are formulas to calculate beside them."""
        self._model, self._trees = model, model.outputs | more
        used = {name for tree in self._trees.values() for name in names_of(tree)}
        used -= {*model.parameters, *model.outputs}
        known = name_figures(model, measured) if used else {}
        # A side or wall that the body does not reach has no area and no flow, and nothing else.
        self._sources = {
            name: known.get(name, (None, 0.0 if name.endswith(_NONE) else math.nan))
            for name in sorted(used)
        }

    @property
    def keys(self) -> list[str]:
        """Those of the figures on which they depend."""
        return [*dict.fromkeys(key for key, _ in self._sources.values() if key)]

    def at(self, figures: Mapping[str, float]) -> dict[str, float]:
        given = {
            name: factor * (figures[key] if key else 1)
            for name, (key, factor) in self._sources.items()
        }
        return calculate_all(self._trees, self._model.parameters | given)

    def errors(self, figures: Mapping[str, float], errors: Mapping[str, float]) -> dict[str, float]:
        """The most by which each moves, if the errors of its figures all add up."""
        centre, sums = self.at(figures), dict.fromkeys(self._model.outputs, 0.0)
        for key in self.keys:
            error = errors[key] if errors[key] < math.inf else math.nan
            ends = [self.at({**figures, key: figures[key] + sign * error}) for sign in (-1, 1)]
            for name, value in centre.items():
                moves = [abs(end[name] - value) for end in ends]
                sums[name] += math.inf if math.isnan(sum(moves)) else max(moves)
        return sums


def name_figures(model: Model, measured: Measured) -> dict[str, _Source]:
    """As outputs call them. A probe with no name goes by its number."""
    found: dict[str, _Source] = {"t": ("t", 1.0)} if model.time else {}
    for n, (name, at) in enumerate(zip(model.probe_names, model.probes, strict=True), 1):
        found[f"{name or f'probe{n}'}.u"] = probe_name(at), 1.0
        for axis, letter in enumerate(model.axis_names):
            found[f"{name or f'probe{n}'}.flux_{letter}"] = flux_name(at, axis), 1.0
    regions = ((name, f"regions.{name}", extent) for name, extent in measured.regions.items())
    for name, key, extent in (("body", "", measured.body), *regions):
        volume = extent["volume"] if extent else math.nan
        found |= {f"{name}.{end}": (f"{end}.{key}", 1.0) for end in ("min", "max")}
        found |= {f"{name}.mean": (key or "mean", 1.0), f"{name}.volume": (None, volume)}
        found[f"{name}.integral"] = (key or "mean") if volume else None, volume
    for name, surface in measured.surfaces.items():
        found |= {f"{name}.{end}": (f"{end}.surfaces.{name}", 1.0) for end in ("min", "max")}
        found |= {
            f"{name}.mean": (f"surfaces.{name}", 1.0),
            f"{name}.area": (None, surface["area"]),
        }
        found[f"{name}.flow"] = f"outflow.{name}", 1.0
        found |= {f"{name}.total": (f"total.{name}", 1.0)} if "total" in surface else {}
    return found
