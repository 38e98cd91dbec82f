"""The figures of a run against time: at a result's reports, or at the steps of a --history file."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pfdgen.result import Result
from pfdgen.runtime.errors import InputError
from pfdgen.runtime.measure.summary import Moment, probe_name
from pfdgen.studies.pictures import PLAIN
from pfdgen.studies.plot.panels import limits_of
from pfdgen.studies.plot.view import View

_MOST_DOTS = 40  # on a curve: more would hide it
_SUDDEN = 0.01  # of the run: a flow is all but infinite so soon after a sudden start
_Curves = Mapping[str, Sequence[float]]


class History(NamedTuple):
    t: Sequence[float]
    u: _Curves
    flows: _Curves
    outputs: _Curves


def history_of(result: Result) -> History:
    if not (moments := result.history):
        cause = "draw its series' .pvd" if result.time else "its problem is steady"
        raise InputError(f"this result has no history: {cause}")
    kinds = zip(*map(_figures, moments), strict=True)
    curves = ({name: [each[name] for each in kind] for name in kind[0]} for kind in kinds)
    return History([each["t"] for each in moments], *curves)


def _figures(moment: Moment) -> tuple[Mapping[str, float], ...]:
    u = {each.get("name", probe_name(each["at"])): each["u"] for each in moment["probes"]}
    parts = {"mean": moment["body"]} | {f"mean in {n}": e for n, e in moment["regions"].items()}
    u |= {name: extent["mean"] for name, extent in parts.items() if extent}
    return u, {name: each["flow"] for name, each in moment["surfaces"].items()}, moment["outputs"]


def read_history(path: Path) -> History:
    try:
        header, *lines = path.read_text("utf-8-sig").splitlines()
        rows = [[*map(float, line.split(","))] for line in lines if line]
        columns = dict(zip(header.split(","), zip(*rows, strict=True), strict=True))
        t = columns.pop("t")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    except (KeyError, ValueError):
        raise InputError(
            f"{path} is no table of --history, and a CSV has no summary: use --output FILE.npz"
        ) from None

    def ending(suffix: str) -> dict[str, Sequence[float]]:
        return {n.removesuffix(suffix): each for n, each in columns.items() if n.endswith(suffix)}

    regions = (name for name in ending(".integral") if name != "body")
    parts = {"mean": "body"} | {f"mean in {name}": name for name in regions}
    means = {label: each for label, name in parts.items() if (each := columns.get(f"{name}.mean"))}
    outputs = {name: each for name, each in columns.items() if "." not in name}
    return History(t, ending(".u") | means, ending(".flow"), outputs)


def history_figure(history: History, title: str, view: View) -> Figure:
    """Each output has a panel, since each has its own unit."""
    flows = {name: each for name, each in history.flows.items() if any(each)}
    panels = [("outflow", flows)] * bool(flows) + [(n, {"": v}) for n, v in history.outputs.items()]
    figure = Figure((7, 3.2 + 2 * len(panels)), layout="constrained")
    first, *others = figure.subplots(1 + len(panels), sharex=True, squeeze=False)[:, 0]
    draw_history(first, history, view)
    for axes, (label, curves) in zip(others, panels, strict=True):
        _draw_curves(axes, history.t, curves, label)
    t = np.array(history.t)
    if flows and len(t) > _MOST_DOTS:
        later = np.array([*flows.values()])[:, t >= t[0] + _SUDDEN * np.ptp(t)]
        low, high = limits_of(later)
        others[0].set_ylim(low - _SUDDEN * (high - low), high + _SUDDEN * (high - low))
    for axes in figure.axes:
        axes.label_outer()
    figure.suptitle(title, **PLAIN)
    return figure


def draw_history(axes: Axes, history: History, view: View) -> None:
    """That of u."""
    _draw_curves(axes, history.t, history.u, view.with_unit("u"))
    if view.range:
        axes.set_ylim(*view.range)


def _draw_curves(axes: Axes, t: Sequence[float], curves: _Curves, label: str) -> None:
    style = ".-" if len(t) <= _MOST_DOTS else "-"
    lines = [axes.plot(t, values, style)[0] for values in curves.values()]
    for text in axes.legend(lines, [*curves], fontsize="small").get_texts() if any(curves) else ():
        text.set(**PLAIN)
    axes.set_xlabel("t")
    axes.set_ylabel(label, **PLAIN)
    axes.ticklabel_format(useOffset=False)
    axes.grid(alpha=0.3)
