"""The specs with walls that tests share. A radius below zero takes a disc away."""

from shared_specs import SIDES, switchable

# An ellipse at any offset, with a Dirichlet hole and a Robin one. α = 0 makes a wall Neumann.
HOLES = {
    "domain": {"x": [-1, 1], "y": [-1, 1]},
    "parameters": {
        "dx": 0.013,
        "dy": -0.021,
        "outer": 0,
        "inner": 0,
        "fixed": -1,
        "hole": -1,
        "q0": 0,
    },
    "u": "exp(x) * sin(2*y + 1) + x*y",
    "k": {"x": "2 + x*y", "y": "1 + x^2"},
    "q": "q0",
    "walls": {
        "rim": {
            "keep": "((x - dx)/0.9)^2 + ((y - dy)/0.8)^2 < 1",
            "type": "robin",
            "alpha": "outer",
        },
        "wire": {"remove": "disc(dx - 0.3, dy, fixed)", "type": "dirichlet"},
        "pore": {"remove": "disc(dx + 0.4, dy + 0.1, hole)", "type": "robin", "alpha": "inner"},
    },
    "probes": [[0.1, 0.3]],
}

# A hollow ball, with u = 1/ρ + z. That is infinite in the cavity.
BALL = {
    "coordinates": "axisymmetric",
    "domain": {"r": [0, 1], "z": [-1, 1]},
    "parameters": {"outer": 1, "radius": 0.3},
    "u": "1 / sqrt(r^2 + z^2) + z",
    "walls": {
        "skin": {"keep": "disc(0, 0, 1)", "type": "robin", "alpha": "outer"},
        "cavity": {"remove": "disc(0, 0, radius)", "type": "dirichlet"},
    },
    "probes": [[0, 1], [0.6, 0.8], [0, 0.5]],
}

# The unit square with a bit of everything. By default it is whole, uniform and insulated.
PARTS = switchable(
    {
        "domain": {"x": [0, 1], "y": [0, 1]},
        "parameters": {"end": 2, "lean": 0, "ceiling": 2, "sx": 0.5, "sy": 0.25, "rx": 0.25}
        | dict.fromkeys(("x0", "x1", "y0", "y1", "radius", "core"), -1)
        | dict.fromkeys(("held", "inflow", "film", "rate", "f0", "heat"), 0)
        | {"k_core": 1, "k_band": 1},
        "F": "f0",
        "walls": {
            "end": {"remove": "x > end + lean*(y - 0.5)", "type": "dirichlet", "value": "held"},
            "lid": {"keep": "y < ceiling", "type": "robin", "alpha": "film", "value": "inflow"},
            "slot": {"remove": "box(x0, x1, y0, y1)", "type": "neumann"},
            "pin": {"remove": "disc(0.5, 0.5, radius)", "type": "dirichlet", "value": 1},
        },
        "regions": {
            "band": {"where": "x < rx", "k": "k_band"},
            "core": {"where": "disc(0.25, 0.5, core)", "k": "k_core", "F": "heat"},
        },
        "sources": [{"at": ["sx", "sy"], "rate": "rate"}],
        "probes": [[0.1, 0.1]],
    },
    SIDES,
    value="1",
)

# An L, whose re-entrant corner is at (a, b).
CORNER = {
    "domain": {"x": [-1, 1], "y": [-1, 1]},
    "parameters": {"a": 0, "b": 0, "top": 1},
    "F": 1,
    "walls": {
        "edge": {"keep": "polygon(-1,-1, 1,-1, 1,b, a,b, a,top, -1,top)", "type": "dirichlet"}
    },
}

# A row of pores, each of which lets in 1 for each unit of its length.
PORES = {
    "domain": {"x": [0, 1], "y": [0, 1]},
    "parameters": {"at": 0.5, "twin": 1},
    "walls": {
        "pore": {
            "remove": "disc(at, 0.5, 0.3) or disc(at + twin, 0.5, 0.3)",
            "type": "neumann",
            "value": 1,
        }
    },
    "boundary": {"left": "periodic", "right": "periodic", "bottom": "dirichlet", "top": "neumann"},
}
