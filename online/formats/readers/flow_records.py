"""Flow records of any exporter: each direction that has bytes is a flow, at its bytes over the record's duration.

A batch is read a column at a time. A column in one of the plain forms that exporters write is converted in one go, and
any other cell by cell. A duration that is zero, missing or wrapped gives way to the setting `fallback_duration`, so the
bytes are kept.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache, partial
from itertools import compress
from typing import Any

import numpy as np

from online.formats import limits
from online.formats.addresses import are_ipv4, parse_address
from online.formats.readers import packets
from online.formats.readers.byte_counts import ByteCounts
from online.formats.readers.content import Content
from online.formats.readers.exporters import OTHER, exporter_of
from online.formats.records import Records
from online.formats.rows import Account
from online.formats.tables import doubts
from online.formats.tables.cells import is_missing
from online.formats.tables.headings import SIZES, key
from online.formats.tables.table import Batch, Columns, Table
from online.formats.tables.times import Floats, all_later, may_be_days, plain_clocks, plain_numbers
from online.formats.text.source import check_name
from online.model import InputError
from online.model.errors import UnsettledError, shown
from online.model.limits import MAX_RATE
from online.settings import units
from online.settings.reading import DEFAULTS

_FAULTS = ("zero_durations", "missing_durations", "wrapped_durations")
_OVERFLOWED = re.compile(r"-?[0-9]+d +-?[0-9]+:|-[0-9]+:")
"""What nfdump prints for a duration that is negative, or beyond its count of days."""
_PROSE = re.compile(r"summary|no match(ing|ed) flows|avg_bps|--(start|end) \(\d+\)--", re.IGNORECASE)
_TOTALS = 6
_NO_END = "0000-00-00"
"""pmacct's end of a flow that it saw as single packets."""


def lacking(headings: list[str]) -> list[str]:
    """What a header lacks to be one of flow records."""
    found = exporter_of(headings).fields.find(headings).keys()
    needed = {
        "a start time": ["start"],
        "the source's address": ["src_ip", "src_ip6"],
        "the destination's address": ["dst_ip", "dst_ip6"],
        "bytes": SIZES,
    }
    return [what for what, names in needed.items() if found.isdisjoint(names)]


def content(table: Table, syntax: str) -> Content:
    """`syntax` is 'csv', 'jsonl', 'tsv' or 'text'."""
    exporter = exporter_of(table.headings)
    if absent := lacking(table.headings):
        raise table.source.error(f"there is no column for {' or '.join(absent)}. {exporter.export}", table.line)
    records = replace(table, is_prose=partial(_is_prose, totals=exporter.name == "nfdump"))
    return Content(f"{exporter.name}-{syntax}", records=lambda _: [records])


def _is_prose(row: list[str], *, totals: bool) -> bool:
    """pmacct's markers, and the end of nfdump's CSV: 'Summary', a header that has 'avg_bps', and a row of totals."""
    if len(filled := list(filter(None, row))) > _TOTALS + 2:
        return False
    if any(map(_PROSE.fullmatch, [*filled, " ".join(filled)])):
        return True
    if not totals or any(":" in cell or parse_address(cell) for cell in filled):
        return False
    return sum(cell[0].isdigit() for cell in filled) >= _TOTALS


def read(tables: Iterable[Table], account: Account) -> Iterator[Records]:
    """The records of one file, or of several as if they were one."""
    tally: Counter[str] = Counter()
    previous = -math.inf
    for table in tables:
        reader = _Reader(table, account, tally, previous)
        yield from reader.batches()
        previous = reader.previous
    account.facts |= {name: count for name, count in tally.items() if name.endswith("bytes")}
    account.facts |= {name: tally[name] for name in (*_FAULTS, "ipv6_records", "backward_steps")}
    if total := sum(tally[name] for name in _FAULTS):
        fallback = account.source.options.fallback_duration
        kinds = ", ".join(f"{tally[name]:,} {name.partition('_')[0]}" for name in _FAULTS if tally[name])
        fate = f"Each lasts {fallback:g} s" if fallback else "They were skipped"
        account.source.note(
            f"No usable duration in {total:,} of {account.records:,} records ({kinds}). "
            f"{fate}; --fallback-duration changes that."
        )


