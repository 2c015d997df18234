"""What a bridge holds or should hold, as data, and the two steps that lead from the one to the other."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from online.switch.match import Match

PACKET_BITS = 1514 * 8
"""Also the least rate, per second: htb goes no lower, and Open vSwitch reads a max-rate of 0 as no limit."""
COOKIE_MASK = 0xFFFFFF << 40
OWNER_KEY = "f2arm-owner"
FLOW_KEY = "f2arm-flow"

Slot = tuple[str, int]
"""A port and a queue id. Queue 0 carries all uncontrolled traffic."""


class Rule(NamedTuple):
    """A controlled flow: its rate in Mbit/s, the nodes it passes and, if they are known, its packets."""

    rate: float
    path: tuple[str, ...]
    match: Match | None


class Queue(NamedTuple):
    """In bit/s and bits. `label` names its flow, and is empty in a shared queue. A lower `priority` is served first."""

    label: str
    min_rate: int
    max_rate: int
    burst: int
    priority: int = 0


class Entry(NamedTuple):
    """An OpenFlow rule in the layout's table. It may set the packet's queue and its DSCP, and then hands it on."""

    match: Match
    priority: int
    in_port: str | None = None
    queue: int | None = None
    dscp: int | None = None


@dataclass
class Setup:
    """ports:    the bit/s that each is shaped to.
    entries:  by cookie, which holds a digest of the entry. None is a rule of ours whose content is not vouched for.
    steering: what each queue's packets look like as they leave, for datapaths that ignore set_queue.
    """

    ports: dict[str, int] = field(default_factory=dict)
    queues: dict[Slot, Queue] = field(default_factory=dict)
    entries: dict[int, Entry | None] = field(default_factory=dict)
    steering: dict[Slot, tuple[Match, ...]] = field(default_factory=dict)


@dataclass
class Step:
    """Changes to a setup. None removes; a queue's steering goes with it."""

    ports: dict[str, int | None] = field(default_factory=dict)
    queues: dict[Slot, Queue | None] = field(default_factory=dict)
    entries: dict[int, Entry | None] = field(default_factory=dict)
    steering: dict[Slot, tuple[Match, ...]] = field(default_factory=dict)


def advance(held: Setup, wanted: Setup, slots: Iterable[Slot], cookies: Iterable[int]) -> tuple[Step, Step]:
    """Make `held` equal to `wanted` in its ports and at these keys, and return what that takes.

    The first step removes and lowers, and the second raises and adds, so no link is overbooked in between.
    """
    release, claim = Step(), Step()
    for port in held.ports | wanted.ports:
        if (bits := wanted.ports.get(port)) != held.ports.get(port):
            (release if bits is None or bits < held.ports.get(port, 0) else claim).ports[port] = bits
    held.ports = dict(wanted.ports)
    for slot in slots:
        old, new = held.queues.pop(slot, None), wanted.queues.get(slot)
        if new != old:
            (release if new is None or (old and new.max_rate < old.max_rate) else claim).queues[slot] = new
        steered = held.steering.pop(slot, None)
        if new is not None:
            held.queues[slot], held.steering[slot] = new, wanted.steering[slot]
            if steered != wanted.steering[slot]:
                claim.steering[slot] = wanted.steering[slot]
    for cookie in cookies:
        if (entry := wanted.entries.get(cookie)) is None and cookie in held.entries:
            release.entries[cookie] = None
            del held.entries[cookie]
        elif entry != held.entries.get(cookie):
            claim.entries[cookie] = held.entries[cookie] = entry
    return release, claim
