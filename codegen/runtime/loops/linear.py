"""The simplest loop: one network, solved once."""

import copy
from collections.abc import Mapping

from ..assemble.islands import level_islands
from ..assemble.totals import check_balance
from ..assemble.wellposed import check_load, locate_negative_q
from ..errors import InputError
from ..linear.conjugate_gradients import ConjugateGradients
from ..linear.equation import Answer, Start
from ..linear.monitor import Monitor
from ..linear.multigrid.choice import prepare_multigrid
from ..linear.multigrid.direct import is_tiny
from ..linear.solver import OutOfRange, prepare
from ..plan import Plan


class LinearLoop:
    steps, nonlinear, record = 1, False, None

    def __init__(self, plan: Plan) -> None:
        self.assembly = plan.assemble()
        network = self.assembly.network
        if network.survey.may_be_indefinite and not plan.vetted:
            _check_definite(plan.aside(plan.intervals))
        if network.survey.singular and not plan.vetted:
            check_balance(self.assembly.grid)
        self._direct = plan.direct and plan.method == "multigrid" and is_tiny(network)
        self._solver = prepare(network, plan.method, direct=self._direct)

    def start_from(self, u: Start | None) -> None:
        still = self.assembly.islands.still
        self._start = still if still is not None or self._direct else u

    def raised(self, offsets: Mapping[str, float]) -> "LinearLoop":
        """K stays, and so does the method that is set up for it."""
        other = copy.copy(self)
        sample = self.assembly.grid.sample
        other.assembly = self.assembly.with_sample(
            sample.with_formulas(sample.formulas.raised(offsets))
        )
        other._solver = self._solver._replace(network=other.assembly.network)
        other.start_from(None)
        return other

    def solve(self, tol: float, monitor: Monitor) -> Answer:
        try:
            answer = self._solver.solve(self.assembly.b, self._start, tol, monitor)
        except OutOfRange:
            check_load(self.assembly.grid, self.assembly.network)  # it can name a point
            raise
        if tied := self.assembly.islands.tied:
            level_islands(self.assembly.grid, self.assembly.network, tied, answer.parts)
        return answer


def _check_definite(plan: Plan) -> None:
    assembly = plan.assemble()
    network, monitor = assembly.network, Monitor(plan.world, plan.max_iter)
    if not ConjugateGradients(network, prepare_multigrid(network)).is_definite(network, monitor):
        raise InputError(
            f"{locate_negative_q(assembly.grid, network)}, so much that the operator is not "
            "positive definite"
        )
