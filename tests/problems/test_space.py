"""Problems in three dimensions: orders, known answers, and what the plane says of them."""

import math

import numpy as np
import pytest
import tifffile
from drawn_out import DEPTH, SPECS, draw_out, in_order, rename
from scipy import interpolate

from pfdgen import InputError, load_result
from pfdgen.spec import read_spec

CUBE = dict.fromkeys("xyz", (0, 1))
AROUND = dict.fromkeys("xyz", (-1, 1))
THROUGH = {"front": {"type": "dirichlet", "value": 1}, "back": "dirichlet", "others": "insulated"}
SMOOTH = {
    "domain": {"x": [-1, 1], "y": [-1, 1.1], "z": [-0.9, 1]},
    "u": "sin(2*x + y) * exp(z) + x*z",
    "k": {"x": "1 + y^2", "y": "2 + z", "z": "1.5 + x*y"},
    "q": 1,
}
# A wall of each type, whose surface is neither round nor along the grid.
WALLED = SMOOTH | {
    "parameters": {"alpha": 1, "fixed": -1, "sealed": -1, "filmed": -1},
    "walls": {
        name: {
            "remove": f"(x - 0.03)^2/0.8 + (y - 0.06)^2 + (z - 0.02)^2/0.7 + 0.2*x*y < {name}",
            **law,
        }
        for name, law in {
            "fixed": {"type": "dirichlet"},
            "sealed": {"type": "neumann"},
            "filmed": {"type": "robin", "alpha": "alpha"},
        }.items()
    },
    "boundary": dict(
        zip(
            ("left", "right", "bottom", "top", "front", "back"),
            ("dirichlet", "neumann", "robin", "neumann", "robin", "dirichlet"),
            strict=True,
        )
    ),
}
PERIODIC = {
    "domain": CUBE,
    "u": "sin(2*pi*x) * cos(2*pi*y) * sin(2*pi*z + 1)",
    "q": 1,
    "walls": {"holes": {"remove": "ball(0.4, 0.5, 0.45, 0.23) or disc(0.8, 0.2, 0.12)", "type": 2}},
    "boundary": {"others": "periodic"},
}
NESTED = {
    "domain": AROUND,
    "parameters": {"core": 1, "heat": 0, "joint": 0, "point": 0},
    "walls": {"shell": {"keep": "ball(0, 0, 0, 1)", "type": "dirichlet"}},
    "regions": {"core": {"where": "ball(0, 0, 0, 0.4)", "k": "core", "rate": "heat"}},
    "surfaces": {"joint": {"edge": "ball(0, 0, 0, 0.7)", "resistance": "joint"}},
    "sources": [{"at": [0, 0, 0], "rate": "point"}],
    "probes": [[0.05, 0.02, 0.01], [0.3, 0.4, 0.2]],
}
CHIP = {
    "domain": CUBE,
    "regions": {"chip": {"where": "box(0.31, 0.62, 0.33, 0.58, 0.8, 0.87)", "k": 150, "rate": 5}},
    "boundary": {
        "front": {"h": 100, "ambient": 20},
        "left": {"where": "0.2 < y < 0.6 and z < 0.45", "type": "floating", "name": "pad"},
        "back": [
            "insulated",
            {"where": "disc(0.5, 0.5, 0.3)", "type": "neumann", "rate": 5, "name": "ring"},
            {
                "where": "box(0.42, 0.61, 0.37, 0.6)",
                "type": "dirichlet",
                "value": 30,
                "name": "tab",
            },
        ],
        "others": "insulated",
    },
    "probes": [[0.5, 0.5, 0.83]],
}
RNG = np.random.default_rng(3)
PORES, ROUGH = RNG.random((7, 6, 9)) < 0.3, 1 + RNG.random((4, 5, 3))


def order(solve, spec, grids, **options):
    errors = [solve(spec, grid=grid, **options).error["l2"] for grid in grids]
    return -np.polyfit(np.log(grids), np.log(errors), 1)[0]


@pytest.mark.parametrize(
    "parameters",
    [{}, {"fixed": 0.5}, {"sealed": 0.5}, {"filmed": 0.5}, {"filmed": 0.5, "alpha": 500}],
    ids=str,
)
def test_sides_and_walls_are_of_second_order(solve, parameters):
    assert order(solve, WALLED, (13, 22, 37), parameters=parameters) > 1.85


def test_so_are_periodic_sides_that_a_wall_crosses(solve):
    assert order(solve, PERIODIC, (12, 23)) > 1.85


