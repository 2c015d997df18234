"""The bytes of flow records in each direction, from whichever columns count them: units, totals and sampling."""

import math
import re
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property, lru_cache, partial

import numpy as np

from online.formats.readers.exporters import Exporter
from online.formats.tables.cells import is_missing
from online.formats.tables.headings import SIZES
from online.formats.tables.table import Batch, Columns
from online.formats.tables.times import Floats, plain_numbers
from online.model import InputError
from online.model.errors import UnsettledError, shown
from online.settings import units
from online.settings.numbers import scaled

_MOST = 1e25
_SMALLEST_PACKET = 20
_ONE_IN = re.compile(r"1\s*(?:[:/]|in|out of)\s*")
_ALIASES = {"bytes_in": "received_bytes", "bytes_out": "sent_bytes"}


class ByteCounts:
    def __init__(self, columns: Columns, exporter: Exporter) -> None:
        self._columns = columns
        self._source = columns.source
        self._exporter = exporter
        self._forward, self._reverse, self._total = self._roles()
        self.is_two_way = bool(self._reverse or self._total)
        self.names = [
            name
            for name in SIZES
            if name in columns.found and (name in (self._forward, self._reverse, self._total) or "payload" in name)
        ]
        for name in set(SIZES) - set(self.names):
            columns.found.pop(name, None)
        self._units = {name: self._unit(name) for name in self.names}
        self._read_rate: Callable[[str], float] = lru_cache(256)(self._sampling_rate)

    def read(self, batch: Batch, cells: dict[str, list[str]]) -> tuple[Floats, dict[str, Floats]]:
        """The bytes from the source and to it, as two rows with NaN for unknown, and the counts to report."""
        counts = {name: self._column(name, batch, cells[name]) for name in self.names}
        if "sampling" in self._columns.found:
            rates = np.array(batch.read(self._read_rate, cells["sampling"], 1.0))
            if (rates > 1).any() and self._are_raw:
                counts = {name: np.rint(count * rates) for name, count in counts.items()}
        unknown = np.full(len(batch.lines), math.nan)
        forward, reverse = counts.get(self._forward, unknown), counts.get(self._reverse, unknown)
        if self._total:
            rest = counts[self._total] - (forward if self._forward else reverse)
            for place in np.flatnonzero(rest < 0).tolist():
                problem = f"the total of {shown(cells[self._total][place])} bytes is less than one direction's."
                batch.faults.setdefault(place, InputError(f"{problem} Correct it, or see --columns."))
            forward, reverse = (forward, rest) if self._forward else (rest, reverse)
        facts = {"bytes": forward} if self._forward or self._total else {}
        facts |= {"reverse_bytes": reverse} if self.is_two_way else {}
        facts |= {name: count for name, count in counts.items() if "payload" in name}
        payloads = [counts.get(name, unknown) for name in ("payload_bytes", "reverse_payload_bytes")]
        return np.where(np.isnan([forward, reverse]), payloads, [forward, reverse]), facts

    def _roles(self) -> tuple[str, str, str]:
        """The fields that give the bytes from the source, those to it, and their sum if one of the two is lacking."""
        found = self._columns.found

        def first(*names: str) -> str:
            return next((name for name in names if name in found), "")

        forward, reverse = first("sent_bytes"), first("received_bytes", "reverse_bytes")
        total = first("total_bytes", "bytes")
        if not (forward or reverse) and (sided := [name for name in _ALIASES if name in found]):
            forward, reverse = first("bytes_out"), first("bytes_in")
            one = ",".join(f"{found[name].heading}={_ALIASES[name]}" for name in sided)
            other = re.sub("=(sent|received)", lambda way: "=received" if way[1] == "sent" else "=sent", one)
            self._ask(
                f"the direction of {' and '.join(shown(found[name].heading) for name in sided)} is ambiguous: some "
                f"exporters count what the source sends as bytes out, others as bytes in. Pass --columns {one!r} "
                f"or --columns {other!r}.",
                "bytes out are the source's",
            )
        elif not forward and "bytes" in found and reverse != "received_bytes":
            return "bytes", reverse, "total_bytes" if "total_bytes" in found and not reverse else ""
        elif not forward and total == "bytes":
            plain, other = found[total].heading, found[reverse].heading
            self._ask(
                f"{shown(plain)} beside {shown(other)} is ambiguous: the source's bytes, or both directions'. "
                f"Pass --columns {plain + '=sent_bytes'!r} or --columns {plain + '=total_bytes'!r}.",
                "they are the source's",
            )
            return "bytes", reverse, ""
        elif total and not (forward or reverse):
            heading = found[total].heading
            if self._exporter.two_way:
                self._ask(
                    f"{shown(heading)} is the sum of both directions, and no column splits it. {self._exporter.export} "
                    f"Or pass --columns {heading + '=bytes'!r} to count it all as the source's.",
                    "it counts as the source's",
                )
            self._source.note(f"No column splits {shown(heading)} by direction, so it all counts as the source's.")
            return total, "", ""
        return forward, reverse, "" if forward and reverse else total

    def _ask(self, question: str, guess: str) -> None:
        self._source.ask(question, guess, self._columns.table.line)

    def _unit(self, name: str) -> Fraction:
        _, heading, unit = self._columns.found[name]
        if (size := units.size_unit(unit) if unit else units.ONE) is None:
            problem = f"the unit in {shown(heading)} is not known as one of size. Write bytes, kB, MB, MiB or Mbit."
            raise self._source.error(problem, self._columns.table.line)
        return size

    def _column(self, name: str, batch: Batch, cells: list[str]) -> Floats:
        bare = self._units[name]
        counts = plain_numbers(cells, self._columns.numbers, 1e15) if bare == 1 else None
        if counts is None:
            counts = np.array(batch.read(partial(self._count, None if bare == 1 else bare), cells, math.nan))
        return np.rint(counts)

    def _count(self, bare: Fraction | None, text: str) -> float:
        """A count may have a unit of its own. nfdump's text scales large ones by powers of 1000: '1.6 M'."""
        if bare is None and text.isdecimal() and len(text) < 25:
            return float(text)
        if is_missing(text.strip()):
            return math.nan
        number, suffix = self._columns.numbers.split(text) or ("", "")
        unit = units.size_unit(suffix) if suffix else bare or units.ONE
        if not number or unit is None or not 0 <= (count := scaled(number, unit)) < _MOST:
            raise InputError(f"the byte count {shown(text)} cannot be read. Write a number from 0 up, or 1.5 MB.")
        return count

    def _sampling_rate(self, text: str) -> float:
        """One packet in how many was counted: '1000', '1:1000' and '0.001' are the same. 0 means every packet."""
        one_in = _ONE_IN.match(text)
        rate = self._columns.numbers.plain(text[one_in.end() :] if one_in else text or "1", "sampling rate") or 1.0
        if not 1e-10 <= rate <= 1e10:
            raise InputError(f"the sampling rate {shown(text)} cannot be one. Write 1000 for one packet in 1,000.")
        return rate if rate >= 1 else 1 / rate

    @cached_property
    def _are_raw(self) -> bool:
        """Whether the counts are still to be multiplied by the sampling rate."""
        heading = shown(self._columns.found["sampling"].heading)
        known = self._source.options.sampled_bytes or self._exporter.sampled_bytes
        if known is None and not self._has_less_than_a_packet():
            question = (
                f"the bytes are ambiguous beside the sampling rate in {heading}: as they were counted, or multiplied "
                "by it already. Pass --sampled-bytes raw or --sampled-bytes scaled."
            )
            self._ask(question, "they stand as they are")
            return False
        done = "taken as multiplied already" if known == "scaled" else "multiplied"
        self._source.note(f"The records are sampled, and their bytes were {done} by {heading} (--sampled-bytes).")
        return known != "scaled"

    def _has_less_than_a_packet(self) -> bool:
        """A count that was multiplied is at least one packet's bytes times the rate."""
        name = self._forward or self._total or self.names[0]
        for batch in self._columns.batches([name, "sampling"]):
            counts = self._column(name, batch, batch.columns[0])
            rates = np.array(batch.read(self._read_rate, batch.columns[1], 1.0))
            if unsettled := [fault for fault in batch.faults.values() if isinstance(fault, UnsettledError)]:
                raise unsettled[0].at(self._columns.origin(batch, 0))
            if ((rates > 1) & (counts > 0) & (counts < _SMALLEST_PACKET * rates)).any():
                return True
        return False
