"""tc filters that steer packets into their queues, where the datapath ignores set_queue.

u32 can hash a packet by one of its bytes. So there is a table for each byte in use, a packet looks into one bucket of
each, and a filter goes under whichever of its exact bytes still has a short bucket. Offsets count from the IP header,
so a VLAN tag moves nothing.
"""

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import count, product
from typing import NamedTuple

from online.switch.match import Match
from online.switch.ovs.tc import tc_class

Keys = tuple[tuple[int, int, int], ...]
"""For each word of 32 bits that is tested: its offset, value and mask."""

_FIRST = -8
"""The offset of the first word that may be tested."""
_SHORT = 16
_LAST_TABLE = 0x100
"""For the reserved queue, which takes what no flow's own does. It hashes by the Ethernet type's first byte."""
_PREFERRED = {4: (21, 23, 19, 15), 6: (41, 43, 39, 23)}
"""The last bytes of the ports and addresses."""
_TWO_TAGS = [
    f"match u16 {outer:#x} 0xffff at -10 match u16 {inner:#x} 0xffff at -6"
    for outer, inner in product((0x8100, 0x88A8), repeat=2)
]
"""Open vSwitch does not look behind two VLAN tags, so a host's mark there is not cleared. These go to queue 0."""
_WHERE = "parent 1: pref 1 protocol all"


class _Handle(NamedTuple):
    table: int
    bucket: int
    item: int

    def __str__(self) -> str:
        return f"{self.table:x}:{self.bucket:x}:{self.item:x}"