@pytest.mark.parametrize(
    ("name", "grid", "figures", "within"),
    [
        ("cube", 40, lambda r: (r.probes[0]["u"] / 0.05621283, r.body["mean"] / 0.0201685), 4e-3),
        ("offset_spheres", 33, lambda r: r.outflow["shell"] / 13.64565, 2.5e-3),
        ("beads", 33, lambda r: r.outflow["right"] / 1.887740, 1e-3),
        ("iso10211_bar", 40, lambda r: np.divide([*r.outputs.values()], (0.540, 0.8041)), 4e-3),
    ],
)
def test_the_bundled_problems(solve, name, grid, figures, within):
    result = solve(name, grid=grid)
    assert np.abs(np.subtract(figures(result), 1)).max() < within
    assert not result.notes


@pytest.mark.parametrize(("bead", "expected"), [(100, 2.274567), (0, 0.6056612)])
def test_beads_of_any_contrast(solve, bead, expected):
    result = solve("beads", grid=33, parameters={"bead": bead or 1e-9})
    assert result.outflow["right"] == pytest.approx(expected, rel=6e-3)


def test_the_bounds_hold(solve):
    result = solve("iso10211_bar", accuracy=3e-3)
    assert result.accuracy["reached"]
    assert abs(result.outputs["warmest"] - 0.8041) < result.accuracy["outputs"]["warmest"] + 5e-5


@pytest.mark.parametrize(
    ("name", "axes", "within"),
    [
        ("smooth", "zxy", 1e-8),
        ("cut", "xyz", 1e-6),
        ("cut", "yzx", 1e-6),
        ("layers", "zxy", 1e-7),
        ("sheets", "yzx", 1e-7),
        ("nonlinear", "zxy", 2e-3),  # the two take a wall's radiation at different points
        ("in_time", "yzx", 1e-5),
    ],
)
def test_a_plane_problem_that_is_drawn_out(solve, name, axes, within):
    plane = solve(draw_out(SPECS[name], "xy"), grid=(22, 19))
    solid = solve(draw_out(SPECS[name], axes), grid=in_order((22, 19, 3), axes))
    u, size = solid.u.transpose(["xyz".index(each) for each in axes]), np.nanmax(abs(plane.u))
    np.testing.assert_allclose(u, np.dstack([plane.u] * 4), atol=within * size)
    surfaces, flow = rename(solid.surfaces, axes), max(map(abs, plane.outflow.values()))
    for key, own in plane.surfaces.items():
        assert surfaces[key]["flow"] / DEPTH == pytest.approx(own["flow"], abs=within * flow)
        assert surfaces[key]["area"] / DEPTH == pytest.approx(own["area"], rel=1e-3)


def test_a_body_of_revolution(solve):
    def spec(r):
        return {
            "k": f"where({r} < 0.3 and z > 0.5, 8, 1)",
            "F": "z",
            "walls": {
                "cone": {"keep": f"{r} < 0.9 - 0.3*z", "h": 4, "ambient": 1},
                "ring": {"remove": f"({r} - 0.45)^2 + (z - 0.3)^2 < 0.02", "type": "dirichlet"},
            },
        }

    radial = {"coordinates": "axisymmetric", "domain": {"r": [0, 1], "z": [0, 1]}}
    ends = {"type": "dirichlet", "value": 2}, "insulated"
    plane = solve(
        spec("r") | radial | {"boundary": dict(zip(("top", "bottom"), ends, strict=True))}
    )
    sides = {"boundary": dict(zip(("back", "front"), ends, strict=True)), "grid": [46, 45, 24]}
    solid = solve(spec("sqrt(x^2 + y^2)") | {"domain": AROUND | {"z": [0, 1]}} | sides)
    assert solid.body["volume"] == pytest.approx(plane.body["volume"], rel=1e-4)
    assert solid.body["mean"] == pytest.approx(plane.body["mean"], rel=5e-3)
    assert solid.outflow["ring"] == pytest.approx(plane.outflow["ring"], rel=1e-2)
    assert solid.surfaces["ring"]["area"] == pytest.approx(plane.surfaces["ring"]["area"], rel=1e-3)


