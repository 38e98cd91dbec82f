"""What the data show of the convergence to come, before any solve."""

import math
from typing import NamedTuple

import numpy as np

from ...assemble.grading.corners import rectangle_corners
from ...assemble.means.contacts import find_contacts
from ...assemble.poles import list_poles
from ...assemble.sampler import Sampler
from ...geometry.arrays import combinations_of, points_on, without
from ...geometry.crossings import order_crossings
from ...measure.summary import probe_name
from .bounds import FIRST_ORDER, SECOND_ORDER

# Times λ: what the rule for contacts leaves. That was 0.3 in square cells, and 1.4 at 4 to 1.
_CONTACT = 2.0
_STRIDE, _SEEN = 2, 5  # every so many of the survey's lines look for a layer; so many must see it
_ONE = 100  # times `close`: two crossings that near are of one interface
_SLOWEST = 1 + 1e-12  # keeps a bound finite at any contrast


class Outlook(NamedTuple):
    best: float  # the most by which a doubling can go on dividing the errors
    infinite: dict[str, str]  # the figures that have no limit, each with the reason
    spikes: tuple[bool, bool]  # whether points make the least u infinite, and the largest
    slow: float  # the same as `best`, for the errors at contacts
    contact: float  # the most that those can be, relative to a figure's scale
    thinnest: float  # of the oblique layers, as a part of the domain
    scatter: bool  # whether walls cut cells, so that the errors come and go
    varying: set[int]  # the axes along which any of the data change


def find_outlook(sample: Sampler) -> Outlook:
    """Where an interface of k cuts cells, a first-order error hides behind the others at first.

    The kinks of tables and nodes fall anywhere in the cells, so an order that shows may be chance.
    """
    cut = any(sample.tracer.oblique(k) for k in sample.model.k)
    aslant = [each for each in sample.model.sheets.values() if sample.tracer.oblique(each.area)]
    cut = cut or not all(sheet.holds for sheet in aslant)
    kinked = any(not use.jumps for f in sample.model.coefficients.values() for use in f.uses)
    if (
        time := sample.model.time
    ):  # a front of melting, or a jump in u or c, lies anywhere in a cell
        rough = any(sample.tracer.oblique(f) for f in (time.capacity, sample.model.initial) if f)
        kinked = kinked or rough or any(store.melts for store in time.stores)
        kinked = kinked or any(field.moves for field in (*sample.model.k, *sample.model.drives))
    slow, contact = _at_contacts(sample)
    best = FIRST_ORDER if cut or kinked or contact else SECOND_ORDER
    best = min([best, *(max(2**pole.order, _SLOWEST) for _, pole in list_poles(sample))])
    rates = [sample.formulas.resolve(source)[-1] for source in sample.model.sources]
    spikes = any(rate < 0 for rate in rates), any(rate > 0 for rate in rates)
    scatter = bool(aslant or (sample.model.body and sample.tracer.oblique(sample.model.body)))
    layer, varying = _thinnest_layer(sample), _varying_axes(sample)
    return Outlook(best, _find_infinite(sample), spikes, slow, contact, layer, scatter, varying)


def _varying_axes(sample: Sampler) -> set[int]:
    model = sample.model
    if model.sources or any(len(pieces) > 1 for pieces in model.sides.values()):
        return {*range(len(model.domain))}
    fields = [*sample.volume_fields, *model.regions.values(), model.exact]
    fields += [model.time.capacity, model.initial, model.time.steady] if model.time else []
    fields += [store.weight for store in model.time.stores] if model.time else []
    fields += [field for piece in model.pieces for field in (piece.value, piece.alpha)]
    radial = {0} if model.axisymmetric else set()  # its volumes have an error of their own
    return {axis for field in fields if field for axis in field.axes} | radial


@np.errstate(all="ignore")
def _at_contacts(sample: Sampler) -> tuple[float, float]:
    """Where two good conductors touch at a corner, u goes as r^λ and the errors as h^2λ.

    Grading makes up for a λ above 1/2. A smaller one outlasts it, and may not show at first.
    """
    spans = [np.array([0, axis.intervals]) for axis in sample.tracer.axes]
    found = find_contacts(sample.tracer, sample.model, spans)
    ratios = np.concatenate([[], *(each.poor / each.good for each in found)])
    powers = 4 / math.pi * np.arctan(np.sqrt(ratios))  # Kellogg's
    if not len(powers := powers[(powers > 0) & (powers <= 0.5)]):
        return SECOND_ORDER, 0.0
    return max(math.pow(4, powers.min()), _SLOWEST), _CONTACT * float(powers.max())


def _thinnest_layer(sample: Sampler) -> float:
    """Between two oblique interfaces, or one and a wall. A corner shows on too few lines."""
    tracer = sample.tracer
    seen = _SEEN * math.prod(axis.intervals // _STRIDE for axis in tracer.axes[2:])
    gaps = [np.ones(seen)]
    levels = sorted({level for field in sample.volume_fields for level in tracer.oblique(field)})
    if len(levels) > 1 and any(map(tracer.oblique, sample.model.coefficients.values())):
        for number, axis in enumerate(tracer.axes):
            lines = [other.nodes[1::_STRIDE] for other in without(number, tracer.axes)]
            line, at, _ = order_crossings(*tracer.on_lines(levels, number, lines, axis.ends))
            across = (row[line[1:]] for row in combinations_of(lines))
            middles = points_on(number, (at[1:] + at[:-1]) / 2, *across)
            kept = (
                (np.diff(line) == 0) & (np.diff(at) > _ONE * axis.close) & tracer.in_body(middles)
            )
            gaps.append(np.diff(at)[kept] / axis.length)
    return float(np.sort(np.concatenate(gaps))[seen - 1])


def _find_infinite(sample: Sampler) -> dict[str, str]:
    """Refining alone would miss some: two infinite flows of opposite sign pass for a limit."""
    model = sample.model
    found, kinds = dict[str, str](), ("outflow", "total")
    for corner in rectangle_corners(sample):
        if corner.size == 0:
            reason = (
                f"the fixed values jump at {model.point(*corner.at)}, where the flow is infinite"
            )
            found |= {f"{kind}.{side}": reason for side in corner.sides for kind in kinds}
    close = [axis.close for axis in sample.tracer.axes]
    sources = [sample.formulas.resolve(source) for source in model.sources]
    for probe in model.probes:
        if sum(rate for *at, rate in sources if (np.abs(np.subtract(at, probe)) <= close).all()):
            found[probe_name(probe)] = "u is infinite at a point source"
    return found
