"""Learning from measurements which flows get less than the model gives them.

On a FIFO queue, TCP over a long path gets a part of its max-min share. A flow that is measured short teaches that
part: from then on it counts as satisfied only with so much *headroom*, a need that the algorithm meets like any other.

A reading can only raise a headroom, so noise cannot make a rule come and go. It is lowered by *fading*: a lesson holds
for the traffic and capacities that the flow met on its links, and is worth less as they are replaced.

A flow that stays low under a rule of its own is *limited* by its sender, its receiver or something else. Its readings
teach nothing for as long as they stay near the rate that it got then.
"""

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from online.model import TOLERANCE
from online.settings import Control
from online.sharing.batch import Batch
from online.sharing.flows import Flows
from online.sharing.table import NO_RULE, crossing

_SAFETY = 1.25
"""A flow's part of its share varies from one reading to the next, and with the rules around it."""
_LEAST_READING = 0.1
"""Of the grant. A lower one, such as zero, asks for no more headroom than this does."""
_WHOLE, _GONE = 0.8, 0.4
"""A lesson fades as the likeness of its links to what they were falls from the first to the second."""
_REVIEWS = 16
"""How often lessons are reviewed while each flow has one event. So fading takes constant time an event."""
_LOW_READINGS = 2
"""So many in a row under a rule show a limit. The first may have been taken before the rule was in place."""
_NEAR = 0.75
"""Two rates are near if the lower is this part of the higher."""


@dataclass
class Lesson:
    """`load` is the demand that the flow met, summed over its links; it came from flows of an age below `joined`."""

    headroom: float
    joined: int
    load: float
    capacities: list[float]
    strength: float = 1.0


class Feedback:
    """`limited` holds the rate that each limited flow got under its rule."""

    def __init__(self, flows: Flows, control: Control) -> None:
        self._flows, self._control, self._enough = flows, control, 1 - control.tolerance
        self.limited: dict[str, float] = {}
        self._lessons: dict[str, Lesson] = {}
        self._low_readings: dict[str, int] = {}
        self._unreviewed = 0
        self._fired: dict[str, None] = {}

    def __bool__(self) -> bool:
        """Whether it remembers anything."""
        return bool(self._lessons or self._low_readings or self.limited)

    def before(self, batch: Batch) -> None:
        """A reading is of the past, so it is held against the rates from before its instant."""
        self._fired = {}
        for flow in *batch.leaves, *batch.moves:
            for memory in self._lessons, self._low_readings, self.limited:
                memory.pop(flow, None)
        self._read(batch, (flow for flow in batch.measures if flow not in batch.joins and flow not in batch.changes))

    def after(self, batch: Batch) -> tuple[str, ...]:
        """Read the flows whose demand is of this instant, and set the headrooms. Return the cases that fired."""
        self._read(batch, (flow for flow in batch.measures if flow in batch.joins or flow in batch.changes))
        self._set_headrooms(flow for flow in batch.measures if flow in self._lessons)
        self._unreviewed += len(batch.joins) + len(batch.leaves) + len(batch.changes) + len(batch.moves)
        if batch.capacities or self._unreviewed * _REVIEWS >= len(self._flows.slots):
            self.fade()
        return tuple(self._fired)

    def fade(self) -> None:
        self._unreviewed, faded = 0, []
        loads = _Loads(self._flows)
        for flow, lesson in self._lessons.items():
            strength = (loads.likeness(self._flows.slots[flow], lesson) - _GONE) / (_WHOLE - _GONE)
            if strength < lesson.strength:
                lesson.strength = max(strength, 0.0)
                faded.append(flow)
        self._set_headrooms(faded)
        for flow in faded:
            if not self._lessons[flow].strength:
                del self._lessons[flow]

    def memory(self) -> dict[str, Any]:
        return {
            "lessons": {flow: asdict(lesson) for flow, lesson in self._lessons.items()},
            "low_readings": dict(self._low_readings),
            "limited": dict(self.limited),
            "unreviewed": self._unreviewed,
        }

    def recall(self, memory: dict[str, Any]) -> None:
        self._lessons = {flow: Lesson(**lesson) for flow, lesson in memory["lessons"].items()}
        self._low_readings, self.limited = dict(memory["low_readings"]), dict(memory["limited"])
        self._unreviewed = memory["unreviewed"]
        if unknown := {*self._lessons, *self._low_readings, *self.limited} - self._flows.slots.keys():
            raise KeyError(min(unknown))

    def _read(self, batch: Batch, measured: Iterable[str]) -> None:
        flows = self._flows
        names = [flow for flow in measured if flow not in batch.moves]
        if not names:
            return
        slots, loads = np.array([flows.slots[flow] for flow in names], np.uint32), _Loads(flows)
        records = flows.table.flows[slots][["grant", "rule"]].tolist()
        for flow, (grant, rule), predicted in zip(names, records, flows.rates_of(slots).tolist(), strict=True):
            rate = batch.measures[flow]
            if short := rate < grant * self._enough:
                self._fired["measured_short"] = None
            if not short or rate >= predicted * self._enough:  # the model knows of a flow that a budget leaves short
                self._low_readings.pop(flow, None)
                self.limited.pop(flow, None)
            elif rule != NO_RULE:
                self._note_low_under_rule(flow, rate)
            elif flow not in self.limited or not _near(rate, self.limited[flow], grant):
                self._low_readings.pop(flow, None)
                self.limited.pop(flow, None)
                part = max(rate, grant * _LEAST_READING) / predicted
                self._learn(flow, 1 / max(part, TOLERANCE), loads)

    def _note_low_under_rule(self, flow: str, rate: float) -> None:
        self._low_readings[flow] = min(self._low_readings.get(flow, 0) + 1, _LOW_READINGS)
        if self._low_readings[flow] == _LOW_READINGS:
            if flow not in self.limited:
                self._fired["limited"] = None
            self.limited[flow] = rate

    def _learn(self, flow: str, headroom: float, loads: "_Loads") -> None:
        """The margins give a part of the headroom already."""
        slot, table, control = self._flows.slots[flow], self._flows.table, self._control
        headroom /= (1 + control.margin) * (1 + control.hop_margin * (int(table.flows["hops"][slot]) - 1))
        if flow not in self._lessons or headroom > table.flows["headroom"][slot]:
            joined = int(table.totals["joined"][0])
            headroom = max(headroom * _SAFETY, 1.0)
            self._lessons[flow] = Lesson(headroom, joined, loads.met_by(slot, joined), loads.capacities(slot))

    def _set_headrooms(self, flows: Iterable[str]) -> None:
        for flow in flows:
            slot, lesson = self._flows.slots[flow], self._lessons[flow]
            headroom = 1 + (lesson.headroom - 1) * lesson.strength
            if headroom != self._flows.table.flows["headroom"][slot]:
                self._flows.set_headroom(slot, headroom)


