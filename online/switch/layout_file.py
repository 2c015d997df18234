"""The switches file: a TOML table for each node's bridge, under the settings that they share."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import Field, fields
from pathlib import Path
from typing import Any, TypeVar, get_args

from online.model import InputError, Network, suggest
from online.settings.declaration import SettingError, Settings
from online.settings.toml_file import TomlFile
from online.switch.layout import Bridge, Layout
from online.switch.opendaylight.controller import Controller

FORMAT_VERSION = 1
_PATHS = "rundir", "private_key", "certificate", "ca_cert", "credentials_file", "ca_file"
_EXAMPLE = 'Give each switch a table such as [nodes.a] with bridge = "br0" and ports = { b = "eth1" }.'

Group = TypeVar("Group", bound=Settings)
Kind = tuple[tuple[type, ...], str]
"""The types of TOML that a key takes, and how to ask for them."""
_KINDS: dict[object, Kind] = {
    str: ((str,), "text in quotes"),
    int: ((int,), "a whole number"),
    float: ((int, float), "a number"),
    bool: ((bool,), "true or false"),
}


def _kinds(declared: Iterable[Field[Any]]) -> dict[str, Kind]:
    types = {field.name: (*get_args(field.type), field.type)[0] for field in declared}
    return {key: _KINDS.get(kind, ((dict,), f"a table headed [{key}]")) for key, kind in types.items()}


_SETTINGS = {
    "format_version": _KINDS[int],
    **_kinds(fields(Layout)[1:]),
    "overhead": ((int, float, str), 'a share such as "4.6%"'),
    "nodes": ((dict,), "a table for each node, headed [nodes.NAME]"),
}
_NODE = {
    "bridge": _KINDS[str],
    "ports": ((dict,), 'a table such as { b = "eth1" }'),
    **_kinds(fields(Bridge)[2:]),
}


def read_layout(path: Path, network: Network) -> Layout:
    file = TomlFile(path, "switches file", _EXAMPLE)
    settings = file.parse()
    _check_keys(file, settings, _SETTINGS)
    if not 1 <= (version := settings.pop("format_version", FORMAT_VERSION)) <= FORMAT_VERSION:
        problem = f"format_version is {version}, and this f2arm reads {FORMAT_VERSION}. Upgrade f2arm."
        raise InputError(problem, file.origin("format_version"))
    links = {frozenset((link.src, link.dst)) for link in network.links}
    bridges: dict[str, Bridge] = {}
    for name, table in settings.pop("nodes", {}).items():
        with file.at("nodes", name):
            if (node := network.node(name)) in bridges:
                raise InputError(f"node {name!r} is given twice, by its id and by its label. Keep one.")
            bridges[node] = _bridge(file, name, table, network, links)
    if not any(bridge.ports for bridge in bridges.values()):
        raise InputError(f"no link has a port. {_EXAMPLE}", file.origin())
    if (table := settings.get("opendaylight")) is not None:
        _check_keys(file, table, _kinds(fields(Controller)), "opendaylight")
        settings["opendaylight"] = _read(Controller, file, {"url": "", **table}, "opendaylight")
    return _read(Layout, file, {"bridges": bridges, **settings})


def _read(group: type[Group], file: TomlFile, table: dict[str, Any], *where: str) -> Group:
    """Paths start from the file's folder."""
    paths = {key: os.path.abspath(Path(file.name).parent / table[key]) for key in _PATHS if key in table}
    try:
        return group.read(table | paths)
    except InputError as error:
        raise error.at(file.origin(*where, error.name if isinstance(error, SettingError) else None)) from None


def _bridge(file: TomlFile, name: str, table: Any, network: Network, links: set[frozenset[str]]) -> Bridge:
    if not isinstance(table, dict):
        raise InputError(f"node {name!r} is {table!r:.80}. {_EXAMPLE}")
    _check_keys(file, table, _NODE, "nodes", name)
    if not table.keys() >= {"bridge", "ports"}:
        raise InputError(f"node {name!r} needs a bridge and ports. {_EXAMPLE}")
    node, ports = network.node(name), {}
    for neighbour, port in table.pop("ports").items():
        with file.at("nodes", name, "ports", neighbour):
            if not isinstance(port, str):
                raise InputError(f'the port to {neighbour!r} is {port!r:.80}. Give its name in quotes, such as "eth1".')
            if (far := network.node(neighbour)) in ports:
                raise InputError(f"the port to {neighbour!r} is given twice, by id and by label. Keep one.")
            if frozenset((node, far)) not in links:
                raise InputError(f"the topology has no link from {name!r} to {neighbour!r}. Remove its port.")
            ports[far] = port
    return Bridge(table.pop("bridge"), ports, **table)


def _check_keys(file: TomlFile, table: Mapping[str, object], known: Mapping[str, Kind], *where: str) -> None:
    for key, value in table.items():
        with file.at(*where, key):
            if key not in known:
                raise InputError(f"unknown key {key!r:.80}.{suggest(key, known)} Here stand {', '.join(known)}.")
            if type(value) not in known[key][0]:
                raise InputError(f"{key} is {value!r:.80}. Give {known[key][1]}.")
