"""What the compiler tells the runtime about a problem: the contents of problem.json."""

import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from .arithmetic import Tree
from .records import read_fields

AXES = "xyz"  # in problem.json and in the kernels, whatever the user calls them
SIDES = "left", "right", "bottom", "top", "front", "back"  # (axis, end) is SIDES[2 * axis + end]
UNUSED = 1e308  # see Argument
EXTREME = 1e30  # beyond any threshold that a condition on data may have

JUMP, KINK, PEAK = range(3)  # what a formula may have at a landmark
_DIGITS, _MOST_DIGITS = 6, 15  # those of %g, and those that a double always holds


class Constants(NamedTuple):
    """Such as a polygon's vertices, or a source. [n] stands for a value of the kernels."""

    place: str
    values: list[list[int] | float]


class Use(NamedTuple):
    """An argument of some data that follows an axis. `line` is its scale and shift."""

    data: int
    argument: int
    axis: int
    jumps: bool
    line: Constants


class Field(NamedTuple):
    """A formula that the kernel `sample` evaluates, and its place in the spec."""

    number: int
    place: str
    levels: list[int]  # the functions at whose zeros it may jump
    varies: bool  # other than by jumps
    axes: list[int]  # along which it may change, in any way
    uses: list[Use]
    nonlinear: bool  # whether it depends on u
    link_axis: int | None  # if it is k, the axis along which it conducts
    poles: list[int]  # the levels at whose zeros it may be infinite
    timed: bool  # whether it depends on t
    moves: bool  # whether its jumps or poles do

    @property
    def jumps(self) -> bool:
        return bool(self.levels) or any(use.jumps for use in self.uses)


class Grading(NamedTuple):
    """Where the nodes of one axis lie."""

    auto: bool
    spacing: Field | None
    lines: list[Field | float]
    place: str  # of the lines


class Piece(NamedTuple):
    kind: str
    place: str
    span: tuple[Field, Field] | None
    value: Field | None
    alpha: Field | None
    label: str  # its own, such as top[1]
    surface: str  # its name, or that of its side or wall
    rate: Constants | None  # the total that it puts in
    floats: bool
    # Indicators, on a side: of where the piece lies, of the part of that which bounds the body,
    # and of what its side's pieces leave bare. Spans, and the walls of a plane, need none.
    zone: Field | None
    cover: Field | None
    bare: Field | None


class Sheet(NamedTuple):
    """One of the spec's `surfaces`. A "contact" has its resistance for a value."""

    area: Field  # 1 in that of which it is the edge
    where: Field  # 1 where it exists
    piece: Piece

    @property
    def holds(self) -> bool:
        return self.piece.kind == "dirichlet"

    @property
    def resists(self) -> bool:
        return self.piece.kind in ("neumann", "contact")


class Kappa(NamedTuple):
    """The factor κ(u), if k = g(x, y) κ(u)."""

    links: tuple[Field, ...]  # its mean on the links along each axis
    nodes: Field
    curve: Field  # with the first coordinate for u


class Origin(NamedTuple):
    """Where data came from. Text and pictures are `as_seen`: their first row is the top."""

    source: str
    as_seen: bool
    note: str = ""

    def noting(self, note: str) -> "Origin":
        return self._replace(note=". ".join(filter(None, (self.note, note))))

    def entry(self, index: Sequence[int], rows: int) -> str:
        """What the source calls the value at x_i, y_j and any z_l."""
        i, j, *page = index
        seen = "".join(f"page {n + 1}, " for n in page) + f"row {rows - j}, column {i + 1}"
        return seen if self.as_seen else f"the entry {[*index]}"


class Reading(NamedTuple):
    """What the spec says of how to read some data."""

    kind: str  # cells, nodes or table
    legend: Mapping[str, float] = {}  # its keys are numbers, or colours as #rrggbb
    columns: tuple[str, ...] = ()  # that of the values, perhaps after that of a table's argument
    placed: tuple[bool, ...] = (
        False,
        False,
    )  # by axis: whether it gives their ends

    @property
    def axes(self) -> int:
        """The most that their array may have."""
        return 2 if self.kind == "table" else len(self.placed)


