"""The problem as the docstring of a generated file states it, in the kernels' own names."""

from collections.abc import Iterator
from dataclasses import dataclass

from pfdgen.emit.printer import print_code
from pfdgen.symbolic.scheme import Condition, Datum, Scheme


@dataclass(frozen=True)
class HeaderLine:
    """kernels.py has only the lines `of_operator`, so that problems with one K share its binary."""

    text: str
    of_operator: bool = False


def write_header(scheme: Scheme) -> tuple[HeaderLine, ...]:
    (x0, x1), (y0, y1) = (map(print_code, ends) for ends in scheme.problem.domain)
    lines = [HeaderLine(f"domain: [{x0}, {x1}] x [{y0}, {y1}]")]
    for name, datum in {"kx": scheme.kx, "ky": scheme.ky, "q": scheme.q}.items():
        lines.append(HeaderLine(f"{name}: {print_code(datum.expr)}", of_operator=True))
    lines.append(HeaderLine(f"F: {_formula(scheme.source)}"))
    if scheme.exact:
        lines.append(HeaderLine(f"u: {_formula(scheme.exact)}"))
    for side, pieces in scheme.sides.items():
        kinds = ", ".join(piece.kind for piece in pieces)
        lines.append(HeaderLine(f"{side}: {kinds}", of_operator=True))
        lines += (HeaderLine(f"    {text}") for text in _conditions(side, pieces))
    for number, wall in enumerate(scheme.problem.walls, 1):
        condition = scheme.walls[wall.name]
        text = f"wall {number}: {condition.kind}, removes {print_code(wall.excluded)}"
        lines += map(HeaderLine, [text, *(f"    {t}" for t in _conditions("", (condition,)))])
    for source in scheme.problem.sources:
        x, y, rate = (print_code(part.expr) for part in (source.x, source.y, source.rate))
        lines.append(HeaderLine(f"source: {rate} at ({x}, {y})"))
    return tuple(lines)


def _conditions(side: str, pieces: tuple[Condition, ...]) -> Iterator[str]:
    along, flux = ("y", "kx du/dn") if side in ("left", "right") else ("x", "ky du/dn")
    for piece in pieces:
        if piece.value is None:
            continue
        text = "u" if piece.kind == "dirichlet" else flux if side else "k du/dn"
        if piece.alpha:
            text += f" + ({_formula(piece.alpha)}) u"
        if piece.span:
            start, stop = (print_code(end.expr) for end in piece.span)
            text = f"{along} in [{start}, {stop}]: {text}"
        yield f"{text} = {_formula(piece.value)}"


def _formula(datum: Datum) -> str:
    limit = "" if datum.on_axis is None else f", or {print_code(datum.on_axis)} on the axis"
    return print_code(datum.expr) + limit
