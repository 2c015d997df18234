"""The text that Argus's `ra` prints without -c: columns of fixed width, each ending where its heading ends."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import pairwise

from online.formats.readers import flow_records
from online.formats.readers.content import Content
from online.formats.readers.exporters import exporter_of
from online.formats.tables.table import Piece, Table, renamed
from online.formats.text.lines import MARK
from online.formats.text.source import Source
from online.model.errors import shown

_HEADER = re.compile(r"[ A-Za-z]* {3}SrcAddr [ A-Za-z]*")


def probe(source: Source) -> Content | None:
    for number, line in source.head:
        if len(line) < 2000 and _HEADER.fullmatch(line) and "StartTime" in line:
            headings = renamed(source, line.split())
            syntax = "text" if exporter_of(headings).name == "argus" else "csv"
            return flow_records.content(Table(source, headings, partial(_scan, line), number), syntax)
    return None


def _scan(header: str, table: Table) -> Iterator[Piece]:
    ends = [0, *(heading.end() for heading in re.finditer(r"\S+", header))]
    spans = [*pairwise(ends[:-1]), (ends[-2], None)]
    lines = table.source.lines()
    lines.skip_to(table.line or 0)
    for number, marked in lines:
        line = marked.lstrip(MARK)
        if line.split() == header.split():
            lines.ignore(line)
        elif any(line[end : end + 1] not in " .\r\n" for end in ends[1:]):
            problem = f"{shown(line.strip())} does not keep to the header's columns. Export with ra -c ,"
            yield number, table.source.error(f"{problem} instead.", number)
        else:  # a point stands between an address and its port
            yield number, [line[slice(*spans[place])].strip().removeprefix(".") for place in table.places]
