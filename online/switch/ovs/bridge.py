"""One bridge of Open vSwitch: what it holds, and the order in which its rows, classes and rules are changed."""

import re
from collections.abc import Callable, Mapping
from typing import TypeVar

from online.switch.backend import FIFO_NOTE, Count, Reading, SwitchError
from online.switch.commands import require
from online.switch.layout import Bridge, Layout
from online.switch.ovs.connection import Connection, local_address
from online.switch.ovs.database import Database
from online.switch.ovs.flow_table import FlowTable
from online.switch.ovs.openflow import Channel, deletion
from online.switch.ovs.rows import Port, Rows
from online.switch.ovs.shaper import Shaper
from online.switch.ovs.tc import Tc, TcError
from online.switch.setup import Queue, Slot, Step

_DATABASE_PORT, _OPENFLOW_PORT = 6640, 6653
_MANY_ROWS = 100
Value = TypeVar("Value")


class OvsBridge:
    """The first bridge at each database's address also removes what is ours there but serves no bridge."""

    def __init__(self, layout: Layout, bridge: Bridge, systems: dict[str | None, str]) -> None:
        if bridge.is_local:
            require({"tc": "iproute2"} | ({"nsenter": "util-linux"} if layout.namespace else {}))
        self._layout, self._bridge = layout, bridge
        self._database = Database(Connection(bridge.db or local_address(layout, "db.sock"), _DATABASE_PORT, layout))
        self._rows = Rows(self._database, layout, bridge, systems)
        self._flows = FlowTable(self._channel(bridge.name, bridge.openflow), layout)
        self._tc = Tc(layout)
        self._shapers: dict[str, Shaper] = {}
        self._is_first = next(each for each in layout.bridges.values() if each.db == bridge.db) is bridge
        self._sweep = self._exists = False
        self._unwritten: dict[Slot, Queue | None] = {}
        self._refused: list[str] = []

    def close(self) -> None:
        self._unwritten = {}
        self._database.close()
        self._flows.channel.close()
        self._tc.close()

    def read(self) -> Reading:
        self._tc.close()
        reading, name, self._shapers, self._sweep = Reading(), self._bridge.name, {}, self._is_first
        version, row, ports = self._rows.read()
        self._exists = row is not None
        if row is None:
            return Reading(absent=[f"there is no bridge {name!r}. Create it, or correct its name."])
        filtered = row["datapath_type"] == "netdev" if self._layout.tc_filters is None else self._layout.tc_filters
        ofports = {name: port.interface["ofport"] for name, port in ports.items() if port.interface}
        reading.setup.entries = self._flows.read(ofports)  # before the queues, whose counts then cannot lag
        release = re.findall(r"\d+", version or self._flows.channel.version())[:2]
        reading.wraps = tuple(map(int, release)) < (3, 2)
        if filtered and not self._bridge.is_local:
            reading.conflicts.append(
                f"bridge {name!r} needs tc filters, which cannot be set from another machine. "
                "Run the service on its machine, or use the kernel datapath."
            )
        elif self._layout.sharing == "fair" and not self._bridge.is_local:
            reading.notes.append(FIFO_NOTE)
        for name in self._bridge.ports.values() if not reading.conflicts else ():
            self._read_port(name, ports.get(name), filtered, reading)
        for name, port in ports.items():
            if port.is_ours and name not in reading.setup.ports:
                self._rows.discard(port)
                self._sweep = True
        for cookie, matched in self._flows.packets.items() if self._shapers else ():
            number = cookie >> 24 & 0xFFFF
            queued = sum(shaper.packets.get(number, 0) for shaper in self._shapers.values())
            reading.counts[number] = Count(matched, queued, filtered)
        return reading

    def release(self, step: Step) -> None:
        """The rows of queues that only go can wait. A lower rate cannot: its row would bring the old one back."""
        if self._sweep:
            self._remove_orphans()
        self._refused = self._flows.change(step.entries) if self._exists else []
        self._each_shaper(lambda port, shaper: shaper.release(_at(port, step.queues)))
        self._unwritten |= step.queues
        if step.ports or any(step.queues.values()):
            self._write(step.ports)

    def claim(self, step: Step) -> list[str]:
        """Any commit keeps ovs-vswitchd busy with all queues. Where they are many, the rows wait for a lull."""
        self._unwritten |= step.queues
        if step.ports or not self._bridge.is_local:
            self._write(step.ports)
        self._each_shaper(lambda port, shaper: shaper.claim(_at(port, step.queues), _at(port, step.steering)))
        self._refused += self._flows.change(step.entries) if self._exists else []
        if len(self._rows) < _MANY_ROWS:
            self.flush()
        return self._refused

    def flush(self) -> None:
        self._write({})

    def _write(self, ports: dict[str, int | None]) -> None:
        """ovs-vswitchd deletes a class with its row, so one that came and went without a row is ours to delete."""
        queues, self._unwritten = self._unwritten, {}
        fleeting = {slot: queues.pop(slot) for slot in list(queues) if not (queues[slot] or slot in self._rows)}
        self._each_shaper(lambda port, shaper: shaper.delete(_at(port, fleeting)))
        self._rows.stage(Step(ports, queues))
        self._rows.commit()

    def _channel(self, bridge: str, address: str | None = None) -> Channel:
        return Channel(
            Connection(address or local_address(self._layout, f"{bridge}.mgmt"), _OPENFLOW_PORT, self._layout)
        )

    def _read_port(self, name: str, port: Port | None, filtered: bool, reading: Reading) -> None:
        where = f"port {name!r} of bridge {self._bridge.name!r}"
        if port is None:
            reading.absent.append(f"{where} does not exist. Add it, or correct its name.")
        elif (interface := port.interface) is None or interface["type"] not in ("", "system", "internal"):
            problem = "is a bond, patch, tunnel or DPDK port, which has no htb queues. Name a plain interface."
            reading.conflicts.append(f"{where} {problem}")
        elif port.row["qos"] and not port.is_ours:
            remedy = f"Remove that (ovs-vsctl clear Port {name} qos), or leave the link out."
            reading.conflicts.append(f"{where} has someone else's QoS. {remedy}")
        elif interface["error"] or interface["ofport"] in ([], -1):
            reading.faults.append(f"port {name!r} does not work ({interface['error'] or 'no device'}). Repair it.")
        else:
            fair, mtu = self._layout.sharing == "fair", interface["mtu"] or 1500
            shaper = Shaper(name, self._tc, fair=fair, filtered=filtered, mtu=mtu)
            try:
                sound = shaper.read(port.rate, port.queues) if self._bridge.is_local else True
            except TcError as error:
                reading.faults.append(f"port {name!r} does not work ({error}). Repair it, or check the namespace.")
                return
            if shaper.foreign_root and not port.is_ours:
                remedy = f"Remove it (tc qdisc del dev {name} root), or omit the link."
                reading.conflicts.append(f"{where} has someone else's {shaper.foreign_root} qdisc. {remedy}")
                return
            reading.usable.add(name)
            reading.speeds |= {name: interface["link_speed"]} if interface["link_speed"] else {}
            self._shapers |= {name: shaper} if self._bridge.is_local else {}
            if sound and port.rate is not None:
                reading.setup.ports[name] = port.rate
                reading.setup.queues |= {(name, number): queue for number, queue in port.queues.items()}

    def _each_shaper(self, change: Callable[[str, Shaper], None]) -> None:
        """A port that fails holds up no other."""
        for port, shaper in self._shapers.items():
            try:
                change(port, shaper)
            except TcError as error:
                self._refused.append(f"tc failed on port {port!r} ({error}). It will be tried again.")

    def _remove_orphans(self) -> None:
        self._sweep = False
        self._rows.commit()
        for name in self._rows.stage_orphans():
            if self._bridge.db is None:  # a bridge that an earlier layout had, and whose socket we can tell
                channel = self._channel(name)
                try:
                    channel.change([deletion(cookie) for cookie, _, _ in channel.rules(self._layout.cookie)])
                except SwitchError:
                    pass
                finally:
                    channel.close()
        self._rows.commit()


def _at(port: str, values: Mapping[Slot, Value]) -> dict[int, Value]:
    return {number: value for (name, number), value in values.items() if name == port}
