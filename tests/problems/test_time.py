"""Problems in time with known answers: the steps, and each feature beside them."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, special

from pfdgen import InputError
from pfdgen.runtime.loops.time import stepper

SQUARE = {"x": [0, 1], "y": [0, 1]}
SEALED = {"others": "insulated"}
CONSERVED = 1e-9

# A slab at `first`, whose left side is at `wall`. Heat is put in evenly during one pulse.
SLAB = {
    "domain": SQUARE,
    "parameters": {"first": 1, "wall": 0, "end": 0.1, "on": -1, "width": 1e-6, "heat": 0, "h": 0},
    "initial": "first",
    "F": "where(on < t < on + width, heat / width, 0)",
    "time": {"end": "end", "report": ["end / 100", "end / 2"]},
    "boundary": {"left": {"h": "h", "ambient": "wall"}, **SEALED},
    "probes": {"far": [1, 0.5]},
    "grid": [64, 2],
}


def slab_series(x, t):
    """From 1, with 0 at x = 0 and no flow at x = 1: u, and the heat that has left."""
    roots = (np.arange(400) + 0.5) * np.pi
    decays = np.exp(-(roots**2) * t)
    return np.sin(np.multiply.outer(x, roots)) @ (2 * decays / roots), 1 - 2 * decays @ roots**-2


def test_the_tableau_has_order_four_and_its_estimate_three():
    a, b = stepper.TABLEAU, stepper.TABLEAU[-1]
    c = a.sum(axis=1)
    third = [(c**0, 1), (c, 1 / 2), (c**2, 1 / 3), (a @ c, 1 / 6)]
    fourth = [(c**3, 1 / 4), (c * (a @ c), 1 / 8), (a @ c**2, 1 / 12), (a @ a @ c, 1 / 24)]
    assert [b @ v for v, _ in third + fourth] == pytest.approx([n for _, n in third + fourth])
    assert [stepper.EMBEDDED @ v for v, _ in third] == pytest.approx([n for _, n in third])
    growth = [1 + z * b @ np.linalg.solve(np.eye(6) - z * a, c**0) for z in (3j, 40j, -1e7)]
    assert max(map(abs, growth)) < 1
    assert abs(growth[-1]) < 1e-5


@pytest.mark.parametrize(
    ("name", "grid", "expected", "within"),
    [
        ("nafems_t3", (160, 2), {32: [36.60312]}, 0.01),
        ("quench", 48, {180: [402.7462, 342.8617]}, 0.03),
        ("theis", (320, 2), {1728: [4.934833, 1.434959], 86400: [10.27515, 6.481698]}, 0.01),
        ("freezing", (160, 2), {6: [616.4616, 694.0667]}, 0.4),
        ("switched_wall", (160, 2), {10: [None, 152.2560], 13: [125.4656, 136.0059]}, 0.03),
    ],
)
def test_the_bundled_problems(solve, name, grid, expected, within):
    result = solve(name, grid=grid)
    found = {entry["t"]: [probe["u"] for probe in entry["probes"]] for entry in result.history}
    for t, values in expected.items():
        for value, known in zip(found[t], values, strict=True):
            assert known is None or value == pytest.approx(known, abs=within)
    assert result.converged
    assert result.time["balance"] < CONSERVED
    assert name != "quench" or result.body["mean"] == pytest.approx(373.0879, abs=within)


@pytest.mark.parametrize("method", ["multigrid", "cg", "cg-ic"])
def test_a_sudden_start_follows_the_series_and_does_not_ring(solve, method):
    result = solve(SLAB, parameters={"h": 1e12}, method=method)
    assert result.t.tolist() == [0.001, 0.05, 0.1]
    for frame, entry in list(zip(result.frames, result.history, strict=True))[1:]:
        u, left = slab_series(result.x, entry["t"])
        assert frame[:, 0] == pytest.approx(u, abs=3e-4)
        assert entry["surfaces"]["left"]["total"] == pytest.approx(left, abs=3e-4)
    assert result.frames.min() > -1e-4 and result.frames.max() < 1 + 1e-4
    assert result.time["balance"] < CONSERVED


@pytest.mark.parametrize("tol", [1e-3, 1e-5])
def test_the_error_of_the_steps_is_within_tol(solve, tol):
    fine, rough = (solve(SLAB, parameters={"h": 30}, step_tol=each) for each in (1e-8, tol))
    assert tol / 1000 < np.abs(fine.frames - rough.frames).max() < tol


def test_a_fixed_step_is_kept_and_does_not_ring(solve):
    result = solve(SLAB, parameters={"h": 1e12, "end": 10}, step=0.1)
    assert result.time["steps"] == 100
    assert np.diff(result.frames[0, :, 0]).min() > 0
    assert result.frames[0, :, 0] == pytest.approx(slab_series(result.x, 0.1)[0], abs=2e-3)


def test_a_million_diffusion_times_take_few_steps(solve):
    result = solve(SLAB, parameters={"h": 100, "end": 1e6, "wall": 20})
    assert result.time["steps"] < 45
    assert result.u == pytest.approx(20, abs=1e-6)
    assert result.surfaces["left"]["total"] == pytest.approx(-19, abs=1e-3)


@pytest.mark.parametrize("on", [0, 0.3, 0.5, 1 - 1e-6])
def test_a_pulse_of_a_millionth_of_the_run_is_not_missed(solve, on):
    result = solve(SLAB, parameters={"heat": 3, "on": on, "end": 1})
    assert result.u == pytest.approx(4, rel=1e-8)


# Sealed, and fed only by a narrow bell, a train of pulses and a table.
BURSTS = {
    "domain": SQUARE,
    "parameters": {"bell": 0, "train": 0, "listed": 0},
    "data": {"power": {"table": [[0, 0], [0.7, 0], [0.700001, 1e6], [0.700002, 0], [1, 0]]}},
    "initial": 0,
    "F": "bell * exp(-((t - 0.37) / 1e-6)^2) + where(sin(10*pi*t) > 1 - 1e-9, train, 0)",
    "sources": [{"at": [0.31, 0.62], "rate": "listed * power(t)"}],
    "time": {"end": 1},
    "boundary": SEALED,
    "grid": 6,
}


@pytest.mark.parametrize(
    ("name", "heat"),
    [("bell", 1e-6 * math.sqrt(math.pi)), ("train", math.acos(1 - 1e-9) / math.pi), ("listed", 1)],
)
def test_other_short_bursts_are_not_missed(solve, name, heat):
    result = solve(BURSTS, parameters={name: 1})
    assert result.body["integral"] == pytest.approx(heat, rel=3e-4)


# Pulses with no jump, some of which are 0 in double precision for nearly all the run.
SMOOTH = {
    "decay": ("exp(-1e9 * t)", 1e-9),
    "halving": ("2^(-1e9 * t)", 1e-9 / math.log(2)),
    "power": ("sin(3 * t)^n", math.sqrt(2 * math.pi / 2e6) / 3),
    "turn": ("exp(1e8 * (cos(t - 0.41) - 1))", math.sqrt(2 * math.pi / 1e8)),
}


@pytest.mark.parametrize("name", SMOOTH)
def test_smooth_pulses_are_not_missed(solve, name):
    spec = {key: BURSTS[key] for key in ("domain", "initial", "time", "boundary")} | {
        "parameters": dict.fromkeys(SMOOTH, 0) | {"n": 2e6},
        "F": " + ".join(f"{key} * {formula}" for key, (formula, _) in SMOOTH.items()),
    }
    result = solve(spec, grid=2, parameters={name: 1})
    assert result.body["integral"] == pytest.approx(SMOOTH[name][1], rel=3e-4)


def test_a_u_that_dies_down_leaves_the_range_of_the_solves(solve):
    spec = SLAB | {"time": {"end": 200, "every": 1}}
    result = solve(spec, grid=2, parameters={"h": 1e12})
    assert result.converged
    assert np.abs(result.u).max() < 1e-150


@pytest.mark.parametrize("until", ["abs(far.u - 0.5) < 1e-4", "0.5 < body.max < 0.5001"])
def test_an_until_that_holds_only_within_a_step_ends_the_run(solve, until):
    result = solve(SLAB | {"time": {"end": 1, "until": until}}, parameters={"h": 1e12})
    assert result.probes[0]["u"] == pytest.approx(0.5001, abs=1e-6)


def test_until_is_located_within_a_step(solve):
    spec = SLAB | {"time": {"end": "end", "until": "far.u < 0.5 or left.total > 2"}}
    exact = optimize.brentq(lambda t: slab_series(1.0, t)[0] - 0.5, 0.01, 1)
    for end in (1, 1e7):
        result = solve(spec, parameters={"h": 1e12, "end": end})
        assert result.time["t"] == pytest.approx(exact, rel=3e-4)
        assert 0.5 - 1e-6 < result.probes[0]["u"] <= 0.5
        assert result.history[-1]["t"] == result.time["t"]
    assert "holds from the start" in solve(spec, parameters={"first": 0}).notes[0]
    assert "did not come to hold" in solve(spec).notes[0]


MANUFACTURED = {
    "walls": {
        "domain": {"x": [-1, 1], "y": [-1, 1]},
        "u": "exp(-t) * cos(x + 2*t) + y^2 * t",
        "k": "1 + x^2 + t",
        "c": "2 + y * sin(t)",
        "walls": {
            "rim": {"keep": "disc(0.013, 0, 0.93)", "type": "dirichlet"},
            "hole": {"remove": "disc(0.2, 0.1, 0.3)", "type": "robin", "alpha": "1 + t"},
        },
    },
    "nonlinear, graded and axisymmetric": {
        "coordinates": "axisymmetric",
        "domain": {"r": [0, 1], "z": [0, 1]},
        "u": "2 + cos(r^2 + t) * sin(z + 3*t)",
        "k": "1 + u^2",
        "c": "1 + r * u^2",
        "q": "u",
        "spacing": {"z": "1 + z"},
        "boundary": {"right": "neumann", "top": "dirichlet", "bottom": "robin"},
    },
    "periodic, and partly with no capacity": {
        "domain": SQUARE,
        "u": "sin(2*pi*x - 4*t) * cos(y)",
        "c": "where(y < 0.5, 0, 3)",
        "boundary": {"left": "periodic", "right": "periodic", "others": "neumann"},
    },
}


@pytest.mark.parametrize("name", MANUFACTURED)
def test_the_order_in_space_is_two(solve, name):
    spec = MANUFACTURED[name] | {"time": {"start": 0.2, "end": 0.6, "tol": 1e-5}}
    coarse, fine = (solve(spec, grid=n) for n in (24, 48))
    assert coarse.error["l2"] / fine.error["l2"] > 3.3
    assert fine.error["max"] < 3e-3
    assert fine.time["balance"] < CONSERVED


def test_the_order_in_time_is_at_least_three(solve):
    spec = MANUFACTURED["periodic, and partly with no capacity"] | {
        "time": {"start": 0.2, "end": 0.6, "tol": 1e-5}
    }
    a, b, c = (solve(spec, grid=8, step=0.4 / n, step_tol=1e-10).u for n in (8, 16, 32))
    assert np.abs(a - b).max() / np.abs(b - c).max() > 7


def test_a_moving_point_source_and_a_moving_disc(solve):
    """Far from the sides, each is a sum of the Gaussians that it has left behind."""
    spec = {
        "domain": {"x": [-1, 1], "y": [-1, 1]},
        "parameters": {"point": 0, "spot": 0},
        "initial": 0,
        "F": "where(disc(20*t - 0.2, 0.013, 0.05), spot / (pi * 0.05^2), 0)",
        "sources": [{"at": ["20*t - 0.2", 0.013], "rate": "point"}],
        "time": {"end": 0.02, "tol": 1e-3},
        "boundary": SEALED,
        "probes": [[0, 0.25]],
        "grid": 64,
    }

    def left_at(t):
        age = 0.02 - t
        return math.exp(-((20 * t - 0.2) ** 2 + 0.237**2) / (4 * age)) / (4 * math.pi * age)

    for name in ("point", "spot"):
        result = solve(spec, parameters={name: 1})
        assert result.probes[0]["u"] == pytest.approx(integrate.quad(left_at, 0, 0.02)[0], rel=0.02)
        assert result.body["integral"] == pytest.approx(0.02, rel=2e-3)
        assert result.time["balance"] < CONSERVED


def test_probes_beside_a_source_in_a_small_sealed_body(solve):
    spec = {
        "domain": SQUARE,
        "initial": 0,
        "sources": [{"at": [0.513, 0.507], "rate": 1}],
        "time": {"end": 0.01},
        "boundary": SEALED,
        "probes": [[0.514, 0.507], [0.6, 0.507]],
    }
    known = special.exp1(np.array([0.001, 0.087]) ** 2 / 0.04) / (4 * math.pi)
    assert [each["u"] for each in solve(spec, grid=20).probes] == pytest.approx(known, abs=1.5e-3)


# Two materials that are brought into contact at x = cut.
CONTACT = {
    "domain": SQUARE,
    "parameters": {"cut": 0.5, "k1": 50, "c1": 20, "end": 0.01},
    "initial": 0,
    "regions": {"hot": {"where": "x < cut", "k": "k1", "c": "c1", "initial": 1}},
    "time": {"end": "end"},
    "boundary": SEALED,
    "probes": [["cut + 0.05", 0.5]],
    "grid": [100, 2],
}


@pytest.mark.parametrize("cut", [0.5, 0.502, 0.505, 0.508])
@pytest.mark.parametrize(("k1", "c1"), [(50, 20), (1000, 1000), (0.3, 1)])
def test_two_bodies_meet_at_the_temperature_of_their_effusivities(solve, cut, k1, c1):
    given = {"cut": cut, "k1": k1, "c1": c1}
    contact = 1 / (1 + 1 / math.sqrt(k1 * c1))
    early, late = (solve(CONTACT, parameters=given | {"end": end}) for end in (0.01, 1e4))
    assert early.probes[0]["u"] == pytest.approx(contact * special.erfc(0.25), abs=2e-3)
    assert late.u == pytest.approx(c1 * cut / (c1 * cut + 1 - cut), rel=1e-9)


def test_the_surfaces_of_a_sealed_body_add_up_what_passes_them(solve):
    """A rate that follows t feeds one half, and a resistance slows its way to the other."""
    spec = {
        "domain": SQUARE,
        "initial": 0,
        "k": 1e4,
        "regions": {"heater": {"where": "disc(0.2, 0.5, 0.1)", "rate": "where(t < 1, 2*t, 0)"}},
        "surfaces": {"joint": {"edge": "x < 0.513", "resistance": 2}},
        "boundary": {
            "top": [
                {"span": [0, 0.3], "type": "neumann", "rate": "t / 2", "name": "lid"},
                {"span": [0.3, 1], "type": "insulated"},
            ],
            **SEALED,
        },
        "time": {"end": 2, "report": [1]},
        "outputs": {"fed": "-lid.total / t"},
        "grid": [39, 10],
    }

    def lumped(t, u):
        passing = (u[0] - u[1]) / 2
        return (2 * t * (t < 1) + t / 2 - passing) / 0.513, passing / 0.487

    beyond = integrate.solve_ivp(lumped, (0, 2), [0, 0], rtol=1e-9, max_step=0.01).y[1, -1]
    result = solve(spec)
    assert result.body["integral"] == pytest.approx(2, rel=1e-6)
    assert [each["outputs"]["fed"] for each in result.history] == pytest.approx([0.25, 0.5])
    assert result.surfaces["joint"]["total"] == pytest.approx(0.487 * beyond, rel=5e-3)


def test_a_floating_wall_passes_its_rate_and_radiation_cools(solve):
    spec = {
        "domain": SQUARE,
        "temperature": "kelvin",
        "k": 1e6,
        "c": 1000,
        "initial": 1000,
        "walls": {
            "core": {"remove": "disc(0.5, 0.47, 0.2)", "type": "floating", "rate": "100 * t"}
        },
        "boundary": {"top": {"emissivity": 0.8, "ambient": 300}, **SEALED},
        "time": {"end": 30, "tol": 1e-3},
        "grid": 12,
    }

    def lumped(t, u):
        return (100 * t - 0.8 * 5.670374419e-8 * (u**4 - 300**4)) / (1000 * (1 - 0.04 * math.pi))

    result = solve(spec)
    known = integrate.solve_ivp(lumped, (0, 30), [1000], rtol=1e-9).y[0, -1]
    assert result.body["mean"] == pytest.approx(known, abs=0.4)
    assert result.surfaces["core"]["total"] == pytest.approx(-45000, rel=1e-5)
    assert result.time["balance"] < 1e-8


# Fed evenly, so that u is that of the heat t × feed.
STORING = {
    "domain": SQUARE,
    "parameters": {"peak": 0, "melt": 0, "low": 2, "high": 2, "feed": 5, "first": 0},
    "initial": "first",
    "c": "1 + u / 2 + peak * exp(-((u - 1.3) / 1e-4)^2) / 1e-4",
    "latent": {"at": ["low", "high"], "heat": "melt"},
    "F": "feed",
    "time": {"end": 2, "every": 1},
    "boundary": SEALED,
    "grid": 2,
}


@pytest.mark.parametrize(
    ("given", "hidden"),
    [({}, 0), ({"peak": 1}, math.sqrt(math.pi)), ({"melt": 4}, 4), ({"melt": 4, "low": 1}, 4)],
)
def test_no_peak_of_the_heat_is_passed_over(solve, given, hidden):
    result = solve(STORING, parameters=given)
    heat, mean = result.u + result.u**2 / 4, result.body["mean"]
    assert heat == pytest.approx(10 - hidden, rel=1e-4)
    assert mean + mean**2 / 4 == pytest.approx(10 - hidden, rel=1e-8)
    assert result.time["balance"] < CONSERVED
    if given == {"melt": 4}:
        assert result.history[0]["body"]["mean"] == pytest.approx(2, abs=1e-5)


@pytest.mark.parametrize(("feed", "phase"), [(5, "solid"), (-3, "molten")])
def test_a_body_at_its_melting_point_has_its_change_of_phase_before_it(solve, feed, phase):
    result = solve(STORING, parameters={"melt": 4, "first": 2, "feed": feed})
    assert result.u + result.u**2 / 4 - 3 == pytest.approx(2 * feed - math.copysign(4, feed), 1e-5)
    assert f"taken to be {phase}" in result.notes[0]


@pytest.mark.parametrize(("heat", "last"), [(50, 76.0), (500, 30.0)])
def test_a_cold_solid_melts_in_a_hot_body(solve, heat, last):
    """The first takes 0.16 × (100 + 50) from the 100 around it, and the second stays half solid."""
    ice = {"where": "box(0.2, 0.6, 0.3, 0.7)", "initial": 0, "latent": {"at": 30, "heat": "heat"}}
    spec = {
        "domain": SQUARE,
        "parameters": {"heat": 1},
        "initial": 100,
        "regions": {"ice": ice},
        "boundary": {"others": "insulated"},
        "time": {"end": 10},
    }
    for grid in (20, (23, 19)):
        result = solve(spec, grid=grid, parameters={"heat": heat})
        assert result.converged
        assert result.u == pytest.approx(last, abs=0.01)


def test_a_sliver_of_latent_heat_does_not_hold_up_the_steps(solve):
    """The large one is never reached, but has the steps taken by Euler's method."""
    ice = {"where": "disc(0.413, 0.521, 0.37)", "initial": 0, "c": 8.5, "k": 2}
    spec = {
        "domain": SQUARE,
        "latent": {"at": 300, "heat": 1e4},
        "initial": 100,
        "regions": {"ice": ice | {"latent": {"at": 30, "heat": 1.7}}},
        "boundary": {"others": "insulated"},
        "time": {"end": 3000},
    }
    area = math.pi * 0.37**2
    for grid in (14, 21):
        result = solve(spec, grid=grid)
        assert result.converged
        assert result.u == pytest.approx(100 * (1 - area) / (1 + 7.5 * area), abs=0.01)


