"""Flows as iperf3 connections that send all they can, and the bytes that have reached each receiver."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import partial
from time import monotonic
from typing import NamedTuple

from online.live.emulation.sandbox import EmulationError, Process
from online.live.emulation.testbed import SOURCE_PORTS, Path, Testbed
from online.switch import Match

_SOCKET = re.compile(r":(\d+)\s+\S+:\d+\s*\n[^\n]*?\bbytes_received:(\d+)")
_CARRYING = f"dport >= :{SOURCE_PORTS.start} and dport <= :{SOURCE_PORTS[-1]}"


class Count(NamedTuple):
    """The payload that had arrived in order at a time of the monotonic clock."""

    time: float
    payload: int

    def rate_since(self, earlier: "Count") -> float:
        return (self.payload - earlier.payload) * 8 / 1e6 / (self.time - earlier.time)


class _Receiver(NamedTuple):
    port: int
    host: str
    server: Process


class Traffic:
    """No connection lasts longer than `seconds`, whatever becomes of this process."""

    def __init__(self, testbed: Testbed, congestion: str, seconds: float) -> None:
        self._testbed, self._box = testbed, testbed.box
        self._options = "--congestion", congestion, "--time", str(round(seconds)), "--interval", "0"
        self._receivers: dict[str, _Receiver] = {}
        self._clients: dict[str, Process] = {}
        self._sources: dict[str, range] = {}
        self._next_port = SOURCE_PORTS.start

    def start(self, flows: Mapping[str, tuple[Match, Path]], connections: Mapping[str, int] | None = None) -> None:
        """Return once every one of these flows is sending. A flow has one connection, unless `connections` says."""
        box, hosts = self._box, self._testbed.hosts
        counts = dict.fromkeys(flows, 1) | dict(connections or {})
        for flow, (match, path) in flows.items():
            port, host = match.dst_port or 0, hosts[path[-1]]
            options = "--server", "--one-off", "-4", "--port", str(port), "--interval", "0"
            self._receivers[flow] = _Receiver(port, host, box.start(host, "iperf3", *options, log=_log(port)))
        for flow in flows:
            port, host, server = self._receivers[flow]
            box.wait_for(partial(box.run, host, "ss", "-Hltn", f"sport = :{port}"), server, _log(port))
        for flow, (_, path) in flows.items():
            port = self._receivers[flow].port
            target = "--client", self._testbed.address(path[-1]), "--port", str(port)
            streams = "--parallel", str(counts[flow]), "--cport", str(self._take_ports(flow, counts[flow]))
            self._clients[flow] = box.start(hosts[path[0]], "iperf3", *target, *streams, *self._options, log=_log(port))
        for flow in flows:
            receiver = self._receivers[flow]
            box.wait_for(partial(self._connected, receiver, counts[flow]), self._clients[flow], _log(receiver.port))

    def stop(self, flows: Iterable[str]) -> None:
        """The receiver goes first: it then resets the connections, and what the sender had buffered is never sent."""
        for flow in flows:
            self._box.stop(self._receivers.pop(flow).server)
            self._box.stop(self._clients.pop(flow))
            del self._sources[flow]

    def count(self) -> dict[str, Count]:
        """Read from the receivers' sockets, so that every flow is measured over the same stretch of time."""
        times: dict[str, float] = {}
        payloads: Counter[int] = Counter()
        for host in {receiver.host for receiver in self._receivers.values()}:
            began = monotonic()
            listing = self._box.run(host, "ss", "-4Htni", _CARRYING)
            times[host] = (began + monotonic()) / 2
            for port, payload in _SOCKET.findall(listing):
                payloads[int(port)] += int(payload)
        for flow, client in self._clients.items():
            if client.poll() is not None:
                said = self._box.last_words(_log(self._receivers[flow].port))
                raise EmulationError(f"the connection of flow {flow!r} ended early: {said}")
        return {flow: Count(times[host], payloads[port]) for flow, (port, host, _) in self._receivers.items()}

    def _take_ports(self, flow: str, count: int) -> int:
        """The first of so many ports in a row, which no present or recent connection has."""
        taken = {port for ports in self._sources.values() for port in ports}
        while True:
            first = self._next_port if self._next_port + count <= SOURCE_PORTS.stop else SOURCE_PORTS.start
            self._sources[flow], self._next_port = range(first, first + count), first + count
            if taken.isdisjoint(self._sources[flow]):
                return first

    def _connected(self, receiver: _Receiver, count: int) -> bool:
        listing = self._box.run(receiver.host, "ss", "-Htn", f"sport = :{receiver.port} and {_CARRYING}")
        return len(listing.splitlines()) >= count


def _log(port: int) -> str:
    return f"iperf3.{port}.log"
