"""Playing the meter's tapes, and summing up what they show.

No decision depends on the meter, so its kernel runs on a second thread, one tape behind the replay. The two threads
never touch the arrays at the same time, and the results do not depend on their timing.
"""

import heapq
from collections import Counter
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from online.model import Join, Network
from online.model.measures import ClassService, FlowService, LinkLoad, SwitchRules
from online.replay.held import COUNT, PLACEMENT, Held
from online.replay.tape import ACCOUNT, LINK_USE, SHORTFALL, SUMS, Tally, Tape, play
from online.settings import Control
from online.sharing.calls import make_way
from online.sharing.compiler import Floats, Integers, compiled
from online.sharing.table import Table, as_large_as, empty_table, lengthened

_play = compiled(play, nogil=True)
WORST_FLOWS = 20
SHARED_QUEUES = {"path": 1, "edge": 2}
"""On every port: one for the uncontrolled flows, and under `edge` one for all that were marked before."""


class Recording(NamedTuple):
    """A tape, with the time and the rule changes decided at each reading, and the flows that leave."""

    tape: Tape
    times: Floats
    changes: Integers
    left: list[Join]


class Readings(NamedTuple):
    """For each of the `times`: the flows active, controlled, short and overloaded, and the rule changes decided."""

    times: Floats
    counts: Integers


class Player:
    def __init__(self, network: Network, control: Control, on_readings: Callable[[Readings], None]) -> None:
        self._network, self._enforce, self._on_readings = network, control.enforce, on_readings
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
        self._tally.sums["tolerance"] = control.tolerance
        self.thread = ThreadPoolExecutor(1, "meter")
        self._playing: Future[Recording] | None = None
        self._closed, self._weighted_unmet = 0, 0.0
        self._worst: list[tuple[float, int, FlowService]] = []
        self._classes: dict[str | None, ClassService] = {}

    def play(self, recording: Recording, large_enough: Table) -> None:
        """Start on this tape once the last one is done, and report on that one."""
        done = self._playing and self._playing.result()
        self._make_room(large_enough)
        self._playing = self.thread.submit(self._work, recording)
        if done:
            self._report(done)

    def finish(
        self, slots: list[int], staying: list[Join], duration: float, down: Mapping[tuple[str, str], float]
    ) -> dict[str, Any]:
        """The means of a run that lasts no time are its one reading."""
        self._count(staying)  # while the last tape plays
        if self._playing:
            self._report(self._playing.result())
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

    def _make_room(self, large_enough: Table) -> None:
        had, self._table = self._table.paths.shape, as_large_as(self._table, large_enough)
        if self._table.paths.shape != had:
            slots, hops = self._table.paths.shape
            longer = {name: lengthened(getattr(self._tally, name), slots) for name in ("accounts", "shortfalls")}
            self._tally = self._tally._replace(**longer)
            ports, width = self._held.ports, 1 if self._enforce == "edge" else hops
            ports = np.pad(ports, ((0, slots - len(ports)), (0, width - ports.shape[1])))
            self._held = self._held._replace(placements=lengthened(self._held.placements, slots), ports=ports)

    def _work(self, recording: Recording) -> Recording:
        tape = recording.tape
        moment, place = _play(self._table, self._held, self._tally, tape, 1, 0)
        while moment < len(tape.moments):
            self._table, place = make_way(self._table, tape.journal, place)
            capacities = self._table.links["capacity"]
            self._tally.links["scale"] = self._units / np.where(capacities > 0, capacities, self._units)
            moment, place = _play(self._table, self._held, self._tally, tape, moment, place)
        return recording

    def _report(self, recording: Recording) -> None:
        moments = recording.tape.moments
        levels = (moments[name][moments["read"]] for name in ("active", "controlled", "violations", "overloads"))
        self._on_readings(Readings(recording.times, np.column_stack([*levels, recording.changes])))
        self._count(recording.left)
        self._close(recording.left, recording.tape.accounts)

    def _count(self, joins: list[Join]) -> None:
        for name, flows in Counter([join.flow_class for join in joins]).items():
            self._classes.setdefault(name, ClassService(name)).flows += flows

    def _close(self, joins: list[Join], accounts: Any) -> None:
        """Of flows that are counted."""
        worst, short = self._worst, np.flatnonzero(accounts != np.zeros(1, ACCOUNT))
        for place, (violated, overloaded, unmet) in zip(short.tolist(), accounts[short].tolist(), strict=True):
            join = joins[place]
            served = self._classes[join.flow_class]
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
