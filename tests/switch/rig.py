"""Real daemons of our own, and frames to send through them. What they hold is read with none of the driver's code.

    ah === ha [br-a] ab === ba [br-b] bc === cb
                                  hb === bh

Each port is a veth whose other end has its name backwards. Nodes a and b have bridges, and c is a host.
"""

import ctypes
import re
import signal
import socket
import struct
import time
from contextlib import contextmanager
from ipaddress import ip_address

from online.live.emulation.daemons import Daemons
from online.model import Link, Network
from online.switch import Bridge, Match, Rule

PORTS = {"br-a": ["ha", "ab"], "br-b": ["ba", "bc", "hb"]}
BRIDGES = {"a": Bridge("br-a", {"b": "ab"}), "b": Bridge("br-b", {"a": "ba", "c": "bc"})}
MARK = 43
_PAYLOAD = b"a frame of the test's"


def network(capacity=100):
    return Network([Link(*ends, capacity) for ends in ("ab", "ba", "bc", "cb")])


def rule(rate, port, path="abc"):
    return Rule(rate, tuple(path), Match.parse({"protocol": "udp", "dst_port": port}))


def frame(port=0, *, dst="10.0.0.3", source=40_000, protocol=17, dscp=0, vlan=None, fragment=0, size=0):
    """`fragment` is IPv4's word of flags and offset. No checksum is filled in, since no switch looks."""
    body = struct.pack("!HHHH", source, port, 8 + len(_PAYLOAD), 0) + bytes(size) + _PAYLOAD
    to = ip_address(dst)
    if to.version == 4:
        kind, ip = 0x0800, struct.pack("!BBHHHBBH", 0x45, dscp << 2, 20 + len(body), 0, fragment, 64, protocol, 0)
    else:
        kind, ip = 0x86DD, struct.pack("!IHBB", 6 << 28 | dscp << 22, len(body), protocol, 64)
    tag = b"" if vlan is None else struct.pack("!HH", 0x8100, vlan)
    return b"\2\0\0\0\0\3\2\0\0\0\0\1" + tag + kind.to_bytes(2) + ip + (to - 2).packed + to.packed + body


def soon(holds):
    deadline = time.monotonic() + 60
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.01)


class Rig:
    def __init__(self, box, bridges=PORTS, datapath="netdev"):
        self.box, self.daemons, self._devices = box, Daemons(box, datapath), set()
        self.daemons.start()
        self.plug(*(port for ports in bridges.values() for port in ports))
        for bridge, ports in bridges.items():
            settings = ["set", "Bridge", bridge, f"datapath_type={datapath}", "fail_mode=secure"]
            self.daemons.vsctl([["add-br", bridge], settings, *(["add-port", bridge, port] for port in ports)])

    def plug(self, *ports):
        lines = ["link set lo up"]
        for port in ports:
            if port not in self._devices:
                self._devices |= {port, port[::-1]}
                lines.append(f"link add {port} type veth peer name {port[::-1]}")
                lines += [f"link set {end} {how}" for end in (port, port[::-1]) for how in ("addrgenmode none", "up")]
        self.run("ip", "-batch", "-", lines=lines)

    def unplug(self, port):
        self._devices -= {port, port[::-1]}
        self.run("ip", "link", "del", port)

    def forward(self, table=0):
        """The user's own rules: all goes toward c."""
        for bridge, (_, out, *_) in PORTS.items():
            self.daemons.ofctl("add-flow", bridge, f"table={table},priority=1,actions=output:{out}")

    def run(self, *arguments, lines=()):
        return self.box.run(self.daemons.namespace, "env", f"OVS_RUNDIR={self.box.folder}", *arguments, lines=lines)

    def tc(self, line):
        return self.run("tc", "-statistics", *line.split())

    def vsctl(self, line):
        return self.run("ovs-vsctl", "--timeout=60", *line.split())

    def rules(self, bridge):
        """Those with a cookie of f2arm's."""
        return self.daemons.ofctl("dump-flows", bridge, "--no-stats", f"cookie={0xF2 << 56}/{0xFF << 56}").splitlines()

    def ceilings(self, port):
        """Of the kernel's classes, by queue id."""
        return self._by_queue(port, r"ceil (\w+)")

    def queued(self, port):
        """The packets that each queue has sent, if any."""
        return {
            queue: int(sent) for queue, sent in self._by_queue(port, r"\n Sent \d+ bytes (\d+)").items() if int(sent)
        }

    def carry(self, frames, start="ah", end="cb"):
        """Send frames in at one end, and return the DSCP of each once all have come out at the other."""
        marks = []
        with self.tap(start) as near, self.tap(end) as far:
            for each in frames:
                near.send(each)
                while not (data := far.recv(2000)).endswith(_PAYLOAD):
                    pass
                marks.append(data[15] >> 2 if data[14] >> 4 == 4 else int.from_bytes(data[14:16]) >> 6 & 63)
        return marks

    def taken(self, *frames, start="ah"):
        """The packets that these frames add to each queue of ports ab and bc."""
        before = {port: self.queued(port) for port in ("ab", "bc")}
        self.carry(frames, start)
        grown = ({n: sent - had.get(n, 0) for n, sent in self.queued(port).items()} for port, had in before.items())
        return [{queue: sent for queue, sent in each.items() if sent} for each in grown]

    def tap(self, device):
        with self.inside():
            tap = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
            tap.bind((device, 3))
        tap.settimeout(20)
        return tap

    @contextmanager
    def inside(self):
        """Move this thread into the daemons' namespace."""
        with open("/proc/thread-self/ns/net") as home, open(self.daemons.namespace) as there:
            assert ctypes.CDLL(None).setns(there.fileno(), 0) == 0
            try:
                yield
            finally:
                assert ctypes.CDLL(None).setns(home.fileno(), 0) == 0

    @contextmanager
    def hung(self, daemon):
        process = self.daemons._running[daemon]
        process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            process.send_signal(signal.SIGCONT)

    def _by_queue(self, port, pattern):
        found = re.findall(rf"class htb 1:(\w+) parent .*?{pattern}", self.tc(f"class show dev {port}"))
        return {int(minor, 16) - 1: value for minor, value in found}
