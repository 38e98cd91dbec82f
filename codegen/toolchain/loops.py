"""Telling the C++ compiler what Pythran cannot: that a loop's iterations are independent.

Without that it checks every pair of arrays for overlap at the start of each row, or gives up.
"""

import re

_MARK = "# vectorised"
# Each compiler ignores the other's.
_PRAGMAS = '_Pragma("clang loop vectorize(assume_safety)") _Pragma("GCC ivdep")'


def marked_loops(source: str, cpp: str) -> list[int]:
    """The lines of `cpp`, from 1, that start the loops which `source` marks as vectorised."""
    lines = source.splitlines()
    ours = _loops_by_function(lines, r"^def (\w+)", r"\s*for .* in range")
    theirs = _loops_by_function(cpp.splitlines(), r"(\w+)::operator\(\)", r".*\bfor \(long")
    return [
        translated
        for function, starts in ours.items()
        if any(lines[start - 1].endswith(_MARK) for start in starts)
        for start, translated in zip(starts, theirs[function], strict=True)
        if lines[start - 1].endswith(_MARK)
    ]


def promise_independence(source: str, cpp: str) -> str:
    """`cpp` with pragmas on the marked loops. Its lines keep their numbers."""
    lines = cpp.splitlines(keepends=True)
    for number in marked_loops(source, cpp):
        lines[number - 1] = lines[number - 1].replace("for (", f"{_PRAGMAS} for (", 1)
    return "".join(lines)


def _loops_by_function(lines: list[str], function: str, loop: str) -> dict[str, list[int]]:
    loops: dict[str, list[int]] = {}
    name = ""
    for number, line in enumerate(lines, 1):
        if found := re.search(function, line):
            name = found[1]
        elif re.match(loop, line):
            loops.setdefault(name, []).append(number)
    return loops
