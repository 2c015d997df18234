"""Inputs packed for workers: read once here, and replayed there from a file that needs no other.

The file holds the events as they are replayed, after classes and scaling. Equal events give equal bytes, so its digest
tells whether a stored result still holds, whichever files and options the events came from.
"""

import gzip
import json
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any, get_args

from online.experiments.inputs import Inputs
from online.experiments.run import Summary, run_prepared
from online.experiments.scenario import Scenario
from online.experiments.sweep import Attachment, Portable, Task, warm_up
from online.experiments.tune.periods import Pace
from online.model import Event, InputError, Timed

_BLOCK = 1000
_KEPT = 200_000
"""Up to so many events, some 60 MB, stay in a worker for its next run: unpacking can take as long as replaying."""
_KINDS = {kind.__name__: kind for kind in get_args(Event)}
_FIELDS = {name: [field.name for field in fields(kind)] for name, kind in _KINDS.items()}


@dataclass(frozen=True)
class PackedTrace:
    """`inputs` are without their trace, which is in `events`."""

    inputs: Inputs
    events: Attachment
    pace: Pace

    def task(self, scenario: Scenario, algorithm: Portable) -> Task:
        return Task(_run, (scenario, algorithm, self.inputs, self.events))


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


def _run(scenario: Scenario, algorithm: Portable, inputs: Inputs, events: Attachment) -> Summary:
    warm_up(algorithm.name, scenario.updates)
    trace = _unpack_once(events) if inputs.events <= _KEPT else _unpack(events)
    with algorithm.loaded() as kind:
        return run_prepared(scenario.replace(algorithm=kind), replace(inputs, trace=trace))


@lru_cache(maxsize=1)
def _unpack_once(events: Attachment) -> list[Timed]:
    return list(_unpack(events))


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
