"""Writes stored/ and the JSON files beside it. Run it with the Python of the release.

What it wrote is evidence: when a test in this folder fails, mend the code and never the files.
"""

import contextlib
import json
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import public_interface as interface
from public_interface import HERE, SPECS, STORED, command

import pfdgen

# Other tests compile these too, so only the last costs a compilation.
SOLVES = [
    ("variant08", {}),
    ("cylinder4", {}),
    ("nafems_t4", {"h": 500}),
    ("layers", {"interface": 0.37}),
    ("names", {}),
    ("names", {"u": 3, "t": 1, "box": 2, "disc": 4, "polygon": 1.25, "auto": 6, "data": 8}),
]
RESULTS = {
    "finished": ("variant08", [], 0),
    "unfinished": ("variant08", ["--method", "mr", "--max-iter", 3], 1),
    "axisymmetric": ("cylinder4", [], 0),
}


def record_interface():
    found = {
        "python": interface.python_names(),
        "commands": interface.command_flags(),
        "solve.py": interface.solver_flags(),
    }
    for name in interface.JSON_COMMANDS:
        with tempfile.TemporaryDirectory() as folder:
            found[name] = interface.json_keys(name, folder)
    save("interface.json", {name: sorted(statements) for name, statements in found.items()})


def record_specs():
    formulas = {}
    for spec in sorted(SPECS.iterdir()):
        shown = json.loads(command("show", spec, "--json"))
        formulas[spec.stem] = {key: shown[key] for key in ("u", "k", "q", "F", "boundary")}
    save("formulas.json", formulas)
    solutions = []
    for name, parameters in SOLVES:
        solver = pfdgen.build(SPECS / f"{name}.yaml")
        result = solver.solve(grid=(6, 4), parameters=parameters, tol=1e-13, threads=1)
        figures = {key: getattr(result, key) for key in ("unknowns", "error", "probes", "outflow")}
        solutions.append({"spec": name, "set": parameters, "u": result.u.tolist(), **figures})
    save("solutions.json", solutions)


def record_results():
    for name, (spec, options, status) in RESULTS.items():
        for suffix in (".npz", ".vti", ".csv"):
            given = ["--grid", "6x4", "--threads", 1, "--output", STORED / f"{name}{suffix}"]
            command("run", SPECS / f"{spec}.yaml", *given, *options, status=status)
    solver = pfdgen.build(SPECS / "variant08.yaml").folder / "solve.py"
    endless = ["--grid=40x30", "--method=mr", "--tol=1e-300", "--threads=1"]
    keep_first(
        [sys.executable, solver, *endless, "--checkpoint=0.001", "--output"], "checkpoint.npz"
    )


def record_studies():
    scale = ["scale", SPECS / "variant08.yaml", "--ranks", "1", "--repeat", "1"]
    command(*scale, "--grids", "22x33", "--threads", "1,2", "-o", STORED / "scale.json")
    script = Path(sys.executable).with_name("pfdgen")
    keep_first([script, *scale, "--grids", "20,30", "-o"], "unfinished_scale.json")


def keep_first(arguments, name):
    """Stores the file as it is when the running command has first written it."""
    with subprocess.Popen([*arguments, name]) as process:
        while not Path(name).exists() and process.poll() is None:
            time.sleep(0.001)
        shutil.copy(name, STORED / name)
        process.terminate()


def save(name, data):
    """One line for each entry."""
    if isinstance(data, dict):
        entries = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in data.items()]
    else:
        entries = map(json.dumps, data)
    opening, closing = "{}" if isinstance(data, dict) else "[]"
    (HERE / name).write_text(f"{opening}\n" + ",\n".join(entries) + f"\n{closing}\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        record_interface()
        record_specs()
        record_results()
        record_studies()
