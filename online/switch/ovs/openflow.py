"""A lasting OpenFlow 1.3 connection to one bridge, and the few messages that we need (OpenFlow 1.3.5, section 7).

os-ken would spell them too, but brings twenty packages and takes most of a second to import.
"""

import struct
from collections.abc import Iterator, Mapping
from enum import IntEnum
from typing import NamedTuple

from online.switch.backend import SwitchError
from online.switch.ovs.connection import Connection
from online.switch.ovs.pipeline import FlowRule
from online.switch.setup import COOKIE_MASK

_VERSION = 4
_HEADER = struct.Struct("!BBHI")
_FLOW_MOD = struct.Struct("!QQBB4xHIII4x")
_FLOW_REQUEST = struct.Struct("!B3xII4xQQ")
_FLOW_STATS = struct.Struct("!HBx8xHHH6xQQ8x")
_ADD, _DELETE = 0, 3
_DESCRIPTION, _FLOWS = 0, 1
_GOTO_TABLE, _APPLY_ACTIONS = 1, 4
_OUTPUT, _SET_QUEUE, _SET_FIELD = 0, 21, 25
_REG_LOAD = struct.pack("!HHIH", 0xFFFF, 24, 0x2320, 7)
_ALL_TABLES, _TABLE_PORT, _ANY = 0xFF, 0xFFFF_FFF9, 0xFFFF_FFFF

_IN_PORT, _ETH_TYPE, _VLAN, _DSCP, _PROTOCOL = 0, 5, 6, 8, 10
_SOURCE_ADDRESS = {4: 11, 6: 26}
_SOURCE_PORT = {6: 13, 17: 15, 132: 17}
"""Each destination's field follows its source's."""
_BASIC, _NICIRA, _REG15 = 0x8000, 1, 15
_HAS_VLAN = 0x1000

_ERRORS = {(1, 5): "permission denied", (5, 1): "its table is full", (5, 4): "permission denied"}
_AT_ONCE = 500
"""Changes between two barriers, so that their errors cannot fill the connection while we are still writing."""


class _Type(IntEnum):
    HELLO = 0
    ERROR = 1
    ECHO_REQUEST = 2
    ECHO_REPLY = 3
    FLOW_MOD = 14
    MULTIPART_REQUEST = 18
    MULTIPART_REPLY = 19
    BARRIER_REQUEST = 20
    BARRIER_REPLY = 21


class Content(NamedTuple):
    """A rule as the wire has it, which is quick to compare. The fields of its match come in any order."""

    table: int
    priority: int
    fields: frozenset[bytes]
    instructions: bytes

    @classmethod
    def of(cls, table: int, priority: int, body: bytes) -> "Content":
        end, at, fields = int.from_bytes(body[2:4]), 4, []
        while at < end:
            fields.append(body[at : (at := at + 4 + body[at + 3])])
        return cls(table, priority, frozenset(fields), body[end + -end % 8 :])


def addition(cookie: int, rule: FlowRule, ofports: Mapping[str, int]) -> tuple[bytes, Content]:
    """The message that adds a rule, and what will be read back."""
    body = _match(b"".join(_fields(rule, ofports))) + _item(_APPLY_ACTIONS, bytes(4) + b"".join(_actions(rule)))
    body += b"" if rule.goto is None else _item(_GOTO_TABLE, bytes([rule.goto]))
    head = _FLOW_MOD.pack(cookie, 0, rule.table, _ADD, rule.priority, _ANY, _ANY, _ANY)
    return _message(_Type.FLOW_MOD, head + body), Content.of(rule.table, rule.priority, body)


def deletion(cookie: int) -> bytes:
    head = _FLOW_MOD.pack(cookie, 2**64 - 1, _ALL_TABLES, _DELETE, 0, _ANY, _ANY, _ANY)
    return _message(_Type.FLOW_MOD, head + _match(b""))


def _fields(rule: FlowRule, ofports: Mapping[str, int]) -> Iterator[bytes]:
    yield from (_field(_REG15, 4, value << bit, 1 << bit, _NICIRA) for bit, value in rule.needs)
    yield _field(_IN_PORT, 4, None if rule.in_port is None else ofports[rule.in_port])
    if (match := rule.match) is None:
        return
    yield _field(_ETH_TYPE, 2, 0x0800 if match.version == 4 else 0x86DD)
    yield _field(_VLAN, 2, None if match.vlan is None else _HAS_VLAN | match.vlan)
    yield _field(_DSCP, 1, match.dscp)
    yield _field(_PROTOCOL, 1, match.protocol)
    for end, (prefix, port) in enumerate([(match.src_ip, match.src_port), (match.dst_ip, match.dst_port)]):
        if port is not None:
            yield _field(_SOURCE_PORT[match.protocol or 0] + end, 2, port)
        if prefix is not None and prefix.prefixlen:
            size, mask = prefix.max_prefixlen // 8, int(prefix.netmask) if prefix.num_addresses > 1 else None
            yield _field(_SOURCE_ADDRESS[match.version] + end, size, int(prefix.network_address), mask)


