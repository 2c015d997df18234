"""Playing the meter's tapes, and summing up what they show.

No decision depends on the meter, so its kernel runs on a second thread, one tape behind the replay. The two threads
never touch the arrays at the same time, and the results do not depend on their timing.
"""

import heapq
import struct
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from online.model import Join, Network
from online.model.measures import ClassService, FlowService, LinkLoad, SwitchRules
from online.replay.held import COUNT, PLACEMENT, Held
from online.replay.tape import ACCOUNT, LINK_USE, ROUTE, SHORTFALL, SUMS, Tally, Tape, play
from online.settings import Control
from online.sharing.calls import resize
from online.sharing.compiler import Indices, Integers, compiled
from online.sharing.table import empty_table, lengthened, with_room, with_slots

_play = compiled(play, nogil=True)
WORST_FLOWS = 20
SHARED_QUEUES = {"path": 1, "edge": 2}
"""On every port: one for the uncontrolled flows, and under `edge` one for all that were marked before."""


@dataclass(slots=True)
class Recording:
    """A tape as it is written, with what its rows refer to."""

    rows: list[float] = field(default_factory=list)
    paths: list[Indices] = field(default_factory=list)
    slots: list[int] = field(default_factory=list)
    rates: list[float] = field(default_factory=list)
    capacities: list[dict[int, float]] = field(default_factory=list)
    left: list[Join] = field(default_factory=list)
    times: list[float] = field(default_factory=list)
    changes: list[int] = field(default_factory=list)

    def tape(self) -> Tape:
        return Tape(
            _array(self.rows, "d").reshape(-1, 4),
            np.concatenate([np.zeros(0, np.uint32), *self.paths]),
            _array(self.slots, "I"),
            _array(self.rates, "d"),
            np.zeros((len(self.times), 4), np.int64),
            np.zeros(len(self.left), ACCOUNT),
        )


def _array(numbers: Sequence[float], kind: str) -> Any:
    """`struct` reads a list of numbers faster than NumPy does."""
    return np.frombuffer(bytearray(struct.pack(f"{len(numbers)}{kind}", *numbers)), kind)


class Readings(NamedTuple):
    """For each of the `times`: the flows active, controlled, short and overloaded; and the rule changes decided."""

    times: list[float]
    levels: Integers
    changes: list[int]


