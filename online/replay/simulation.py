"""A replay as three kinds of SimPy process: the trace's arrivals, recomputations, and rules on their way.

SimPy adds delays to its clock, which rounds. Its clock here counts whole ticks, so that a recomputation at the very
time of an instant always comes after it; a tick's last bits order the phases of one moment.
"""

import gc
import math
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from enum import IntEnum
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from time import perf_counter

import simpy

from online.manager import Manager, Schedule
from online.model import InputError, Network, RuleChange, Timed
from online.model.measures import Measures
from online.replay.durations import Durations
from online.replay.log import Log, open_log
from online.replay.meter import Meter
from online.settings import Control
from online.sharing.batch import Arrival

Process = Generator[simpy.Event, object, None]
_TICKS_PER_SECOND = 2.0**80
_LATEST = 1e18
_PROGRESS_SECONDS = 0.1


class Phase(IntEnum):
    DELIVERY = 0
    EVENTS = 1
    RECOMPUTATION = 2
    END = 3


def replay(
    network: Network,
    trace: Iterable[Timed],
    control: Control,
    *,
    period: float | None = 60.0,
    drift: float | None = None,
    delay: float = 0.0,
    folder: Path | None = None,
    progress: Callable[[int], None] | None = None,
) -> Measures:
    """Stream a trace through a manager whose rules take `delay` seconds to arrive, logging into `folder` if given.

    `progress` is called now and then with the number of events replayed.
    """
    if not 0 <= delay <= _LATEST:
        raise InputError(f"the delay is {delay!r}. Give a number of seconds from 0 to {_LATEST:g}.")
    manager, schedule = Manager(network, **asdict(control)), Schedule(period, drift)
    with open_log(folder) as log, _older_objects_frozen():
        return Simulation(manager, schedule, float(delay), log, progress).run(trace)


@contextmanager
def _older_objects_frozen() -> Iterator[None]:
    """A full garbage collection over everything that Numba loads would take as long as 2,000 events."""
    ours = not gc.get_freeze_count()
    if ours:
        gc.freeze()
    try:
        yield
    finally:
        if ours:
            gc.unfreeze()


class Simulation:
    def __init__(
        self, manager: Manager, schedule: Schedule, delay: float, log: Log, progress: Callable[[int], None] | None
    ) -> None:
        self.manager, self.schedule, self.delay, self.log, self.progress = manager, schedule, delay, log, progress
        self.meter = Meter(manager.network)
        self.env = simpy.Environment(-4 * int(2 * _LATEST * _TICKS_PER_SECOND))
        self.ended = False
        self.events = self.instants = self.recomputations = self.local_changes = self.periodic_changes = 0
        self.fired: Counter[str] = Counter()
        self.decisions = Durations()
        self.recompute_seconds = 0.0

    def run(self, trace: Iterable[Timed]) -> Measures:
        began = perf_counter()
        self.env.process(self.arrivals(trace))
        self.env.run()
        return Measures(
            **self.meter.finish(),
            events=self.events,
            instants=self.instants,
            rule_changes=self.local_changes + self.periodic_changes,
            rule_changes_local=self.local_changes,
            rule_changes_periodic=self.periodic_changes,
            recomputations=self.recomputations,
            decision_seconds_median=self.decisions.percentile(50),
            decision_seconds_p99=self.decisions.percentile(99),
            recompute_seconds=self.recompute_seconds,
            compute_seconds=self.decisions.total + self.recompute_seconds,
            wall_seconds=perf_counter() - began,
            fired=dict(sorted(self.fired.items())),
        )

    def until(self, time: float, phase: Phase) -> simpy.Event:
        return self.env.timeout(max(4 * int(time * _TICKS_PER_SECOND) + phase - self.env.now, 0))

    def arrivals(self, trace: Iterable[Timed]) -> Process:
        last, report = -math.inf, 0.0
        for time, group in groupby(trace, itemgetter(0)):
            rows = list(group)
            if not (last < time and abs(time) <= _LATEST):
                problem = (
                    f"comes after {last!r} s. Sort the trace by time" if time < last else "is out of range. Fix it"
                )
                raise InputError(f"the time {time!r} s {problem}.", rows[0].origin)
            last = float(time)
            yield self.until(last, Phase.EVENTS)
            self.answer(last, rows)
            if self.progress is not None and (now := perf_counter()) > report:
                self.progress(self.events)
                report = now + _PROGRESS_SECONDS
        if self.instants:
            yield self.until(last, Phase.END)
        self.ended = True
        if self.progress is not None:
            self.progress(self.events)

    def answer(self, time: float, rows: list[Timed]) -> None:
        events, due = [row.event for row in rows], self.schedule.due
        try:
            began = perf_counter()
            batch = self.meter.check(events)
            changes = self.manager.apply(batch)
            self.decisions.add(perf_counter() - began)
            self.schedule.note_instant(time, self.manager)
        except InputError as error:
            raise error.at(rows[error.index or 0].origin) from None
        self.events += len(events)
        self.instants += 1
        self.local_changes += len(changes)
        self.log.decision(time, events, self.manager.fired, changes)
        self.meter.advance(time)
        self.meter.apply(batch)
        self.send(time, changes)
        if self.schedule.due is not None and self.schedule.due != due:
            self.env.process(self.recomputation(self.schedule.due))

    def recomputation(self, time: float) -> Process:
        yield self.until(time, Phase.RECOMPUTATION)
        if self.ended or self.schedule.due != time:
            return
        began = perf_counter()
        changes = self.manager.recompute()
        self.recompute_seconds += perf_counter() - began
        self.schedule.note_recomputation(self.manager)
        self.recomputations += 1
        self.periodic_changes += len(changes)
        self.log.decision(time, None, self.manager.fired, changes)
        self.meter.advance(time)
        self.send(time, changes)

    def send(self, time: float, changes: Sequence[RuleChange]) -> None:
        for name in self.manager.fired:
            self.fired[name] += 1
        if changes:
            self.log.rules(time + self.delay, changes)
            if self.delay:
                self.env.process(self.delivery(time + self.delay, changes, self.meter.lives(changes)))
            else:
                self.meter.install(changes)
        self.log.reading(time, self.meter.read(), len(changes))

    def delivery(self, time: float, changes: Sequence[RuleChange], lives: dict[str, Arrival]) -> Process:
        """Rules that arrive after the last event are in rules.csv, but no longer measured."""
        yield self.until(time, Phase.DELIVERY)
        if not self.ended:
            self.meter.advance(time)
            self.meter.install(changes, lives)
            self.log.reading(time, self.meter.read(), 0)