class _Loads:
    """What flows meet on their links now. Each link's flows are sorted once."""

    def __init__(self, flows: Flows) -> None:
        self._table = flows.table
        self._sums: dict[int, tuple[list[int], list[float]]] = {}

    def likeness(self, slot: int, lesson: Lesson) -> float:
        """From 0 to 1: the overlap of the traffic then and now, times that of the capacity that has changed most."""
        remaining, present = self.met_by(slot, lesson.joined), self.met_by(slot, int(self._table.totals["joined"][0]))
        traffic = _ratio(min(remaining, lesson.load), max(present, lesson.load))
        return traffic * min(map(_ratio, self.capacities(slot), lesson.capacities))

    def met_by(self, slot: int, joined: int) -> float:
        """The demand of the other flows of an age below `joined`, summed over this flow's links."""
        own = float(self._table.flows["demand"][slot])
        return sum(sums[bisect_left(ages, joined)] - own for ages, sums in map(self._by_age, self._path(slot)))

    def capacities(self, slot: int) -> list[float]:
        return [float(self._table.links["capacity"][link]) for link in self._path(slot)]

    def _path(self, slot: int) -> list[int]:
        return list(self._table.paths[slot, : self._table.flows["hops"][slot]].tolist())

    def _by_age(self, link: int) -> tuple[list[int], list[float]]:
        if link not in self._sums:
            flows, members = self._table.flows, crossing(self._table, [link])
            members = members[np.argsort(flows["age"][members])]
            self._sums[link] = flows["age"][members].tolist(), [0.0, *np.cumsum(flows["demand"][members]).tolist()]
        return self._sums[link]


def _ratio(one: float, other: float) -> float:
    return 1.0 if one == other else min(one, other) / max(one, other)


def _near(rate: float, limit: float, grant: float) -> bool:
    least = grant * _LEAST_READING
    return _ratio(max(rate, least), max(limit, least)) >= _NEAR
