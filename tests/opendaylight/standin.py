"""A stand-in for OpenDaylight Calcium's RESTCONF, written from its documentation and sources. It is not the real thing.

A write goes to the config store and is answered at once. It reaches the switch (see `southbound`) only after the next
read of what the switch reports, so a client that does not wait for each step goes wrong here every time.
"""

import json
import re
import threading
from base64 import b64encode
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote, urlsplit

from tests.opendaylight.flow_text import flow_text
from tests.opendaylight.southbound import LISTS, Southbound
from tests.opendaylight.switches import Rejected

USER, PASSWORD = "admin", "s3cr3t:wörd"
_NODE = re.compile(
    r"/rests/data/network-topology:network-topology/topology=ovsdb%3A1/node=([^/:]+)(?:/(.+?)=([^/:]+))?"
)
_TABLE = re.compile(
    r"/rests/data/opendaylight-inventory:nodes/node=(openflow%3A\d+)(?:/(flow-node-inventory:table=\d+)/flow=([^/:]+))?"
)
_MEDIA_TYPE = "application/yang-data+json"


class Fault(Exception):
    """A status and an error tag."""


class StandIn:
    """`config` maps (node, list, key) to an entry, and `writes` has the method and the place of each change.

    `connected` is whether the switch is, and `refuses` picks the places whose changes it refuses. `after_change` is
    called after each one that it takes.
    """

    def __init__(self, switch):
        self.southbound = Southbound(switch)
        self.config, self.writes, self.requests = {}, [], 0
        self.password, self.connected, self.running = PASSWORD, True, True
        self.refuses = lambda node, kind, key: False
        self.after_change = lambda: None
        self.lock = threading.RLock()
        self._pending = []

    def reconnect(self):
        """Ports and flows are pushed again. Queues, QoS entries and their attachments are not."""
        with self.lock:
            self.connected, self._pending = True, []
            ports = [(node, key) for node, kind, key in self.config if kind == "termination-point"]
            for node in {node for node, _ in ports}:
                self.southbound.reconcile_ports(node, [key for own, key in ports if own == node])
            for place, entry in self.config.items():
                if place[1] not in LISTS:
                    self.southbound.change(place, None, entry)()

    def settle(self):
        """Let the switch take what is on its way."""
        with self.lock:
            self._report(list)

    def answer(self, method, target, headers, body):
        with self.lock:
            self.requests += 1
            try:
                if not self.running:
                    return 503, None
                if headers["Authorization"] != "Basic " + b64encode(f"{USER}:{self.password}".encode()).decode():
                    return 401, None
                if body and headers["Content-Type"] != _MEDIA_TYPE:
                    raise Fault(415, "invalid-value")
                return self._route(method, urlsplit(target), json.loads(body) if body else None)
            except Fault as fault:
                return fault.args[0], {"errors": {"error": [{"error-type": "protocol", "error-tag": fault.args[1]}]}}

    def _route(self, method, url, body):
        if method == "POST" and url.path.startswith("/rests/operations/"):
            return self._invoke(url.path.rpartition("/")[2], body["input"])
        if url.path == _NODE.pattern.partition("/node=")[0] and method == "GET":
            return 200, {"network-topology:topology": [{"topology-id": "ovsdb:1", "node": self._reported_nodes()}]}
        if not (found := _NODE.fullmatch(url.path) or _TABLE.fullmatch(url.path)):
            raise Fault(400, "unknown-element")
        place = tuple(part and unquote(part) for part in found.groups())
        if method == "GET":
            stored = parse_qs(url.query)["content"] == ["config"]
            if not (entry := self._stored(place) if stored else self._report(self.southbound.report, place)):
                raise Fault(409, "data-missing")
            return 200, {_names(place)[0]: [entry]}
        return self._write(method, place, body)

    def _reported_nodes(self):
        return self._report(self.southbound.nodes) or []

    def _stored(self, place):
        node, _, key = place
        if key:
            return self.config.get(place)
        lists = {}
        for (own, kind, _), entry in self.config.items():
            if own == node:
                lists.setdefault(kind, []).append(entry)
        if lists and node.startswith("openflow:"):
            tables = [{"id": int(kind.partition("=")[2]), "flow": flows} for kind, flows in lists.items()]
            return {"id": node, "flow-node-inventory:table": tables}
        return lists and {"node-id": node, **lists}

    def _write(self, method, place, body):
        self.writes.append((method, *place))
        if not place[2]:
            raise Fault(405, "operation-not-supported")  # the real one would destroy what others keep there
        old, new = self.config.get(place), None
        if method == "PUT":
            member, key = _names(place)
            if body.keys() != {member} or [entry.get(key) for entry in body[member]] != [place[2]]:
                raise Fault(400, "malformed-message")
            (new,) = body[member]
            try:
                self.southbound.validate(place[1], new)
            except (KeyError, ValueError):
                raise Fault(400, "unknown-element") from None
            self.config[place] = new
        elif self.config.pop(place, None) is None:
            raise Fault(409, "data-missing")
        if new != old and self.connected and not self.refuses(*place):
            self._pending.append(self.southbound.change(place, old, new))
        return 201 if old is None else 204, None

    def _invoke(self, operation, given):
        node = re.fullmatch(r"/opendaylight-inventory:nodes/node\[id='(.*)'\]", given["node"])[1]
        if not self.connected or not (bridge := self.southbound.bridge_of(node)):
            raise Fault(501, "operation-not-supported")
        switch = self.southbound.switch
        match operation, given:
            case "sal-flow:add-flow", _:
                change = switch.add_flow
            case "sal-flow:remove-flow", {"strict": True}:
                change = switch.remove_flow
            case "opendaylight-direct-statistics:get-flow-statistics", {"cookie": cookie, "cookie_mask": mask}:
                flows = self._report(self.southbound.flows, node, int(cookie), int(mask))
                return _output("flow-and-statistics-map-list", flows)
            case "opendaylight-direct-statistics:get-queue-statistics", _:
                return _output("queue-id-and-statistics-map", self._report(self.southbound.queues, node))
            case _:
                raise Fault(400, "unknown-element")
        self.writes.append(("POST", node, operation, given["cookie"]))
        self.settle()
        if not self.refuses(node, operation, given["cookie"]):
            change(bridge, flow_text(given))
            self.after_change()
        return 204, None

    def _report(self, read, *arguments):
        if not self.connected:
            return None
        seen, pending, self._pending = read(*arguments), self._pending, []
        for change in pending:
            with suppress(Rejected):
                change()
            self.after_change()
        return seen


def _output(name, entries):
    return (200, {"opendaylight-direct-statistics:output": {name: entries}}) if entries else (204, None)


def _names(place):
    """The member that holds a list's entry in a body, and the entry's key."""
    node, kind, _ = place
    if kind is None:
        return ("opendaylight-inventory:node", "id") if "openflow:" in node else ("network-topology:node", "node-id")
    return LISTS.get(kind, ("flow-node-inventory:flow", "id"))


@contextmanager
def serving(answer, tls=None):
    """Serve `answer(method, target, headers, body) -> (status, JSON, *headers)` on loopback; yields the url."""

    class Handler(BaseHTTPRequestHandler):
        protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

        def respond(self):
            given = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            status, body, *headers = answer(self.command, self.path, self.headers, given)
            content = body if isinstance(body, bytes) else json.dumps(body).encode() if body else b""
            self.send_response(status)
            for header in ("Content-Type", _MEDIA_TYPE), ("Content-Length", len(content)), *headers:
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(content)

        def handle(self):
            with suppress(ConnectionError):
                super().handle()

        do_GET = do_PUT = do_POST = do_DELETE = respond

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
