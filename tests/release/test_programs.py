"""A program written against release 0.1.0 keeps working. Later versions may only add."""

import json

import public_interface as interface
import pytest
from public_interface import HERE

RELEASED = json.loads((HERE / "interface.json").read_text())


def missing(part, statements):
    assert RELEASED[part]
    return set(RELEASED[part]) - statements


def test_python_names_and_arguments():
    assert not missing("python", interface.python_names())


def test_commands_and_flags():
    assert not missing("commands", interface.command_flags())


def test_the_flags_of_a_generated_solver():
    assert not missing("solve.py", interface.solver_flags())


@pytest.mark.slow
@pytest.mark.parametrize("name", interface.JSON_COMMANDS)
def test_json_keys_and_their_types(name, tmp_path):
    assert not missing(name, interface.json_keys(name, tmp_path))
