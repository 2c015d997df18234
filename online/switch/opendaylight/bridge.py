"""One bridge behind a controller: finding it, what it holds, and the order in which that is changed."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

from online.switch.backend import FIFO_NOTE, Reading, SwitchError
from online.switch.layout import Bridge, Layout
from online.switch.opendaylight.flows import Flows
from online.switch.opendaylight.ports import Ports, is_plain, ports_of, qos_of
from online.switch.opendaylight.rows import Rows, bridges_with_rows
from online.switch.opendaylight.stores import TOPOLOGY, AccessError, Json, Stores, below, referent
from online.switch.setup import Step

_PLAIN_TEXT_NOTE = "Note: the login goes to the controller unencrypted. Give an https:// url."
Key = TypeVar("Key", str, int)
"""A port's name or a rule's cookie."""
Value = TypeVar("Value")


class Place(NamedTuple):
    """The ids of a bridge's OVSDB host and of its own node there, which a bridge that is gone lacks."""

    host: str
    node: str | None


class OdlBridge:
    """The first of the layout's bridges on each host also clears what is ours there but serves no bridge."""

    def __init__(self, stores: Stores, layout: Layout, bridge: Bridge, place: Place | None = None) -> None:
        self._stores, self._layout, self._bridge, self._place = stores, layout, bridge, place
        self._rows: Rows
        self._ports: Ports
        self._flows: Flows | None = None
        self._retired: list[OdlBridge] = []
        self._untidy = False
        self._misplaced: dict[str, tuple[str | None, str | None]] = {}
        """For each port whose stored QoS is not the reported one, or that loses ours: what it has, and is to have."""
        self._attached: set[str] = set()
        self._overdue: set[str | int] = set()
        self._refused: list[str] = []

    def close(self) -> None:
        self._stores.close()
        self._place = None

    def read(self) -> Reading:
        self._untidy, self._refused = False, []
        try:
            with _understanding():
                return self._read()
        except AccessError as error:
            self.close()
            return Reading(conflicts=[f"{error}."])

    def release(self, step: Step) -> None:
        if self._place is None:
            return
        with _understanding():
            if self._untidy:
                self._tidy()
            if self._flows is not None and step.entries:
                for cookie in step.entries:
                    self._flows.remove(cookie)
                self._insist(self._flows.unshown, step.entries)
            going = [port for port, bits in step.ports.items() if bits is None]
            self._detach({port: self._rows.qos_id(port) for port in going})
            self._rows.release(step)

    def claim(self, step: Step) -> list[str]:
        """A port or a rule that never shows holds up the others only once."""
        if self._place is None or self._flows is None:
            return []
        with _understanding():
            self._rows.claim(step)
            new = {port: self._rows.qos_id(port) for port in step.ports if port not in self._attached}
            for port, qos in new.items():
                self._ports.write(port, None, qos)
            self._attached |= new.keys()
            late = self._hope(self._ports.unshown, new)
            for cookie, entry in step.entries.items():
                assert entry is not None
                self._flows.add(cookie, entry)
            late += self._hope(self._flows.unshown, step.entries)
        return self._refused + late

    def flush(self) -> None:
        """Nothing is put off."""

    def _read(self) -> Reading:
        if self._place is None and (failure := self._locate()):
            return failure
        assert self._place is not None
        host, stored_host = self._both(self._place.host)
        node, stored_node = ({}, {}) if self._place.node is None else self._both(self._place.node)
        self._open(self._place, node.get("ovsdb:datapath-id"))
        reading, ports = Reading(notes=self._notes()), ports_of(node)
        if "netdev" in node.get("ovsdb:datapath-type", "") and self._layout.tc_filters is None:
            reading.conflicts.append(
                f"bridge {self._bridge.name!r} has the userspace datapath, which ignores set_queue, and a controller "
                'cannot set the tc filters that make up for it. Use the kernel datapath, or backend = "ovs".'
            )
        for name in self._bridge.ports.values() if not reading.conflicts else ():
            self._read_port(name, ports.get(name), ports_of(stored_node).get(name, {}), reading)
        attached = {name for name in reading.usable if qos_of(ports[name]) == self._rows.qos_id(name)}
        reading.setup = self._rows.read(host, stored_host, attached)
        self._attached = set(reading.setup.ports)
        self._overdue -= self._attached
        self._find_misplaced(ports, ports_of(stored_node))
        if self._flows is not None:
            reading.setup.entries = self._flows.read({name: ports[name]["ovsdb:ofport"] for name in reading.usable})
            reading.counts = self._flows.counts(self._attached)
        reading.wraps = tuple(map(int, re.findall(r"\d+", host.get("ovsdb:ovs-version", ""))[:2])) < (3, 2)
        self._untidy = True
        return reading

    def _locate(self) -> Reading | None:
        """Find the bridge among all that are connected, or return a reading that says why that cannot be done."""
        nodes = {node["node-id"]: node for node in (self._stores.get(TOPOLOGY, "nonconfig") or {}).get("node", [])}
        name, named_host = self._bridge.name, self._bridge.ovsdb_node
        if len(places := _places(nodes, self._bridge)) > 1:
            hosts = ", ".join(sorted(repr(place.host) for place in places))
            problem = f"the controller has a bridge {name!r} on each of {hosts}. Name one as this node's ovsdb_node."
            return Reading(conflicts=[problem])
        if not places and named_host in nodes:
            return Reading(absent=[f"there is no bridge {name!r} on {named_host!r}. Create it, or correct its name."])
        if not places:
            where = "" if named_host is None else f" on {named_host!r}"
            raise SwitchError(f"the controller sees no bridge {name!r}{where}. Connect its OVSDB, or correct the name")
        host, bridges = places[0].host, self._layout.bridges.values()
        here = [each for each in bridges if any(place.host == host for place in _places(nodes, each))]
        stored = self._stores.get(below(TOPOLOGY, "node", host), "config") or {}
        marked = bridges_with_rows(nodes[host], self._layout.owner) | bridges_with_rows(stored, self._layout.owner)
        wanted = {each.name for each in bridges if each.ovsdb_node in (None, host)}
        self._place, self._retired = places[0], []
        for other in sorted(marked - wanted) if here[0] is self._bridge else ():
            bridge = Bridge(other, {}, ovsdb_node=host)
            place = next(iter(_places(nodes, bridge)), Place(host, None))
            self._retired.append(OdlBridge(self._stores, self._layout, bridge, place))
        return None

    def _both(self, node: str) -> tuple[Json, Json]:
        """A node as it is reported, and as it is stored."""
        path = below(TOPOLOGY, "node", node)
        if (reported := self._stores.get(path, "nonconfig")) is None:
            raise SwitchError(f"the controller has lost {node!r}")
        return reported, self._stores.get(path, "config") or {}

    def _open(self, place: Place, datapath: str | None) -> None:
        self._rows = Rows(self._stores, self._layout.owner, place.host, self._bridge.name)
        self._ports = Ports(self._stores, self._rows, place.node or "")
        if place.node is None:
            return
        if datapath is None:
            raise SwitchError("it has no datapath id. Start ovs-vswitchd")
        node = f"openflow:{int(datapath.replace(':', ''), 16)}"
        if self._flows is None or self._flows.node != node:
            self._flows = Flows(self._stores, self._layout, node)

    def _notes(self) -> list[str]:
        exposed = self._layout.opendaylight is not None and self._layout.opendaylight.exposes_password
        return [FIFO_NOTE] * (self._layout.sharing == "fair") + [_PLAIN_TEXT_NOTE] * exposed

    def _read_port(self, name: str, port: Json | None, stored: Json, reading: Reading) -> None:
        where = f"port {name!r} of bridge {self._bridge.name!r}"
        intended = qos_of(stored) or "qos://"  # one of that form was made by hand, and is no one's intent
        if port is None:
            reading.absent.append(f"{where} does not exist. Add it, or correct its name.")
        elif not is_plain(port):
            problem = "is a bond, patch, tunnel or DPDK port, which has no htb queues. Name a plain interface."
            reading.conflicts.append(f"{where} {problem}")
        elif self._is_foreign(qos_of(port)) or (self._is_foreign(intended) and not intended.startswith("qos://")):
            reading.conflicts.append(f"{where} has someone else's QoS. Remove that, or leave the link out.")
        elif "ovsdb:ofport" not in port:
            reading.faults.append(f"port {name!r} does not work (it has no OpenFlow number). Repair it.")
        else:
            reading.usable.add(name)

    def _is_foreign(self, qos: str | None) -> bool:
        return qos is not None and not qos.startswith(self._rows.qos_id(""))

    def _find_misplaced(self, ports: Mapping[str, Json], stored: Mapping[str, Json]) -> None:
        self._misplaced = {}
        for name, port in ports.items():
            has, intended = qos_of(port), qos_of(stored.get(name, {}))
            keeps = has if name in self._attached or self._is_foreign(has) else None
            concerns_us = any(qos is not None and not self._is_foreign(qos) for qos in (has, intended))
            if concerns_us and not has == intended == keeps:
                self._misplaced[name] = has, keeps

    def _tidy(self) -> None:
        """Make our part of the config store equal to the last reading, and remove what that left out."""
        self._untidy = False
        for name, (has, _) in self._misplaced.items():
            self._ports.write(name, has, has)
        self._detach({name: has for name, (has, keeps) in self._misplaced.items() if has != keeps})
        self._rows.tidy()
        self._retired = [retired for retired in self._retired if not self._clear(retired)]

    def _clear(self, retired: "OdlBridge") -> bool:
        try:
            retired.release(Step(entries=dict.fromkeys(retired.read().setup.entries)))
        except SwitchError as error:
            self._refused.append(f"bridge {retired._bridge.name!r}, which no node names, is not cleared yet: {error}.")
            return False
        return True

    def _detach(self, held: Mapping[str, str | None]) -> None:
        for port, qos in held.items():
            self._ports.write(port, qos, None)
        self._attached -= held.keys()
        self._insist(self._ports.unshown, dict.fromkeys(held))

    def _insist(self, unshown: Callable[[Mapping[Key, Value]], list[Key]], changes: Mapping[Key, Value]) -> None:
        for problem in self._stores.wait(lambda: [_unshown(key) for key in unshown(changes)]):
            raise SwitchError(problem)

    def _hope(self, unshown: Callable[[Mapping[Key, Value]], list[Key]], changes: Mapping[Key, Value]) -> list[str]:
        """Wait for all but what was last waited for in vain. Return a sentence for each change that does not show."""
        late: list[Key] = []

        def awaited() -> list[str]:
            late[:] = unshown(changes)
            return [_unshown(key) for key in late if key not in self._overdue]

        self._stores.wait(awaited)
        self._overdue = self._overdue.difference(changes).union(late)
        return [f"{_unshown(key)}. See the controller's log." for key in late]


def _places(nodes: Mapping[str, Json], bridge: Bridge) -> list[Place]:
    named = [node for node in nodes.values() if node.get("ovsdb:bridge-name") == bridge.name]
    places = [Place(referent(node["ovsdb:managed-by"]), node["node-id"]) for node in named]
    return [place for place in places if bridge.ovsdb_node in (None, place.host)]


def _unshown(key: str | int) -> str:
    what = f"the QoS of port {key!r}" if isinstance(key, str) else f"the rule with cookie {key:#x}"
    return f"the controller stored a change of {what}, but the switch does not show it"


@contextmanager
def _understanding() -> Iterator[None]:
    """Releases of OpenDaylight differ, and an answer of another shape must not end the service."""
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        problem = f"{type(error).__name__}: {str(error)!r:.80}"
        raise SwitchError(f"the controller's answer does not have the shape of Calcium's ({problem})") from error
