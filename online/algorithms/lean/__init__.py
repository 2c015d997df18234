"""`lean`: a greedy start, then a search in which every move is checked by exact max-min sharing.

This module decides when to search, where and for how long. Effort is counted in steps. A step is one max-min solve,
or fifty moves that were ruled out without one.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from online.algorithms.flow_control import FlowControl
from online.algorithms.lean.annealing import NEARBY, UNSENT
from online.algorithms.lean.optimiser import Optimiser
from online.model import Event

_LINK_STEPS = 12_000_000
"""A step takes time in the number of links, so the default effort is this divided by them: about a second."""
_LEAST_EFFORT, _MOST_EFFORT, _MOST_PER_FLOW = 20_000, 300_000, 3000
_SMALL = 150
"""With this many flows half the steps may raise rules. That pays among few flows, and only crowds a large search."""
_EVENTS_PER_EFFORT = 10_000
"""So many events earn the effort of one whole solve for their own instants, and twice that for the recomputation."""
_SETTLING = 10
"""Once links have moved flows, as many events as there are flows earn this many times their usual steps."""
_MANY, _SHARING, _SAMPLE = 1000, 20, 250
"""Among more than _MANY flows, _SHARING events share one search, and each adds _SAMPLE flows to its candidates."""
_THRIFT, _SHARED_HEAT, _SHARED_CAUTION, _SHARED_COST = 4, 0.6, 0.85, 0.4
"""Such a search has one in _THRIFT of the events' steps. Coming later, it is in less danger of being undone, and so
pays only these parts of the prices of fragility and of a change."""
_REVIEW_STEPS, _REVIEW_CAUTION, _MOST_REVIEWED = 7, 0.5, 20_000
"""For a second look at the rules of a repair. Until they are sent, it costs no change to choose others.
Among still more flows than _MOST_REVIEWED, the sample leaves so many rules alone that this is not needed."""
_FEW_SHORT, _UPHEAVAL = 8, 0.1
"""Under a full budget, an instant tries to satisfy everyone only if so few are short, or this share of flows moved."""


@dataclass(slots=True)
class Memory:
    searches: int = 0
    events: int = 0  # since the last recomputation
    upheaval: float = 0.0  # the share of flows that the last instant changed
    rationed: bool = False  # whether a budget leaves someone short
    shaken: int = 0  # events to go until the last link event is forgotten
    saved: int = 0  # steps, for a search of all flows after a link event
    unsearched: int = 0  # events that wait for a shared search


class Lean:
    link_events = True  # it reads no events, so none need be rewritten for it
    obeys_budgets = True

    def __init__(self) -> None:
        self._memory = Memory()
        self._optimiser: Optimiser | None = None

    def solve(self, flows: FlowControl) -> None:
        optimiser = self._begin(flows, 0.0)
        optimiser.searches = 0
        optimiser.start_greedily()
        optimiser.adopt_if_better(optimiser.start_from_configurations)
        count, steps = len(flows.live.slots), self._whole_effort(flows)
        raising = int(steps * _SMALL**2 / (_SMALL**2 + count**2))
        optimiser.search(steps - raising)
        optimiser.search(raising, raising=True)
        if not flows.live.within_budgets():
            optimiser.ration_afresh(steps)
        self._memory.rationed = flows.live.budgeted and not flows.live.share()

    def update(self, flows: FlowControl, events: Sequence[Event]) -> tuple[str, ...]:
        """Control flows only while someone is short, then drop the rules that are no longer worth having."""
        live, memory, instant = flows.live, self._memory, flows.live.instant
        count = len(instant.joined) + len(instant.risen) + instant.leaves + instant.decreases + instant.capacities
        memory.events += count
        if memory.rationed:
            memory.shaken = 0
        elif instant.moved:
            memory.shaken = len(live.slots)
        elif memory.shaken:
            memory.shaken = max(memory.shaken - count, 0)
        memory.upheaval = 1.0 if memory.shaken or count >= len(live.slots) > 0 else count / (len(live.slots) or 1)
        optimiser = self._begin(flows, flows.settings.change_cost)
        if not memory.rationed or memory.upheaval > _UPHEAVAL or len(live.short()) <= _FEW_SHORT:
            repaired = optimiser.repair(many := len(live.slots) > _MANY)
            controlled = live.controlled
            if memory.shaken and not instant.moved:
                self._settle(flows, optimiser, count)
            elif many:
                self._search_among_many(flows, optimiser, count, repaired)
            else:
                optimiser.search(self._earned(flows, count), NEARBY)
            if not live.budgeted or live.within_budgets():
                memory.rationed = False
                return ("repair",) * repaired + ("release",) * (live.controlled < controlled) or ("keep",)
        self._ration(flows, optimiser, self._earned(flows, count))
        return ("ration",)

    def recompute(self, flows: FlowControl) -> None:
        """From the rules that stand. The result never controls more flows than they do, once repaired."""
        optimiser, memory = self._begin(flows, flows.settings.change_cost), self._memory
        steps = min(2 * self._earned(flows, memory.events or len(flows.live.slots)), self._whole_effort(flows))
        optimiser.repair()
        optimiser.adopt_if_better(optimiser.start_from_configurations)
        optimiser.search(steps)
        memory.events, memory.rationed = 0, False
        if not flows.live.within_budgets():
            self._ration(flows, optimiser, steps)

    def repair(self, flows: FlowControl) -> None:
        """Control flows until nobody is short."""
        self._begin(flows, 0.0).repair()

    def memory(self) -> dict[str, Any]:
        return asdict(self._memory) | ({"searches": self._optimiser.searches} if self._optimiser else {})

    def recall(self, memory: dict[str, Any]) -> None:
        self._memory, self._optimiser = Memory(**memory), None

    def _settle(self, flows: FlowControl, optimiser: Optimiser, events: int) -> None:
        """A link event frees rules far from the flows that it moves. So after one, save up for searches of all."""
        memory, steps, many = self._memory, self._earned(flows, events), len(flows.live.slots) > _MANY
        memory.saved += _SETTLING * steps // (_THRIFT if many else 1)
        if 4 * memory.saved > len(flows.live.slots):  # listing all flows is then a small part of the search
            optimiser.search(min(memory.saved, self._whole_effort(flows)))
            memory.saved = 0
        elif not many:
            optimiser.search(steps, NEARBY)

    def _search_among_many(self, flows: FlowControl, optimiser: Optimiser, events: int, repaired: bool) -> None:
        """Here an event is near a large part of the flows, so a search of those would grow with the load."""
        memory, live, change_cost, caution = self._memory, flows.live, optimiser.change_cost, optimiser.caution
        if repaired and events < _SHARING and len(live.slots) <= _MOST_REVIEWED:
            optimiser.caution = caution * _REVIEW_CAUTION
            optimiser.search(_REVIEW_STEPS, UNSENT)
        memory.unsearched += events
        if memory.unsearched >= _SHARING:
            sample, steps = _SAMPLE * memory.unsearched, self._earned(flows, memory.unsearched) // _THRIFT
            stride = 1 if len(live.slots) <= sample else max(int(live.table.links["size"].sum()) // sample, 1)
            optimiser.change_cost, optimiser.caution = change_cost * _SHARED_COST, caution * _SHARED_CAUTION
            optimiser.search(min(steps, self._effort // 8), stride=stride, heat=_SHARED_HEAT)
            memory.unsearched = 0
        optimiser.change_cost, optimiser.caution = change_cost, caution

    def _ration(self, flows: FlowControl, optimiser: Optimiser, steps: int) -> None:
        """Start again from the rules in the switches, so that a failed attempt to satisfy everyone changes none."""
        optimiser.return_to_standing()
        optimiser.ration(steps)
        self._memory.rationed = not flows.live.share()

    def _begin(self, flows: FlowControl, change_cost: float) -> Optimiser:
        """Where an instant moves most demands, as in a matrix series, leeway will not outlast the next one.

        So the price of fragility falls to nothing with the share of flows that moved, and that of a change to a third.
        """
        if self._optimiser is None or self._optimiser.flows is not flows.live:
            self._optimiser, effort = Optimiser(flows), flows.settings.effort
            self._optimiser.searches = self._memory.searches
            by_size = min(max(_LINK_STEPS // max(len(flows.live.table.links), 1), _LEAST_EFFORT), _MOST_EFFORT)
            self._effort = by_size if effort is None else effort
        upheaval = self._memory.upheaval
        self._optimiser.begin(change_cost * (1 - upheaval * 2 / 3), change_cost * (1 - upheaval))
        return self._optimiser

    def _earned(self, flows: FlowControl, events: int) -> int:
        return min(-(-self._effort * events // _EVENTS_PER_EFFORT), self._whole_effort(flows))

    def _whole_effort(self, flows: FlowControl) -> int:
        given = flows.settings.effort is not None
        return self._effort if given else min(self._effort, _MOST_PER_FLOW * len(flows.live.slots))
