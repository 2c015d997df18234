"""The native trace (a row an event) and flow table (a row a flow), as CSV or as JSON Lines."""

import io
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache, partial
from itertools import compress
from typing import Any

import numpy as np

from online.formats.addresses import parse_address
from online.formats.event_columns import EventColumns
from online.formats.readers.packets import DST_PORT, PROTOCOL, SRC_PORT, read_packet
from online.formats.rows import (
    CAPACITY,
    CHANGE,
    DOWN,
    JOIN,
    LEAVE,
    MEASURE,
    NAMES,
    UP,
    Account,
    Details,
    Row,
    lifetime,
    to_event,
)
from online.formats.tables import doubts
from online.formats.tables.cells import is_missing, read_switch, split_path
from online.formats.tables.headings import SOURCE, TARGET, Fields, key, missing_columns
from online.formats.tables.json_text import as_cell
from online.formats.tables.table import Batch, Columns, Table, rate_unit
from online.formats.tables.times import later, plain_numbers
from online.formats.text.source import Source, are_plain_names, check_name, composed
from online.model import Event, InputError, Join, Origin, suggest
from online.model.errors import shown
from online.model.limits import MAX_RATE, MAX_TIME
from online.settings.reading import DEFAULTS, ReadOptions, time_unit_of
from online.settings.units import read_seconds

FLOW_NAMES = {
    "flow": "flow flowid flowname fid id name",
    "demand": "demand flowdemand demandvalue rate flowrate bitrate bandwidth bw throughput traffic value",
    "src": SOURCE,
    "dst": TARGET,
    "priority": "priority prio",
    "path": "path route",
    "flow_class": "class flowclass trafficclass",
    "protocol": PROTOCOL,
    "src_ip": "srcip sourceip srcaddr",
    "dst_ip": "dstip destinationip destip dstaddr",
    "src_port": SRC_PORT,
    "dst_port": DST_PORT,
    "service": "service",
    "connections": "connections conns tcpconnections",
}
TIME_NAMES = "time timestamp ts t datetime date when hour:h minute:min day:d"
TRACE = Fields(
    time=TIME_NAMES,
    event="event eventtype action type kind op",
    **FLOW_NAMES,
    rate="rate measuredrate goodput",
    capacity="capacity cap",
    oneway="oneway",
)
FLOWS = Fields(
    start="start starttime begin arrival arrivaltime flowstart",
    end="end endtime stop stoptime finish departure departuretime flowend",
    duration="duration lifetime flowduration dur",
    **FLOW_NAMES,
)
_KINDS = {
    name: kind
    for kind, names in [
        (JOIN, "join add start arrive arrival"),
        (CHANGE, "change update modify"),
        (LEAVE, "leave remove end stop depart departure"),
        (MEASURE, "measure"),
        (DOWN, "down linkdown link_down link-down"),
        (UP, "up linkup link_up link-up"),
        (CAPACITY, "capacity setcapacity set_capacity"),
    ]
    for name in names.split()
}
_PACKETS = re.compile("packets|pkts", re.IGNORECASE)
_PLAIN_EVENTS = frozenset(name for name, kind in _KINDS.items() if kind in (JOIN, CHANGE, LEAVE))
_Events = tuple[Sequence[int], Sequence[str], Sequence[float], Sequence[Any]]
"""Columns of kinds, flows, rates and details."""


def read_events(table: Table, account: Account) -> EventColumns:
    columns = Columns(table, TRACE)
    with columns.at_header():
        missing_columns(columns.found, ("time", "event", "flow", "demand"), "time,event,flow,src,dst,demand")
    columns.note_ignored()
    read_time, read_event, read_plain = columns.times("time"), _event_reader(columns), _plain_reader(columns)
    events, latest, backward = EventColumns(table.source.name), -math.inf, 0
    for batch in columns.batches():
        times = read_time.read_all(batch.columns[0])
        if times is None:
            times = np.array(batch.read(read_time, batch.columns[0], 0.0))
        first, account.records = account.records + 1, account.records + len(times)
        read = read_plain(batch) or _read_singly(batch, read_event)
        found: Any = times.tolist(), list(range(first, first + len(times))), *read, list(batch.lines)
        if batch.faults:
            for place in sorted(batch.faults):
                account.refuse(batch.faults[place], origin=columns.origin(batch, place))
            good = [place not in batch.faults for place in range(len(times))]
            found, times = tuple(list(compress(column, good)) for column in found), times[good]
        events.add(found)
        times = np.concatenate([[latest], times])
        latest, backward = times[-1], backward + int((times[1:] < times[:-1]).sum())
    account.facts["backward_steps"] = backward
    account.unsorted = backward > 0
    if backward:
        table.source.note("The rows were not in time order, and were sorted.")
    return events


