"""What to say of a file that no reader takes: what it is and how to convert it, or else the nearest known form."""

import re
import shlex

from online.formats.readers import long_series, native_topology, native_traffic
from online.formats.readers.exporters import exporter_of
from online.formats.tables.cells import SEPARATORS
from online.formats.tables.delimited import split_header
from online.formats.tables.headings import SIZES
from online.formats.text.source import Source
from online.model import InputError, Origin
from online.model.errors import shown

_BINARY = {
    (b"\x0c\xa5\x01\0", b"\x0c\xa5\x02\0", b"\x0c\xa5\x03\0", b"\xa5\x0c\0"): (
        "a binary nfcapd file",
        "nfdump -r {} -o csv > flows.csv",
    ),
    (b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\xc3\xd4", b"\x4d\x3c\xb2\xa1", b"\xa1\xb2\x3c\x4d", b"\x0a\x0d\x0d\x0a"): (
        "a packet capture (pcap)",
        "mkdir flows && nfpcapd -r {} -w flows && nfdump -R flows -o csv > flows.csv  (or: zeek -r {})",
    ),
    (b"\x83\x10\0\x20",): (
        "a binary Argus file",
        "ra -r {} -n -u -c , -s stime dur proto saddr sport daddr dport sbytes dbytes > flows.csv",
    ),
    (b"PAR1",): ("a Parquet file", "pandas.read_parquet(...).to_csv(...)"),
    (b"\x28\xb5\x2f\xfd",): ("compressed with Zstandard", "zstd -d {}"),
}
_DOT = re.compile(
    r'(?:/\*.*?\*/\s*)?(?:strict\s+)?(?:di)?graph\b\s*(?:"[^"]*"|[\w.]+)?\s*\{', re.DOTALL | re.IGNORECASE
)
_MOST_HEADINGS = 20


def refuse_foreign(source: Source) -> None:
    """Refuse a file of a kind that another tool must convert."""
    found = next((kind for magic, kind in _BINARY.items() if source.first_bytes.startswith(magic)), None)
    if found is None and _DOT.match(source.opening):
        found = "a Graphviz DOT file", "gv2gml {} > topology.gml"
    if found is not None:
        command = found[1].replace("{}", shlex.quote(source.name))
        raise ForeignError(
            f"this is {found[0]}, which is not read as it is. Convert it with: {command}", Origin(source.name)
        )


class ForeignError(InputError):
    """A file of a known kind that has no reader."""


def refusal(source: Source) -> InputError:
    number, first = next(source.content_lines(), (1, ""))
    if not first:
        return source.error("the file is empty. Give one with a header and rows, or export it again.", 1)
    if "\0" in first or "\0" in source.opening[:1000]:
        return source.error("this is binary data of a format that is not known. Export it as text, such as CSV.")
    if first.startswith("<"):
        return source.error(f"XML that starts {shown(first)} is not known. Give GraphML or SNDlib's XML.", number)
    lines = [(number, line) for number, line in source.head[:10] if line.strip() in source.opening]
    headers = [(split_header(line, separator), number) for number, line in lines for separator in SEPARATORS]
    headings, number = max(headers, key=lambda header: _nearest(header[0])[0], default=([], number))
    if not _nearest(headings)[0]:
        headings = max((split_header(first, separator) for separator in SEPARATORS[:-1]), key=len)
        number = lines[0][0] if lines else number
    return unknown_headings(source, headings or [first], number)


def unknown_headings(source: Source, headings: list[str], line: int | None = None) -> InputError:
    listed = ", ".join(map(shown, headings[:_MOST_HEADINGS])) + (" and more" if len(headings) > _MOST_HEADINGS else "")
    known, form, lacking = _nearest(headings)
    nearest = (
        f"The nearest is {form}, for which it lacks {' and '.join(lacking)}."
        if known and lacking
        else "A topology has the header src,dst,capacity, and a table of flows has flow,src,dst,demand."
    )
    problem = f"no known form has the headings {listed}. {nearest} Rename the columns, or pass --columns OLD=NEW."
    return source.error(problem, line)


def _nearest(headings: list[str]) -> tuple[float, str, list[str]]:
    """How well the headings fit the best form, that form, and the columns that they lack for it."""
    records = set(exporter_of(headings[:1000]).fields.find(headings[:1000]))
    records |= ({"bytes"} if records & set(SIZES) else set()) | ({"duration"} if "end" in records else set())
    forms = [
        ("a topology", "src,dst,capacity", native_topology.FIELDS.find(headings[:1000]).keys()),
        ("a table of flows", "flow,src,dst,demand", native_traffic.FLOWS.find(headings[:1000]).keys()),
        ("a series of demands", "time,src,dst,demand", long_series.FIELDS.find(headings[:1000]).keys()),
        ("a trace", "time,event,flow,src,dst,demand", native_traffic.TRACE.find(headings[:1000]).keys()),
        ("a file of flow records", "start,duration,src_ip,dst_ip,bytes", records),
    ]
    fits = []
    for name, header, found in forms:
        lacking = [column for column in header.split(",") if column not in found]
        known = header.count(",") + 1 - len(lacking)
        fits.append((known and known - len(lacking) / 10, f"{name} ({header})", lacking))
    return max(fits, key=lambda fit: fit[0])
