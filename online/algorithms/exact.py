"""The fewest controlled flows, proven: the paper's MILP (section III.A) on HiGHS, with the constraint that it lacks."""

import math
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np

from online.algorithms.flow_control import FlowControl
from online.algorithms.lean import Lean
from online.algorithms.milp import Milp

_SHRINK = (0.0, 1e-8, 1e-6, 1e-4)
"""Tried in turn on the solver's raises, whose last digits are noise."""


class Exact:
    """`lean` gives the warm start. The solver's answer replaces it only if, rechecked and repaired, it is better."""

    def __init__(self) -> None:
        self._lean = Lean()

    def solve(self, flows: FlowControl) -> None:
        self._view, self.flows, self.control = flows, flows.live, flows.settings
        began, limit = time.monotonic(), self.control.time_limit
        self._lean.solve(flows)
        self.lower_bound = min(self.flows.controlled, 1)  # lean controls nothing just when TCP satisfies everyone
        if self.flows.controlled > 1:
            self._prove(math.inf if limit is None else began + limit)

    def _prove(self, deadline: float) -> None:
        milp = Milp(self.flows)
        solver = milp.solver(max(deadline - time.monotonic(), 0.0), self.control.seed)
        _run_interruptibly(solver)
        bound = solver.getInfo().mip_dual_bound
        if solver.getInfo().primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
            self._adopt_if_better(milp.rules(solver.getSolution().col_value))
        if math.isfinite(bound):
            self.lower_bound = max(1, min(math.ceil(bound - 1e-6), self.flows.controlled))

    def _adopt_if_better(self, rules: Sequence[float | None]) -> None:
        slots, table = self.flows.routed().tolist(), self.flows.table
        wanted, grants = sum(rule is not None for rule in rules), table.flows["grant"][slots].tolist()
        for shrink in _SHRINK:
            if wanted >= (before := self.flows.controlled):
                return
            standing = table.flows["rule"][slots].tolist()
            for slot, grant, rule in zip(slots, grants, rules, strict=True):
                self.flows.set_rule(slot, None if rule is None else grant + max(rule - grant, 0.0) * (1 - shrink))
            if np.all(table.links["free"] >= -1e-12 * table.links["capacity"]):
                self._lean.repair(self._view)
                if self.flows.controlled < before:
                    continue
            for slot, rule in zip(slots, standing, strict=True):
                self.flows.set_rule(slot, rule)


def _run_interruptibly(solver: highspy.Highs) -> None:
    """HiGHS would not notice Ctrl-C, so it works in a thread while this one waits."""
    solver.HandleUserInterrupt = True
    with ThreadPoolExecutor(1) as pool:
        try:
            pool.submit(solver.run).result()
        except BaseException:
            solver.cancelSolve()  # type: ignore[no-untyped-call, unused-ignore]
            raise
