"""What `pfdgen show` prints: text, a LaTeX document or JSON."""

import re
import textwrap

import sympy

from pfdgen.runtime.printing import strict_json
from pfdgen.spec.problem import Formula, Problem, T, Timing
from pfdgen.studies.show.markup import escape_latex
from pfdgen.studies.show.sections import Section
from pfdgen.symbolic import Scheme, formula_text

_TIE = "\xa0"
_PREAMBLE = r"""\documentclass{article}
\usepackage{amsmath}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1.5ex}
\setlength{\lineskip}{1ex}
\setlength{\lineskiplimit}{1ex}
\setlength{\oddsidemargin}{0pt}
\setlength{\textwidth}{16cm}
\begin{document}
\raggedright"""


def as_text(sections: tuple[Section, ...], width: int) -> str:
    """Labels in a column, and formulas wrapped beside them."""
    blocks = []
    for section in sections:
        column = min(max(len(line.label) for line in section.lines), width // 3) + 4
        rows = [section.title]
        for line in section.lines:
            rows += textwrap.wrap(
                _bind_terms(line.markup.text, width - column - 2),
                width,
                initial_indent=f"  {line.label}  ".ljust(column),
                subsequent_indent=" " * (column + 2),
                break_long_words=False,
                break_on_hyphens=False,
            )
        blocks.append("\n".join(rows).replace(_TIE, " "))
    return "\n\n".join(blocks)


def _bind_terms(text: str, room: int) -> str:
    """Ties together each term that fits on a line, so that lines break between terms."""
    terms = [""]
    for part in re.split(r"(?= [-+=] )", text):
        if terms[-1].count("(") == terms[-1].count(")"):
            terms.append("")
        terms[-1] += part
    return "".join(t[:1] + t[1:].replace(" ", _TIE) if len(t) <= room else t for t in terms)


def as_latex(name: str, sections: tuple[Section, ...]) -> str:
    rows = [_PREAMBLE, rf"\section*{{{escape_latex(name)}}}"]
    for section in sections:
        rows.append(rf"\subsection*{{{escape_latex(section.title)}}}")
        for line in section.lines:
            label = rf"\textbf{{{escape_latex(line.label)}}}\\*" if line.label else ""
            rows.append(f"{label}\n$\\displaystyle {line.markup.latex}$\n")
    return "\n".join([*rows, r"\end{document}"])


def as_json(scheme: Scheme, sections: tuple[Section, ...]) -> str:
    problem = scheme.problem

    def text(formula: Formula | None) -> str | None:
        return formula_text(problem, formula.expr) if formula else None

    limit = scheme.source.on_axis
    description = {
        "name": problem.name,
        "u": text(scheme.exact),
        "k": dict(zip(problem.coordinates, map(text, scheme.k), strict=True)),
        "q": text(scheme.q),
        "F": text(scheme.source),
        "F_on_axis": None if limit is None else formula_text(problem, limit),
        "boundary": {
            side: [
                {
                    "type": piece.type,
                    **({"rate": text(piece.rate)} if piece.rate else {}),
                    "span": piece.span and [*map(text, piece.span)],
                    **({"where": text(piece.where)} if piece.where else {}),
                    "value": text(piece.value),
                    "alpha": text(piece.alpha),
                }
                for piece in pieces
            ]
            for side, pieces in scheme.sides.items()
        },
        "walls": {
            wall.name: {
                "keep": formula_text(problem, sympy.Not(wall.excluded)),
                "type": wall.condition.type,
                "rate": text(wall.condition.rate),
                "value": text(scheme.walls[wall.name].value),
                "alpha": text(scheme.walls[wall.name].alpha),
            }
            for wall in problem.walls
        },
        "surfaces": {
            sheet.name: {
                "edge": formula_text(problem, sheet.area),
                "where": None if sheet.where is sympy.true else formula_text(problem, sheet.where),
                "type": sheet.condition.type,
                "value": text(scheme.sheets[sheet.name][-1].value),
                "rate": text(sheet.condition.rate),
            }
            for sheet in problem.sheets
        },
        "k_grad_u": [text(flux) for flux in scheme.fluxes] or None,
        "regions": {r.name: {"where": formula_text(problem, r.where)} for r in problem.regions},
        "sources": [
            {"at": [*map(text, source.at)], "rate": text(source.rate)} for source in problem.sources
        ],
        "time": problem.time and _time_json(problem, problem.time),
        "sections": [
            {
                "title": section.title,
                "lines": [
                    {"label": label, "text": m.text, "latex": m.latex} for label, m in section.lines
                ],
            }
            for section in sections
        ],
    }
    return strict_json(description)


def _time_json(problem: Problem, time: Timing) -> dict[str, object]:
    def text(expr: sympy.Expr | None) -> str | None:
        return None if expr is None else formula_text(problem, expr)

    initial = problem.initial and problem.initial.expr.xreplace({T: time.numbers["start"]})
    return {
        **{key: text(time.numbers.get(key)) for key in ("start", "end", "every", "tol", "step")},
        "report": [*map(text, time.report)],
        "until": text(time.until),
        "c": text(time.capacity.expr),
        "latent": [
            {"at": [text(each.low), text(each.high)], "heat": text(each.heat.expr)}
            for each in time.latents
        ],
        "initial": text(initial),
        "steady": text(time.steady and time.steady.expr),
    }
