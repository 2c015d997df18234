"""Rows of text under a header, whatever file they come from. They are handed on in batches, a list for each column."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from itertools import chain, groupby, islice
from typing import TypeVar

from online.formats.tables.cells import MISSING
from online.formats.tables.headings import RATES, SIZES, TIMES, Column, Fields, is_unit, key, time_unit_name
from online.formats.tables.times import Times
from online.formats.text.source import Source
from online.model import InputError, Origin
from online.model.errors import UnsettledError, shown
from online.model.limits import MAX_RATE
from online.settings import units
from online.settings.numbers import Numbers
from online.settings.reading import bare_unit, find_zone

T = TypeVar("T")
Refuse = Callable[[InputError], None]

_BATCH = 2000
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d")
_DATE = re.compile(r"^\d|\d$")
_QUANTITIES = (*RATES, *TIMES, *SIZES, "priority", "weight")
_PACKET = ("protocol", "ip_protocol", "src_ip", "dst_ip", "src_ip6", "dst_ip6", "src_port", "dst_port")
_OPTIONAL = {*_QUANTITIES, *_PACKET, "connections", "sampling", "path"} - {"time", "start", "demand"}
"""The fields that may be unknown and are never names, so that 'NA' and its like mean what an empty cell does."""


@dataclass
class Batch:
    """Rows that follow each other. `faults` holds the first error of each bad row, by its place."""

    lines: Sequence[int | None]
    columns: list[list[str]]
    faults: dict[int, InputError] = field(default_factory=dict)

    def read(self, read: Callable[[str], T], cells: Sequence[str], default: T) -> list[T]:
        """The value of each cell. One that cannot be read gives `default`, and a fault."""
        try:
            return list(map(read, cells))
        except InputError:
            values = [default] * len(cells)
        for place, cell in enumerate(cells):
            try:
                values[place] = read(cell)
            except InputError as error:
                self.faults.setdefault(place, error.with_traceback(None))
        return values


Piece = Batch | tuple[int | None, Sequence[str] | InputError]
"""Many rows at once, or a line with its cells or its error."""


@dataclass(frozen=True)
class Table:
    """`scan(table)` gives the cells at the table's `places`. It passes over a row of text that `is_prose`."""

    source: Source
    headings: list[str]
    scan: Callable[["Table"], Iterator[Piece]]
    line: int | None = None
    separator: str | None = None
    places: Sequence[int] = ()
    is_prose: Callable[[list[str]], bool] | None = None

    def batches(self, places: Sequence[int], size: int = _BATCH) -> Iterator[Batch]:
        blank = [""] * len(places)
        for _, pieces in groupby(self.scan(replace(self, places=places)), type):
            for piece in pieces:
                if isinstance(piece, Batch):
                    yield piece
                    continue
                rows = [row for row in chain([piece], islice(pieces, size - 1)) if not isinstance(row, Batch)]
                faults = {place: row for place, (_, row) in enumerate(rows) if isinstance(row, InputError)}
                cells = [blank if isinstance(row, InputError) else row for _, row in rows]
                yield Batch([line for line, _ in rows], list(map(list, zip(*cells, strict=True))), faults)


def renamed(source: Source, headings: list[str]) -> list[str]:
    """The headings as the setting `columns` has them."""
    if source.options.columns is None:
        return headings
    pairs = (pair.partition("=") for pair in source.options.columns.split(","))
    names = {key(old): new.strip() for old, _, new in pairs}
    return [names.get(key(heading), heading) for heading in headings]


def _raise(error: InputError) -> None:
    raise error


