"""The network as the switches have it: its own flows and grants, and only the rules that have arrived.

The meter takes nothing from the manager but the checked events and its decisions. It writes them on a tape, which the
`Player` works through while the replay goes on.

A flow moves at once, and its rule when the decision arrives. Until then the rule takes room on the old path and holds
no bandwidth. At the edge, a rule holds for as long as the flow leaves by the same port.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, assert_never

from online.model import ClearRate, Decision, Network, Reroute, SetRate
from online.replay.player import Player, Readings, Recording
from online.replay.tape import DEMAND, JOIN, JUDGE, LEAVE, MEASURE, QUEUE, RESIZE, ROUTE, RULE, SETTLE, UNROUTE, WAIT
from online.settings.control import Control
from online.sharing.batch import Arrival, Batch
from online.sharing.compiler import Indices
from online.sharing.routes import Down
from online.sharing.table import NO_RULE

_TAPE_LENGTH = 4 * 2048


@dataclass(slots=True, eq=False)
class Placement:
    """One life of a flow, on one path."""

    slot: int
    arrival: Arrival
    links: Indices


class Meter:
    """`on_readings` gets the readings in batches, some time after they were asked for."""

    def __init__(self, network: Network, control: Control, on_readings: Callable[[Readings], None]) -> None:
        self.player = Player(network, control.enforce, on_readings)
        self.flows: dict[str, Placement] = {}
        self._tolerance, self._ruled_hops = control.tolerance, 1 if control.enforce == "edge" else None
        self._tape = Recording()
        self._vacant: list[int] = []
        self._rules: dict[str, Placement] = {}
        self._rates: dict[str, float] = {}
        self._down: Down = frozenset()
        self._down_seconds: Counter[tuple[str, str]] = Counter()
        self._start: float | None = None
        self._time = 0.0

    def advance(self, time: float) -> None:
        """Let the last reading stand until `time`."""
        if self._start is None:
            self._start = self._time = time
        if seconds := time - self._time:
            self._tape.rows += WAIT, 0, seconds, 0
            self._time = time
            if self._down:
                self._down_seconds.update(dict.fromkeys(self._down, seconds))

    def apply(self, batch: Batch) -> None:
        """In the order of `Flows.apply`, so that the grants are the same."""
        flows, self._down = self.flows, batch.down
        for flow in batch.leaves:
            self._leave(flows.pop(flow))
        for flow in batch.moves:
            self._tape.rows += UNROUTE, flows[flow].slot, 0, 0
        for flow, demand in batch.changes.items():
            self._tape.rows += DEMAND, flows[flow].slot, demand, 0
        if batch.capacities:
            self._tape.rows += RESIZE, len(self._tape.capacities), 0, 0
            self._tape.capacities.append(batch.capacities)
        for flow, route in batch.moves.items():
            flows[flow] = self._place(flows[flow].slot, flows[flow].arrival, route.links)
        for flow, arrival in batch.joins.items():
            join, demand, route = arrival
            slot = self._vacant.pop() if self._vacant else len(flows)
            self._tape.rows += JOIN, slot, join.priority, join.connections, DEMAND, slot, demand, 0
            flows[flow] = self._place(slot, arrival, route.links)
            if len(self._tape.rows) > _TAPE_LENGTH:
                self._hand_over()
        self._tape.rows += SETTLE, 0, 0, 0
        for flow in batch.moves:
            self._enforce(flow)
        for flow, rate in batch.measures.items():
            self._tape.rows += MEASURE, flows[flow].slot, rate, self._tolerance

    def placements(self, decisions: Iterable[Decision]) -> dict[str, Placement]:
        """What these decisions are made for. Before they arrive, a flow may move, or its id pass to another."""
        return {one.flow: self.flows[one.flow] for one in decisions if not isinstance(one, ClearRate)}

    def install(self, decisions: Iterable[Decision], placements: Mapping[str, Placement]) -> None:
        """A late rule for a flow that has left takes room in the switches until it is cleared, but no bandwidth."""
        flows, rules, rates, rows = self.flows, self._rules, self._rates, self._tape.rows
        for decision in decisions:
            flow = decision.flow
            match decision:
                case SetRate():
                    rate = rates[flow] = decision.rate
                    if (meant := placements[flow]) is not rules.get(flow):
                        self._put_rule(flow, meant)
                    if meant is flows.get(flow):
                        rows += RULE, meant.slot, rate, 0
                        continue
                case ClearRate():
                    self._put_rule(flow, None)
                    del rates[flow]
                case Reroute():
                    if flow in rules and rules[flow].arrival is placements[flow].arrival:
                        self._put_rule(flow, placements[flow])
                case _:
                    assert_never(decision)
            self._enforce(flow)

    def read(self, changes: int) -> None:
        """Ask for a reading of this moment, at which so many rule changes were decided."""
        tape = self._tape
        tape.rows += JUDGE, len(tape.times), 0, 0
        tape.times.append(self._time)
        tape.changes.append(changes)
        if len(tape.rows) > _TAPE_LENGTH:
            self._hand_over()

    def finish(self) -> dict[str, Any]:
        """The meter's part of `Measures`."""
        self._hand_over()
        start = self._start or 0.0
        staying = [(placement.slot, placement.arrival) for placement in self.flows.values()]
        return {"start": start, **self.player.finish(staying, self._time - start, self._down_seconds)}

    def _hand_over(self) -> None:
        self.player.play(self._tape, len(self.flows) + len(self._vacant))
        self._tape = Recording()

    def _leave(self, placement: Placement) -> None:
        self._tape.rows += LEAVE, placement.slot, len(self._tape.left), 0
        self._tape.left.append(placement.arrival)
        self._vacant.append(placement.slot)

    def _place(self, slot: int, arrival: Arrival, links: Indices) -> Placement:
        if len(links):
            self._tape.add_path(ROUTE, slot, links)
        return Placement(slot, arrival, links)

    def _put_rule(self, flow: str, placement: Placement | None) -> None:
        if (before := self._rules.pop(flow, None)) is not None:
            self._tape.add_path(QUEUE, -1, before.links[: self._ruled_hops])
        if placement is not None:
            self._rules[flow] = placement
            self._tape.add_path(QUEUE, 1, placement.links[: self._ruled_hops])

    def _enforce(self, flow: str) -> None:
        """Give a flow the rate of its rule, if that stands where the flow now passes."""
        now, rule, hops = self.flows.get(flow), self._rules.get(flow), self._ruled_hops
        if now is not None and len(now.links):
            holds = rule and rule.arrival is now.arrival and rule.links[:hops].tolist() == now.links[:hops].tolist()
            self._tape.rows += RULE, now.slot, self._rates[flow] if holds else NO_RULE, 0
