"""Which packets belong to a flow."""

from dataclasses import dataclass, field, replace
from ipaddress import IPv4Network, IPv6Network, ip_network
from typing import Any

from online.model import InputError, suggest
from online.model.protocols import PROTOCOLS

Prefix = IPv4Network | IPv6Network

FIELDS = ("protocol", "src_ip", "dst_ip", "src_port", "dst_port")
"""Those that a trace's packet columns have too."""
TRANSPORTS = {6: "tcp", 17: "udp", 132: "sctp"}
_ALL_FIELDS = (*FIELDS, "vlan", "dscp")
_ICMP, _ICMP6 = 1, 58
_EXAMPLE = '{"protocol": "tcp", "dst_ip": "10.0.0.2", "dst_port": 443}'


@dataclass(frozen=True, slots=True)
class Match:
    """A set of packets; None matches anything. Without an address, the packets are IPv4.

    `mask` has a bit for each bit of the headers that the match tests, and `value` says what those must be.
    """

    protocol: int | None = None
    src_ip: Prefix | None = None
    dst_ip: Prefix | None = None
    src_port: int | None = None
    dst_port: int | None = None
    vlan: int | None = None
    dscp: int | None = None
    value: int = field(init=False, compare=False, repr=False)
    mask: int = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        if self.src_ip and self.dst_ip and self.src_ip.version != self.dst_ip.version:
            raise InputError(f"the match mixes IPv4 and IPv6 ({self.src_ip} and {self.dst_ip}). Use one of them.")
        if self.has_ports and self.protocol not in TRANSPORTS:
            raise InputError("the match has a port, so it needs a protocol with ports. Give tcp, udp or sctp.")
        if self.version == 6 and self.protocol == _ICMP:
            object.__setattr__(self, "protocol", _ICMP6)
        if self.protocol == _ICMP6 and not (self.src_ip or self.dst_ip):
            object.__setattr__(self, "dst_ip", IPv6Network("::/0"))
        value = mask = 0
        for number in self.version, self.protocol, self.src_port, self.dst_port, self.vlan, self.dscp:
            value, mask = value << 16 | (number or 0), mask << 16 | (0 if number is None else 0xFFFF)
        for prefix in self.src_ip, self.dst_ip:
            address, netmask = (0, 0) if prefix is None else (int(prefix.network_address), int(prefix.netmask))
            value, mask = value << 128 | address, mask << 128 | netmask
        object.__setattr__(self, "value", value)
        object.__setattr__(self, "mask", mask)

    @classmethod
    def marked(cls, dscp: int) -> tuple["Match", ...]:
        """All packets with this DSCP."""
        return cls(dscp=dscp), cls(dst_ip=IPv6Network("::/0"), dscp=dscp)

    @classmethod
    def parse(cls, given: object) -> "Match":
        """From a JSON object. Only numbers and addresses survive this, so no user's text reaches a command."""
        if not isinstance(given, dict):
            raise InputError(f"the match is {given!r:.80}. Give an object such as {_EXAMPLE}.")
        for name in given:
            if name not in _ALL_FIELDS:
                hint = suggest(name, _ALL_FIELDS)
                raise InputError(f"the match has no field {name!r:.80}.{hint} Use {', '.join(_ALL_FIELDS)}.")
        if all(value is None for value in given.values()):
            raise InputError(f"the match is empty, and would take every packet. Omit it, or give one like {_EXAMPLE}.")
        return cls(
            _protocol(given.get("protocol")),
            _prefix("src_ip", given.get("src_ip")),
            _prefix("dst_ip", given.get("dst_ip")),
            _number("src_port", given.get("src_port"), 65535),
            _number("dst_port", given.get("dst_port"), 65535),
            _number("vlan", given.get("vlan"), 4095),
            _number("dscp", given.get("dscp"), 63),
        )

    def as_json(self) -> dict[str, Any]:
        """What `parse` reads."""
        values = {name: getattr(self, name) for name in _ALL_FIELDS}
        return {
            name: str(value) if name.endswith("_ip") else value for name, value in values.items() if value is not None
        }

    @property
    def version(self) -> int:
        prefix = self.src_ip or self.dst_ip
        return prefix.version if prefix else 4

    @property
    def has_ports(self) -> bool:
        return self.src_port is not None or self.dst_port is not None

    def openflow(self) -> str:
        """The match in the syntax of ovs-ofctl."""
        family = "ip" if self.version == 4 else "ipv6"
        transport = TRANSPORTS.get(self.protocol or 0)
        fields = {
            "nw_proto": self.protocol,
            f"{family}_src": self.src_ip,
            f"{family}_dst": self.dst_ip,
            f"{transport}_src": self.src_port,
            f"{transport}_dst": self.dst_port,
            "dl_vlan": self.vlan,
            "ip_dscp": self.dscp,
        }
        return ",".join([family, *(f"{name}={value}" for name, value in fields.items() if value is not None)])

    def remarked(self, dscp: int | None) -> "Match":
        """The same packets once they have been given this DSCP, if any."""
        return self if dscp is None else replace(self, dscp=dscp)


def _protocol(given: object) -> int | None:
    if isinstance(given, str) and not given.isdigit():
        if given.lower() not in PROTOCOLS:
            raise InputError(f"the match's protocol is {given!r:.80}. Give tcp, udp, icmp or a number.")
        return PROTOCOLS[given.lower()]
    return _number("protocol", given, 255)


def _number(name: str, given: object, most: int) -> int | None:
    if given is None:
        return None
    if isinstance(given, str) and given.isascii() and given.isdigit() and len(given) < 10:
        given = int(given)
    if isinstance(given, float) and given.is_integer():
        given = int(given)
    if type(given) is not int or not 0 <= given <= most:
        raise InputError(f"the match's {name} is {given!r:.80}. Give a whole number from 0 to {most}.")
    return given


def _prefix(name: str, given: object) -> Prefix | None:
    if given is None:
        return None
    problem = f"the match's {name} is {given!r:.80}. Give an address, or a prefix with no host bits like 10.0.0.0/24."
    if not isinstance(given, str) or "%" in given:  # Python lets any text follow a % in an IPv6 address
        raise InputError(problem)
    try:
        return ip_network(given.strip())
    except ValueError:
        raise InputError(problem) from None
