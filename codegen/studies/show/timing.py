"""What a problem in time adds: its data, its run, and the rule of its steps."""

import sympy

from pfdgen.spec.problem import T, Timing
from pfdgen.studies.show.markup import COMMA, Markup, bracket, join, name, operator, words
from pfdgen.studies.show.writer import EQUALS, Lines, Writer

_METHOD = (
    "Kennedy and Carpenter's L-stable ESDIRK, ARK4(3)6L[2]SA. Each step of length dt has five "
    "implicit stages, and each solves the equations above with 4c/dt added to q."
)
_ORDER = "4; about 3 where boundary values follow t, and less after a jump or at a melting front."
_LANDING = "on each reporting time, and on each jump of a formula in t."


def state_time(time: Timing, writer: Writer) -> Lines:
    math, start, u = writer.math, time.numbers["start"], name("u")
    yield from writer.definition("capacity", name("c"), time.capacity)
    for n, latent in zip(writer.latent_marks, time.latents, strict=True):
        yield from writer.definition("latent heat", name(f"L{n}"), latent.heat)
        melted, low = name(f"f{n}") + bracket(u), math(latent.low)
        if latent.low == latent.high:
            yield "", melted + words(" jumps from 0 to 1 at ") + u + EQUALS + low
        else:
            span = u + operator("∈") + bracket(low + COMMA + math(latent.high), "[]")
            yield "", melted + words(" rises evenly from 0 to 1 over ") + span
    if time.steady:
        part = words(" where this is 1: ") + math(time.steady.expr)
        yield (
            "initial values",
            words("the steady solution") + (words("") if time.steady.expr == 1 else part),
        )
    if (initial := writer.problem.initial) and not (time.steady and time.steady.expr == 1):
        first = initial.expr.xreplace({T: start})
        yield "elsewhere" if time.steady else "initial values", u + EQUALS + math(first)
    ends = math(start) + COMMA + math(time.numbers["end"])
    yield "run", name("t") + operator("∈") + bracket(ends, "[]")
    if time.report:
        yield "reports at", join(COMMA, map(math, time.report))
    if "every" in time.numbers:
        yield "reports every", math(time.numbers["every"])
    if time.until is not None:
        yield "until", _until(time.until, writer)


def describe_time(time: Timing, writer: Writer) -> Lines:
    yield "method", words(_METHOD)
    yield "order", words(_ORDER)
    if "step" in time.numbers:
        yield "steps", name("dt") + EQUALS + writer.math(time.numbers["step"])
    else:
        share = writer.math(time.numbers["tol"]) + words(" of the range of u.")
        yield "steps", words("As long as keeps the estimated error of each below ") + share
    yield "they land", words(_LANDING)


def _until(margin: sympy.Expr, writer: Writer) -> Markup:
    """Its symbols are the names of figures."""
    names = {each: name(each.name) for each in margin.free_symbols - writer.names.keys()}
    return writer.math(margin, names) + words(" is no longer negative")