def test_a_heated_core_within_a_joint(solve):
    result = solve(NESTED, grid=25, parameters={"core": 10, "heat": 4 * math.pi, "joint": 0.5})
    assert result.body["max"]["u"] == pytest.approx(1.5 + 0.5 / 0.49 + 1 / 8, rel=5e-3)
    assert result.surfaces["joint"]["flow"] == pytest.approx(4 * math.pi)
    assert result.surfaces["joint"]["area"] == pytest.approx(4 * math.pi * 0.49, rel=1e-3)
    assert result.regions["core"]["volume"] == pytest.approx(4 / 3 * math.pi * 0.064, rel=1e-3)


def test_probes_beside_a_point_source(solve):
    for probe in solve(NESTED, grid=25, parameters={"point": 4 * math.pi}).probes:
        r = np.linalg.norm(probe["at"])
        assert probe["u"] == pytest.approx(1 / r - 1, rel=0.02)
        assert np.multiply(probe["flux"], r**2) == pytest.approx(probe["at"] / r, abs=0.02)


@pytest.mark.parametrize(
    ("run", "radius", "within"), [(0, 0.011, 1e-3), (0, 0.04, 1e-3), (0.31, 0.011, 0.02)]
)
def test_a_wire_that_is_thinner_than_a_cell_conducts(solve, run, radius, within):
    spec = {
        "domain": CUBE,
        "parameters": {"run": 0, "radius": 1},
        "k": "where(cylinder(0.312 - run, 0.47 - run/2, -1, 0.312 + 2*run, 0.47 + run, 2, radius), "
        "1e4, 1)",
        "boundary": THROUGH,
    }
    result = solve(spec, grid=20, parameters={"run": run, "radius": radius})
    wire = 1e4 * math.pi * radius**2 / math.sqrt(1 + 1.25 * run**2)
    assert result.outflow["back"] == pytest.approx(1 + wire, rel=within)


def test_a_wall_that_is_a_thin_wire_gets_a_note(solve):
    spec = {
        "domain": CUBE,
        "walls": {"pin": {"remove": "cylinder(0, 0.3, 0.4, 1, 0.6, 0.5, 0.01)", "type": 1}},
        "boundary": THROUGH,
    }
    assert "a hole that is smaller than a cell" in solve(spec, grid=20).notes[0]


@pytest.mark.parametrize("grid", [(17, 19, 22), (24, 24, 24)])
def test_later_pieces_cover_earlier_ones(solve, grid):
    result = solve(CHIP, grid=grid)
    areas = {name: result.surfaces[name]["area"] for name in ("pad", "tab", "ring", "back")}
    tab = 0.19 * 0.23
    expected = {"pad": 0.18, "tab": tab, "ring": math.pi * 0.09 - tab, "back": 1}
    assert areas == pytest.approx(expected, rel=1e-3)
    assert result.surfaces["ring"]["flow"] == pytest.approx(-5)
    assert result.surfaces["pad"]["flow"] == pytest.approx(0, abs=1e-7)
    assert result.surfaces["tab"]["mean"] == pytest.approx(30)
    assert sum(result.outflow.values()) == pytest.approx(5)


def test_a_small_round_contact_has_holms_resistance(solve):
    spot = {"where": "disc(0, 0, 0.05)", "type": "dirichlet", "value": 1}
    spec = {"domain": AROUND, "boundary": THROUGH | {"front": spot}, "spacing": "auto"}
    resistance = (1 - 1.4 * 0.05 / math.sqrt(4 / math.pi)) / (4 * 0.05) + 2 / 4
    assert solve(spec, grid=56).outflow["back"] == pytest.approx(1 / resistance, rel=0.025)


def test_in_a_plane_a_where_does_what_a_span_does(solve):
    def spec(*pieces):
        boundary = {"top": [*pieces], "left": {"h": 2, "ambient": 0}, "others": "insulated"}
        wall = {"remove": "disc(0.4, 1, 0.13)", "type": "insulated"}
        return {"domain": {"x": [0, 1], "y": [0, 1]}, "boundary": boundary, "walls": {"dip": wall}}

    fed, held = {"type": "neumann", "value": "x"}, {"type": "dirichlet", "value": 1}
    spans = solve(spec(fed | {"span": [0, 0.7]}, held | {"span": [0.7, 1]}), grid=20)
    layers = solve(spec(fed, held | {"where": "x > 0.7"}), grid=20)
    assert layers.outflow == pytest.approx(spans.outflow, rel=1e-3)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"start": 0.6}, "leave a part of the side with no condition at x = 0.5"),
        ({"stop": 0.5}, "its 'where' holds on no part of the side"),
        ({"start": 0.51, "stop": 0.52, "first": 2}, "no node of this grid lies in this piece"),
    ],
)
def test_pieces_that_would_have_no_effect_are_refused(solve, parameters, message):
    pieces = [
        {"where": "x < first or x > stop", "type": "insulated"},
        {"where": "start < x < stop", "type": "dirichlet"},
    ]
    spec = {"domain": CUBE, "parameters": {"first": 0.5, "start": 0.5, "stop": 0.8}}
    spec["boundary"] = dict.fromkeys(("left", "right", "bottom", "top", "front"), "robin")
    with pytest.raises(InputError, match=message):
        solve(
            spec | {"boundary": spec["boundary"] | {"back": pieces}}, grid=8, parameters=parameters
        )