def test_a_box_across_an_interface_may_start_below_zero(solve):
    spec = {
        "domain": SQUARE,
        "c": 2,
        "initial": -5,
        "regions": {"warm": {"where": "x > 0.435", "c": 3, "k": 2, "initial": 30}},
        "boundary": {"others": "insulated"},
        "time": {"end": 100},
    }
    last = (0.435 * 2 * -5 + 0.565 * 3 * 30) / (0.435 * 2 + 0.565 * 3)
    assert solve(spec, grid=(10, 4)).u == pytest.approx(last, abs=1e-3)


def test_the_balance_is_small_where_no_heat_moves(solve):
    core = "disc(0, 0.521, 0.23)"
    spec = {
        "coordinates": "axisymmetric",
        "domain": {"r": [0, 1], "z": [0, 1]},
        "initial": 0,
        "regions": {"core": {"where": core, "c": 7, "initial": 100}},
        "surfaces": {"gap": {"edge": core, "type": "insulated"}},
        "boundary": {"others": "insulated"},
        "time": {"end": 20},
    }
    assert solve(spec, grid=40).time["balance"] < 1e-5


# A solid is melted from a wall that is 1 above its melting point, or by a flux that rises.
STEFAN = {
    "domain": SQUARE,
    "parameters": {"stefan": 0.05, "point": 0, "below": 0},
    "initial": "point - below",
    "c": "stefan",
    "latent": {"at": "point", "heat": 1},
    "walls": {"hot": {"remove": "x < 0.0137", "type": "dirichlet", "value": "point + 1"}},
    "time": {"end": 0.1},
    "boundary": SEALED,
    "grid": [40, 2],
}


