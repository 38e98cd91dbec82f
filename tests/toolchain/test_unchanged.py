"""`pfdgen run` takes an unchanged spec's sources from the cache, and notices every change."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from pfdgen import compiler
from pfdgen.runtime.errors import InputError

ROOT = Path(__file__).parents[2]
UPDATE = """
import pathlib, sys
from pfdgen.cli import main, run
run.update_folder(pathlib.Path(sys.argv[1]), pathlib.Path("built"))
print("sympy" in sys.modules)
"""


@pytest.fixture
def spec(tmp_path):
    """The comment makes it new to the cache, but its binaries are those of variant 8."""
    path = tmp_path / "plate.yaml"
    path.write_text(f"{(ROOT / 'specs/variant08.yaml').read_text()}# {os.urandom(8).hex()}\n")
    return path


@pytest.mark.slow
def test_sympy_is_imported_only_after_a_change(spec, tmp_path):
    shutil.copytree(ROOT / "codegen", tmp_path / "pfdgen")
    shutil.copytree(ROOT / "templates", tmp_path / "pfdgen/templates")

    def derives():
        output = subprocess.check_output([sys.executable, "-c", UPDATE, spec], cwd=tmp_path)
        return {b"True\n": True, b"False\n": False}[output]

    assert [derives(), derives()] == [True, False]
    for name in ("plate.yaml", "pfdgen/symbolic/derive.py", "pfdgen/templates/problem/solve.py.j2"):
        with (tmp_path / name).open("a") as file:
            file.write("# edited\n")
        assert derives(), name
    shutil.rmtree(tmp_path / "built")
    assert not derives()
    assert (tmp_path / "built/plate/solve.py").read_text().endswith("# edited\n")


def test_a_renamed_spec_gets_its_own_folder(spec, tmp_path):
    compiler.update_folder(spec, tmp_path)
    folder = compiler.update_folder(spec.rename(tmp_path / "slab.yaml"), tmp_path)
    assert (folder.name, json.loads((folder / "problem.json").read_text())["name"]) == ("slab",) * 2


def test_a_spec_that_changes_meanwhile_is_not_remembered(spec, tmp_path, monkeypatch):
    text, generate = spec.read_text(), compiler._generate
    with monkeypatch.context() as patch:
        edited = text + "# edited"
        patch.setattr(
            compiler, "_generate", lambda path: path.write_text(edited) and generate(path)
        )
        with pytest.raises(InputError, match="changed while"):
            compiler.update_folder(spec, tmp_path)
    spec.write_text(text)
    assert "edited" not in (compiler.update_folder(spec, tmp_path) / "problem.json").read_text()
