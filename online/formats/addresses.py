"""Which switch an IP address is behind: by the longest match in a prefix map, or else by a stable hash."""

from functools import cached_property, lru_cache
from hashlib import blake2b
from ipaddress import ip_address, ip_network
from itertools import repeat
from socket import AF_INET, AF_INET6, inet_pton

from online.formats import node_names
from online.formats.rows import Details
from online.formats.tables.delimited import delimited, find_table
from online.formats.tables.headings import Fields
from online.formats.tables.table import Batch, Columns, Table
from online.formats.text import streams
from online.formats.text.source import Source, check_name
from online.model import InputError, Network
from online.model.errors import UnsettledError, counted, shown

_CACHED = 1 << 14
_MAPPED = bytes(10) + b"\xff\xff"
_FIELDS = Fields(
    prefix="prefix subnet network cidr net address ip range", node="node switch router pop site label name"
)


def parse_address(text: str) -> bytes | None:
    """The 4 or 16 bytes of an IP address, whatever its spelling."""
    try:
        if ":" not in text:
            return inet_pton(AF_INET, text)
        packed = inet_pton(AF_INET6, text.partition("%")[0])
    except (OSError, ValueError):
        return None
    return packed[12:] if packed.startswith(_MAPPED) else packed


def are_ipv4(texts: list[str]) -> bool:
    try:
        return all(map(inet_pton, repeat(AF_INET), texts))
    except (OSError, ValueError):
        return False


@lru_cache(_CACHED)
def usual_spelling(text: str) -> str:
    return str(ip_address(packed)) if ":" in text and (packed := parse_address(text)) else text


class PrefixMap:
    """A table of `prefix,node`; the header may be left out."""

    def __init__(self, source: Source, network: Network | None) -> None:
        self._name = source.name
        self._nodes: dict[tuple[int, int, int], str] = {}
        columns = Columns(_prefix_table(source), _FIELDS)
        source.note_unused("Columns of the prefix map", columns.unused)
        ids = node_names.settle((node for _, (_, node) in columns.records()), network, source)
        for line, (prefix, node) in columns.records():
            with source.at(line):
                check_name(node, "node")
                self._add(prefix, node if network is None else network.node(ids.get(node, node)))
        if not self._nodes:
            raise source.error("the prefix map is empty. Give rows such as 10.0.0.0/8,London.")
        self._shifts = sorted({(version, shift) for version, shift, _ in self._nodes})

    def _add(self, text: str, node: str) -> None:
        try:
            prefix = ip_network(text, strict=False)
        except ValueError:
            raise InputError(f"{shown(text)} is not a prefix. Write one such as 10.0.0.0/8 or 2001:db8::/32.") from None
        shift = prefix.max_prefixlen - prefix.prefixlen
        earlier = self._nodes.setdefault((prefix.version, shift, int(prefix.network_address) >> shift), node)
        if earlier != node:
            raise InputError(f"the prefix {prefix} is at both {shown(earlier)} and {shown(node)}. Keep one row.")

    def node(self, text: str) -> str:
        address = parse_address(text)
        if address is None:
            raise UnsettledError(
                f"the address {shown(text)} is not whole, so no prefix matches. Export with nfdump -6."
            )
        number, own = int.from_bytes(address), 4 if len(address) == 4 else 6
        for version, shift in self._shifts:
            if version == own and (node := self._nodes.get((version, shift, number >> shift))):
                return node
        default = "0.0.0.0/0" if own == 4 else "::/0"
        raise InputError(
            f"no prefix in {self._name} matches the address {ip_address(address)}. Add one, or {default} for the rest."
        )


class Placement:
    """Moves the ends of a flow that are addresses onto switches. With no map and no network, they stay."""

    def __init__(self, source: Source, network: Network | None) -> None:
        self._source = source
        self._network = network
        path = source.options.prefix_map
        self._map = None
        if path is not None:
            self._map = PrefixMap(Source(path, streams.opener(path), source.options, source.notes), network)
        self.node = lru_cache(_CACHED)(self._hashed if self._map is None else self._map.node)

    def nodes(self, addresses: list[str], batch: Batch) -> list[str]:
        """The node of each address. Those that have none are faults of the batch."""
        if self._map is None and self._network is None:
            self.node(addresses[0])  # for its note
            return addresses
        return batch.read(self.node, addresses, "")

    def place(self, details: Details) -> Details:
        """The very same details, if neither end is an address."""
        src, dst, packet = details[0], details[1], details[5]
        if packet is None or (src != packet[1] and dst != packet[2]):
            return details
        ends = self.node(src) if src == packet[1] else src, self.node(dst) if dst == packet[2] else dst
        return (*ends, *details[2:])

    def _hashed(self, text: str) -> str:
        if self._network is None:
            self._source.note("With no topology and no --prefix-map, each address stands for a node of its own.")
            return text
        if text in self._names:
            return text
        address = parse_address(text)
        digest = blake2b(text.encode(errors="replace") if address is None else address, digest_size=8).digest()
        return self._switches[int.from_bytes(digest) % len(self._switches)]

    @cached_property
    def _names(self) -> set[str]:
        return {node.id for node in self._network.nodes} if self._network else set()

    @cached_property
    def _switches(self) -> list[str]:
        """The largest set of switches that all reach each other, so that every flow has a route."""
        import networkx

        links = self._network.links if self._network else ()
        parts = networkx.strongly_connected_components(networkx.DiGraph((link.src, link.dst) for link in links))
        switches = min(map(sorted, parts), key=lambda part: (-len(part), part), default=None)
        if switches is None:
            raise UnsettledError("the topology has no links to place addresses on. Give another.")
        part = "" if len(switches) == len(self._names) else " of the topology's largest connected part"
        self._source.note(
            f"With no --prefix-map, a stable hash spread the addresses over the {counted(len(switches), 'node')}{part}."
        )
        return switches


def _prefix_table(source: Source) -> Table:
    table = find_table(source, lambda headings: 2 * (len(_FIELDS.find(headings)) == 2))
    first = source.opening.partition("\n")[0]
    return table or delimited(source, ["prefix", "node"], 0, next((mark for mark in ",;\t|" if mark in first), " "))
