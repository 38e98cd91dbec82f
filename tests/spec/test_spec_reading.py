"""Specs as people save and type them, their mistakes, and the limits."""

import json
import pickle
import random
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import sympy
import yaml

from pfdgen.runtime.errors import InputError
from pfdgen.runtime.io.data.values import MOST_TEXT_BYTES, MOST_VALUES
from pfdgen.spec import SpecError, limits, read_spec
from pfdgen.spec.problem import X, Y
from pfdgen.symbolic import derive_scheme

ROOT = Path(__file__).parents[2]
CLEAN = """\
domain:
  x: [0, 4]
  y: [-1/2, 3]
parameters:
  h: 750
k: 4 + x*y
F: 1e-6
boundary:
  left: dirichlet
  right: {type: robin, alpha: h, value: 2}
  top: neumann
  bottom:
    - {type: neumann, span: [0, 1]}
    - {type: dirichlet, span: [1, 4], value: 5e5}
probes: [[0.6, 0.2]]
grid: [10, 20]
"""
CYLINDER = """\
coordinates: axisymmetric
domain: {r: [0, 1], z: [0, 2]}
boundary:
  right: dirichlet
  top: neumann
  bottom: neumann
"""


@pytest.fixture
def read(tmp_path):
    def read(content, name="plate.yaml"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_spec(path)

    return read


def meaning(problem):
    def expr(formula):
        return formula and formula.expr

    sides = {
        side: [
            (p.kind, p.span and tuple(map(expr, p.span)), expr(p.value), expr(p.alpha))
            for p in pieces
        ]
        for side, pieces in problem.sides.items()
    }
    formulas = [
        expr(f) for f in (problem.k[0], problem.k[1], problem.q, problem.source, problem.exact)
    ]
    return problem.domain, problem.parameters, formulas, sides, problem.probes, problem.grid


def test_a_clean_spec(read):
    problem = read(CLEAN)
    (h,) = problem.parameters
    assert (h.name, h.symbol.name, h.default) == ("h", "p0", 750)
    assert problem.domain == ((0, 4), (sympy.Rational(-1, 2), 3))
    _, _, formulas, sides, probes, grid = meaning(problem)
    assert formulas == [4 + X * Y, 4 + X * Y, 0, sympy.Rational(1, 10**6), None]
    assert sides["right"] == [("robin", None, 2, h.symbol)]
    assert sides["bottom"] == [("neumann", (0, 1), None, None), ("dirichlet", (1, 4), 500000, None)]
    assert (probes, grid, problem.name, problem.text) == (((0.6, 0.2),), (10, 20), "plate", CLEAN)
    assert problem.sides["right"][0].alpha.place.line == 10


SAME = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16-be without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1251": ("# Пластина… ещё\n" + CLEAN.replace("x*y", "x·y")).encode("cp1251"),
    "cp1252": ("# Größe à côté\n" + CLEAN.replace("4 + x*y", "2² + x×y")).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "trailing blanks": CLEAN.replace("\n", " \t \n"),
    "tab after a colon": CLEAN.replace(": ", ":\t"),
    "non-breaking spaces": CLEAN.replace(" ", "\xa0"),
    "line separator in a comment": "# a\u2028q: 5\x85u: 1\n" + CLEAN,
    "json": json.dumps(yaml.safe_load(CLEAN), separators=(",", ":")),
    "json with tabs": json.dumps(yaml.safe_load(CLEAN), indent="\t"),
    "letter case": CLEAN.replace("F:", "f:")
    .replace("k:", "K:")
    .replace("dirichlet", "Dirichlet")
    .replace("type", "TYPE")
    .replace("x:", "X:"),
    "numbered types": CLEAN.replace("dirichlet", "1").replace("neumann", "2").replace("robin", "3"),
    "leading zero": CLEAN.replace("[10, 20]", "[010, 020]"),
    "grid as text": CLEAN.replace("[10, 20]", "10×20"),
    "pasted minus": CLEAN.replace("-1/2", "−1/2").replace("1e-6", "1e−6"),
    "document markers": f"---\n{CLEAN}...\n",
    "alias": CLEAN.replace("top: neumann", "top: &n neumann").replace("type: neumann", "type: *n"),
}


