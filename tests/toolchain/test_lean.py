"""lean.hpp gives Python's answers, and leaves to Pythran's own library what it cannot do."""

import sys

import numpy as np
import pytest

from pfdgen.emit import emit_sources
from pfdgen.runtime.host.binaries import load_module
from pfdgen.toolchain import build_folder, compile_module
from pfdgen.toolchain.cxx import run_tool
from pfdgen.toolchain.literals import leave_room, take_numbers
from pfdgen.toolchain.loops import add_hints

PLAIN = """
import numpy as np
from math import ceil, copysign, floor, isnan
def bounds(a):
    return len(a), a.shape[1], a.size
def shift(row, by):
    by += 0.5
    for j in range(len(row) - 1, -1, -2):
        row[j] = row[j - 1] + by
        row[j] /= 4
#pythran export arrays(float64[:,:] order(C), float32[:], int, float, bool)
def arrays(a, b, i, by, backward):
    shift(a[i], by)
    kept = np.empty((2, 3))
    kept[1, 2] = a[2, 2]
    a[1, 1] = kept[-1, -1]
    rows, columns, size = bounds(a)
    a[i, -1] += a[-i][0] * b[i] + b[0]
    return rows * columns == size, by, -i if backward else i, b.size
#pythran export stack(float64[:,:,:] order(C), int)
def stack(a, i):
    shift(a[i][1], 2.0)
    a[1, 2, 3] += a[i, -1, i] * a[0][1, 2]
    for value in a[0][i]:
        a[1, 0, 0] -= value
    return a.size, a.shape[2]
#pythran export integers(int, int)
def integers(m, n):
    return m // n, m % n, m / n, m & n, m | n, m ^ n, m and n, m or n, not m, abs(m), max(m, n, 1)
#pythran export reals(float, float)
def reals(x, y):
    whole = 0 if isnan(x) else floor(x) + 10 * ceil(x) + 100 * int(x)
    return whole, min(x, y), max(x, y), abs(x), x**3, copysign(2.0, y), x < y <= 2
"""
BEYOND = {
    "row": "a[0] = a[1]",
    "slice": "a[1:, 0] = 7.0",
    "arithmetic": "a += 1.0",
    "remainder": "a[0, 0] = a[1, 1] % 2.5",
    "keyword": "put(a, value=3.0, at=1)",
}


def both(source, folder):
    """The compiled module's names, and Python's."""
    names = {}
    exec(source, names)
    return vars(load_module(build_folder(folder, {}, {"tiny": source}), "tiny")), names


def test_numbers_are_as_in_python(tmp_path):
    ours, python = both(PLAIN, tmp_path)
    assert compile_module("tiny", PLAIN).lean_errors is None
    for m in range(-7, 8):
        for n in (-3, -1, 2, 7):
            assert ours["integers"](m, np.int64(n)) == python["integers"](m, n)
    for x in (-2.5, -1.0, 0.25, 3.0, np.nan):
        for y in (-1.5, 2.0, np.inf, np.nan):
            np.testing.assert_equal(ours["reals"](x, y), python["reals"](x, y))


@pytest.mark.parametrize("i", [-2, 0, 1])
def test_arrays_are_as_in_python(tmp_path, i):
    ours, python = both(PLAIN, tmp_path)
    a, b = np.arange(15.0).reshape(3, 5), np.arange(1, 5, dtype=np.float32)
    expected = a.copy()
    assert ours["arrays"](a, b, i, 2.0, i < 0) == python["arrays"](expected, b, i, 2.0, i < 0)
    np.testing.assert_array_equal(a, expected)


@pytest.mark.parametrize("i", [-2, 0, 1])
def test_arrays_of_three_axes_are_as_in_python(tmp_path, i):
    ours, python = both(PLAIN, tmp_path)
    a, expected = (np.arange(30.0).reshape(2, 3, 5) for _ in range(2))
    assert ours["stack"](a, i) == python["stack"](expected, i)
    np.testing.assert_array_equal(a, expected)


def test_an_array_of_another_layout_is_refused(tmp_path):
    arrays = both(PLAIN, tmp_path)[0]["arrays"]
    a, b = np.zeros((4, 6)), np.zeros(4, np.float32)
    for wrong in (a.T, a[:, ::2], a[:, :3], a[0], a.astype(np.float32), a.tolist()):
        with pytest.raises(TypeError, match=r"arrays\(float64"):
            arrays(wrong, b, 0, 1.0, True)


@pytest.mark.slow
@pytest.mark.parametrize("statement", BEYOND.values(), ids=BEYOND)
def test_what_is_beyond_it_is_still_right(tmp_path, statement):
    source = f"""
def put(a, at, value):
    a[0, at] = value
#pythran export change(float64[:,:] order(C))
def change(a):
    {statement}
"""
    ours, python = both(source, tmp_path)
    a, expected = np.arange(6.0).reshape(2, 3), np.arange(6.0).reshape(2, 3)
    ours["change"](a)
    python["change"](expected)
    np.testing.assert_array_equal(a, expected)


@pytest.mark.parametrize("spec", ["variant08", "ellipse", "cube"])
def test_our_modules_need_nothing_more(built, spec):
    for name, source in emit_sources(built(spec).scheme).modules.items():
        assert compile_module(name, source).lean_errors is None, name


@pytest.mark.slow
@pytest.mark.parametrize("name", ["kernels", "points"])
def test_the_shortened_translation_is_pythrans_own(built, tmp_path, name):
    source = emit_sources(built("variant08").scheme).modules[name]
    (tmp_path / f"{name}.py").write_text((form := take_numbers(name, source)).source)
    options = ["-E", "-p", "Square", "--config", "typing.max_interprocedural_combiner=0"]
    assert not run_tool(
        [sys.executable, "-m", "pythran.run", f"{name}.py", *options], tmp_path
    ).stdout
    whole = leave_room(form, add_hints(source, (tmp_path / f"{name}.cpp").read_text()))
    assert compile_module(name, source).cpp.replace("// <pythonic", "#include <pythonic") == whole
