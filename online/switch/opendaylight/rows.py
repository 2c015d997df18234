"""One bridge's QoS entries and queues. Their ids, OWNER/BRIDGE/PORT[/NUMBER], say whose they are."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from online.switch.backend import SwitchError
from online.switch.opendaylight.stores import TOPOLOGY, Json, Pairs, Stores, below, reference, referent
from online.switch.setup import FLOW_KEY, OWNER_KEY, Queue, Setup, Slot, Step

_HTB = "ovsdb:qos-type-linux-htb"
_QUEUE_KEYS = "min-rate", "max-rate", "burst", "priority"


class _Table(NamedTuple):
    name: str
    key: str
    config: Pairs
    marks: Pairs


_QOS = _Table(
    "ovsdb:qos-entries",
    "qos-id",
    Pairs("qos-other-config", "other-config"),
    Pairs("qos-external-ids", "qos-external-id"),
)
_QUEUES = _Table(
    "ovsdb:queues",
    "queue-id",
    Pairs("queues-other-config", "queue-other-config"),
    Pairs("queues-external-ids", "queues-external-id"),
)


class Qos(NamedTuple):
    """A port's rate in bit/s, and the id of each of its queues by number."""

    rate: int
    members: dict[int, str]


Row = Qos | Queue
_Rows = dict[str, Row | None]
"""By id. None is a row that is not as we would make one."""


