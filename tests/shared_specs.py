"""The specs that the solver's tests share. Parameters switch their data and their side types.

Each costs a compilation, so a new test should use one of these if it can.
"""

SIDES = ("left", "right", "bottom", "top")
KINDS = ("dirichlet", "neumann", "robin")
METHODS = ("multigrid", "cg", "cg-jacobi", "cg-ic", "mr")
COURSE = (*(f"variant{n:02}" for n in range(1, 11)), *(f"cylinder{n}" for n in range(1, 5)))


def sides(**kinds):
    """The parameters that give whole sides these types. The others stay Neumann."""
    ends = {"dirichlet": (1, 1), "neumann": (0, 1), "robin": (0, 0)}
    return {
        f"{side}_{cut}": end
        for side, kind in kinds.items()
        for cut, end in zip("ab", ends[kind], strict=True)
    }


def tight(method):
    """Arguments with which every method reaches the solution of the scheme."""
    return {"method": method, "tol": 1e-13 if method == "mr" else 1e-12}


def switchable(spec, names, value, alpha="alpha"):
    """Each named side is Dirichlet on [0, a], Neumann on [a, b] and Robin on [b, 1]."""
    parameters, boundary = {"alpha": 1, **spec["parameters"]}, dict(spec.get("boundary", {}))
    for side in names:
        # A default span may not be empty, but the solver takes one this short to be.
        parameters |= {side: 0, f"{side}_a": 1e-10, f"{side}_b": 1 - 1e-10}
        given = {"value": f"{side} * ({value})"}
        boundary[side] = [
            {"type": "dirichlet", "span": [0, f"{side}_a"], **given},
            {"type": "neumann", "span": [f"{side}_a", f"{side}_b"], **given},
            {"type": "robin", "span": [f"{side}_b", 1], "alpha": alpha, **given},
        ]
    return {**spec, "parameters": parameters, "boundary": boundary, "grid": [12, 10]}


# By default Laplace's equation on the unit square, with insulated sides.
PLATE = switchable(
    {
        "domain": {"x": [0, 1], "y": [0, 1]},
        "parameters": {"k0": 1, "ratio": 1}
        | dict.fromkeys(("k1", "k2", "q0", "q1", "f0", "f1", "f2", "tilt"), 0),
        "k": {"x": "k0 + k1*x + k2*y", "y": "ratio * (k0 + k1*x + k2*y)"},
        "q": "q0 + q1*x*y",
        "F": "f0 + f1*x + f2*exp(x + 2*y)",
        "probes": [[0.3, 0.7], [1, 1], [0, 0.5]],
    },
    SIDES,
    value="1 + tilt*(x - 2*y^2)",
    alpha="alpha * (1 + tilt*x*y)",
)

ROD = switchable(
    {
        "coordinates": "axisymmetric",
        "domain": {"r": [0, 1], "z": [0, 1]},
        "parameters": {"k0": 1} | dict.fromkeys(("k1", "k2", "q0", "f0", "f1", "tilt"), 0),
        "k": {"r": "k0 + k1*r + k2*z", "z": "k0 + k1*r^2 + k2*exp(z)"},
        "q": "q0",
        "F": "f0 + f1*r*z",
        "boundary": {"left": "axis"},
    },
    SIDES[1:],
    value="1 + tilt*(r - 2*z^2)",
)

BAND = switchable(
    {
        "domain": {"x": [0, 1], "y": [0, 1]},
        "parameters": {"k0": 1} | dict.fromkeys(("k1", "k2", "q0", "f0", "f1", "tilt"), 0),
        "k": "k0 + k1*sin(pi*x)^2 + k2*y",
        "q": "q0",
        "F": "f0 + f1*sin(2*pi*x)*y",
        "boundary": {"left": "periodic", "right": "periodic"},
    },
    SIDES[2:],
    value="1 + tilt*cos(2*pi*x)",
)

