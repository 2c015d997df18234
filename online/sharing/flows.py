"""The live flows of a network, by name: the Python face of the table."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from online.model import ClearRate, Event, InputError, Join, Network, Reroute, RuleChange, SetRate
from online.settings import Control
from online.sharing import calls
from online.sharing.batch import Arrival, Batch, Checker
from online.sharing.compiler import Floats, Indices
from online.sharing.journal import (
    DEMAND,
    JOIN,
    LEAVE,
    MEASURE,
    ROUTE,
    SETTLED,
    UNROUTE,
    entry_of_one,
    entry_of_three,
    plain_entry,
    resize_entry,
)
from online.sharing.routes import Down, Route
from online.sharing.table import NO_RULE, NONE, crossing, empty_table, with_slots

_PLAIN = Control()


@dataclass(slots=True)
class Instant:
    """What a batch did. All but `journal` and `left` are of the flows that have a route, and by slot.

    A move counts as a leave and a join. `risen` flows are older ones that need more, by their own increase, a top-up
    or more headroom. `left` says how each flow that left had joined.
    """

    journal: bytearray
    joined: list[int]
    risen: list[int]
    moved: list[Reroute]
    left: list[Join]
    leaves: int = 0
    increases: int = 0
    decreases: int = 0
    capacities: int = 0
    listed: set[int] | None = None
    """`joined` and `risen` as a set, once `set_headroom` has needed that."""

    def __bool__(self) -> bool:
        return bool(self.joined or self.leaves or self.increases or self.decreases or self.risen or self.capacities)


NOTHING = Instant(bytearray(), [], [], [], [])


class Changes(NamedTuple):
    """Rule changes as columns, which is how a replay meters and logs them. A rate of NO_RULE clears."""

    flows: Sequence[str]
    slots: Sequence[int]
    rates: Sequence[float]

    def listed(self) -> list[RuleChange]:
        pairs = zip(self.flows, self.rates, strict=True)
        return [ClearRate(flow) if rate == NO_RULE else SetRate(flow, rate) for flow, rate in pairs]


NO_CHANGES = Changes((), (), ())


class Flows:
    """`slots` maps each flow to its slot, oldest first; `arrivals` says how the flow in each slot joined."""

    def __init__(self, network: Network, control: Control = _PLAIN) -> None:
        self.network, self.table = network, empty_table(network, control)
        self.slots: dict[str, int] = {}
        self.arrivals: list[Arrival] = []
        self.checker = Checker(network)
        self.instant = Instant(bytearray(), [], [], [], [])
        self.down: Down = frozenset()
        self.unrouted: set[str] = set()
        self.budgeted = (control.rule_budget, control.switch_budget) != (None, None)
        self._detoured: set[str] = set()
        self._ids: list[str] = []
        self._by_age: Indices | None = None
        self._vacant: list[int] = []
        self._cleared: dict[str, int] = {}
        self._controlled, self._edited = self.table.totals["controlled"], self.table.totals["edited"]
        self._grow(0)

    @property
    def controlled(self) -> int:
        return int(self._controlled.item())

    def slot(self, flow: str) -> int:
        if flow not in self.slots:
            raise InputError(f"flow {flow!r} is not active. Check its id.")
        return self.slots[flow]

    def names(self, slots: Indices | list[int]) -> list[str]:
        return list(map(self._ids.__getitem__, slots if isinstance(slots, list) else slots.tolist()))

    def by_age(self) -> Indices:
        if self._by_age is None:
            self._by_age = np.fromiter(self.slots.values(), np.uint32, len(self.slots))
        return self._by_age

    def routed(self) -> Indices:
        """The flows that have a route, oldest first."""
        slots = self.by_age()
        return slots[self.table.flows["placed"][slots]] if self.unrouted else slots

    def check(self, events: Iterable[Event]) -> Batch:
        batch = self.checker.net(events, self.slots, len(self.slots), self.down)
        if batch.down is not self.down and batch.down != self.down:
            failed = [self.network.link_indices(pair)[0] for pair in batch.down - self.down]
            self.find_moves(batch, {*self.names(crossing(self.table, failed)), *self._detoured})
        return batch

    def find_moves(self, batch: Batch, flows: Iterable[str]) -> None:
        slots = np.array([self.slots[flow] for flow in flows if flow not in batch.leaves], int)
        for slot in slots[np.argsort(self.table.flows["age"][slots])].tolist():
            join, _, route = self.arrivals[slot]
            if (new := self.checker.routes.of_older(join, batch.down)).nodes != route.nodes:
                batch.moves[join.flow], batch.unusual = new, True

    def apply(self, batch: Batch) -> Instant:
        """Update flows, paths and grants. Rules stay as they are, except those of flows that leave or move."""
        journal, slots, unrouted = bytearray(), self.slots, self.unrouted
        instant = self.instant = Instant(journal, [], [], [], [])
        for flow in batch.leaves:
            instant.leaves += flow not in unrouted
            slot = self._remove(flow)
            instant.left.append(self.arrivals[slot].join)
            journal += plain_entry(LEAVE, slot, 0)
        for flow in batch.moves:
            instant.leaves += flow not in unrouted
            journal += plain_entry(UNROUTE, slots[flow], 0)
        for flow, demand in batch.changes.items():
            journal += entry_of_one(DEMAND, slot := slots[flow], 1, demand)
            if flow not in unrouted and flow not in batch.moves:
                before = self._demands.item(slot)
                instant.increases += demand > before
                instant.decreases += demand < before
        if batch.unusual:
            self._change_links(batch, instant)
        for flow, arrival in batch.joins.items():
            slot, route = self._join(arrival, journal), arrival.route
            if route.nodes:
                instant.joined.append(slot)
            if route.detour and (arrival.join.path is not None or not route.nodes):
                instant.moved.append(Reroute(flow, route.nodes))
        journal += SETTLED
        for flow in batch.measures:
            journal += entry_of_one(MEASURE, slots[flow], 1, batch.measures[flow])
        if risen := self._perform(journal):
            instant.risen = self.table.found[:risen].tolist()
        return instant

    def add(self, arrival: Arrival) -> int:
        """Give a flow a slot, where it waits for its grant."""
        slot = self._join(arrival, journal := bytearray())
        self._perform(journal)
        return slot

    def _change_links(self, batch: Batch, instant: Instant) -> None:
        self.down, capacities = batch.down, self.table.links["capacity"]
        if batch.capacities:
            instant.capacities = sum(rate != capacities.item(link) for link, rate in batch.capacities.items())
            instant.journal += resize_entry(batch.capacities)
        for flow, route in batch.moves.items():
            slot = self.slots[flow]
            join, demand, _ = self.arrivals[slot]
            self.arrivals[slot] = Arrival(join, demand, route)
            self._take_route(slot, flow, route, instant.journal)
            instant.moved.append(Reroute(flow, route.nodes))
            if route.nodes:
                instant.joined.append(slot)

    def _join(self, arrival: Arrival, journal: bytearray) -> int:
        join, demand, route = arrival
        if self._vacant:
            slot = self._vacant.pop()
            self.arrivals[slot], self._ids[slot] = arrival, join.flow
        else:
            slot = len(self.arrivals)
            self.arrivals.append(arrival)
            self._ids.append(join.flow)
        self.slots[join.flow], self._by_age = slot, None
        journal += entry_of_three(JOIN, slot, 3, demand, join.priority, join.connections)
        self._take_route(slot, join.flow, route, journal)
        return slot

    def _take_route(self, slot: int, flow: str, route: Route, journal: bytearray) -> None:
        _, packed, detour = route
        journal += plain_entry(ROUTE, slot, len(packed) // 8) + packed
        if detour:
            self._detoured.add(flow)
        elif self._detoured:
            self._detoured.discard(flow)
        if not packed:
            self.unrouted.add(flow)
        elif self.unrouted:
            self.unrouted.discard(flow)

    def _remove(self, flow: str) -> int:
        slot, self._by_age = self.slots.pop(flow), None
        self._vacant.append(slot)
        if self._detoured:
            self._detoured.discard(flow)
            self.unrouted.discard(flow)
        if self._sent.item(slot) != NO_RULE:
            self._cleared[flow] = slot
        return slot

    def _perform(self, journal: bytearray) -> int:
        """Return how many flows' grants rose. They are listed in `found`."""
        if (needed := len(self._ids)) > len(self._news):
            self._grow(max(needed + needed // 64, len(self._news) * 3 // 2) + 64)
        entries = np.frombuffer(journal)
        place, risen = calls.apply(self.table, entries, 0)
        while place < len(entries):
            self.table, place = calls.make_way(self.table, entries, place)
            place, risen = calls.apply(self.table, entries, place)
        return risen

    def _grow(self, slots: int) -> None:
        hops = max((len(route.nodes) - 1 for _, _, route in self.arrivals[len(self.table.flows) :]), default=0)
        self.table, self._news = with_slots(self.table, slots, hops), np.zeros(slots)
        self._demands, self._sent = self.table.flows["demand"], self.table.flows["sent"]

    def set_headroom(self, slot: int, headroom: float) -> None:
        """Count a flow as short unless its share is this many times its grant. For between `apply` and the update."""
        before, instant = self.table.flows["headroom"][slot], self.instant
        calls.set_headroom(self.table, slot, headroom)
        if instant.listed is None:
            instant.listed = {*instant.joined, *instant.risen}
        if headroom < before:
            instant.decreases += 1
        elif headroom > before and self.table.flows["placed"][slot] and slot not in instant.listed:
            instant.listed.add(slot)
            instant.risen.append(slot)

    def set_rule(self, slot: int, rate: float | None) -> None:
        calls.set_rule(self.table, slot, NO_RULE if rate is None else rate)

    def set_rules(self, by_slot: Floats) -> None:
        calls.set_rules(self.table, by_slot)

    def take_rules(self, rules: Mapping[str, float]) -> None:
        """Replace all rules with these, as ones that the switches hold; then lower those that overbook a link."""
        rates = np.full(len(self.table.flows), NO_RULE)
        for flow in rules.keys() & self.slots.keys():
            rates[self.slots[flow]] = rules[flow]
        self.set_rules(rates)
        self.table.flows["selected"][rates != NO_RULE] = True
        self.rule_changes()
        self.make_rules_fit(range(len(self.table.links)))

    def release_all(self) -> None:
        if self.controlled:
            self.set_rules(np.full(len(self.table.flows), NO_RULE))

    def make_rules_fit(self, links: Iterable[int]) -> None:
        for link in links:
            calls.make_rules_fit(self.table, link)

    def within_budgets(self) -> bool:
        totals = self.table.totals[0]
        return bool(totals["controlled"] <= totals["rule_budget"] and not totals["crowded"])

    def affordable(self, slot: int) -> bool:
        return calls.affordable(self.table, slot)

    def share(self) -> bool:
        """Bring the rates up to date. Return whether every uncontrolled flow is satisfied."""
        return calls.share(self.table)

    def short(self) -> Indices:
        """Oldest first. The array is good until the next kernel runs."""
        return self.table.found[: calls.list_short(self.table, self.routed())]

    def rates_of(self, slots: Indices) -> Floats:
        self.share()
        flows = self.table.flows[slots]
        rates: Floats = np.maximum(flows["rule"], 0.0)
        sharing = flows["group"] != NONE
        rates[sharing] = self.table.links["level"][flows["group"][sharing]] * flows["connections"][sharing]
        return rates

    def rule_changes(self) -> Changes:
        """The net changes since the last call: first for flows that left, then for the others by age.

        Under a budget every rule is cleared before any is set, so that no switch overflows on the way.
        """
        count, cleared = self._edited.item() and calls.send_rules(self.table, self._news), self._cleared
        if not (count or cleared):
            return NO_CHANGES
        found, news, self._cleared = self.table.found[:count], self._news[:count], {}
        if self.budgeted:
            order = np.argsort(news != NO_RULE, kind="stable")
            found, news = found[order], news[order]
        slots, rates = found.tolist(), [NO_RULE] * len(cleared) + news.tolist()
        return Changes([*cleared, *self.names(slots)], [*cleared.values(), *slots], rates)
