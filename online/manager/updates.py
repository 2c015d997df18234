"""Calling an algorithm: for an instant not at all, afresh or by its local update; and for a recomputation."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from online.algorithms import own, registry
from online.algorithms.flow_control import FlowControl
from online.model import Change, Event, Join, Leave
from online.settings import Control
from online.sharing.batch import Batch
from online.sharing.flows import Flows

Policy = Callable[[FlowControl, Sequence[Event]], None]


class Updates:
    """Fills in the parts of `algorithms.interface` that an algorithm lacks. Answers name the cases that fired."""

    def __init__(self, flows: Flows, control: Control, policy: Policy | None = None) -> None:
        registry.check(control)
        self._own_name = registry.name_of(control.algorithm) if registry.is_own(control.algorithm) else None
        self._mode, self._policy = registry.update_mode(control), policy
        self._flows = FlowControl(flows, replace(control, updates=self._mode))
        self.algorithm: Any = self._call(registry.load(control.algorithm))
        self._link_events = getattr(policy or self.algorithm, "link_events", False)

    def shown(self, batch: Batch) -> Sequence[Event]:
        """The events as the algorithm is to see them. Call this before the batch is applied."""
        live = self._flows.live
        if self._link_events or not (batch.unusual or live.down):
            return batch.events
        return _without_link_events(batch, live)

    def update(self, events: Sequence[Event]) -> tuple[str, ...]:
        if self._policy is not None:
            self._policy(self._flows, events)
            return ("policy",)
        if self._mode == "none" or not self._flows.live.instant:
            return ()
        if self._mode == "local":
            return _names(self._decide(self.algorithm.update, events), "update")
        self.solve()
        return ("full",)

    def solve(self) -> None:
        self._flows.live.release_all()
        self._decide(self.algorithm.solve)

    def recompute(self) -> tuple[str, ...]:
        if hasattr(self.algorithm, "recompute"):
            return _names(self._decide(self.algorithm.recompute), "periodic")
        self.solve()
        return ("periodic",)

    def memory(self) -> Any:
        return self._call(getattr(self.algorithm, "memory", dict))

    def recall(self, memory: Any) -> None:
        if hasattr(self.algorithm, "recall"):
            self._call(self.algorithm.recall, memory)

    def _decide(self, method: Callable[..., Any], *arguments: object) -> Any:
        if self._own_name is None:
            return method(self._flows, *arguments)
        answer = self._call(method, self._flows, *arguments)
        own.refuse_overbooking(self._own_name, self._flows.live)
        return answer

    def _call(self, method: Callable[..., Any], *arguments: object) -> Any:
        if self._own_name is None:
            return method(*arguments)
        with own.reporting_faults(self._own_name):
            return method(*arguments)


def _names(answer: object, default: str) -> tuple[str, ...]:
    if isinstance(answer, tuple | list):
        return tuple(map(str, answer))
    return (answer if isinstance(answer, str) else default,)


def _without_link_events(batch: Batch, live: Flows) -> list[Event]:
    """The net effect as leaves, changes and joins. A flow that moves leaves and joins; one with no route has left."""
    events: list[Event] = [Leave(flow) for flow in (*batch.leaves, *batch.moves) if flow not in live.unrouted]
    for flow, demand in batch.changes.items():
        if flow not in live.unrouted and flow not in batch.moves:
            events.append(Change(flow, demand))
    joins: list[Join] = []
    for flow, route in batch.moves.items():
        slot = live.slots[flow]
        demand = batch.changes.get(flow, float(live.table.flows["demand"][slot]))
        joins.append(replace(live.arrivals[slot].join, demand=demand, path=route.nodes))
    for join, demand, route in batch.joins.values():
        joins.append(replace(join, demand=demand, path=route.nodes if route.detour else join.path))
    return events + [join for join in joins if join.path != ()]
