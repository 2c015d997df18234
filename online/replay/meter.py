"""The network as the switches have it: its own flows and grants, and only the rules that have arrived.

The meter takes nothing from the manager but the checked events, their paths and the rule changes. It writes them on a
tape, which the `Player` works through while the replay goes on.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from online.model import Join, Network
from online.replay.player import Player, Readings, Recording
from online.replay.step import Delivery, Step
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
from online.sharing.routes import Down

_TAPE_LENGTH = 4 * 16384
"""Only a very large instant fills a tape, and continues on the next."""


class Meter:
    """`on_readings` gets the readings of each call to `record`, some time after it."""

    def __init__(self, network: Network, control: Control, late: bool, on_readings: Callable[[Readings], None]) -> None:
        self.player = Player(network, control.enforce, on_readings)
        self._tolerance, self._late = control.tolerance, late
        self._tape = Recording()
        self._slots: dict[str, int] = {}
        self._joins: list[Join] = []
        self._down: Down = frozenset()
        self._down_seconds: Counter[tuple[str, str]] = Counter()
        self._start: float | None = None
        self._time = 0.0

    def record(self, moments: Sequence[Step | Delivery]) -> None:
        """Take a reading after each, which stands until the next."""
        if self._start is None and moments:
            self._start = self._time = moments[0].time
        for moment in moments:
            if isinstance(moment, Step):
                self._wait(moment.time)
                if moment.batch is not None:
                    self._apply(moment.batch, moment.instant.routed, moment.instant.paths)
                if not self._late:
                    self._install(moment)
                self._read(len(moment.changes.flows))
            elif moment.step.changes.flows or moment.step.instant.moved:
                self._wait(moment.time)
                self._install(moment.step)
                self._read(0)
            else:  # word of new flows alone changes no rate
                self._install(moment.step)
        self._hand_over()

    def finish(self) -> dict[str, Any]:
        """The meter's part of `Measures`."""
        start = self._start or 0.0
        slots = list(self._slots.values())
        joins = map(self._joins.__getitem__, slots)
        return {"start": start, **self.player.finish(slots, joins, self._time - start, self._down_seconds)}

    def _wait(self, time: float) -> None:
        if seconds := time - self._time:
            self._tape.rows += WAIT, 0, seconds, 0
            self._time = time
            if self._down:
                self._down_seconds.update(dict.fromkeys(self._down, seconds))

    def _apply(self, batch: Batch, routed: list[int], paths: list[Indices]) -> None:
        """In the order of `Flows.apply`, so that the grants are the same."""
        slots, joins, tape, self._down = self._slots, self._joins, self._tape, batch.down
        moves = len(batch.moves)
        moved = list(zip(routed[:moves], paths[:moves], strict=True)) if moves else []
        self.player.expected = len(slots) + len(batch.joins) - len(batch.leaves)
        for flow in batch.leaves:
            slot = slots.pop(flow)
            tape.rows += LEAVE, slot, len(tape.left), 0
            tape.left.append(joins[slot])
        for slot, _ in moved:
            tape.rows += UNROUTE, slot, 0, 0
        for flow, demand in batch.changes.items():
            tape.rows += DEMAND, slots[flow], demand, 0
        if batch.capacities:
            tape.rows += RESIZE, len(tape.capacities), 0, 0
            tape.capacities.append(batch.capacities)
        for slot, links in moved:
            tape.rows += ROUTE, slot, len(links), 0
            tape.paths.append(links)
        for place, (join, demand, _) in enumerate(batch.joins.values(), moves):
            slot, links = routed[place], paths[place]
            slots[join.flow] = slot
            joins[slot : slot + 1] = (join,)  # a new slot is the next one
            tape.rows += JOIN, slot, join.priority, join.connections, DEMAND, slot, demand, 0
            tape.rows += ROUTE, slot, len(links), 0
            tape.paths.append(links)
            if len(tape.rows) > _TAPE_LENGTH:
                tape = self._hand_over()
        tape.rows += SETTLE, 0, 0, 0
        if batch.unusual:
            for slot, _ in moved:
                tape.rows += ENFORCE, slot, 0, 0
            for flow, rate in batch.measures.items():
                tape.rows += MEASURE, slots[flow], rate, self._tolerance

    def _install(self, step: Step) -> None:
        """Let a step's paths and rules reach the switches. Steps must arrive in their order."""
        tape, changes = self._tape, step.changes
        if step.batch is not None and step.instant.routed:
            moves = len(step.batch.moves)
            for place, (slot, links) in enumerate(zip(step.instant.routed, step.instant.paths, strict=True)):
                tape.rows += PLAN, slot, len(links), place >= moves
                tape.paths.append(links)
                if len(tape.rows) > _TAPE_LENGTH:
                    tape = self._hand_over()
        if changes.slots:
            tape.rows += RULES, len(tape.slots), len(changes.slots), 0
            tape.slots += changes.slots
            tape.rates += changes.rates

    def _read(self, changes: int) -> None:
        tape = self._tape
        tape.rows += JUDGE, len(tape.times), 0, 0
        tape.times.append(self._time)
        tape.changes.append(changes)

    def _hand_over(self) -> Recording:
        self.player.play(self._tape)
        self._tape = Recording()
        return self._tape
