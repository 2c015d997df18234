"""The emulated network: a bridge for each node, a veth pair for each link, and a host at each end of a flow.

The testbed plays the operator too, whose tables forward each flow along its path and its acknowledgements back.
All else, which is iperf3's own talk and the opening of connections, goes by patch ports through one more bridge. There
it meets no queue, so a flow starts on time however full its links are.
"""

from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise

from online.live.emulation.daemons import Daemons
from online.live.emulation.sandbox import Sandbox
from online.switch import Bridge, Layout, Match

Path = Sequence[str]
_HUB = "hub"
_FIRST_PORT = 10_000
SOURCE_PORTS = range(0xF000, 0x10000)
"""Of the connections that carry flows. Those that Linux hands out, as for iperf3's own talk, lie below."""
_SOURCES = f"{SOURCE_PORTS.start}/{0x10000 - len(SOURCE_PORTS):#x}"


class Testbed:
    """`layout` has both ends of each link that the `paths` cross. `hosts` maps a node to its host's namespace."""

    def __init__(self, box: Sandbox, paths: Collection[Path], datapath: str = "netdev") -> None:
        self.box, self.daemons = box, Daemons(box, datapath)
        self._numbers = {
            node: number for number, node in enumerate(sorted({node for path in paths for node in path}), 1)
        }
        self._links = sorted({hop for path in paths for nodes in (path, path[::-1]) for hop in pairwise(nodes)})
        self.hosts = {node: box.namespace() for node in sorted({end for path in paths for end in (path[0], path[-1])})}
        bridges = {
            node: Bridge(self._bridge(node), {dst: self._port(src, dst) for src, dst in self._links if src == node})
            for node in self._numbers
        }
        self.layout = Layout(bridges, rundir=str(box.folder), namespace=self.daemons.namespace)

    def build(self) -> None:
        self.daemons.start()
        cables = [(near, far) for near, far in self._links if near < far]
        ends = [(near, self._port(near, far)) for near, far in self._links]
        ends += [(node, self._port(node, None)) for node in self.hosts]
        lines = [f"link add {self._port(a, b)} type veth peer name {self._port(b, a)}" for a, b in cables]
        for node, namespace in self.hosts.items():
            lines.append(f"link add {self._port(node, None)} type veth peer name eth0 netns {namespace}")
        lines += [f"link set {port} {setting}" for _, port in ends for setting in ("arp off", "up")]
        self.box.run(self.daemons.namespace, "ip", "-batch", "-", lines=lines)
        for node in self.hosts:
            self._configure_host(node)
        self.daemons.vsctl(self._bridging(ends))
        self.connect_hosts()

    def connect_hosts(self) -> None:
        """The tables that do not depend on the flows."""
        for node in self.hosts:
            number, host = self._numbers[node], self._port(node, None)
            rules = [
                f"priority=30,in_port={host},tcp,tcp_flags=+syn,actions=output:up{number}",
                f"priority=10,in_port={host},ip,actions=output:up{number}",
                f"priority=10,in_port=up{number},actions=output:{host}",
            ]
            self.daemons.ofctl("add-flows", self._bridge(node), "-", lines=rules)
        rules = [f"ip,nw_dst={self.address(node)},actions=output:down{self._numbers[node]}" for node in self.hosts]
        self.daemons.ofctl("add-flows", _HUB, "-", lines=rules)

    def address(self, node: str) -> str:
        return f"10.0.0.{self._numbers[node]}"

    def match(self, number: int, path: Path) -> Match:
        """The packets of the flow with this number. All its connections go to one port."""
        ends = {"src_ip": self.address(path[0]), "dst_ip": self.address(path[-1])}
        return Match.parse({"protocol": "tcp", **ends, "dst_port": _FIRST_PORT + number})

    def forward(self, flows: Collection[tuple[Match, Path]]) -> None:
        """Send these flows along these paths from now on. Packets that are under way on an earlier one arrive too."""
        rules: dict[str, list[str]] = {}
        for match, path in flows:
            forth = f"tcp,nw_dst={match.dst_ip},tcp_src={_SOURCES},tcp_dst={match.dst_port}"
            back = f"tcp,nw_src={match.dst_ip},tcp_dst={_SOURCES},tcp_src={match.dst_port}"
            for packets, nodes in (forth, path), (back, path[::-1]):
                for before, node, after in zip([None, *nodes], nodes, [*nodes[1:], None], strict=False):
                    out = "in_port" if before == after else f"output:{self._port(node, after)}"
                    rule = f"priority=20,in_port={self._port(node, before)},{packets},actions={out}"
                    rules.setdefault(self._bridge(node), []).append(rule)
        for bridge, lines in rules.items():
            self.daemons.ofctl("add-flows", bridge, "-", lines=lines)

    def _bridge(self, node: str) -> str:
        return f"s{self._numbers[node]}"

    def _port(self, node: str, toward: str | None) -> str:
        """The port of a node's bridge toward a neighbour, or with None toward its host."""
        return f"{self._bridge(node)}-{'host' if toward is None else self._bridge(toward)}"

    def _mac(self, node: str) -> str:
        return f"02:00:00:00:00:{self._numbers[node]:02x}"

    def _configure_host(self, node: str) -> None:
        lines = [f"link set eth0 address {self._mac(node)} up", f"address add {self.address(node)}/24 dev eth0"]
        lines += [
            f"neighbour add {self.address(far)} lladdr {self._mac(far)} dev eth0" for far in self.hosts if far != node
        ]
        self.box.run(self.hosts[node], "ip", "-batch", "-", lines=lines)
        # The userspace datapath neither completes checksums nor cuts large segments.
        self.box.run(self.hosts[node], "ethtool", "-K", "eth0", "tx", "off")

    def _bridging(self, ends: list[tuple[str, str]]) -> Iterator[list[str]]:
        for bridge in _HUB, *map(self._bridge, self._numbers):
            yield ["add-br", bridge]
            yield ["set", "Bridge", bridge, f"datapath_type={self.daemons.datapath}", "fail_mode=secure"]
        yield from (["add-port", self._bridge(node), port] for node, port in ends)
        for node in self.hosts:
            up, down = f"up{self._numbers[node]}", f"down{self._numbers[node]}"
            for bridge, port, peer in (self._bridge(node), up, down), (_HUB, down, up):
                yield ["add-port", bridge, port]
                yield ["set", "Interface", port, "type=patch", f"options:peer={peer}"]
