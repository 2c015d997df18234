"""The network as the switches have it: its own flows and grants, and only the rules that have arrived.

The meter takes nothing from the manager but its rule changes.
"""

import heapq
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from online.model import Event, Network, RuleChange, SetRate
from online.model.measures import ClassService, FlowService, LinkLoad, SwitchRules
from online.replay import tally
from online.sharing.batch import Arrival, Batch
from online.sharing.compiler import Indices, compiled
from online.sharing.flows import Flows
from online.sharing.table import NONE, lengthened

_judge, _pass_time = compiled(tally.judge), compiled(tally.pass_time)
_close_account, _count_rule = compiled(tally.close_account), compiled(tally.count_rule)
WORST_FLOWS = 20


class Reading(NamedTuple):
    active: int
    controlled: int
    violations: int
    overloaded: int


class Meter:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._flows = Flows(network)
        self._rules: dict[str, Indices] = {}
        places = {node.id: place for place, node in enumerate(network.nodes)}
        links = np.zeros(len(network.links), tally.LINK_USE)
        links["switch"] = [places[link.src] for link in network.links]
        self._tally = tally.Tally(
            accounts=np.zeros(0, tally.ACCOUNT),
            shortfalls=np.zeros(0, tally.SHORTFALL),
            links=links,
            switches=np.zeros(len(places), tally.SWITCH_USE),
            sums=np.zeros(1, tally.SUMS),
        )
        self._reading = Reading(0, 0, 0, 0)
        self._start: float | None = None
        self._time = self._active_seconds = self._controlled_seconds = 0.0
        self._active_max = self._controlled_max = self._closed = 0
        self._worst: list[tuple[float, int, FlowService]] = []
        self._classes: dict[str | None, ClassService] = {}

    def advance(self, time: float) -> None:
        """Let the last reading stand until `time`."""
        if self._start is None:
            self._start = self._time = time
        if seconds := time - self._time:
            _pass_time(self._flows.table, self._tally, seconds)
            self._active_seconds += self._reading.active * seconds
            self._controlled_seconds += self._reading.controlled * seconds
            self._time = time

    def check(self, events: Sequence[Event]) -> Batch:
        return self._flows.check(events)

    def apply(self, batch: Batch) -> None:
        flows = self._flows
        for flow in batch.leaves:
            self._close(flows.slots[flow])
        flows.apply(batch)
        if (slots := len(flows.table.flows)) > len(self._tally.accounts):
            accounts, shortfalls = lengthened(self._tally.accounts, slots), np.zeros(slots, tally.SHORTFALL)
            self._tally = self._tally._replace(accounts=accounts, shortfalls=shortfalls)

    def lives(self, changes: Sequence[RuleChange]) -> dict[str, Arrival]:
        """The flows that these rules are made for. Their ids may belong to others by the time that they arrive."""
        slots, arrivals = self._flows.slots, self._flows.arrivals
        return {change.flow: arrivals[slots[change.flow]] for change in changes if type(change) is SetRate}

    def install(self, changes: Sequence[RuleChange], lives: Mapping[str, Arrival] | None = None) -> None:
        """A late rule for a flow that has left takes room in the switches until it is cleared, but no bandwidth."""
        flows, slots, arrivals, rules = self._flows, self._flows.slots, self._flows.arrivals, self._rules
        for change in changes:
            flow = change.flow
            slot = slots.get(flow, NONE)
            if type(change) is SetRate:
                if flow not in rules:
                    rules[flow] = (lives[flow] if lives else arrivals[slot]).route.links
                    _count_rule(self._tally, rules[flow], 1)
                if slot != NONE and (not lives or lives[flow] is arrivals[slot]):
                    flows.set_rule(slot, change.rate)
            else:
                _count_rule(self._tally, rules.pop(flow), -1)
                if slot != NONE:
                    flows.set_rule(slot, None)

    def read(self) -> Reading:
        violations, overloaded = _judge(self._flows.table, self._tally)
        reading = self._reading = Reading(len(self._flows.slots), len(self._rules), violations, overloaded)
        self._active_max = max(self._active_max, reading.active)
        self._controlled_max = max(self._controlled_max, reading.controlled)
        return reading

    def finish(self) -> dict[str, Any]:
        """The meter's part of `Measures`. The means of a run that lasts no time are its one reading."""
        for slot in self._flows.slots.values():
            self._close(slot)
        start, sums = self._start or 0.0, self._tally.sums[0]
        duration = self._time - start
        totals = self._active_seconds, self._controlled_seconds, float(sums["violation_seconds"])
        means = [total / duration for total in totals] if duration else map(float, self._reading[:3])
        rules = self._tally.switches["rules_max"].tolist()
        classes = sorted(self._classes.values(), key=lambda served: (served.flow_class is None, served.flow_class))
        return {
            "start": start,
            "duration": duration,
            **dict(zip(("active_mean", "controlled_mean", "violations_mean"), means, strict=True)),
            "active_max": self._active_max,
            "controlled_max": self._controlled_max,
            **{name: float(sums[name]) for name in (*(tally.ACCOUNT.names or ()), "demanded_megabits")},
            "switch_rules_max": max(rules, default=0),
            "worst_flows": [served for *_, served in sorted(self._worst, reverse=True)],
            "classes": classes if self._classes.keys() - {None} else [],
            "links": self._link_loads(duration),
            "switches": [SwitchRules(node.id, most) for node, most in zip(self._network.nodes, rules, strict=True)],
        }

    def _close(self, slot: int) -> None:
        violated, overloaded, unmet = _close_account(self._tally, slot)
        join, _, (nodes, _) = self._flows.arrivals[slot]
        served = self._classes.get(join.flow_class)
        if served is None:
            served = self._classes[join.flow_class] = ClassService(join.flow_class)
        served.flows += 1
        served.violation_seconds += violated
        served.overload_seconds += overloaded
        served.unmet_megabits += unmet
        self._closed += 1
        if unmet and (len(self._worst) < WORST_FLOWS or unmet > self._worst[0][0]):
            flow = FlowService(join.flow, nodes[0], nodes[-1], join.flow_class, violated, overloaded, unmet)
            push = heapq.heappush if len(self._worst) < WORST_FLOWS else heapq.heapreplace
            push(self._worst, (unmet, -self._closed, flow))

    def _link_loads(self, duration: float) -> list[LinkLoad]:
        loads = []
        uses = self._tally.links.tolist()
        for link, capacity, (_, total, peak) in zip(self._network.links, self._network.capacities(), uses, strict=True):
            parts = (max(rate, 0.0) / (capacity or 1) for rate in (total / duration if duration else peak, peak))
            loads.append(LinkLoad(link.src, link.dst, capacity, *parts))
        return loads
