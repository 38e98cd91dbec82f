"""A seeded generator of problems in which features meet within a cell, each with its closed form.

The materials are layers along a coordinate s, and u = U₀(s) + U₁(s) Y, where Y varies along them.
Two or three features gather around a probe, from 1e-4 of a cell to two cells apart: thin layers,
a change of material, a heater, a wall with its film.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

LAYERS = ("a", "b", "c")
INNER, OUTER = 0.3, 0.8  # the s of the two probes, near which the features lie
_TURN = 0.7  # the probes' angle, in the round shapes
_ALONG = 0.37  # and their place along the flat ones


def _spec(s, y, probes, parameters, **rest):
    regions = {
        name: {"where": f"{name}0 < {s} < {name}1", "k": f"k_{name}", "F": f"f_{name}"}
        for name in LAYERS
    }
    names = [f"{name}{end}" for name in LAYERS for end in "01"]
    names += [f"{kind}_{name}" for name in LAYERS for kind in "kf"]
    names += [f"{kind}_{end}" for end in ("in", "out") for kind in ("s", "h", "u", "v")]
    laws = {
        end: {"type": "robin", "alpha": f"h_{end}", "value": f"h_{end}*(u_{end} + v_{end}*{y})"}
        for end in ("in", "out")
    }
    spec = {
        "parameters": dict.fromkeys(names, 1) | parameters,
        "regions": regions,
        "probes": probes,
    }
    return spec | {key: value(laws) if callable(value) else value for key, value in rest.items()}


def _walls(s):
    return lambda laws: {
        "inner": {"remove": f"{s} < s_in", **laws["in"]},
        "outer": {"remove": f"{s} > s_out", **laws["out"]},
    }


class Shape(NamedTuple):
    """`modes` gives two solutions for U₁ and their slopes, and `place` s, Y and their gradients."""

    spec: dict
    power: int  # the area of a layer is `area` × s to this power
    area: float
    modes: Callable
    place: Callable
    draw: Callable  # its own parameters


def _flat_modes(rate):
    return lambda s: np.array(
        [
            [np.exp(rate * s), np.exp(-rate * s)],
            [rate * np.exp(rate * s), -rate * np.exp(-rate * s)],
        ]
    )


def _round_modes(n):
    return lambda s: np.array([[s, s**-n], [1 + 0 * s, -n * s ** (-n - 1)]])


def _tube_modes(s):
    i0, k0, i1, k1 = (f(math.pi * s) for f in (special.i0, special.k0, special.i1, special.k1))
    return np.array([[i0, k0], [math.pi * i1, -math.pi * k1]])


def _flat_place(point, _):
    t = math.pi * point[1]
    return point[0], np.array([1, 0]), math.cos(t), np.array([0, -math.pi * math.sin(t)])


def _tilted_place(point, data):
    normal = np.array([math.cos(data["angle"]), math.sin(data["angle"])])
    tangent, offset = np.array([-normal[1], normal[0]]), np.subtract(point, (OUTER, 0))
    t = math.pi * (offset @ tangent + _ALONG)
    return OUTER + offset @ normal, normal, math.cos(t), -math.pi * math.sin(t) * tangent


def _round_place(point, data):
    offset = np.subtract(point, (data.get("cx", 0), data["cy"]))
    s = math.hypot(*offset)
    return s, offset / s, offset[1] / s, (np.array([0, 1]) - offset[1] * offset / s**2) / s


def _centre(rng):
    return dict(zip(("cx", "cy"), rng.uniform(-0.02, 0.02, 2), strict=True))


_FLAT_PROBES = [[INNER, _ALONG], [OUTER, _ALONG]]
_ROUND_PROBES = [[round(s * f(_TURN), 6) for f in (math.cos, math.sin)] for s in (INNER, OUTER)]
_SEALED = {"bottom": "neumann", "top": "neumann"}
_TILT_S = f"({OUTER} + (x - {OUTER})*cos(angle) + y*sin(angle))"
_TILT_T = f"({_ALONG} - (x - {OUTER})*sin(angle) + y*cos(angle))"
_RING_S, _BALL_S = "sqrt((x - cx)^2 + (y - cy)^2)", "sqrt(r^2 + (z - cy)^2)"

SHAPES = {
    "slab": Shape(
        _spec("x", "cos(pi*y)", _FLAT_PROBES, {}, domain={"x": [0, 1], "y": [0, 1]},
              walls=_walls("x"), boundary=_SEALED),
        0, 1, _flat_modes(math.pi), _flat_place, lambda rng: {},
    ),
    "tube": Shape(
        _spec("r", "cos(pi*z)", _FLAT_PROBES, {}, coordinates="axisymmetric",
              domain={"r": [0.05, 1], "z": [0, 1]}, walls=_walls("r"), boundary=_SEALED),
        1, 2 * math.pi, _tube_modes, _flat_place, lambda rng: {},
    ),
    "tilted": Shape(
        _spec(_TILT_S, f"cos(pi*{_TILT_T})", [[OUTER, 0]], {"angle": 0.3},
              domain={"x": [-0.25, 1.25], "y": [-0.85, 0.7]},
              walls=lambda laws: _walls(_TILT_S)(laws)
              | {"ends": {"keep": f"0 < {_TILT_T} < 1", "type": "neumann"}}),
        0, 1, _flat_modes(math.pi), _tilted_place, lambda rng: {"angle": rng.uniform(0, 0.75)},
    ),
    "ring": Shape(
        _spec(_RING_S, f"(y - cy)/{_RING_S}", _ROUND_PROBES, {"cx": 0, "cy": 0},
              domain={"x": [-1, 1], "y": [-1, 1]}, walls=_walls(_RING_S)),
        1, 2 * math.pi, _round_modes(1), _round_place,
        _centre,
    ),
    "ball": Shape(
        _spec(_BALL_S, f"(z - cy)/{_BALL_S}", _ROUND_PROBES, {"cy": 0}, coordinates="axisymmetric",
              domain={"r": [0, 1], "z": [-1, 1]}, walls=_walls(_BALL_S)),
        2, 4 * math.pi, _round_modes(2), _round_place,
        lambda rng: {"cy": rng.uniform(-0.02, 0.02)},
    ),
}  # fmt: skip


def _lifted(place):
    """The same in space, where nothing changes along z."""

    def lifted(point, data):
        s, normal, y, along = place(point[:2], data)
        return s, np.r_[normal, 0], y, np.r_[along, 0]

    return lifted


def _sphere_place(point, data):
    offset = np.subtract(point, (data["cx"], data["cy"], 0))
    s = np.linalg.norm(offset)
    return s, offset / s, offset[1] / s, (np.eye(3)[1] - offset[1] * offset / s**2) / s


def _pipe_place(point, data):
    offset, t = np.subtract(point, (data["cx"], data["cy"], point[2])), math.pi * point[2]
    s = np.linalg.norm(offset)
    return s, offset / s, math.cos(t), np.array([0, 0, -math.pi * math.sin(t)])


_SPHERE_S, _AROUND = "sqrt((x - cx)^2 + (y - cy)^2 + z^2)", {"x": [-1, 1], "y": [-1, 1]}
SOLIDS = {
    "plate": Shape(
        _spec("x", "cos(pi*y)", [[*at, 0.3] for at in _FLAT_PROBES], {}, walls=_walls("x"),
              domain=dict.fromkeys("xyz", (0, 1)), boundary={"others": "insulated"}),
        0, 1, _flat_modes(math.pi), _lifted(_flat_place), lambda rng: {},
    ),
    "pipe": Shape(
        _spec(_RING_S, "cos(pi*z)", [[*at, _ALONG] for at in _ROUND_PROBES], {"cx": 0, "cy": 0},
              domain=_AROUND | {"z": [0, 1]}, walls=_walls(_RING_S),
              boundary={"others": "insulated"}),
        1, 2 * math.pi, _tube_modes, _pipe_place, _centre,
    ),
    "sphere": Shape(
        _spec(_SPHERE_S, f"(y - cy)/{_SPHERE_S}",
              [[round(0.8 * x, 6), y, round(0.6 * x, 6)] for x, y in _ROUND_PROBES],
              {"cx": 0, "cy": 0}, domain=_AROUND | {"z": [-1, 1]}, walls=_walls(_SPHERE_S)),
        2, 4 * math.pi, _round_modes(2), _sphere_place, _centre,
    ),
}  # fmt: skip
_EVERY = SHAPES | SOLIDS


class Meeting(NamedTuple):
    shape: str
    parameters: dict
    grid: tuple

    @property
    def spec(self):
        return _EVERY[self.shape].spec


def draw_meeting(seed, shapes=SHAPES, cells=160):
    rng = np.random.default_rng(seed)
    name = [*shapes][seed % len(shapes)]
    shape, spread = shapes[name], cells // 16
    grid = tuple(
        rng.integers(cells - spread, cells + spread + 1, len(shape.spec["domain"])).tolist()
    )
    data, cell = shape.draw(rng), np.ptp(next(iter(shape.spec["domain"].values()))) / cells
    spots = [shape.place(point, data)[0] for point in shape.spec["probes"]]

    def gap():
        return cell * 10 ** rng.uniform(-4, 0.3)

    # From the probe outwards, or inwards: each layer may touch the next, and the last the wall.
    centre = spots[spot := rng.integers(len(spots))]
    sign = 1 if spot == len(spots) - 1 else -1
    s, count = centre + sign * gap() * rng.choice([-1, 1, 1]), rng.integers(1, 3)
    data |= {f"{layer}{end}": -1.0 for layer in LAYERS for end in "01"}
    data |= {f"k_{layer}": 1.0 for layer in LAYERS} | {f"f_{layer}": 0.0 for layer in LAYERS}
    if rng.random() < 0.4:  # a thick layer, of another material or heated, ends here
        data["a0"], data["a1"] = sorted((s, centre - sign * rng.uniform(0.1, 0.4)))
        data |= {"k_a": 10 ** rng.uniform(-3, 3), "f_a": rng.choice([0, 5])}
    for layer in LAYERS[1 : 1 + count]:
        start = s + sign * gap() * rng.integers(2)
        s, kind = (
            start + sign * (width := gap()),
            rng.choice(["barrier", "barrier", "foil", "heater"]),
        )
        data[f"{layer}0"], data[f"{layer}1"] = sorted((start, s))
        strength = 10 ** rng.uniform(-1.5, 0.7)
        data[f"k_{layer}"] = {"barrier": width / strength, "foil": strength / width}.get(kind, 1)
        data[f"f_{layer}"] = (kind == "heater" or rng.random() < 0.15) * rng.uniform(1, 3) / width
    walls = {-1: spots[0] - rng.uniform(0.05, 0.12) - 0.45 * (len(spots) == 1), 1: 0.9}
    if count == 1 or rng.random() < 0.6:
        walls[sign] = sign * max(sign * s + gap() * rng.integers(2), sign * centre + cell * 1e-4)
    for end, key in ((-1, "in"), (1, "out")):
        film = 1e12 if rng.random() < 0.4 else 10 ** rng.uniform(0, 4)
        data |= {f"s_{key}": walls[end], f"h_{key}": film, f"u_{key}": float(end < 0)}
        data[f"v_{key}"] = rng.uniform(-0.7, 0.7) * rng.integers(2)
    return Meeting(name, {key: float(value) for key, value in data.items()}, grid)


class _Profile:
    """U₀ or U₁. In each layer it is two modes, plus a term for the layer's F."""

    def __init__(self, data, modes, forced, ambient):
        self.modes, self.forced = modes, forced
        ends = [data[f"{layer}{end}"] for layer in LAYERS for end in "01"]
        self.stops = np.unique(np.clip([*ends, 0, 2], data["s_in"], data["s_out"]))
        middles = (self.stops[1:] + self.stops[:-1]) / 2
        self.owners = np.full(len(middles), "")
        for layer in LAYERS:
            self.owners[(data[f"{layer}0"] < middles) & (middles < data[f"{layer}1"])] = layer
        self.k = np.array([data.get(f"k_{layer}", 1) for layer in self.owners])
        self.f = np.array([data.get(f"f_{layer}", 0) for layer in self.owners])
        # u and k u′ at the start of each layer, for an inflow of 0 and of 1 at the inner wall.
        self.states = np.array([[[ambient[0], 0], [ambient[0] - 1 / data["h_in"], -1]]])
        for n, stop in enumerate(self.stops[1:]):
            self.states = np.r_[self.states, [[self._go(n, x, stop) for x in self.states[n]]]]
        misses = self.states[-1] @ [1, 1 / data["h_out"]] - ambient[1]
        share = misses[0] / (misses[0] - misses[1])
        self.states = self.states[:, 0] + share * (self.states[:, 1] - self.states[:, 0])

    def _go(self, n, state, s):
        start, k = self.stops[n], self.k[n]
        factors = np.linalg.solve(self.modes(start), [state[0], state[1] / k])
        value, slope = np.einsum("ij...,j->i...", self.modes(s), factors)
        extra = self.forced(start, s) * self.f[n] / k
        return np.array([value + extra[0], k * (slope + extra[1])])

    def at(self, s, n=None):
        """u, k u′ and k."""
        n = np.searchsorted(self.stops, s) - 1 if n is None else n
        return *self._go(n, self.states[n], s), self.k[n]


