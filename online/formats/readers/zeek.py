"""Zeek's conn.log as tab-separated text. Its `#` lines name the separator, the unset mark and the fields."""

import re

from online.formats.readers import flow_records
from online.formats.readers.content import Content
from online.formats.tables.table import Refuse, Rows, Table
from online.formats.text.source import Source

_FIELDS = "#fields"


def probe(source: Source) -> Content | None:
    for number, line in enumerate(source.head[:100], 1):
        if line.startswith(_FIELDS) and len(line) > len(_FIELDS):
            headings = _names(line)
            if not flow_records.is_header(headings):
                raise source.error("this Zeek log has no addresses with byte counts. Give conn.log.", number)
            table = Table(source, headings, lambda refuse: _rows(source, headings, refuse), number)  # noqa: B023
            return flow_records.content(table, "tsv")
    return None


def _names(line: str) -> list[str]:
    return _split(line, line[len(_FIELDS)])[1:]


def _split(line: str, separator: str) -> list[str]:
    cells = line.strip().split(None if separator == " " else separator)
    return [cell.strip() for cell in cells]


def _rows(source: Source, headings: list[str], refuse: Refuse) -> Rows:
    """Logs that were joined end to end may each have their own fields."""
    names, separator, unset = headings, "\t", {"-", "(empty)"}
    for number, line in source.lines():
        if line.startswith(_FIELDS) and len(line.strip()) > len(_FIELDS):
            names, separator = _names(line), line[len(_FIELDS)]
        elif mark := re.match(r"#(?:unset|empty)_field.(.+)", line):
            unset.add(mark[1].strip())
        elif line.strip() and not line.startswith("#"):
            cells = ["" if cell in unset else cell for cell in _split(line, separator)]
            if len(cells) != len(names):
                problem = f"the row has {len(cells)} fields, but #fields names {len(names)}. Complete it, or remove it."
                refuse(source.error(problem, number))
            elif names == headings:
                yield number, cells
            else:
                named = dict(zip(names, cells, strict=True))
                yield number, [named.get(heading, "") for heading in headings]