class Player:
    def __init__(self, network: Network, enforce: str, on_readings: Callable[[Readings], None]) -> None:
        self._network, self._enforce, self._on_readings = network, enforce, on_readings
        self._table = empty_table(network, Control())
        self._units = np.array([capacity or 1.0 for capacity in network.capacities()])
        self._held = Held(
            placements=np.zeros(0, PLACEMENT),
            ports=np.zeros((0, 0), np.uint32),
            queues=np.zeros(len(network.links), COUNT),
            rules=np.zeros(len(network.nodes) + 1, COUNT),
        )
        self._tally = Tally(
            accounts=np.zeros(0, ACCOUNT),
            shortfalls=np.zeros(0, SHORTFALL),
            links=np.zeros(len(network.links), LINK_USE),
            sums=np.zeros(1, SUMS),
        )
        self._tally.links["scale"] = 1.0
        self.expected = 0
        """Flows to make room for at once, which spares a large instant the copying."""
        self.thread = ThreadPoolExecutor(1, "meter")
        self._playing: Future[tuple[Recording, Tape]] | None = None
        self._closed, self._weighted_unmet = 0, 0.0
        self._worst: list[tuple[float, int, FlowService]] = []
        self._classes: dict[str | None, ClassService] = {}

    def play(self, recording: Recording) -> None:
        """Start on this tape once the last one is done, and report on that one."""
        tape = recording.tape()
        last_slot, hops = tape.rows[tape.rows[:, 0] == ROUTE, 1:3].max(axis=0, initial=0)
        done = self._playing and self._playing.result()
        self._make_room(max(int(last_slot) + 1, self.expected), int(hops))
        self._playing = self.thread.submit(self._work, recording, tape)
        if done:
            self._report(*done)

    def finish(
        self, slots: list[int], staying: Iterable[Join], duration: float, down: Mapping[tuple[str, str], float]
    ) -> dict[str, Any]:
        """The means of a run that lasts no time are its one reading."""
        if self._playing:
            self._report(*self._playing.result())
        self._close(staying, self._tally.accounts[slots])
        sums = dict(zip(SUMS.names or (), self._tally.sums.item(), strict=True))
        means = {"active": "active_seconds", "controlled": "controlled_seconds", "violations": "violation_seconds"}
        kept = "active_max", "measured_short", "demanded_megabits", *(ACCOUNT.names or ())
        (*rules, controlled), links = self._held.rules["peak"].tolist(), self._link_loads(duration, down)
        classes = sorted(self._classes.values(), key=lambda served: (served.flow_class is None, served.flow_class))
        return {
            "duration": duration,
            **{f"{now}_mean": sums[total] / duration if duration else float(sums[now]) for now, total in means.items()},
            **{name: sums[name] for name in kept},
            "controlled_max": controlled,
            "weighted_unmet_megabits": self._weighted_unmet,
            "switch_rules_max": max(rules, default=0),
            "port_queues_max": max((link.queues_max or 0 for link in links), default=0),
            "worst_flows": [served for *_, served in sorted(self._worst, reverse=True)],
            "classes": classes if self._classes.keys() - {None} else [],
            "links": links,
            "switches": [SwitchRules(node.id, most) for node, most in zip(self._network.nodes, rules, strict=True)],
        }

    def _make_room(self, slots: int, hops: int) -> None:
        have, longest = self._table.paths.shape
        if slots > have or hops > longest:
            slots = have if slots <= have else max(slots, have + have // 4) + slots // 128 + 64
            self._table = with_slots(self._table, slots, hops)
            longer = {name: lengthened(getattr(self._tally, name), slots) for name in ("accounts", "shortfalls")}
            self._tally = self._tally._replace(**longer)
            ports, width = self._held.ports, 1 if self._enforce == "edge" else self._table.paths.shape[1]
            ports = np.pad(ports, ((0, slots - have), (0, width - ports.shape[1])))
            self._held = self._held._replace(placements=lengthened(self._held.placements, slots), ports=ports)

    def _work(self, recording: Recording, tape: Tape) -> tuple[Recording, Tape]:
        row = 0
        while (row := _play(self._table, self._held, self._tally, tape, row)) < len(tape.rows):
            operation, index, hops, _ = map(int, tape.rows[row])
            if operation == ROUTE:
                self._table = with_room(self._table, hops)
            else:
                resize(self._table, recording.capacities[index])
                capacities = self._table.links["capacity"]
                self._tally.links["scale"] = self._units / np.where(capacities > 0, capacities, self._units)
                row += 1
        return recording, tape

    def _report(self, recording: Recording, tape: Tape) -> None:
        self._on_readings(Readings(recording.times, tape.readings, recording.changes))
        self._close(recording.left, tape.accounts)

    def _close(self, joins: Iterable[Join], accounts: Any) -> None:
        classes, worst = self._classes, self._worst
        for join, (violated, overloaded, unmet) in zip(joins, accounts.tolist(), strict=True):
            if (served := classes.get(join.flow_class)) is None:
                served = classes[join.flow_class] = ClassService(join.flow_class)
            served.flows += 1
            if not (violated or overloaded or unmet):
                continue
            served.violation_seconds += violated
            served.overload_seconds += overloaded
            served.unmet_megabits += unmet
            self._weighted_unmet += join.priority * unmet
            self._closed += 1
            if unmet and (len(worst) < WORST_FLOWS or unmet > worst[0][0]):
                ends = self._network.node(join.src), self._network.node(join.dst)
                flow = FlowService(join.flow, *ends, join.flow_class, violated, overloaded, unmet)
                push = heapq.heappush if len(worst) < WORST_FLOWS else heapq.heapreplace
                push(worst, (unmet, -self._closed, flow))

    def _link_loads(self, duration: float, down: Mapping[tuple[str, str], float]) -> list[LinkLoad]:
        loads, shared = [], SHARED_QUEUES[self._enforce]
        columns = self._units, self._tally.links[["granted_megabits", "granted_peak"]], self._held.queues["peak"]
        for link, unit, (total, peak), queues in zip(self._network.links, *(c.tolist() for c in columns), strict=True):
            mean, peak = (max(rate, 0.0) / unit for rate in (total / duration if duration else peak, peak))
            ends, capacity = (link.src, link.dst), float(link.capacity or 0.0)
            loads.append(LinkLoad(*ends, capacity, mean, peak, queues + shared, down.get(ends, 0.0)))
        return loads
