"""Seeded properties of the partition and the compiled operator, and the compiler's report."""

import random
import re

import numpy as np
import pytest
from plain_scheme import assemble
from shared_specs import BAND, COURSE, KINDS, METHODS, PLATE, ROD, sides, tight

from pfdgen.emit import emit_sources
from pfdgen.runtime.linear.equation import Equation
from pfdgen.runtime.network.stencil import plain_stencil
from pfdgen.runtime.options import Settings
from pfdgen.runtime.parallel.partition import partition_grid
from pfdgen.runtime.parallel.world import World
from pfdgen.runtime.plan import make_plan
from pfdgen.toolchain.loops import marked_loops
from pfdgen.toolchain.modules import compile_module


def test_partition_rules():
    rng = random.Random(1)
    for _ in range(3000):
        nodes = tuple(rng.randint(3, rng.choice([8, 100, 5000])) for _ in range(2))
        ranks = rng.randint(1, rng.choice([8, 64, 1000]))
        partition = partition_grid(nodes, ranks)
        px, py = partition.shape
        assert px * py == ranks
        sizes = [np.diff(cuts) for cuts in partition.cuts]
        for cuts, size, count in zip(partition.cuts, sizes, nodes, strict=True):
            assert (cuts[0], cuts[-1]) == (0, count)
            assert 0 <= size.min() <= size.max() <= size.min() + 1
        ratios = [nodes[0] / p / (nodes[1] * p / ranks) for p in range(1, ranks + 1)]
        best = min(max(r, 1 / r) for p, r in enumerate(ratios, 1) if ranks % p == 0)
        assert partition.aspect == pytest.approx(best)
        assert partition.busy == np.count_nonzero(np.outer(*sizes))


def random_problem(seed):
    rng = random.Random(seed)
    spec = (PLATE, PLATE, ROD, BAND)[seed % 4]
    kinds = {s: rng.choice(KINDS) for s, side in spec["boundary"].items() if isinstance(side, list)}
    parameters = {name: rng.uniform(0.1, 3) for name in spec["parameters"] if "_" not in name}
    if set(kinds.values()) != {"neumann"} and rng.random() < 0.5:
        parameters |= {name: 0 for name in parameters if name.startswith("q")}
    grid = rng.randint(2, 7), rng.randint(2, rng.choice([7, 40]))
    return spec, grid, parameters | sides(**kinds), kinds


@pytest.mark.parametrize("seed", range(60))
def test_the_compiled_system_is_the_plain_one(built, seed):
    spec, grid, parameters, kinds = random_problem(seed)
    matrix, b, _, free, _ = assemble(spec, grid, parameters, kinds)
    settings = Settings(grid=grid, parameters=parameters, method="cg", threads=1)
    assembly = make_plan(built(spec).build, World(None), settings).assemble()
    network, equation = assembly.network, Equation(assembly.network, assembly.b)
    owned = network.layout.owned
    assert network.unknowns == b.size
    equation.refresh()
    np.testing.assert_allclose(equation.r[owned][free], b, rtol=1e-12, atol=1e-13)

    compiled = np.empty_like(matrix)
    for column, (i, j) in enumerate(np.argwhere(free)):
        w, product = network.layout.zeros(), network.layout.zeros()
        w[owned][i, j] = -1
        network.vectors.halo(float)(w, w)
        network.stencil.subtract_product(w, product)
        compiled[:, column] = product[owned][free]
        assert not product[owned][~free].any()
    np.testing.assert_allclose(compiled, matrix, rtol=1e-13)
    np.testing.assert_allclose(compiled, compiled.T, rtol=1e-14)
    np.testing.assert_allclose(
        network.stencil.diagonal()[owned][free], matrix.diagonal(), rtol=1e-13
    )
    assert np.linalg.eigvalsh(compiled).min() > 0

    # The network's own entries make the same K as the kernels that compute them in the loop.
    w = network.impose(np.random.default_rng(seed).normal(size=network.layout.shape))
    network.vectors.halo(float)(w, w)
    products = network.layout.zeros(), network.layout.zeros()
    for stencil, product in zip((network.stencil, plain_stencil(network)), products, strict=True):
        stencil.subtract_product(w, product)
    np.testing.assert_allclose(*products, atol=1e-13 * np.abs(products[0]).max())


@pytest.mark.parametrize("seed", range(100, 124))
def test_every_method_solves_the_plain_system(solve, seed):
    spec, grid, parameters, kinds = random_problem(seed)
    grid = grid[0], min(grid[1], 9)
    matrix, b, _, free, expected = assemble(spec, grid, parameters, kinds)
    expected[free] = np.linalg.solve(matrix, b)
    for method in METHODS:
        result = solve(spec, grid=grid, parameters=parameters, **tight(method))
        assert result.converged
        np.testing.assert_allclose(result.u[: len(free)], expected, rtol=1e-8, atol=1e-8)
        early = solve(spec, grid=grid, parameters=parameters, method=method, max_iter=1)
        true = np.linalg.norm(b - matrix @ early.u[: len(free)][free]) / np.linalg.norm(b)
        assert early.residual == pytest.approx(true, rel=1e-6, abs=1e-13)


def test_cg_takes_the_iterations_of_the_textbook(solve):
    kinds = {"left": "dirichlet", "right": "robin", "bottom": "neumann", "top": "robin"}
    parameters = {"k1": 2, "q1": 1, "f2": 1, "left": 1, "tilt": 1, **sides(**kinds)}
    matrix, r, *_ = assemble(PLATE, (24, 20), parameters, kinds)
    p, target, iterations = r, 1e-8 * np.linalg.norm(r), 0
    while np.linalg.norm(r) > target:
        product = matrix @ p
        r, before = r - (r @ r) / (p @ product) * product, r
        p, iterations = r + (r @ r) / (before @ before) * p, iterations + 1
    result = solve(PLATE, grid=(24, 20), parameters=parameters, method="cg", tol=1e-8)
    assert result.iterations == pytest.approx(iterations, abs=2)


@pytest.mark.parametrize(
    ("name", "module"),
    [
        *((name, "kernels") for name in (*COURSE, "ellipse", "fishpack_hwscrt", "nafems_t4")),
        *(
            ("variant08", module)
            for module in ("vectors", "points", "lines_single", "lines_double")
        ),
        *(("cube", module) for module in ("kernels", "aggregates_single", "aggregates_double")),
    ],
)
def test_marked_loops_are_vectorised(built, name, module):
    source = emit_sources(built(name).scheme).modules[module]
    binary = compile_module(module, source)
    report = rf"{module}\.cpp:(\d+):.*(?:loop vectorized|vectorized loop)"
    marked = set(marked_loops(source, binary.cpp))
    assert len(marked) == source.count("# vectorised") > 0
    assert marked <= set(map(int, re.findall(report, binary.report)))
    assert binary.cpp.count("__builtin_prefetch(") == source.count("  prefetch(")
