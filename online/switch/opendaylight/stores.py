"""What the back end asks of a controller, and how things are named there."""

import re
from collections.abc import Callable, Collection, Mapping
from typing import Any, Literal, NamedTuple, Protocol
from urllib.parse import quote

from online.switch.backend import SwitchError

Json = dict[str, Any]
Store = Literal["config", "nonconfig"]
"""RESTCONF's words for config and operational."""
MEDIA_TYPE = "application/yang-data+json"
TOPOLOGY = "data/network-topology:network-topology/topology=ovsdb%3A1"


class AccessError(SwitchError):
    """The login, the certificate or the address is wrong, so trying again at once is of no use."""


class Stores(Protocol):
    """Paths start below the RESTCONF root, and their keys are percent-encoded already."""

    def get(self, path: str, store: Store) -> Json | None:
        """One entry of a list, if it exists."""

    def put(self, path: str, body: Json) -> None: ...

    def delete(self, path: str) -> None:
        """What does not exist is no error."""

    def invoke(self, operation: str, arguments: Json) -> Json: ...

    def wait(self, unshown: Callable[[], Collection[str]]) -> Collection[str]:
        """Ask what the switch does not show yet, until that is nothing or the time is up. Return the last answer."""

    def close(self) -> None:
        """The next call connects again."""


class Pairs(NamedTuple):
    """A column of keys and values, which the YANG model spells as a list `name` of `STEM-key` and `STEM-value`."""

    name: str
    stem: str

    def read(self, entry: Json) -> dict[str, str]:
        return {pair[f"{self.stem}-key"]: pair.get(f"{self.stem}-value", "") for pair in entry.get(self.name, [])}

    def write(self, values: Mapping[str, object]) -> Json:
        pairs = [{f"{self.stem}-key": key, f"{self.stem}-value": str(value)} for key, value in values.items()]
        return {self.name: pairs} if pairs else {}


def below(path: str, name: str, key: object) -> str:
    """The path of a list's entry."""
    return f"{path}/{name}={quote(str(key), safe='')}"


def reference(node: str, name: str, leaf: str, key: str) -> str:
    """The instance identifier of an entry of an OVSDB node."""
    topology = "/network-topology:network-topology/topology[topology-id='ovsdb:1']"
    return f"{topology}/node[node-id='{node}']/{name}[{leaf}='{key}']"


def referent(identifier: str) -> str:
    """The last key of an instance identifier, with or without module prefixes."""
    return str(re.findall(r"""=\s*(['"])(.*?)\1\s*\]""", identifier)[-1][1])