@pytest.mark.parametrize(
    ("stefan", "point", "below"), [(0.3, 0, 0), (0.05, 0, 0), (0.005, 273, 0.01), (1e-6, 0, 0)]
)
def test_a_front_follows_stefans_solution_however_little_heat_is_sensible(
    solve, stefan, point, below
):
    def balance(root):
        return root * math.exp(root**2) * math.erf(root) - stefan / math.sqrt(math.pi)

    heat = 2 * math.sqrt(0.1 * stefan / math.pi) / math.erf(optimize.brentq(balance, 1e-9, 2))
    result = solve(STEFAN, parameters={"stefan": stefan, "point": point, "below": below})
    assert -result.surfaces["hot"]["total"] == pytest.approx(heat, rel=1e-3)
    assert result.time["balance"] < 1e-8


def test_a_front_takes_all_of_a_feed_that_follows_t(solve):
    fed = {"hot": {"remove": "x < 0.0137", "type": "neumann", "value": "1 + 60 * t"}}
    result = solve(STEFAN | {"walls": fed}, grid=(20, 2))
    assert -result.surfaces["hot"]["total"] == pytest.approx(0.4, rel=5e-4)


@pytest.mark.parametrize("wet", [0, 0.31])
def test_a_k_that_vanishes_with_u_lets_a_wave_into_a_dry_body(solve, wet):
    """u = max(wet + t − x, 0)."""
    spec = {
        "domain": SQUARE,
        "parameters": {"wet": 0},
        "k": "u",
        "initial": "max(wet - x, 0)",
        "time": {"end": 0.3},
        "boundary": {"left": {"type": "dirichlet", "value": "wet + t"}, **SEALED},
    }
    result = solve(spec, grid=(40, 2), parameters={"wet": wet})
    assert result.u[:, 0] == pytest.approx(np.maximum(wet + 0.3 - result.x, 0), abs=0.015)
    assert result.body["integral"] == pytest.approx((wet + 0.3) ** 2 / 2, rel=0.01)


