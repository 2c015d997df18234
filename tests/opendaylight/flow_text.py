"""Flows between the JSON of OpenDaylight's YANG models and the text of ovs-ofctl."""

import re
from typing import NamedTuple

_SHORTHANDS = {"ip": None, "ipv6": None, "icmp": 1, "icmp6": 58, "tcp": 6, "udp": 17, "sctp": 132}
_ADDRESSES = {
    "ipv4-source": "nw_src",
    "ipv4-destination": "nw_dst",
    "ipv6-source": "ipv6_src",
    "ipv6-destination": "ipv6_dst",
}
_IP_FIELDS = {"ip-protocol": "nw_proto", "ip-dscp": "ip_dscp"}
_ENDS = {"source": "tp_src", "destination": "tp_dst"}


class Flow(NamedTuple):
    """`match` holds the table and the priority too."""

    cookie: int
    match: str
    actions: str
    packets: int = 0


def flow_text(flow):
    """A member that the models lack is a KeyError."""
    fields = [f"table={flow['table_id']}", f"priority={flow['priority']}"]
    protocol = flow.get("match", {}).get("ip-match", {}).get("ip-protocol")
    for name, value in flow.get("match", {}).items():
        match name.split("-"), value:
            case ["ethernet", "match"], {"ethernet-type": {"type": int(number)}}:
                fields.append(f"dl_type={number}")
            case ["vlan", "match"], {"vlan-id": {"vlan-id-present": True, "vlan-id": int(number)}}:
                fields.append(f"dl_vlan={number}")
            case ["ip", "match"], dict():
                fields += [f"{_IP_FIELDS[key]}={number:d}" for key, number in value.items()]
            case ["in", "port"], str():
                fields.append(f"in_port={int(value.rpartition(':')[2])}")
            case _, str() if "/" in value:
                fields.append(f"{_ADDRESSES[name]}={value}")
            case [transport, end, "port"], int() if _SHORTHANDS[transport] == protocol:
                fields.append(f"{_ENDS[end]}={value}")
            case _:
                raise KeyError(name)
    actions = _action_text(flow.get("instructions", {}).get("instruction", []))
    return Flow(int(flow["cookie"]), ",".join(fields), ",".join(actions))


def flow_json(node, flow):
    """As a switch's flow is reported, which is not quite as it was written."""
    fields = match_fields(flow)
    found = {name: fields[key] for name, key in _ADDRESSES.items() if key in fields}
    match = {name: text if "/" in text else f"{text}/{32 if '.' in text else 128}" for name, text in found.items()}
    if ip := {name: int(fields[key]) for name, key in _IP_FIELDS.items() if key in fields}:
        match["ip-match"] = ip
    if "dl_type" in fields:
        match["ethernet-match"] = {"ethernet-type": {"type": int(fields["dl_type"])}}
    if "dl_vlan" in fields:
        match["vlan-match"] = {"vlan-id": {"vlan-id-present": True, "vlan-id": int(fields["dl_vlan"])}}
    if "in_port" in fields:
        match["in-port"] = f"{node}:{fields['in_port']}"
    for end, key in _ENDS.items():
        if key in fields:
            transport = next(name for name, number in _SHORTHANDS.items() if number == ip["ip-protocol"])
            match[f"{transport}-{end}-port"] = int(fields[key])
    return {
        "table_id": int(fields["table"]),
        "priority": int(fields.get("priority", 0x8000)),
        "cookie": str(flow.cookie),
        "match": match,
        "instructions": {"instruction": _action_json(flow.actions)},
    }


def match_fields(flow):
    """With the shorthands of ovs-ofctl spelled out."""
    fields = {}
    for name, _, value in (field.partition("=") for field in flow.match.split(",") if field):
        if not value:
            fields["dl_type"] = str(0x86DD if name.endswith("6") else 0x0800)
            protocol = _SHORTHANDS[name if name in _SHORTHANDS else name.removesuffix("6")]
            fields |= {} if protocol is None else {"nw_proto": str(protocol)}
        else:
            fields |= {"ip_dscp": str(int(value) >> 2)} if name == "nw_tos" else {name: value}
    return fields


def _action_text(steps):
    for step in sorted(steps, key=lambda step: step["order"]):
        match step:
            case {"apply-actions": {"action": [_, *_] as actions}}:
                yield from _action_text(actions)
            case {"go-to-table": {"table_id": int(table)}}:
                yield f"goto_table:{table}"
            case {"set-queue-action": {"queue-id": int(queue)}}:
                yield f"set_queue:{queue}"
            case {"set-field": {"ip-match": {"ip-dscp": int(dscp)}}}:
                yield f"set_field:{dscp}->ip_dscp"
            case {"output-action": {"output-node-connector": str(port)}}:
                yield f"output:{port}"
            case _:
                raise KeyError(step)


def _action_json(text):
    actions, steps = [], []
    for name, number in re.findall(r"(\w+):(\d+)", text):
        if name == "goto_table":
            steps.append({"order": 1, "go-to-table": {"table_id": int(number)}})
        else:
            forms = {
                "set_queue": {"set-queue-action": {"queue-id": int(number)}},
                "set_field": {"set-field": {"ip-match": {"ip-dscp": int(number)}}},
                "output": {"output-action": {"output-node-connector": number, "max-length": 0}},
            }
            actions.append({"order": len(actions), **forms[name]})
    return steps + ([{"order": 0, "apply-actions": {"action": actions}}] if actions else [])
