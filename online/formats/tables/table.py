"""Rows of text under a header, whatever file they come from, and the readers of their numbers, rates and times."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import islice
from operator import itemgetter

from online.formats.tables import cells
from online.formats.tables.headings import RATES, TIMES, Column, Fields, is_unit, time_unit_name
from online.formats.tables.times import Times
from online.formats.text.source import COMMENT_MARKS, MARK, Source
from online.model import InputError, Origin
from online.model.errors import UnsettledError, counted, shown
from online.model.limits import MAX_RATE
from online.settings import units
from online.settings.numbers import Numbers
from online.settings.reading import bare_unit, find_zone

Refuse = Callable[[InputError], None]
Rows = Iterator[tuple[int | None, list[str]]]

_TITLE_LINES = 100
_SHEET_ERROR = re.compile(r"#(?:DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)")
_NUMERIC = (*RATES, *TIMES, "priority", "weight", "bytes")


@dataclass(frozen=True)
class Table:
    """`rows(refuse)` gives each row's line and its cells, one for each heading; a broken row goes to `refuse`."""

    source: Source
    headings: list[str]
    rows: Callable[[Refuse], Rows]
    line: int | None = None
    separator: str | None = None


def find_table(source: Source, score: Callable[[list[str]], int]) -> Table | None:
    """The table under the first line whose cells score as a header. A header may be a comment, if no other line is."""
    lines = [(number, line.strip()) for number, line in enumerate(source.head, 1) if line.strip()]
    plain = [(number, source.head[number - 1]) for number, line in lines if not line.startswith(COMMENT_MARKS)]
    first = plain[0][0] if plain else 0
    commented = [(number, line.lstrip("#/")) for number, line in lines if number < first][-1:]
    best: tuple[int, int, str, list[str]] | None = None
    for number, line in [*plain[:_TITLE_LINES], *commented]:
        if best and not 0 < number - best[1] <= 3:
            break
        for separator in cells.SEPARATORS:
            headings = _headings(line, separator)
            points = score(headings) if len(headings) > 1 else 0
            if separator == " " and points < len(headings) - 1:
                continue  # a sentence with 'from' and 'to' in it is a title
            if points > (best[0] if best else 0):
                best = points, number, separator, headings
    if best is None:
        return None
    _, number, separator, headings = best
    return delimited(source, headings, number, separator)


def delimited(source: Source, headings: list[str], line: int, separator: str) -> Table:
    """The table whose rows follow this line."""
    return Table(
        source, headings, lambda refuse: _rows(source, headings, line, separator, refuse), line or None, separator
    )


def _headings(line: str, separator: str) -> list[str]:
    try:
        headings = cells.split(line, separator) if separator in line else []
    except InputError:
        return []
    while headings and not headings[-1]:
        headings.pop()
    return headings


def _rows(source: Source, headings: list[str], start: int, separator: str, refuse: Refuse) -> Rows:
    width, hidden = len(headings), 0
    lines = islice(source.lines(), start, None)
    for number, marked in lines:
        line = marked.lstrip(MARK)
        if line.lstrip(" ").startswith(COMMENT_MARKS) and not _SHEET_ERROR.match(line):
            hidden += separator != " " and line.count(separator) >= width - 1
            continue
        try:
            row = cells.split(line, separator, lines)
        except cells.RunawayQuoteError as error:
            raise error.at(Origin(source.name, number)) from None
        except InputError as error:
            refuse(error.at(Origin(source.name, number)))
            continue
        if len(row) != width:
            if any(row[width:]):
                refuse(source.error(_too_wide(line, len(row), width, separator), number))
                continue
            row = row[:width] + [""] * (width - len(row))
        if any(row) and row != headings:
            yield number, row
    if hidden:
        source.note(f"Taken for comments: {counted(hidden, 'row')} starting with # or //. Quote an id that starts so.")


def _too_wide(line: str, found: int, width: int, separator: str) -> str:
    remedy = "Put quotes around a value that holds the separator"
    if separator == ",":
        remedy += ", and for a number such as 1,000 also pass --decimal point or --decimal comma"
    return f"the row {shown(line.strip())} has {found} cells, but the header has {width}. {remedy}."


def _raise(error: InputError) -> None:
    raise error


