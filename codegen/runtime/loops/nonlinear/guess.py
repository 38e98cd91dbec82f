"""The first iterate: the spec's own or a uniform u, improved on a coarser grid or an easier k."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import chain, product

import numpy as np

from ...assemble.assembly import Assembly
from ...assemble.sides import ROUNDING
from ...errors import InputError
from ...formulas.iterate import Iterate, uniform_iterate
from ...grid.axis import along_each, points_at
from ...grid.regrid import regrid
from ...linear.equation import CONVERGED, Answer, Start, write_start
from ...linear.monitor import Monitor
from ...parallel.layout import Array
from ...parallel.world import World
from ...plan import Plan
from ...sets import distinct
from .iterate import make_iterate
from .iteration import NonlinearIteration

# Uniform values at which to try the formulas, in any common units.
_TRIALS = (1.0, 300.0, 0.0, 3000.0, 1e-3, -1.0, 1e5, -300.0)
_COARSENING, _FEWEST, _MOST = 8, 32, 128  # intervals of the coarser grid
_SAVING = 16  # the least ratio of the grids' cells at which the coarser solve pays
_TOLERANCE, _ITERATIONS = 1e-6, 2000  # of that solve
_LEVELS = 4.0 ** np.arange(-10, 16)  # from 1e-6 to 1e9, which covers common units
_BISECTIONS = 5  # between two of them, which leaves u within a tenth
_ROWS = 24  # of a table, at most, among the uniform values that are tried
_FLOORS = 4.0 ** -np.arange(14)  # of the largest k: from a linear problem to all but the true one
# Of the largest k. Where k ends at 0, as an aquifer does at a divide, the grid's error may take it
# this far below.
_FRINGE = 0.01


class NonlinearLoop(NonlinearIteration):
    """The iteration of a plan, which can find its own first guess."""

    nonlinear, record = True, None

    def __init__(self, plan: Plan) -> None:
        super().__init__(assemble_anywhere(plan), plan.method)
        self._plan, self._may_floor = plan, "k_floor" in plan.model.arguments["sample"]
        self._first: Array | float = 0.0  # the first guess, if a floor may be tried from it
        self._refusal: InputError | None = None  # if the formulas hold at no guess

    def start_from(self, u: Start | None) -> None:
        """Move to the first guess at which the formulas hold."""
        errors: list[InputError] = []
        layout = self.assembly.grid.layout
        given = []
        if u is not None:
            given = [layout.empty()[layout.owned]]
            write_start(u, *given)
        for guess in chain(given, _guesses(self._plan, self)):
            if self._may_floor and not errors:
                self._first = guess
            try:
                self.move_to(guess)
                return
            except InputError as error:
                errors.append(error)
        advice = "with the first guess of u. Give a better one as 'initial'"
        self._refusal = InputError(f"{errors[0]}, {advice}")

    def raised(self, offsets: Mapping[str, float]) -> "NonlinearLoop":
        other = NonlinearLoop(self._plan.raised(offsets))
        other.start_from(self.iterate.values[self.assembly.grid.layout.owned])
        return other

    def solve(self, tol: float, monitor: Monitor) -> Answer:
        answer = self._try_twice(tol, monitor)
        try:
            if any(self.floor) and answer.stop in CONVERGED:
                bare = self.iterate._replace(floor=(0.0, 0.0))
                self.assembly.around(bare, nearby=True, thorough=False)
        except InputError as error:
            note = f"{error}, if only slightly, and is taken as zero there"
            return answer._replace(notes=(*answer.notes, note))
        return answer

    def _try_twice(self, tol: float, monitor: Monitor) -> Answer:
        """A failure may be the first guess's fault, so there is a second try. It may fail too."""
        first = self._refusal or super().solve(tol, monitor)
        if self._may_floor and (isinstance(first, InputError) or first.stop == "divergence"):
            assembly = self.assembly
            with suppress(InputError):
                if (second := self._lower_floor(tol, monitor)).stop != "divergence":
                    return second
            self.assembly = assembly
        if isinstance(first, InputError):
            raise first
        return first

    def _lower_floor(self, tol: float, monitor: Monitor) -> Answer:
        """Continuation: max(k, floor) holds at any u, and each solution leads to the next."""
        u = self._first
        for floor in self._largest_k(u) * _FLOORS:
            self.floor = -math.inf, floor
            self.move_to(u)
            if (answer := super().solve(_TOLERANCE, monitor)).stop not in CONVERGED:
                return answer
            u = np.sum(answer.parts, axis=0)[self._layout.owned]
        largest = self._largest_k(u)
        self.floor = -_FRINGE * largest, ROUNDING * largest
        self.move_to(u)
        return super().solve(tol, monitor)

    def _largest_k(self, u: Array | float) -> float:
        """In size, in the body, and with no floor."""
        grid, owned = self.assembly.grid, self._layout.owned
        tracer = grid.sample.around(make_iterate(self.assembly, u)).tracer
        k = np.abs([tracer.on_mesh(field.number, grid.points(owned)) for field in grid.model.k])
        counted = np.isfinite(k) & grid.body.active[owned]
        return self._layout.world.max(k.max(where=counted, initial=0)) or 1.0


