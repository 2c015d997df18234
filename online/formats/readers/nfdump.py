"""nfdump's text output, in its own layouts and those of -o fmt:. The header never has the rows' separator."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import repeat
from operator import contains

from online.formats.readers import flow_records
from online.formats.readers.content import Content
from online.formats.tables.cells import split_plain
from online.formats.tables.delimited import in_blocks, join_dates
from online.formats.tables.table import Piece, Table, renamed
from online.formats.text.lines import COMMENT, idle_lines
from online.formats.text.source import Source
from online.model.errors import shown

DATE = r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(?:\.[ \d]{2}\d|\.\d+)?\d*"
_HEADER = re.compile(r"(?=.*?Src IP Addr)(?=.*?Dst IP Addr)[^,;|]*", re.IGNORECASE)
_TITLE = re.compile(
    r"Date (?:first seen|last seen|flow \w+)(?: \(\w+\))?|Event time|(?:X-)?(?:Src|Dst) (?:IP Addr(?::Port)?|\w+)"
    r"|(?:In|Out) \w+|(?:BGP )?Next-hop IP|Router IP|Exp ID|\S+",
    re.IGNORECASE,
)
_DEFAULT = "Date first seen Duration Proto Src IP Addr:Port Dst IP Addr:Port Packets Bytes Flows"
_VALUE = re.compile(rf"{DATE}|-?\d+d +-?\d+:\S+|[\d.]++ [KMGT](?!\S)|<no-evt>|<?->|\S+")
_ROW = re.compile(rf"{DATE} .* <?-> ")
_PROSE = r"Summary:|Time window:|Total (?:flows|records)|Sys:|No match|Aggregated flows|Top \d+ |IP addresses anon"
_IDLE = idle_lines(rf"(?:{COMMENT}|[ ]*+(?:{_PROSE}))")
_AS_SPACES = str.maketrans(",;|\t", "    ")
_PADDED_MILLIS = re.compile(r"(?<=:\d\d\.) +")


def probe(source: Source) -> Content | None:
    headers = ((number, line) for number, line in source.head if len(line) < 5000 and _HEADER.fullmatch(line))
    start, header = next(headers, (0, _DEFAULT))
    if not start and not _ROW.match(source.opening.partition("\n")[0]):
        return None
    titles: list[str] = _TITLE.findall(header)
    headings = [part for title in titles for part in _headings(title)]
    return flow_records.content(Table(source, renamed(source, headings), partial(_scan, titles), start or None), "text")


def _headings(title: str) -> list[str]:
    if title.lower().endswith(":port"):
        return [title[: -len(":port")], f"{title.split()[0]} Port"]
    return [re.sub(r" Pt$", " Port", title).replace("(GMT)", "(UTC)")]


def _scan(titles: list[str], table: Table) -> Iterator[Piece]:
    # For each heading: its title's place, and which half of an address with its port it is, if it is one.
    halves = [
        (place, half)
        for place, title in enumerate(titles)
        for half in ((0, 1) if title.lower().endswith(":port") else (None,))
    ]
    wanted = [halves[place] for place in table.places]

    def at_once(text: str) -> list[list[str]] | None:
        if "Src IP" in text or "Summary" in text:
            return None
        text = join_dates(text.translate(_AS_SPACES))
        text = text.replace("<->", "").replace("->", "")
        for scale in filter(text.__contains__, "MGT"):
            text = text.replace(f" {scale} ", f"{scale} ").replace(f" {scale}\n", f"{scale}\n")
        columns = split_plain(text, " ", len(titles), range(len(titles)))
        if columns is None:
            return None
        ends = {place: _all_ends(columns[place]) for place, half in halves if half == 0}
        return [columns[place] if half is None else ends[place][half::2] for place, half in wanted]

    def singly(number: int, line: str) -> Piece | None:
        if "Src IP" in line and _HEADER.fullmatch(line):
            lines.ignore(line)
            return None
        values = [value for value in _VALUE.findall(line.translate(_AS_SPACES)) if value not in ("->", "<->")]
        if len(values) != len(titles):
            problem = f"{shown(line.strip())} has {len(values)} values for {len(titles)} columns."
            return number, table.source.error(f"{problem} Export with nfdump -o csv.", number)
        values = [
            _PADDED_MILLIS.sub(lambda gap: "0" * len(gap[0]), value) if ". " in value else value for value in values
        ]
        return number, [values[place] if half is None else _ends(values[place])[half] for place, half in wanted]

    lines = table.source.lines(idle=_IDLE)
    lines.skip_to(table.line or 0)
    return in_blocks(lines, at_once, singly)


def _all_ends(values: list[str]) -> list[str]:
    """Addresses and ports by turns."""
    parts = ":".join(values).split(":")
    if len(parts) == 2 * len(values) and all(map(contains, values, repeat(":"))):
        return parts
    return [part for value in values for part in _ends(value)]


def _ends(value: str) -> list[str]:
    """The address and the port: '10.0.0.1:80' or '2001:db8::1.80', with ICMP's 'type.code' for a port."""
    if len(parts := value.split(":")) == 2:
        return parts
    match = re.fullmatch(r"(.*:(?:\d+\.\d+\.\d+\.\d+|[^.:]*(?:\.\.[^.:]*)?))\.([\d.]+)", value[:100])
    return [match[1], match[2]] if match else [value, ""]