def test_a_run_starts_from_the_steady_state_before_a_switch(solve):
    spec = {
        "domain": SQUARE,
        "initial": "steady",
        "F": "where(t < 0, pi^2 * sin(pi*x), 0)",
        "time": {"end": 0.1, "report": [0]},
        "boundary": {"left": "dirichlet", "right": "dirichlet", **SEALED},
        "probes": [[0.5, 0]],
    }
    found = [entry["probes"][0]["u"] for entry in solve(spec, grid=(64, 2)).history]
    assert found == pytest.approx([1, math.exp(-0.1 * math.pi**2)], abs=4e-4)


def test_cells_of_data_hold_their_heat_and_separate_pieces_keep_theirs(solve):
    phase = [[1, 1, 0, 2], [1, 3, 0, 2], [1, 1, 0, 5]]
    spec = {
        "domain": SQUARE,
        "data": {"a": {"cells": np.transpose(phase).tolist()}},
        "walls": {"gap": {"remove": "a(x, y) < 0.5", "type": "insulated"}},
        "c": "a(x, y)",
        "initial": "a(x, y)",
        "time": {"end": 100, "report": [0]},
        "boundary": SEALED,
    }
    for grid in ("cells", (22, 17)):
        result = solve(spec, grid=grid)
        assert result.frames.shape == (2, *result.u.shape)
        assert np.unique(result.u[np.isfinite(result.u)].round(7)) == pytest.approx(
            [14 / 8, 33 / 9]
        )