# A rectangle of another material. The sides' values hold only where x + y > cut.
_INSIDE = "x0 < x < x1 and y0 < y < y1"
INCLUSION = switchable(
    {
        "domain": {"x": [0, 1], "y": [0, 1]},
        "parameters": {"x0": -1, "x1": 2, "y0": -1, "y1": 2, "cut": -1, "k_in": 1, "k_out": 1}
        | dict.fromkeys(("q_in", "f_in", "f_out"), 0),
        "k": f"where({_INSIDE}, k_in, k_out)",
        "q": f"where({_INSIDE}, q_in, 0)",
        "F": f"where({_INSIDE}, f_in, f_out)",
    },
    SIDES,
    value="where(x + y > cut, 1, 0)",
)

TORUS = {
    "domain": {"x": [0, 1], "y": [-1, 1]},
    "parameters": {"q0": 0, "mean": 3},
    "u": "mean + sin(2*pi*x + 1) * cos(pi*y + 2)",
    "k": "2 + cos(2*pi*x)",
    "q": "q0",
    "boundary": dict.fromkeys(SIDES, "periodic"),
    "probes": [[1, 1], [0, -1], [0.99, 0.98]],
    "grid": [12, 10],
}

# F is 0/0 on the axis.
PIPE = {
    "coordinates": "axisymmetric",
    "domain": {"r": [0, 1], "z": [0, 2]},
    "parameters": {"q0": 0},
    "u": "cos(r) * exp(z)",
    "q": "q0",
    "boundary": dict.fromkeys(SIDES[1:], "neumann"),
    "grid": [12, 10],
}

# A chip of micrometres, whose u is that of `size` = 1 in any units.
CHIP = {
    "domain": {"x": [0, "2e-6"], "y": [0, "1e-6"]},
    "parameters": {"k0": 1, "size": 1},
    "u": "size * (1 + (1e6*x)^2 + 3 * (1e6*y)^2)",
    "k": "k0",
    "boundary": {
        "left": "neumann",
        "right": "dirichlet",
        "bottom": "neumann",
        "top": {"type": "robin", "alpha": "1e6 * k0"},
    },
    "grid": [12, 10],
}

# Each formula stops being finite when its parameter rises above zero.
ROOTS = {
    "domain": {"x": [0, 1], "y": [0, 1]},
    "parameters": dict.fromkeys(("in_k", "in_q", "in_F", "in_value", "in_alpha", "in_u"), -1),
    "u": "sqrt(y - in_u)",
    "k": "1 + sqrt(y - in_k)",
    "q": "sqrt(y - in_q)",
    "F": "1 / sqrt(y - in_F)",
    "boundary": {
        "left": {"type": "dirichlet", "value": "log(y - in_value)"},
        "right": {"type": "robin", "alpha": "sqrt(y - in_alpha)", "value": 0},
        "bottom": {"type": "neumann", "value": 0},
        "top": {"type": "neumann", "value": 0},
    },
    "grid": [12, 10],
}

# Bumps of width s at (x0, y0), each switched on by a parameter. The one in F has a total of `heat`.
_BUMP = "exp(-(x - x0)^2 / (2*s^2))"
NARROW = switchable(
    {
        "domain": {"x": [0, 1], "y": [0, 1]},
        "parameters": {"x0": 0.5, "y0": 0.5, "s": 0.001}
        | dict.fromkeys(("heat", "f0", "sink", "barrier", "spot"), 0),
        "k": f"1 / (1 + barrier * {_BUMP})",
        "q": f"sink * {_BUMP}",
        "F": f"f0 + heat * {_BUMP} * exp(-(y - y0)^2 / (2*s^2)) / (2*pi*s^2)",
        "probes": [[0.25, 0.5]],
    },
    SIDES,
    value=f"1 + spot * {_BUMP}",
)

# A field in map coordinates.
FIELD = {
    "domain": {"x": [512345.25, 512445.25], "y": [0, 50]},
    "parameters": {"level": 1250},
    "k": "where(x < 512378.55, 1e-3, 1e-9)",
    "boundary": {
        "left": {"type": "dirichlet", "value": "level + 0.01"},
        "right": {"type": "dirichlet", "value": "level"},
        "bottom": "neumann",
        "top": "neumann",
    },
    "probes": [[512400.75, 25]],
}

