"""What the stand-in controller programs: an Open vSwitch in memory, or real daemons, behind the same few calls.

Rows are plain values.
"""

import json
import re
import socket
from copy import deepcopy
from uuid import uuid4

from online.live.emulation.sandbox import EmulationError
from tests.opendaylight.flow_text import Flow

COLUMNS = {
    "Bridge": ["name", "ports", "datapath_id", "datapath_type"],
    "Port": ["name", "interfaces", "qos", "external_ids"],
    "Interface": ["name", "type", "ofport", "external_ids"],
    "QoS": ["type", "queues", "other_config", "external_ids"],
    "Queue": ["other_config", "external_ids"],
}
_SETS = "ports", "interfaces", "qos"


class Rejected(Exception):
    """The switch refused a change."""


def named(switch, table, name):
    """The UUID and the row with this name, or a pair of None."""
    return next(iter(switch.rows(table, name=name).items()), (None, None))


class MemorySwitch:
    def __init__(self, bridges):
        self._tables = {table: {} for table in COLUMNS}
        self._flows = {bridge: {} for bridge in bridges}
        for number, bridge in enumerate(bridges, 1):
            datapath = f"{0xAB00 + number:016x}"
            self.insert("Bridge", {"name": bridge, "ports": [], "datapath_id": datapath, "datapath_type": ""})
            for port in bridges[bridge]:
                self.add_port(bridge, port)

    def add_port(self, bridge, port):
        number = len(self._tables["Interface"]) + 1
        interface = self.insert("Interface", {"name": port, "type": "", "ofport": number, "external_ids": {}})
        row = self.insert("Port", {"name": port, "interfaces": [interface], "qos": [], "external_ids": {}})
        self._tables["Bridge"][named(self, "Bridge", bridge)[0]]["ports"].append(row)

    def remove_port(self, bridge, port):
        uuid, row = named(self, "Port", port)
        self._tables["Bridge"][named(self, "Bridge", bridge)[0]]["ports"].remove(uuid)
        del self._tables["Port"][uuid], self._tables["Interface"][row["interfaces"][0]]

    def rows(self, table, **wanted):
        """The rows whose columns have these values, or for a map include them."""

        def fits(row, column, value):
            return value.items() <= row[column].items() if isinstance(value, dict) else row[column] == value

        rows = self._tables[table].items()
        return {uuid: dict(row) for uuid, row in rows if all(fits(row, *pair) for pair in wanted.items())}

    def insert(self, table, row):
        self.update(table, uuid := str(uuid4()), row)
        return uuid

    def update(self, table, uuid, row):
        queues, qos = set(row.get("queues", {}).values()), set(row.get("qos", []))
        if queues - self._tables["Queue"].keys() or qos - self._tables["QoS"].keys():
            raise Rejected("referential integrity violation")
        self._tables[table][uuid] = self._tables[table].get(uuid, {}) | deepcopy(row)

    def delete(self, table, uuid):
        used = [row["qos"] for row in self._tables["Port"].values()]
        used += [row["queues"].values() for row in self._tables["QoS"].values()]
        if any(uuid in references for references in used):
            raise Rejected("referential integrity violation")
        self._tables[table].pop(uuid, None)

    def flows(self, bridge):
        return list(self._flows[bridge].values())

    def add_flow(self, bridge, flow):
        self._flows[bridge][frozenset(flow.match.split(","))] = flow

    def remove_flow(self, bridge, flow):
        self._flows[bridge].pop(frozenset(flow.match.split(",")), None)

    def queue_packets(self, bridge):
        return {}

    def restart(self):
        """The database lasts, and the flows do not."""
        for flows in self._flows.values():
            flows.clear()


class RealSwitch:
    def __init__(self, rig):
        self._rig, self._daemons, self._socket = rig, rig.daemons, str(rig.box.folder / "db.sock")

    def add_port(self, bridge, port):
        self._rig.plug(port)
        self._daemons.vsctl([["add-port", bridge, port]])

    def remove_port(self, bridge, port):
        self._daemons.vsctl([["del-port", bridge, port]])

    def rows(self, table, **wanted):
        where = [[column, "includes", value] for column, value in _encode(wanted).items()]
        found = self._transact("select", table, where=where, columns=["_uuid", *COLUMNS[table]])["rows"]
        return {row.pop("_uuid")[1]: {column: _decode(column, value) for column, value in row.items()} for row in found}

    def insert(self, table, row):
        return self._transact("insert", table, row=_encode(row))["uuid"][1]

    def update(self, table, uuid, row):
        self._transact("update", table, where=[["_uuid", "==", ["uuid", uuid]]], row=_encode(row))

    def delete(self, table, uuid):
        self._transact("delete", table, where=[["_uuid", "==", ["uuid", uuid]]])

    def flows(self, bridge):
        lines = re.findall(
            r"cookie=(\w+),.*? (table=\d+), n_packets=(\d+), n_bytes=\d+, (?:\w+ )*?(\S*) ?actions=(.*)",
            self._ofctl("dump-flows", bridge, "--no-names"),
        )
        return [
            Flow(int(cookie, 16), f"{table},{match}", actions, int(packets))
            for cookie, table, packets, match, actions in lines
        ]

    def add_flow(self, bridge, flow):
        self._ofctl("add-flow", bridge, f"cookie={flow.cookie},{flow.match},actions={flow.actions}")

    def remove_flow(self, bridge, flow):
        self._ofctl("del-flows", bridge, "--strict", flow.match)

    def queue_packets(self, bridge):
        """By OpenFlow port and queue id."""
        lines = re.findall(r"port (\d+) queue (\d+): bytes=\d+, pkts=(\d+)", self._ofctl("queue-stats", bridge))
        return {(int(port), int(queue)): int(packets) for port, queue, packets in lines}

    def restart(self):
        for daemon in "ovs-vswitchd", "ovsdb-server":
            self._daemons.stop(daemon)
        self._daemons.start()
        self._daemons.vsctl([["set", "Open_vSwitch", ".", "external_ids:restarted=true"]])  # waits for the bridges

    def _ofctl(self, *arguments):
        try:
            return self._daemons.ofctl(*arguments)
        except EmulationError as error:
            raise Rejected(str(error)) from None

    def _transact(self, operation, table, **members):
        request = {
            "id": 0,
            "method": "transact",
            "params": ["Open_vSwitch", {"op": operation, "table": table} | members],
        }
        with socket.socket(socket.AF_UNIX) as database:
            database.settimeout(60)
            database.connect(self._socket)
            database.sendall(json.dumps(request).encode())
            answer = b""
            while not answer or answer.count(b"{") > answer.count(b"}"):
                answer += database.recv(1 << 20) or b"}"
        results = json.loads(answer)["result"]
        if "error" in results[-1]:
            raise Rejected(results[-1]["error"])
        return results[0]


def _encode(row):
    def encode(column, value):
        if column == "queues":
            return ["map", [[number, ["uuid", uuid]] for number, uuid in value.items()]]
        if column in _SETS:
            return ["set", [["uuid", uuid] for uuid in value]]
        return ["map", list(value.items())] if isinstance(value, dict) else value

    return {column: encode(column, value) for column, value in row.items()}


def _decode(column, value):
    match value:
        case ["map", pairs]:
            return {key: item[1] if column == "queues" else item for key, item in pairs}
        case ["set", members]:
            return [uuid for _, uuid in members] if column in _SETS else None
        case ["uuid", uuid]:
            return [uuid]
    return value