@pytest.mark.parametrize("ranks", [3, 4])
def test_ranks_and_threads_give_the_same_run(solve, solve_on, ranks):
    timed = {"time": {"start": 0.2, "end": 0.6, "tol": 1e-5}}
    cases = [(spec | timed, {"grid": 12, "step_tol": 1e-3}) for spec in MANUFACTURED.values()]
    cases.append(("freezing", {"grid": (8, 4)}))
    for (spec, options), result in zip(cases, solve_on(ranks, cases), strict=True):
        alone = solve(spec, **options | {"threads": 2})
        assert result.u == pytest.approx(alone.u, abs=1e-3 * np.nanmax(alone.u), nan_ok=True)
        assert result.time["balance"] < CONSERVED


def test_a_plain_run_notes_a_layer_that_its_grid_cannot_hold(solve):
    result = solve(SLAB, parameters={"h": 1e12, "end": 0.01})
    assert result.unresolved == ("history",)
    assert "at t = 0.0001 the grid is too coarse" in result.notes[0]
    assert not solve(SLAB, parameters={"h": 1e12, "end": 1}).notes


def test_an_accuracy_bounds_every_report(solve):
    result = solve(SLAB, parameters={"h": 1e12}, accuracy=1e-3)
    assert result.accuracy["reached"]
    assert np.diff(result.x)[0] < np.diff(result.x).max() / 4
    for entry, bounds in zip(result.history, result.accuracy["history"], strict=True):
        u, left = slab_series(1.0, entry["t"])
        assert abs(entry["probes"][0]["u"] - u) <= bounds["probes"][0] <= 1e-3
        total = entry["surfaces"]["left"]["total"]
        assert abs(total - left) <= bounds["surfaces"]["left"]["total"] <= 1.01e-3 * left