class Rows:
    """A reference resolves only to a row that the switch has reported, so each stage is waited for."""

    def __init__(self, stores: Stores, owner: str, host: str, bridge: str) -> None:
        self._stores, self._owner, self._host = stores, owner, host
        self._prefix = f"{owner}/{bridge}/"
        self._ports: dict[str, Qos] = {}
        self._queues: set[Slot] = set()
        self._held: dict[_Table, _Rows] = {_QOS: {}, _QUEUES: {}}
        self._stored: dict[_Table, _Rows] = {_QOS: {}, _QUEUES: {}}

    def qos_id(self, port: str) -> str:
        return self._prefix + port

    def qos_reference(self, qos_id: str) -> str:
        return reference(self._host, _QOS.name, _QOS.key, qos_id)

    def read(self, reported: Json, stored: Json, attached: Collection[str]) -> Setup:
        """From the host's node in both stores: the ports `attached` to a whole QoS of ours, and their queues."""
        self._held, self._stored = self._parse(reported), self._parse(stored)
        setup, self._ports = Setup(), {}
        for port in attached:
            if not isinstance(qos := self._held[_QOS].get(self.qos_id(port)), Qos):
                continue
            queues = {
                (port, number): queue
                for number, own in qos.members.items()
                if own == self._queue_id((port, number)) and isinstance(queue := self._held[_QUEUES].get(own), Queue)
            }
            if len(queues) == len(qos.members):
                self._ports[port], setup.ports[port] = qos, qos.rate
                setup.queues |= queues
        self._queues = set(setup.queues)
        return setup

    def tidy(self) -> None:
        """Store the rows of the last reading as they were found, and delete all others. No port may use those."""
        kept = {_QOS: set(map(self.qos_id, self._ports)), _QUEUES: set(map(self._queue_id, self._queues))}
        for table in _QOS, _QUEUES:
            held, stored = self._held[table], self._stored[table]
            for own in sorted(held.keys() | stored.keys()):
                if own in kept[table] and (row := held[own]) is not None and row != stored.get(own):
                    self._put(table, own, self._entry(row))
                elif own not in stored:
                    self._put(table, own, {})  # only what is stored can be deleted
            self._write(table, dict.fromkeys(sorted((held.keys() | stored.keys()) - kept[table])))

    def release(self, step: Step) -> None:
        """The ports that go must have been detached."""
        self._write_queues({slot: queue for slot, queue in step.queues.items() if queue is not None})
        self._write_ports(step)
        self._write_queues({slot: queue for slot, queue in step.queues.items() if queue is None})

    def claim(self, step: Step) -> None:
        """A new queue takes nothing until its port lists it. An old one rises only after its port."""
        raised = {slot: queue for slot, queue in step.queues.items() if slot in self._queues}
        self._write_queues({slot: queue for slot, queue in step.queues.items() if slot not in raised})
        self._write_ports(step)
        self._write_queues(raised)

    def _queue_id(self, slot: Slot) -> str:
        return f"{self._prefix}{slot[0]}/{slot[1]}"

    def _write_queues(self, queues: Mapping[Slot, Queue | None]) -> None:
        self._write(_QUEUES, {self._queue_id(slot): queue for slot, queue in queues.items()})
        for slot, queue in queues.items():
            (self._queues.discard if queue is None else self._queues.add)(slot)

    def _write_ports(self, step: Step) -> None:
        changed: _Rows = {}
        for port in dict.fromkeys([*step.ports, *(port for port, _ in step.queues)]):
            old = self._ports.pop(port, Qos(0, {}))
            if (rate := step.ports.get(port, old.rate)) is None:
                changed[self.qos_id(port)] = None
                continue
            members = old.members | {slot[1]: self._queue_id(slot) for slot in step.queues if slot[0] == port}
            self._ports[port] = Qos(rate, {n: own for n, own in members.items() if step.queues.get((port, n), True)})
            if self._ports[port] != old:
                changed[self.qos_id(port)] = self._ports[port]
        self._write(_QOS, changed)

    def _write(self, table: _Table, rows: Mapping[str, Row | None]) -> None:
        """None deletes."""
        for own, row in rows.items():
            if row is None:
                self._stores.delete(self._path(table, own))
            else:
                self._put(table, own, self._entry(row))
        left = list(rows)

        def unshown() -> list[str]:
            while left and self._shows(table, left[-1], rows[left[-1]]):
                left.pop()
            return left

        if self._stores.wait(unshown):
            raise SwitchError(f"the controller stored a change of {left[-1]!r}, but the switch does not show it")

    def _shows(self, table: _Table, own: str, row: Row | None) -> bool:
        entry = self._stores.get(self._path(table, own), "nonconfig")
        return row is None if entry is None else row is not None and _row(table, entry) == row

    def _path(self, table: _Table, own: str) -> str:
        return below(below(TOPOLOGY, "node", self._host), table.name, own)

    def _put(self, table: _Table, own: str, entry: Json) -> None:
        self._stores.put(self._path(table, own), {table.name: [{table.key: own, **entry}]})

    def _entry(self, row: Row) -> Json:
        marks = {OWNER_KEY: self._owner}
        if isinstance(row, Queue):
            config = _QUEUES.config.write(dict(zip(_QUEUE_KEYS, row[1:], strict=True)))
            return config | _QUEUES.marks.write(marks | ({FLOW_KEY: row.label} if row.label else {}))
        members = [
            {"queue-number": number, "queue-ref": reference(self._host, _QUEUES.name, _QUEUES.key, own)}
            for number, own in row.members.items()
        ]
        entry = {"qos-type": _HTB} | _QOS.config.write({"max-rate": row.rate}) | _QOS.marks.write(marks)
        return entry | ({"queue-list": members} if members else {})

    def _parse(self, host: Json) -> dict[_Table, _Rows]:
        return {
            table: {
                entry[table.key]: _row(table, entry)
                for entry in host.get(table.name, [])
                if entry[table.key].startswith(self._prefix)
            }
            for table in (_QOS, _QUEUES)
        }


def bridges_with_rows(host: Json, owner: str) -> set[str]:
    """The names of the bridges for which an owner has made rows on this host."""
    ids = [entry[table.key].split("/") for table in (_QOS, _QUEUES) for entry in host.get(table.name, [])]
    return {parts[1] for parts in ids if parts[0] == owner and len(parts) > 2}


def _row(table: _Table, entry: Json) -> Row | None:
    config = {key: int(text) for key, text in table.config.read(entry).items() if text.isascii() and text.isdigit()}
    if table is _QUEUES:
        label = table.marks.read(entry).get(FLOW_KEY, "")
        return None if "dscp" in entry else Queue(label, *(config.get(key, 0) for key in _QUEUE_KEYS))
    members = {int(member["queue-number"]): referent(member["queue-ref"]) for member in entry.get("queue-list", [])}
    is_htb = entry.get("qos-type") in (_HTB, _HTB.partition(":")[2])
    return Qos(config.get("max-rate", 0), members) if is_htb else None
