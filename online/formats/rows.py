"""What a reader of traffic makes: plain tuples that sort into time order, and an account of what it read."""

from collections import Counter
from typing import Any

from online.formats import limits
from online.formats.text.source import Source
from online.model import Change, Event, InputError, Join, Leave, LinkDown, LinkUp, Measure, Origin, SetCapacity
from online.model.errors import UnsettledError

JOIN, CHANGE, MEASURE, LEAVE, END, DOWN, UP, CAPACITY = range(8)
"""An END is the leave that comes from the same record as its join: if that is skipped, so is it."""
NAMES = ("join", "change", "measure", "leave", "leave", "down", "up", "capacity")

Packet = tuple[int | None, str | None, str | None, int | None, int | None, str | None]
"""The fields of a `Header`."""
Details = tuple[str, str, float, tuple[str, ...] | None, str | None, Packet | None, int]
"""A join's src, dst, priority, path, class, packet header and connections."""
Row = tuple[float, int, int, int, str, float, Any, str | None, int | None]
"""Time, turn within the instant, record number, kind, flow, rate, details, file and line.

The details are `Details` for a join, (src, dst, oneway) for a link's event, and otherwise None.
"""

UNREADABLE = "unreadable row"
SAME_SWITCH = "both ends on the same switch"


class Account:
    """Every record is counted, and so is each that was left out, by its reason."""

    def __init__(self, source: Source, *, counting: bool = False) -> None:
        self.source = source
        self.counting = counting
        """Whether the traffic is only described, so that it needs no unit and no times."""
        self.format: str | None = None
        """The name of the format, where only the reading shows it."""
        self.by_id = False
        """Whether the format names nodes by their ids, and never by their labels."""
        self.records = 0
        self.skipped: Counter[str] = Counter()
        self.facts: dict[str, Any] = {}
        self.unsorted = False
        """Whether rows that state single events came out of order, so that their order within an instant is void."""

    def refuse(self, error: InputError, reason: str = UNREADABLE, origin: Origin | None = None) -> None:
        """Raise the error, or count it if reading is lenient."""
        placed = error.at(origin)
        if isinstance(error, UnsettledError):
            raise placed from None
        if not self.source.options.lenient:
            raise InputError(f"{placed.problem} Or pass --lenient to skip such rows.", placed.origin) from None
        if not self.skipped[reason]:
            self.source.note(f"The first skipped as '{reason}' is {placed}")
        self.skipped[reason] += 1
        if reason == UNREADABLE and self.skipped[reason] > max(limits.MAX_UNREADABLE, 0.9 * self.records):
            problem = f"over {limits.MAX_UNREADABLE:,} rows cannot be read, nine in ten so far, which is the limit."
            raise InputError(f"{problem} In the last of them, {placed.problem}", placed.origin) from None

    def refuse_record(self, error: InputError) -> None:
        """For a record too broken to reach its reader."""
        self.records += 1
        self.refuse(error)


def lifetime(
    start: float,
    end: float | None,
    record: int,
    flow: str,
    demand: float,
    details: Details,
    file: str,
    line: int | None,
) -> list[Row]:
    """A flow's join and, if it has an end, its leave. Within an instant leaves come first, so an id can pass on."""
    rows: list[Row] = [(start, 1, record, JOIN, flow, demand, details, file, line)]
    if end is not None:
        rows.append((end, int(end == start), record, END, flow, 0.0, None, file, line))
    return rows


def to_event(kind: int, flow: str, rate: float, details: Any) -> Event:
    if kind == JOIN:
        src, dst, priority, path, flow_class, _, connections = details
        if flow_class is None and connections == 1:  # keywords make a call much slower
            return Join(flow, src, dst, rate, priority, path)
        return Join(flow, src, dst, rate, priority, path, flow_class=flow_class, connections=connections)
    if kind == CHANGE:
        return Change(flow, rate)
    if details is None:
        return Measure(flow, rate) if kind == MEASURE else Leave(flow)
    src, dst, oneway = details
    if kind == CAPACITY:
        return SetCapacity(src, dst, rate, oneway)
    return LinkDown(src, dst, oneway) if kind == DOWN else LinkUp(src, dst, oneway)
