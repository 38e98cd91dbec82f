"""The aggregation cycle: its parts against plain matrices, and the whole on media made by hand."""

import pickle
import subprocess

import media
import numpy as np
import pytest
from conftest import lengthen_naps
from media import Case, Medium, solve
from scipy import sparse

from pfdgen.emit.sources import emit_common_modules
from pfdgen.runtime.linear.conjugate_gradients import ConjugateGradients
from pfdgen.runtime.linear.monitor import Monitor
from pfdgen.runtime.linear.multigrid.aggregates import boxes, forms
from pfdgen.runtime.linear.multigrid.aggregates.levels import Cycle
from pfdgen.runtime.linear.multigrid.aggregates.pairs import QUALITY, merge_pairs
from pfdgen.runtime.linear.multigrid.aggregates.preconditioner import AggregateMultigrid
from pfdgen.runtime.linear.multigrid.choice import prepare_multigrid
from pfdgen.runtime.linear.solver import RECIPES, prepare
from pfdgen.runtime.parallel.world import World
from pfdgen.toolchain.launch import solver_command

ALONE = World(None)
SMALL, AROUND = (17, 14, 15), (True, True, True)
# Each is small enough to be solved by elimination too.
AWKWARD = [
    Case("smooth", SMALL),
    Case("smooth", SMALL, film=0.0),
    Case("smooth", SMALL, film=1e-7),
    Case("smooth", SMALL, film=1e14),
    Case("smooth", SMALL, ground=-0.05),
    Case("smooth", SMALL, ground=100.0),
    Case("smooth", SMALL, AROUND),
    Case("smooth", SMALL, (False, True, False), ghost=2),
    Case("smooth", (200, 2, 2)),
    Case("smooth", (3, 2, 400), (False, True, False)),
    Case("smooth", (40, 40, 1), (False, False, True)),
    Case("smooth", (3, 1, 1)),
    Case("graded", SMALL, film=0.0),
    Case("grains", SMALL, AROUND, ghost=2),
    Case("grains", SMALL, ground=3.0),
    Case("pores", (24, 20, 21)),
    Case("pores", (24, 20, 21), AROUND),
    Case("hollow", SMALL, film=2.0),
]
CEILINGS = {
    "flat": 9,
    "baffle": 9,
    "smooth": 10,
    "hollow": 10,
    "layers": 10,
    "log-normal": 13,
    "fibres": 13,
    "bead": 14,
    "tight pores": 14,
    "pores": 16,
    "graded": 17,
    "grains": 18,
    "diamonds": 21,
}


def check(case, found):
    u, iterations = found
    exact = Medium(case).exact()
    np.testing.assert_allclose(u, exact, atol=1e-7 * np.abs(exact).max(), err_msg=str(case))
    assert iterations <= 30, case


@pytest.mark.parametrize("case", AWKWARD, ids=str)
def test_awkward_networks(bare_build, case):
    check(case, solve(bare_build, ALONE, case))


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("medium", CEILINGS)
def test_iterations(bare_build, medium, threads):
    _, iterations = solve(bare_build, ALONE, Case(medium, (40, 37, 42), threads=threads))
    assert iterations <= CEILINGS[medium]


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [3, 8])
def test_ranks(bare_build, tmp_path, ranks):
    """The larger ones have graphs that are spread over the ranks."""
    large = [Case(medium, (40, 37, 42)) for medium in ("smooth", "grains", "graded", "pores")]
    path = tmp_path / "cases"
    path.write_bytes(pickle.dumps([tuple(case) for case in AWKWARD + large]))
    *python, _ = solver_command(tmp_path, ranks, [])
    command = [*python, "-m", "mpi4py", media.__file__, bare_build, path]
    subprocess.run(command, timeout=600, check=True, preexec_fn=lambda: lengthen_naps(ranks))
    answers = pickle.loads(path.read_bytes())
    for case, found in zip(AWKWARD, answers, strict=False):
        check(case, found)
    for case, (u, iterations) in zip(large, answers[len(AWKWARD) :], strict=True):
        alone, _ = solve(bare_build, ALONE, case)
        np.testing.assert_allclose(u, alone, atol=1e-7 * np.abs(alone).max())
        assert iterations <= CEILINGS[case.medium] + 4, case


