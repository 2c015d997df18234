"""nfdump's text output, whose columns are set apart by spaces, and its CSV when -q has left the header out."""

import re

from online.formats.readers import flow_records
from online.formats.readers.content import Content
from online.formats.tables.table import Refuse, Rows, Table, delimited
from online.formats.text.source import Source
from online.model.errors import shown

_HEADER = re.compile(r"Date (?:first seen|flow start)\b.*Src IP Addr", re.IGNORECASE)
_TITLE = re.compile(
    r"Date (?:first seen|last seen|flow \w+)|(?:X-)?(?:Src|Dst) (?:IP Addr(?::Port)?|\w+)|(?:In|Out) \w+|\S+",
    re.IGNORECASE,
)
_DEFAULT = "Date first seen Duration Proto Src IP Addr:Port Dst IP Addr:Port Packets Bytes Flows"
_DATE = r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(?:\.[ \d]{2}\d|\.\d+)?\d*"
_VALUE = re.compile(rf"{_DATE}|-?\d+d +-?\d+:\S+|[\d.]+ [KMGT](?!\S)|<no-evt>|<?->|\S+")
_ROW = re.compile(rf"{_DATE} .* <?-> ")
_PROSE = re.compile(
    r"Summary:|Time window:|Total (?:flows|records)|Sys:|No match|Aggregated flows|Top \d+ |IP addresses anon"
)
_ADDRESS = r" *[0-9a-f]*[.:][0-9a-f.:]+"
_HEADLESS = {
    "ts,te,td,sa,da,sp,dp,pr,flg,fwd,stos,ipkt,ibyt,opkt,obyt": (
        rf"{_DATE},{_DATE},[ \d.]+,{_ADDRESS},{_ADDRESS}(?:,[^,]*){{43}}"
    ),
    "firstSeen,duration,proto,srcAddr,srcPort,dstAddr,dstPort,packets,bytes,flows": (
        rf"{_DATE},[\d.]+,\w+,{_ADDRESS},[\d.]+,{_ADDRESS},[\d.]+,\d+,\d+,\d+"
    ),
}


def probe(source: Source) -> Content | None:
    first = source.opening.partition("\n")[0]
    for header, row in _HEADLESS.items():
        if re.fullmatch(row, first):
            headings = header.split(",") + [""] * (first.count(",") - header.count(","))
            return flow_records.content(delimited(source, headings, 0, ","), "csv")
    headers = ((number, line) for number, line in enumerate(source.head[:100], 1) if _HEADER.match(line.strip()))
    start, header = next(headers, (0, _DEFAULT))
    if (not start and not _ROW.match(first)) or any(mark in header for mark in ",;"):
        return None
    titles: list[str] = _TITLE.findall(header)
    headings = [part for title in titles for part in _headings(title)]
    if not flow_records.is_header(headings):
        raise source.error("there is no column of bytes. Export with nfdump -o csv.", start)
    table = Table(source, headings, lambda refuse: _rows(source, start, titles, refuse), start or None)
    return flow_records.content(table, "text")


def _headings(title: str) -> list[str]:
    if title.lower().endswith(":port"):
        return [title[: -len(":port")], f"{title.split()[0]} Port"]
    return [re.sub(r" Pt$", " Port", title)]


def _rows(source: Source, start: int, titles: list[str], refuse: Refuse) -> Rows:
    with_port = [title.lower().endswith(":port") for title in titles]
    for number, line in source.content_lines():
        if number <= start or _PROSE.match(line) or _HEADER.match(line):
            continue
        values = [value for value in _VALUE.findall(line) if value not in ("->", "<->")]
        if len(values) != len(titles):
            problem = f"{shown(line)} has {len(values)} values for {len(titles)} columns. Export with nfdump -o csv."
            refuse(source.error(problem, number))
            continue
        values[0] = re.sub(r"(?<=\.) +", lambda gap: "0" * len(gap[0]), values[0])  # milliseconds padded with spaces
        yield (
            number,
            [
                part
                for value, both in zip(values, with_port, strict=True)
                for part in (_ends(value) if both else [value])
            ],
        )


def _ends(value: str) -> list[str]:
    """The address and the port: '10.0.0.1:80' or '2001:db8::1.80', with ICMP's 'type.code' for a port."""
    if value.count(":") == 1:
        return value.split(":")
    match = re.fullmatch(r"(.*:(?:\d+\.\d+\.\d+\.\d+|[^.:]*(?:\.\.[^.:]*)?))\.([\d.]+)", value)
    return [match[1], match[2]] if match else [value, ""]
