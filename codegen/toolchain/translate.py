"""Pythran's translator to C++, without the work that our kernels do not need. Run as a script."""

import gc
import sys

# The kernels are written as they should run, so the C++ compiler does all the optimising. Pythran's
# other passes would take most of a build's time, and on some formulas they never finish.
_PASSES = ("-p", "pythran.optimizations.Square")
# No kernel changes the type of an argument, and allowing for that costs g++ up to a minute.
_TYPING = ("--config", "typing.max_interprocedural_combiner=0")

if __name__ == "__main__":
    gc.disable()
    sys.modules["scipy"] = None  # type: ignore[assignment]  # Pythran would import it if it could

    from pythran.run import run

    sys.argv += ["-E", *_PASSES, *_TYPING]
    run()
