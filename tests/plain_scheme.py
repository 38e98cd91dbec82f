"""The scheme's equations K w = b, assembled node by node from a spec's text by plain NumPy."""

import itertools

import numpy as np
from shared_specs import SIDES

FUNCTIONS = {name: getattr(np, name) for name in ("sin", "cos", "exp", "pi")}


def assemble(spec, grid, parameters, kinds):
    """K and b over the unknowns, their volumes, which nodes they are, and the Dirichlet values.

    `kinds` gives the type of each side that has pieces; the others are the axis or periodic.
    """
    names = list(spec["domain"])
    radial, periodic = names[0] == "r", spec["boundary"]["left"] == "periodic"
    known = FUNCTIONS | spec["parameters"] | parameters

    def at(formula, *point):
        return eval(formula.replace("^", "**"), known | dict(zip(names, point, strict=True)))

    (m, n), k = grid, spec["k"]
    kx, ky = k.values() if isinstance(k, dict) else (k, k)
    hx, hy = 1 / m, 1 / n
    rows = m if periodic else m + 1
    number = np.arange(rows * (n + 1)).reshape(rows, n + 1)
    matrix = np.zeros((number.size, number.size))
    load, volumes, values, claims = np.zeros((4, number.size))

    def link(one, other, strength):
        for a, b in ((one, other), (other, one)):
            matrix[a, a] += strength
            matrix[a, b] -= strength

    for i, j in itertools.product(range(m + 1), range(n + 1)):
        x, y, node = i * hx, j * hy, number[i % rows, j]
        width, height = hx / (1 + (i in (0, m))), hy / (1 + (j in (0, n)))
        g = (x or hx / 4) if radial else 1
        if i:
            face = x - hx / 2
            link(node, number[i - 1, j], (face if radial else 1) * at(kx, face, y) * height / hx)
        if j:
            link(node, node - 1, g * at(ky, x, y - hy / 2) * width / hy)
        volume = g * width * height
        volumes[node] += volume
        matrix[node, node] += volume * at(spec["q"], x, y)
        load[node] += volume * at(spec["F"], x, y)
        for side, touches in zip(SIDES, (i == 0, i == m, j == 0, j == n), strict=True):
            if not touches or side not in kinds:
                continue
            data = spec["boundary"][side][-1]
            area = g * (height if side in SIDES[:2] else width)
            if kinds[side] == "dirichlet":
                values[node] += at(data["value"], x, y)
                claims[node] += 1
            else:
                load[node] += area * at(data["value"], x, y)
            if kinds[side] == "robin":
                matrix[node, node] += area * at(data["alpha"], x, y)

    free = claims == 0
    values /= np.maximum(claims, 1)
    b = (load - matrix @ values)[free]
    shape = number.shape
    return matrix[np.ix_(free, free)], b, volumes[free], free.reshape(shape), values.reshape(shape)
