"""Features that meet within a cell, and figures that are read between the nodes.

`MEETINGS=first:last pytest -s -k generated` runs other seeds, and prints the manual's figures.
"""

import math
import os
from collections import Counter

import numpy as np
import pytest
from meetings import (
    INNER,
    LAYERS,
    OUTER,
    SHAPES,
    SOLIDS,
    Meeting,
    draw_meeting,
    scales_of,
    solve_exactly,
)
from scipy import special
from shared_specs import SIDES

from pfdgen.runtime.measure.listing import Measured, list_bounds, list_figures

SEEDS = range(*map(int, os.environ.get("MEETINGS", "0:20").split(":")))
SQUARE = {"x": [0, 1], "y": [0, 1]}
ACROSS = {"left": {"type": "dirichlet", "value": 1}, "right": "dirichlet"}
ACROSS |= {"bottom": "neumann", "top": "neumann"}


def listed(result):
    return list_figures(Measured.of(result))


def errors(meeting, result):
    exact, found = solve_exactly(meeting), listed(result)
    return {
        key: abs(found[key].value - exact[key]) / size
        for key, size in scales_of(meeting, exact).items()
    }


def layered(shape, *layers, **changes):
    """From a wall at 1 to one at 0, with layers of (start, stop, k, F)."""
    data = dict.fromkeys(SHAPES[shape].spec["parameters"], 0.0)
    data |= {"s_in": 0.2, "s_out": 0.9, "h_in": 1e12, "h_out": 1e12, "u_in": 1}
    data |= {name: value for name, value in {"angle": 0.41, "cy": 0.003}.items() if name in data}
    for name, layer in zip(LAYERS, (*layers, *[(-1, -1, 1, 0)] * 3), strict=False):
        data |= zip((f"{name}0", f"{name}1", f"k_{name}", f"f_{name}"), layer, strict=True)
    return Meeting(shape, data | changes, (160, 161))


def check(solve, meeting, *, or_noted=False):
    """Values and flows are right to 1%, and fluxes to 2%. Says whether a note has doubts."""
    result = solve(meeting.spec, parameters=meeting.parameters, grid=meeting.grid)
    noted = any("doubt" in note for note in result.notes)
    for key, error in errors(meeting, result).items():
        assert error < (0.05 if or_noted and noted else 0.02 if "flux" in key else 0.01), key
    return noted


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("width", "film"), [(1e-6, 1e12), (1e-3, 1e12), (2e-4, 5), (4e-3, 3e3)])
def test_a_coating_on_a_wall(solve, shape, width, film):
    check(solve, layered(shape, (0.8931 - width, 1, width / 0.8, 0), s_out=0.8931, h_out=film))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("film", [30, 100, 1e3, 1e4])
def test_a_robin_wall_whose_ambient_varies(solve, shape, film):
    assert not check(solve, layered(shape, s_out=OUTER + 3e-3, h_out=film, v_out=0.7))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("k", [1e-3, 1e3])
@pytest.mark.parametrize("offset", [-4e-3, 1e-6, 3e-3])
def test_a_probe_beside_another_material(solve, shape, k, offset):
    meeting = layered(shape, (0.5, OUTER + offset, k, 0), v_in=0.5, v_out=0.5)
    check(solve, meeting, or_noted=shape == "tilted")


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("gap", [0, 1e-6, 2e-3])
def test_a_heater_beside_a_barrier(solve, shape, gap):
    barrier, heater = (0.551, 0.5512, 1e-4, 0), (0.5512 + gap, 0.5515 + gap, 1, 1e4)
    check(solve, layered(shape, barrier, heater), or_noted=shape not in ("slab", "tube"))


@pytest.mark.parametrize("shape", ["slab", "tube"])
@pytest.mark.parametrize(
    "layer", [(INNER - 1e-4, INNER + 2e-4, 1e-4, 5e3), (0.403, 0.413, 1e-3, 0)]
)
def test_figures_within_a_thin_layer(solve, shape, layer):
    assert not check(solve, layered(shape, layer, v_in=0.3))


@pytest.mark.parametrize(("width", "k"), [(1e-5, 1e-3), (1e-3, 0.02), (1e-3, 1e3)])
def test_a_radiating_wall_loses_by_its_own_temperature_and_not_by_that_under_its_coat(
    solve, width, k
):
    spec = {
        "coordinates": "axisymmetric",
        "domain": {"r": [0, 0.11], "z": [-0.11, 0.11]},
        "parameters": {"t": 1e-3, "coat": 1},
        "k": "where(disc(0, 0.003, 0.1 - t), 5, coat)",
        "F": "where(disc(0, 0.003, 0.05), 1e6, 0)",
        "walls": {
            "skin": {
                "keep": "disc(0, 0.003, 0.1)",
                "type": "neumann",
                "value": "-4.5e-8*(u^4 - 300^4)",
            }
        },
        "probes": [[0, 0.003]],
    }
    result, flow = solve(spec, parameters={"t": width, "coat": k}), 1e6 * 0.05**3 / 3
    surface = (flow / 0.1**2 / 4.5e-8 + 300**4) ** 0.25
    rise = flow * ((1 / (0.1 - width) - 10) / k + (20 - 1 / (0.1 - width)) / 5) + 1e6 * 0.05**2 / 30
    assert result.probes[0]["u"] == pytest.approx(surface + rise, abs=0.01 * rise)
    assert result.body["min"]["u"] == pytest.approx(surface, abs=0.02 * rise)