@pytest.mark.parametrize("form", SAME)
def test_other_forms_mean_the_same(read, form):
    assert meaning(read(SAME[form], "моя пластина-2.yaml")) == meaning(read(CLEAN))


@pytest.mark.parametrize("encoding, word", [("cp1251", "Пластина"), ("cp1252", "Größe")])
def test_comments_keep_their_letters(read, encoding, word):
    assert word in read(f"# {word}\n{CLEAN}".encode(encoding)).text


@pytest.mark.parametrize(
    "name", ["E", "I", "N", "S", "gamma", "lambda", "hx", "p1", "k", "th", "α"]
)
def test_awkward_parameter_names(read, name):
    problem = read(CLEAN.replace("h:", f"{name}:").replace("alpha: h", f"alpha: 2*{name}"))
    assert problem.parameters[0].name == name
    assert problem.sides["right"][0].alpha.expr == 2 * sympy.Symbol("p0", real=True)


def test_pieces_are_sorted_and_may_follow_a_parameter(read):
    text = CLEAN.replace("[0, 1]}", "[h/750, 4]}").replace("[1, 4]", "[0, h/750]")
    assert [piece.kind for piece in read(text).sides["bottom"]] == ["dirichlet", "neumann"]


def test_the_axis_is_implied(read):
    assert read(CYLINDER).sides["left"][0].kind == "axis"


def test_a_mapping_reads_back_from_its_text(read):
    spec = yaml.safe_load(CLEAN) | {
        "probes": np.array([[0.6, 0.2]]),
        "grid": (np.int64(10), 20),
        "F": 1e-6,
    }
    problem = read_spec(spec)
    assert problem.name == "problem"
    assert meaning(problem) == meaning(read(problem.text)) == meaning(read(CLEAN))


def test_a_mapping_cannot_loop_or_hold_functions():
    loop = {}
    loop["domain"] = loop
    with pytest.raises(SpecError, match="nests deeper"):
        read_spec(loop)
    with pytest.raises(SpecError, match="formula as text"):
        read_spec({"k": lambda x, y: x})


