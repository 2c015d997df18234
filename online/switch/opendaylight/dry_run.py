"""The calls with which a person would bring a blank bridge to the same state."""

import json
from collections.abc import Callable, Collection

from online.switch.backend import Reading
from online.switch.commands import Command, Show
from online.switch.layout import Bridge, Layout
from online.switch.opendaylight.bridge import OdlBridge, Place
from online.switch.opendaylight.controller import Controller
from online.switch.opendaylight.flows import Flows
from online.switch.opendaylight.stores import MEDIA_TYPE, Json, Store, Stores


class Curl:
    """`Stores` in which all is blank. Each write is shown as a command, which takes the login from ~/.netrc."""

    def __init__(self, controller: Controller, show: Show) -> None:
        self._controller, self._show = controller, show

    def get(self, path: str, store: Store) -> Json:
        return {}

    def put(self, path: str, body: Json) -> None:
        self._call("PUT", path, body)

    def delete(self, path: str) -> None:
        self._call("DELETE", path, None)

    def invoke(self, operation: str, arguments: Json) -> Json:
        return {}

    def wait(self, unshown: Callable[[], Collection[str]]) -> Collection[str]:
        return ()

    def close(self) -> None:
        pass

    def _call(self, method: str, path: str, body: Json | None) -> None:
        trust = ("--cacert", self._controller.ca_file) if self._controller.ca_file else ()
        data = ("-H", f"Content-Type: {MEDIA_TYPE}", "-d", json.dumps(body)) if body else ()
        self._show(
            Command(("curl", "--netrc", "--fail", *trust, "-X", method, f"{self._controller.root}/{path}", *data))
        )


class DryBridge(OdlBridge):
    """What only the controller knows is written as HOST-of-BRIDGE, DATAPATH-of-BRIDGE and OFPORT-of-PORT."""

    def __init__(self, stores: Stores, layout: Layout, bridge: Bridge) -> None:
        host = bridge.ovsdb_node or f"HOST-of-{bridge.name}"
        place = Place(host, f"{host}/bridge/{bridge.name}")
        super().__init__(stores, layout, bridge, place)
        self._open(place, "0")
        self._flows = Flows(stores, layout, f"openflow:DATAPATH-of-{bridge.name}")
        self._flows.read({port: f"OFPORT-of-{port}" for port in bridge.ports.values()})
        self._reading = Reading(usable=set(bridge.ports.values()), notes=self._notes())

    def read(self) -> Reading:
        return self._reading

    def close(self) -> None:
        pass
