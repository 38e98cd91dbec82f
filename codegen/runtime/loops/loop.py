"""What every loop around the network's solve offers."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from ..assemble.assembly import Assembly
from ..io.frames import Frames
from ..linear.equation import Answer, Start
from ..linear.monitor import Monitor
from ..measure.measures import Figures
from ..measure.solved import Past
from ..measure.summary import Moment, Time


class Record(NamedTuple):
    """What a run in time has, beside its last state."""

    past: Past
    time: Time
    history: Sequence[Moment]  # before that state
    reports: Sequence[Figures]  # the same with no u, if they are to get bounds
    frames: Frames | None
    state: Mapping[str, Any]  # what a later run needs to go on


class Loop(Protocol):
    nonlinear: bool  # whether its answer does not follow the loads in proportion

    @property
    def assembly(self) -> Assembly:
        """That of the latest answer."""

    @property
    def record(self) -> Record | None:
        """That of the latest answer, in time."""

    @property
    def steps(self) -> int:
        """How many networks it has solved."""

    def start_from(self, u: Start | None) -> None:
        """None leaves the first values to the loop."""

    def solve(self, tol: float, monitor: Monitor) -> Answer: ...

    def raised(self, offsets: Mapping[str, float]) -> "Loop":
        """Another, with the values or ambients of some pieces that much higher, by their labels."""
