"""A bridge's QoS and Queue rows: finding ours, and changing them. Only rows that bear the owner's mark are touched."""

from dataclasses import dataclass, field
from typing import Any

from online.switch.backend import SwitchError
from online.switch.layout import Bridge, Layout
from online.switch.ovs.database import Database, Operation, Row, as_map, is_row, members, select
from online.switch.setup import FLOW_KEY, OWNER_KEY, Queue, Slot, Step

_QUEUE_KEYS = "min-rate", "max-rate", "burst", "priority"


@dataclass
class Port:
    """A port's row and its interface's; and its rate and queues, if it has a QoS of ours that is sound."""

    row: Row
    interface: Row | None
    is_ours: bool = False
    rate: int | None = None
    queues: dict[int, Queue] = field(default_factory=dict)


def queue_config(queue: Queue) -> dict[str, int]:
    return dict(zip(_QUEUE_KEYS, queue[1:], strict=True))


def marks(layout: Layout, label: str = "") -> dict[str, str]:
    return {OWNER_KEY: layout.owner} | ({FLOW_KEY: label} if label else {})


class Rows:
    """Steps are staged, then committed together. Neither table is garbage-collected, so we delete what we unlink."""

    def __init__(self, database: Database, layout: Layout, bridge: Bridge, systems: dict[str | None, str]) -> None:
        self._database, self._layout, self._bridge = database, layout, bridge
        self._systems = systems
        """Shared by all bridges: the identity of the database at each address, since one may have several."""
        self._ours = ["external_ids", "includes", as_map(marks(layout))]
        self._uuids: dict[str | Slot, str] = {}
        self._operations: list[Operation] = []
        self._new: dict[str | Slot, int] = {}
        """For each row that is staged, the place of its insertion among the operations."""

    def __len__(self) -> int:
        return len(self._uuids)

    def __contains__(self, slot: Slot) -> bool:
        return slot in self._uuids

    def read(self) -> tuple[str, Row | None, dict[str, Port]]:
        """The release of Open vSwitch, the bridge's row, and those of the layout's ports that the bridge has."""
        self._uuids, self._operations, self._new = {}, [], {}
        names = list(self._bridge.ports.values())
        systems, bridges, *found = self._database.query(
            select("Open_vSwitch", "ovs_version"),
            select("Bridge", "ports datapath_type", ["name", "==", self._bridge.name]),
            *(select("Port", "name interfaces qos", ["name", "==", name]) for name in names),
            *(select("Interface", "type error ofport mtu link_speed", ["name", "==", name]) for name in names),
        )
        if not systems:
            raise SwitchError("its database is empty. Start ovs-vswitchd")
        self._systems[self._bridge.db], version = systems[0]["_uuid"], "".join(members(systems[0]["ovs_version"]))
        if not bridges:
            return version, None, {}
        ports = {
            name: Port(rows[0], interfaces[0] if interfaces else None)
            for name, rows, interfaces in zip(names, found, found[len(names) :], strict=False)
            if rows and rows[0]["_uuid"] in members(bridges[0]["ports"])
        }
        for name, port in ports.items():
            if port.row["qos"]:
                self._read_qos(name, port)
        return version, bridges[0], ports

    def discard(self, port: Port) -> None:
        """Stage the unlinking of a port's QoS, which leaves orphans."""
        name = port.row["name"]
        self._operations.append(_link(name, ["set", []]))
        for key in name, *((name, number) for number in port.queues):
            self._uuids.pop(key, None)

    def stage_orphans(self) -> list[str]:
        """Stage the removal of the rows, in the whole database, that are ours and serve no port of the layout.

        Return the bridges outside the layout that had such a port.
        """
        bridges, ports, qoses, queues = self._database.query(
            select("Bridge", "name ports"),
            select("Port", "name qos", ["qos", "!=", ["set", []]]),
            select("QoS", "queues external_ids"),
            select("Queue", "", self._ours),
        )
        system = self._systems[self._bridge.db]
        here = [each for each in self._layout.bridges.values() if self._systems.get(each.db, system) == system]
        known, served = {each.name for each in here}, {port for each in here for port in each.ports.values()}
        ours = {qos["_uuid"] for qos in qoses if qos["external_ids"].get(OWNER_KEY) == self._layout.owner}
        astray = {port["_uuid"]: port["name"] for port in ports if port["qos"] in ours and port["name"] not in served}
        idle = ours - {port["qos"] for port in ports if port["_uuid"] not in astray}
        used = {uuid for qos in qoses if qos["_uuid"] not in idle for uuid in qos["queues"].values()}
        self._operations += [_link(name, ["set", []]) for name in astray.values()]
        self._operations += [_delete("QoS", uuid) for uuid in idle]
        self._operations += [_delete("Queue", row["_uuid"]) for row in queues if row["_uuid"] not in used]
        return [row["name"] for row in bridges if row["name"] not in known and astray.keys() & members(row["ports"])]

    def stage(self, step: Step) -> None:
        for port, bits in step.ports.items():
            if bits is not None:
                self._stage_port(port, bits)
        added: dict[str, list[list[Any]]] = {}
        removed: dict[str, list[int]] = {}
        for (port, number), queue in step.queues.items():
            if queue is None:
                self._operations.append(_delete("Queue", self._uuids.pop((port, number))))
                removed.setdefault(port, []).append(number)
                continue
            row = {
                "other_config": as_map(queue_config(queue)),
                "external_ids": as_map(marks(self._layout, queue.label)),
            }
            if (port, number) in self._uuids:
                self._operations.append(_update("Queue", self._uuids[port, number], row))
            else:
                added.setdefault(port, []).append([number, self._insert("Queue", (port, number), row)])
        for port, numbers in removed.items():
            self._mutate(port, ["queues", "delete", ["set", numbers]])
        for port, pairs in added.items():
            self._mutate(port, ["queues", "insert", ["map", pairs]])
        for port, bits in step.ports.items():
            if bits is None:
                self._operations += [_link(port, ["set", []]), _delete("QoS", self._uuids.pop(port))]

    def commit(self) -> None:
        if self._operations:
            results = self._database.commit(self._operations)
            self._uuids |= {key: results[place]["uuid"][1] for key, place in self._new.items()}
            self._operations, self._new = [], {}

    def _read_qos(self, name: str, port: Port) -> None:
        [found] = self._database.query(select("QoS", "type queues other_config", is_row(port.row["qos"]), self._ours))
        port.is_ours = bool(found)
        if not found or found[0]["type"] != "linux-htb":
            return
        qos, columns = found[0], "other_config external_ids dscp"
        uuids = {name: qos["_uuid"]} | {(name, number): uuid for number, uuid in qos["queues"].items()}
        rows = self._database.query(*(select("Queue", columns, is_row(each)) for each in qos["queues"].values()))
        shared = len(set(uuids.values()) - set(self._uuids.values())) < len(uuids)
        if shared or not all(row and self._is_plain(row[0]) for row in rows):
            return
        self._uuids |= uuids
        port.rate = _number(qos, "max-rate")
        for number, [row] in zip(qos["queues"], rows, strict=True):
            port.queues[number] = Queue(row["external_ids"].get(FLOW_KEY, ""), *(_number(row, k) for k in _QUEUE_KEYS))

    def _is_plain(self, queue: Row) -> bool:
        return bool(queue["external_ids"].get(OWNER_KEY) == self._layout.owner and queue["dscp"] == [])

    def _stage_port(self, port: str, bits: int) -> None:
        row: Row = {"other_config": as_map({"max-rate": bits})}
        if port in self._uuids:
            self._operations.append(_update("QoS", self._uuids[port], row))
        else:
            row |= {"type": "linux-htb", "external_ids": as_map(marks(self._layout))}
            reference = self._insert("QoS", port, row)
            self._operations.append(_link(port, reference))

    def _insert(self, table: str, key: str | Slot, row: Row) -> list[str]:
        place = self._new[key] = len(self._operations)
        self._operations.append({"op": "insert", "table": table, "row": row, "uuid-name": f"row{place}"})
        return ["named-uuid", f"row{place}"]

    def _mutate(self, port: str, mutation: list[Any]) -> None:
        qos = ["named-uuid", f"row{self._new[port]}"] if port in self._new else ["uuid", self._uuids[port]]
        self._operations.append(
            {"op": "mutate", "table": "QoS", "where": [["_uuid", "==", qos]], "mutations": [mutation]}
        )


def _update(table: str, uuid: str, row: Row) -> Operation:
    return {"op": "update", "table": table, "where": [is_row(uuid)], "row": row}


def _delete(table: str, uuid: str) -> Operation:
    return {"op": "delete", "table": table, "where": [is_row(uuid)]}


def _link(port: str, qos: list[Any]) -> Operation:
    return {"op": "update", "table": "Port", "where": [["name", "==", port]], "row": {"qos": qos}}


def _number(row: Row, key: str) -> int:
    text = row["other_config"].get(key, "")
    return int(text) if text.isascii() and text.isdigit() else 0