class Columns:
    """A table seen as the fields of one kind of record."""

    def __init__(self, table: Table, fields: Fields) -> None:
        self.table = table
        self.source = table.source
        self._fields = fields
        with self.at_header():
            self.found = fields.find(table.headings, strict=True)
        self._has_units_row = self._take_units_row()

    def at_header(self) -> AbstractContextManager[None]:
        return self.source.at(self.table.line)

    def records(self, refuse: Refuse = _raise) -> Iterator[tuple[int | None, Sequence[str]]]:
        """Each row's line, and its cells in the order of the fields. A field with no column is empty."""
        pick = itemgetter(*(self.found[name].place if name in self.found else -1 for name in self._fields.names))
        for line, row in islice(self.table.rows(refuse), self._has_units_row, None):
            row.append("")
            yield line, pick(row)

    def note_ignored(self) -> None:
        used = {column.place for column in self.found.values()}
        if ignored := [heading for place, heading in enumerate(self.table.headings) if heading and place not in used]:
            more = f" and {len(ignored) - 8:,} more" if len(ignored) > 8 else ""
            self.source.note(f"Columns not used: {', '.join(map(shown, ignored[:8]))}{more}.")

    @cached_property
    def numbers(self) -> Numbers:
        return numbers_of(self.source, self.table.separator, lambda: self._cells(_NUMERIC))

    def rates(self, field: str, quantity: str | None = None) -> Callable[[str], float]:
        """The reader of a field in Mbit/s: a 'capacity', a 'demand' or a 'rate', as its name or `quantity` says."""
        with self.at_header():
            return rate_reader(self.source, quantity or field, self.found.get(field), self.numbers)

    def times(self, field: str) -> Callable[[str], float]:
        unit = time_unit_name(self.found[field].unit) if field in self.found else ""
        zone = find_zone(unit) if unit and units.time_unit(unit) is None else None
        seconds = None if zone else self.time_unit(field)
        return Times(self.source, self.numbers, lambda: self._cells(TIMES), seconds, zone).read

    def time_unit(self, field: str) -> Fraction | None:
        """The seconds in the unit that a field's heading names, if it names one."""
        if field not in self.found or not (name := time_unit_name(self.found[field].unit)):
            return None
        if (unit := units.time_unit(name)) is None:
            problem = f"the unit in {shown(self.found[field].heading)} is not known. Write s, ms, us, ns, min or h."
            raise self.source.error(problem, self.table.line)
        return unit

    def _cells(self, fields: Sequence[str]) -> Iterator[str]:
        places = [column.place for field, column in self.found.items() if field in fields]
        return (row[place] for _, row in self.table.rows(lambda error: None) for place in places)

    def _take_units_row(self) -> bool:
        """Take units from the row under the header, if it holds units alone."""
        _, row = next(self.table.rows(lambda error: None), (None, []))
        given = {field: row[column.place].strip("()[] -") for field, column in self.found.items() if row}
        named = {field: unit for field, unit in given.items() if unit}
        if not row or self.table.separator is None or not all(is_unit(*pair) for pair in named.items()):
            return False
        if not named and not any(row[column.place] for column in self.found.values()):
            return False
        for field, unit in named.items():
            self.found[field] = self.found[field]._replace(unit=unit)
        return True


def numbers_of(source: Source, separator: str | None, others: Callable[[], Iterator[str]]) -> Numbers:
    """How far a table's numbers are in doubt. One with no separator was written by a program, with decimal points."""
    decimal = source.options.decimal
    if separator is None:
        return Numbers(decimal if decimal == "point" else None, tuple, points_are_decimal=True)
    bare_commas = separator == "," and decimal != "comma" and not any('"' in line for line in source.head)
    return Numbers(decimal, others, doubt_points=separator == ";", points_are_decimal=bare_commas)


def rate_reader(source: Source, field: str, column: Column | None, numbers: Numbers) -> Callable[[str], float]:
    """A bare number has the unit of its heading, or else that of the settings."""
    capital_b = source.options.capital_b
    unit = units.rate_unit(column.unit, capital_b) if column and column.unit else bare_unit(source.options, field)
    if unit is None:
        raise UnsettledError(
            f"the unit in {shown(column.heading if column else '')} is not known. Write Mbit/s or Gbps."
        )
    bare, in_mbits, points = unit, unit == 1, numbers.points_are_decimal

    def read(text: str) -> float:
        if in_mbits and (points or text[-4:-3] != "."):
            try:
                if 0 < (rate := float(text)) <= MAX_RATE:
                    return rate
            except ValueError:
                pass
        return units.read_rate(text, field, numbers, bare, capital_b)

    return read
