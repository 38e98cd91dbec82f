"""What a solve will do: the user's settings, with every default and choice filled in."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from .assemble.assembly import Assembly, assemble
from .assemble.data import check_data
from .assemble.grading.axes import (
    Rulers,
    check_intervals,
    find_rulers,
    make_axes,
    survey_sampler,
)
from .assemble.grading.cells import are_equal, find_cells
from .assemble.grid import lay_grid
from .assemble.missing import fill_missing
from .assemble.rates import spread_rates
from .assemble.sampler import Sampler
from .assemble.wellposed import check_pieces
from .course import Course, check_settings, plan_course
from .errors import InputError
from .formulas.compiled import Formulas
from .formulas.iterate import Iterate
from .grid.axis import Axis
from .grid.cells import CellAxis
from .host.arena import keep_temporaries
from .host.binaries import load_modules
from .host.cores import choose_threads
from .host.memory import require_memory
from .linear.solver import RECIPES
from .model import Model, mark_steps, read_model
from .network import Vectors
from .options import Settings, fit_grid
from .parallel.layout import Array, lay_out
from .parallel.partition import Partition, partition_grid
from .parallel.world import World
from .printing import grid_text
from .values import list_times, with_parameters

_FEW_NODES = 5000  # on a rank: their work takes about as long as the rank's messages
_NODES_PER_THREAD = 8000  # a thread with fewer costs more to wake than it saves
_NONLINEAR_BYTES = 120  # a node, for the iterate and the steps that are mixed
_TIME_BYTES = 88  # a node, for the stages of each term of the stored heat; twice more for the rest
_AXIS_BYTES = 600  # what the one-dimensional arrays take, for each node of an axis
# A grid of fewer cells needs less memory than Python does, and the check would slow it by a tenth.
_SMALL_GRID = 70_000


class Plan(NamedTuple):
    build: Path
    world: World
    model: Model
    intervals: tuple[int, ...]
    method: str
    tol: float
    max_iter: int
    threads: int
    flux: bool
    notes: tuple[str, ...]
    accuracy: float | None = None
    rulers: Rulers | None = None  # None leaves them to each assembly
    cells: tuple[Array, ...] = ()  # their edges along each axis, if the grid is one of cells
    direct: bool = False  # whether multigrid may simply eliminate a tiny grid
    conductances: bool = False
    offsets: Mapping[str, float] = {}  # as those of `Formulas`
    vetted: bool = False  # whether the problem is known to have a solution
    course: Course | None = None  # of a run in time

    @property
    def partition(self) -> Partition:
        return partition_grid(self.model.count_nodes(self.intervals), self.world.size)

    def formulas(self, iterate: Iterate | None = None) -> Formulas:
        formulas = fill_missing(self.model, Formulas(self.build, self.model))
        formulas = formulas.with_offsets(self.offsets)
        return formulas.around(iterate) if iterate else formulas

    def assemble(self, iterate: Iterate | None = None, extra_bytes: int = 0) -> Assembly:
        """A nonlinear problem is linearised around the iterate, or u = 1. Collective.

        `extra_bytes` are those that the caller will need for each node, beyond the method's.
        """
        model, intervals, recipe = self.model, self.intervals, RECIPES[self.method]
        # An iterate is looked up beyond the next node.
        deep = max(RECIPES["multigrid"].ghost(len(intervals)), 3 if model.body else 2)
        ghost = deep if model.nonlinear else recipe.ghost(len(intervals))
        periodic = [model.periodic(axis) for axis in range(len(intervals))]
        layout = lay_out(self.world, model.count_nodes(intervals), periodic, ghost)
        per_node = recipe.bytes_per_node(len(intervals)) + extra_bytes
        per_node += _NONLINEAR_BYTES * model.nonlinear
        per_node += 8 * (len(model.tabulated) + model.keeps_load)
        per_node += _TIME_BYTES * (len(model.time.stores) + 2) if model.time else 0
        if math.prod(intervals) > _SMALL_GRID:
            needed = math.prod(layout.shape) * per_node + sum(intervals) * _AXIS_BYTES
            require_memory(self.world.comm, needed, f"the grid {grid_text(intervals)}")
        keep_temporaries()

        formulas, rulers = self.formulas(iterate), self.rulers
        if self.cells:
            radial = [model.axisymmetric and not axis for axis in layout.axes]
            axes: tuple[Axis, ...] = tuple(map(CellAxis, self.cells, periodic, radial))
        else:
            if rulers is None and model.graded:
                rulers = find_rulers(survey_sampler(model, formulas))
            axes = make_axes(model, rulers, intervals)
        sample = Sampler(model, formulas, axes)
        check_intervals(model, sample.tracer.axes)
        if model.data:
            check_data(sample, layout)
        threads = layout.limit_threads(min(self.threads, layout.size // _NODES_PER_THREAD))
        check_pieces(grid := lay_grid(sample, layout, threads))
        grid = spread_rates(grid)
        for point in model.probes:
            grid.body.just_inside(point, f"{model.probes_place}: the probe")
        return assemble(grid, Vectors(self.build, layout, threads))

    def raised(self, offsets: Mapping[str, float]) -> "Plan":
        """With the values or ambients of some pieces that much higher."""
        sums = {label: self.offsets.get(label, 0.0) + more for label, more in offsets.items()}
        return self._replace(offsets={**self.offsets, **sums}, vetted=True)

    def aside(self, intervals: tuple[int, ...]) -> "Plan":
        """A solve of the same problem that only serves this one."""
        *_, tol, max_iter = RECIPES["multigrid"]
        plan = self._replace(intervals=intervals, method="multigrid", tol=tol, max_iter=max_iter)
        return plan._replace(direct=True, vetted=True, course=self.course and self.course.aside())


def make_plan(build: Path, world: World, settings: Settings) -> Plan:
    """Refuses bad settings before any work is done, and loads the kernels. Collective."""
    settings.check()
    model, recipe = read_model(build), RECIPES[settings.method]
    if world.comm is not None:
        built = model.spec, [data.sha256 for data in model.data]
        same = world.comm.bcast(built) == built
        world.refuse(None if same else "the ranks built different specs: give them all one file")
    if settings.data:
        from .io.data.replace import replace_data

        model = replace_data(model, settings.data, world)
    model = with_parameters(mark_steps(model), settings.parameters)
    check_settings(model, settings)
    if settings.conductances and model.nonlinear:
        raise InputError("conductances: those of a nonlinear problem depend on u, so it has none")
    if settings.accuracy and not any(each.auto or each.spacing for each in model.gradings):
        model = model._replace(gradings=[each._replace(auto=True) for each in model.gradings])
    load_modules(build)
    course = None
    if model.time:
        model = model._replace(now=list_times(model.time, model.parameters)[0]["end"])
        course = plan_course(Formulas(build, model), model, settings, world)
        model = model._replace(now=course.start, lag=course.freshest[1])
    intervals, cells = settings.grid or model.grid, tuple[Array, ...]()
    if isinstance(intervals, str):
        edges = find_cells(survey_sampler(model, Formulas(build, model)))
        intervals, cells = tuple(map(len, edges)), () if settings.accuracy else edges
        if model.sheets:
            raise InputError("grid: a grid of cells takes no surfaces; give numbers of intervals")
        if settings.method == "mr":
            raise InputError("grid: mr cannot solve on a grid of cells; use another method")
    intervals = fit_grid(intervals, len(model.domain))
    threads, notes = choose_threads(world.comm, settings.threads)
    partition = partition_grid(model.count_nodes(intervals), world.size)
    if settings.output is not None:
        from .io.output import check_output

        check_output(world.comm, settings.output)
        graded = not all(map(are_equal, cells)) if cells else model.graded
        if settings.output.suffix.lower() == ".vti" and graded:
            raise InputError(
                f"cannot write {settings.output}: a .vti holds only a uniform grid, and this one "
                f"is graded; write {settings.output.with_suffix('.vtr')}, which ParaView reads too"
            )
    if course:
        course.check_room(world, math.prod(model.count_nodes(intervals)))
    notes = [*notes, *model.notes, *(data.origin.note for data in model.data if data.origin.note)]
    return Plan(
        build=build,
        world=world,
        model=model,
        intervals=intervals,
        method=settings.method,
        tol=float(settings.tol or recipe.tol),
        max_iter=recipe.max_iter if settings.max_iter is None else settings.max_iter,
        threads=int(threads),
        flux=settings.flux,
        notes=(*notes, *([] if settings.accuracy else _partition_notes(partition, world.size))),
        accuracy=settings.accuracy,
        cells=cells,
        conductances=settings.conductances,
        course=course,
        direct=bool(settings.accuracy) and settings.max_iter is None,
    )


def _partition_notes(partition: Partition, ranks: int) -> list[str]:
    notes, nodes = [], math.prod(cuts[-1] for cuts in partition.cuts)
    if partition.busy < ranks:
        notes.append(f"the grid has nodes for only {partition.busy} of {ranks} ranks")
    elif ranks > 1 and nodes < _FEW_NODES * ranks:
        notes.append(
            f"the grid is too small for {ranks} ranks: with under {_FEW_NODES:,} nodes each they "
            "mostly wait for messages, and fewer would probably be quicker"
        )
    if ranks > 1 and partition.aspect > 2:
        notes.append(
            f"no partition into {ranks} blocks keeps their sides' ratio within [1/2, 2]; "
            f"the best has {partition.aspect:.3g}"
        )
    return notes
