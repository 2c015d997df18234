"""The files that a replay writes as it goes, many instants at a time."""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, assert_never

import numpy as np
import orjson
import structlog

from online.files import join_path
from online.model import (
    Change,
    ClearRate,
    Decision,
    Event,
    Join,
    Leave,
    LinkDown,
    LinkUp,
    Measure,
    Reroute,
    SetCapacity,
    SetRate,
)
from online.model.folder import EVENT_LOG, PATHS, RULES, TIMELINE, TIMELINE_COLUMNS
from online.replay.player import Readings

Step = tuple[float, Sequence[Event] | None, Sequence[str], Sequence[Decision]]
"""A time; its events, or None for a recomputation; the update rules that fired; and what was decided."""
_NEEDS_QUOTES = re.compile(r'[",\r\n]').search


class Log:
    """Keeps nothing: the log of a replay without a folder."""

    def steps(self, steps: Sequence[Step]) -> None:
        """Rule changes are logged for the time when they take effect, and moves for the time when they happen."""

    def readings(self, readings: Readings) -> None:
        """Each holds from its time on."""


class FolderLog(Log):
    def __init__(self, folder: Path, delay: float, files: ExitStack) -> None:
        self._folder, self._delay, self._files = folder, delay, files
        self._rules = self._open(RULES, "time,flow,action,rate")
        self._timeline = self._open(TIMELINE, ",".join(TIMELINE_COLUMNS))
        self._paths: IO[str] | None = None
        events = structlog.BytesLogger(files.enter_context(open(folder / EVENT_LOG, "wb")))  # noqa: SIM115
        # Wrapped here and not configured globally, which would change the logging of a program that imports us.
        self._logger = structlog.wrap_logger(events, [_json_lines], structlog.make_filtering_bound_logger(0), dict)

    def steps(self, steps: Sequence[Step]) -> None:
        records, rows, rates = [], [], []
        for time, events, fired, decisions in steps:
            record = {"event": "recompute", "time": time} if events is None else self._instant(time, events)
            new: dict[str, float] = {}
            cleared: list[str] = []
            record["fired"], record["set"], record["cleared"] = fired, new, cleared
            records.append(record)
            stamp = repr(time + self._delay) if decisions else ""
            for decision in decisions:
                match decision:
                    case SetRate():
                        new[decision.flow] = decision.rate
                        rows += stamp, decision.flow, "set"
                        rates.append(decision.rate)
                    case ClearRate():
                        cleared.append(decision.flow)
                        rows += stamp, decision.flow, "clear"
                        rates.append(np.nan)
                    case Reroute():
                        self._log_paths(f"{time!r},{_quoted(decision.flow)},{_quoted(join_path(decision.path))}\n")
                    case _:
                        assert_never(decision)
        if records:
            self._logger.info("steps", records=records)
        flows = rows[1::3]
        quoted = map(_quoted, flows) if _NEEDS_QUOTES("".join(flows)) else flows
        _write_columns(self._rules, rows[::3], quoted, rows[2::3], _numbers(rates))

    def readings(self, readings: Readings) -> None:
        if readings.times:
            counts = orjson.dumps(np.column_stack(readings[1:]), option=orjson.OPT_SERIALIZE_NUMPY)
            _write_columns(self._timeline, _numbers(readings.times), counts.decode()[2:-2].split("],["))

    def _instant(self, time: float, events: Sequence[Event]) -> dict[str, Any]:
        """Connections, measurements and links are named only by an instant that has any."""
        record: dict[str, Any] = {"event": "instant", "time": time, "joins": {}, "changes": {}, "leaves": []}
        for event in events:
            match event:
                case Join():
                    record["joins"][event.flow] = float(event.demand)
                    if event.connections != 1:
                        record.setdefault("connections", {})[event.flow] = int(event.connections)
                case Leave():
                    record["leaves"].append(event.flow)
                case Change():
                    record["changes"][event.flow] = float(event.demand)
                case Measure():
                    record.setdefault("measures", {})[event.flow] = float(event.rate)
                case LinkDown() | LinkUp() | SetCapacity():
                    record.setdefault("links", []).append(_link_record(event))
                    self._log_paths("")
                case _:
                    assert_never(event)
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


def _link_record(event: LinkDown | LinkUp | SetCapacity) -> dict[str, Any]:
    link = {"src": event.src, "dst": event.dst, "oneway": bool(event.oneway)}
    if isinstance(event, SetCapacity):
        return {"event": "capacity", **link, "capacity": float(event.capacity)}
    return {"event": "down" if isinstance(event, LinkDown) else "up", **link}


def _json_lines(_logger: object, _level: str, call: Any) -> bytes:
    return b"\n".join(map(orjson.dumps, call["records"]))


def _write_columns(file: IO[str], *columns: Any) -> None:
    if text := "\n".join(map(",".join, zip(*columns, strict=True))):
        file.write(f"{text}\n")


def _numbers(values: Sequence[float]) -> list[str]:
    """As `repr` writes them, and NaN as nothing. orjson is five times as fast, and differs only in its exponents."""
    array = np.array(values, np.float64)
    texts = orjson.dumps(array, option=orjson.OPT_SERIALIZE_NUMPY).decode()[1:-1].replace("null", "").split(",")
    for place in np.flatnonzero((abs(array) < 1e-4) | (abs(array) >= 1e16)).tolist():
        texts[place] = repr(values[place])
    return texts[: len(values)]


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES(text) else text
