"""Reading a spec in three dimensions, and telling it from a plane one."""

import numpy as np
import pytest
import tifffile

from pfdgen import InputError
from pfdgen.spec import read_spec

PLANE = {"domain": {"x": [0, 1], "y": [0, 1]}, "boundary": {"others": "dirichlet"}}
SPACE = PLANE | {"domain": dict.fromkeys("xyz", (0, 1))}


@pytest.mark.parametrize(
    ("lengths", "grid"),
    [((1, 1, 1), (64, 64, 64)), ((1, 0.6, 1), (76, 46, 74)), ((1, 1, 1e-3), (182, 180, 8))],
)
def test_the_default_cells_are_nearly_cubes(lengths, grid):
    domain = {name: [0, length] for name, length in zip("xyz", lengths, strict=True)}
    assert read_spec(SPACE | {"domain": domain}).grid == grid


@pytest.mark.parametrize(("given", "grid"), [(9, (9, 9, 9)), ("3x4x5", (3, 4, 5))])
def test_a_grid_has_a_number_for_each_axis(given, grid):
    assert read_spec(SPACE | {"grid": given}).grid == grid


@pytest.mark.parametrize(
    ("shape", "inside", "outside"),
    [
        ("ball(0.5, 0.5, 0.2, 0.1)", (0.5, 0.55, 0.28), (0.5, 0.5, 0.31)),
        ("box(0, 1, 0.2, 0.3, 0.6, 0.7)", (0.9, 0.25, 0.65), (0.9, 0.25, 0.71)),
        ("box(0, 1, 0.2, 0.3)", (0.9, 0.25, 9), (0.9, 0.31, 0.5)),
        ("cylinder(0, 0, 0, 1, 1, 1, 0.1)", (0.57, 0.43, 0.5), (0.58, 0.42, 0.5)),
        ("cylinder(0, 0, 0, 0.5, 0.5, 0, 0.1)", (0.49, 0.5, 0.09), (0.51, 0.5, 0)),
    ],
)
def test_shapes(shape, inside, outside):
    problem = read_spec(SPACE | {"k": f"where({shape}, 2, 1)"})
    assert [problem.evaluate(problem.k[2].expr, *at) for at in (inside, outside)] == [2, 1]


@pytest.mark.parametrize(
    ("base", "more", "message"),
    [
        (PLANE, {"boundary": {"front": 1, "others": 1}}, "'front' is an end of z"),
        (PLANE, {"k": {"x": 1, "y": 1, "z": 1}}, "k.z: .*For three dimensions"),
        (PLANE, {"F": "z"}, "'z' cannot be used here"),
        (PLANE, {"F": "where(ball(0, 0, 0, 1), 1, 0)"}, r"ball\(\) with 4 numbers is a shape in"),
        (PLANE, {"F": "where(box(0, 1, 0, 1, 0, 1), 1, 0)"}, r"box\(\) with 6 numbers"),
        (PLANE, {"probes": [[0, 0, 0]]}, "expected two values, found 3"),
        (PLANE, {"grid": "4x4x4"}, "expected two values, found 3"),
        (PLANE, {"data": {"a": {"cells": np.ones((2, 2, 2))}}}, "must have rows and columns"),
        (SPACE, {"probes": [[0, 0]]}, "expected three values, found 2"),
        (SPACE, {"sources": [{"at": [0, 0], "rate": 1}]}, "expected three values, found 2"),
        (SPACE, {"grid": [4, 4]}, "expected three values, found 2"),
        (SPACE, {"k": {"x": 1, "y": 1}}, "the key 'z' is missing"),
        (SPACE, {"coordinates": "axisymmetric"}, "'x' is a coordinate of cartesian"),
        (SPACE, {"parameters": {"z": 1}}, "'z' already has a meaning"),
        (SPACE, {"boundary": {"top": {"span": [0, 1], "type": 1}, "others": 1}}, "'span' is for"),
        (SPACE, {"boundary": {"top": [1, 2], "others": 1}}, "covers all those before it"),
        (SPACE, {"boundary": dict.fromkeys(("left", "right", "top", "bottom"), 1)}, "'front' is m"),
        (SPACE, {"boundary": {"front": "periodic", "others": 1}}, "write 'back: periodic' too"),
        (SPACE, {"walls": {"back": {"keep": "x < 1", "type": 1}}}, "'back' is a side of the box"),
        (SPACE, {"F": "where(cylinder(0, 0, 1, 0, 0, 1, 2), 1, 0)"}, "ends are the same point"),
        (SPACE, {"F": "where(sphere(0, 0, 1, 2), 1, 0)"}, "ball"),
        (SPACE, {"data": {"a": {"cells": [[1]], "z": [0, 1]}}}, "so it has no 'z'"),
        (SPACE, {"data": {"a": {"cells": [[1]]}}, "F": "a(x, y, z)"}, r"like a\(x, y\)"),
    ],
)
def test_a_key_of_the_other_kind_is_named(base, more, message):
    with pytest.raises(InputError, match=message):
        read_spec(base | more)


def test_a_plane_keeps_the_names_that_space_uses():
    more = {
        "parameters": {"z": 2, "cylinder": 3},
        "data": {"ball": {"cells": [[5]]}},
        "k": "z * cylinder * ball(x, y)",
        "walls": {"front": {"keep": "x < 0.5", "type": 1}},
        "boundary": {"others": {"type": 1, "name": "back"}},
    }
    problem = read_spec(PLANE | more)
    assert problem.evaluate(problem.k[0].expr, 0.5, 0.5) == 30


@pytest.mark.parametrize("options", [{}, {"imagej": True}, {"compression": "zlib"}], ids=str)
def test_the_pages_of_a_stack_go_up_z_each_as_it_looks(tmp_path, options):
    pages = np.arange(5 * 2 * 6, dtype=np.uint8).reshape(5, 2, 6)
    tifffile.imwrite(tmp_path / "a.tif", pages, **options)
    sources = str(tmp_path / "a.tif"), pages.tolist()
    data = {name: {"cells": source} for name, source in zip("ab", sources, strict=True)}
    for each in read_spec(SPACE | {"data": data}).data:
        assert each.values.array.shape == (6, 2, 5)
        assert each.values.array[4, 0, 3] == pages[3, -1, 4]


def test_a_stack_of_several_channels_is_refused(tmp_path):
    pages = np.zeros((3, 2, 5, 6), np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", pages, imagej=True, metadata={"axes": "ZCYX"})
    with pytest.raises(InputError, match="several channels or times"):
        read_spec(SPACE | {"data": {"a": {"cells": str(tmp_path / "a.tif")}}})
