"""The classes of node, their truncation errors, and `pfdgen show`."""

import html
import json
import re
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import mpmath
import pytest
import sympy
from click.testing import CliRunner

from pfdgen.cli.main import main
from pfdgen.spec import read_spec
from pfdgen.spec.numeric import evaluate_precisely
from pfdgen.spec.problem import SIDES, X, Y
from pfdgen.studies.show.sections import describe_scheme
from pfdgen.symbolic import derive_scheme
from pfdgen.symbolic.box import HX, HY
from pfdgen.symbolic.nodes import classify_nodes, value_at
from pfdgen.symbolic.truncation import leading_error, leading_terms

SPECS = Path(__file__).parents[2] / "specs"
AWKWARD = """\
coordinates: axisymmetric
domain: {r: [0, 1], z: [0, 2]}
parameters: {a_b_c: 1e-9, λ: 2, теплота: 3, lambda: 4, é中: 5, hr: 0.5}
k: where(0 < z < 1 or not r >= hr, λ, max(1, r, теплота)) + abs(z)
F: sin(r)/r + atan2(z, 1 + r)*erf(a_b_c)*lambda*é中
boundary:
  right: {type: robin, alpha: 2^λ}
  top: dirichlet
  bottom: [{type: 1, span: [0, hr]}, {type: 2, span: [hr, 1], value: e*pi}]
"""


def nodes_of(spec):
    scheme = derive_scheme(read_spec(SPECS / f"{spec}.yaml" if isinstance(spec, str) else spec))
    return scheme, classify_nodes(scheme)


def show(*arguments):
    result = CliRunner().invoke(main, ["show", *map(str, arguments)])
    assert result.exit_code == 0, result.output
    return result.stdout


def test_a_corner_of_variant_8_is_the_courses():
    _, nodes = nodes_of("variant08")
    corner = {node.sides: node for node in nodes}["right", "top"]
    assert len(nodes) == 9
    links = {offset: link.expand() for offset, link in corner.links.items()}
    assert links == {(-1, 0): 22 / HX**2 - 1 / HX, (0, -1): 22 / HY**2 - 1 / HY}
    assert corner.reaction == 7 + 2 / HX
    assert [face.weight for face in corner.faces] == [2 / HX, 2 / HY]


def test_the_axis_has_no_face_and_four_times_the_link():
    _, nodes = nodes_of("cylinder1")
    axis = {node.sides: node for node in nodes}["left",]
    assert axis.links[1, 0].expand() == 2 / HX + 8 * Y / HX**2
    assert (axis.faces[0].weight, axis.reaction) == (0, 0)


def test_pieces_and_periodic_sides_change_the_classes():
    assert [n.sides for n in nodes_of("fishpack_hwscrt")[1]] == [(), ("left",), ("right",)]
    ring = nodes_of("nafems_ring")[1]
    assert [n.sides for n in ring].count(("left",)) == 3
    assert [len(n.fixed) for n in ring if len(n.sides) == 2] == [1, 2, 1, 2]


CYLINDER = {
    "coordinates": "axisymmetric",
    "domain": {"r": [0, 1], "z": [0, 2]},
    "u": "cos(r)*exp(z) + r^3",
    "k": {"r": "exp(r + z/3)", "z": "1 + z^2 + sin(r)/r"},
    "q": "r + z",
    "boundary": {"right": {"type": "robin", "alpha": "2 + z"}, "bottom": "neumann", "top": "robin"},
}


@pytest.mark.parametrize(
    "spec", ["variant08", "variant09", "cylinder4", CYLINDER], ids=lambda s: str(s)[:9]
)
@pytest.mark.parametrize("steps", [(1e-8, 1e-20), (1e-20, 1e-8)], ids=["hx", "hy"])
def test_truncation_terms_match_the_residual_of_the_exact_solution(spec, steps):
    scheme, nodes = nodes_of(spec)
    problem, u = scheme.problem, scheme.exact.expr
    for node in (node for node in nodes if not node.fixed):
        at = {X: 0.37, Y: 0.61, HX: steps[0], HY: steps[1]}
        for axis, end in (divmod(SIDES.index(side), 2) for side in node.sides):
            at[(X, Y)[axis]] = problem.bounds[axis][end]
        residual = node.reaction * u - value_at(scheme.source, node.sides, problem)
        for (i, j), link in node.links.items():
            residual += link * (u - u.xreplace({X: X + i * HX, Y: Y + j * HY}))
        for face in node.faces:
            if face.condition.value:
                residual -= face.weight * value_at(face.condition.value, node.sides, problem)
        general = sum(
            term.step * weight * u.diff((X, Y)[term.axis], m)
            for term in leading_terms(node, problem)
            for m, weight in term.weights.items()
        )
        with mpmath.workdps(120):
            actual, particular, general = (
                float(evaluate_precisely(expr, at))
                for expr in (residual, leading_error(node, u, problem), general)
            )
        assert particular == pytest.approx(actual, rel=1e-5, abs=1e-38), node.sides
        if spec == CYLINDER:  # no derivative of this u vanishes, so the general term leads
            assert general == pytest.approx(actual, rel=1e-5, abs=0), node.sides


