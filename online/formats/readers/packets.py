"""What a row says of a flow's packets."""

import re

from online.formats.addresses import parse_address
from online.formats.rows import Packet
from online.formats.tables.table import Columns
from online.formats.text.source import check_name
from online.model import InputError
from online.model.errors import shown
from online.model.protocols import protocol_number

_HEXADECIMAL = re.compile(r"0x[0-9a-fA-F]{1,4}")
PROTOCOL = "protocol proto pr"
SRC_PORT = "srcport sourceport sport sp idorigp"
DST_PORT = "dstport destinationport destport dport dp idrespp"
PORTLESS = (1, 58)
"""ICMP and ICMPv6: exporters put their type and code where the ports would be."""


def read_packet(
    columns: Columns, protocol: str, src_ip: str, dst_ip: str, src_port: str, dst_port: str, service: str
) -> Packet:
    ends = read_address(src_ip) if src_ip else None, read_address(dst_ip) if dst_ip else None
    number = read_protocol(columns, protocol)
    ports = (None, None) if number in PORTLESS else (read_port(columns, src_port), read_port(columns, dst_port))
    return number, *ends, *ports, check_name(service, "service") if service else None


def read_address(text: str) -> str:
    if parse_address(text) or parse_address(text := text.strip()) or _is_shortened(text):
        return text
    if not text:
        raise InputError("an address is missing. Fill it in.")
    if text.endswith("*"):
        raise InputError(f"the address {shown(text)} was cut short. Export with ra -c , which cuts nothing.")
    raise InputError(f"{shown(text)} is not an IP address. Write one such as 10.0.0.1 or 2001:db8::1.")


def read_protocol(columns: Columns, text: str) -> int | None:
    number = protocol_number(text.strip().removesuffix(".0"))
    if text and number is None:
        columns.source.note("Some protocols have names that are not known, so no class matches them by protocol.")
    return number


def _is_shortened(address: str) -> bool:
    """Without -6, nfdump's text cuts the middle out of a long IPv6 address."""
    return ".." in address and ":" in address and len(address) < 40 and not address.strip("0123456789abcdef:.")


def read_port(columns: Columns, text: str) -> int | None:
    if not text:
        return None
    if text.isdecimal() and len(text) < 6 and (number := int(text)) <= 65535:
        return number
    if _HEXADECIMAL.fullmatch(text):
        return int(text, 16)
    port = float(text) if text.isdecimal() else columns.numbers.plain(text, "port")
    if not (0 <= port <= 65535 and port.is_integer()):
        raise InputError(f"the port {shown(text)} is not a whole number from 0 to 65535. Correct it.")
    return int(port)
