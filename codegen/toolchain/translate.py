"""Pythran's translator to C++, without the work that our kernels do not need.

Run as a script. Each line of its input names a module, as a JSON string. It writes the C++ beside
the module, and answers with any messages, a zero byte and an exit status.
"""

import ast
import gc
import json
import os
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NoReturn

# Passes that cost half of a translation, and the syntax without which they find nothing to do.
_IDLE_PASSES = (
    "ComprehensionPatterns ExpandImportAll ListCompToGenexp NormalizeException NormalizeIsNone "
    "NormalizeStaticIf NormalizeTypeIs RemoveComprehension RemoveDeadFunctions RemoveFStrings "
    "RemoveLambdas RemoveNamedArguments RemoveNestedFunctions SplitStaticExpression "
    "ExtendedSyntaxCheck"
)
_RARE_SYNTAX = (ast.comprehension, ast.keyword, ast.Lambda, ast.JoinedStr, ast.Try, ast.Is)
# The kernels are written as they should run, so the C++ compiler does all the optimising. Pythran's
# other passes would take most of a build's time, and on some formulas they never finish.
_PASS = "Square"
# No kernel changes the type of an argument, and allowing for that costs g++ up to a minute.
_TYPING = "typing.max_interprocedural_combiner=0"


def _is_rare(node: ast.AST) -> bool:
    match node:
        case ast.FunctionDef():
            return node.col_offset > 0
        case (
            ast.Name(id="isinstance" | "type" | "map" | "filter")
            | ast.alias(name="*")
            | ast.IsNot()
        ):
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


def _translate(module: Path) -> NoReturn:
    from pythran import config, generate_cxx, spec_parser

    source, cpp = module.read_text(), module.with_suffix(".cpp")
    if any(map(_is_rare, ast.walk(ast.parse(source)))):
        options = ["-E", "-p", _PASS, "--config", _TYPING, "-o", str(cpp)]
        os.execv(
            sys.executable,
            [sys.executable, "-P", "-Xutf8", "-m", "pythran.run", str(module), *options],
        )
    config.update_cfg(config.cfg, [_TYPING])
    _walk_quickly()
    cpp.write_text(str(generate_cxx(module.stem, source, spec_parser(source), [_PASS])[0]))
    os._exit(0)  # freeing Pythran's trees takes a tenth of the time


if __name__ == "__main__":
    gc.disable()
    # Pythran would import these if it could.
    sys.modules["scipy"] = sys.modules["omp"] = None  # type: ignore[assignment]
    _skip_idle_passes()
    _forget_repeats()
    for request in sys.stdin:
        if os.fork() == 0:  # so that one module leaves no trace on the next
            _translate(Path(json.loads(request)))
        print(f"\0{os.waitstatus_to_exitcode(os.wait()[1])}", flush=True)
