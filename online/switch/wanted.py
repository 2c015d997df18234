"""What each bridge should hold for a set of rules, whichever back end puts it there.

Under `path`, a controlled flow has a queue of its own on every port that it leaves by. Under `edge` it has one only
where it enters the switches, and is marked there. All later ports put marked packets into one reserved queue. Marks
are trusted only if they come from another switch of the layout; on all other packets they are cleared.
"""

from collections.abc import Mapping
from hashlib import blake2b
from heapq import heappop, heappush
from typing import NamedTuple
from urllib.parse import quote

from online.switch.backend import Reading
from online.switch.layout import Layout
from online.switch.match import Match
from online.switch.setup import PACKET_BITS, Entry, Queue, Rule, Setup, Slot

Link = tuple[str, str]
RESERVED = 1
"""The id of the queue that all marked packets share."""
MAX_QUEUES = 0xF000 - 1
"""Open vSwitch accepts higher queue ids, but makes no class for them."""
_HTB_32_BITS = 8 * (2**32 - 1)
_BURST_SECONDS = 0.01
_ACKNOWLEDGEMENTS = 66 / 1514
"""What comes back for each bit that TCP sends, if every packet is acknowledged."""


class Crossing(NamedTuple):
    """A controlled flow on one bridge: its rate in Mbit/s, and the ports on which it has a queue."""

    rate: float
    match: Match
    ports: tuple[str, ...]


def crossings(rule: Rule | None, layout: Layout, edge: bool) -> dict[str, Crossing]:
    """By node, where a flow needs queues of its own."""
    found: dict[str, Crossing] = {}
    if rule is None or rule.match is None:
        return found
    marked = False
    for before, node, after in zip((None, *rule.path), rule.path, rule.path[1:], strict=False):
        marked = marked and before is not None and layout.trusts(node, before)
        if not marked and (port := layout.port(node, after)):
            found[node] = Crossing(rule.rate, rule.match, (*(found[node].ports if node in found else ()), port))
            marked = edge
    return found


class _Place(NamedTuple):
    """What a flow has been given on a bridge."""

    number: int
    slots: list[Slot]
    cookie: int


