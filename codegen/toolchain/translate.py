"""Pythran's translator to C++, without the work that our kernels do not need.

Run as a script: translate.py NAME turns NAME.py into NAME.cpp.
"""

import ast
import gc
import os
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

# Passes that cost half of a translation, and the syntax without which they find nothing to do.
_IDLE_PASSES = (
    "ComprehensionPatterns ExpandImportAll ListCompToGenexp NormalizeException NormalizeIsNone "
    "NormalizeStaticIf NormalizeTypeIs RemoveComprehension RemoveDeadFunctions RemoveFStrings "
    "RemoveLambdas RemoveNamedArguments RemoveNestedFunctions SplitStaticExpression "
    "ExtendedSyntaxCheck"
)
_RARE_SYNTAX = (
    ast.comprehension,
    ast.keyword,
    ast.Lambda,
    ast.JoinedStr,
    ast.Try,
    ast.Is,
    ast.IsNot,
)


def _is_rare(node: ast.AST) -> bool:
    match node:
        case ast.FunctionDef():
            return node.col_offset > 0
        case ast.Name(id="isinstance" | "type" | "map" | "filter") | ast.alias(name="*"):
            return True
    return isinstance(node, _RARE_SYNTAX)


def _skip_idle_passes() -> None:
    import inspect

    # On import Pythran reads the keywords of 600 functions, and passes over those where this fails.
    del inspect.getfullargspec
    from pythran import toolchain
    from pythran.passmanager import PassManager

    def unless_idle(run: Callable[..., object]) -> Callable[..., object]:
        idle = _IDLE_PASSES.split()
        return lambda self, step, *rest: step.__name__ in idle or run(self, step, *rest)

    PassManager.apply, PassManager.gather = map(
        unless_idle, (PassManager.apply, PassManager.gather)
    )
    toolchain.infer_packages = lambda tree, _: tree  # for modules that are passed as arguments


def _walk_quickly() -> None:
    """The rest of the time goes into some fifty walks of the tree, so make each step shorter."""
    from pythran.passmanager import ContextManager

    visit_function = ContextManager.visit

    def visit(self: Any, node: ast.AST) -> object:
        if (kind := type(node).__name__) == "FunctionDef":
            return visit_function(self, node)
        return getattr(self, "visit_" + kind, self.generic_visit)(node)

    def children(node: ast.AST) -> Iterable[tuple[str, object]]:
        if type(node).__name__ == "Name" and not vars(node).get("annotation"):
            return ()
        return [(name, getattr(node, name, None)) for name in node._fields if name != "ctx"]

    ContextManager.visit = visit
    ast.iter_fields = children  # type: ignore[assignment]


def _forget_repeats() -> None:
    """Pythran lists a variable's possible dependencies again for each annotation and branch.

    It then forms every combination of them over a call's arguments: 2ⁿ for n parameters.
    """
    from pythran.types.type_dependencies import TypeDependencies

    visit = TypeDependencies.visit

    def visit_once(self: object, node: object) -> object:
        found = visit(self, node)
        return list(dict.fromkeys(found)) if isinstance(found, list) else found

    TypeDependencies.visit = visit_once


def _translate(name: str) -> None:
    source = Path(f"{name}.py").read_text()
    if not any(map(_is_rare, ast.walk(ast.parse(source)))):
        _skip_idle_passes()
    _walk_quickly()
    _forget_repeats()
    from pythran import generate_cxx, spec_parser
    from pythran.config import cfg

    # No kernel changes the type of an argument, and allowing for that costs g++ up to a minute.
    cfg.set("typing", "max_interprocedural_combiner", "0")
    # The kernels are written as they should run, so the C++ compiler does all the optimising.
    # Pythran's other passes would take most of a build's time, and on some formulas never finish.
    module, _ = generate_cxx(name, source, spec_parser(source), ["Square"])
    Path(f"{name}.cpp").write_text(str(module))


if __name__ == "__main__":
    gc.disable()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    # Pythran would import these if it could.
    sys.modules["scipy"] = sys.modules["omp"] = None  # type: ignore[assignment]
    _translate(sys.argv[1])
    os._exit(0)  # freeing Pythran's trees takes a tenth of the time
