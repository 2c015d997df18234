"""The stand-in's side toward the switch: stored entries become rows and flows, and those become reports.

It has the traps that the plugins' sources show. References resolve through what the switch held when the write came, a
refused change is silent, and a termination point creates a mistyped port, replaces its external ids and takes the real
port with it.
"""

import re
from functools import partial

from tests.opendaylight.flow_text import flow_json, flow_text
from tests.opendaylight.switches import Rejected, named

HOST = "ovsdb://uuid/5a1f"
LISTS = {
    "ovsdb:queues": ("ovsdb:queues", "queue-id"),
    "ovsdb:qos-entries": ("ovsdb:qos-entries", "qos-id"),
    "termination-point": ("network-topology:termination-point", "tp-id"),
}
_TABLES = {"ovsdb:queues": "Queue", "ovsdb:qos-entries": "QoS"}
_MAPS = {  # a column's list, and the stem of its leaves
    "Queue": {
        "other_config": ("queues-other-config", "queue-other-config"),
        "external_ids": ("queues-external-ids", "queues-external-id"),
    },
    "QoS": {
        "other_config": ("qos-other-config", "other-config"),
        "external_ids": ("qos-external-ids", "qos-external-id"),
    },
    "Port": {"external_ids": ("ovsdb:port-external-ids", "external-id")},
    "Interface": {"external_ids": ("ovsdb:interface-external-ids", "external-id")},
}
_TOPOLOGY = "/network-topology:network-topology/topology[topology-id='ovsdb:1']"
_IID = "opendaylight-iid"


