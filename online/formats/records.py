"""Flow records in columns. They are placed and counted a batch at a time, and become rows only when those are wanted.

Every record has ids of its own, so none needs the checks that `admission` makes against the active flows.
"""

import math
import pickle
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from operator import eq
from typing import Any

import numpy as np

from online.formats.addresses import Placement
from online.formats.admission import UNMAPPED, route_checker
from online.formats.rows import END, JOIN, SAME_SWITCH, Account, Packet, Row
from online.formats.spool import Spool, in_order
from online.formats.tables.table import Batch
from online.formats.tables.times import Floats
from online.model import InputError, Network, Origin

WINDOW = 1 << 18
"""About how many starts are in memory while the active flows are counted."""
SHORT = 60.0
"""Seconds."""
_SAMPLE = 256


@dataclass(frozen=True)
class Records:
    """Records that follow each other in a file, from number `first` on. One that was left out has no bytes."""

    file: str
    first: int
    lines: Sequence[int | None]
    start: Floats
    end: Floats
    seconds: Floats
    sizes: Floats
    """Two rows of bytes: from the source, and to it."""
    packets: list[list[Any]]
    """A column for each field of a `Packet`."""
    nodes: tuple[list[str], list[str]]

    def flows(self, seconds: Floats) -> Iterator[tuple[int, bool, float, float, float, str, str, Packet]]:
        """Each direction that has bytes: its place, whether it is the reverse, its times, Mbit/s, ends and header."""
        protocol, src_ip, dst_ip, src_port, dst_port, service = self.packets
        ways = (
            (self.nodes, zip(protocol, src_ip, dst_ip, src_port, dst_port, service, strict=True)),
            (self.nodes[::-1], zip(protocol, dst_ip, src_ip, dst_port, src_port, service, strict=True)),
        )
        for reverse, (sizes, (nodes, packets)) in enumerate(zip(self.sizes, ways, strict=True)):
            if sizes.any():
                rates = np.divide(sizes * 8, seconds, out=np.zeros(len(sizes)), where=sizes > 0) / 1e6
                columns = self.start.tolist(), self.end.tolist(), rates.tolist(), *nodes, packets
                flows = zip(range(len(sizes)), [bool(reverse)] * len(sizes), *columns, strict=True)
                yield from (flow for flow in flows if flow[4])


def placed(batches: Iterable[Records], account: Account, network: Network | None) -> Iterator[Records]:
    """The records with their addresses on switches. Those that cross no link, or have no route, lose their bytes."""
    placement, route_fault = Placement(account.source, network), route_checker(network)
    for records in batches:
        sizes, cells = records.sizes, Batch(records.lines, [])
        src, dst = (placement.nodes(addresses, cells) for addresses in records.nodes)
        faults: dict[int, tuple[str, InputError | None]] = {}
        for place, error in cells.faults.items():
            if sizes[:, place].any():
                faults[place], sizes[:, place] = (UNMAPPED, error), 0
        same = np.fromiter(map(eq, src, dst), bool, len(src)) & sizes.any(axis=0)
        sizes[:, same] = 0
        if same.any():
            account.skipped[SAME_SWITCH] += int(same.sum())
        for way, ends in enumerate([(src, dst), (dst, src)] if network else ()):
            pairs = set(zip(*ends, strict=True)) if sizes[way].any() else ()
            if bad := {pair: fault for pair in pairs if pair[0] != pair[1] and (fault := route_fault(*pair, None))}:
                for place, pair in enumerate(zip(*ends, strict=True)):
                    if pair in bad and sizes[way, place]:
                        faults.setdefault(place, bad[pair])
                        sizes[way, place] = 0
        for place, (reason, cause) in sorted(faults.items()):
            account.refuse(cause or InputError(reason), reason, Origin(records.file, records.lines[place]))
        yield replace(records, nodes=(src, dst))


class RecordRows:
    """The joins and leaves of records, in time order. They are made and sorted when they are first read."""

    def __init__(self, batches: Iterable[Records]) -> None:
        self.flows = self.short_flows = 0
        self._batches: Spool[tuple[bytes]] = Spool()
        self._sorted: Spool[Row] | None = None
        lives = _Lives()
        for records in batches:
            _, places = records.sizes.nonzero()
            if len(places):
                self.flows += len(places)
                self.short_flows += int((records.seconds[places] <= SHORT).sum())
                self._batches.extend([(pickle.dumps(records, pickle.HIGHEST_PROTOCOL),)])
                lives.add(records.start[places], records.end[places])
        self.start, self.end = lives.span()
        self.most_active = lives.most_active()

    def __iter__(self) -> Iterator[Row]:
        if self._sorted is None:
            spool: Spool[Row] = Spool()
            spool.extend(in_order(self._rows()))
            self._sorted, self._batches = spool, Spool()
        return iter(self._sorted)

    def _rows(self) -> Iterator[Row]:
        for (packed,) in self._batches:
            records: Records = pickle.loads(packed)
            file, first, lines = records.file, records.first, records.lines
            for place, reverse, start, end, rate, src, dst, packet in records.flows(records.seconds):
                number, line = first + place, lines[place]
                flow = f"r{number}-reverse" if reverse else f"r{number}"
                yield start, 1, number, JOIN, flow, rate, (src, dst, 1.0, None, None, packet, 1), file, line
                yield end, 0, number, END, flow, 0.0, None, file, line


class _Lives:
    """Starts and ends in any order, to count the active flows by. Memory holds one window of time."""

    def __init__(self) -> None:
        self._spool: Spool[tuple[bytes, bytes]] = Spool()
        self._stored: list[tuple[float, float, range]] = []
        self._sample: list[Floats] = []

    def add(self, starts: Floats, ends: Floats) -> None:
        blocks = self._spool.extend([(starts.tobytes(), ends.tobytes())])
        self._stored.append((float(starts.min()), float(ends.max()), blocks))
        self._sample.append(starts[::_SAMPLE].copy())

    def span(self) -> tuple[float, float]:
        return min((low for low, _, _ in self._stored), default=0.0), max((b[1] for b in self._stored), default=0.0)

    def most_active(self) -> int:
        step = max(1, WINDOW // _SAMPLE)
        cuts = np.unique(np.sort(np.concatenate([[], *self._sample]))[step::step]).tolist()
        most = active = 0
        for low, high in pairwise([-math.inf, *cuts, math.inf]):
            within: tuple[list[Floats], list[Floats]] = [np.empty(0)], [np.empty(0)]
            for first, last, blocks in self._stored:
                for stored in self._spool.read(blocks) if first < high and last >= low else ():
                    for found, times in zip(within, map(np.frombuffer, stored), strict=True):
                        found.append(times[(low <= times) & (times < high)])
            starts, ends = (np.sort(np.concatenate(found)) for found in within)
            counts = np.arange(1, len(starts) + 1) - np.searchsorted(ends, starts, "right")
            most = max(most, active + int(counts.max(initial=0)))
            active += len(starts) - len(ends)
        return most
