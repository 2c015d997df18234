"""Which bridge and port carries each link, and how to reach and program them. These are the switches file's keys."""

import re
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, replace
from typing import Any
from zlib import crc32

from online.model import InputError
from online.settings import Settings, setting
from online.settings.declaration import Form, among, require
from online.switch.opendaylight.controller import Controller

TCP_OVERHEAD = 1514 / 1448 - 1
"""The Ethernet, IPv4 and TCP headers (with timestamps) of a full packet, as a share of its payload."""
BACKENDS = "ovs", "opendaylight"
"""Each is a folder here, with a function `backends(layout, dry_run)`."""
_NAME = re.compile(r"\w[\w.@:+-]{0,63}", re.ASCII)
_ADDRESS = re.compile(r"unix:[^\x00-\x1f,]+|(?:tcp|ssl):(?:[0-9.]+|\[[0-9A-Fa-f.:]+\])(?::([0-9]{1,5}))?")


def _check_name(kind: str, name: str, _form: Form | None = None) -> None:
    """A name must be safe as one word of a command or of a tc batch."""
    if not _NAME.fullmatch(name):
        raise InputError(f"{kind} {name!r} is not a usable name. Use letters and digits, then also . _ - + : or @.")


def _check_namespace(key: str, name: str, _form: Form) -> None:
    if not (name.startswith("/") and name.isprintable()):
        _check_name(key, name)


def _between(least: float, most: float) -> Any:
    def check(key: str, value: float, _form: Form | None = None) -> None:
        if not least <= value <= most:
            raise InputError(f"{key} is {value!r}. Give a number from {least:g} to {most:g}.")

    return check


def _share(value: str | float) -> float:
    try:
        return float(value[:-1]) / 100 if isinstance(value, str) and value.endswith("%") else float(value)
    except (ValueError, OverflowError):
        raise InputError(f'overhead is {value!r:.80}. Give a share such as "4.6%" or 0.046.') from None


_AS_GIVEN = Form(None, lambda value: value)
_FILE = require(lambda path: "\0" not in path, "{!r} is no path. Give a PEM file's.")
_FOLDER = require(
    lambda path: _ADDRESS.fullmatch(f"unix:{path}"),
    "rundir is {!r}. Give the folder that holds db.sock, with no comma in it.",
)


@dataclass(frozen=True)
class Bridge:
    """One node's bridge. `ports` maps each neighbour to the port that faces it.

    `db` and `openflow` are its addresses. Behind OpenDaylight, `ovsdb_node` tells it from others of its name.
    """

    name: str
    ports: Mapping[str, str]
    db: str | None = None
    openflow: str | None = None
    ovsdb_node: str | None = None

    def __post_init__(self) -> None:
        _check_name("bridge", self.name)
        for port in self.ports.values():
            _check_name("port", port)
        for key, address in ("db", self.db), ("openflow", self.openflow):
            if address is not None and not ((form := _ADDRESS.fullmatch(address)) and int(form[1] or 0) <= 0xFFFF):
                raise InputError(f"{key} is {address!r}. Give unix:PATH, tcp:IP:PORT or ssl:IP:PORT.")
        if (self.db is None) != (self.openflow is None):
            raise InputError(f"bridge {self.name!r} has only one of db and openflow. Give both, or neither.")
        if self.ovsdb_node is not None and not re.fullmatch(r"[\w.:/@+-]+", self.ovsdb_node, re.ASCII):
            raise InputError(f'ovsdb_node is {self.ovsdb_node!r:.80}. Give a node-id such as "ovsdb:host1".')

    @property
    def is_local(self) -> bool:
        """Whether tc can reach its ports."""
        return self.db is None or self.db.startswith("unix:")