def assemble_anywhere(plan: Plan) -> Assembly:
    """Linearised around any uniform u at which the formulas hold, if need be with a floor."""
    model, errors = plan.model, []
    pieces = sorted(model.pieces, key=lambda piece: piece.surface not in model.walls)
    fields = [model.initial, *(piece.value for piece in pieces if piece.kind == "dirichlet")]
    formulas = plan.formulas()
    centre = [points_at(sum(ends) / 2).table for ends in model.domain]
    given = [formulas.on_grid(field.number, centre).item() for field in fields if field]
    levels = dict.fromkeys(filter(math.isfinite, (*given, *_TRIALS)))
    for floor, level in product([(0.0, 0.0), (-math.inf, 1.0)], levels):
        try:
            return plan.assemble(uniform_iterate(level, len(centre))._replace(floor=floor))
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _guesses(plan: Plan, iteration: NonlinearIteration) -> Iterator[Array | float]:
    grid, model = iteration.assembly.grid, plan.model
    points = grid.points(grid.layout.owned)
    if coarse := _solve_coarsely(plan):
        axes = zip(coarse.nodes, coarse.window, strict=True)
        iteration.floor = coarse.floor
        whole = coarse.values[*(slice(-w.start, len(nodes) - w.start) for nodes, w in axes)]
        yield regrid(whole, coarse.nodes, points).clip(*coarse.bounds)
    if model.initial:
        tables = [points_at(each).table for each in points]
        yield grid.sample.formulas.on_grid(model.initial.number, tables)
        return
    if len(values := _given_values(iteration.assembly)):
        yield from (float(values.mean()), float(values.max()), float(values.min()))
    else:
        yield _balanced_level(iteration)
    yield from _TRIALS


def _given_values(assembly: Assembly) -> Array:
    """u at the fixed nodes of each side, and at the terminals of the Dirichlet walls."""
    grid, (nodes, values) = assembly.grid, assembly.network.fixed
    index, mine = grid.layout.index(nodes), grid.layout.owns_flat(nodes)
    found = [values[mine & (index[normal] == layer)] for normal, layer in grid.side_layers()]
    bare = np.array([bool(each and each.kind == "dirichlet") for each in grid.model.conditions])
    walls = grid.body.terminals[grid.layout.owns_flat(grid.body.terminals.node)]
    walls = walls[bare[walls.owner] & (walls.conductance > 0) & ~walls.idle]
    found.append(walls.load / walls.conductance)
    return np.concatenate(grid.layout.world.gather(np.concatenate(found)))


def _solve_coarsely(plan: Plan) -> Iterate | None:
    """The slow early steps then cost little."""
    fewest, most = (along_each(count, len(plan.intervals)) for count in (_FEWEST, _MOST))
    coarse = tuple(min(max(n // _COARSENING, min(n, fewest)), most) for n in plan.intervals)
    pays = _SAVING * math.prod(coarse) <= math.prod(plan.intervals)
    return solve_alone(plan, coarse) if pays and not plan.cells else None


def solve_alone(plan: Plan, intervals: tuple[int, ...]) -> Iterate | None:
    """Roughly, on a small grid. Every rank does so for itself."""
    plan = plan._replace(world=World(None), threads=1).aside(intervals)
    with suppress(InputError):
        iteration = NonlinearLoop(plan)
        iteration.start_from(None)
        monitor = Monitor(plan.world, _ITERATIONS)
        if iteration.solve(_TOLERANCE, monitor).stop in CONVERGED:
            return iteration.iterate
    return None


def _balanced_level(iteration: NonlinearIteration) -> float:
    """The uniform u at which the whole body loses what it gains, and would lose more if warmer."""
    grid = iteration.assembly.grid

    def gains(level: float) -> bool | None:
        try:
            assembly, _ = iteration.linearised(level)
        except InputError:
            return None
        loss = assembly.network.survey.grounding * level
        return bool(grid.layout.total(assembly.free_load()) > loss)  # `is` fails on NumPy's own

    # The search runs over ..., −4, −1, ..., 0, ..., 1, 4, 16, ..., and some rows of each table,
    # whose peak it could otherwise step across.
    levels = np.r_[-_LEVELS, 0, _LEVELS]
    for number, data in enumerate(grid.model.data):
        if data.kind == "table":
            rows = grid.sample.formulas.values(number)[:, 0]
            levels = np.r_[levels, rows[:: len(rows) // _ROWS + 1]]
    levels = distinct(levels)
    tried = np.searchsorted(levels, [1, 4**4, 4**-4, 4**6]).tolist()
    known = next((n for n in tried if gains(levels[n]) is not None), tried[0])
    upward = bool(gains(levels[known]))
    for n in range(known, len(levels) - 1) if upward else range(known, 0, -1):
        near, far = levels[n], levels[n + (1 if upward else -1)]
        if gains(far) is not upward:
            for _ in range(_BISECTIONS):
                middle = (near + far) / 2
                near, far = (middle, far) if gains(middle) is upward else (near, middle)
            return float(near)
    return 1.0
