"""One solve, from settings to a summary: set up, iterate, measure, write."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .discrete.assembly import assemble_system, partition_model
from .discrete.system import Residual, System
from .discrete.wellposed import check_balance
from .host.binaries import load_module
from .host.machine import choose_threads
from .methods.conjugate_gradients import ConjugateGradients
from .methods.contract import CONVERGED, Outcome
from .methods.monitor import Monitor
from .methods.multigrid.preconditioner import Multigrid
from .methods.recipes import RECIPES
from .model import read_model
from .options import Settings, resolve_parameters
from .parallel.block import Block
from .parallel.exchange import Exchange
from .parallel.layout import Array
from .parallel.world import World
from .results import measures
from .results.outflow import outflows


class Solution(NamedTuple):
    """`x` and `y` are the whole axes, and `block` is this rank's part of u."""

    x: Array
    y: Array
    block: Block
    summary: dict[str, Any]
    spec: str

    @property
    def meta(self) -> dict[str, Any]:
        return {**self.summary, "spec": self.spec}


class Run:
    """Making one does the set-up, and `solve` does the rest. Both are collective."""

    def __init__(self, build: Path, world: World, settings: Settings) -> None:
        settings.check()
        self._world, self._settings, self._build = world, settings, build
        self._model = model = read_model(build)
        self._recipe = recipe = RECIPES[settings.method]
        self._parameters = resolve_parameters(model.parameters, settings.parameters)
        self._intervals = model.grid if settings.grid is None else settings.grid
        self._tol = settings.tol or recipe.tol
        self._threads, self._notes = choose_threads(world.comm, settings.threads)
        self._partition = partition_model(model, self._intervals, world.size)
        self._note_partition()
        if settings.output is not None:
            from .results.output import check_output

            check_output(world.comm, settings.output)
        # Loading the kernels is start-up, like an import. The clock starts with all ranks there.
        for module in ("kernels", "formulas", "vectors", "cycle_single", "cycle_double"):
            load_module(build, module)
        world.sum(0)

        began = time.perf_counter()
        self._system = system = self._assemble(settings.method)
        if system.survey.negative_q:
            self._check_definite(system.survey.negative_q)
        self._method = recipe.prepare(system)
        self._start = system.first_residual()
        self._b_norm = self._start.norm
        if system.survey.singular:
            check_balance(system.grid)
            mean = "the mean of u" if model.exact else "zero mean"
            self._notes.append(
                "the problem is singular, so its solution is fixed only up to a constant; "
                f"this is the one with {mean}"
            )
        if settings.start is not None:
            self._resume(settings.start)
        self._began = time.perf_counter()
        self._setup_seconds = self._began - began

    def solve(
        self,
        progress: Callable[[int, str, float], None] | None = None,
        interrupted: Callable[[], bool] = lambda: False,
    ) -> Solution:
        settings, system = self._settings, self._system

        def save() -> None:
            residual = system.residual(system.w, np.zeros(system.layout.shape))
            self.write(self._conclude(Outcome("checkpoint", residual), monitor.iterations))

        max_iter = self._recipe.max_iter if settings.max_iter is None else settings.max_iter
        checkpoint = None if settings.checkpoint is None else (settings.checkpoint, save)
        monitor = Monitor(self._world, max_iter, progress, checkpoint, interrupted)
        if self._b_norm == 0:
            outcome = Outcome("tolerance", Residual(0.0, 0.0, 0.0))
        else:
            outcome = self._method.solve(self._start, self._b_norm, self._tol, monitor)
        return self._conclude(outcome, monitor.iterations)

    def write(self, solution: Solution) -> None:
        if self._settings.output is not None:
            from .results.output import write_result

            x, y, block = solution[:3]
            write_result(self._world.comm, self._settings.output, x, y, block, solution.meta)

    def _assemble(self, method: str) -> System:
        return assemble_system(
            self._build,
            self._model,
            self._world,
            self._intervals,
            self._parameters,
            threads=self._threads,
            ghost=RECIPES[method].ghost,
            bytes_per_node=RECIPES[method].bytes_per_node,
        )

    def _check_definite(self, complaint: str) -> None:
        system = self._assemble("multigrid")
        monitor = Monitor(self._world, RECIPES["multigrid"].max_iter)
        ConjugateGradients(system, Multigrid(system)).check_definite(complaint, monitor)

    def _resume(self, path: Path) -> None:
        from .results.restart import read_start

        system = self._system
        x, y = system.grid.axes
        values, _ = read_start(self._world.comm, path, x.nodes, y.nodes, *system.layout.ranges)
        if self._b_norm:
            system.w[system.layout.owned] = values
            self._start = system.residual(system.w, system.r)

    def _note_partition(self) -> None:
        partition, ranks = self._partition, self._world.size
        if partition.busy < ranks:
            self._notes.append(f"the grid has nodes for only {partition.busy} of {ranks} ranks")
        if ranks > 1 and partition.aspect > 2:
            self._notes.append(
                f"no partition into {ranks} blocks keeps their sides' ratio within [1/2, 2]; "
                f"the best has {partition.aspect:.3g}"
            )

    def _conclude(self, outcome: Outcome, iterations: int) -> Solution:
        seconds = time.perf_counter() - self._began
        system, model, world = self._system, self._model, self._world
        grid, w = system.grid, system.w
        Exchange(system.layout, system.layout, np.float64, depth=1)(w, w)
        block = measures.solution_block(grid, w)
        if system.survey.singular:
            w -= measures.mean_offset(grid, block)
        probes = zip(model.probes, measures.probe_values(grid, block), strict=True)
        summary = {
            "name": model.name,
            "coordinates": "axisymmetric" if model.axisymmetric else "cartesian",
            "parameters": self._parameters,
            "grid": [int(n) for n in self._intervals],
            "unknowns": grid.unknowns,
            "method": self._settings.method,
            "tol": float(self._tol),
            "ranks": world.size,
            "process_grid": list(self._partition.shape),
            "threads": int(self._threads),
            "iterations": iterations,
            "converged": outcome.stop in CONVERGED,
            "stop": outcome.stop,
            "residual": outcome.residual.norm / (self._b_norm or math.inf),
            "seconds": {"setup": world.max(self._setup_seconds), "solve": world.max(seconds)},
            "error": measures.error_norms(grid, block),
            "probes": [{"at": at, "u": u} for at, u in probes],
            "outflow": outflows(grid, w),
            "notes": [*self._notes, *outcome.notes],
        }
        return Solution(grid.axes[0].nodes, grid.axes[1].nodes, block, summary, model.spec)
