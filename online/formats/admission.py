"""Rows in time order, checked against the flows that are active and against the network."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from itertools import groupby
from operator import itemgetter
from typing import Any

from online.formats.addresses import Placement
from online.formats.event_columns import Events
from online.formats.rows import CHANGE, DOWN, END, JOIN, LEAVE, MEASURE, NAMES, SAME_SWITCH, Account, Details, Row
from online.model import InputError, Network, Origin, limits
from online.model.errors import shown

UNMAPPED = "address not in the prefix map"
_CACHED_ROUTES = 1 << 14
_ORDERS = [(LEAVE, JOIN, CHANGE, MEASURE), (CHANGE, MEASURE, LEAVE, JOIN), (JOIN, CHANGE, MEASURE, LEAVE)]
Fault = tuple[str, InputError | None]
"""Why a join is left out, and the error unless that is ordinary."""


class Admission:
    """Passes the rows that can apply, and counts them. Its memory is that of the active flows."""

    def __init__(self, account: Account, network: Network | None) -> None:
        self.counts = [0] * len(NAMES)
        self.peak = 0
        self._account = account
        self._network = network
        self._placement = Placement(account.source, network)
        self._active: dict[str, int] = {}
        self._left_out: dict[str, str] = {}
        self._last_left_out = 0
        self._route_fault = route_checker(network)

    def admit(self, rows: Iterable[Row]) -> Iterator[Row]:
        """`rows` have all been read, so the account knows whether they were in order."""
        active, counts = self._active, self.counts
        for row in self._untangled(rows) if self._account.unsorted else rows:
            _, _, record, kind, flow, _, details, _, _ = row
            if kind == JOIN:
                joined = self._join(row, details)
                if joined is None:
                    continue
                row = joined
            elif kind >= DOWN:
                if error := self._link_fault(*details):
                    self._account.refuse(error, "unknown link", self._origin(row))
                    continue
            elif flow not in active or (kind == END and active[flow] != record):
                self._stray(row)
                continue
            elif kind >= LEAVE:
                del active[flow]
            counts[kind] += 1
            yield row

    def admits_all(self, batches: Iterable[Events]) -> bool:
        """Whether `admit` would pass every row as it is. If so they are counted, and otherwise nothing has changed."""
        active: set[str] = set()
        counts, peak = Counter[int](), 0
        for _, _, kinds, flows, _, details, _ in batches:
            if not all(map(self._is_sound, set(details) - {None})):
                return False
            for kind, flow in zip(kinds, flows, strict=True):
                if kind < DOWN and (flow in active) == (kind == JOIN):
                    return False
                if kind == LEAVE:
                    active.remove(flow)
                elif kind == JOIN:
                    active.add(flow)
                    if len(active) > peak:
                        peak = len(active)
            if peak > limits.MAX_CONCURRENT_FLOWS:
                return False
            counts.update(kinds)
        self.counts, self.peak = [counts[kind] for kind in range(len(NAMES))], peak
        return True

    def _is_sound(self, details: Any) -> bool:
        """Whether a link's event names a link, or a join has a route and no address to place."""
        if len(details) == 3:
            return self._link_fault(*details) is None
        src, dst, _, path, _, packet, _ = details
        return (packet is None or (src != packet[1] and dst != packet[2])) and not self._route_fault(src, dst, path)

    def _join(self, row: Row, details: Details) -> Row | None:
        time, _, record, _, flow, _, _, _, _ = row
        if flow in self._active:
            problem = f"flow {shown(flow)} joins at {time:.15g} s but is active already. Give it another id."
            self._account.refuse(InputError(problem), "join of an active flow", self._origin(row))
            return None
        fault: Fault | None
        try:
            placed = details if details[5] is None else self._placement.place(details)
        except InputError as error:
            fault = UNMAPPED, error
        else:
            if placed is not details:
                row = (*row[:6], placed, *row[7:])
            ordinary = placed is not details and placed[0] == placed[1]
            fault = (SAME_SWITCH, None) if ordinary else self._route_fault(placed[0], placed[1], placed[3])
        if fault is not None:
            self._leave_out(row, *fault)
            return None
        self._left_out.pop(flow, None)
        self._active[flow] = record
        if len(self._active) > self.peak:
            self.peak = len(self._active)
            if self.peak > limits.MAX_CONCURRENT_FLOWS:
                raise too_many_flows(self._origin(row))
        return row

    def _leave_out(self, row: Row, reason: str, error: InputError | None) -> None:
        self._left_out[row[4]] = reason
        if row[2] == self._last_left_out:  # the other direction of a two-way record
            return
        self._last_left_out = row[2]
        if error is None:
            self._account.skipped[reason] += 1
        else:
            self._account.refuse(error, reason, self._origin(row))

    def _stray(self, row: Row) -> None:
        """A change, a measure or a leave of a flow that is not active."""
        time, _, _, kind, flow, _, _, _, _ = row
        reason = self._left_out.get(flow) if kind < LEAVE else self._left_out.pop(flow, None)
        if kind == END:
            return
        if reason is not None:
            self._account.skipped[reason] += 1
            return
        verb = "is measured" if kind == MEASURE else f"{NAMES[kind]}s"
        problem = f"flow {shown(flow)} {verb} at {time:.15g} s but never joined, or has left. Check its id."
        self._account.refuse(InputError(problem), f"{NAMES[kind]} of a flow that is not active", self._origin(row))

    def _link_fault(self, src: str, dst: str, oneway: bool) -> InputError | None:
        if src == dst:
            return InputError(f"no link leads from {shown(src)} to itself. Name the link's two ends.")
        try:
            if self._network is not None:
                self._network.directions(src, dst, oneway)
        except InputError as error:
            return error
        return None

    def _untangled(self, rows: Iterable[Row]) -> Iterator[Row]:
        """Where the order of a flow's rows within an instant cannot apply, one that can."""
        for _, group in groupby(rows, itemgetter(0)):
            instant = list(group)
            places: dict[str, list[int]] = {}
            for place, row in enumerate(instant):
                places.setdefault(row[4], []).append(place)
            for flow, own in places.items():
                if len(own) > 1 and flow:
                    given = [instant[place] for place in own]
                    choices = [
                        given,
                        *([row for kind in order for row in given if row[3] == kind] for order in _ORDERS),
                    ]
                    chosen = next((rows for rows in choices if _applies(rows, flow in self._active)), given)
                    for place, row in zip(own, chosen, strict=True):
                        instant[place] = row
            yield from instant

    def _origin(self, row: Row) -> Origin:
        return Origin(row[7] or self._account.source.name, row[8])


def too_many_flows(origin: Origin) -> InputError:
    problem = f"more than {limits.MAX_CONCURRENT_FLOWS:,} flows are active at once, which is the limit."
    return InputError(f"{problem} Pass --aggregate nodes, or use a part of the trace.", origin)


def route_checker(network: Network | None) -> Callable[[str, str, tuple[str, ...] | None], Fault | None]:
    @lru_cache(_CACHED_ROUTES)
    def check(src: str, dst: str, path: tuple[str, ...] | None) -> Fault | None:
        reason = "unknown node"
        try:
            same = src == dst if network is None else network.node(src) == network.node(dst)
            if same:
                return SAME_SWITCH, InputError(f"a flow from {shown(src)} to {shown(dst)} crosses no link. Remove it.")
            reason = "no route" if path is None else "path not in the topology"
            if network is not None:
                network.route(src, dst, path)
        except InputError as error:
            return reason, InputError(error.problem)
        return None

    return check


def _applies(rows: list[Row], active: bool) -> bool:
    for row in rows:
        if active == (row[3] == JOIN):
            return False
        active = row[3] != LEAVE
    return True