class Threshold(NamedTuple):
    """A constant with which a condition compares some data."""

    value: Constants
    closed: bool  # whether data that equal it go with those below it


class Argument(NamedTuple):
    """What a formula gives a table: a field that is UNUSED where it does not read the table."""

    field: Field
    owner: int | None  # the side or wall on which it holds, or None for the body


class Data(NamedTuple):
    """`file` holds the values as plain doubles."""

    name: str
    reading: Reading
    place: str
    extent: list[list[float]]  # none for a table
    needed: list[list[float]]  # the part of it that formulas may use
    origin: Origin
    shape: tuple[int, ...]
    sha256: str
    least: float  # of the values
    greatest: float
    missing: int  # how many are NaN
    steps: bool  # whether it is a table with a jump
    thresholds: list[Threshold]
    arguments: list[Argument]
    gap: Field | None  # positive where they are needed beyond their extent
    is_k: bool  # whether they are a factor of it
    file: Path | BinaryIO

    @property
    def kind(self) -> str:
        return self.reading.kind


class Landmark(NamedTuple):
    """A value of t or u where `level`, with that for its last coordinate, is 0 or meets a table."""

    level: Field
    table: int | None
    kind: int


class Store(NamedTuple):
    """A term of the stored heat: `weight` times u, times ∫ `curve` du, or times the molten part."""

    weight: Field
    curve: Field | None  # with u for its last coordinate
    melts: list[Tree]  # from this u to that
    melted: Field | None  # the term at the start, if u jumps then


class Timing(NamedTuple):
    place: str
    numbers: dict[str, Tree]  # start, end and tol, and any `every` and `step`
    report: list[Tree]
    until: Tree  # None, or what ends the run once it is not negative
    stores: list[Store]  # the first is that of u itself
    capacity: Field  # c at the start
    initial_heat: Field | None  # that times the first values, if they jump
    steady: Field | None  # 1 where those are the steady solution
    moments: list[Landmark]  # in t
    peaks: list[Landmark]  # of c, in u
    stepwise: bool  # whether the formulas are constant in t between their jumps


class Rules(NamedTuple):
    """What follows the parameters. `values.py` turns it into the model's numbers."""

    parameters: dict[str, Tree]
    domain: list[list[Tree]]
    grid: list[Tree]  # none for a grid of cells
    probes: list[list[Tree]]
    fixed: list[str]  # the parameters that place data, and so cannot be set
    limits: list[tuple[str, Tree]]  # none may be negative; each comes after the complaint if it is


