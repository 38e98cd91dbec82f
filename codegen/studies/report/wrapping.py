"""Let a long formula wrap. Browsers break lines between <math> elements, but not inside one."""

import re
from collections.abc import Iterator

_BREAKS = ("<mo>+</mo>", "<mo>−</mo>", "<mo>=</mo>", "<mo>≈</mo>")


def breakable(mathml: str) -> str:
    """The contents of a <math> element as several such elements, cut before the outermost signs."""
    terms, previous = [""], "<mo>"
    for element in _outermost(mathml.replace("<mo>-</mo>", "<mo>−</mo>")):
        if element in _BREAKS and not previous.startswith("<mo>"):
            terms.append(element.replace("<mo>", '<mo form="infix">'))
        else:
            terms[-1] += element
        previous = element
    return "<wbr>".join(f"<math>{term}</math>" for term in terms)


def _outermost(markup: str) -> Iterator[str]:
    """The top-level elements, with rows opened unless they hold brackets."""
    depth = start = 0
    for tag in re.finditer(r"<(/?)[^<>]*?(/?)>", markup):
        depth += -1 if tag[1] else 0 if tag[2] else 1
        if depth == 0:
            element, start = markup[start : tag.end()], tag.end()
            inside = []
            if element.startswith("<mrow>"):
                inside = list(_outermost(element.removeprefix("<mrow>").removesuffix("</mrow>")))
            bracketed = any(re.fullmatch(r"<mo[^>]*>[(\[{|]</mo>", part) for part in inside)
            yield from inside if inside and not bracketed else [element]
