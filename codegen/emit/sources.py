"""Rendering a solver's files."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import jinja2
import numpy as np

from pfdgen.emit.description import describe_problem
from pfdgen.emit.fields import list_fields
from pfdgen.emit.formulas import plan_formulas
from pfdgen.emit.iterate import look_up_iterate
from pfdgen.emit.kernels import plan_kernels
from pfdgen.emit.printer import called_functions, print_code
from pfdgen.runtime.linear.multigrid.aggregates import forms, pairs
from pfdgen.runtime.linear.multigrid.lines import nine_point
from pfdgen.runtime.linear.multigrid.points import levels
from pfdgen.runtime.model import data_file, model_text
from pfdgen.symbolic import Scheme
from pfdgen.symbolic.linearise import linearise

_OWN_MODULES = "kernels", "formulas"  # those that depend on the spec
_DOUBLE: np.dtype[np.floating] = np.dtype(np.float64)
_CACHE_LINE = 64  # bytes
_TINY = {"float32": 1e-35, "float64": 1e-290}  # stands for zero in a divisor, clear of underflow
# It states the problem. Without it, problems that need the same code share one binary.
_DOCSTRING = re.compile(r'""".*?"""', re.DOTALL)
TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("pfdgen.templates", ""),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
    autoescape=False,
)
TEMPLATES.filters |= {"code": print_code, "called_functions": called_functions}


@dataclass(frozen=True)
class Sources:
    """`visible` are the folder's files by name, and `modules` the Pythran sources to compile."""

    visible: Mapping[str, str]
    modules: Mapping[str, str]
    data: Mapping[str, bytes]  # files to keep beside the binaries


def emit_sources(scheme: Scheme) -> Sources:
    """The spec's own text and names go into problem.json alone, and never into code."""
    stated, scheme = scheme, look_up_iterate(linearise(scheme))
    fields = list_fields(scheme)
    sampled = plan_formulas(scheme, fields)
    plan = plan_kernels(scheme, sampled.poles_of)
    context = {"stated": stated, "scheme": scheme, "kernels": plan, "formulas": sampled}
    code = {name: _render(f"problem/{name}.py.j2", **context) for name in ("solve", *_OWN_MODULES)}
    description = model_text(describe_problem(scheme, fields, plan, sampled))
    own = {name: _DOCSTRING.sub("", code[name], count=1) for name in _OWN_MODULES}
    patchy = bool(scheme.problem.data) or any(k.switches for k in scheme.k)
    return Sources(
        visible={f"{name}.py": text for name, text in code.items()} | {"problem.json": description},
        data={data_file(data.number): data.values.array.tobytes() for data in scheme.problem.data},
        modules=own | emit_common_modules(len(scheme.k), patchy=patchy),
    )


def emit_common_modules(axes: int = 2, *, patchy: bool = False) -> dict[str, str]:
    """Those that all specs with so many axes share. A network needs no others to be solved.

    A plane medium that may be `patchy` also gets the aggregation cycle, as its last resort.
    """
    if axes == 2:
        cycles = {levels.MODULE: _render_cycle("points", np.dtype(np.float32))}
        cycles |= {name: _render_cycle("lines", real) for real, name in nine_point.MODULES.items()}
        if patchy:
            cycles[forms.MODULES[_DOUBLE]] = _render_cycle("aggregates", _DOUBLE)
    else:
        cycles = {name: _render_cycle("aggregates", real) for real, name in forms.MODULES.items()}
    return cycles | {"vectors": _render("kernels/vectors.py.j2")}


def load_templates(folder: Path) -> None:
    """From their bytecode in a folder, which is added if absent. Parsing takes most of emitting."""
    TEMPLATES.bytecode_cache, TEMPLATES.cache = jinja2.FileSystemBytecodeCache(str(folder)), {}
    try:
        for name in TEMPLATES.list_templates(["j2"]):
            if not name.startswith("report/"):
                TEMPLATES.get_template(name)
    finally:
        TEMPLATES.bytecode_cache = None


def _render_cycle(template: str, dtype: np.dtype[np.floating]) -> str:
    return _render(
        f"kernels/{template}.py.j2",
        real=dtype.name,
        tiny=_TINY[dtype.name],
        epsilon=float(np.finfo(dtype).eps),
        sweeps=levels.SWEEPS,
        group=forms.GROUP,
        members=pairs.MEMBERS,
        cache_line=_CACHE_LINE // dtype.itemsize,
    )


def _render(template: str, **context: object) -> str:
    return TEMPLATES.get_template(template).render(context)