@pytest.fixture(scope="module")
def scan(tmp_path_factory):
    """Pores from a TIFF stack, a k from nodes, and an F from a flat picture."""
    folder = tmp_path_factory.mktemp("scan")
    tifffile.imwrite(folder / "pores.tif", np.uint8(PORES.T[:, ::-1]), photometric="minisblack")
    np.save(folder / "rough.npy", ROUGH)
    return {
        "domain": CUBE,
        "parameters": {"heat": 0},
        "data": {
            "solid": {"cells": str(folder / "pores.tif")},
            "rough": {"nodes": str(folder / "rough.npy")},
            "flat": {"cells": [[1, 2], [3, 4]]},
        },
        "k": "rough(x, y, z)",
        "F": "heat * flat(y, z)",
        "walls": {"grains": {"remove": "solid(x, y, z) > 0", "type": "insulated"}},
        "boundary": THROUGH,
        "grid": "cells",
    }


def test_a_stack_on_its_own_cells(solve, scan):
    result = solve(scan, data={"flat": np.ones((1, 1))})
    assert np.isnan(result.u[PORES]).all()
    kept, centres = np.isfinite(result.u), np.stack(np.meshgrid(result.x, result.y, result.z), -1)
    knots = [np.linspace(0, 1, n) for n in ROUGH.shape]
    sizes = 1 / np.array(PORES.shape)
    assert 0.9 * (~PORES).sum() < kept.sum() == result.unknowns
    # The flow into each cell, with k at the middles of the links, is nil.
    net = np.zeros(PORES.shape)
    for axis, size in enumerate(sizes):
        points, u = (each.swapaxes(0, axis) for each in (centres.swapaxes(0, 1), result.u))
        links = interpolate.interpn(knots, ROUGH, (points[1:] + points[:-1]) / 2) / size**2
        flows = np.nan_to_num(links * np.diff(u, axis=0))
        net.swapaxes(0, axis)[:-1] += flows
        net.swapaxes(0, axis)[1:] -= flows
    assert np.abs(net[..., 1:-1]).max() < 1e-6 / sizes.min() ** 2


def test_data_on_a_grid_of_nodes(solve, scan):
    result = solve(scan, grid=(7, 6, 9), parameters={"heat": 1}, data={"solid": PORES * 0.0})
    assert sum(result.outflow.values()) == pytest.approx(2.5)
    porous = solve(scan, grid=(9, 7, 10))
    assert porous.body["volume"] == pytest.approx(1 - PORES.mean(), abs=0.02)
    with pytest.raises(InputError, match="has 2 axes, and the formulas read 3"):
        solve(scan, data={"solid": np.zeros((2, 2))})


@pytest.mark.parametrize("method", ["cg", "cg-jacobi", "cg-ic", "mr"])
@pytest.mark.parametrize("name", ["cube", "offset_spheres"])
def test_every_method(solve, name, method):
    result = solve(name, grid=(9, 12, 11), method=method, tol=1e-10, threads=2)
    np.testing.assert_allclose(result.u, solve(name, grid=(9, 12, 11)).u, atol=1e-7)


@pytest.mark.parametrize("suffix", [".npz", ".vti", ".vtr"])
def test_results_hold_z(solve, tmp_path, suffix):
    path = tmp_path / f"result{suffix}"
    result = solve(WALLED, grid=(9, 8, 7), parameters={"fixed": 0.5}, flux=True, output=path)
    stored = load_result(path)
    assert stored.z == pytest.approx(np.linspace(-0.9, 1, 8))
    np.testing.assert_array_equal([stored.u, stored.flux_z], [result.u, result.flux_z])
    assert np.isnan(result.u[4, 4, 3])
    assert result.at(1, -1, result.z[2])["u"] == pytest.approx(result.u[-1, 0, 2])
    again = solve(WALLED, grid=(9, 8, 7), parameters={"fixed": 0.5}, start=path)
    assert again.iterations <= 1


