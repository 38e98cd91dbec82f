"""Rough media take few iterations, and the same ones on any ranks and threads."""

from math import pi

import numpy as np
import pytest
import scipy.sparse.linalg
from shared_specs import COURSE, MEDIUM, PERIODIC_MEDIUM, SIDES, sides

from pfdgen.runtime.errors import GridLimit
from pfdgen.runtime.linear.multigrid.aggregates import preconditioner as aggregates
from pfdgen.runtime.linear.multigrid.choice import prepare_multigrid
from pfdgen.runtime.linear.multigrid.lines.preconditioner import LineMultigrid
from pfdgen.runtime.linear.multigrid.points.preconditioner import PointMultigrid
from pfdgen.runtime.options import Settings
from pfdgen.runtime.parallel.world import World
from pfdgen.runtime.plan import make_plan
from pfdgen.studies.export import export_system

HELD, ENDS = (sides(**dict.fromkeys(names, "dirichlet")) for names in (SIDES, SIDES[:2]))
STRIPES = {"by": 0, "phase": pi / 2, "level": 0.9}
MEDIA = {
    "inclusions": HELD | {"contrast": 1e5},
    "fine grains": HELD | {"ax": 60, "by": 70, "contrast": 1e3},
    "pores": ENDS | {"ax": 60, "by": 70, "bend": 2, "level": 0.3, "contrast": 1e-6},
    "weave": ENDS | {"ax": 80, "ay": 60, "bx": -60, "by": 80, "level": 0, "contrast": 100},
    "fibres": ENDS | STRIPES | {"ax": 40, "ay": 30, "bend": 2, "contrast": 1e4},
    "bars": ENDS | {"ax": 70, "by": 3, "level": 0.9, "contrast": 1e6},
    "turning": HELD | {"turn": 3.5},
}
TILES = {"ax": 6 * pi, "by": 8 * pi, "phase": 1}
PERIODIC_MEDIA = {
    "grains": TILES | {"contrast": 1e3, "q0": 1},
    "singular pores": TILES | {"contrast": 1e-4},
    "turning": {"turn": 3.5},
}


@pytest.mark.parametrize("name", MEDIA)
@pytest.mark.parametrize("grid", [500, (383, 447)])
def test_at_most_15_iterations(solve, name, grid):
    result = solve(MEDIUM, grid=grid, parameters=MEDIA[name])
    assert result.converged
    assert result.iterations <= 15


@pytest.mark.parametrize("name", PERIODIC_MEDIA)
@pytest.mark.parametrize("grid", [256, (257, 301), (301, 274), (130, 47)])
def test_periodic_media_take_no_more(solve, name, grid):
    result = solve(PERIODIC_MEDIUM, grid=grid, parameters=PERIODIC_MEDIA[name])
    assert result.converged
    assert result.iterations <= 15


def test_single_precision_lasts_on_a_fine_grid(solve):
    result = solve(MEDIUM, grid=1500, parameters=MEDIA["inclusions"])
    assert result.converged
    assert result.iterations <= 13


@pytest.mark.parametrize(
    ("spec", "parameters", "cycle", "dtype"),
    [
        *((name, {}, PointMultigrid, np.float32) for name in COURSE),
        (MEDIUM, HELD | {"contrast": 1.5}, PointMultigrid, np.float32),
        (MEDIUM, ENDS | STRIPES | {"ax": 9, "contrast": 100}, PointMultigrid, np.float32),
        (MEDIUM, ENDS | STRIPES | {"ax": 0, "ay": 9, "contrast": 100}, PointMultigrid, np.float32),
        (MEDIUM, ENDS | STRIPES | {"ax": 9, "ay": 1, "contrast": 100}, LineMultigrid, np.float32),
        (MEDIUM, ENDS | STRIPES | {"ax": 90, "contrast": 100}, LineMultigrid, np.float32),
        (MEDIUM, MEDIA["inclusions"], LineMultigrid, np.float32),
        (MEDIUM, MEDIA["turning"], LineMultigrid, np.float32),
        (MEDIUM, HELD | {"contrast": 1e12}, LineMultigrid, np.float64),
    ],
)
def test_the_matrix_chooses_the_cycle(built, spec, parameters, cycle, dtype):
    settings = Settings(grid=(200, 200), parameters=parameters, threads=1)
    chosen = prepare_multigrid(
        make_plan(built(spec).build, World(None), settings).assemble().network
    )
    assert (type(chosen), chosen.feed.dtype) == (cycle, dtype)


