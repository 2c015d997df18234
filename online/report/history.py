"""A run's timeline, read as a stream and thinned to what a chart can show.

Time is cut into slots, several to a pixel. Of a long series, each slot keeps its first, lowest, highest and last point
at their true times, so that the drawn line has every peak and trough of the whole (Jugel et al.'s M4).
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, TypeVar

import numpy as np
import orjson
from numpy.typing import NDArray

from online.model import InputError, Origin
from online.model.folder import EVENT_LOG, LEVELS, TIMELINE, TIMELINE_COLUMNS
from online.report import text
from online.report.saved import Run

Floats = NDArray[np.float64]

Found = TypeVar("Found")

SLOTS = 2000
_CHUNK_ROWS = 20_000
_MOST_BARS = 240
_LINK_SLOTS = 600
_ROUND_SECONDS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400)
_REMEDY = "Repeat the run that wrote this folder."


class Series(NamedTuple):
    """Values, and their times in seconds since the run's start."""

    times: Floats
    values: Floats


class LinkMark(NamedTuple):
    """A link event, and how many `more` of its `kind` ('down', 'up' or 'capacity') are too near it to draw."""

    time: float
    kind: str
    ends: tuple[str, str]
    oneway: bool
    capacity: float | None
    more: int = 0


@dataclass(frozen=True)
class History:
    """`levels` are step functions. `changes` and `periodic_changes` count rule changes in bars of `bar_seconds`."""

    levels: dict[str, Series]
    thinned: bool
    recomputations: Series
    bar_seconds: float
    changes: Floats
    periodic_changes: Floats


def read_history(folder: Path, run: Run, slots: int = SLOTS, *, marks: bool = True) -> History:
    """Recomputations come from the log, which is read only for `marks`, and which a user may have deleted."""
    bar_seconds = _round_length(run.duration / _MOST_BARS)
    changes, periodic = np.zeros((2, int(run.duration / bar_seconds) + 1))
    slot_seconds = run.duration / slots or 1.0
    empty = Series(np.empty(0), np.empty(0))
    levels, recomputations, thinned = dict.fromkeys(LEVELS, empty), empty, False
    for rows in _timeline(folder / TIMELINE):
        times = np.clip(rows[:, 0] - run.start, 0, run.duration)
        _add_to_bars(changes, times / bar_seconds, rows[:, -1])
        for column, name in enumerate(LEVELS, start=1):
            levels[name] = _steps(_joined(levels[name], times, rows[:, column]))
            if len(levels[name].times) > 4 * slots:
                levels[name], thinned = _extremes(levels[name], slot_seconds), True
    if changes.sum() != run.rule_changes or (run.events and not len(levels["active"].times)):
        problem = "this is cut short, or of another run than the summary beside it."
        raise InputError(f"{problem} {_REMEDY}", Origin(str(folder / TIMELINE)))
    logged = marks and (folder / EVENT_LOG).exists()
    found = _logged(folder / EVENT_LOG, b'"recompute"', _recomputation) if logged else iter(())
    while len(rows := np.array(list(islice(found, _CHUNK_ROWS)))):
        _add_to_bars(periodic, (rows[:, 0] - run.start) / bar_seconds, rows[:, 1])
        recomputations = _joined(recomputations, np.clip(rows[:, 0] - run.start, 0, run.duration), rows[:, 1])
        if len(recomputations.times) > slots:  # a mark costs the browser far more than a point of a line
            recomputations, thinned = _extremes(recomputations, 4 * slot_seconds), True
    return History(levels, thinned, recomputations, bar_seconds, changes, periodic)


def read_link_marks(folder: Path, run: Run) -> list[LinkMark]:
    marks: dict[tuple[str, float], LinkMark] = {}
    if run.link_events and (folder / EVENT_LOG).exists():
        for mark in _logged(folder / EVENT_LOG, b'"links"', _link_marks):
            time = min(max(mark.time - run.start, 0), run.duration)
            slot = mark.kind, time // (run.duration / _LINK_SLOTS or 1.0)
            first = marks.get(slot)
            marks[slot] = mark._replace(time=time) if first is None else first._replace(more=first.more + 1)
    return list(marks.values())


def _joined(series: Series, times: Floats, values: Floats) -> Series:
    return Series(np.concatenate([series.times, times]), np.concatenate([series.values, values]))


def _steps(series: Series) -> Series:
    """Only the points where the value moves, and the two ends."""
    keep = np.diff(series.values, prepend=math.inf) != 0
    keep[-1] = True
    return Series(series.times[keep], series.values[keep])


