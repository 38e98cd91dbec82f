"""Pythran's translator to C++, without the work that our kernels do not need. Run as a script."""

import gc
import sys

# The kernels are written as they should run, so the C++ compiler does all the optimising. Pythran's
# other passes would take most of a build's time, and on some formulas they never finish.
_PASSES = ("-p", "pythran.optimizations.Square")
# No kernel changes the type of an argument, and allowing for that costs g++ up to a minute.
_TYPING = ("--config", "typing.max_interprocedural_combiner=0")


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


if __name__ == "__main__":
    gc.disable()
    sys.modules["scipy"] = None  # type: ignore[assignment]  # Pythran would import it if it could

    from pythran.run import run

    _forget_repeats()
    sys.argv += ["-E", *_PASSES, *_TYPING]
    run()
