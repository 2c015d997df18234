"""The steps that `lean` is made of, as calls of their kernels."""

import math
import time
from collections.abc import Callable

import numpy as np

from online.algorithms.configurations import WINDOW
from online.algorithms.flow_control import FlowControl
from online.algorithms.lean import annealing, repair, start
from online.algorithms.lean.search import new_search
from online.sharing.compiler import compiled_together
from online.sharing.table import NO_RULE

_begin, _anneal, _finish, _control_fewest, _raise_capped, _relieve = compiled_together(
    annealing.begin, annealing.anneal, annealing.finish, start.control_fewest, repair.raise_capped, repair.relieve
)

_STRETCH = 2000
"""Steps between two looks at the time limit, and at Ctrl-C."""
_TRIAL_STEPS, _FLOWS_PER_STEP = 20, 100
"""To try a rule on another flow under a full budget costs about so many steps, and one more for so many flows."""


class Optimiser:
    """It lowers: controlled flows + `change_cost` × rule changes + `caution` × fragility."""

    def __init__(self, flows: FlowControl) -> None:
        self.flows, self.settings = flows.live, flows.settings
        self.searches = 0
        self.change_cost = self.caution = 0.0
        self._space, self._capped = new_search(self.flows.table), self.flows.table.totals["capped"]
        self._deadline = math.inf

    def begin(self, change_cost: float, caution: float) -> None:
        """Set the prices, and start the time limit."""
        self.change_cost, self.caution = change_cost, caution
        if self.settings.time_limit is not None:
            self._deadline = time.monotonic() + self.settings.time_limit
        if len(self._space.candidates) < len(self.flows.table.flows):
            self._space = new_search(self.flows.table)

    def repair(self, many: bool = False) -> bool:
        """Control flows until nobody is short. Return whether anybody was."""
        table = self.flows.table
        if capped := bool(self._capped.item()):
            _raise_capped(table, np.array(self.flows.instant.risen, np.uint32))
            if self._capped.item():
                _raise_capped(table, self.flows.routed())
        return _relieve(table, self._space.candidates, many) or capped

    def search(
        self, steps: int, scope: int = annealing.ALL, stride: int = 1, heat: float = 1.0, raising: bool = False
    ) -> None:
        """Among every `stride`th flow of the `scope`. Less `heat` lets fewer moves through that cost more."""
        if not self.flows.controlled:
            return
        table, space = self.flows.table, self._space
        _begin(table, space, scope, stride, self.change_cost, self.caution, self._next_seed())
        try:
            for spent in range(0, steps, _STRETCH):
                if time.monotonic() > self._deadline:
                    break
                _anneal(table, space, min(spent + _STRETCH, steps), steps, heat, raising)
        finally:
            _finish(table, space, raising)

    def start_greedily(self) -> None:
        self.flows.release_all()
        self.repair()
        self.search(0)

    def start_from_configurations(self) -> None:
        self.flows.release_all()
        table, sizes = self.flows.table, self.flows.table.links["size"]
        links = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)].astype(np.uint32)
        _control_fewest(table, links, np.zeros(sizes.max() + 1), np.zeros(sizes.max(), WINDOW))
        self.repair()
        self.search(0)

    def adopt_if_better(self, alternative: Callable[[], None]) -> None:
        if not (controlled := self.flows.controlled):
            return
        standing, cost = self.flows.table.flows["rule"].copy(), self._cost()
        alternative()
        if self.flows.controlled >= controlled or self._cost() >= cost:
            self.flows.set_rules(standing)

    def ration(self, steps: int) -> float:
        """Spend the budgets where they do most good, and return the demand left unmet."""
        from online.algorithms.lean.rationing import Rationing  # most runs need not compile it

        rationing, trials = (
            Rationing(self.flows),
            -(-steps // (_TRIAL_STEPS + len(self.flows.slots) // _FLOWS_PER_STEP)),
        )
        rationing.fit()
        rationing.swap(trials, 2 * self.change_cost, self._next_seed(), self._deadline)
        return rationing.unmet()

    def ration_afresh(self, steps: int) -> None:
        """Small budgets are best filled from nothing, and large ones by trimming the present rules. Try both."""
        unmet, trimmed = self.ration(steps // 2), self.flows.table.flows["rule"].copy()
        self.flows.release_all()
        if self.ration(steps // 2) >= unmet:
            self.flows.set_rules(trimmed)

    def return_to_standing(self) -> None:
        """Control, at their grants, just the flows whose rules the switches hold."""
        flows = self.flows.table.flows
        self.flows.set_rules(np.where(flows["sent"] == NO_RULE, NO_RULE, flows["grant"]))

    def _cost(self) -> float:
        flows = self.flows.table.flows
        return self.flows.controlled + self.change_cost * int(np.count_nonzero(flows["rule"] != flows["sent"]))

    def _next_seed(self) -> int:
        self.searches += 1
        return (self.settings.seed * 1_000_003 + self.searches) % 2**63