def _read_singly(batch: Batch, read_event: "_EventReader") -> _Events:
    events = []
    for place, cells in enumerate(zip(*batch.columns, strict=True)):
        try:
            events.append(read_event(cells))
        except InputError as error:
            batch.faults.setdefault(place, error)
            events.append((LEAVE, "", 0.0, None))
    kinds, flows, rates, details = zip(*events, strict=True)
    return kinds, flows, rates, details


def _plain_reader(columns: Columns) -> Callable[[Batch], _Events | None]:
    """Reads joins, changes and leaves a column at a time. On any doubt it gives None, and rows are read singly."""
    in_mbits = rate_unit(columns.source, "demand", columns.found["demand"]) == 1
    read_details = lru_cache(1 << 14)(partial(details_reader(columns), ""))

    def read(batch: Batch) -> _Events | None:
        _, events, flows, demands, *details = batch.columns[:-3]
        if batch.faults or not in_mbits or columns.table.separator is None or not _PLAIN_EVENTS.issuperset(events):
            return None
        rates = plain_numbers(demands, columns.numbers, MAX_RATE)
        if rates is None or not are_plain_names(flows):
            return None
        kinds = list(map(_KINDS.__getitem__, events))
        rates[np.array(kinds) == LEAVE] = 0.0
        joins = list(map(JOIN.__eq__, kinds))
        try:
            found = iter(list(map(read_details, compress(zip(*details, strict=True), joins))))
        except InputError:
            return None
        return (
            None
            if np.isnan(rates).any()
            else (kinds, flows, rates.tolist(), [next(found) if j else None for j in joins])
        )

    return read


def read_flows(table: Table, account: Account, *, timed: bool) -> Iterator[Row]:
    """Unless `timed`, the flows all join at 0 and stay."""
    columns = Columns(table, FLOWS)
    if "start" not in columns.found and (time := TRACE.find(table.headings).get("time")):
        columns.found["start"] = time
    with columns.at_header():
        missing_columns(columns.found, ["demand"], "flow,src,dst,demand, or start,duration,src_ip,dst_ip,bytes")
    columns.note_ignored()
    doubts.ask(columns, doubts.RATE_BACK, *([] if columns.found.keys() & {"start", "flow"} else [doubts.TIME]))
    if key(rate := columns.found["demand"].heading) == "rate" and any(map(_PACKETS.search, columns.unused)):
        problem = f"{shown(rate)} beside a count of packets is ambiguous: packets a second, or the demand."
        table.source.ask(
            f"{problem} Give bytes, or pass --columns {rate + '=demand'!r}.", "it is the demand", table.line
        )
    if not timed and columns.found.keys() & {"start", "end", "duration"}:
        table.source.note("The flows' times were not used: all the flows are taken together.")
    read_demand, read_details, read_life = columns.rates("demand"), details_reader(columns), _life_reader(columns)
    file, named = table.source.name, "flow" in columns.found
    for line, cells in columns.records(account.refuse_record):
        account.records += 1
        try:
            flow = check_name(cells[3], "flow id") if named else f"f{account.records}"
            details, demand = read_details(flow, cells[5:]), read_demand(cells[4])
            start, end = read_life(*cells[:3]) if timed else (0.0, None)
        except InputError as error:
            account.refuse(error, origin=Origin(file, line))
            continue
        yield from lifetime(start, end, account.records, flow, demand, details, file, line)


def event_from_json(item: Mapping[str, Any], options: ReadOptions = DEFAULTS) -> Event:
    """The event in one object of a JSON Lines trace. Its time, and keys that a trace does not have, are not read."""
    columns, read_event = _object_reader(tuple(item), options)
    cells = [as_cell(item[columns[name]]) if name in columns else "" for name in TRACE.names]
    return to_event(*read_event(cells))


_EventReader = Callable[[Sequence[str]], tuple[int, str, float, Any]]


@lru_cache(64)
def _object_reader(keys: tuple[str, ...], options: ReadOptions) -> tuple[dict[str, str], _EventReader]:
    try:
        columns = Columns(Table(Source("", io.BytesIO, options), list(keys), lambda _: iter(())), TRACE)
        return {name: column.heading for name, column in columns.found.items()}, _event_reader(columns)
    except InputError as error:
        raise InputError(error.problem) from None