MISTAKES = [
    ("x*y", "xy", 6, "k", "'x*y'"),
    ("x*y", "2x", 6, "k", "'2*x'"),
    ("x*y", "0,5", 6, "k", "with a point"),
    ("x*y", "х", 6, "k", "Cyrillic"),
    ("x*y", "where(disc(0, 0, u), 1, 2)", 6, "k", "cannot depend on the solution"),
    ("x*y", "r", 6, "k", "coordinates are x and y"),
    ("4 + x*y", "-2", 6, "k", "negative, -2 at x = 2, y = 1.25"),
    ("4 + x*y", "", 6, "k", "no value"),
    ("4 + x*y", "{x: 1}", 6, "k", "'y' is missing"),
    ("4 + x*y", "{x: max(1, x, y: 1}", 6, "k.x", "in quotes"),
    ("4 + x*y", "!!python/name:os.getcwd", 6, "k", "tags"),
    ("k: 4", "k = 4", 6, "k", "key: value"),
    ("F: 1e-6", "F: 1\nf: 2", 8, "f", "repeated from line 7"),
    ("F: 1e-6", "k: 1", 7, "k", "repeated from line 6"),
    ("probes", "probs", 15, "probs", "'probes'"),
    ("  y: [", "\ty: [", 3, "y", "tab"),
    ("[0, 4]", "[4, 0]", 2, "domain.x", "reversed; write [0, 4]"),
    ("[0, 4]", "[0, 4,5]", 2, "domain.x", "with a point"),
    ("[0, 4]", "[0, y]", 2, "domain.x[2]", "must be a constant"),
    ("[0, 4]", "[0, 4", 2, "x", "close each bracket"),
    ("  x: [", "  r: [", 2, "domain.r", "coordinates: axisymmetric"),
    ("  top: neumann\n", "", 8, "boundary", "'top' is missing"),
    ("top: neumann", "top: neuman", 11, "boundary.top", "'neumann'"),
    ("top: neumann", "top: periodic", 11, "boundary.top", "pairs"),
    ("top: neumann", "top: axis", 11, "boundary.top", "only the left"),
    ("top: neumann", "top: {type: neumann, alpha: 1}", 11, "boundary.top.alpha", "robin"),
    ("alpha: h", "alpha: -1", 10, "boundary.right.alpha", "-1 at x = 4, y = 1.25"),
    ("value: 2", "value: 2,5", 10, "boundary.right.5", "with a point"),
    ("[1, 4]", "[2, 4]", 14, "boundary.bottom[2]", "gap from 1 to 2"),
    ("[1, 4]", "[1, 3]", 14, "boundary.bottom[2]", "gap from 3 to 4"),
    ("[1, 4]", "[0.5, 4]", 14, "boundary.bottom[2]", "overlap from 0.5 to 1"),
    ("[1, 4]", "[1, 5]", 14, "boundary.bottom[2]", "leaves the side"),
    ("[1, 4]", "[x, 4]", 14, "boundary.bottom[2].span[1]", "constant"),
    (", span: [0, 1]", "", 13, "boundary.bottom[1]", "needs a span"),
    ("{type: neumann, span: [0, 1]}", "periodic", 13, "boundary.bottom[1]", "whole side"),
    ("[[0.6, 0.2]]", "[[5, 0]]", 15, "probes[1]", "outside"),
    ("[[0.6, 0.2]]", "[0.6, 0.2]", 15, "probes", "list of points"),
    ("[10, 20]", "[1, 20]", 16, "grid", "from 2"),
    ("[10, 20]", "[10.5, 20]", 16, "grid", "whole"),
    ("h: 750", "h: 750\n  q: 2", 6, "parameters.q", "write 'q: q'"),
    ("domain:", "```yaml\ndomain:", 1, "", "Markdown"),
    ("h: 750", "e: 750", 5, "parameters.e", "rename"),
    ("h: 750", "h-1: 750", 5, "parameters.h-1", "cannot name"),
    ("grid:", "---\ngrid:", 17, "", "second document"),
    ("1e-6", "1\x00", 7, "", "U+0000"),
]


@pytest.mark.parametrize("old, new, line, key, words", MISTAKES)
def test_a_mistake_names_its_place_and_cause(read, old, new, line, key, words):
    with pytest.raises(InputError) as caught:
        read(CLEAN.replace(old, new))
    assert f"plate.yaml:{line}: {key}" in str(caught.value)
    assert caught.value.place.key == key
    assert words in str(caught.value)


@pytest.mark.parametrize(
    "old, new, words",
    [
        ("  top", "  left: neumann\n  top", "is the axis"),
        ("[0, 1]", "[-1, 1]", "cannot be negative"),
        ("[0, 1]", "[0.5, 1]", "'left' is missing"),
        ("[0, 1], z: [0, 2]}\nboundary:", "[0.5, 1], z: [0, 2]}\nboundary:\n  left: axis", "r = 0"),
        (
            "[0, 1], z: [0, 2]}\nboundary:",
            "[0.5, 1], z: [0, 2]}\nboundary:\n  left: periodic",
            "r cannot",
        ),
    ],
)
def test_mistakes_about_the_axis(read, old, new, words):
    with pytest.raises(SpecError, match=words):
        read(CYLINDER.replace(old, new))


def test_a_call_that_yaml_splits_at_its_commas_is_read_as_meant(read):
    problem = read(CLEAN.replace("4 + x*y", "{x: max(1, x), y: 1}"))
    quoted = read(CLEAN.replace("4 + x*y", '{x: "max(1, x)", y: 1}'))
    assert meaning(problem) == meaning(quoted) and problem.k[0].expr.subs(X, 3) == 3


def test_unreadable_files(read, tmp_path):
    for path in (tmp_path, tmp_path / "absent.yaml"):
        with pytest.raises(SpecError, match="cannot read"):
            read_spec(path)
    with pytest.raises(SpecError, match="not whole utf-16"):
        read(CLEAN.encode("utf-16")[:-1])
    with pytest.raises(SpecError, match="empty") as caught:
        read("# nothing\n")
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


