"""What a row says of a flow's packets."""

from online.formats.addresses import parse_address
from online.formats.rows import Packet
from online.formats.tables.table import Columns
from online.formats.text.source import check_name
from online.model import InputError
from online.model.errors import shown
from online.model.protocols import protocol_number

PROTOCOL = "protocol proto pr"
SRC_PORT = "srcport sourceport sport sp idorigp"
DST_PORT = "dstport destinationport destport dport dp idrespp"
_PORTLESS = (1, 58)
"""ICMP and ICMPv6: exporters put their type and code where the ports would be."""


def read_packet(
    columns: Columns, protocol: str, src_ip: str, dst_ip: str, src_port: str, dst_port: str, service: str
) -> Packet:
    for address in src_ip, dst_ip:
        if address and parse_address(address) is None and not _is_shortened(address):
            raise InputError(f"{shown(address)} is not an IP address. Write one such as 10.0.0.1 or 2001:db8::1.")
    number = protocol_number(protocol.removesuffix(".0"))
    if protocol and number is None:
        columns.source.note("Some protocols have names that are not known, so no class matches them by protocol.")
    ports = (None, None) if number in _PORTLESS else (_port(src_port, columns), _port(dst_port, columns))
    return number, src_ip or None, dst_ip or None, *ports, check_name(service, "service") if service else None


def _is_shortened(address: str) -> bool:
    """Without -6, nfdump's text cuts the middle out of a long IPv6 address."""
    return ".." in address and ":" in address and len(address) < 40 and not address.strip("0123456789abcdef:.")


def _port(text: str, columns: Columns) -> int | None:
    if not text:
        return None
    port = float(text) if text.isdecimal() else columns.numbers.plain(text, "port")
    if not (0 <= port <= 65535 and port.is_integer()):
        raise InputError(f"the port {shown(text)} is not a whole number from 0 to 65535. Correct it.")
    return int(port)
