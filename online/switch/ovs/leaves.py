"""The queueing discipline inside each htb class: a short FIFO, or for uncontrolled flows a fair queue.

The fair queue is fq_codel. Where the kernel lacks that, an inner htb stands in. Its classes have no limit to speak of,
so it serves them in turn, and u32 deals the connections out to them. u32 cannot mix bits, so it goes by the port that a
client picked, in such a way that no two of 256 consecutive ports meet, nor of 256 consecutive even or odd ones.
"""

import re
from collections.abc import Callable, Iterator
from math import ceil
from typing import NamedTuple

from online.switch.match import TRANSPORTS
from online.switch.ovs.tc import tc_class
from online.switch.setup import PACKET_BITS

INNER = "f2:"
BUCKETS = 256
_BUFFER_SECONDS = 0.02
_LEAST_BUFFER = 20
_UNLIMITED = "rate 1tbit burst 16mb cburst 16mb quantum 1514"
_IPV4, _IPV6 = "match u16 0x0800 0xffff at -2", "match u16 0x86dd 0xffff at -2"


class Leaf(NamedTuple):
    """`size` is each FIFO's limit in packets, or fq_codel's target in ms."""

    kind: str
    size: int

    @classmethod
    def suiting(cls, kind: str, bits: int) -> "Leaf":
        """CoDel's target must leave time for a packet and a half, or a slow port drops from a queue of one."""
        if kind == "fq_codel":
            return cls(kind, max(5, ceil(1500 * PACKET_BITS / bits)))
        return cls(kind, max(_LEAST_BUFFER, round(bits * _BUFFER_SECONDS / PACKET_BITS)))

    def lines(self, port: str, queue: int, old: "Leaf | None") -> list[str]:
        where = f"dev {port} parent {tc_class(queue)}"
        lines = [f"qdisc del {where}"] if old and (old.kind, self.kind) != (self.kind, "pfifo") else []
        if self.kind == "pfifo":
            return [*lines, f"qdisc replace {where} pfifo limit {self.size}"]
        if self.kind == "fq_codel":
            interval = max(95 + self.size, 2 * self.size)
            return [*lines, f"qdisc replace {where} fq_codel target {self.size}ms interval {interval}ms"]
        return [*lines, f"qdisc replace {where} handle {INNER} htb default 100", *_hashed(port, self.size)]


def bucket_lines(port: str, limit: int, bucket: str, odd: str) -> list[str]:
    """For one bucket, given as two hexadecimal digits, and the place in table 2 that leads to it."""
    name = f"{INNER}1{bucket}"
    return [
        f"class add dev {port} parent {INNER} classid {name} htb {_UNLIMITED}",
        f"qdisc add dev {port} parent {name} pfifo limit {limit}",
        f"{_adding(port)} u32 ht 1:{bucket}: match u32 0 0 flowid {name}",
        f"{_adding(port)} u32 ht 2:{odd}: match u32 0 0 flowid {name}",
    ]


def dealing_lines(port: str) -> list[str]:
    """Tables 1 and 2 hold the buckets, for even and odd ports. Table 3 sees the transport header, and picks a port.

    That is one in the range that systems hand out, the source's before the destination's; failing that the source's,
    unless it is a well-known one. Packets with no ports go by the last byte of their source address.
    """
    tables = [f"handle {table}: u32 divisor {size}" for table, size in ((1, BUCKETS), (2, BUCKETS), (3, 1))]
    choices = [(0x8000_0000, 0x8000_0000, 16), (0x8000, 0x8000, 0), (0, 0xFC00_0000, 0), (0, 0, 16)]
    ports = [
        f"u32 ht 3: match u32 {value | odd << shift:#x} {mask | 1 << shift:#x} at 0 "
        f"hashkey mask {0x1FE << shift:#x} at 0 link {1 + odd}:"
        for value, mask, shift in choices
        for odd in (0, 1)
    ]
    whole = "match u16 0 0x3fff at 6 offset at 0 mask 0x0f00 shift 6"
    transports = [f"u32 {_IPV4} match u8 {number} 0xff at 9 {whole} eat link 3:" for number in TRANSPORTS]
    transports += [f"u32 {_IPV6} match u8 {number} 0xff at 6 offset plus 40 eat link 3:" for number in TRANSPORTS]
    others = [f"u32 {family} hashkey mask 0xff at {offset} link 1:" for family, offset in ((_IPV4, 12), (_IPV6, 20))]
    return [f"{_adding(port)} {line}" for line in (*tables, *ports, *transports, *others)]


def read_leaves(port: str, shown: str, run: Callable[[list[str]], str]) -> dict[int, Leaf]:
    """By queue id, from what tc shows of a port's qdiscs and classes. A leaf that is not whole has a size of 0."""
    leaves = {}
    for kind, minor, rest in re.findall(r"^qdisc (\S+) (?!0:)\S+ parent 1:(\w+) (.*)", shown, re.MULTILINE):
        if kind == "htb":
            leaf = Leaf("hashed", _hashed_limit(port, shown, run))
        elif target := re.search(r"target ([\d.]+)(m?)s ", rest):
            leaf = Leaf(kind, round(float(target[1]) * (1 if target[2] else 1000)))
        else:
            leaf = Leaf(kind, int(limit[1]) if (limit := re.match(r"limit (\d+)p", rest)) else 0)
        leaves[int(minor, 16) - 1] = leaf
    return leaves


def _adding(port: str) -> str:
    return f"filter add dev {port} parent {INNER} pref 1 protocol all"


def _hashed(port: str, limit: int) -> Iterator[str]:
    yield from dealing_lines(port)
    for bucket in range(BUCKETS):
        yield from bucket_lines(port, limit, f"{bucket:02x}", f"{bucket ^ 0x80:02x}")


def _hashed_limit(port: str, shown: str, run: Callable[[list[str]], str]) -> int:
    limits = re.findall(rf"^qdisc pfifo \S+ parent {INNER}1\w\w limit (\d+)p", shown, re.MULTILINE)
    if len(limits) != BUCKETS or len(set(limits)) != 1 or shown.count(" prio 0 rate 1Tbit ceil 1Tbit ") != BUCKETS:
        return 0
    filters = run([f"filter show dev {port} parent {INNER}"])
    whole = filters.count(f"flowid {INNER}1") == 2 * BUCKETS and filters.count(" link ") == len(dealing_lines(port)) - 3
    return int(limits[0]) if whole else 0
