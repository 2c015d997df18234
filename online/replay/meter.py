"""The network as the switches have it: its own flows and grants, and only the rules that have arrived.

The meter decides nothing by the manager's table. It writes each instant's journal and rule changes on a tape, which
the `Player` works through while the replay goes on.
"""

import struct
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

import numpy as np

from online.replay.player import Player, Readings, Recording
from online.replay.step import Delivery, Step
from online.replay.tape import ACCOUNT, MOMENT, Tape
from online.settings.control import Control
from online.sharing.compiler import Floats
from online.sharing.flows import Flows
from online.sharing.routes import Down


class Meter:
    """`on_readings` gets the readings of each call to `record`, some time after it. `late` rules come by delivery."""

    def __init__(self, flows: Flows, control: Control, late: bool, on_readings: Callable[[Readings], None]) -> None:
        self.player = Player(flows.network, control, on_readings)
        self._flows, self._late = flows, late
        self._down: Down = frozenset()
        self._down_seconds: Counter[tuple[str, str]] = Counter()
        self._start: float | None = None
        self._time = 0.0

    def record(self, moments: Sequence[Step | Delivery]) -> None:
        """Take a reading after each, which stands until the next."""
        if not moments:
            return
        steps = [moment if isinstance(moment, Step) else moment.step for moment in moments]
        rows = np.zeros(len(moments) + 1, MOMENT)
        own, journals = rows[1:], [step.instant.journal for step in steps]
        changes = _array([len(step.changes.slots) for step in steps], "q")
        own["happens"] = own["arrives"] = own["read"] = True
        if self._late:
            own["happens"] = [isinstance(moment, Step) for moment in moments]
            own["arrives"] = ~own["happens"]
            # Word of new flows alone changes no rate.
            own["read"] = own["happens"] | [bool(step.changes.slots or step.instant.moved) for step in steps]
        own["entries"], own["rules"] = np.cumsum(_array([*map(len, journals)], "q") // 8), np.cumsum(changes)
        times = _array([moment.time for moment in moments], "d")[own["read"]]
        own["seconds"][own["read"]] = self._advance(times)
        if self._down or any(step.unusual for step in steps):
            self._time_failures(moments, own["seconds"])
        left = [join for moment in moments if isinstance(moment, Step) for join in moment.instant.left]
        tape = Tape(
            rows,
            np.frombuffer(journals[0] if len(journals) == 1 else b"".join(journals)),  # a large one is not copied
            _array([*chain.from_iterable([step.changes.slots for step in steps])], "I"),
            _array([*chain.from_iterable([step.changes.rates for step in steps])], "d"),
            np.zeros(len(left), ACCOUNT),
        )
        self.player.play(Recording(tape, times, (changes * own["happens"])[own["read"]], left), self._flows.table)

    def finish(self) -> dict[str, Any]:
        """The meter's part of `Measures`."""
        start, slots = self._start or 0.0, list(self._flows.slots.values())
        joins = [self._flows.arrivals[slot].join for slot in slots]
        return {"start": start, **self.player.finish(slots, joins, self._time - start, self._down_seconds)}

    def _advance(self, times: Floats) -> Floats:
        """The seconds before each of these readings."""
        if not len(times):
            return times
        if self._start is None:
            self._start = self._time = times.item(0)
        seconds, self._time = np.diff(times, prepend=self._time), times.item(-1)
        return seconds

    def _time_failures(self, moments: Sequence[Step | Delivery], waits: Floats) -> None:
        for moment, seconds in zip(moments, waits.tolist(), strict=True):
            if self._down and seconds:
                self._down_seconds.update(dict.fromkeys(self._down, seconds))
            if isinstance(moment, Step) and moment.unusual:
                self._down = moment.unusual.down


def _array(numbers: Sequence[float], kind: str) -> Any:
    """`struct` reads a list of numbers faster than NumPy does."""
    return np.frombuffer(struct.pack(f"{len(numbers)}{kind}", *numbers), kind)
