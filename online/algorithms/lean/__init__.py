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


class Lean:
    link_events = True  # it reads no events, so none need be rewritten for it

    def __init__(self) -> None:
        self._scratch: Search | None = None
        self._searches = self._events = 0
        self._upheaval = 0.0

    def solve(self, flows: FlowControl) -> None:
        self._searches = 0
        self._prepare(flows, 0.0)
        self._start_greedily()
        self._adopt_if_better(self._start_from_configurations)
        count, steps = len(self.flows.slots), self._whole_effort
        raising = int(steps * _SMALL**2 / (_SMALL**2 + count**2))
        self._search(steps - raising)
        self._search(raising, raising=True)

    def update(self, flows: FlowControl, events: Sequence[Event]) -> tuple[str, ...]:
        """Control flows only while someone is short, then drop the nearby rules that are no longer worth having."""
        instant = flows.live.instant
        count = len(instant.joined) + len(instant.risen) + instant.leaves + instant.decreases + instant.capacities
        self._events += count
        self._upheaval = min(count / max(len(flows.live.slots), 1), 1.0)
        self._prepare(flows, flows.settings.change_cost)
        repaired = self.repair()
        controlled = self.flows.controlled
        self._search(min(self._earned(count), self._whole_effort), nearby=True)
        return ("repair",) * repaired + ("release",) * (self.flows.controlled < controlled) or ("keep",)

    def recompute(self, flows: FlowControl) -> None:
        """From the rules that stand. The result never controls more flows than they do, once repaired."""
        self._prepare(flows, flows.settings.change_cost)
        self.repair()
        self._adopt_if_better(self._start_from_configurations)
        self._search(min(2 * self._earned(self._events or len(self.flows.slots)), self._whole_effort))
        self._events = 0

    def repair(self) -> bool:
        """Control flows until nobody is short. Return whether anybody was."""
        table = self.flows.table
        if capped := bool(table.totals["capped"].item()):
            _raise_capped(table, np.flatnonzero(table.flows["placed"]).astype(np.uint32))
        return _relieve(table, self._space.candidates) or capped

    def memory(self) -> dict[str, Any]:
        return {"searches": self._searches, "events": self._events, "upheaval": self._upheaval}

    def recall(self, memory: dict[str, Any]) -> None:
        self._searches, self._events, self._upheaval = memory["searches"], memory["events"], memory["upheaval"]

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
        self._searches += 1
        table, space = self.flows.table, self._space
        seed = (self.control.seed * 1_000_003 + self._searches) % 2**63
        _begin(table, space, nearby, self._change_cost, self._caution, seed)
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