@pytest.mark.parametrize(("ground", "definite"), [(-0.05, True), (-0.2, False)])
def test_an_indefinite_network_is_found_out(bare_build, ground, definite):
    network, _ = Medium(Case("smooth", SMALL, ground=ground)).network(bare_build, ALONE)
    method = ConjugateGradients(network, prepare_multigrid(network))
    assert method.is_definite(network, Monitor(ALONE, 200)) == definite


@pytest.mark.parametrize(
    ("medium", "halved"),
    [("smooth", [0, 1, 2]), ("bead", [0, 1, 2]), ("flat", [1]), ("baffle", [2]), ("graded", [])],
)
def test_boxes_join_only_what_is_well_linked(bare_build, medium, halved):
    lattice = lattice_of(bare_build, Case(medium, SMALL))
    assert boxes.choose_axes(lattice, diagonal_of(lattice)[1], lattice.layout.size) == halved


def test_pairs_take_over_from_boxes_that_fall_behind(bare_build, monkeypatch):
    monkeypatch.setattr(boxes, "_QUALITY", (1e12, 1e12))
    network, b = Medium(Case("graded", (30, 30, 30))).network(bare_build, ALONE)
    assert isinstance(prepare_multigrid(network).cycle.coarse[0], boxes.Boxes)
    monitor = Monitor(ALONE, 200)
    assert prepare(network).solve(b, monitor=monitor).stop == "tolerance"
    assert monitor.iterations <= 35


def test_the_last_resort_is_pairs_in_double_precision(bare_build):
    network, _ = Medium(Case("smooth", SMALL)).network(bare_build, ALONE)
    last = AggregateMultigrid(network, np.float32).stronger(network).stronger(network)
    assert last.feed.dtype == np.float64
    assert last.stronger(network) is None


def lattice_of(build, case):
    return forms.finest_lattice(Medium(case).network(build, ALONE)[0], np.float64)


def diagonal_of(form):
    inverse, strength = form.zeros(), form.zeros()
    form.kernel("diagonal", inverse, strength)(form.cuts)
    return inverse, strength


def links_of(form):
    """As a symmetric matrix. A lattice must have no periodic axis."""
    if isinstance(form, forms.Graph):
        counts, others, links, _ = form.rows
        ends = np.arange(len(counts)).repeat(counts), others
        return sparse.csr_array((links, ends), shape=(form.size, form.size))
    pairs = zip(form.links, form.strides, strict=True)
    upper = sum(sparse.diags_array(links.ravel()[step:], offsets=step) for links, step in pairs)
    return (upper + upper.T).tocsr()


def ground_of(form):
    return np.r_[np.maximum(form.ground, 0), np.zeros(form.size - len(form.ground))]


def merge(form):
    return merge_pairs(form, diagonal_of(form)[1], QUALITY)[:2]


@pytest.mark.parametrize("kind", ["lattice", "wave", "graph"])
def test_sweeps_are_weighted_jacobi(bare_build, monkeypatch, kind):
    if kind == "wave":
        monkeypatch.setattr(forms, "_CHUNK", 160)
    form = lattice_of(bare_build, Case("pores", (30, 9, 11), ground=0.1))
    form = merge(form)[0] if kind == "graph" else form
    assert (len(form.schedule(4)) > 4) == (kind == "wave")
    links, omegas = links_of(form), [0.6, 0.9, 1.7]
    diagonal = links.sum(1) + ground_of(form)
    cycle = Cycle(form, diagonal_of(form)[0], omegas, None)
    r = cycle.r[...] = np.random.default_rng(1).normal(size=form.size) * (diagonal > 0)
    e, left = np.zeros(form.size), form.zeros()
    for omega in omegas + omegas:
        e += omega * (r + links @ e - diagonal * e) / np.where(diagonal, diagonal, 1)
    np.testing.assert_allclose(cycle.solve(), e, atol=1e-10)
    form.kernel("residual", left, e, r, 1.0)(form.cuts)
    np.testing.assert_allclose(left, r + links @ e - diagonal * e, atol=1e-10)


