"""The files that a replay writes as it goes, many instants at a time."""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
import orjson

from online.files import join_path
from online.model import Change, Join, Leave, LinkDown, LinkEvent, Measure, SetCapacity
from online.model.folder import EVENT_LOG, PATHS, RULES, TIMELINE, TIMELINE_COLUMNS
from online.replay.player import Readings
from online.replay.step import Step
from online.sharing.compiler import Floats
from online.sharing.flows import Changes
from online.sharing.table import NO_RULE

_NEEDS_QUOTES = re.compile(r'[",\r\n]').search
_ACTIONS = np.array(["set", "clear"], object)
_NOTHING: tuple[dict[str, float], list[str]] = {}, []


class Log:
    """Keeps nothing: the log of a replay without a folder."""

    def steps(self, steps: Sequence[Step]) -> None:
        """Rule changes are logged for the time when they take effect, and moves for the time when they happen."""

    def readings(self, readings: Readings) -> None:
        """Each holds from its time on."""


class FolderLog(Log):
    def __init__(self, folder: Path, delay: float, files: ExitStack) -> None:
        import structlog  # a sweep keeps no logs, and its workers start sooner without

        self._folder, self._delay, self._files = folder, delay, files
        self._rules = self._open(RULES, "time,flow,action,rate")
        self._timeline = self._open(TIMELINE, ",".join(TIMELINE_COLUMNS))
        self._paths: IO[str] | None = None
        events = structlog.BytesLogger(files.enter_context(open(folder / EVENT_LOG, "wb")))  # noqa: SIM115
        # Wrapped here and not configured globally, which would change the logging of a program that imports us.
        self._logger = structlog.wrap_logger(events, [_json_lines], structlog.make_filtering_bound_logger(0), dict)

    def steps(self, steps: Sequence[Step]) -> None:
        if steps:
            self._logger.info("steps", records=map(self._record, steps))
        stamps: list[str] = []
        flows: list[str] = []
        rates: list[float] = []
        for step in steps:
            if (changes := step.changes).flows:
                stamps += [repr(step.time + self._delay)] * len(changes.flows)
                flows += changes.flows
                rates += changes.rates
            for move in step.instant.moved:
                self._log_paths(f"{step.time!r},{_quoted(move.flow)},{_quoted(join_path(move.path))}\n")
        clears = (numbers := np.fromiter(rates, np.float64, len(rates))) == NO_RULE
        quoted = map(_quoted, flows) if _NEEDS_QUOTES("".join(flows)) else flows
        actions = _ACTIONS[clears.view(np.uint8)].tolist()
        _write_columns(self._rules, stamps, quoted, actions, _numbers(np.where(clears, np.nan, numbers)))

    def readings(self, readings: Readings) -> None:
        if len(readings.times):
            counts = orjson.dumps(readings.counts, option=orjson.OPT_SERIALIZE_NUMPY)
            _write_columns(self._timeline, _numbers(readings.times), counts.decode()[2:-2].split("],["))

    def _record(self, step: Step) -> dict[str, Any]:
        """Connections, measurements and links are named only by an instant that has any."""
        if step.events:
            record: dict[str, Any] = {"event": "instant", "time": step.time, "joins": {}, "changes": {}, "leaves": []}
        else:
            record = {"event": "recompute", "time": step.time}
        for event in step.events:
            if isinstance(event, Join):
                record["joins"][event.flow] = float(event.demand)
                if event.connections != 1:
                    record.setdefault("connections", {})[event.flow] = int(event.connections)
            elif isinstance(event, Leave):
                record["leaves"].append(event.flow)
            elif isinstance(event, Change):
                record["changes"][event.flow] = float(event.demand)
            elif isinstance(event, Measure):
                record.setdefault("measures", {})[event.flow] = float(event.rate)
            else:
                record.setdefault("links", []).append(_link_record(event))
                self._log_paths("")
        record["fired"] = step.fired
        record["set"], record["cleared"] = _split(step.changes) if step.changes.flows else _NOTHING
        return record

    def _log_paths(self, rows: str) -> None:
        """Only a run with link events has this file."""
        self._paths = self._paths or self._open(PATHS, "time,flow,path")
        self._paths.write(rows)

    def _open(self, name: str, header: str) -> IO[str]:
        file = self._files.enter_context(open(self._folder / name, "w", encoding="utf-8", newline=""))  # noqa: SIM115
        file.write(f"{header}\n")
        return file


@contextmanager
def open_log(folder: Path | None, delay: float) -> Iterator[Log]:
    with ExitStack() as files:
        yield Log() if folder is None else FolderLog(folder, delay, files)


def _split(changes: Changes) -> tuple[dict[str, float], list[str]]:
    """The rules set, and the flows cleared. An id that passes on within an instant can be in both."""
    pairs = zip(changes.flows, changes.rates, strict=True)
    if NO_RULE not in changes.rates:
        return dict(pairs), []
    new, cleared = {}, []
    for flow, rate in pairs:
        if rate == NO_RULE:
            cleared.append(flow)
        else:
            new[flow] = rate
    return new, cleared


def _link_record(event: LinkEvent) -> dict[str, Any]:
    link = {"src": event.src, "dst": event.dst, "oneway": bool(event.oneway)}
    if isinstance(event, SetCapacity):
        return {"event": "capacity", **link, "capacity": float(event.capacity)}
    return {"event": "down" if isinstance(event, LinkDown) else "up", **link}


def _json_lines(_logger: object, _level: str, call: Any) -> bytearray:
    """Each line is copied at once: orjson returns it in kilobytes of fresh memory, which are costly to hold."""
    lines = bytearray()
    for line in map(orjson.dumps, call["records"]):
        lines += line
        lines += b"\n"
    return lines[:-1]


def _write_columns(file: IO[str], *columns: Any) -> None:
    if text := "\n".join(map(",".join, zip(*columns, strict=True))):
        file.write(f"{text}\n")


def _numbers(values: Floats) -> list[str]:
    """As `repr` writes them, and NaN as nothing. orjson is five times as fast, and differs only in its exponents."""
    texts = orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY).decode()[1:-1].replace("null", "").split(",")
    for place in np.flatnonzero((abs(values) < 1e-4) | (abs(values) >= 1e16)).tolist():
        texts[place] = repr(values.item(place))
    return texts[: len(values)]


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES(text) else text
