"""`lean`: a greedy start, then a search in which every move is checked by exact max-min sharing.

Effort is counted in steps. A step is one max-min solve, or fifty moves that were ruled out without one.
"""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from online.algorithms.configurations import WINDOW
from online.algorithms.flow_control import FlowControl
from online.algorithms.lean import annealing, repair, start
from online.algorithms.lean.search import Search, new_search
from online.model import Event
from online.sharing.compiler import compiled_together
from online.sharing.table import NO_RULE

_begin, _anneal, _finish, _control_fewest, _raise_capped, _relieve = compiled_together(
    annealing.begin, annealing.anneal, annealing.finish, start.control_fewest, repair.raise_capped, repair.relieve
)

_LINK_STEPS = 12_000_000
"""A step takes time in the number of links, so the default effort is this divided by them: about a second."""
_LEAST_EFFORT, _MOST_EFFORT, _MOST_PER_FLOW = 20_000, 300_000, 3000
_STRETCH = 2000
"""Steps between two looks at the time limit, and at Ctrl-C."""
_SMALL = 150
"""With this many flows half the steps may raise rules. That pays among few flows, and only crowds a large search."""
_EVENTS_PER_EFFORT = 10_000
"""So many events earn the effort of one whole solve for their own instants, and twice that for the recomputation."""
_SETTLING = 10
"""Once links have moved flows, as many events as there are flows earn this many times their usual steps."""
_TRIAL_STEPS = 20
"""About what it costs, among few flows, to try a rule on another flow under a full budget."""
_FEW_SHORT, _UPHEAVAL = 8, 0.1
"""Under a full budget, an instant tries to satisfy everyone only if so few are short, or this share of flows moved."""


