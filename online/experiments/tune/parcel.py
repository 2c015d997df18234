"""Inputs packed for workers: read once here, and replayed there from a file that needs no other.

The file holds the events as they are replayed, after classes and scaling. Equal events give equal bytes, so its digest
tells whether a stored result still holds, whichever files and options the events came from.
"""

import gzip
import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

from online.experiments.inputs import Inputs
from online.experiments.run import Summary, run_prepared
from online.experiments.scenario import Scenario
from online.experiments.sweep import Attachment, Task
from online.experiments.tune.periods import Pace
from online.manager import Manager
from online.model import Change, Event, InputError, Join, Leave, Network, Timed

_BLOCK = 1000


@dataclass(frozen=True)
class Parcel:
    """`inputs` are without their trace, which is in `events`."""

    inputs: Inputs
    events: Attachment
    pace: Pace

    def task(self, scenario: Scenario) -> Task:
        return Task(_run, (scenario, self.inputs, self.events))


def pack(inputs: Inputs, path: Path) -> Parcel:
    pace = Pace()
    events = map(pace.note, inputs.trace)
    try:
        with path.open("wb") as file, gzip.GzipFile("", "wb", 1, file, mtime=0) as packed:
            while block := [
                (time, name, line, *_fields(event)) for time, event, name, line, _ in islice(events, _BLOCK)
            ]:
                packed.write(json.dumps(block).encode() + b"\n")
    except OSError as error:
        raise InputError(f"a sweep needs temporary space ({error.strerror}). Free some, or set TMPDIR.") from None
    return Parcel(replace(inputs, trace=()), Attachment.of(path), pace)


def _run(scenario: Scenario, inputs: Inputs, events: Attachment) -> Summary:
    _warm_up(scenario.algorithm, scenario.updates)
    return run_prepared(scenario, replace(inputs, trace=_unpack(events)))


@cache
def _warm_up(algorithm: str, updates: str | None) -> None:
    """Load the compiled code, so that a worker's first run is not charged for it in compute time."""
    manager = Manager(Network.from_links([("a", "b", 12)]), algorithm, updates=updates)
    manager.apply([Join("big", "a", "b", 6), Join("small", "a", "b", 3)])
    for event in Join("third", "a", "b", 3), Change("small", 1), Change("big", 9), Leave("small"), Leave("big"):
        manager.apply([event])
        manager.recompute()


def _unpack(events: Attachment) -> Iterator[Timed]:
    with events.open() as file, gzip.open(file) as packed:
        for block in packed:
            for time, name, line, *fields in json.loads(block):
                yield Timed(time, _event(fields), name, line)


def _fields(event: Event) -> tuple[Any, ...]:
    if isinstance(event, Join):
        return event.flow, event.src, event.dst, event.demand, event.priority, event.path, event.flow_class
    return (event.flow, event.demand) if isinstance(event, Change) else (event.flow,)


def _event(fields: list[Any]) -> Event:
    if len(fields) < 3:
        return Leave(*fields) if len(fields) == 1 else Change(*fields)
    flow, src, dst, demand, priority, path, flow_class = fields
    return Join(flow, src, dst, demand, priority, path and tuple(path), flow_class=flow_class)
