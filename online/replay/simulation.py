"""A replay as three kinds of SimPy process: the trace's arrivals, recomputations, and decisions on their way."""

import gc
import math
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from enum import IntEnum
from itertools import chain, groupby
from operator import itemgetter
from pathlib import Path
from time import perf_counter

import simpy
from simpy.events import EventPriority

from online.manager import Schedule
from online.manager.manager import ColumnManager
from online.model import InputError, LinkEvent, Measure, Network, Timed
from online.model.measures import Measures
from online.replay.durations import Durations
from online.replay.log import Log, Step, open_log
from online.replay.meter import Meter, Plans
from online.replay.player import Readings
from online.settings import Control
from online.sharing.flows import Changes

Process = Generator[simpy.Event, object, None]
_LATEST = 1e18
_PROGRESS_SECONDS = 0.1
_YOUNG_OBJECTS = 50_000


class Phase(IntEnum):
    """The order within one moment, as SimPy priorities. Its own, for processes that start and end, come first."""

    DELIVERY = 2
    EVENTS = 3
    RECOMPUTATION = 4
    END = 5


class Until(simpy.Event):
    """A timeout that ends at exactly `time`. SimPy's own adds a delay to the clock, and its rounding could put a
    recomputation before the instant of the same time.
    """

    class Delay(float):
        def __radd__(self, now: float) -> float:
            return float(self)

    def __init__(self, env: simpy.Environment, time: float, phase: Phase) -> None:
        self.env, self.callbacks, self._ok, self._value = env, [], True, None
        env.schedule(self, EventPriority(phase), self.Delay(time))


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
    manager, schedule = ColumnManager(network, **asdict(control)), Schedule(period, drift)
    with open_log(folder, float(delay)) as log, _rare_collections():
        return Simulation(manager, control, schedule, float(delay), log, progress).run(trace)


@contextmanager
def _rare_collections() -> Iterator[None]:
    """A full garbage collection over everything that Numba loads would take as long as 2,000 events."""
    if gc.get_freeze_count():  # another replay, or the program that calls us, has seen to it
        yield
        return
    thresholds = gc.get_threshold()
    gc.freeze()
    gc.set_threshold(thresholds[0] and _YOUNG_OBJECTS)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
        gc.unfreeze()


class Simulation:
    def __init__(
        self,
        manager: ColumnManager,
        control: Control,
        schedule: Schedule,
        delay: float,
        log: Log,
        progress: Callable[[int], None] | None,
    ) -> None:
        self.manager, self.schedule, self.delay, self.log, self.progress = manager, schedule, delay, log, progress
        self.meter = Meter(manager.network, control, self.catch_up)
        self.env = simpy.Environment(-math.inf)
        self.ended = False
        self.events = self.instants = self.recomputations = self.local_changes = self.periodic_changes = 0
        self.fired: Counter[str] = Counter()
        self.link_events = self.measurements = self.reroutes = 0
        self.decisions, self.recompute_seconds = Durations(), 0.0
        self.steps: list[Step] = []
        self.step_seconds: list[float] = []

    def run(self, trace: Iterable[Timed]) -> Measures:
        began = perf_counter()
        with self.meter.player.thread:
            self.env.process(self.arrivals(trace))
            self.env.run()
            measured = self.meter.finish()
        changes = self.local_changes + self.periodic_changes
        return Measures(
            **measured,
            events=self.events,
            instants=self.instants,
            link_events=self.link_events,
            measurements=self.measurements,
            reroutes=self.reroutes,
            rule_changes=changes,
            rule_changes_local=self.local_changes,
            rule_changes_periodic=self.periodic_changes,
            rule_changes_per_event=changes / max(self.events, 1),
            recomputations=self.recomputations,
            decision_seconds_median=self.decisions.percentile(50),
            decision_seconds_p99=self.decisions.percentile(99),
            recompute_seconds=self.recompute_seconds,
            compute_seconds=self.decisions.total + self.recompute_seconds,
            wall_seconds=perf_counter() - began,
            fired=dict(sorted(self.fired.items())),
        )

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
            if self.env.peek() <= last:  # instants with nothing between them take one turn of the clock
                yield Until(self.env, last, Phase.EVENTS)
            self.answer(last, rows)
            if self.progress is not None and (now := perf_counter()) > report:
                self.progress(self.events)
                report = now + _PROGRESS_SECONDS
        yield Until(self.env, last, Phase.END)
        self.ended = True
        if self.progress is not None:
            self.progress(self.events)

    def answer(self, time: float, rows: list[Timed]) -> None:
        manager, schedule, meter = self.manager, self.schedule, self.meter
        events, due = [row.event for row in rows], schedule.due
        try:
            began = perf_counter()
            batch, moves, changes = manager.answer(events)
            self.step_seconds.append(perf_counter() - began)
            schedule.note_instant(time, manager)
        except InputError as error:
            raise error.at(rows[error.index or 0].origin) from None
        self.events += len(events)
        self.instants += 1
        self.reroutes += len(moves)
        self.local_changes += len(changes.flows)
        if batch.unusual:
            self.link_events += sum(isinstance(event, LinkEvent) for event in events)
            self.measurements += sum(isinstance(event, Measure) for event in events)
        self.steps.append((time, events, manager.fired, moves, changes))
        meter.advance(time)
        self.send(time, meter.apply(batch, manager.slots), changes)
        if schedule.due != due and schedule.due is not None:
            self.env.process(self.recomputation(schedule.due))

    def recomputation(self, time: float) -> Process:
        yield Until(self.env, time, Phase.RECOMPUTATION)
        if self.ended or self.schedule.due != time:
            return
        began = perf_counter()
        changes = self.manager.answer_period()
        self.recompute_seconds += perf_counter() - began
        self.schedule.note_recomputation(self.manager)
        self.recomputations += 1
        self.periodic_changes += len(changes.flows)
        self.steps.append((time, None, self.manager.fired, (), changes))
        self.meter.advance(time)
        self.send(time, [], changes)

    def send(self, time: float, plans: Plans, changes: Changes) -> None:
        if plans or changes.flows:
            if self.delay:
                self.env.process(self.delivery(time + self.delay, plans, changes))
            else:
                self.meter.install(plans, changes)
        self.meter.read(len(changes.flows))

    def delivery(self, time: float, plans: Plans, changes: Changes) -> Process:
        """Rules that arrive after the last event are in rules.csv, but no longer measured."""
        yield Until(self.env, time, Phase.DELIVERY)
        if self.ended:
            return
        if changes.flows or not all(joined for _, _, joined in plans):
            self.meter.advance(time)
            self.meter.install(plans, changes)
            self.meter.read(0)
        else:  # word of new flows alone changes no rate
            self.meter.install(plans, changes)

    def catch_up(self, readings: Readings) -> None:
        """Count and log the steps since the meter's last batch of readings."""
        steps, self.steps = self.steps, []
        self.fired.update(chain.from_iterable(map(itemgetter(2), steps)))
        self.decisions.add(self.step_seconds)
        self.step_seconds.clear()
        self.log.steps(steps)
        self.log.readings(readings)