class Southbound:
    def __init__(self, switch):
        self.switch = switch

    def validate(self, kind, entry):
        if kind in _TABLES:
            lists = {name for name, _ in _MAPS[_TABLES[kind]].values()}
            if entry.keys() - lists - {LISTS[kind][1], "qos-type", "queue-list"}:
                raise KeyError(entry)
            _columns(_TABLES[kind], entry)
        elif kind not in LISTS:
            flow_text(entry)

    def change(self, place, old, new):
        """What will be done to the switch for one change of the config store."""
        node, kind, key = place
        if kind == "termination-point":
            qos = [self._uuids("QoS").get(member["qos-ref"]) for member in (new or {}).get("ovsdb:qos-entry", [])]
            return partial(self._write_port, node, key, new, qos)
        if kind not in _TABLES:
            return partial(self._write_flow, self.bridge_of(node), int(kind.partition("=")[2]), old, new)
        table, iid = _TABLES[kind], _iid(node, kind, key)
        uuid = next(iter(self.switch.rows(table, external_ids={_IID: iid})), None)
        if new is None:
            return lambda: uuid and self.switch.delete(table, uuid)
        row = _columns(table, new)
        row["external_ids"][_IID] = iid
        if table == "QoS":
            row["type"] = new.get("qos-type", "").removeprefix("ovsdb:qos-type-")
            uuids, members = self._uuids("Queue"), new.get("queue-list", [])
            row["queues"] = {member["queue-number"]: uuids.get(member["queue-ref"]) for member in members}
            if None in row["queues"].values():
                return _reject
        return partial(self.switch.update, table, uuid, row) if uuid else partial(self.switch.insert, table, row)

    def reconcile_ports(self, node, stored):
        """A stored port that the switch lacks is made, and one marked as made here but not stored is deleted."""
        for name in stored:
            self._create_port(node, name)
        for port in self.report((node, None, None))["termination-point"]:
            if port["tp-id"] not in stored and _columns("Port", port)["external_ids"].get("created_by") == "odl":
                self.switch.remove_port(node.rpartition("/")[2], port["tp-id"])

    def bridge_of(self, node):
        bridges = self.switch.rows("Bridge", datapath_id=f"{int(node.removeprefix('openflow:')):016x}")
        return next((row["name"] for row in bridges.values()), None)

    def nodes(self):
        bridges = [f"{HOST}/bridge/{row['name']}" for row in self.switch.rows("Bridge").values()]
        return [self.report((node, None, None)) for node in [HOST, *bridges]]

    def report(self, place):
        node, kind, key = place
        if node == HOST and kind:
            rows = self.switch.rows(_TABLES[kind], external_ids={_IID: _iid(*place)})
            return next(iter(self._entries(kind, rows)), None)
        if node == HOST:
            bridges = [row["name"] for row in self.switch.rows("Bridge").values()]
            entry = {own: self._entries(own, self.switch.rows(table)) for own, table in _TABLES.items()}
            entry["ovsdb:managed-node-entry"] = [{"bridge-ref": _iid(f"{HOST}/bridge/{name}")} for name in bridges]
            return _present({"node-id": HOST, "ovsdb:ovs-version": "3.1.0", **entry})
        _, bridge = named(self.switch, "Bridge", node.removeprefix(f"{HOST}/bridge/"))
        if not bridge or not node.startswith(HOST):
            return None
        rows = self.switch.rows("Port", **({"name": key} if key else {}))
        ports = [self._port(row) for uuid, row in rows.items() if uuid in bridge["ports"]]
        if key:
            return next(iter(ports), None)
        return {
            "node-id": node,
            "ovsdb:bridge-name": bridge["name"],
            "ovsdb:datapath-id": ":".join(re.findall("..", bridge["datapath_id"])),
            "ovsdb:datapath-type": f"ovsdb:datapath-type-{bridge['datapath_type'] or 'system'}",
            "ovsdb:managed-by": _iid(HOST),
            "termination-point": ports,
        }

    def flows(self, node, cookie, mask):
        held = self.switch.flows(self.bridge_of(node))
        return [
            flow_json(node, flow) | {"packet-count": str(flow.packets)}
            for flow in held
            if flow.cookie & mask == cookie & mask
        ]

    def queues(self, node):
        return [
            {"node-connector-id": f"{node}:{port}", "queue-id": queue, "transmitted-packets": str(packets)}
            for (port, queue), packets in self.switch.queue_packets(self.bridge_of(node)).items()
        ]

    def _uuids(self, table):
        """By the reference to each row."""
        kind = next(kind for kind, own in _TABLES.items() if own == table)
        return {_iid(HOST, kind, _id(table, uuid, row)): uuid for uuid, row in self.switch.rows(table).items()}

    def _create_port(self, node, name):
        if not self.switch.rows("Port", name=name):
            self.switch.add_port(node.rpartition("/")[2], name)

    def _write_port(self, node, name, entry, qos):
        if entry is None:
            return self.switch.remove_port(node.rpartition("/")[2], name)
        if None in qos:
            _reject()
        self._create_port(node, name)
        marks = {_IID: _iid(node, "termination-point", name), "created_by": "odl"}
        for table, more in ("Interface", {}), ("Port", {"qos": qos}):
            ids = marks | _columns(table, entry)["external_ids"]
            self.switch.update(table, named(self.switch, table, name)[0], {"external_ids": ids, **more})

    def _write_flow(self, bridge, table, old, new):
        if old:
            self.switch.remove_flow(bridge, flow_text(old))
        if new and new["table_id"] == table:
            self.switch.add_flow(bridge, flow_text(new))

    def _entries(self, kind, rows):
        table, entries = _TABLES[kind], []
        queues = self.switch.rows("Queue") if table == "QoS" else {}
        for uuid, row in rows.items():
            entry = {LISTS[kind][1]: _id(table, uuid, row), f"{table.lower()}-uuid": uuid, **_lists(table, row)}
            if table == "QoS":
                entry["qos-type"] = f"ovsdb:qos-type-{row['type']}"
                entry["queue-list"] = [
                    {"queue-number": number, "queue-ref": _iid(HOST, "ovsdb:queues", _id("Queue", own, queues[own]))}
                    for number, own in row["queues"].items()
                ]
            entries.append(_present(entry))
        return entries

    def _port(self, row):
        interface = named(self.switch, "Interface", row["name"])[1] or {"type": "", "ofport": None, "external_ids": {}}
        qos = [_id("QoS", uuid, self.switch.rows("QoS")[uuid]) for uuid in row["qos"]]
        entry = {"tp-id": row["name"], "ovsdb:name": row["name"], "ovsdb:ofport": interface["ofport"]}
        entry["ovsdb:interface-type"] = interface["type"] and f"ovsdb:interface-type-{interface['type']}"
        entry["ovsdb:qos-entry"] = [{"qos-key": 1, "qos-ref": _iid(HOST, "ovsdb:qos-entries", own)} for own in qos]
        return _present(entry | _lists("Port", row) | _lists("Interface", interface))


def _reject():
    raise Rejected("a reference to a row that does not exist")


def _iid(node, kind=None, key=None):
    return f"{_TOPOLOGY}/node[node-id='{node}']" + (f"/{kind}[{LISTS[kind][1]}='{key}']" if kind else "")


def _id(table, uuid, row):
    return row["external_ids"][_IID].split("'")[-2] if _IID in row["external_ids"] else f"{table.lower()}://{uuid}"


def _columns(table, entry):
    return {
        column: {pair[f"{stem}-key"]: pair[f"{stem}-value"] + "" for pair in entry.get(name, [])}
        for column, (name, stem) in _MAPS[table].items()
    }


def _lists(table, row):
    return {
        name: [{f"{stem}-key": key, f"{stem}-value": value} for key, value in row[column].items()]
        for column, (name, stem) in _MAPS[table].items()
    }


def _present(entry):
    """RESTCONF leaves out what is empty."""
    return {name: value for name, value in entry.items() if value}