class Lean:
    link_events = True  # it reads no events, so none need be rewritten for it
    obeys_budgets = True

    def __init__(self) -> None:
        self._scratch: Search | None = None
        self._searches = self._events = self._shaken = self._saved = 0
        self._upheaval = 0.0
        self._rationed = False

    def solve(self, flows: FlowControl) -> None:
        self._searches = 0
        self._prepare(flows, 0.0)
        self._start_greedily()
        self._adopt_if_better(self._start_from_configurations)
        count, steps = len(self.flows.slots), self._whole_effort
        raising = int(steps * _SMALL**2 / (_SMALL**2 + count**2))
        self._search(steps - raising)
        self._search(raising, raising=True)
        if self._over_budget():
            trimmed = self._ration(steps // 2), self.flows.table.flows["rule"].copy()
            self.flows.release_all()
            if self._ration(steps // 2) >= trimmed[0]:
                self.flows.set_rules(trimmed[1])
                self._rationed = not self.flows.share()

    def update(self, flows: FlowControl, events: Sequence[Event]) -> tuple[str, ...]:
        """Control flows only while someone is short, then drop the nearby rules that are no longer worth having."""
        instant = flows.live.instant
        count = len(instant.joined) + len(instant.risen) + instant.leaves + instant.decreases + instant.capacities
        live = len(flows.live.slots)
        self._events += count
        self._shaken = 0 if self._rationed else live if instant.moved else max(self._shaken - count, 0)
        self._upheaval = 1.0 if self._shaken else min(count / max(live, 1), 1.0)
        self._prepare(flows, flows.settings.change_cost)
        steps = min(self._earned(count), self._whole_effort)
        if not self._rationed or self._upheaval > _UPHEAVAL or len(self.flows.short()) <= _FEW_SHORT:
            repaired = self.repair()
            controlled = self.flows.controlled
            if self._shaken and not instant.moved:
                self._settle(steps)
            else:
                self._search(steps, nearby=True)
            if not self._over_budget():
                return ("repair",) * repaired + ("release",) * (self.flows.controlled < controlled) or ("keep",)
            self._return_to_standing()
        self._ration(steps)
        return ("ration",)

    def recompute(self, flows: FlowControl) -> None:
        """From the rules that stand. The result never controls more flows than they do, once repaired."""
        self._prepare(flows, flows.settings.change_cost)
        self.repair()
        self._adopt_if_better(self._start_from_configurations)
        self._search(steps := min(2 * self._earned(self._events or len(self.flows.slots)), self._whole_effort))
        self._events = 0
        if self._over_budget():
            self._return_to_standing()
            self._ration(steps)

    def repair(self) -> bool:
        """Control flows until nobody is short. Return whether anybody was."""
        table = self.flows.table
        if capped := bool(table.totals["capped"].item()):
            _raise_capped(table, np.flatnonzero(table.flows["placed"]).astype(np.uint32))
        return _relieve(table, self._space.candidates) or capped

    def memory(self) -> dict[str, Any]:
        return {
            "searches": self._searches,
            "events": self._events,
            "upheaval": self._upheaval,
            "rationed": self._rationed,
            "shaken": self._shaken,
            "saved": self._saved,
        }

    def recall(self, memory: dict[str, Any]) -> None:
        self._searches, self._events, self._upheaval = memory["searches"], memory["events"], memory["upheaval"]
        self._rationed = memory.get("rationed", False)
        self._shaken, self._saved = memory.get("shaken", 0), memory.get("saved", 0)

    def _settle(self, steps: int) -> None:
        """A link event frees rules far from the flows that it moves. So save up steps for searches of all flows."""
        self._saved += _SETTLING * steps
        if 4 * self._saved > len(self.flows.slots):  # listing the flows is then a small part of the search
            self._search(min(self._saved, self._whole_effort))
            self._saved = 0
        else:
            self._search(steps, nearby=True)

    def _over_budget(self) -> bool:
        self._rationed = self.flows.budgeted and not self.flows.within_budgets()
        return self._rationed

    def _return_to_standing(self) -> None:
        """Control, at their grants, just the flows whose rules the switches hold."""
        flows = self.flows.table.flows
        self.flows.set_rules(np.where(flows["sent"] == NO_RULE, NO_RULE, flows["grant"]))

    def _ration(self, steps: int) -> float:
        """Spend the budgets where they do most good, and return the demand left unmet."""
        from online.algorithms.lean.rationing import Rationing  # most runs need not compile it

        rationing = Rationing(self.flows)
        rationing.fit()
        rationing.swap(
            -(-steps // (_TRIAL_STEPS + len(self.flows.slots) // 100)), 2 * self._change_cost, self._next_seed()
        )
        self._rationed = not self.flows.share()
        return rationing.unmet()

    def _next_seed(self) -> int:
        self._searches += 1
        return (self.control.seed * 1_000_003 + self._searches) % 2**63

    def _start_greedily(self) -> None:
        self.flows.release_all()
        self.repair()
        self._search(0)

    def _start_from_configurations(self) -> None:
        self.flows.release_all()
        table, sizes = self.flows.table, self.flows.table.links["size"]
        links = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)].astype(np.uint32)
        _control_fewest(table, links, np.zeros(sizes.max() + 1), np.zeros(sizes.max(), WINDOW))
        self.repair()
        self._search(0)

    def _adopt_if_better(self, alternative: Callable[[], None]) -> None:
        if not (controlled := self.flows.controlled):
            return
        standing, cost = self.flows.table.flows["rule"].copy(), self._cost()
        alternative()
        if self.flows.controlled >= controlled or self._cost() >= cost:
            self.flows.set_rules(standing)

    def _cost(self) -> float:
        flows = self.flows.table.flows
        return self.flows.controlled + self._change_cost * int(np.count_nonzero(flows["rule"] != flows["sent"]))

    def _search(self, steps: int, nearby: bool = False, raising: bool = False) -> None:
        if not self.flows.controlled:
            return
        table, space = self.flows.table, self._space
        _begin(table, space, nearby, self._change_cost, self._caution, self._next_seed())
        try:
            for spent in range(0, steps, _STRETCH):
                if time.monotonic() > self._deadline:
                    break
                _anneal(table, space, min(spent + _STRETCH, steps), steps, raising)
        finally:
            _finish(table, space, raising)

    def _prepare(self, flows: FlowControl, change_cost: float) -> None:
        """Where an instant moves most demands, as in a matrix series, leeway will not outlast the next one.

        So the price of fragility falls to nothing with the share of flows that moved, and that of a change to a third.
        """
        self.flows, self.control = flows.live, flows.settings
        self._change_cost = change_cost * (1 - self._upheaval * 2 / 3)
        self._caution = change_cost * (1 - self._upheaval)
        self._deadline = math.inf if self.control.time_limit is None else time.monotonic() + self.control.time_limit

    def _earned(self, events: int) -> int:
        return -(-self._effort * events // _EVENTS_PER_EFFORT)

    @property
    def _effort(self) -> int:
        if self.control.effort is not None:
            return self.control.effort
        return min(max(_LINK_STEPS // max(len(self.flows.table.links), 1), _LEAST_EFFORT), _MOST_EFFORT)

    @property
    def _whole_effort(self) -> int:
        given = self.control.effort is not None
        return self._effort if given else min(self._effort, _MOST_PER_FLOW * len(self.flows.slots))

    @property
    def _space(self) -> Search:
        if self._scratch is None or len(self._scratch.candidates) < len(self.flows.table.flows):
            self._scratch = new_search(self.flows.table)
        return self._scratch