class Wanted:
    """One bridge's `setup`. A change costs the same however many flows there are: `touched` says where it fell."""

    def __init__(self, layout: Layout, node: str, capacities: Mapping[Link, float], edge: bool) -> None:
        self.setup = Setup()
        self._layout, self.node, self._edge = layout, node, edge
        self.bridge = layout.bridges[node]
        self._capacities = {link: capacity for link, capacity in capacities.items() if node in link}
        self._priority = min(layout.priority + 2, 0xFFFF) if edge else layout.priority
        self._reading = Reading()
        self._usable: dict[str, bool] | None = None
        """For each port that works, whether it can be shaped."""
        self._crossings: dict[str, Crossing] = {}
        self._places: dict[str, _Place] = {}
        self._unplaced: dict[str, None] = {}
        self._free: list[int] = []
        self._highest = 0
        self._slots: dict[Slot, None] = {}
        self._cookies: dict[int, None] = {}

    def adopt(self, reading: Reading, afresh: bool) -> None:
        """Fit the setup to the ports that were found, and count all as touched. `afresh` takes over queue ids too."""
        self._reading, self._usable = reading, None if afresh else self._usable
        self.change({}, {})
        self._slots |= dict.fromkeys([*reading.setup.queues, *self.setup.queues])
        self._cookies |= dict.fromkeys([*reading.setup.entries, *self.setup.entries])

    def change(self, flows: Mapping[str, Crossing | None], capacities: Mapping[Link, float]) -> None:
        self._capacities |= capacities
        for flow, crossing in flows.items():
            if crossing is None:
                self._crossings.pop(flow, None)
            else:
                self._crossings[flow] = crossing
        too_fast = self._too_fast()
        if (usable := {port: port not in too_fast for port in self._reading.usable}) != self._usable:
            self._usable = usable
            self._start_afresh()
        else:
            if capacities:
                self._shape_ports()
            self._place(flows)

    def touched(self) -> tuple[list[Slot], list[int]]:
        """The keys at which the setup may have changed since the last call."""
        keys = list(self._slots), list(self._cookies)
        self._slots, self._cookies = {}, {}
        return keys

    def numbers(self) -> dict[str, int]:
        """The queue id of each flow that has one."""
        return {flow: place.number for flow, place in self._places.items()}

    def __len__(self) -> int:
        return len(self._places)

    def conflicts(self) -> list[str]:
        """A sentence for each thing that the bridge cannot hold."""
        full = f"it has room for {MAX_QUEUES:,} queues on a port; further controlled flows get none."
        return [*self._too_fast().values(), *([full] if self._unplaced else [])]

    def notes(self) -> list[str]:
        """A sentence for each port that is slower than the rate it is shaped to."""
        return [
            f"port {port!r} runs at {speed / 1e6:g} Mbit/s, but its link's capacity with headers is "
            f"{bits / 1e6:g}, so reservations may fail when it is full. "
            f"Give the link a capacity of at most {int(speed / 1e6 / (1 + self._layout.overhead))}."
            for port, bits in self.setup.ports.items()
            if bits > (speed := self._reading.speeds.get(port, bits))
        ]

    def _bits(self, rate: float) -> int:
        """The bit/s to program, so that `rate` Mbit/s of payload pass."""
        return max(PACKET_BITS, round(rate * 1e6 * (1 + self._layout.overhead)))

    def _too_fast(self) -> dict[str, str]:
        return {
            port: f"port {port!r} needs {bits / 1e9:.1f} Gbit/s, but Open vSwitch shapes at most "
            f"{_HTB_32_BITS / 1e9:.1f} unless it is known to be 3.2 or later. Upgrade it, or leave the link out."
            for far, port in self.bridge.ports.items()
            if self._reading.wraps and (bits := self._bits(self._capacities.get((self.node, far), 0))) > _HTB_32_BITS
        }

    def _start_afresh(self) -> None:
        """A flow keeps the queue id that it has on the bridge."""
        self._slots |= dict.fromkeys(self.setup.queues)
        self._cookies |= dict.fromkeys(self.setup.entries)
        self.setup, self._places, self._unplaced = Setup(), {}, {}
        self._shape_ports()
        if self._edge:
            self._trust_marks()
        shared = RESERVED if self._edge else 0
        labels = {_label(flow): flow for flow in self._crossings}
        held = {n: labels[queue.label] for (_, n), queue in self._reading.setup.queues.items() if queue.label in labels}
        kept = {flow: number for number, flow in held.items() if number > shared}
        self._highest = max(kept.values(), default=shared)
        self._free = sorted(set(range(shared + 1, self._highest)) - set(kept.values()))
        self._places = {flow: _Place(number, [], 0) for flow, number in kept.items()}
        self._place(self._crossings)

    def _shape_ports(self) -> None:
        """Queue 0 borrows what the others leave. It reserves only room to acknowledge what comes the other way."""
        for far, port in self.bridge.ports.items():
            if self._usable and self._usable.get(port) and (self.node, far) in self._capacities:
                bits = self.setup.ports[port] = self._bits(self._capacities[self.node, far])
                back = self._bits(self._capacities.get((far, self.node), 0) * _ACKNOWLEDGEMENTS)
                least = max(PACKET_BITS, min(back, bits // 2))
                self._set_queue((port, 0), Queue("", least, bits, PACKET_BITS, priority=1), ())
                if self._edge:
                    self._set_queue((port, RESERVED), _reserving("", bits), Match.marked(self._layout.dscp))

    def _trust_marks(self) -> None:
        for marked in Match.marked(self._layout.dscp):
            self._set_entry(Entry(marked, self._priority - 2, dscp=0))
            for far, port in self.bridge.ports.items():
                if port in self._reading.usable and self._layout.trusts(self.node, far):
                    self._set_entry(Entry(marked, self._priority - 1, port, RESERVED))

    def _place(self, flows: Mapping[str, object]) -> None:
        """Flows that stay keep their queue ids, and new ones take the lowest that are free."""
        staying = []
        for flow in flows:
            crossing = self._crossings.get(flow)
            stays = crossing is not None and any(port in self.setup.ports for port in crossing.ports)
            self._unplaced.pop(flow, None)
            if (place := self._places.pop(flow, None)) is None:
                self._unplaced |= {flow: None} if stays else {}
                continue
            self._vacate(place)
            if stays:
                staying.append((flow, place.number))
            else:
                heappush(self._free, place.number)
        for flow, number in staying:
            self._occupy(flow, number)
        for flow in list(self._unplaced)[: len(self._free) + MAX_QUEUES - self._highest]:
            del self._unplaced[flow]
            self._highest += not self._free
            self._occupy(flow, heappop(self._free) if self._free else self._highest)

    def _occupy(self, flow: str, number: int) -> None:
        rate, match, ports = self._crossings[flow]
        mark = self._layout.dscp if self._edge else None
        slots = [(port, number) for port in dict.fromkeys(ports) if port in self.setup.ports]
        for slot in slots:
            self._set_queue(slot, _reserving(_label(flow), self._bits(rate)), (match.remarked(mark),))
        cookie = self._set_entry(Entry(match, self._priority, queue=number, dscp=mark))
        self._places[flow] = _Place(number, slots, cookie)

    def _vacate(self, place: _Place) -> None:
        for slot in place.slots:
            del self.setup.queues[slot], self.setup.steering[slot]
            self._slots[slot] = None
        if self.setup.entries.pop(place.cookie, None):
            self._cookies[place.cookie] = None

    def _set_queue(self, slot: Slot, queue: Queue, packets: tuple[Match, ...]) -> None:
        self.setup.queues[slot], self.setup.steering[slot], self._slots[slot] = queue, packets, None

    def _set_entry(self, entry: Entry) -> int:
        layout = self._layout
        text = repr((layout.table, layout.next_table, entry.match.openflow(), *entry[1:]))
        digest = int.from_bytes(blake2b(text.encode(), digest_size=3).digest())
        cookie = layout.cookie | (entry.queue or 0) << 24 | digest
        self.setup.entries[cookie], self._cookies[cookie] = entry, None
        return cookie


def _reserving(label: str, bits: int) -> Queue:
    """A queue that reserves and caps one rate. The burst lets it catch up after a late timer."""
    return Queue(label, bits, bits, max(PACKET_BITS, round(bits * _BURST_SECONDS)))


def _label(flow: str) -> str:
    """A flow's id, short and free of any character that commands give a meaning."""
    label = quote(flow, safe="", errors="surrogatepass")
    return label if 0 < len(label) <= 80 else f"{label[:47]}+{blake2b(label.encode(), digest_size=16).hexdigest()}"