class _Reader:
    def __init__(self, table: Table, account: Account, tally: Counter[str], previous: float) -> None:
        self.previous = previous
        """The start of the last record."""
        self._account, self._tally, self._source = account, tally, table.source
        self._exporter = exporter_of(table.headings)
        self._columns = columns = Columns(table, self._exporter.fields)
        self._counts = ByteCounts(columns, self._exporter)
        self._start, self._end = columns.times("start"), columns.times("end")
        self._unit = columns.time_unit("duration") or units.ONE
        self._fallback = self._source.options.fallback_duration
        self._bin = self._bin_length()
        self._duration = lru_cache(4096)(self._read_duration)
        self._protocol = lru_cache(512)(partial(packets.read_protocol, columns))
        self._ask_of_unused()
        columns.note_ignored()

    def batches(self) -> Iterator[Records]:
        for batch in self._columns.batches():
            with np.errstate(invalid="ignore"):
                records = self._records(batch, dict(zip(self._columns.names, batch.columns, strict=True)))
            yield records

    def _bin_length(self) -> float | None:
        options, start = self._source.options, self._columns.found["start"]
        if key(start.heading) != self._exporter.bin_start:
            return None
        length = options.interval if self._fallback == DEFAULTS.fallback_duration else self._fallback
        if not length:
            problem = f"{shown(start.heading)} starts a time bin whose length the file does not give."
            raise self._source.error(f"{problem} Pass it as --interval, such as 5min.", self._columns.table.line)
        self._source.note(f"Each record lasts its time bin, of {length:g} s.")
        return length

    def _ask_of_unused(self) -> None:
        """A known exporter's other columns are known to change nothing."""
        found = self._columns.found.keys()
        needless = {
            doubts.SAMPLING: "sampling" in found,
            doubts.DURATION: bool(found & {"duration", "end"}),
            doubts.BYTES_BACK: self._counts.is_two_way,
        }
        if self._exporter is OTHER:
            doubts.ask(self._columns, *(doubt for doubt, settled in needless.items() if not settled))

    def _records(self, batch: Batch, cells: dict[str, list[str]]) -> Records:
        account, first = self._account, self._account.records + 1
        start = self._starts(batch, cells["start"])
        header = self._packets(batch, cells)
        sizes, counts = self._counts.read(batch, cells)
        unknown, sizes = np.isnan(sizes).all(axis=0), np.nan_to_num(sizes)
        seconds, faults = self._lives(batch, start, cells)
        for place in np.flatnonzero((seconds > 0) & (sizes.max(axis=0) * 8 > MAX_RATE * 1e6 * seconds)).tolist():
            problem = f"{sizes[:, place].max():,.0f} bytes in {seconds[place]:g} s is beyond any link."
            batch.faults.setdefault(place, InputError(f"{problem} Correct the record."))
        account.records += len(start)
        good = self._sift(batch, cells)
        self._count(good, start, counts | faults, header[1])
        has_bytes = sizes.any(axis=0)
        reasons = {"no bytes": ~has_bytes & ~unknown, "unknown bytes": unknown}
        for reason, which in (reasons | {"no usable duration": has_bytes & (seconds == 0)}).items():
            if count := int((which & good).sum()):
                account.skipped[reason] += count
        sizes[:, ~good | (seconds == 0)] = 0
        end, ends = all_later(start, seconds), (header[1], header[2])
        return Records(self._source.name, first, batch.lines, start, end, seconds, sizes, header, ends)

    def _sift(self, batch: Batch, cells: dict[str, list[str]]) -> Any:
        """Which records count. Those that their exporter marks as no traffic are left out, and bad ones refused."""
        good, reasons = np.ones(len(batch.lines), bool), self._exporter.reasons
        for name in "status", "action":
            if marked := {
                word: reasons[plain] for word in set(cells[name]) if (plain := word.strip().lower()) in reasons
            }:
                for place, word in enumerate(cells[name]):
                    if word in marked and good[place]:
                        good[place] = False
                        self._account.skipped[marked[word]] += 1
        for place in sorted(batch.faults):
            if good[place]:
                good[place] = False
                self._account.refuse(batch.faults[place], origin=self._columns.origin(batch, place))
        return good

    def _count(self, good: Any, start: Floats, amounts: dict[str, Any], sources: list[str]) -> None:
        for name, amount in amounts.items():
            self._tally[name] += int(np.nansum(amount[good]))
        if ":" in "".join(sources):
            self._tally["ipv6_records"] += sum(":" in address for address in compress(sources, good.tolist()))
        starts = np.concatenate([[self.previous], start[good]])
        self._tally["backward_steps"] += int((starts[1:] < starts[:-1]).sum())
        self.previous = starts[-1]

    def _starts(self, batch: Batch, cells: list[str]) -> Floats:
        start = self._start.read_all(cells)
        if start is None:
            start = np.array(batch.read(self._start, cells, 0.0))
        has_unit = ":" in cells[0] or self._source.options.time_unit or self._columns.found["start"].unit
        if not self._account.records and may_be_days(start[0]) and not has_unit:
            batch.faults[0] = UnsettledError(
                f"the time {shown(cells[0])} is ambiguous: seconds, or a date that a spreadsheet turned into days. "
                "Pass --time-unit s or --time-unit d."
            )
        if ":" in cells[0] and start[0] < 86400 and not any(mark in cells[0] for mark in "-/ "):
            self._source.note("Times have no date, so records from after midnight come first. Export them with dates.")
        return start

    def _packets(self, batch: Batch, cells: dict[str, list[str]]) -> list[list[Any]]:
        def either(name: str, other: str) -> list[str]:
            if name not in self._columns.found or other not in self._columns.found:
                return cells[name if name in self._columns.found else other]
            pairs = zip(cells[name], cells[other], strict=True)
            return [second if first in ("", "0.0.0.0") and second else first for first, second in pairs]

        ends = [either(name, f"{name}6") for name in ("src_ip", "dst_ip")]
        ends = [column if are_ipv4(column) else batch.read(packets.read_address, column, "") for column in ends]
        protocols = batch.read(self._protocol, either("ip_protocol", "protocol"), None)
        ports = [cells["src_port"], cells["dst_port"]]
        if not set(protocols).isdisjoint(packets.PORTLESS):
            ports = [
                ["" if number in packets.PORTLESS else port for number, port in zip(protocols, column, strict=True)]
                for column in ports
            ]
        services = batch.read(_service, cells["service"], None)
        return [protocols, *ends, *(self._ports(batch, column) for column in ports), services]

    def _ports(self, batch: Batch, cells: list[str]) -> list[int | None]:
        digits = "".join(cells)
        if digits.isdecimal() and max(map(len, cells)) < 6:
            ports = [int(cell) if cell else None for cell in cells]
            if max(filter(None, ports), default=0) <= 65535:
                return ports
        return batch.read(self._read_port, cells, None) if digits else [None] * len(cells)

    def _read_port(self, text: str) -> int | None:
        if text[:1].isalpha() and self._exporter.name == "argus":
            self._source.note("Some ports are given by name, so no class matches them by port. Export with ra -n.")
            return None
        return packets.read_port(self._columns, text.strip())

    def _lives(self, batch: Batch, start: Floats, cells: dict[str, list[str]]) -> tuple[Floats, dict[str, Any]]:
        """The seconds that each record lasts, and which had no duration of their own, by the kind of fault."""
        seconds = plain_numbers(cells["duration"], self._columns.numbers, math.inf) if self._unit == 1 else None
        if seconds is None and (seconds := plain_clocks(cells["duration"])) is None:
            seconds = np.array(batch.read(self._duration, cells["duration"], math.nan))
        if self._bin:
            seconds[:] = self._bin
        elif "end" in self._columns.found and (open_ended := np.isnan(seconds)).any():
            end = self._end.read_all(cells["end"])
            if end is None:
                wanted = [cell if is_open else "" for cell, is_open in zip(cells["end"], open_ended, strict=True)]
                end = np.array(batch.read(self._read_end, wanted, math.nan))
            open_ended &= ~np.isnan(end)
            seconds[open_ended] = all_later(end[open_ended], -start[open_ended])
        missing, wrapped = np.isnan(seconds), (seconds < 0) | (seconds > limits.MAX_DURATION)
        zero = ~wrapped & (start + seconds <= start)
        seconds[missing | wrapped | zero] = self._fallback
        seconds[start + seconds <= start] = 0
        return seconds, dict(zip(_FAULTS, (zero, missing, wrapped), strict=True))

    def _read_end(self, text: str) -> float:
        return self._end(text) if text and not text.startswith(_NO_END) else math.nan

    def _read_duration(self, text: str) -> float:
        if is_missing(text := text.strip()):
            return math.nan
        seconds = units.read_seconds(text, self._columns.numbers, self._unit)
        if seconds is None and not _OVERFLOWED.match(text):
            raise InputError(f"the duration {shown(text)} cannot be read. Write seconds, or leave it empty.")
        return -1.0 if seconds is None else seconds


@lru_cache(1024)
def _service(text: str) -> str | None:
    return None if is_missing(text.strip()) else check_name(text.strip(), "service")
