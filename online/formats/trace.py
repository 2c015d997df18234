"""Traffic that has been read, sorted and checked."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby, takewhile
from operator import itemgetter
from typing import Any

from online.formats.admission import Admission, too_many_flows
from online.formats.event_columns import EventColumns
from online.formats.records import RecordRows, Records
from online.formats.rows import CHANGE, DOWN, END, JOIN, LEAVE, MEASURE, Account, Row, to_event
from online.formats.spool import Spool, in_order
from online.model import Header, Network, Origin, Timed, limits

_MANY = 1000
"""Flows from records, from which on aggregation is suggested if most are brief."""


@dataclass(frozen=True, eq=False)
class Trace:
    """Events in time order, to iterate any number of times. A long trace waits in a temporary file, not in memory.

    `records` counts the data records of the file, and `skipped` those left out, by reason. `notes` say what was
    assumed, in sentences for the user. `facts` are further counts and totals, which depend on the `format`.
    """

    format: str
    records: int
    joins: int
    changes: int
    leaves: int
    start: float
    end: float
    skipped: dict[str, int]
    notes: list[str]
    facts: dict[str, Any]
    _rows: Iterable[Row] = field(repr=False)
    measures: int = 0
    link_events: int = 0

    def __len__(self) -> int:
        return self.joins + self.changes + self.leaves + self.measures + self.link_events

    def __iter__(self) -> Iterator[Timed]:
        for time, _, _, kind, flow, demand, details, file, line in self._rows:
            header = Header(*details[5]) if kind == JOIN and details[5] else None
            yield tuple.__new__(Timed, (time, to_event(kind, flow, demand, details), file, line, header))


def assemble(format_name: str, rows: Iterable[Row], account: Account, network: Network | None) -> Trace:
    admission = Admission(account, network)
    if isinstance(rows, EventColumns) and not account.unsorted and admission.admits_all(rows.batches):
        span = rows.span
    else:
        spool: Spool[Row] = Spool()
        spool.extend(admission.admit(in_order(rows)))
        rows, span = spool, [row[0] for row in spool.ends()]
    counts, (start, end) = admission.counts, span or [0.0, 0.0]
    return Trace(
        account.format or format_name,
        account.records,
        counts[JOIN],
        counts[CHANGE],
        counts[LEAVE] + counts[END],
        start,
        end,
        dict(account.skipped),
        list(account.source.notes),
        account.facts | {"most_active_flows": admission.peak},
        rows,
        counts[MEASURE],
        sum(counts[DOWN:]),
    )


def assemble_records(format_name: str, batches: Iterable[Records], account: Account) -> Trace:
    rows = RecordRows(batches)
    if rows.most_active > limits.MAX_CONCURRENT_FLOWS:
        raise too_many_flows(Origin(account.source.name))
    if rows.flows >= _MANY and rows.short_flows > rows.flows / 2:
        account.source.note(
            f"Of {rows.flows:,} flows, {rows.short_flows:,} last a minute or less, too briefly for a rule each. "
            "Pass --aggregate nodes to sum them into one flow for each pair of nodes."
        )
    counts = account.records, rows.flows, 0, rows.flows
    facts = account.facts | {"most_active_flows": rows.most_active}
    return Trace(
        format_name, *counts, rows.start, rows.end, dict(account.skipped), list(account.source.notes), facts, rows
    )


def busiest_instant(trace: Trace) -> Trace:
    """The joins of the flows that are active when the total demand first peaks, with their demands of that time."""
    if trace.start == trace.end and len(trace) == trace.joins:
        return trace

    def rows() -> Iterator[Row]:
        return (row for row in trace._rows if row[3] in (JOIN, CHANGE, LEAVE, END))

    demands: dict[str, float] = {}
    total, peak, when = 0.0, -math.inf, trace.start
    for time, instant in groupby(rows(), itemgetter(0)):
        for _, _, _, kind, flow, demand, _, _, _ in instant:
            total += demand - demands.pop(flow, 0.0)
            if kind in (JOIN, CHANGE):
                demands[flow] = demand
        if demands and total > peak + 1e-12 * abs(total):
            peak, when = total, time
    joins: dict[str, Row] = {}
    for row in takewhile(lambda row: row[0] <= when, rows()):
        if row[3] in (JOIN, CHANGE):
            join = joins.get(row[4], row)
            joins[row[4]] = (when, *join[1:5], row[5], *join[6:])
        else:
            del joins[row[4]]
    spool: Spool[Row] = Spool()
    spool.extend(joins.values())
    notes = [*trace.notes, f"The flows are those active at {when:.15g} s, when the total demand is highest."]
    if trace.measures or trace.link_events:
        notes.append("The trace's measures and link events were not used: every link is up, at its own capacity.")
    others: dict[str, Any] = {"changes": 0, "leaves": 0, "measures": 0, "link_events": 0}
    return replace(trace, joins=len(joins), start=when, end=when, notes=notes, _rows=spool, **others)
