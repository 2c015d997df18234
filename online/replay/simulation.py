"""A replay as three kinds of SimPy process: the trace's arrivals, recomputations, and decisions on their way.

The clock counts seconds, as floats. Every wait ends at a stated time and not after a delay, so nothing is rounded.
"""

import gc
import math
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from enum import IntEnum
from itertools import chain, groupby, islice
from operator import attrgetter, itemgetter
from pathlib import Path
from time import perf_counter

import simpy
from simpy.events import EventPriority

from online.manager import Schedule
from online.manager.manager import ColumnManager
from online.model import InputError, Network, Timed
from online.model.measures import Measures
from online.replay.counts import Counts
from online.replay.log import Log, open_log
from online.replay.meter import Meter
from online.replay.step import Delivery, Step
from online.settings import Control
from online.sharing.flows import NOTHING

Process = Generator[simpy.Event, object, None]
_LATEST = 1e18
_PROGRESS_SECONDS = 0.1
_YOUNG_OBJECTS, _YOUNG_COLLECTIONS = 50_000, 100
_BATCH = 512
"""Events are read, and then metered and logged, about so many at a time: each loop runs faster by itself."""
_CHANGES_AS_ONE = 16
_EVENT = attrgetter("event")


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
    gc.set_threshold(thresholds[0] and _YOUNG_OBJECTS, _YOUNG_COLLECTIONS)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
        gc.unfreeze()


def _read_ahead(trace: Iterable[Timed]) -> Iterator[Timed]:
    rows = iter(trace)
    return chain.from_iterable(iter(lambda: list(islice(rows, _BATCH)), []))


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
        self.meter = Meter(manager.live, control, delay > 0, log.readings)
        self.env = simpy.Environment(-math.inf)
        self.ended = False
        self.events, self.counts = 0, Counts()
        self.moments: list[Step | Delivery] = []
        self.backlog = 0

    def run(self, trace: Iterable[Timed]) -> Measures:
        began = perf_counter()
        with self.meter.player.thread:
            self.env.process(self.arrivals(trace))
            self.env.run()
            self.catch_up()
            measured = self.meter.finish()
        return Measures(**measured, **self.counts.measures(self.events), wall_seconds=perf_counter() - began)

    def arrivals(self, trace: Iterable[Timed]) -> Process:
        last, report = -math.inf, 0.0
        for time, group in groupby(_read_ahead(trace), itemgetter(0)):
            rows = list(group)
            if not (last < time and abs(time) <= _LATEST):
                problem = (
                    f"comes after {last!r} s. Sort the trace by time" if time < last else "is out of range. Fix it"
                )
                raise InputError(f"the time {time!r} s {problem}.", rows[0].origin)
            last = float(time)
            # Instants with nothing between them take one turn of the clock.
            if (self.delay or self.schedule.due is not None) and self.env.peek() <= last:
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
        manager, schedule, due = self.manager, self.schedule, self.schedule.due
        try:
            began = perf_counter()
            changes, batch, instant = manager.answer(map(_EVENT, rows))
            seconds = perf_counter() - began
            schedule.note_instant(time, manager)
        except InputError as error:
            raise error.at(rows[error.index or 0].origin) from None
        self.events += (count := len(rows))
        rows.clear()  # a large instant needs their memory for the meter
        step = Step(time, seconds, manager.fired, changes, batch.events, batch if batch.unusual else None, instant)
        self.send(step, count, bool(batch.joins or batch.moves))
        if schedule.due != due and schedule.due is not None:
            self.env.process(self.recomputation(schedule.due))

    def recomputation(self, time: float) -> Process:
        yield Until(self.env, time, Phase.RECOMPUTATION)
        if self.ended or self.schedule.due != time:
            return
        began = perf_counter()
        changes = self.manager.answer_period()
        self.send(Step(time, perf_counter() - began, self.manager.fired, changes, (), None, NOTHING), 1, False)
        self.schedule.note_recomputation(self.manager)

    def send(self, step: Step, events: int, new_paths: bool) -> None:
        self.moments.append(step)
        if self.delay and (step.changes.flows or new_paths):
            self.env.process(self.delivery(step))
        self.backlog += events + len(step.changes.flows) // _CHANGES_AS_ONE
        if self.backlog >= _BATCH:
            self.catch_up()

    def delivery(self, step: Step) -> Process:
        """Rules that arrive after the last event are in rules.csv, but no longer measured."""
        yield Until(self.env, time := step.time + self.delay, Phase.DELIVERY)
        if not self.ended:
            self.moments.append(Delivery(time, step))

    def catch_up(self) -> None:
        """Meter, log and count the moments since the last call."""
        moments, self.moments, self.backlog = self.moments, [], 0
        steps = [moment for moment in moments if isinstance(moment, Step)]
        self.log.steps(steps)  # first, so that a large instant's log is gone before the meter grows
        self.meter.record(moments)
        self.counts.add(steps)
