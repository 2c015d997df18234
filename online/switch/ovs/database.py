"""Transactions on an Open vSwitch database (RFC 7047).

The `ovs` package is not used for this: as installed from a wheel, it parses JSON in Python, a character at a time.
"""

import json
from collections.abc import Mapping
from typing import Any

from online.switch.backend import SwitchError
from online.switch.ovs.connection import TIMEOUT, Connection

Row = dict[str, Any]
Operation = dict[str, Any]
_DECODER = json.JSONDecoder(strict=False)


def select(table: str, columns: str, *where: list[Any]) -> Operation:
    return {"op": "select", "table": table, "where": where, "columns": ["_uuid", *columns.split()]}


def is_row(uuid: str) -> list[Any]:
    return ["_uuid", "==", ["uuid", uuid]]


def as_map(values: Mapping[str, object]) -> list[Any]:
    return ["map", [[key, str(value)] for key, value in values.items()]]


def members(value: str | list[str]) -> list[str]:
    """A set of one comes as its member."""
    return value if isinstance(value, list) else [value]


class Database:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._received = bytearray()

    def close(self) -> None:
        self._connection.close()
        self._received.clear()

    def query(self, *selections: Operation) -> list[list[Row]]:
        """The rows of each selection, all as of one moment."""
        results = self._transact(*selections) if selections else []
        return [[{name: _plain(value) for name, value in row.items()} for row in each["rows"]] for each in results]

    def commit(self, operations: list[Operation]) -> list[Row]:
        """Return each operation's result, once ovs-vswitchd has carried them all out."""
        count = {"op": "mutate", "table": "Open_vSwitch", "where": [], "mutations": [["next_cfg", "+=", 1]]}
        *results, _, counted = self._transact(*operations, count, select("Open_vSwitch", "next_cfg"))
        done = [["cur_cfg", ">=", counted["rows"][0]["next_cfg"]]]
        until = {"until": "!=", "rows": [], "timeout": 1000 * TIMEOUT}
        self._transact({"op": "wait", "table": "Open_vSwitch", "where": done, "columns": ["cur_cfg"], **until})
        return results

    def _transact(self, *operations: Operation) -> list[Row]:
        self._send({"method": "transact", "params": ["Open_vSwitch", *operations], "id": 0})
        while (reply := self._receive()).get("method") == "echo":
            self._send({"result": reply["params"], "error": None, "id": reply["id"]})
        results: list[Row] = reply.get("result") or [{"error": reply.get("error")}]
        if failure := next((result for result in results if result and "error" in result), None):
            if failure["error"] == "timed out":
                raise SwitchError(f"ovs-vswitchd gave no answer in {TIMEOUT} s")
            raise SwitchError(f"its database refused a transaction ({failure.get('details') or failure['error']})")
        return results

    def _send(self, message: object) -> None:
        self._connection.send(json.dumps(message).encode())

    def _receive(self) -> Row:
        """Messages have no frame, but each ends in a brace."""
        while True:
            if self._received and not self._received.startswith(b"{"):
                raise SwitchError(f"{self._connection.address} is no Open vSwitch database. Check the address")
            if self._received.endswith(b"}"):
                text = self._received.decode(errors="surrogateescape")
                try:
                    message, end = _DECODER.raw_decode(text)
                except ValueError:
                    pass
                else:
                    self._received[:] = text[end:].encode(errors="surrogateescape")
                    return dict(message)
            self._received += self._connection.receive()


def _plain(value: Any) -> Any:
    match value:
        case ["set", items]:
            return [_plain(item) for item in items]
        case ["map", pairs]:
            return {_plain(key): _plain(item) for key, item in pairs}
        case ["uuid", uuid]:
            return uuid
    return value