def test_a_wave_waits_for_the_ghosts_of_the_first_axis(bare_build, monkeypatch):
    case = Case("log-normal", (30, 9, 11), (True, False, False), ground=0.1)
    network, b = Medium(case).network(bare_build, ALONE)
    plain = AggregateMultigrid(network, np.float64)
    monkeypatch.setattr(forms, "_CHUNK", 160)
    waved = AggregateMultigrid(network, np.float64)
    plain.feed[...] = waved.feed[...] = b
    owned = network.layout.owned
    np.testing.assert_allclose(waved.apply()[0][owned], plain.apply()[0][owned], atol=1e-10)


@pytest.mark.parametrize("depth", [0, 1])
def test_coarse_links_are_in_series_with_the_aggregates(bare_build, depth):
    form = lattice_of(bare_build, Case("log-normal", (14, 11, 12), ground=0.01))
    form = merge(form)[0] if depth else form
    graph, clusters = merge(form)
    links, labels, count = links_of(form).toarray(), clusters.labels, graph.size - 1
    member = 1.0 * (labels[:, None] == np.arange(count))
    # From each node to each aggregate, and last to the ground.
    outlets = np.c_[links @ member, ground_of(form) + links @ (labels < 0)]
    sums, excess = member.T @ outlets, np.zeros((count, count + 1))
    for own in range(count):
        nodes = np.flatnonzero(labels == own)
        inner, strengths = links[np.ix_(nodes, nodes)], links[nodes].sum(1)
        flows = outlets[nodes] - np.outer(strengths / strengths.sum(), sums[own])
        drops = np.linalg.pinv(np.diag(inner.sum(1)) - inner, hermitian=True, rcond=1e-12) @ flows
        excess[own] = (flows * drops).sum(0) / np.where(sums[own], sums[own], 1)
    expected = sums[:, :-1] / (1 + excess[:, :-1] + excess[:, :-1].T) * (1 - np.eye(count))
    assert 1 < count < np.count_nonzero(labels >= 0) / 4
    np.testing.assert_allclose(links_of(graph).toarray()[:-1, :-1], expected, rtol=1e-8)
    np.testing.assert_allclose(graph.ground, sums[:, -1] / (1 + excess[:, -1]), rtol=1e-8)

    fine, coarse = np.random.default_rng(1).normal(size=form.size), graph.zeros()
    clusters.restrict(fine, coarse)
    np.testing.assert_allclose(coarse[:-1], member.T @ fine, atol=1e-12)
    expected = fine + member @ coarse[:-1]
    clusters.interpolate(fine, coarse)
    np.testing.assert_allclose(fine, expected, atol=1e-12)


def test_boxes_give_the_network_of_a_grid_with_twice_the_step(bare_build):
    lattice = lattice_of(bare_build, Case("hollow", (4, 6, 8), AROUND, ground=0.1))
    for links in lattice.links:
        links.fill(1)
    owned = lattice.layout.owned
    lattice.ground.reshape(lattice.layout.shape)[owned] = 0.1
    coarse, halves = boxes.merge_boxes(lattice, np.ones(lattice.size), [0, 1, 2])
    block, shape = coarse.layout.owned, coarse.layout.shape
    np.testing.assert_allclose([links[block] for links in coarse.links], 2)
    np.testing.assert_allclose(coarse.ground.reshape(shape)[block], 0.8)

    values, fine, sums = (
        np.random.default_rng(1).normal(size=(4, 6, 8)),
        lattice.zeros(),
        coarse.zeros(),
    )
    window, expected = (
        fine.reshape(lattice.layout.shape),
        values.reshape(2, 2, 3, 2, 4, 2).sum((1, 3, 5)),
    )
    window[owned] = values
    halves.restrict(fine, sums)
    np.testing.assert_allclose(sums.reshape(shape)[block], expected)
    halves.interpolate(fine, sums)
    np.testing.assert_allclose(window[owned], values + np.kron(expected, np.ones((2, 2, 2))))


def test_each_number_of_axes_has_only_its_own_cycles():
    assert emit_common_modules(2).keys() & emit_common_modules(3).keys() == {"vectors"}
    assert {recipe.ghost(3) for recipe in RECIPES.values()} == {1}
