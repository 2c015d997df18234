"""Which kind of record a table holds, by its header."""

import re
from functools import partial

from online.formats.readers import flow_records, native_topology, native_traffic
from online.formats.readers.content import Content
from online.formats.tables.headings import key
from online.formats.tables.table import Table, delimited, find_table
from online.formats.text.source import Source

_EVENT_HEADER = "time,event,flow,src,dst,demand"
_EVENT_ROW = re.compile(r"[^,]+,(?:join|change|leave|down|up)(?:,[^,]*){4}")
_EITHER = ("id", "name")
"""Headings that a table of links may have as well as a table of flows."""


def probe(source: Source) -> Content | None:
    if source.opening.startswith("Node_num:"):  # CFR-RL's link table: not one of our formats, though it looks it
        return None
    table = find_table(source, _score) or _headless_trace(source)
    return None if table is None else classify(table, "csv")


def _headless_trace(source: Source) -> Table | None:
    """A piece cut from the middle of a native trace. Its first row may be cut too."""
    if not any(map(_EVENT_ROW.fullmatch, source.opening.split("\n", 2)[:2])):
        return None
    source.note(f"There is no header, so the columns were taken for {_EVENT_HEADER}.")
    return delimited(source, _EVENT_HEADER.split(","), 0, ",")


def classify(table: Table, syntax: str) -> Content | None:
    """`syntax` is 'csv' or 'jsonl'."""
    kind = _kind(table.headings)
    if kind == "records":
        return flow_records.content(table, syntax)
    if kind == "trace":
        return Content(f"trace-{syntax}", traffic=lambda account, _: native_traffic.read_events(table, account))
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


def _kind(headings: list[str]) -> str | None:
    """'either' is a table such as `source,target,bandwidth`, which may hold links or flows."""
    events, flows = native_traffic.TRACE.find(headings), native_traffic.FLOWS.find(headings)
    links = native_topology.FIELDS.find(headings)
    has_ends = {"src", "dst"} <= flows.keys() or {"src_ip", "dst_ip"} <= flows.keys()
    said = {key(column.heading) for column in events.values()}
    if {"time", "event", "flow"} <= events.keys() and ("event" in said or "demand" in events):
        return "trace"
    if ("demand" not in flows or key(flows["demand"].heading) == "bps") and flow_records.is_header(headings):
        return "records"
    if not has_ends:
        return None
    if "event" in said or ("time" in said and "demand" in events and "start" not in flows and "capacity" not in links):
        return "trace"  # with a column missing, which its reader will name
    named = "flow" in flows and key(flows["flow"].heading) not in _EITHER
    shared = "demand" in flows and "capacity" in links and flows["demand"].place == links["capacity"].place
    if "capacity" in links and not shared and not named:
        return "topology"
    if named or "start" in flows or ("demand" in flows and not shared):
        return "flows"
    return "either" if shared else "topology" if {"src", "dst"} <= links.keys() else None


def _score(headings: list[str]) -> int:
    """How many columns are known, if they make a header."""
    every = native_traffic.TRACE, native_traffic.FLOWS, native_topology.FIELDS, flow_records.FIELDS
    if len(headings) > 1000 or not any(len(fields.find(headings)) > 1 for fields in every) or not _kind(headings):
        return 0
    return len({column.place for fields in every for column in fields.find(headings).values()})