@lru_cache(1 << 16)
def keys(match: Match) -> Keys:
    """Ports are found only in a first fragment, and where no IP option or extension header comes before them."""
    value, mask = bytearray(52), bytearray(52)

    def put(offset: int, size: int, number: int | None, bits: int = -1) -> None:
        if number is not None:
            place = slice(offset - _FIRST, offset - _FIRST + size)
            value[place], mask[place] = number.to_bytes(size), (bits & (1 << 8 * size) - 1).to_bytes(size)

    four = match.version == 4
    put(-6, 4, None if match.vlan is None else 0x8100 << 16 | match.vlan, 0xFFFF0FFF)
    put(-2, 2, 0x0800 if four else 0x86DD)
    if match.dscp is not None:
        put(*((1, 1, match.dscp << 2, 0xFC) if four else (0, 2, match.dscp << 6, 0x0FC0)))
    if four and match.has_ports:
        put(0, 1, 5, 0x0F)
        put(6, 2, 0, 0x1FFF)
    protocol_at, src_at, dst_at, ports_at = (9, 12, 16, 20) if four else (6, 8, 24, 40)
    put(protocol_at, 1, match.protocol)
    put(ports_at, 2, match.src_port)
    put(ports_at + 2, 2, match.dst_port)
    for offset, prefix in (src_at, match.src_ip), (dst_at, match.dst_ip):
        if prefix is not None:
            put(offset, prefix.max_prefixlen // 8, int(prefix.network_address), int(prefix.netmask))
    words = (
        (at + _FIRST, int.from_bytes(value[at : at + 4]), int.from_bytes(mask[at : at + 4])) for at in range(0, 52, 4)
    )
    return tuple(word for word in words if word[2])[::-1]  # the ports first, since they differ most


def _exact_bytes(words: Keys) -> dict[int, int]:
    return {
        offset + byte: value.to_bytes(4)[byte]
        for offset, value, mask in words
        for byte in (3, 2, 1, 0)
        if mask.to_bytes(4)[byte] == 0xFF
    }


def _table(offset: int) -> int:
    return _LAST_TABLE if offset == -2 else offset - _FIRST


def _offset(table: int) -> int:
    return -2 if table == _LAST_TABLE else table + _FIRST


def _hash_key(table: int) -> tuple[int, int]:
    """The mask and offset of a table's byte."""
    return 0xFF << 8 * (3 - _offset(table) % 4), _offset(table) // 4 * 4


class Filters:
    """One port's filters. Each method returns the lines for tc that make its change."""

    def __init__(self, port: str) -> None:
        self._port = port
        self._tables: set[int] = set()
        self._buckets: dict[tuple[int, int], set[int]] = {}
        self._steering: dict[int, dict[Keys, _Handle]] = {}

    def read(self, shown: str, queues: set[int]) -> list[str]:
        """Take in what `tc filter show` prints. If anything there is not as we make it, all filters go."""
        try:
            self._read(shown, queues)
        except ValueError:
            self._tables, self._buckets, self._steering = set(), {}, {}
            return [f"filter del dev {self._port} parent 1:"]
        return []

    def steer(self, queue: int, packets: tuple[Match, ...], *, reserved: bool = False) -> list[str]:
        wanted, held = {keys(match): match for match in packets}, self._steering.pop(queue, {})
        lines = []
        for words in held.keys() - wanted.keys():
            handle = held.pop(words)
            self._buckets[handle[:2]].remove(handle.item)
            lines.append(f"filter del dev {self._port} {_WHERE} handle {handle} u32")
        for words, match in wanted.items():
            if words not in held:
                handle = held[words] = self._place(words, (-2,) if reserved else _PREFERRED[match.version])
                lines += self._open_table(handle.table)
                tests = " ".join(f"match u32 {value:#010x} {mask:#010x} at {at}" for at, value, mask in words)
                where = f"handle ::{handle.item:x} u32 ht {handle.table:x}:{handle.bucket:x}:"
                lines.append(f"filter add dev {self._port} {_WHERE} {where} {tests} flowid {tc_class(queue)}")
        if held:
            self._steering[queue] = held
        return lines

    def _place(self, words: Keys, preferred: tuple[int, ...]) -> _Handle:
        exact = _exact_bytes(words)
        offsets = [at for at in preferred if at in exact] + [at for at in exact if at != -2]
        buckets = ((_table(offset), exact[offset]) for offset in offsets)
        bucket = min(buckets, key=lambda bucket: len(self._buckets.get(bucket, ())) // _SHORT)
        taken = self._buckets.setdefault(bucket, set())
        taken.add(item := next(item for item in count(1) if item not in taken))
        return _Handle(*bucket, item)

    def _open_table(self, table: int) -> Iterator[str]:
        if table not in self._tables:
            self._tables.add(table)
            link = "match u32 0 0 hashkey mask {:#010x} at {} link {:x}:".format(*_hash_key(table), table)
            adding = f"filter add dev {self._port} {_WHERE} handle"
            yield f"{adding} {table:x}: u32 divisor 256"
            yield f"{adding} ::{table:x} u32 {link}"
            for before, tags in enumerate(_TWO_TAGS if table == _LAST_TABLE else (), 1):
                yield f"{adding} ::{table - before:x} u32 {tags} flowid {tc_class(0)}"

    def _read(self, shown: str, queues: set[int]) -> None:
        linked, guards = set(), 0
        for text in re.split(r"^filter ", shown, flags=re.MULTILINE)[1:]:
            if "protocol all pref 1 u32" not in text:
                raise ValueError(text)
            if table := re.search(r"fh (\w+): ht divisor 256", text):
                self._tables.add(int(table[1], 16))
            elif link := re.search(r"link (\w+):.*match 0{8}/0{8} at 0.*hash mask (\w+) at (-?\d+)", text, re.DOTALL):
                linked.add(int(link[1], 16) if _hash_key(int(link[1], 16)) == (int(link[2], 16), int(link[3])) else 0)
            elif re.search(rf"flowid {tc_class(0)} .*match \w+/0000ffff at -12", text, re.DOTALL):
                guards += 1
            elif " order " in text:
                self._read_filter(text, queues)
        if linked != self._tables or guards != len(_TWO_TAGS) * (_LAST_TABLE in linked):
            raise ValueError(linked)

    def _read_filter(self, text: str, queues: set[int]) -> None:
        if (found := re.search(r"fh (\w+):(\w*):(\w+) .*flowid 1:(\w+)", text)) is None:
            raise ValueError(text)
        table, bucket, item, minor = (int(part or "0", 16) for part in found.groups())
        tests = re.findall(r"match (\w{8})/(\w{8}) at (-?\d+)", text)
        words = tuple((int(at), int(value, 16), int(mask, 16)) for value, mask, at in tests)
        held = self._steering.setdefault(minor - 1, {})
        if minor - 1 not in queues or words in held or _exact_bytes(words).get(_offset(table)) != bucket:
            raise ValueError(text)
        held[words] = _Handle(table, bucket, item)
        self._buckets.setdefault((table, bucket), set()).add(item)
