"""Traffic summed into one flow for each class and pair of nodes, or of addresses.

Time is cut into steps of one interval, counted from 0, so that they start on the clock's own minutes and hours. A flow
adds its megabits to the steps in which it starts and ends, and its rate to a running sum over the steps between. The
work is thus the same however long it lasts. What the steps gather is sorted by aggregate, outside memory.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from itertools import count, groupby
from operator import itemgetter
from typing import Any

from online.files import join_path
from online.formats.addresses import usual_spelling
from online.formats.records import Records
from online.formats.rows import CHANGE, DOWN, JOIN, LEAVE, MEASURE, Account, Details, Row
from online.formats.spool import Spool, in_order
from online.model import Header, InputError, Network
from online.model.errors import counted
from online.model.limits import MAX_CONNECTIONS, MAX_RATE

DEFAULT_INTERVAL = 60.0
SHORTEST_INTERVAL = 0.001
CELLS = 50_000
"""Pairs of an aggregate and a step that are gathered in memory at a time."""
_EXACT = 2.0**80
"""Running sums count rates in whole parts of this size, so that a flow takes out just what it put in."""

Classify = Callable[[str | None, Header], tuple[str | None, float | None, float | None]]
"""From a flow's own class and its header to its class, and the demand and priority that this sets, if any."""
_Group = tuple[str, str, str, float, tuple[str, ...], str, str, bool]
"""The two ends as the id names them, class, priority and path; the two nodes; and whether the ends are addresses."""
_Span = tuple[_Group, float, float, float, int]
"""A time of constant demand: its start, end, Mbit/s and connections."""
_Cell = tuple[_Group, int, float, float, int, int]
"""A step's megabits and connection-seconds, and what it adds to the running sums of rates and of connections."""