FAILING = {
    "domain": SQUARE,
    "parameters": {"grows": 0, "fades": 0, "c0": 1, "end": 2},
    "initial": 1,
    "c": "c0",
    "k": "1 - fades * t",
    "F": "grows * u^2",
    "time": {"end": "end", "every": 0.25},
    "boundary": SEALED,
    "grid": 2,
}


@pytest.mark.parametrize(("name", "cause"), [("grows", "u blows up"), ("fades", "k: is negative")])
def test_a_run_that_cannot_go_on_ends_with_its_time_its_cause_and_its_history(solve, name, cause):
    result = solve(FAILING, parameters={name: 1})
    assert (result.converged, result.stop) == (False, "divergence")
    assert result.time["t"] == pytest.approx(1, abs=1e-3)
    assert cause in result.notes[-1]
    assert result.history[1]["body"]["mean"] == pytest.approx(2 if name == "grows" else 1, 1e-3)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"parameters": {"c0": -1}}, "c: is negative"),
        ({"parameters": {"c0": 0}}, "c is 0 all over the body"),
        ({"parameters": {"end": -1}}, "the end must come after the start"),
        ({"parameters": {"end": 1e9}}, "frames"),
        ({"parameters": {"end": 2e4}, "grid": 3000}, "frames need"),
        ({"conductances": True}, "steady"),
        ({"history": "h.txt"}, "must end in .csv"),
    ],
)
def test_bad_settings_are_refused(solve, options, complaint):
    with pytest.raises(InputError, match=complaint):
        solve(FAILING, **options)