class Layout(Settings):
    """The bridge of each node, and the settings of docs/switches.md."""

    bridges: Mapping[str, Bridge] = setting(MISSING, _AS_GIVEN, "By node.")
    owner: str = setting("f2arm", _AS_GIVEN, "Marks what this service owns.", _check_name)
    table: int = setting(0, _AS_GIVEN, "The OpenFlow table of its rules.", _between(0, 252))
    next_table: int | None = setting(None, _AS_GIVEN, "Where your forwarding starts.", _between(1, 253))
    priority: int = setting(65000, _AS_GIVEN, "The priority of its rules.", _between(1, 65535))
    overhead: float = setting(TCP_OVERHEAD, replace(_AS_GIVEN, read=_share), "Added for headers.", _between(0, 1))
    tc_filters: bool | None = setting(None, _AS_GIVEN, "Forces the tc filters on or off.")
    rundir: str | None = setting(None, _AS_GIVEN, "The folder of Open vSwitch's sockets.", _FOLDER)
    namespace: str | None = setting(None, _AS_GIVEN, "The network namespace of the ports.", _check_namespace)
    check_every: float = setting(2.0, _AS_GIVEN, "Seconds between two checks of a switch.", _between(0.1, 86400))
    backend: str = setting("ovs", _AS_GIVEN, "How the switches are reached.", among(BACKENDS))
    sharing: str = setting("fair", _AS_GIVEN, "How uncontrolled flows are queued.", among(("fair", "fifo")))
    dscp: int = setting(43, _AS_GIVEN, "The mark of controlled flows under edge enforcement.", _between(1, 63))
    private_key: str | None = setting(None, _AS_GIVEN, "Our key, for ssl: addresses.", _FILE)
    certificate: str | None = setting(None, _AS_GIVEN, "Our certificate.", _FILE)
    ca_cert: str | None = setting(None, _AS_GIVEN, "The authority that signed the switches' certificates.", _FILE)
    opendaylight: Controller | None = setting(None, _AS_GIVEN, "The controller, for that back end.")

    def check(self) -> None:
        self._check_backend()
        if self.next_table is not None:
            _between(self.table + 1, 253)("next_table", self.next_table)
        seen = set()
        for bridge in self.bridges.values():
            for kind, name in ("bridge", bridge.name), *(("port", port) for port in bridge.ports.values()):
                if (bridge.db, bridge.ovsdb_node, kind, name) in seen:
                    raise InputError(f"{kind} {name!r} is given twice. Give each node a bridge, and each link a port.")
                seen.add((bridge.db, bridge.ovsdb_node, kind, name))
            secure = any(address and address.startswith("ssl:") for address in (bridge.db, bridge.openflow))
            if secure and not (self.private_key and self.certificate and self.ca_cert):
                raise InputError(
                    f"bridge {bridge.name!r} has an ssl: address. "
                    "Give private_key, certificate and ca_cert above the first node."
                )

    def _check_backend(self) -> None:
        """A key of the other back end would be ignored, and the rules would go where its writer did not expect."""
        bridges = self.bridges.values()
        if self.backend == "ovs":
            if self.opendaylight or any(bridge.ovsdb_node for bridge in bridges):
                raise InputError('[opendaylight] and ovsdb_node need backend = "opendaylight". Add it at the top.')
        elif self.opendaylight is None:
            raise InputError('this back end needs a table [opendaylight], with url = "https://HOST:PORT".')
        elif self.next_table is None:
            raise InputError(
                "this back end needs next_table, since plain OpenFlow hands a packet on only to a later table. "
                "Name the one where your forwarding starts."
            )
        elif self.tc_filters or any(bridge.db for bridge in bridges):
            raise InputError('db, openflow and tc_filters = true need backend = "ovs". Remove them.')

    @property
    def cookie(self) -> int:
        """The top 24 bits of the cookie of each rule that this owner installs."""
        return (0xF20000 | crc32(self.owner.encode()) & 0xFFFF) << 40

    def port(self, node: str, toward: str) -> str | None:
        return self.bridges[node].ports.get(toward) if node in self.bridges else None

    def trusts(self, node: str, sender: str) -> bool:
        """Whether a node can tell that a mark comes from another switch, which has cleared those of its hosts."""
        return sender in self.bridges and self.port(node, sender) is not None
