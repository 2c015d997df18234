"""Which kind of record a table holds, by its header."""

import re
from functools import partial

from online.formats.addresses import parse_address
from online.formats.readers import flow_records, long_series, native_topology, native_traffic
from online.formats.readers.content import Content
from online.formats.readers.exporters import OTHER, exporter_of
from online.formats.readers.nfdump import DATE
from online.formats.tables import json_text
from online.formats.tables.delimited import delimited, find_table
from online.formats.tables.headings import key
from online.formats.tables.table import Table
from online.formats.text.source import Source

_ADDRESS = r" *[0-9a-f]*[.:][0-9a-f.:]+"
_VPC = (
    "version account-id interface-id srcaddr dstaddr srcport dstport protocol packets bytes start end action log-status"
)
_VPC_ROW = r"2 \S+ \S+(?: [0-9a-f.:-]+){2}(?: [\d-]+){5} \d+ \d+ (?:ACCEPT|REJECT|-) (?:OK|NODATA|SKIPDATA)"
_HEADLESS = {
    "time,event,flow,src,dst,demand": r"[^,]+,(?:join|change|leave|down|up)(?:,[^,]*){4}",
    "ts,te,td,sa,da,sp,dp,pr,flg,fwd,stos,ipkt,ibyt,opkt,obyt": (
        rf"{DATE},{DATE},[ \d.]+,{_ADDRESS},{_ADDRESS}(?:,[^,]*){{43}}"
    ),
    "firstSeen,duration,proto,srcAddr,srcPort,dstAddr,dstPort,packets,bytes,flows": (
        rf"{DATE},[\d.]+,\w+,{_ADDRESS},[\d.]+,{_ADDRESS},[\d.]+,\d+,\d+,\d+"
    ),
    _VPC: _VPC_ROW,
    f"exported {_VPC}": rf"\d{{4}}-\S+Z {_VPC_ROW}",
}
"""The rows that are known without a header: a piece of a trace, nfdump -q, and VPC flow logs from CloudWatch."""
_EITHER = ("id", "name")
"""Headings that a table of links may have as well as a table of flows."""
_NODES_OR_ADDRESSES = ("src", "source")


def probe(source: Source) -> Content | None:
    if source.opening.startswith("Node_num:"):  # CFR-RL's link table: not one of our formats, though it looks it
        raise source.error("a table of links under 'Node_num:' is not a known form. Remove that line.")
    if json_text.is_pairs(source) and (found := classify(json_text.lines_table(source, pairs=True), "text")):
        return found
    table = _headless(source) or find_table(source, _score)
    return None if table is None else classify(table, "text" if table.separator == " " else "csv")


def _headless(source: Source) -> Table | None:
    """The first row may be cut, as in a piece from the middle of a file."""
    top = source.opening.split("\n", 2)[:2]
    for header, pattern in _HEADLESS.items():
        row = next((line for line in top if re.fullmatch(pattern, line)), None)
        if row is not None and (row == top[0] or not find_table(source, _score)):
            separator = "," if "," in header else " "
            source.note(f"There is no header, so the columns were taken for {header}.")
            unnamed = [""] * (row.count(separator) - header.count(separator))
            return delimited(source, header.split(separator) + unnamed, 0, separator)
    return None


def classify(table: Table, syntax: str) -> Content | None:
    """`syntax` is 'csv', 'text' or 'jsonl'."""
    kind = kind_of(table.headings)
    if kind == "records" or (kind == "flows" and _holds_records(table)):
        return flow_records.content(table, syntax)
    syntax = syntax.replace("text", "csv")
    if kind == "trace":
        return Content(f"trace-{syntax}", traffic=lambda account, _: native_traffic.read_events(table, account))
    if kind == "series":
        return Content(f"series-{syntax}", traffic=lambda account, _: long_series.read(table, account))
    if kind is None:
        return None
    links = partial(native_topology.read, table) if kind != "flows" else None
    if kind == "topology":
        return Content(f"topology-{syntax}", links)
    return Content(
        f"{'topology' if links else 'flows'}-{syntax}",
        links,
        traffic=lambda account, _: native_traffic.read_flows(table, account, timed=True),
        snapshot=lambda account, _: native_traffic.read_flows(table, account, timed=False),
    )


def kind_of(headings: list[str]) -> str | None:
    """'either' is a table such as `source,target,bandwidth`, which may hold links or flows."""
    events, flows = native_traffic.TRACE.find(headings), native_traffic.FLOWS.find(headings)
    links = native_topology.FIELDS.find(headings)
    has_ends = {"src", "dst"} <= flows.keys() or {"src_ip", "dst_ip"} <= flows.keys()
    said = {key(column.heading) for column in events.values()}
    if {"time", "event", "flow"} <= events.keys() and "demand" in said:
        return "trace"
    if _names_records(headings, key(flows["demand"].heading) if "demand" in flows else ""):
        return "records"
    if {"time", "event", "flow"} <= events.keys() and ("event" in said or "demand" in events):
        return "trace"
    if not has_ends:
        return None
    if "event" in said:
        return "trace"  # with a column missing, which its reader will name
    named = "flow" in flows and key(flows["flow"].heading) not in _EITHER
    shared = "demand" in flows and "capacity" in links and flows["demand"].place == links["capacity"].place
    if "capacity" in links and not shared and not named:
        return "topology"
    if "demand" in flows and "time" in long_series.FIELDS.find(headings) and "start" not in flows:
        return "flows" if flows.keys() & {"end", "duration"} or not flow_records.lacking(headings) else "series"
    if named or "start" in flows or ("demand" in flows and not shared):
        return "flows"
    return "either" if shared else "topology" if {"src", "dst"} <= links.keys() else None


def _names_records(headings: list[str], demand: str) -> bool:
    """Beside addresses and bytes, a column such as `rate` or `bps` is the exporter's own figure, and no demand."""
    exporter, lacking = exporter_of(headings), flow_records.lacking(headings)
    if lacking or "demand" in demand:
        addressed = not any("address" in what for what in lacking)
        return exporter is not OTHER and addressed and demand in ("", "rate", "bps")
    source = exporter.fields.find(headings).get("src_ip")
    return demand in ("", "bps") or source is None or key(source.heading) not in _NODES_OR_ADDRESSES


def _holds_records(table: Table) -> bool:
    """Whether a table with both bytes and a loosely named rate has addresses under `src`."""
    if flow_records.lacking(table.headings) or any("demand" in key(heading) for heading in table.headings):
        return False
    source = OTHER.fields.find(table.headings).get("src_ip")
    first = next(table.batches([source.place], 5), None) if source else None
    return first is not None and any(map(parse_address, first.columns[0]))


def _score(headings: list[str]) -> int:
    """How many columns are known, if they make a header."""
    if len(headings) > 1000:
        return 0
    every = native_traffic.TRACE, native_traffic.FLOWS, native_topology.FIELDS, long_series.FIELDS
    found = [fields.find(headings) for fields in (*every, exporter_of(headings).fields)]
    if not any(len(columns) > 1 for columns in found) or not (kind := kind_of(headings)):
        return 0
    known = len({column.place for columns in found for column in columns.values()})
    return max(known, len(headings) - 1) if kind == "records" else known  # exporters have many columns of their own
