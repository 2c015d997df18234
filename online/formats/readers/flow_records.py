"""Flow records, as nfdump and Zeek export them: each becomes a join and a leave, at its bytes over its duration.

A duration that is zero, missing or wrapped gives way to the `fallback_duration` setting, so the bytes are kept.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

from online.formats import limits
from online.formats.readers.content import Content
from online.formats.readers.packets import DST_PORT, PROTOCOL, SRC_PORT, read_packet
from online.formats.rows import Account, Row, lifetime
from online.formats.tables.headings import Fields, key
from online.formats.tables.table import Columns, Refuse, Rows, Table
from online.formats.tables.times import later, may_be_days
from online.model import InputError, Origin
from online.model.errors import UnsettledError, shown
from online.model.limits import MAX_RATE
from online.settings import units
from online.settings.numbers import scaled

FIELDS = Fields(
    start="ts firstseen datefirstseen dateflowstart first start starttime timestamp time",
    end="te lastseen datelastseen dateflowend last end endtime",
    duration="td duration dur",
    ip_protocol="ipproto",
    protocol=PROTOCOL,
    src_ip="sa srcaddr idorigh srcipaddr srcip sourceip sourceaddress src source",
    dst_ip="da dstaddr idresph dstipaddr dstip destinationip destip destinationaddress dst destination target",
    src_port=SRC_PORT,
    dst_port=DST_PORT,
    service="service",
    bytes="origipbytes ibyt inbytes inbyte bytes byt octets",
    reverse_bytes="respipbytes obyt outbytes outbyte",
    payload_bytes="origbytes",
    reverse_payload_bytes="respbytes",
)
_COUNTS = FIELDS.names[-4:]
_SCALES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_UNSET = ("", "-", "(empty)")
_OVERFLOWED = re.compile(r"-?[0-9]+d +-?[0-9]+:|-[0-9]+:")
"""What nfdump prints for a duration that is negative, or beyond its count of days."""
_FOOTER_CELLS = 8
_FOOTER = re.compile(r"summary|no match(ing|ed) flows", re.IGNORECASE)


def is_header(headings: list[str]) -> bool:
    found = FIELDS.find(headings).keys()
    return {"start", "src_ip", "dst_ip"} <= found and not found.isdisjoint(_COUNTS)


def content(table: Table, syntax: str) -> Content:
    """`syntax` is 'csv', 'jsonl', 'tsv' or 'text'."""
    tool = "zeek" if "idorigh" in map(key, table.headings) else "nfdump"
    records = replace(table, rows=lambda refuse: _without_footers(table, refuse)) if syntax == "csv" else table
    return Content(f"{tool}-{syntax}", traffic=lambda account, _: _Reader(records, account).rows())


def _without_footers(table: Table, refuse: Refuse) -> Rows:
    """nfdump ends its CSV with 'Summary', a header that starts with 'flows', and a row of totals."""
    totals_follow = False
    for line, row in table.rows(refuse):
        filled = list(filter(None, row))
        if "avg_bps" in filled:
            totals_follow = True
        elif totals_follow and len(filled) <= _FOOTER_CELLS:
            totals_follow = False
        elif len(filled) > _FOOTER_CELLS or not any(map(_FOOTER.fullmatch, filled)):
            yield line, row


class _Reader:
    def __init__(self, table: Table, account: Account) -> None:
        self._account = account
        self._source = table.source
        self._columns = Columns(table, FIELDS)
        self._start, self._end = self._columns.times("start"), self._columns.times("end")
        self._unit = self._columns.time_unit("duration") or units.ONE
        self._fallback = units.parse_duration(table.source.options.fallback_duration)
        self._tally: Counter[str] = Counter()
        self._previous = -math.inf

    def rows(self) -> Iterator[Row]:
        account = self._account
        for line, cells in self._columns.records(account.refuse_record):
            account.records += 1
            try:
                yield from self._record(["" if cell in _UNSET else cell.strip() for cell in cells], line)
            except InputError as error:
                account.refuse(error, origin=Origin(self._source.name, line))
        counts = [name for name in _COUNTS if name in self._columns.found]
        faults = ["zero_durations", "missing_durations", "wrapped_durations"]
        account.facts |= {name: self._tally[name] for name in (*counts, *faults, "ipv6_records", "backward_steps")}
        if total := sum(self._tally[name] for name in faults):
            kinds = ", ".join(f"{self._tally[name]:,} {name.partition('_')[0]}" for name in faults if self._tally[name])
            fate = f"Each lasts {self._fallback:g} s" if self._fallback else "They were skipped"
            self._source.note(
                f"No usable duration in {total:,} of {account.records:,} records ({kinds}). "
                f"{fate}; --fallback-duration changes that."
            )

    def _record(self, cells: Sequence[str], line: int | None) -> list[Row]:
        first, last, duration, number, protocol, src, dst, src_port, dst_port, service = cells[:-4]
        start = self._start(first)
        if self._account.records == 1 and may_be_days(start) and not self._source.options.time_unit:
            raise UnsettledError(
                f"the time {shown(first)} is ambiguous: seconds, or a date that a spreadsheet turned into days. "
                "Pass --time-unit s or --time-unit d."
            )
        if not (src and dst):
            raise InputError("an address is missing. Fill it in.")
        packet = read_packet(self._columns, number or protocol, src, dst, src_port, dst_port, service)
        counts = [self._count(cell) for cell in cells[-4:]]
        seconds, fault = self._life(start, last, duration)
        sizes = [counts[way] if cells[way - 4] else counts[way + 2] for way in (0, 1)]
        if seconds and max(sizes) * 8 / seconds > MAX_RATE * 1e6:
            raise InputError(f"{max(sizes):,} bytes in {seconds:g} s is beyond any link. Correct the record.")
        tally = self._tally
        for name, count in zip(_COUNTS, counts, strict=True):
            tally[name] += count
        tally[fault] += 1
        tally["ipv6_records"] += ":" in src
        tally["backward_steps"] += start < self._previous
        self._previous = start
        if not (seconds and any(sizes)):
            self._account.skipped["no usable duration" if any(sizes) else "no bytes"] += 1
            return []
        record, end, rows = self._account.records, later(start, seconds), []
        reverse = packet[0], dst, src, packet[4], packet[3], packet[5]
        ways = (f"r{record}", src, dst, packet), (f"r{record}-reverse", dst, src, reverse)
        for size, (flow, one, other, header) in zip(sizes, ways, strict=True):
            if size:
                details = one, other, 1.0, None, None, header, 1
                rows += lifetime(start, end, record, flow, size * 8 / seconds / 1e6, details, self._source.name, line)
        return rows

    def _life(self, start: float, last: str, duration: str) -> tuple[float, str]:
        """The seconds that a record lasts, and what was wrong with its own duration, if anything."""
        if duration:
            seconds = units.read_seconds(duration, self._columns.numbers, self._unit)
            if seconds is None and _OVERFLOWED.match(duration):
                return self._fallback, "wrapped_durations"
            if seconds is None:
                raise InputError(f"the duration {shown(duration)} cannot be read. Write seconds, or leave it empty.")
        elif last:
            seconds = later(self._end(last), -start)
        else:
            return self._fallback, "missing_durations"
        if not 0 <= seconds <= limits.MAX_DURATION:
            return self._fallback, "wrapped_durations"
        return (seconds, "") if start + seconds > start else (self._fallback, "zero_durations")

    def _count(self, text: str) -> int:
        """nfdump's text scales large counts by powers of 1000: '1.6 M'."""
        if not text or (text.isascii() and text.isdigit() and len(text) < 25):
            return int(text or 0)
        number, suffix = self._columns.numbers.split(text) or ("", "")
        scale = _SCALES.get(suffix.lower())
        if not number or scale is None or not 0 <= (count := scaled(number, Fraction(scale))) < 1e25:
            raise InputError(f"the byte count {shown(text)} cannot be read. Write a number from 0 up.")
        return round(count)