SOURCE = {
    "domain": SQUARE,
    "parameters": {"at": 0.504, "barrier": 1e-5, "end": 2},
    "k": "where(0.501 < x < 0.502, barrier, 1)",
    "walls": {"end": {"remove": "x > end", "type": "dirichlet"}},
    "sources": [{"at": ["at", 0.5], "rate": 1}],
    "boundary": ACROSS | {"left": "dirichlet"},
    "probes": [[0.5005, 0.5], [0.4, 0.5]],
}


@pytest.mark.parametrize("at", [0.504, 0.5021, 0.5013, 0.5009, 0.6995, 0.70099])
@pytest.mark.parametrize("grid", [160, 161])
def test_a_point_source_beside_a_barrier_or_a_wall(solve, at, grid):
    result = solve(SOURCE, parameters={"at": at, "end": 0.701}, grid=grid)
    before, whole = (x + np.clip(x - 0.501, 0, 0.001) * (1e5 - 1) for x in (at, 0.701))
    shares = result.outflow["left"], result.outflow["end"]
    assert shares == pytest.approx((1 - before / whole, before / whole), rel=1e-4)


def test_the_flux_behind_a_barrier_follows_the_source_s_own_field(solve):
    """The reference is a grid that is graded towards the source, and has lines on the barrier."""
    plain, bounded = solve(SOURCE), solve(SOURCE, accuracy=1e-3)
    assert plain.probes[0]["flux"][0] == pytest.approx(bounded.probes[0]["flux"][0], rel=0.01)
    assert not any("doubt" in note for note in plain.notes)


@pytest.mark.parametrize("grid", [160, (161, 100)])
@pytest.mark.parametrize("quarter", [False, True])
def test_probes_at_a_well(solve, grid, quarter):
    """u = Q K₀(r / L) / 2πk. In a quarter of the plane, the well lies in a corner."""
    spec = {
        "domain": dict.fromkeys("xy", (0 if quarter else -5000, 5000)),
        "k": 500,
        "q": 1e-3,
        "sources": [{"at": [0, 0], "rate": -250 if quarter else -1000}],
        "boundary": dict.fromkeys(SIDES, "neumann"),
        "probes": [[0.15, 0], [6, 8], [100, 30], [450, 0]],
    }
    result, reach = solve(spec, grid=grid), math.sqrt(5e5)
    for probe in result.probes:
        r = math.hypot(*probe["at"]) / reach
        assert probe["u"] == pytest.approx(-special.k0(r) / math.pi, rel=0.005)
        flux = -1000 * special.k1(r) / (2 * math.pi * reach**2 * r) * np.array(probe["at"])
        assert probe["flux"] == pytest.approx(flux, abs=0.015 * math.hypot(*flux))
    if grid == 160:
        bounded = solve(spec, accuracy=1e-2)
        error = abs(bounded.probes[0]["u"] + special.k0(0.15 / reach) / math.pi)
        assert bounded.accuracy["reached"] and error < bounded.accuracy["probes"][0]


def test_probes_at_a_source_on_the_axis(solve):
    """u = 1 / ρ − 1."""
    spec = {
        "coordinates": "axisymmetric",
        "domain": {"r": [0, 1], "z": [-1, 1]},
        "walls": {"skin": {"keep": "disc(0, 0, 1)", "type": "dirichlet"}},
        "sources": [{"at": [0, 0], "rate": "4*pi"}],
        "probes": [[0, 1e-3], [0.012, 0.016]],
    }
    for probe in solve(spec, grid=(80, 161)).probes:
        distance = math.hypot(*probe["at"])
        assert probe["u"] == pytest.approx(1 / distance - 1, rel=0.01)
        assert math.hypot(*probe["flux"]) == pytest.approx(distance**-2, rel=0.02)


CHEQUER = {
    "domain": SQUARE,
    "data": {"rock": {"cells": [[1]]}, "solid": {"cells": [[1]]}},
    "k": "rock(x, y)",
    "walls": {"pore": {"remove": "solid(x, y) < 0.5", "type": "neumann"}},
    "boundary": ACROSS,
}


@pytest.mark.parametrize("grid", [160, 161, (160, 161), (75, 90)])
@pytest.mark.parametrize("k", [1e-6, 1e-4, 0.1, 1e6])
def test_cells_that_touch_at_a_corner_have_keller_s_value(solve, grid, k):
    result = solve(CHEQUER, data={"rock": [[k, 1], [1, k]]}, grid=grid)
    assert result.outflow["right"] == pytest.approx(math.sqrt(k), rel=0.005)


