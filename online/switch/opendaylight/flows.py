"""Our rules on one bridge, which OpenDaylight calls flows. They are known by their cookies.

Rules are stored, so that the controller restores them when a switch reconnects. They are read with a call that asks
the switch itself, since the operational store lags by seconds. Where the store and the switch may disagree, a change of
the store may send nothing, so the switch is also told directly.
"""

from collections.abc import Collection, Mapping
from functools import reduce
from operator import or_

from online.switch.backend import Count
from online.switch.layout import Layout
from online.switch.match import TRANSPORTS
from online.switch.opendaylight.stores import Json, Stores, below
from online.switch.setup import COOKIE_MASK, Entry

_ETHER_TYPES = {4: 0x0800, 6: 0x86DD}
_IDENTITY = "table_id", "priority", "cookie", "match"
_ALL_BITS = 2**64 - 1


class Flows:
    """`node` is the bridge's OpenFlow node, such as openflow:1."""

    def __init__(self, stores: Stores, layout: Layout, node: str) -> None:
        self._stores, self._layout, self.node = stores, layout, node
        self._path = below("data/opendaylight-inventory:nodes", "node", node)
        self._target = {"node": f"/opendaylight-inventory:nodes/node[id='{node}']"}
        self._ofports: Mapping[str, object] = {}
        self._stored: dict[int, list[str]] = {}
        self._held: dict[int, list[Json]] = {}
        self._sent: dict[int, tuple[Entry, list[Json]]] = {}
        """With each entry, how the switch reported it once it was added."""
        self._packets: dict[int, int] = {}

    def read(self, ofports: Mapping[str, object]) -> dict[int, Entry | None]:
        """An entry is vouched for if it is stored, and the switch still reports it as it did at first."""
        self._stored, self._packets = {}, {}
        for table in (self._stores.get(self._path, "config") or {}).get("flow-node-inventory:table", []):
            for flow in table.get("flow", []):
                if (cookie := int(flow.get("cookie", 0))) & COOKIE_MASK == self._layout.cookie:
                    self._stored.setdefault(cookie, []).append(self._flow_path(table["id"], flow["id"]))
        self._held = self._ask(self._layout.cookie, COOKIE_MASK)
        sent = self._sent if ofports == self._ofports else {}
        self._sent = {c: each for c, each in sent.items() if c in self._stored and self._held.get(c) == each[1]}
        self._ofports = ofports
        return {cookie: self._sent[cookie][0] if cookie in self._sent else None for cookie in self._held | self._stored}

    def counts(self, ports: Collection[str]) -> dict[int, Count]:
        """By queue id: the rules' packets at the last reading, and those that have come to these ports' queues."""
        if not (ports and self._packets):
            return {}
        connectors, queued = {f"{self.node}:{self._ofports[port]}" for port in ports}, dict[int, int]()
        answer = self._stores.invoke("opendaylight-direct-statistics:get-queue-statistics", self._target)
        for queue in answer.get("queue-id-and-statistics-map", []):
            if queue["node-connector-id"] in connectors:
                packets = int(queue.get("transmitted-packets", 0)) + int(queue.get("transmission-errors", 0))
                queued[int(queue["queue-id"])] = queued.get(int(queue["queue-id"]), 0) + packets
        matched = {cookie >> 24 & 0xFFFF: packets for cookie, packets in self._packets.items()}
        return {number: Count(packets, queued.get(number, 0)) for number, packets in matched.items()}

    def remove(self, cookie: int) -> None:
        for path in self._stored.pop(cookie, []):
            self._stores.delete(path)
        held = self._held.pop(cookie, [])
        if self._sent.pop(cookie, None) is None:
            for flow in held:
                self._tell("remove-flow", {key: flow[key] for key in _IDENTITY if key in flow} | {"strict": True})

    def add(self, cookie: int, entry: Entry) -> None:
        """A rule that is already there is overwritten in place, so that its packets never miss their queue."""
        flow, name = self._spell(cookie, entry), f"{self._layout.owner}-{cookie:016x}"
        path = self._flow_path(self._layout.table, name)
        self._stores.put(path, {"flow-node-inventory:flow": [{"id": name, **flow}]})
        if cookie in self._stored or cookie in self._held:
            self._tell("add-flow", flow)
        self._stored[cookie] = list(dict.fromkeys([*self._stored.get(cookie, []), path]))

    def unshown(self, entries: Mapping[int, Entry | None]) -> list[int]:
        """The cookies at which the switch does not show these additions and removals."""
        if not entries:
            return []
        first = next(iter(entries))
        agreed = _ALL_BITS & ~reduce(or_, (cookie ^ first for cookie in entries))
        found = self._ask(first & agreed, agreed)
        for cookie, entry in entries.items():
            if entry is not None and len(held := found.get(cookie, [])) == 1:
                self._held[cookie], self._sent[cookie] = held, (entry, held)
            elif entry is not None and held:  # someone gave our cookie to another rule as well
                self._held[cookie] = held
                self.remove(cookie)
                self.add(cookie, entry)
        return [cookie for cookie, entry in entries.items() if len(found.get(cookie, [])) != (entry is not None)]

    def _ask(self, cookie: int, mask: int) -> dict[int, list[Json]]:
        arguments = self._target | {"cookie": str(cookie), "cookie_mask": str(mask)}
        answer = self._stores.invoke("opendaylight-direct-statistics:get-flow-statistics", arguments)
        found: dict[int, list[Json]] = {}
        for flow in answer.get("flow-and-statistics-map-list", []):
            if (own := int(flow.get("cookie", 0))) & mask == cookie:
                content = {key: flow[key] for key in (*_IDENTITY, "instructions") if key in flow}
                found.setdefault(own, []).append(content)
                self._packets[own] = int(flow.get("packet-count", 0))
        return found

    def _tell(self, operation: str, flow: Json) -> None:
        self._stores.invoke(f"sal-flow:{operation}", self._target | flow | {"barrier": True})

    def _flow_path(self, table: int, name: str) -> str:
        return below(below(self._path, "flow-node-inventory:table", table), "flow", name)

    def _spell(self, cookie: int, entry: Entry) -> Json:
        actions: list[Json] = [] if entry.queue is None else [{"set-queue-action": {"queue-id": entry.queue}}]
        actions += [] if entry.dscp is None else [{"set-field": {"ip-match": {"ip-dscp": entry.dscp}}}]
        steps: list[Json] = [
            {"apply-actions": {"action": _ordered(actions)}},
            {"go-to-table": {"table_id": self._layout.next_table}},
        ]
        return {
            "table_id": self._layout.table,
            "priority": entry.priority,
            "cookie": str(cookie),
            "match": self._spell_match(entry),
            "instructions": {"instruction": _ordered(steps)},
        }

    def _spell_match(self, entry: Entry) -> Json:
        match = entry.match
        family, transport = f"ipv{match.version}", TRANSPORTS.get(match.protocol or 0)
        vlan = {"vlan-id": {"vlan-id-present": True, "vlan-id": match.vlan}}
        fields = {
            "in-port": None if entry.in_port is None else f"{self.node}:{self._ofports[entry.in_port]}",
            "ethernet-match": {"ethernet-type": {"type": _ETHER_TYPES[match.version]}},
            "vlan-match": None if match.vlan is None else vlan,
            "ip-match": _given({"ip-protocol": match.protocol, "ip-dscp": match.dscp}) or None,
            f"{family}-source": str(match.src_ip) if match.src_ip and match.src_ip.prefixlen else None,
            f"{family}-destination": str(match.dst_ip) if match.dst_ip and match.dst_ip.prefixlen else None,
            f"{transport}-source-port": match.src_port,
            f"{transport}-destination-port": match.dst_port,
        }
        return _given(fields)


def _ordered(members: list[Json]) -> list[Json]:
    return [{"order": order, **member} for order, member in enumerate(members)]


def _given(fields: Mapping[str, object]) -> Json:
    return {name: value for name, value in fields.items() if value is not None}