_REFUSE_UNDER_CAPS = """
import resource, sys
from pfdgen.spec import SpecError, read_spec
used = int(sum(resource.getrusage(resource.RUSAGE_SELF)[:2]))
resource.setrlimit(resource.RLIMIT_CPU, (used + 2 * len(sys.argv),) * 2)
resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
for path in sys.argv[1:]:
    try:
        read_spec(path)
    except SpecError as error:
        print(error.cause)
"""


@pytest.mark.slow
def test_specs_past_the_limits_are_refused_under_caps(tmp_path, monkeypatch):
    laughs = "a0: &a0 [1, 1]\n" + "".join(
        f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(14)
    )
    formulas = {
        "9^9^9^9": "exponent",
        "((x^999)^999)^999": "exponent",
        "(9^300)^1000": "range",
        "exp(1e300*log(9))": "range",
        "exp(exp(exp(exp(9))))": "range",
        "1e999999999": "range",
        "1" * 101: "100 characters",
        "x+" * 2000 + "x": "4000 characters",
        "(" * 1000 + "x" + ")" * 1000: "nests deeper",
        "-" * 3000 + "x": "nests deeper",
        "exp(" * 11 + "x" + ")" * 11: "functions and powers",
        "where(" * 14 + "x" + " < 1, x, y)" * 14: "limit",
    }
    cases = {CLEAN.replace("1e-6", formula): words for formula, words in formulas.items()} | {
        "#" * (limits.FILE_BYTES + 1): "larger than",
        "k: " + "[" * 50_000: "nests deeper",
        laughs: "values",
        "a: &a 1\nb: [" + "*a, " * 101 + "]": "aliases",
        "a: &a [*a]": "no finished anchor",
    }
    paths = [tmp_path / f"{index}.yaml" for index in range(len(cases))]
    for path, text in zip(paths, cases, strict=True):
        path.write_text(text)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    run = subprocess.run(
        [sys.executable, "-c", _REFUSE_UNDER_CAPS, *paths],
        capture_output=True,
        text=True,
        check=True,
    )
    for cause, words in zip(run.stdout.splitlines(), cases.values(), strict=True):
        assert words in cause


def test_any_mutated_spec_loads_or_is_refused(read):
    rng = random.Random(6)
    specs = [path.read_bytes() for path in sorted((ROOT / "specs").glob("*.yaml"))]
    scraps = [
        s.encode() for s in (*"[]{}():,-#&*!|>'\"%?\t\n ^/0e.х²\\", "where(", "1e308", "- ", "null")
    ]
    loaded = 0
    for _ in range(1200):
        data = bytearray(rng.choice(specs))
        for _ in range(rng.randint(1, 3)):
            at, other = rng.randrange(len(data)), rng.randrange(len(data))
            scrap = rng.choice([b"", rng.choice(scraps), rng.randbytes(1), data[other : other + 9]])
            data[at : at + rng.choice([0, 1, 1, 6])] = scrap
        try:
            derive_scheme(read(bytes(data)))
            loaded += 1
        except SpecError as error:
            assert "plate.yaml" in str(error)
    assert 50 < loaded < 600


def test_the_manuals_specs_load(read):
    pages = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    text = "".join(page.read_text(encoding="utf-8") for page in pages if page.exists())
    blocks = re.findall(r"```yaml\n(.*?)```", text, re.DOTALL)
    assert len(blocks) >= 2
    for block in blocks:
        problem = read(block)
        assert len(derive_scheme(problem).sides) == 2 * len(problem.domain)


def test_the_manual_states_every_limit():
    table = (ROOT / "docs/spec.md").read_text(encoding="utf-8").partition("## Limits")[2]
    stated = [int(number) for number in re.findall(r"\| (\d+)[a-z ]*\|\n", table)]
    of_specs = [value for name, value in vars(limits).items() if name.isupper()]
    assert stated == [*of_specs, MOST_VALUES, MOST_TEXT_BYTES]
