"""Zeek's conn.log as tab-separated text. Its `#` lines name the separator, the unset mark and the fields."""

import re
from collections.abc import Iterator
from functools import partial

from online.formats.readers import flow_records
from online.formats.readers.content import Content
from online.formats.tables.cells import split_plain
from online.formats.tables.delimited import in_blocks
from online.formats.tables.table import Piece, Table, renamed
from online.formats.text.source import Source

_FIELDS = "#fields"
_UNSET = re.compile(r"#(?:unset|empty)_field.([^\r\n]+)")
_USUALLY_UNSET = frozenset(["-", "(empty)"])


def probe(source: Source) -> Content | None:
    for number, line in source.head:
        if line.startswith(_FIELDS) and len(line) > len(_FIELDS):
            names = _names(line)
            if flow_records.lacking(headings := renamed(source, names)):
                raise source.error("this Zeek log has no addresses with byte counts. Give conn.log.", number)
            return flow_records.content(Table(source, headings, partial(_scan, names), number), "tsv")
    return None


def _names(line: str) -> list[str]:
    return _split(line, line[len(_FIELDS)])[1:]


def _split(line: str, separator: str) -> list[str]:
    cells = line.strip().split(None if separator == " " else separator)
    return [cell.strip() for cell in cells]


def _scan(headings: list[str], table: Table) -> Iterator[Piece]:
    """Logs that were joined end to end may each have their own fields."""
    names, separator, unset = headings, "\t", set(_USUALLY_UNSET)
    wanted = [headings[place] for place in table.places]

    def take_header(comments: str) -> None:
        nonlocal names, separator
        line = comments[comments.rfind(_FIELDS) :].splitlines()[0] if _FIELDS in comments else ""
        if len(line.strip()) > len(_FIELDS):
            names, separator = _names(line), line[len(_FIELDS)]
        unset.update(map(str.strip, set(_UNSET.findall(comments))))

    def at_once(text: str) -> list[list[str]] | None:
        usual = names == headings and unset == _USUALLY_UNSET
        columns = split_plain(text, separator, len(names), table.places) if usual else None
        return columns if columns and all(columns[0]) else None

    def singly(number: int, line: str) -> Piece:
        cells = _split(line, separator)
        if len(cells) != len(names):
            problem = f"the row has {len(cells)} fields, but #fields names {len(names)}. Complete it, or remove it."
            return number, table.source.error(problem, number)
        named = dict(zip(names, cells, strict=True))
        return number, ["" if (cell := named.get(name, "")) in unset else cell for name in wanted]

    return in_blocks(table.source.lines(passed=take_header), at_once, singly)
