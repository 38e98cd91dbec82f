"""The records of what a solve found, and their JSON form."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple, NotRequired, Self, TypedDict

from ..io.frames import Frames
from ..parallel.block import Block
from ..parallel.layout import Array
from ..printing import point_text
from ..records import read_fields


class Probe(TypedDict):
    """The solution `u` at the point `at`, and −k grad u. Older results have no `flux`."""

    at: tuple[float, ...]
    u: float
    flux: NotRequired[tuple[float, ...]]
    name: NotRequired[str]


def is_local(subject: str) -> bool:
    """Whether an entry of `unresolved` concerns one figure alone, and not u as a whole."""
    return subject.startswith(("regions.", "surfaces.", "outputs.", "conductances", "history"))


def probe_name(at: Sequence[float]) -> str:
    return f"u{point_text(at, '.12g')}"


class Extreme(TypedDict):
    at: tuple[float, ...]
    u: float


class Extent(TypedDict):
    """u over the body or a region."""

    volume: float
    integral: float
    mean: float
    min: Extreme
    max: Extreme


class Surface(TypedDict):
    """A side, a wall, or the pieces that share a name. `flow` leaves the body."""

    area: float
    flow: float
    mean: float
    min: Extreme
    max: Extreme
    total: NotRequired[float]  # the flow, summed over time


Conductances = Mapping[str, Mapping[str, float]]  # the inflow through one, if the other rises by 1


class Fingerprint(TypedDict):
    """Of the data that a solve used, as an array of doubles."""

    shape: tuple[int, ...]
    sha256: str


class Steps(TypedDict):
    """Of a nonlinear solve: the linear problems that it posed, and its own relative residual."""

    steps: int
    residual: float


class Time(TypedDict):
    """How far a run has come. `balance` is the heat unaccounted for, over the heat that moved."""

    t: float
    steps: int
    rejected: int
    balance: float


class Moment(TypedDict):
    """The figures at one time."""

    t: float
    probes: tuple[Probe, ...]
    outflow: Mapping[str, float]
    body: Extent | None
    regions: Mapping[str, Extent]
    surfaces: Mapping[str, Surface]
    outputs: Mapping[str, float]


class Rung(TypedDict):
    grid: tuple[int, ...]
    iterations: int
    seconds: float


class Bounds(TypedDict):
    """Absolute bounds on the errors of the figures of one state. NaN stands for none."""

    probes: tuple[float, ...]
    mean: float
    outflow: Mapping[str, float]
    regions: Mapping[str, float]  # of their means
    fluxes: NotRequired[tuple[tuple[float, ...], ...]]  # older results lack these eight
    min: NotRequired[float]
    max: NotRequired[float]
    region_extremes: NotRequired[Mapping[str, Mapping[str, float]]]
    surfaces: NotRequired[Mapping[str, Mapping[str, float]]]  # of their flow, mean, min and max
    outputs: NotRequired[Mapping[str, float]]
    conductances: NotRequired[Conductances]
    extrapolated: NotRequired[tuple[str, ...]]
    divergent: tuple[str, ...]
    t: NotRequired[float]  # in time


class Accuracy(Bounds):
    asked: float
    reached: bool
    rungs: tuple[Rung, ...]
    history: NotRequired[tuple[Bounds, ...]]  # for each entry of the summary's


@dataclass(frozen=True, eq=False, kw_only=True)
class Summary:
    """`pfdgen.Result` describes the fields. One added after format 1 needs a default."""

    name: str
    coordinates: str
    parameters: Mapping[str, float]
    grid: tuple[int, ...]
    unknowns: int
    method: str
    tol: float
    ranks: int
    process_grid: tuple[int, ...]
    threads: int
    iterations: int
    converged: bool
    stop: str
    residual: float
    seconds: Mapping[str, float]
    error: Mapping[str, float] | None
    probes: tuple[Probe, ...]
    outflow: Mapping[str, float]
    notes: tuple[str, ...]
    unresolved: tuple[str, ...] = ()
    body: Extent | None = None
    regions: Mapping[str, Extent] = field(default_factory=dict)
    data: Mapping[str, Fingerprint] = field(default_factory=dict)
    accuracy: Accuracy | None = None
    nonlinear: Steps | None = None
    surfaces: Mapping[str, Surface] = field(default_factory=dict)
    outputs: Mapping[str, float] = field(default_factory=dict)
    conductances: Conductances = field(default_factory=dict)
    time: Time | None = None
    history: tuple[Moment, ...] | None = None

    def at_moment(self, moment: Moment) -> Self:
        """With the figures and the time of an entry of its history."""
        assert self.time
        figures: dict[str, Any] = {key: each for key, each in moment.items() if key != "t"}
        return replace(self, **figures, time={**self.time, "t": moment["t"]})

    @property
    def succeeded(self) -> bool:
        """Whether the solve converged, and reached any accuracy that was asked for."""
        return self.converged and (self.accuracy is None or self.accuracy["reached"])

    def to_json(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {field.name: getattr(self, field.name) for field in fields(Summary)}

    @classmethod
    def from_json(cls, data: Mapping[str, Any], **others: Any) -> Self:
        """The reverse, with NaN for null. `others` are the fields that a subclass adds."""
        return cls(**read_fields(Summary, data), **others)


class Solution(NamedTuple):
    """As it leaves the solver."""

    nodes: tuple[Array, ...]  # of the whole grid, along each axis
    block: Block  # this rank's part of u
    variation: float  # the largest value of u minus the least
    flow: float | None  # the size of what flows through the body; None if u is a constant
    summary: Summary
    spec: str
    flux: tuple[Array, ...] = ()  # its components on the block, if they were asked for
    gaps: Mapping[str, float] = {}  # as those of `Figures`
    spikes: frozenset[str] = frozenset()
    bends: tuple[float, ...] = ()  # with an accuracy: see `measure_bends`
    frames: Frames | None = None  # u at the earlier times of the history
    moments: tuple["Solution", ...] = ()  # the same times' figures, with no u
    state: Mapping[str, Any] = {}  # what else a run in time needs to go on from it
    noise: float = 0.0  # what its steps may have left, relative to the figures' scales