def _actions(rule: FlowRule) -> Iterator[bytes]:
    if rule.queue is not None:
        yield _item(_SET_QUEUE, rule.queue.to_bytes(4))
    if rule.dscp is not None:
        yield _item(_SET_FIELD, _field(_DSCP, 1, rule.dscp))
    for bit, value in rule.loads:
        yield _REG_LOAD + struct.pack("!HHBBQ", bit << 6, _NICIRA, _REG15 << 1, 4, value)
    if rule.goto is None:
        yield _item(_OUTPUT, struct.pack("!IH", _TABLE_PORT, 0))


def _field(number: int, size: int, value: int | None, mask: int | None = None, family: int = _BASIC) -> bytes:
    if value is None:
        return b""
    body = value.to_bytes(size) + (b"" if mask is None else mask.to_bytes(size))
    return struct.pack("!HBB", family, number << 1 | (mask is not None), len(body)) + body


def _match(fields: bytes) -> bytes:
    """Unlike an item's, its length leaves out the padding."""
    return struct.pack("!HH", 1, 4 + len(fields)) + fields + bytes((4 - len(fields)) % 8)


def _item(kind: int, body: bytes) -> bytes:
    """An action or an instruction."""
    body += bytes((4 - len(body)) % 8)
    return struct.pack("!HH", kind, 4 + len(body)) + body


def _message(kind: _Type, body: bytes = b"", xid: int = 0) -> bytes:
    return _HEADER.pack(_VERSION, kind, _HEADER.size + len(body), xid) + body


class Channel:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._received = bytearray()

    def close(self) -> None:
        self._connection.close()
        self._received.clear()

    def version(self) -> str:
        """The release of the switch's software."""
        return b"".join(self._ask(_DESCRIPTION))[512:768].rstrip(b"\0").decode(errors="replace")

    def rules(self, owner: int) -> Iterator[tuple[int, Content | None, int]]:
        """The cookie, content and packets of each of an owner's rules. One that has a timeout is not as we made it."""
        for reply in self._ask(_FLOWS, _FLOW_REQUEST.pack(_ALL_TABLES, _ANY, _ANY, owner, COOKIE_MASK) + _match(b"")):
            at = 0
            while at < len(reply):
                length, table, priority, idle, hard, cookie, packets = _FLOW_STATS.unpack_from(reply, at)
                body = reply[at + _FLOW_STATS.size : (at := at + max(length, _FLOW_STATS.size))]
                yield cookie, None if idle or hard else Content.of(table, priority, body), packets

    def change(self, changes: list[bytes]) -> list[str]:
        """Return once the bridge has carried these out in order, with its reason for each that it refused."""
        refusals = []
        for start in range(0, len(changes), _AT_ONCE):
            self._send(b"".join([*changes[start : start + _AT_ONCE], _message(_Type.BARRIER_REQUEST)]))
            while (message := self._receive())[0] != _Type.BARRIER_REPLY:
                refusals += [_reason(message[1])] if message[0] == _Type.ERROR else []
        return refusals

    def _ask(self, topic: int, request: bytes = b"") -> list[bytes]:
        self._send(_message(_Type.MULTIPART_REQUEST, struct.pack("!H6x", topic) + request))
        parts, more = [], True
        while more:
            kind, body = self._receive()
            if kind == _Type.ERROR:
                raise SwitchError(f"it refused a request ({_reason(body)})")
            if kind == _Type.MULTIPART_REPLY:
                parts.append(body[8:])
                more = bool(body[3] & 1)
        return parts

    def _send(self, data: bytes) -> None:
        self._connection.send(data if self._connection.is_open else _message(_Type.HELLO) + data)

    def _receive(self) -> tuple[int, bytes]:
        """The type and body of the next message."""
        while True:
            version, kind, length, xid = _HEADER.unpack(self._peek(_HEADER.size))
            if length < _HEADER.size or (version < _VERSION if kind == _Type.HELLO else version != _VERSION):
                remedy = "Check the address, and add OpenFlow13 to the bridge's protocols"
                raise SwitchError(f"{self._connection.address} does not speak OpenFlow 1.3. {remedy}")
            body = self._peek(length)[_HEADER.size :]
            del self._received[:length]
            if kind != _Type.ECHO_REQUEST:
                return kind, body
            self._connection.send(_message(_Type.ECHO_REPLY, body, xid))

    def _peek(self, size: int) -> bytes:
        while len(self._received) < size:
            self._received += self._connection.receive()
        return bytes(self._received[:size])


def _reason(error: bytes) -> str:
    kind, code = struct.unpack_from("!HH", error)
    return _ERRORS.get((kind, code), f"OpenFlow error of type {kind}, code {code}")
