"""The network as the switches have it: its own flows and grants, and only the rules that have arrived.

The meter takes nothing from the manager but the checked events, their slots and the rule changes. It writes them on a
tape, which the `Player` works through while the replay goes on.
"""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

from online.model import Join, Network
from online.replay.player import Player, Readings, Recording
from online.replay.tape import (
    DEMAND,
    ENFORCE,
    JOIN,
    JUDGE,
    LEAVE,
    MEASURE,
    PLAN,
    RESIZE,
    ROUTE,
    RULES,
    SETTLE,
    UNROUTE,
    WAIT,
)
from online.settings.control import Control
from online.sharing.batch import Batch
from online.sharing.compiler import Indices
from online.sharing.flows import Changes
from online.sharing.routes import Down

Plans = list[tuple[int, Indices, bool]]
"""What the switches are to learn of an instant's paths: slots, their links, and whether the flow is a new one."""
_TAPE_LENGTH = 4 * 4096


class Meter:
    """`on_readings` gets the readings in batches, some time after they were asked for."""

    def __init__(self, network: Network, control: Control, on_readings: Callable[[Readings], None]) -> None:
        self.player = Player(network, control.enforce, on_readings)
        self._tolerance = control.tolerance
        self._tape = Recording()
        self._flows: dict[str, tuple[int, Join]] = {}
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

    def apply(self, batch: Batch, slots: Mapping[str, int]) -> Plans:
        """In the order of `Flows.apply`, so that the grants are the same."""
        flows, tape, rows = self._flows, self._tape, self._tape.rows
        plans: Plans = []
        for flow in batch.leaves:
            slot, join = flows.pop(flow)
            rows += LEAVE, slot, len(tape.left), 0
            tape.left.append(join)
        for flow in batch.moves:
            rows += UNROUTE, slots[flow], 0, 0
        for flow, demand in batch.changes.items():
            rows += DEMAND, slots[flow], demand, 0
        if batch.unusual:
            self._change_links(batch, slots, plans)
        for flow, (join, demand, route) in batch.joins.items():
            slot, links = slots[flow], route.links
            flows[flow] = slot, join
            rows += JOIN, slot, join.priority, join.connections, DEMAND, slot, demand, 0, ROUTE, slot, len(links), 0
            tape.paths.append(links)
            plans.append((slot, links, True))
            if len(rows) > _TAPE_LENGTH:
                tape = self._hand_over()
                rows = tape.rows
        rows += SETTLE, 0, 0, 0
        if batch.unusual:
            for flow in batch.moves:
                rows += ENFORCE, slots[flow], 0, 0
            for flow, rate in batch.measures.items():
                rows += MEASURE, slots[flow], rate, self._tolerance
        return plans

    def install(self, plans: Plans, changes: Changes) -> None:
        """Let a decision reach the switches. Decisions must arrive in the order in which they were made."""
        tape = self._tape
        for slot, links, joined in plans:
            tape.rows += PLAN, slot, len(links), joined
            tape.paths.append(links)
            if len(tape.rows) > _TAPE_LENGTH:
                tape = self._hand_over()
        if changes.slots:
            tape.rows += RULES, len(tape.slots), len(changes.slots), 0
            tape.slots += changes.slots
            tape.rates += changes.rates

    def read(self, changes: int) -> None:
        """Ask for a reading of this moment, at which so many rule changes were decided."""
        tape = self._tape
        tape.rows += JUDGE, len(tape.times), 0, 0
        tape.times.append(self._time)
        tape.changes.append(changes)
        if len(tape.rows) + len(tape.slots) > _TAPE_LENGTH:
            self._hand_over()

    def finish(self) -> dict[str, Any]:
        """The meter's part of `Measures`."""
        self._hand_over()
        start = self._start or 0.0
        return {"start": start, **self.player.finish(self._flows.values(), self._time - start, self._down_seconds)}

    def _change_links(self, batch: Batch, slots: Mapping[str, int], plans: Plans) -> None:
        tape, self._down = self._tape, batch.down
        if batch.capacities:
            tape.rows += RESIZE, len(tape.capacities), 0, 0
            tape.capacities.append(batch.capacities)
        for flow, route in batch.moves.items():
            tape.rows += ROUTE, slots[flow], len(route.links), 0
            tape.paths.append(route.links)
            plans.append((slots[flow], route.links, False))

    def _hand_over(self) -> Recording:
        self.player.play(self._tape)
        self._tape = Recording()
        return self._tape