# A straight layer at any angle, a ring, and a round heater. By default none of them is there.
_RADIUS = "sqrt((x - x0)^2 + (y - y0)^2)"
OBLIQUE = switchable(
    {
        "domain": {"x": [0, 1], "y": [0, 1]},
        "parameters": {"x0": 0.5, "y0": 0.5, "k_layer": 1, "k_ring": 1}
        | dict.fromkeys(("a", "b", "c", "width", "inner", "outer", "heater", "heat"), 0),
        "k": "where(abs(a*(x - 0.5) + b*(y - 0.5) - c) < width/2, k_layer, "
        f"where(inner <= {_RADIUS} < outer, k_ring, 1))",
        "F": f"where({_RADIUS} < heater, heat, 0)",
    },
    SIDES,
    value="1",
)

# Diagonal cracks, 1e-4 wide along y.
SLEEVE = {
    "domain": {"x": [0, 1], "y": [0, 1]},
    "parameters": {"turns": 1},
    "k": "where(cos(2*pi*turns*(y - x - 0.3)) > cos(pi*turns*1e-4), 1e4, 1)",
    "boundary": {
        "left": {"type": "dirichlet", "value": 1},
        "right": "dirichlet",
        "bottom": "periodic",
        "top": "periodic",
    },
}

# Grains of another k where two waves are high together, times an anisotropy that turns.
_WAVES = "sin(ax*x + ay*y + bend*sin(2*pi*y)) * sin(bx*x + by*y + phase)"
_GRAINS, _TURN = f"where({_WAVES} > level, contrast, 1)", "turn * sin(2*pi*x) * cos(2*pi*y)"
_MEDIUM = {
    "domain": {"x": [0, 1], "y": [0, 1]},
    "parameters": {"contrast": 1, "level": 0.5, "ax": 17, "by": 23}
    | dict.fromkeys(("ay", "bx", "bend", "phase", "turn", "q0"), 0),
    "k": {"x": f"{_GRAINS} * exp({_TURN})", "y": f"{_GRAINS} * exp(-{_TURN})"},
    "q": "q0",
}
MEDIUM = switchable(_MEDIUM | {"F": 1}, SIDES, value="1")
PERIODIC_MEDIUM = _MEDIUM | {
    "F": "cos(2*pi*x) + sin(4*pi*y)",
    "boundary": dict.fromkeys(SIDES, "periodic"),
}

# Intervals that grow `gx`-fold along x and shrink `gy`-fold along y. `dip` can make them vanish.
GRADED = {
    "domain": {"x": [0, 1], "y": [0, 1]},
    "parameters": {"gx": 5, "gy": 3, "line": 0, "dip": 0},
    "u": "sin(2*x + y) + x*y^2",
    "k": "1 + x + y",
    "q": "x",
    "boundary": {"left": "dirichlet", "right": "robin", "bottom": "neumann", "top": "robin"},
    "spacing": {"x": "1 + (gx - 1)*x", "y": "(1 + (gy - 1)*(1 - y)) * abs(1 - dip*y)"},
    "lines": {"x": ["line", "line/3", "line/2"]},
    "probes": [[0.3, 0.7]],
}

WELL = {
    "coordinates": "axisymmetric",
    "domain": {"r": [0.1, 1000], "z": [0, 10]},
    "k": "1e-4",
    "boundary": {
        "left": {"type": "dirichlet", "value": 40},
        "right": {"type": "dirichlet", "value": 50},
        "bottom": "neumann",
        "top": "neumann",
    },
}

# From 1 on the left to 0 on the right, through any array of conductivities.
CELLS = {
    "domain": {"x": [0, 1], "y": [0, 1]},
    "data": {"rock": {"cells": [[1, 2], [3, 4]]}},
    "k": "rock(x, y)",
    "boundary": {
        "left": {"type": "dirichlet", "value": 1},
        "right": "dirichlet",
        "bottom": "neumann",
        "top": "neumann",
    },
}
