"""Tables in delimited text: finding the header, and reading the rows. A plain block of rows is split in one go."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial

from online.formats.tables import cells
from online.formats.tables.table import Batch, Piece, Table, renamed
from online.formats.text.lines import COMMENT_MARK, COMMENT_MARKS, MARK, Lines, idle_lines
from online.formats.text.source import Source
from online.model import InputError, Origin
from online.model.errors import counted, shown

_TITLE_LINES = 100
_DATE_GAP = re.compile(r" (?<=[-/]\d\d )(?=\d\d:\d\d)")


def find_table(source: Source, score: Callable[[list[str]], int]) -> Table | None:
    """The table under the first line whose cells score as a header. A header may be a comment, if no other line is."""
    plain = [(number, line) for number, line in source.head if not line.lstrip().startswith(COMMENT_MARKS)]
    first = plain[0][0] if plain else 0
    commented = [(number, line.strip().lstrip("#/")) for number, line in source.head if number < first][-1:]
    best: tuple[int, int, str, list[str]] | None = None
    for number, line in [*plain[:_TITLE_LINES], *commented]:
        if best and not 0 < number - best[1] <= 3:
            break
        for separator in cells.SEPARATORS:
            headings = split_header(line, separator)
            points = score(renamed(source, headings)) if len(headings) > 1 else 0
            if separator == " " and (points < len(headings) - 1 or (best and best[1] == number and best[0] > 3)):
                continue  # a sentence with 'from' and 'to' in it is a title
            if points > (best[0] if best else 0):
                best = points, number, separator, headings
    if best is None:
        return None
    _, number, separator, headings = best
    return delimited(source, headings, number, separator)


def delimited(source: Source, headings: list[str], line: int, separator: str) -> Table:
    """The table whose rows follow this line."""
    return Table(source, renamed(source, headings), partial(_scan, headings, separator), line or None, separator)


def split_header(line: str, separator: str) -> list[str]:
    try:
        headings = cells.split(line, separator) if separator in line else []
    except InputError:
        return []
    while headings and not headings[-1]:
        headings.pop()
    return headings


def join_dates(text: str) -> str:
    """Where spaces set cells apart, a date and its time of day are still one."""
    return _DATE_GAP.sub("T", text) if ":" in text else text


def in_blocks(
    lines: Lines, at_once: Callable[[str], list[list[str]] | None], singly: Callable[[int, str], Piece | None]
) -> Iterator[Piece]:
    """Each block of lines is offered to `at_once`. If that gives no columns, its lines go to `singly`."""
    while text := lines.rest():
        if columns := at_once(text):
            rows = range(lines.number + 1, lines.number + 1 + len(columns[0]))
            lines.take_rest(len(rows))
            yield Batch(rows, columns)
            continue
        block = lines.blocks_done
        for number, line in lines:
            if piece := singly(number, line.lstrip(MARK)):
                yield piece
            if lines.blocks_done != block:
                break


def _scan(headings: list[str], separator: str, table: Table) -> Iterator[Piece]:
    source, places, width, hidden = table.source, table.places, len(headings), 0
    mark = re.escape(separator)

    def count_hidden(idle: str) -> None:
        nonlocal hidden
        if separator != " " and separator in idle and ("#" in idle or "//" in idle):
            for line, count in Counter(idle.splitlines()).items():
                hidden += count * (line.count(separator) >= width - 1 and ("#" in line or "//" in line))

    def at_once(text: str) -> list[list[str]] | None:
        columns = cells.split_plain(join_dates(text) if separator == " " else text, separator, width, places)
        if columns is None or headings[places[0]] in columns[0]:
            return None
        return columns if sum(map(all, columns)) >= min(2, len(places)) else None  # or a row may be blank, or prose

    def singly(number: int, line: str) -> Piece | None:
        try:
            row = cells.split(line, separator, lines.quoted())
            if separator == " " and len(row) > width and '"' not in line:
                row = cells.split(join_dates(line), separator)
        except cells.RunawayQuoteError as error:
            raise error.at(Origin(source.name, number)) from None
        except InputError as error:
            return number, error.at(Origin(source.name, number))
        fitted = row if len(row) == width else row[:width] + [""] * (width - len(row))
        if any(row[width:]) and not (table.is_prose and table.is_prose(row)):
            return number, source.error(_too_wide(line, len(row), width, separator), number)
        if any(row) and fitted != headings and not (table.is_prose and table.is_prose(row)):
            return number, [fitted[place] for place in places]
        if lines.number == number:
            lines.ignore(line)
        return None

    lines = source.lines(idle=idle_lines(f"[ ]*+{COMMENT_MARK}", mark), passed=count_hidden)
    lines.skip_to(table.line or 0)
    yield from in_blocks(lines, at_once, singly)
    if hidden:
        source.note(f"Taken for comments: {counted(hidden, 'row')} starting with # or //. Quote an id that starts so.")


def _too_wide(line: str, found: int, width: int, separator: str) -> str:
    remedy = "Put quotes around a value that holds the separator"
    if separator == ",":
        remedy += ", and for a number such as 1,000 also pass --decimal point or --decimal comma"
    return f"the row {shown(line.strip())} has {found} cells, but the header has {width}. {remedy}."