class Aggregation:
    def __init__(self, account: Account, network: Network | None, classify: Classify | None) -> None:
        options = account.source.options
        self._account = account
        self._node: Callable[[str], str] = network.node if network else str
        self._classify = classify
        self._by_hosts = options.aggregate == "hosts"
        self._interval = options.interval or DEFAULT_INTERVAL
        if self._interval < SHORTEST_INTERVAL:
            raise InputError(f"an --interval of {self._interval:g} s is too short to aggregate by. Give 1ms or more.")
        self._above, self._below = Fraction(str(self._interval)).as_integer_ratio()
        self._flows = 0
        self._numbers = count(1)

    def of_records(self, batches: Iterable[Records]) -> Iterator[Row]:
        def spans() -> Iterator[_Span]:
            for records in batches:
                # Over the times as floats hold them, and not the record's duration, so that the bytes come out whole.
                for _, _, start, end, rate, src, dst, packet in records.flows(records.end - records.start):
                    group, demand = self._group((src, dst, 1.0, None, None, packet, 1))
                    yield group, start, end, rate if demand is None else demand, 1

        return self._rows(spans())

    def of_events(self, rows: Iterable[Row]) -> Iterator[Row]:
        """From rows that were admitted. The events of links stay, and come first in their instant."""
        links: Spool[Row] = Spool()

        def spans() -> Iterator[_Span]:
            active: dict[str, tuple[_Group, float | None, int, float, float]] = {}
            for row in rows:
                time, _, _, kind, flow, rate, details, _, _ = row
                if kind >= DOWN:
                    links.extend([(time, -1, *row[2:])])
                elif kind == MEASURE:
                    self._account.skipped["measure of an aggregated flow"] += 1
                elif kind == JOIN:
                    active[flow] = *self._group(details), details[6], time, rate
                else:
                    group, fixed, connections, since, before = active.pop(flow)
                    yield group, since, time, before if fixed is None else fixed, connections
                    if kind == CHANGE:
                        active[flow] = group, fixed, connections, time, rate
            for group, fixed, connections, since, rate in active.values():
                yield group, since, math.inf, rate if fixed is None else fixed, connections

        yield from self._rows(spans())
        yield from links
        self._account.unsorted = False

    def _group(self, details: Details) -> tuple[_Group, float | None]:
        """A flow's aggregate, and the demand that its class sets."""
        src, dst, priority, path, name, packet, _ = details
        self._flows += 1
        demand = None
        if self._classify is not None:
            name, demand, own = self._classify(name, Header(*packet or ()))
            priority = priority if own is None else own
        src_ip, dst_ip = packet[1:3] if packet else (None, None)
        hops = tuple(map(self._node, path)) if path else ()
        if src_ip and dst_ip and (self._by_hosts or (src, dst) == (src_ip, dst_ip)):
            one, other = usual_spelling(src_ip), usual_spelling(dst_ip)
            nodes = (one, other) if self._node is str and src == src_ip else (self._node(src), self._node(dst))
            return (one, other, name or "", priority, hops, *nodes, True), demand
        src, dst = self._node(src), self._node(dst)
        return (src, dst, name or "", priority, hops, src, dst, False), demand

    def _edge(self, step: int) -> float:
        return step * self._above / self._below

    def _step(self, time: float) -> int:
        step = math.floor(time / self._interval)
        return step if self._below == 1 else step - (self._edge(step) > time) + (self._edge(step + 1) <= time)

    def _cells(self, spans: Iterable[_Span]) -> Iterator[_Cell]:
        cells: defaultdict[tuple[_Group, int], list[Any]] = defaultdict(lambda: [0.0, 0.0, 0, 0])

        def add(group: _Group, step: int, seconds: float, rate: float, connections: int) -> None:
            cell = cells[group, step]
            cell[0] += rate * seconds
            cell[1] += connections * seconds

        def run(group: _Group, step: int, rate: int, connections: int) -> None:
            cell = cells[group, step]
            cell[2] += rate
            cell[3] += connections

        def gathered() -> Iterator[_Cell]:
            for (group, step), (megabits, seconds, rate, connections) in cells.items():
                yield group, step, megabits, seconds, rate, connections
            cells.clear()

        for group, start, end, rate, connections in spans:
            first = self._step(start)
            edge = self._edge(first + 1)
            add(group, first, min(end, edge) - start, rate, connections)
            if end > edge:
                run(group, first + 1, exact := int(rate * _EXACT), connections)
                if end < math.inf:
                    run(group, last := self._step(end), -exact, -connections)
                    add(group, last, end - self._edge(last), rate, connections)
            if len(cells) > CELLS:
                yield from gathered()
        yield from gathered()

    def _levels(self, cells: Iterable[_Cell]) -> Iterator[tuple[int, float, float]]:
        """Each step from which an aggregate's demand and its mean count of connections may differ, with both."""
        rate = connections = 0
        following = None
        for step, same in groupby(cells, itemgetter(1)):
            if following is not None and following < step:
                yield following, rate / _EXACT, connections
            megabits = seconds = 0.0
            for cell in same:
                megabits, seconds = megabits + cell[2], seconds + cell[3]
                rate, connections = rate + cell[4], connections + cell[5]
            width, following = self._edge(step + 1) - self._edge(step), step + 1
            yield step, rate / _EXACT + megabits / width, connections + seconds / width
        yield following or 0, rate / _EXACT, connections

    def _rows(self, spans: Iterable[_Span]) -> Iterator[Row]:
        aggregates = twin = 0
        previous = None
        for group, cells in groupby(in_order(self._cells(spans)), itemgetter(0)):
            aggregates, twin, previous = aggregates + 1, twin + 1 if group[:3] == previous else 1, group[:3]
            flow = join_path(group[:2]) + (f"/{group[2]}" if group[2] else "") + (f"/{twin}" if twin > 1 else "")
            yield from self._lives(flow, group, self._levels(cells))
        self._account.facts |= {"flows_summed": self._flows, "aggregates": aggregates, "interval": self._interval}
        self._account.source.note(
            f"Summed {counted(self._flows, 'flow')} into {counted(aggregates, 'aggregate')}, "
            f"whose demands change every {self._interval:g} s (--interval)."
        )

    def _lives(self, flow: str, group: _Group, levels: Iterable[tuple[int, float, float]]) -> Iterator[Row]:
        """An aggregate leaves when a step has nothing alive. Its join comes last, once its connections are known."""
        one, other, name, priority, path, src, dst, addressed = group
        packet = (None, one, other, None, None, None) if addressed else None

        def row(step: int, kind: int, demand: float = 0.0, details: Details | None = None) -> Row:
            return self._edge(step), int(kind != LEAVE), next(self._numbers), kind, flow, demand, details, None, None

        def join(first: int, demand: float, mean: float) -> Row:
            connections = min(max(1, math.floor(mean + 0.5)), MAX_CONNECTIONS)
            return row(first, JOIN, demand, (src, dst, priority, path or None, name or None, packet, connections))

        joined: tuple[int, float] | None = None
        since, current, alive, total = 0, 0.0, 0.0, 0.0
        for step, level, now_alive in levels:
            if (demand := float(f"{level:.14g}")) > MAX_RATE:
                raise self._account.source.error(
                    f"the aggregate {flow!r} is over {MAX_RATE:g} Mbit/s. Check the units."
                )
            total, since, alive = total + alive * (step - since), step, now_alive
            if joined is None and alive:
                joined, total = (step, demand), 0.0
            elif joined is not None and not alive:
                yield from (join(*joined, total / (step - joined[0])), row(step, LEAVE))
                joined = None
            elif joined is not None and demand != current:
                yield row(step, CHANGE, demand)
            current = demand
        if joined is not None:
            yield join(*joined, total / (since - joined[0]))