def test_text_has_the_data_and_each_class():
    text = " ".join(show(SPECS / "variant08.yaml", "--truncation").split())
    assert "ψ_left = -y*(y + 4)/4 + 2" in text
    assert "ψ_bottom = -x*(x + 4)/4" in text
    assert "2/hx*w[i,j] = F[i,j] + 2/hx*ψ_left + 2/hy*ψ_bottom" in text
    assert "τ ≈ hx*(-u_xx/2 - 4*u_xxx/3) + hy*(-u_yy/2 - 4*u_yyy/3)" in text


def test_json_formulas_can_be_pasted_into_a_spec():
    shown = json.loads(show(SPECS / "cylinder4.yaml", "--json"))
    scheme, _ = nodes_of("cylinder4")
    pasted = read_spec(CYLINDER | {"F": shown["F"], "k": shown["k"]})
    assert sympy.expand(pasted.source.expr - scheme.source.expr) == 0
    assert shown["boundary"]["top"] == [
        {"type": "dirichlet", "span": None, "value": "7*r^2", "alpha": None}
    ]


def test_walls_and_sources_are_shown():
    assert "keeps polygon(0, 0, 3, 0, 2, 3, 0, 3)" in show(SPECS / "course_trapezoid.yaml")
    assert "rate -1000 at (400, 0)" in show(SPECS / "island_well.yaml")
    assert "region concrete" in show(SPECS / "iso10211_roof.yaml")


@pytest.mark.parametrize("name", ["course_trapezoid", "lagged_pipe"])
def test_json_walls_can_be_pasted_into_a_spec(name):
    path = SPECS / f"{name}.yaml"
    shown, problem = json.loads(show(path, "--json")), read_spec(path)
    walls = {name: {k: v for k, v in wall.items() if v} for name, wall in shown["walls"].items()}
    pasted = read_spec({"domain": dict(zip("xy", problem.bounds, strict=True)), "walls": walls})
    for ours, theirs in zip(problem.walls, pasted.walls, strict=True):
        assert (ours.name, ours.excluded) == (theirs.name, theirs.excluded)
        assert ours.condition.kind == theirs.condition.kind


def test_mathml_is_well_formed(tmp_path):
    path = tmp_path / "awkward.yaml"
    path.write_text(AWKWARD, encoding="utf-8")
    sections = describe_scheme(derive_scheme(read_spec(path)), truncation=True)
    seen = ""
    for line in (line for section in sections for line in section.lines):
        markup = re.sub(
            r"&(?!lt;|gt;|amp;)\w+;",
            lambda entity: html.unescape(entity[0]),
            f"<math>{line.markup.mathml}</math>",
        )
        root = ElementTree.fromstring(markup)
        assert all(element.tag.startswith("m") for element in root.iter())
        seen += "".join(root.itertext())
    assert all(word in seen for word in ("теплота", "otherwise", "<", "atan2"))


@pytest.mark.skipif(shutil.which("pdflatex") is None, reason="pdflatex is not installed")
@pytest.mark.parametrize(
    "text", [AWKWARD, (SPECS / "variant08.yaml").read_text()], ids=["awkward", "variant08"]
)
def test_latex_compiles(tmp_path, text):
    path = tmp_path / "плита 50% #1 $&_^~{\\oops.yaml"
    path.write_text(text, encoding="utf-8")
    (tmp_path / "shown.tex").write_text(show(path, "--latex", "--truncation"), encoding="ascii")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "shown.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stdout[-1000:]
    assert (tmp_path / "shown.pdf").stat().st_size > 0


def test_data_go_by_their_names(tmp_path):
    path = tmp_path / "bar.yaml"
    path.write_text(
        "domain: {x: [0, 1], y: [0, 1]}\n"
        "data: {steel: {table: [[0, 1], [1, 2]]}}\n"
        "k: 2*steel(x)\n"
        "boundary: {left: dirichlet, right: dirichlet, bottom: neumann, top: neumann}\n"
    )
    assert "2*steel(x)" in show(path)
    assert r"2 \mathinner{\textit{steel}}(x)" in show(path, "--latex")


def test_a_bad_spec_exits_with_2(tmp_path):
    path = tmp_path / "bad.yaml"
    path.write_text(AWKWARD.replace("abs(z)", "rz"), encoding="utf-8")
    result = CliRunner().invoke(main, ["show", str(path)])
    assert result.exit_code == 2
    assert "bad.yaml:4: k: unknown name 'rz'; write a product as 'r*z'" in result.output


def test_the_linearisation_is_shown(tmp_path):
    path = tmp_path / "hot.yaml"
    path.write_text(
        "domain: {x: [0, 1], y: [0, 1]}\nk: x*(1 + u)\nF: 1 - u^3\n"
        "boundary: {left: 1, right: {type: neumann, value: -exp(u)}, bottom: 2, top: 2}\n"
    )
    for options in (["--latex"], ["--json"], ["--truncation"]):
        result = CliRunner().invoke(main, ["show", str(path), *options])
        assert result.exit_code == 0 and "Linearisation" in result.output
    for line in ("κ = u + 1", "q = 3*u^2", "F = 2*u^3 + 1", "α = exp(u)"):
        assert line in result.output