def _plain_modes(power):
    def modes(s):
        return np.array([[1 + 0 * s, np.log(s) if power == 1 else s ** (1 - power) / (1 - power)],
                         [0 * s, s**-power]])  # fmt: skip

    def forced(start, s):
        """The solution for F = k that starts from rest, by Gauss's rule, which keeps its digits."""
        t, weights = np.polynomial.legendre.leggauss(12)

        def slope(x):
            return -(x - start) * sum((start / x) ** n for n in range(power + 1)) / (power + 1)

        inner = start + np.multiply.outer(s - start, (t + 1) / 2)
        return np.array([slope(inner) @ weights * (s - start) / 2, slope(s)])

    return modes, forced


def solve_exactly(meeting):
    """The figures, under the keys of `list_figures`."""
    shape, data, figures = _EVERY[meeting.shape], meeting.parameters, {}
    main = _Profile(data, *_plain_modes(shape.power), (data["u_in"], data["u_out"]))
    wave = _Profile(
        data, shape.modes, lambda _, s: np.zeros((2, *np.shape(s))), (data["v_in"], data["v_out"])
    )
    for point in shape.spec["probes"]:
        s, normal, y, along = shape.place(point, data)
        (u, flow, k), (v, extra, _) = main.at(s), wave.at(s)
        name = f"({', '.join(f'{t:.12g}' for t in point)})"
        figures[f"u{name}"] = u + v * y
        fluxes = -(flow + extra * y) * normal - k * v * along
        figures |= {f"flux{name}[{axis}]": flux for axis, flux in enumerate(fluxes)}
    parts = {}
    for n, (start, stop) in enumerate(pairwise(main.stops)):
        s = np.linspace(start, stop, 2001)
        u, v, weights = main.at(s, n)[0], np.abs(wave.at(s, n)[0]), s**shape.power * (stop - start)
        weights *= np.r_[1, np.tile([4, 2], 999), 4, 1]
        for key in {"", f"regions.{main.owners[n]}"} - {"regions."}:
            parts.setdefault(key, []).append((u, v, weights))
    for key, pieces in parts.items():
        u, v, weights = np.hstack(pieces)
        figures[key or "mean"] = np.average(u, weights=weights)
        figures |= {f"min.{key}": (u - v).min(), f"max.{key}": (u + v).max()}
    areas = shape.area * main.stops[[0, -1]] ** shape.power
    inner, outer = main.states[[0, -1], 1] * areas * [1, -1]
    return figures | {"outflow.inner": inner, "outflow.outer": outer}


def scales_of(meeting, figures):
    """What each figure's error is measured against: the range of u, or a flow or flux itself."""
    flow = max(abs(value) for key, value in figures.items() if key.startswith("outflow"))
    shape, fluxes = _EVERY[meeting.shape], {}
    typical = flow / (shape.area * OUTER**shape.power)
    for key, value in figures.items():
        fluxes[key[:-3]] = math.hypot(fluxes.get(key[:-3], 0), value)

    def scale(key):
        if key.startswith("outflow"):
            return max(abs(figures[key]), flow / 20)
        return (
            max(fluxes[key[:-3]], typical / 20)
            if "flux" in key
            else figures["max."] - figures["min."]
        )

    return {key: scale(key) for key in figures}
