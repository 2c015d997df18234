"""The commands with which a person would bring a blank bridge to the same state."""

import shlex
from collections.abc import Iterable

from online.switch.backend import FIFO_NOTE, Reading
from online.switch.commands import Command, Shell, Show
from online.switch.layout import Bridge, Layout
from online.switch.ovs.filters import Filters
from online.switch.ovs.leaves import Leaf, bucket_lines, dealing_lines
from online.switch.ovs.pipeline import flow_rule, way_back
from online.switch.ovs.rows import marks, queue_config
from online.switch.ovs.tc import tc_command
from online.switch.setup import Queue, Slot, Step

_AT_ONCE = 250
"""Rows in one command line."""


class DryBridge:
    def __init__(self, layout: Layout, bridge: Bridge, show: Show) -> None:
        self._layout, self._bridge, self._show = layout, bridge, show
        self._reading = Reading(usable=set(bridge.ports.values()))
        self._reading.notes += [FIFO_NOTE] if layout.sharing == "fair" and not bridge.is_local else []
        self._ports: set[str] = set()
        self._queues: dict[Slot, Queue] = {}
        self._leaves: dict[Slot, Leaf] = {}
        self._filters = {port: Filters(port) for port in bridge.ports.values()}
        self._way_back = way_back(layout)
        db = bridge.db or (layout.rundir and f"unix:{layout.rundir}/db.sock")
        self._vsctl = shlex.join(["ovs-vsctl", *([f"--db={db}"] if db else []), *self._keys(db)])

    def read(self) -> Reading:
        return self._reading

    def flush(self) -> None:
        pass

    def close(self) -> None:
        pass

    def release(self, step: Step) -> None:
        self._send_rules([f"delete cookie={cookie:#x}/-1" for cookie in step.entries])
        gone = [slot for slot, queue in step.queues.items() if queue is None]
        self._send_tc(line for port, number in gone for line in self._filters[port].steer(number, ()))
        self._send_rows(step)

    def claim(self, step: Step) -> list[str]:
        self._send_rows(step)
        self._send_tc(
            line
            for (port, number), packets in step.steering.items()
            if self._layout.tc_filters is not False
            for line in self._filters[port].steer(number, packets, reserved=not self._queues[port, number].label)
        )
        rules = {cookie: flow_rule(entry, self._layout) for cookie, entry in step.entries.items() if entry}
        if rules:
            rules, self._way_back = self._way_back | rules, {}
        self._send_rules([f"add cookie={cookie:#x},{rule}" for cookie, rule in rules.items()])
        return []

    def _send_rows(self, step: Step) -> None:
        edits = [self._port_edit(port, bits) for port, bits in step.ports.items()]
        edits += [self._queue_edit(slot, queue) for slot, queue in step.queues.items()]
        for part in edits[: len(step.ports)], edits[len(step.ports) :]:
            for start in range(0, len(part), _AT_ONCE):
                self._show(Shell.of(" -- ".join([self._vsctl, *part[start : start + _AT_ONCE]])))
        self._send_tc(line for slot, queue in step.queues.items() if queue for line in self._fit(slot, queue))

    def _port_edit(self, port: str, bits: int | None) -> str:
        if port in self._ports:
            return f"set QoS {port} other_config:max-rate={bits}"
        self._ports.add(port)
        create = f"create QoS type=linux-htb other_config:max-rate={bits} {self._marks('')}"
        return f"--id=@{port} {create} -- set Port {port} qos=@{port}"

    def _queue_edit(self, slot: Slot, queue: Queue | None) -> str:
        (port, number), old = slot, self._queues.pop(slot, None)
        row = f'"$({self._vsctl} get QoS {port} queues:{number})"'
        if queue is None:
            self._leaves.pop(slot, None)
            return f"remove QoS {port} queues {number} -- destroy Queue {row}"
        self._queues[slot] = queue
        config = " ".join(f"other_config:{key}={value}" for key, value in queue_config(queue).items())
        if old is not None:
            return f"set Queue {row} {config} {self._marks(queue.label)}"
        name = f"@{port}/{number}"
        return f"--id={name} create Queue {config} {self._marks(queue.label)} -- set QoS {port} queues:{number}={name}"

    def _marks(self, label: str) -> str:
        return shlex.join(f'external_ids:{key}="{value}"' for key, value in marks(self._layout, label).items())

    def _fit(self, slot: Slot, queue: Queue) -> list[str]:
        fair = self._layout.sharing == "fair" and not slot[1]
        old, new = self._leaves.get(slot), Leaf.suiting("hashed" if fair else "pfifo", queue.max_rate)
        self._leaves[slot] = new
        if fair and self._bridge.is_local:
            self._show_fair(slot[0], queue.max_rate, old)
        return [] if fair or new == old else new.lines(*slot, old)

    def _show_fair(self, port: str, bits: int, old: Leaf | None) -> None:
        """One line of shell: fq_codel, or if the kernel lacks that, a loop that writes the 256 buckets."""
        tc, hashed = shlex.join(tc_command(self._layout)), Leaf.suiting("hashed", bits)
        *removal, fq_codel = Leaf.suiting("fq_codel", bits).lines(port, 0, old)
        self._send_tc(removal)
        start = shlex.join([hashed.lines(port, 0, None)[0], *dealing_lines(port)])
        each = " ".join(f'"{line}"' for line in bucket_lines(port, hashed.size, "$high$low", "$odd$low"))
        digits = " ".join(f"{digit:x}" for digit in range(16))
        odd = "odd=$(printf %x $((0x$high ^ 8)))"
        loop = f"for high in {digits}; do {odd}; for low in {digits}; do printf '%s\\n' {each}; done; done"
        self._show(Shell.of(f"{tc} {fq_codel} || {{ printf '%s\\n' {start}; {loop}; }} | {tc} -batch -"))

    def _send_tc(self, lines: Iterable[str]) -> None:
        if self._bridge.is_local and (batch := tuple(lines)):
            self._show(Command((*tc_command(self._layout), "-batch", "-"), batch))

    def _send_rules(self, lines: list[str]) -> None:
        bridge, rundir = self._bridge, self._layout.rundir
        target = bridge.openflow or (f"unix:{rundir}/{bridge.name}.mgmt" if rundir else bridge.name)
        if lines:
            options = "-O", "OpenFlow13", *self._keys(target), "--bundle"
            self._show(Command(("ovs-ofctl", *options, "add-flows", target, "-"), tuple(lines)))

    def _keys(self, address: str | None) -> list[str]:
        layout = self._layout
        files = {"private-key": layout.private_key, "certificate": layout.certificate, "ca-cert": layout.ca_cert}
        return [f"--{name}={file}" for name, file in files.items() if address and address.startswith("ssl:")]