class Model(NamedTuple):
    name: str
    spec: str
    axisymmetric: bool
    domain: tuple[tuple[float, float], ...]
    grid: tuple[int, ...] | str  # or "cells"
    gradings: list[Grading]
    parameters: dict[str, float]
    probes: list[list[float]]
    probes_place: str
    probe_names: list[str]
    rules: Rules
    rates: list[Constants]  # of regions. Their densities are parameters
    time: Timing | None
    notes: list[str]
    outputs: dict[str, Tree]
    k: tuple[Field, ...]  # along each axis
    q: Field
    source: Field
    exact: Field | None
    nonlinear: bool
    initial: Field | None
    kappa: Kappa | None
    degrees: dict[int, list[int]]  # of each level in each coordinate; 3 is any other function
    first_edge: int  # the polygons' edges are levels too, from this number on
    tabulated: list[str]  # the coefficients that the kernels read from arrays
    keeps_load: bool  # F is too slow to sample again for each true residual
    sides: dict[str, list[Piece]]
    body: Field | None  # 0 inside, and elsewhere the number, from 1, of a wall
    walls: dict[str, Piece]  # one with no value takes it from `exact` and `fluxes`
    sheets: dict[str, Sheet]
    fluxes: list[Field]
    regions: dict[str, Field]  # 1 inside
    sources: list[Constants]
    polygons: list[Constants]
    data: list[Data]
    constants: int  # how many the kernels compute
    arguments: dict[str, list[str]]  # the names of what each kernel takes after its own
    now: float = 0.0  # the t at which its formulas are first taken
    lag: float = math.inf  # the shortest time from a jump to a report

    @property
    def coefficients(self) -> dict[str, Field]:
        along = {f"k{axis}": k for axis, k in zip(AXES, self.k, strict=False)}
        return along | {"q": self.q, "F": self.source}

    @property
    def timing(self) -> Timing:
        """For code that runs only in time."""
        assert self.time
        return self.time

    @property
    def coordinates(self) -> str:
        return "axisymmetric" if self.axisymmetric else "cartesian"

    @property
    def revolution(self) -> float:
        """The factor that the scheme leaves out of volumes and areas."""
        return 2 * math.pi if self.axisymmetric else 1.0

    @property
    def axis_names(self) -> str:
        return "rz" if self.axisymmetric else AXES[: len(self.domain)]

    @property
    def graded(self) -> bool:
        return any(each.auto or each.spacing or each.lines for each in self.gradings)

    @property
    def owners(self) -> tuple[str, ...]:
        """Of terminals, by number: the sides, the point sources as one, the walls, the sheets.

        Those through which nothing leaves the body have no name.
        """
        return *self.sides, "", *self.walls, *(n * s.holds for n, s in self.sheets.items())

    @property
    def conditions(self) -> tuple[Piece | None, ...]:
        """The first of each owner's."""
        sheets = (sheet.piece if sheet.holds else None for sheet in self.sheets.values())
        return *(own[0] for own in self.sides.values()), None, *self.walls.values(), *sheets

    @property
    def drives(self) -> list[Field]:
        """q, F, and the data of all the conditions."""
        return [self.q, self.source, *(f for p in self.pieces for f in (p.value, p.alpha) if f)]

    @property
    def pieces(self) -> list[Piece]:
        """Those of the sides, the walls, and the sheets that have a value."""
        others = filter(None, self.conditions[len(self.sides) :])
        return [*(piece for side in self.sides.values() for piece in side), *others]

    def side(self, axis: int, end: int) -> list[Piece]:
        return self.sides[SIDES[2 * axis + end]]

    def periodic(self, axis: int) -> bool:
        return self.side(axis, 0)[0].kind == "periodic"

    def count_nodes(self, intervals: tuple[int, ...]) -> list[int]:
        return [count + (not self.periodic(axis)) for axis, count in enumerate(intervals)]

    def point(self, *at: float) -> str:
        return ", ".join(
            f"{name} = {format_number(value, stop - start)}"
            for name, value, (start, stop) in zip(self.axis_names, at, self.domain, strict=True)
        )


def format_number(value: float, variation: float) -> str:
    """Six digits, and more for those that `value` shares with all others within `variation`."""
    ratio = abs(value) / variation if variation else 0.0
    shared = int(math.log10(ratio)) if 1 < ratio < 10 ** (_MOST_DIGITS - 1) else 0
    return f"{value:.{min(_DIGITS + shared, _MOST_DIGITS)}g}"


def side_names(axes: int) -> tuple[str, ...]:
    return SIDES[: 2 * axes]


def locate_side(side: str) -> tuple[int, int]:
    """The axis that is normal to it, and the end of that axis: 0 or 1."""
    return divmod(SIDES.index(side), 2)


def data_file(number: int) -> str:
    return f"data{number}.f64"


def model_text(model: Model) -> str:
    return json.dumps({"generator": "pfdgen", **_encode(model)}, indent=1, default=str) + "\n"


def read_model(build: Path) -> Model:
    model = Model(**read_fields(Model, json.loads((build / "problem.json").read_bytes())))
    return model._replace(data=[data._replace(file=build / str(data.file)) for data in model.data])


def mark_steps(model: Model) -> Model:
    """With a jump at each use of a table that has one, so that cells are averaged across it."""

    def mark(value: Any) -> Any:
        if isinstance(value, Use):
            return value._replace(jumps=value.jumps or model.data[value.data].steps)
        if isinstance(value, dict):
            return {key: mark(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return getattr(value, "_make", type(value))(map(mark, value))
        return value

    return mark(model) if any(data.steps for data in model.data) else model


def _encode(value: Any) -> Any:
    value = value._asdict() if hasattr(value, "_asdict") else value
    if isinstance(value, dict):
        return {key: _encode(item) for key, item in value.items()}
    return [*map(_encode, value)] if isinstance(value, list | tuple) else value
