"""Attaching a QoS to a port of the user's, which OpenDaylight calls a termination point.

It is easy to do harm here. Deleting a termination point deletes the real port, so none is ever deleted. Writing one
creates a port that does not exist, so each is looked up first. A write also replaces the port's external ids, so those
are written back. Last, it marks the port created_by=odl unless told otherwise, and such a port is deleted when its
switch reconnects and the config store no longer lists it.
"""

from collections.abc import Mapping

from online.switch.backend import SwitchError
from online.switch.opendaylight.rows import Rows
from online.switch.opendaylight.stores import TOPOLOGY, Json, Pairs, Stores, below, referent

_PORT_IDS = Pairs("ovsdb:port-external-ids", "external-id")
_INTERFACE_IDS = Pairs("ovsdb:interface-external-ids", "external-id")
_QOS = "ovsdb:qos-entry"
_CREATOR, _IDENTIFIER = "created_by", "opendaylight-iid"


class Ports:
    """A QoS is given by its id, and None is none."""

    def __init__(self, stores: Stores, rows: Rows, node: str) -> None:
        self._stores, self._rows, self._node = stores, rows, below(TOPOLOGY, "node", node)

    def write(self, name: str, expected: str | None, qos: str | None) -> None:
        """Give a port this QoS, if it still has the `expected` one. All else that is stored for it stays."""
        path = below(self._node, "termination-point", name)
        entry, reported = self._stores.get(path, "config") or {}, self._stores.get(path, "nonconfig")
        if reported is None or qos_of(reported) != expected:
            raise SwitchError(f"port {name!r} has changed since it was read")
        entry = {key: value for key, value in entry.items() if key not in (_QOS, _PORT_IDS.name, _INTERFACE_IDS.name)}
        entry |= {"tp-id": name, "ovsdb:name": name}
        entry |= _PORT_IDS.write({_CREATOR: "user"} | _without(_PORT_IDS.read(reported), _IDENTIFIER))
        entry |= _INTERFACE_IDS.write(_without(_INTERFACE_IDS.read(reported), _IDENTIFIER, _CREATOR))
        if qos is not None:
            entry[_QOS] = [{"qos-key": 1, "qos-ref": self._rows.qos_reference(qos)}]
        self._stores.put(path, {"network-topology:termination-point": [entry]})

    def unshown(self, wanted: Mapping[str, str | None]) -> list[str]:
        """The ports that are not reported with these QoS."""
        paths = {name: below(self._node, "termination-point", name) for name in wanted}
        return [name for name in wanted if qos_of(self._stores.get(paths[name], "nonconfig") or {}) != wanted[name]]


def ports_of(bridge: Json) -> dict[str, Json]:
    return {port["tp-id"]: port for port in bridge.get("termination-point", [])}


def qos_of(port: Json) -> str | None:
    return next((referent(member["qos-ref"]) for member in port.get(_QOS, [])), None)


def is_plain(port: Json) -> bool:
    """A bond is reported under the name of its first interface."""
    kind = port.get("ovsdb:interface-type", "system").rpartition("interface-type-")[2]
    return kind in ("system", "internal") and port.get("ovsdb:name") == port["tp-id"]


def _without(ids: Mapping[str, str], *keys: str) -> dict[str, str]:
    return {key: value for key, value in ids.items() if key not in keys}