@pytest.mark.parametrize(("ranks", "threads"), [(1, 2), (2, 1), (6, 1), (4, 2)])
def test_ranks_and_threads_take_the_same_steps(solve, solve_on, ranks, threads):
    """Lines that were cut at the blocks' edges would still converge, but by other steps."""
    media = [(MEDIUM, MEDIA[name]) for name in ("turning", "weave")]
    media += [(PERIODIC_MEDIUM, PERIODIC_MEDIA[name]) for name in ("turning", "grains")]
    grids = [(301, 274)] if threads > 1 else [(301, 274), (7, 5), (90, 11)]
    cases = [
        (spec, {"grid": grid, "parameters": parameters, "threads": threads, "max_iter": steps})
        for spec, parameters in media
        for grid in grids
        for steps in (1, 30)
    ]
    for (spec, arguments), result in zip(cases, solve_on(ranks, cases), strict=True):
        serial = solve(spec, **arguments | {"threads": 1})
        allowed = 1e-8 if serial.converged else 1e-3 if spec is PERIODIC_MEDIUM else 1e-4
        assert np.abs(result.u - serial.u).max() <= allowed * np.abs(serial.u).max(), arguments
        assert result.converged == serial.converged == (arguments["max_iter"] > 1), arguments
        assert result.iterations <= serial.iterations + 1, arguments


# Grains of a cell or two, on which lines alone take hundreds of iterations.
DUST = {"ax": 150, "ay": 61, "bx": -47, "by": 170, "level": 0.1, "contrast": 1e6}
TILED_DUST = {"ax": 46 * pi, "by": 52 * pi, "phase": 1, "level": 0.1, "contrast": 1e6}
DUSTS = [
    (MEDIUM, ENDS | DUST),
    (PERIODIC_MEDIUM, TILED_DUST),
    (PERIODIC_MEDIUM, TILED_DUST | {"q0": 1}),
]


@pytest.mark.parametrize("ranks", [1, 4])
def test_aggregates_take_over_from_lines_that_fall_behind(built, solve_on, ranks):
    cases = [(spec, {"grid": (131, 140), "parameters": values}) for spec, values in DUSTS]
    for (spec, arguments), result in zip(cases, solve_on(ranks, cases), strict=True):
        assert result.converged and result.iterations <= 70, arguments
        export = export_system(built(spec).build, (131, 140), arguments["parameters"], upper=False)
        w = result.u[tuple(export.node.T)]
        # The first node keeps its value, in case K is singular.
        load = export.b[1:] - w[0] * export.matrix[1:, :1].toarray().ravel()
        exact = scipy.sparse.linalg.spsolve(export.matrix[1:, 1:].tocsc(), load)
        np.testing.assert_allclose(w[1:], exact, atol=1e-6 * np.ptp(exact))


def test_lines_go_on_if_aggregates_do_not_fit_in_memory(solve, monkeypatch):
    def refuse(network, bytes_per_node):
        raise GridLimit("no room")

    arguments = {"grid": (131, 140), "parameters": ENDS | DUST}
    rescued = solve(MEDIUM, **arguments)
    monkeypatch.setattr(aggregates, "require_room", refuse)
    slow = solve(MEDIUM, **arguments)
    assert slow.converged and slow.iterations > 2 * rescued.iterations
    np.testing.assert_allclose(slow.u, rescued.u, atol=1e-6 * np.abs(slow.u).max())
