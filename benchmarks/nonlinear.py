"""The benchmark of nonlinear problems, beside their linear twins and FiPy."""

import json
import re
import sys
from importlib.util import find_spec

from benchmarks.runners import PEERS, MissingPeerError, Workshop, interleave, output_of
from benchmarks.speed import Rows
from pfdgen.solver import Solver

# k and F, in a form that both programs read.
_PROBLEMS = {
    "mild": ("1 + u", "4*y"),
    "hundredfold": ("exp(4.6*u)", "4*y"),
    "layered": ("where(y < 0.5, 1 + 9*u**2, 3)", "4*y"),
    "igniting": ("1", "2*y*exp(u)"),
    "radiating": ("1", "40*y - 20*u**4"),
}
_SPEC = """\
domain: {{x: [0, 1], y: [0, 1]}}
k: {k}
F: {F}
boundary: {{left: {{type: dirichlet, value: 1}}, right: dirichlet, bottom: neumann, top: neumann}}
"""
_SMALL, _LARGE = 250, 1000


def nonlinear(shop: Workshop) -> Rows:
    """One core: seconds (iterations), and the cost in solves of the same spec with 1 − x for u"""
    if not find_spec("fipy"):
        raise MissingPeerError("FiPy: pip install fipy")
    sizes = [f"{n}x{n}" for n in (_LARGE, _SMALL)]
    yield ["problem", *sizes, f"FiPy at {sizes[1]} (sweeps)", "our lead", "mean u differs by"]
    for name, (k, source) in _PROBLEMS.items():
        text = _SPEC.format(k=k, F=source)
        (shop.folder / f"{name}.yaml").write_text(text)
        (shop.folder / f"{name}_twin.yaml").write_text(re.sub(r"\bu\b", "(1 - x)", text))
        cells = []
        for n in (_LARGE, _SMALL):
            runners = {spec: shop.pfdgen(spec, (n, n)) for spec in (name, f"{name}_twin")}
            ours, twin = interleave(runners, shop.repeats).values()
            cost = ours.seconds / twin.seconds
            cells.append(f"{ours.seconds:.3g} ({ours.iterations}), {cost:.1f} linear")
        peer = json.loads(output_of([sys.executable, PEERS / "sweeps.py", k, source, _SMALL]))
        compiled = shop.compiled(name)
        body = Solver(compiled.folder, compiled.build).solve(grid=_SMALL, threads=1).body
        assert body is not None
        yield [
            name,
            *cells,
            f"{peer['seconds']:.3g} ({peer['sweeps']})",
            f"{peer['seconds'] / ours.seconds:.0f}×",
            f"{abs(peer['mean'] - body['mean']):.0e}",
        ]