class Columns:
    """A table seen as the fields of one kind of record, with the readers of their numbers, rates and times."""

    def __init__(self, table: Table, fields: Fields) -> None:
        self.table = table
        self.source = table.source
        self.names = fields.names
        with self.at_header():
            self.found = fields.find(table.headings, strict=True)
        self._companions = fields.find_companions(table.headings, self.found)
        self._has_units_row = table.separator is not None and self._take_units_row()

    def at_header(self) -> AbstractContextManager[None]:
        return self.source.at(self.table.line)

    def batches(self, names: Sequence[str] | None = None) -> Iterator[Batch]:
        """The columns of some fields, or of all. A field with no column is empty, and so is an unknown value."""
        names = names or self.names
        present = [name for name in names if name in self.found]
        completed = [name for name in present if name in self._companions]
        places = [self.found[name].place for name in present] + [self._companions[name] for name in completed]
        for count, batch in enumerate(self.table.batches(places) if present else ()):
            if self._has_units_row and not count:
                faults = {place - 1: fault for place, fault in batch.faults.items()}
                batch = Batch(batch.lines[1:], [column[1:] for column in batch.columns], faults)
            cells = dict(zip(present, batch.columns, strict=False))
            for name in present:
                if name in _OPTIONAL and not MISSING.isdisjoint(cells[name]):
                    cells[name] = ["" if cell in MISSING else cell for cell in cells[name]]
            for name, given in zip(completed, batch.columns[len(present) :], strict=True):
                cells[name] = list(map(_completed, cells[name], given))
            if empty := [""] * len(batch.lines):
                yield Batch(batch.lines, [cells.get(name, empty) for name in names], batch.faults)

    def records(self, refuse: Refuse = _raise) -> Iterator[tuple[int | None, Sequence[str]]]:
        """Each row's line, and its cells in the order of the fields. A broken row goes to `refuse`."""
        for batch in self.batches():
            for place, row in enumerate(zip(batch.lines, zip(*batch.columns, strict=True), strict=True)):
                if place in batch.faults:
                    refuse(batch.faults[place])
                else:
                    yield row

    def origin(self, batch: Batch, place: int) -> Origin:
        return Origin(self.source.name, batch.lines[place])

    @property
    def unused(self) -> list[str]:
        used = {column.place for column in self.found.values()}
        used.update(place for name, place in self._companions.items() if name in self.found)
        return [heading for place, heading in enumerate(self.table.headings) if heading and place not in used]

    def note_ignored(self) -> None:
        self.source.note_unused("Columns", self.unused)

    @cached_property
    def numbers(self) -> Numbers:
        return numbers_of(self.source, self.table.separator, lambda: self._cells(_QUANTITIES))

    def rates(self, field: str, quantity: str | None = None) -> Callable[[str], float]:
        """The reader of a field in Mbit/s: a 'capacity', a 'demand' or a 'rate', as its name or `quantity` says."""
        with self.at_header():
            return rate_reader(self.source, quantity or field, self.found.get(field), self.numbers)

    def times(self, field: str) -> Times:
        unit = time_unit_name(self.found[field].unit) if field in self.found else ""
        zone = find_zone(unit) if unit and units.time_unit(unit) is None else None
        seconds = None if zone else self.time_unit(field)
        return Times(self.source, self.numbers, lambda: self._cells(TIMES), seconds, zone)

    def time_unit(self, field: str) -> Fraction | None:
        """The seconds in the unit that a field's heading names, if it names one."""
        if field not in self.found or not (name := time_unit_name(self.found[field].unit)):
            return None
        if (unit := units.time_unit(name)) is None:
            problem = f"the unit in {shown(self.found[field].heading)} is not known. Write s, ms, us, ns, min or h."
            raise self.source.error(problem, self.table.line)
        return unit

    def _cells(self, fields: Sequence[str]) -> Iterator[str]:
        """The different cells of these fields, and some of them again."""
        return (cell for batch in self.batches(fields) for cell in set(chain(*batch.columns)))

    def _take_units_row(self) -> bool:
        """Take units from the row under the header, if it holds units alone."""
        places = [column.place for column in self.found.values()]
        first = next(self.table.batches(places, 1), None) if places else None
        row = [column[0] for column in first.columns] if first else []
        named = {name: unit for name, cell in zip(self.found, row, strict=False) if (unit := cell.strip("()[] -"))}
        if not any(row) or not all(is_unit(*pair) for pair in named.items()):
            return False
        for name, unit in named.items():
            self.found[name] = self.found[name]._replace(unit=unit)
        return True


def _completed(value: str, companion: str) -> str:
    """A time of day with its date, or a bare number with its unit."""
    if companion in MISSING:
        return value
    if _TIME_OF_DAY.match(value):
        return f"{companion} {value}"
    return f"{value} {companion}" if value[-1:].isdigit() and not _DATE.search(companion) else value


def numbers_of(source: Source, separator: str | None, others: Callable[[], Iterator[str]]) -> Numbers:
    """How far a table's numbers are in doubt. One with no separator was written by a program, with decimal points."""
    decimal = source.options.decimal
    if separator is None:
        return Numbers(decimal if decimal == "point" else None, tuple, points_are_decimal=True)
    bare_commas = separator == "," and decimal != "comma" and b'"' not in source.first_bytes
    return Numbers(decimal, others, doubt_points=separator == ";", points_are_decimal=bare_commas)


def rate_unit(source: Source, field: str, column: Column | None) -> Fraction:
    """The Mbit/s in a bare number: by its heading, or else by the settings."""
    if column is None or not column.unit:
        return bare_unit(source.options, field)
    if (unit := units.rate_unit(column.unit, source.options.capital_b)) is None:
        raise UnsettledError(f"the unit in {shown(column.heading)} is not known. Write Mbit/s or Gbps.")
    return unit


def rate_reader(source: Source, field: str, column: Column | None, numbers: Numbers) -> Callable[[str], float]:
    bare, capital_b = rate_unit(source, field, column), source.options.capital_b
    in_mbits, points = bare == 1, numbers.points_are_decimal

    def read(text: str) -> float:
        if in_mbits and (points or text[-4:-3] != "."):
            try:
                if 0 < (rate := float(text)) <= MAX_RATE:
                    return rate
            except ValueError:
                pass
        return units.read_rate(text, field, numbers, bare, capital_b)

    return read