@pytest.mark.parametrize("grid", [12, 14, 18, 22])
def test_slivers_give_a_wall_no_false_extreme(solve, grid):
    skin = {"keep": "ball(0.013, 0.027, -0.031, 0.9)", "h": 1, "ambient": 0}
    result = solve({"domain": AROUND, "F": 1, "walls": {"skin": skin}}, grid=grid)
    ends = result.body["min"], result.surfaces["skin"]["min"], result.surfaces["skin"]["max"]
    assert [end["u"] for end in ends] == pytest.approx([0.3] * 3, abs=0.5 / grid**2)


@pytest.mark.parametrize("grid", [24, 33])
def test_nor_do_the_slivers_between_two_walls(solve, grid):
    walls = {
        "face": {"keep": "abs((x + 2*y + 3*z) / sqrt(14) - 0.013) < 0.05", "h": 1, "ambient": 0},
        "rim": {"keep": "cylinder(-1, -2, -3, 1, 2, 3, 0.8)", "type": "insulated"},
    }
    result = solve({"domain": AROUND, "F": 1, "walls": walls}, grid=grid)
    assert result.body["min"]["u"] == pytest.approx(0.05, rel=0.1)


@pytest.mark.parametrize(("grid", "thickness"), [(23, 0.01), (23, 0.03), (26, 0.03), (32, 0.01)])
def test_a_thin_curved_barrier_does_not_leak(solve, grid, thickness):
    ball = "ball(0.013, 0.027, -0.031, {})".format
    spec = {
        "domain": AROUND,
        "parameters": {"t": 0.01},
        "k": f"where({ball('0.55 + t')} and not {ball(0.55)}, 0.002, 1)",
        "walls": {
            "core": {"remove": ball(0.3), "type": "dirichlet", "value": 1},
            "shell": {"keep": ball(0.9), "type": "dirichlet"},
        },
    }
    resistance = 1 / 0.3 - 1 / 0.9 + 499 * (1 / 0.55 - 1 / (0.55 + thickness))
    result = solve(spec, grid=grid, parameters={"t": thickness})
    assert result.outflow["shell"] == pytest.approx(4 * math.pi / resistance, rel=0.01)


def test_the_flux_beside_a_point_source(solve):
    result = solve(NESTED, grid=21, parameters={"point": 4 * math.pi})
    at = np.array(result.probes[0]["at"])
    assert result.probes[0]["flux"] == pytest.approx(at / np.linalg.norm(at) ** 3, rel=0.02)


@pytest.mark.parametrize("suffix", [".npz", ".csv"])
def test_a_result_with_holes_serves_as_data(solve, tmp_path, suffix):
    skin = {"keep": "ball(0.013, 0.027, -0.031, 0.9)", "h": 1, "ambient": 0}
    spec, path = {"domain": AROUND, "F": 1, "walls": {"skin": skin}}, tmp_path / f"first{suffix}"
    first = solve(spec, grid=24, output=path)
    second = solve(spec | {"data": {"v": {"nodes": str(path)}}, "F": "v(x, y, z)"}, grid=24)
    assert second.outflow["skin"] == pytest.approx(first.body["integral"], rel=0.005)


def test_a_list_of_points_may_have_z(tmp_path):
    rows = [f"{z},{x},{y},{x + 10 * y + 100 * z}" for x, y, z in np.ndindex(2, 3, 4)]
    (path := tmp_path / "points.csv").write_text("\n".join(["z,x,y,v", *rows]))
    spec = {"domain": CUBE, "boundary": THROUGH, "data": {"a": {"nodes": str(path)}}}
    assert read_spec(spec).data[0].values.array[1, 2, 3] == 321


def test_grids_must_fit_the_problem_and_the_memory(solve):
    with pytest.raises(InputError, match="8x8 has 2 numbers, but the problem has 3 axes"):
        solve("cube", grid="8x8")
    with pytest.raises(InputError, match="8x8x8 has 3 numbers, but the problem has 2 axes"):
        solve("variant08", grid=(8, 8, 8))
    with pytest.raises(InputError, match=r"10000x10000x10000 needs [\d.]+ TiB"):
        solve("offset_spheres", grid=10_000)