def _event_reader(columns: Columns) -> _EventReader:
    read_demand, read_details = columns.rates("demand"), details_reader(columns)

    def read_rate(name: str, own: str, demand: str) -> float:
        """A measure's rate or a link's capacity may stand under `demand`, in a file that has just the six columns."""
        in_demand = is_missing(own) and not is_missing(demand)
        return columns.rates("demand", name)(demand) if in_demand else columns.rates(name)(own)

    def read(cells: Sequence[str]) -> tuple[int, str, float, Any]:
        kind = _KINDS.get(cells[1])
        if kind is None:
            kind = _kind(cells[1])
        if kind >= DOWN:
            capacity = read_rate("capacity", cells[-2], cells[3]) if kind == CAPACITY else 0.0
            return kind, "", capacity, _link(NAMES[kind], cells[2], cells[4], cells[5], cells[-1], columns)
        flow = check_name(cells[2], "flow id")
        if kind == LEAVE:
            return kind, flow, 0.0, None
        if kind == MEASURE:
            return kind, flow, read_rate("rate", cells[-3], cells[3]), None
        return kind, flow, read_demand(cells[3]), read_details(flow, cells[4:-3]) if kind == JOIN else None

    return read


def _link(event: str, flow: str, src: str, dst: str, oneway: str, columns: Columns) -> tuple[str, str, bool]:
    if not is_missing(flow):
        raise InputError(f"the event {event!r} is a link's, but names the flow {shown(flow)}. Give src and dst alone.")
    if columns.table.separator is None:
        src, dst = composed(src), composed(dst)
    return check_name(src, "src"), check_name(dst, "dst"), read_switch(oneway, "oneway")


def _kind(word: str) -> int:
    if (kind := _KINDS.get(word.strip().lower())) is None:
        hint = suggest(word[:40].lower(), NAMES)
        problem = f"the event {shown(word)} is not known.{hint}" if word else "the event is missing."
        raise InputError(f"{problem} Write join, change or leave; measure; or down, up or capacity.")
    return kind


def details_reader(columns: Columns) -> Callable[[str, Sequence[str]], Details]:
    mapped, from_json = columns.source.options.prefix_map is not None, columns.table.separator is None

    def read(flow: str, cells: Sequence[str]) -> Details:
        src, dst, priority, path, flow_class, protocol, src_ip, dst_ip, src_port, dst_port, service, conns = cells
        if from_json:
            src, dst = composed(src), composed(dst)
        hops = split_path(path) if path else None
        for hop in hops if hops and not path.isascii() else ():
            check_name(hop, "node on the path")
        if mapped:
            src_ip, dst_ip = src if parse_address(src) else src_ip, dst if parse_address(dst) else dst_ip
        weight, packet = 1.0, None
        if not is_missing(priority):
            weight = Join(flow, src, dst, 0.0, columns.numbers.plain(priority, "priority")).priority
        if protocol or src_ip or dst_ip or src_port or dst_port or service:
            packet = read_packet(columns, protocol, src_ip, dst_ip, src_port, dst_port, service)
        return (
            check_name(src or src_ip, "src"),
            check_name(dst or dst_ip, "dst"),
            weight,
            hops,
            check_name(flow_class, "class") if flow_class else None,
            packet,
            1 if is_missing(conns) else _connections(flow, columns.numbers.plain(conns, "count of connections")),
        )

    return read


def _connections(flow: str, number: Any) -> int:
    return Join(flow, "", "", 0.0, connections=int(number) if number.is_integer() else number).connections


def _life_reader(columns: Columns) -> Callable[[str, str, str], tuple[float, float | None]]:
    read_start, read_end, unit = columns.times("start"), columns.times("end"), columns.time_unit("duration")

    def read(start: str, end: str, duration: str) -> tuple[float, float | None]:
        first = read_start(start) if "start" in columns.found else 0.0
        last = read_end(end) if end else None
        if last is None and duration:
            seconds = read_seconds(duration, columns.numbers, unit or time_unit_of(columns.source.options))
            if seconds is None or not 0 <= seconds <= MAX_TIME:
                raise InputError(f"the duration {shown(duration)} cannot be read. Write 0 or more seconds, or 250ms.")
            last = later(first, seconds)
        if last is not None and last < first:
            raise InputError(f"the flow ends at {shown(end)}, before it starts at {shown(start)}. Correct the times.")
        return first, last

    return read
