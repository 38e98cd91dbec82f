"""Plane specs in the coordinates A and B, and the same drawn out along any axis of space."""

import re

import yaml

_SIDES = {"x": ("left", "right"), "y": ("bottom", "top"), "z": ("front", "back")}
DEPTH = 0.7

SPECS = {
    "smooth": """
k: {A: 1 + A*B, B: 2 + sin(A)}
q: 1 + B
F: exp(A) * cos(3*B)
boundary:
  lowA: {type: dirichlet, value: B^2}
  highA: {h: 2 + B, ambient: 1}
  lowB: {type: neumann, value: A}
  highB: [insulated, {where: 0.31 < A < 0.77, h: 9, ambient: -1, name: patch}]
""",
    "cut": """
k: where((A - 0.63)^2 + (B - 0.31)^2 < 0.05, 30, 1)
walls:
  cold: {remove: (A - 0.21)^2 + (B - 0.68)^2 < 0.02, type: dirichlet, value: 1}
  slope: {remove: A + 1.3*B > 1.83, h: 3, ambient: -1}
regions:
  heater: {where: 0.12 < A < 0.37 and 0.08 < B < 0.29, F: 20}
boundary: {lowA: dirichlet, highA: {h: 1, ambient: 2}, lowB: insulated, highB: insulated}
""",
    "layers": """
k: where(abs(A + 0.4*B - 0.2) < 0.01, 50, 1)
regions:
  coat: {where: 0.251^2 < (A - 0.48)^2 + (B - 0.53)^2 < 0.263^2, k: 0.01}
walls:
  core: {remove: (A - 0.48)^2 + (B - 0.53)^2 < 0.24^2, type: dirichlet, value: 1}
boundary: {lowA: dirichlet, highA: dirichlet, lowB: {h: 50, ambient: -A}, highB: insulated}
""",
    "sheets": """
k: where((A < 0.523) and (B < 0.471) or (A > 0.523) and (B > 0.471), 20, 1)
surfaces:
  strip: {edge: B < 0.83, where: 0.11 < A < 0.36, type: dirichlet, value: 2}
  joint: {edge: (A - 0.77)^2 + (B - 0.22)^2 < 0.02, resistance: 0.05}
  pile: {edge: A < 0.27, where: B < 0.3, type: insulated}
boundary: {lowA: dirichlet, highA: {type: dirichlet, value: 1}, lowB: insulated, highB: insulated}
""",
    "nonlinear": """
temperature: kelvin
k: 1 + u/300
F: 900 - u
walls:
  hole: {remove: (A - 0.41)^2 + (B - 0.47)^2 < 0.04, emissivity: 0.8, ambient: 300}
boundary:
  lowA: {type: dirichlet, value: 400}
  highA: {h: 3, emissivity: 0.5, ambient: 300}
  lowB: periodic
  highB: periodic
""",
    "in_time": """
c: 1 + A
initial: where(B < 0.43, 1, 0)
time: {end: 0.05, step: 0.01}
walls:
  pin: {remove: (A - 0.61)^2 + (B - 0.52)^2 < 0.03, type: floating}
boundary: {lowA: {type: dirichlet, value: t}, highA: insulated, lowB: insulated, highB: insulated}
""",
}


def draw_out(text, axes):
    """`axes` names A, B and the axis along which it is drawn out. "xy" is the plane itself."""
    names = dict(zip("AB", axes, strict=False))
    text = re.sub(r"(low|high)([AB])", lambda m: _SIDES[names[m[2]]][m[1] == "high"], text)
    spec = yaml.safe_load(re.sub(r"\b[AB]\b", lambda m: names[m[0]], text))
    spec["domain"] = {name: [0, 1] for name in axes[:2]}
    for third in axes[2:]:
        spec["domain"][third] = [0, DEPTH]
        spec["boundary"] |= dict.fromkeys(_SIDES[third], "insulated")
        if isinstance(spec.get("k"), dict):
            spec["k"][third] = 5
    return spec


def in_order(values, axes):
    """From an entry for A, B and the third to one for x, y and z."""
    return tuple(values[axes.index(name)] for name in sorted(axes))


def rename(flows, axes):
    """With the sides' names as the plane has them."""
    pairs = zip(axes, "xyz", strict=False)
    names = {a: b for own, plain in pairs for a, b in zip(_SIDES[own], _SIDES[plain], strict=True)}
    return {names.get(name, name): value for name, value in flows.items()}