@pytest.mark.parametrize(("cells", "k"), [(2, 1e-6), (2, 1e-2), (6, 1e-4)])
def test_the_bounds_cover_keller_s_value(solve, cells, k):
    rock = np.where(np.indices((cells, cells)).sum(axis=0) % 2, k, 1)
    result = solve(CHEQUER, data={"rock": rock}, accuracy=0.1)
    assert result.accuracy["reached"]
    assert abs(result.outflow["right"] - math.sqrt(k)) < result.accuracy["outflow"]["right"]


@pytest.mark.parametrize("grid", [40, 41, (40, 41)])
@pytest.mark.parametrize("solid", [[[0, 1], [1, 0]], [[1, 0], [0, 1]]])
def test_pieces_that_touch_at_a_corner_pass_nothing(solve, grid, solid):
    assert solve(CHEQUER, data={"solid": solid}, grid=grid).outflow["right"] == pytest.approx(
        0, abs=1e-9
    )


def test_ranks_read_the_same_figures(solve, solve_on):
    meetings = [draw_meeting(seed) for seed in (5, 13, 14)]
    cases = [(each.spec, {"parameters": each.parameters, "grid": (47, 50)}) for each in meetings]
    cases += [(SOURCE, {"grid": 60}), (SOURCE, {"grid": (4, 2), "method": "cg", "flux": True})]
    cases += [(CHEQUER, {"data": {"rock": [[1e-4, 1], [1, 1e-4]]}, "grid": n}) for n in (20, 21)]
    for (spec, arguments), shared in zip(cases, solve_on(4, cases), strict=True):
        alone = solve(spec, **arguments)
        ours, theirs = ({k: f.value for k, f in listed(each).items()} for each in (shared, alone))
        assert ours == pytest.approx(theirs, rel=1e-5, abs=1e-7, nan_ok=True)
        assert shared.unresolved == alone.unresolved
        if alone.flux_x is not None:
            np.testing.assert_allclose(shared.flux_x, alone.flux_x, atol=1e-7)


def test_a_barrier_near_a_wall_is_no_wire(solve):
    barrier = {"b0": 0.282, "b1": 0.2833, "k_b": 9e-4, "s_in": 0.2469, "h_in": 471}
    data = layered("ring", **barrier).parameters
    meeting = Meeting("sphere", data, (46, 50, 49))
    result = solve(meeting.spec, parameters=data, grid=meeting.grid)
    assert errors(meeting, result)["outflow.inner"] < 0.01


@pytest.mark.slow
@pytest.mark.parametrize(("shapes", "cells"), [(SHAPES, 160), (SOLIDS, 32)], ids=["plane", "space"])
def test_generated_figures_are_right_or_have_a_note(solve, shapes, cells):
    counts, silent, seeds = Counter(), {}, SEEDS[: len(SEEDS) // (1 if cells > 99 else 2)]
    for seed in seeds:
        meeting = draw_meeting(seed, shapes, cells)
        result = solve(meeting.spec, parameters=meeting.parameters, grid=meeting.grid)
        found = errors(meeting, result)
        wrong = {key: error for key, error in found.items() if not error <= 0.02}
        noted = any("doubt" in note for note in result.notes)
        counts.update(figures=len(found), wrong=len(wrong), noted=noted, right=not wrong)
        counts.update(needless=noted and max(found.values()) < 0.005)
        silent |= {(seed, key): error for key, error in wrong.items() if not noted}
    print(f"\n{len(seeds)} problems: {dict(counts)}\nwrong with no note: {silent}")
    assert not silent
    assert counts["wrong"] < 0.2 * counts["figures"] and counts["needless"] < 0.2 * len(seeds)


@pytest.mark.slow
def test_generated_bounds_hold(solve):
    shares, reached = {}, 0
    for seed in SEEDS[: len(SEEDS) // 2]:
        meeting, asked = draw_meeting(seed), 1e-3 if seed % 2 else 1e-2
        result = solve(meeting.spec, parameters=meeting.parameters, accuracy=asked, max_nodes=10**5)
        bounds, scales = (
            list_bounds(result, result.accuracy),
            scales_of(meeting, solve_exactly(meeting)),
        )
        reached += result.accuracy["reached"]
        for key, error in errors(meeting, result).items():
            if error > 1e-7:  # the closed forms have no more digits
                shares[seed, key] = error * scales[key] / bounds[key]
    ratios = np.array([share for share in shares.values() if not math.isnan(share)])
    missed = {key: share for key, share in shares.items() if share > 1}
    print(
        f"\n{len(SEEDS) // 2} problems, {reached} reached; {len(ratios)} bounds and "
        f"{len(shares) - len(ratios)} figures with none; median bound / error "
        f"{1 / np.median(ratios):.1f}; missed: {missed}"
    )
    assert len(missed) <= 0.01 * len(ratios) and ratios.max() <= 2
    assert len(ratios) > len(shares) / 2  # or giving no bounds would pass
