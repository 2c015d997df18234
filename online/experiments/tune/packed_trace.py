"""Inputs packed for workers: read once here, and replayed there from a file that needs no other.

The file holds the events as they are replayed, after classes and scaling. Equal events give equal bytes, so its digest
tells whether a stored result still holds, whichever files and options the events came from.
"""

import gzip
import json
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any, get_args

from online.experiments.inputs import Inputs
from online.experiments.run import Summary, run_prepared
from online.experiments.scenario import Scenario
from online.experiments.sweep import Attachment, Task
from online.experiments.tune.periods import Pace
from online.manager import Manager
from online.model import Change, Event, InputError, Join, Leave, Network, Timed

_BLOCK = 1000
_KINDS = {kind.__name__: kind for kind in get_args(Event)}
_FIELDS = {name: [field.name for field in fields(kind)] for name, kind in _KINDS.items()}


@dataclass(frozen=True)
class PackedTrace:
    """`inputs` are without their trace, which is in `events`."""

    inputs: Inputs
    events: Attachment
    pace: Pace

    def task(self, scenario: Scenario) -> Task:
        return Task(_run, (scenario, self.inputs, self.events))


def pack(inputs: Inputs, path: Path) -> PackedTrace:
    pace = Pace()
    events = map(pace.note, inputs.trace)
    try:
        with path.open("wb") as file, gzip.GzipFile("", "wb", 1, file, mtime=0) as packed:
            while block := list(map(_row, islice(events, _BLOCK))):
                packed.write(json.dumps(block).encode() + b"\n")
    except OSError as error:
        raise InputError(f"a sweep needs temporary space ({error.strerror}). Free some, or set TMPDIR.") from None
    return PackedTrace(replace(inputs, trace=()), Attachment.of(path), pace)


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
            for time, name, line, kind, *values in json.loads(block):
                named = zip(_FIELDS[kind], values, strict=True)
                event = _KINDS[kind](**{key: tuple(value) if type(value) is list else value for key, value in named})
                yield Timed(time, event, name, line)


def _row(timed: Timed) -> list[Any]:
    kind = type(timed.event).__name__
    return [timed.time, timed.file, timed.line, kind, *(getattr(timed.event, name) for name in _FIELDS[kind])]