@pytest.mark.parametrize("ranks", [3, 8])
def test_any_ranks_give_the_serial_answer(solve, solve_on, scan, ranks):
    cases = [
        (WALLED, {"grid": (11, 13, 12), "parameters": {"filmed": 0.5}}),
        (WALLED, {"grid": (2, 3, 2), "method": "cg-ic"}),
        (PERIODIC, {"grid": (12, 11, 13)}),
        (NESTED, {"grid": 14, "parameters": {"core": 10, "heat": 1, "joint": 0.5}}),
        (CHIP, {"grid": (14, 13, 15), "conductances": True}),
        (scan, {}),
        ("iso10211_bar", {"grid": 16}),
        (draw_out(SPECS["nonlinear"], "zxy"), {"grid": (12, 9, 11)}),
        (draw_out(SPECS["sheets"], "yzx"), {"grid": (9, 14, 13)}),
    ]
    for (spec, options), result in zip(cases, solve_on(ranks, cases), strict=True):
        serial = solve(spec, **options)
        np.testing.assert_allclose(result.u, serial.u, atol=1e-7 * np.nanmax(abs(serial.u)))
        assert result.surfaces.keys() == serial.surfaces.keys()
        for name, own in serial.surfaces.items():
            found = result.surfaces[name]
            for key in ("area", "flow", "mean"):
                assert found[key] == pytest.approx(own[key], 1e-6, 1e-5, nan_ok=True), (
                    options,
                    name,
                )
            assert found["max"]["u"] == pytest.approx(own["max"]["u"], 1e-6, 1e-8, nan_ok=True)
        assert result.body["mean"] == pytest.approx(serial.body["mean"], rel=1e-6, abs=1e-8)
    assert ranks != 8 or result.process_grid == (2, 2, 2)


def test_a_point_where_a_grid_line_touches_a_film_wall(solve):
    """u = 50 − 10 r², and (0.6, 0.8, 0) is a node."""
    spec = {
        "domain": {axis: [-1, 1] for axis in "xyz"},
        "k": 2,
        "F": 120,
        "walls": {"skin": {"keep": "ball(0, 0, 0, 1)", "h": 2, "ambient": 20}},
    }
    result = solve(spec, grid=20)
    for point in ((0.6, 0.8, 0), (0.8, 0, -0.6), (0.5999, 0.8, 0.005), (0, 0.28, 0.96)):
        reading = result.at(*point)
        assert reading["u"] == pytest.approx(40, abs=0.1), point
        assert reading["flux"] == pytest.approx(40 * np.array(point), abs=0.5), point


def test_readings_on_an_insulated_wall_are_as_good_as_the_nodes(solve):
    spec = {
        "domain": {axis: [-1.2, 1.2] for axis in "xy"},
        "u": "(x + 2*y) * (3 - x^2 - y^2) / 2",
        "q": 1,
        "walls": {"rim": {"keep": "disc(0, 0, 1)", "type": "insulated"}},
    }
    result, angles = solve(spec, grid=96), np.linspace(0.02, 6.2, 24)
    x, y = np.cos(angles), np.sin(angles)
    assert result.at(x, y)["u"] == pytest.approx(x + 2 * y, abs=2 * result.error["max"])


def test_a_reading_in_the_wedge_between_two_walls_with_fluxes(solve):
    spec = {
        "domain": {axis: [-1.2, 1.2] for axis in "xyz"},
        "u": "1 + x + 2*y - 1.5*z",
        "q": 1,
        "walls": {"can": {"keep": "cylinder(-0.6,-0.8,0, 0.6,0.8,0, 0.5)", "type": "neumann"}},
    }
    x, y, z = -0.94641016151, -0.54019237886, 0.25
    reading = solve(spec, grid=24).at(x, y, z)
    assert reading["u"] == pytest.approx(1 + x + 2 * y - 1.5 * z, abs=0.25)


def test_a_source_on_a_sealed_ball_shifts_no_probe(solve):
    """Neumann's function gives 0.174 between the two. Only the first is near the source."""
    spec = {
        "domain": {axis: [-1.2, 1.2] for axis in "xyz"},
        "F": "-3 / (4*pi)",
        "walls": {"skin": {"keep": "ball(0, 0, 0, 1)", "type": "insulated"}},
        "sources": [{"at": [0.8, -0.48, -0.36], "rate": 1}],
        "probes": [[0.3, -0.4, 0.1], [-0.5, -0.2, 0]],
    }
    near, far = solve(spec, grid=24).probes
    assert near["u"] - far["u"] == pytest.approx(0.174, abs=0.005)
