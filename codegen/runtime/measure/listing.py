"""Every figure of a solve under one key each, so that two grids can be compared."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple, cast

from ..model import AXES
from ..printing import point_text
from .summary import (
    Bounds,
    Conductances,
    Extent,
    Extreme,
    Moment,
    Probe,
    Summary,
    Surface,
    probe_name,
)


class Figure(NamedTuple):
    label: str  # for a person
    kind: Literal["u", "extreme", "flux", "flow", "output", "conductance", "total", "t"]
    value: float
    subject: str  # under which `unresolved` lists it


class Measured(NamedTuple):
    """The figures of a solve, as its summary has them."""

    probes: tuple[Probe, ...]
    body: Extent | None
    regions: Mapping[str, Extent]
    outflow: Mapping[str, float]
    surfaces: Mapping[str, Surface]
    outputs: Mapping[str, float]
    conductances: Conductances
    t: float | None = None

    @classmethod
    def of(cls, summary: Summary) -> "Measured":
        figures = cls(*(getattr(summary, name) for name in cls._fields[:-1]))
        return figures._replace(t=summary.time["t"]) if summary.time else figures

    def moment(self) -> Moment:
        return cast(Moment, {key: getattr(self, key) for key in Moment.__annotations__})


def flux_name(at: Sequence[float], axis: int | None = None) -> str:
    return f"flux{point_text(at, '.12g')}{'' if axis is None else f'[{axis}]'}"


def list_figures(measured: Measured, axis_names: str = AXES) -> dict[str, Figure]:
    (probes, body, regions, outflow, surfaces, outputs, conductances, t), figures = measured, {}
    if t is not None:
        figures["t"] = Figure("t", "t", t, "time")
    for probe in probes:
        name, at = probe_name(probe["at"]), probe["at"]
        label = f"{probe['name']}: {name}" if "name" in probe else name
        figures[name] = Figure(label, "u", probe["u"], "u")
        for axis, flux in enumerate(probe.get("flux", ())):
            label = f"flux_{axis_names[axis]}{point_text(at, '.12g')}"
            figures[flux_name(at, axis)] = Figure(label, "flux", flux, flux_name(at))
    for name, extent in (("", body), *regions.items()):
        if extent:
            key, place = (f"regions.{name}", f" in {name}") if name else ("", "")
            figures[key or "mean"] = Figure(f"mean u{place}", "u", extent["mean"], key or "u")
            for end, value in (("min", extent["min"]["u"]), ("max", extent["max"]["u"])):
                figures[f"{end}.{key}"] = Figure(f"{end} u{place}", "extreme", value, key or "u")
    for name, flow in outflow.items():
        figures[f"outflow.{name}"] = Figure(f"outflow {name}", "flow", flow, f"outflow.{name}")
    for name, surface in surfaces.items():
        key = f"surfaces.{name}"
        figures.setdefault(
            f"outflow.{name}", Figure(f"outflow {name}", "flow", surface["flow"], key)
        )
        if "total" in surface:
            figures[f"total.{name}"] = Figure(f"total {name}", "total", surface["total"], key)
        figures[key] = Figure(f"mean u on {name}", "u", surface["mean"], key)
        for end, value in (("min", surface["min"]["u"]), ("max", surface["max"]["u"])):
            figures[f"{end}.{key}"] = Figure(f"{end} u on {name}", "extreme", value, key)
    for name, row in conductances.items():
        for other, value in row.items():
            label = f"conductance {name}, {other}"
            figures[f"conductances.{name}.{other}"] = Figure(
                label, "conductance", value, "conductances"
            )
    for name, value in outputs.items():
        figures[f"outputs.{name}"] = Figure(name, "output", value, f"outputs.{name}")
    return figures


def with_figures(summary: Summary, values: Mapping[str, float]) -> Summary:
    """With these values, under the same keys, for its own."""

    def probe(own: Probe) -> Probe:
        flux = tuple(values[flux_name(own["at"], axis)] for axis in range(len(own["at"])))
        return own | Probe(at=own["at"], u=values[probe_name(own["at"])], flux=flux)

    def extremes(own: Extent | Surface, key: str) -> tuple[Extreme, ...]:
        places = {"min": own["min"]["at"], "max": own["max"]["at"]}
        return tuple(Extreme(at=at, u=values[f"{end}.{key}"]) for end, at in places.items())

    def extent(own: Extent, key: str) -> Extent:
        mean, volume, (least, largest) = values[key or "mean"], own["volume"], extremes(own, key)
        integral = mean * volume if volume else own["integral"]
        return Extent(volume=volume, integral=integral, mean=mean, min=least, max=largest)

    def surface(own: Surface, name: str) -> Surface:
        flow, mean = values[f"outflow.{name}"], values[f"surfaces.{name}"]
        least, largest = extremes(own, f"surfaces.{name}")
        new = Surface(area=own["area"], flow=flow, mean=mean, min=least, max=largest)
        return {**new, "total": values[f"total.{name}"]} if "total" in own else new

    return replace(
        summary,
        probes=tuple(map(probe, summary.probes)),
        body=summary.body and extent(summary.body, ""),
        regions={name: extent(each, f"regions.{name}") for name, each in summary.regions.items()},
        outflow={name: values[f"outflow.{name}"] for name in summary.outflow},
        surfaces={name: surface(each, name) for name, each in summary.surfaces.items()},
        outputs={name: values[f"outputs.{name}"] for name in summary.outputs},
        conductances=conductances_from(summary, values),
        time=summary.time and {**summary.time, "t": values["t"]},
    )


def conductances_from(summary: Summary, values: Mapping[str, float]) -> Conductances:
    names = summary.conductances
    return {
        name: {other: values[f"conductances.{name}.{other}"] for other in names} for name in names
    }


def surface_keys(name: str) -> dict[str, str]:
    key = f"surfaces.{name}"
    of_u = {"mean": key, "min": f"min.{key}", "max": f"max.{key}"}
    return {"flow": f"outflow.{name}", **of_u, "total": f"total.{name}"}


def list_bounds(summary: Summary, accuracy: Bounds) -> dict[str, float]:
    """Under the same keys. An older result has none for its fluxes and extremes."""
    bounds = {"mean": accuracy["mean"]} | ({"t": accuracy["t"]} if "t" in accuracy else {})
    for probe, bound in zip(summary.probes, accuracy["probes"], strict=True):
        bounds[probe_name(probe["at"])] = bound
    for probe, flux in zip(summary.probes, accuracy.get("fluxes", ()), strict=False):
        bounds |= {flux_name(probe["at"], axis): bound for axis, bound in enumerate(flux)}
    if "min" in accuracy and "max" in accuracy:
        bounds |= {"min.": accuracy["min"], "max.": accuracy["max"]}
    for name, ends in accuracy.get("region_extremes", {}).items():
        bounds |= {f"{end}.regions.{name}": bound for end, bound in ends.items()}
    bounds |= {f"regions.{name}": bound for name, bound in accuracy["regions"].items()}
    for name, own in accuracy.get("surfaces", {}).items():
        bounds |= {key: own[part] for part, key in surface_keys(name).items() if part in own}
    for name, row in accuracy.get("conductances", {}).items():
        bounds |= {f"conductances.{name}.{other}": bound for other, bound in row.items()}
    bounds |= {f"outputs.{name}": bound for name, bound in accuracy.get("outputs", {}).items()}
    return bounds | {f"outflow.{name}": bound for name, bound in accuracy["outflow"].items()}