def _extremes(series: Series, slot_seconds: float) -> Series:
    slot = np.floor(series.times / slot_seconds)
    first = np.flatnonzero(np.diff(slot, prepend=-1))
    last = np.append(first[1:], len(slot)) - 1
    by_value = np.lexsort((series.values, slot))
    keep = np.unique(np.concatenate([first, last, by_value[first], by_value[last]]))
    return Series(series.times[keep], series.values[keep])


def _add_to_bars(bars: Floats, places: Floats, amounts: Floats) -> None:
    bars += np.bincount(np.clip(places, 0, len(bars) - 1).astype(int), amounts, len(bars))


def _round_length(seconds: float) -> float:
    """The shortest round duration that is at least this long."""
    if seconds == 0:
        return 1.0
    if 1 <= seconds <= _ROUND_SECONDS[-1]:
        return float(next(length for length in _ROUND_SECONDS if length >= seconds))
    unit = 1.0 if seconds < 1 else text.time_unit(seconds, least=1)[1]
    power = unit * 10.0 ** math.floor(math.log10(seconds / unit))
    return next(step * power for step in (1, 2, 5, 10, 20) if step * power >= seconds)


def _timeline(path: Path) -> Iterator[Floats]:
    with _opened(path) as file:
        header = file.readline(1000).decode("utf-8-sig", errors="replace").strip()
        if tuple(header.split(","))[: len(TIMELINE_COLUMNS)] != TIMELINE_COLUMNS:
            problem = f"the header is {header!r:.80}, not {','.join(TIMELINE_COLUMNS)!r}."
            raise InputError(f"{problem} {_REMEDY}", Origin(str(path), 1))
        first, latest = 2, -math.inf
        while lines := list(islice(file, _CHUNK_ROWS)):
            rows = _parse(lines, latest)
            if rows is None:
                raise _first_fault(lines, latest, Origin(str(path), first))
            first += len(lines)
            if len(rows):
                latest = rows[-1, 0]
                yield rows


def _parse(lines: list[bytes], latest: float) -> Floats | None:
    """The rows, or None unless they are finite numbers that follow `latest` in time order."""
    filled = [line for line in lines if not line.isspace()]
    if not filled:
        return np.empty((0, len(TIMELINE_COLUMNS)))
    try:
        rows = np.loadtxt(filled, delimiter=",", usecols=range(len(TIMELINE_COLUMNS)), ndmin=2, comments=None)
    except ValueError:
        return None
    return rows if np.isfinite(rows).all() and (np.diff(rows[:, 0], prepend=latest) >= 0).all() else None


def _first_fault(lines: list[bytes], latest: float, origin: Origin) -> InputError:
    place = 0
    while (rows := _parse(lines[place : place + 1], latest)) is not None:
        latest = rows[0, 0] if len(rows) else latest
        place += 1
    shown = lines[place].decode(errors="replace").strip()
    problem = f"the row {shown!r:.80} is not {len(TIMELINE_COLUMNS)} numbers in time order."
    return InputError(f"{problem} {_REMEDY}", Origin(origin.file, (origin.line or 0) + place))


def _logged(path: Path, word: bytes, read: Callable[[Any], list[Found]]) -> Iterator[Found]:
    """What `read` finds in those records of the log that hold a word."""
    with _opened(path) as file:
        for number, line in enumerate(file, 1):
            try:
                yield from read(orjson.loads(line)) if word in line else ()
            except (ValueError, KeyError, TypeError):
                problem = f"this is not a whole record of the log. {_REMEDY}"
                raise InputError(problem, Origin(str(path), number)) from None


def _recomputation(record: Any) -> list[tuple[float, float]]:
    """Its time and rule changes."""
    if record["event"] != "recompute":
        return []
    return [(record["time"] + 0.0, len(record["set"]) + len(record["cleared"]))]


def _link_marks(record: Any) -> list[LinkMark]:
    marks = []
    for link in dict(record).get("links", ()):
        ends, capacity = (str(link["src"]), str(link["dst"])), float(link["capacity"]) if "capacity" in link else None
        marks.append(LinkMark(float(record["time"]), str(link["event"]), ends, bool(link["oneway"]), capacity))
    return marks


@contextmanager
def _opened(path: Path) -> Iterator[BinaryIO]:
    try:
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). {_REMEDY}", Origin(str(path))) from None
