"""Live flows as JSON data, and back. The rebuilt table holds the same bits wherever a decision can depend on them."""

from typing import Any

from online.model import InputError, Join
from online.sharing.batch import Arrival
from online.sharing.calls import reinstate, resize
from online.sharing.flows import Flows
from online.sharing.routes import NO_ROUTE
from online.sharing.table import NO_RULE

_FLOW_FIELDS = ("age", "demand", "grant", "rule", "claim", "selected", "priority", "headroom")
_LINK_SUMS = ("free", "free_error", "spare", "spare_error", "residual", "residual_error")


def save_flows(flows: Flows) -> dict[str, Any]:
    """`path` is a flow's present one, and `given` the one that it joined with, if any."""
    numbers = flows.table.flows[flows.by_age()][list(_FLOW_FIELDS)].tolist()
    saved = []
    for (flow, slot), values in zip(flows.slots.items(), numbers, strict=True):
        join, _, route = flows.arrivals[slot]
        entry: dict[str, Any] = {"flow": flow, "src": join.src, "dst": join.dst, "connections": int(join.connections)}
        entry |= {"path": list(route.nodes), "detour": route.detour, "given": join.path and list(join.path)}
        entry |= zip(_FLOW_FIELDS, values, strict=True)
        saved.append(entry | {"rule": None} if entry["rule"] == NO_RULE else entry)
    return {
        "flows": saved,
        "joined": int(flows.table.totals["joined"][0]),
        "links": {name: flows.table.links[name].tolist() for name in ("capacity", *_LINK_SUMS)},
        "down": sorted(map(list, flows.down)),
    }


def restore_flows(flows: Flows, saved: dict[str, Any]) -> None:
    """`flows` must be empty, and of the same network."""
    flows.down = frozenset((src, dst) for src, dst in saved.get("down", ()))
    resize(flows.table, dict(enumerate(saved["links"].get("capacity", ()))))
    for entry in saved["flows"]:
        _restore_flow(flows, entry if "given" in entry else _from_version_1(entry))
    _finish(flows, saved)
    for name in _LINK_SUMS:
        flows.table.links[name] = saved["links"][name]


def carry_flows(flows: Flows, old: Flows) -> None:
    """Fill empty `flows` with those of another network. One whose path is gone is left for `find_moves` to route."""
    places = {(link.src, link.dst): place for place, link in enumerate(flows.network.links)}
    capacities = zip(old.network.links, old.table.links["capacity"].tolist(), strict=True)
    resize(
        flows.table, {places[link.src, link.dst]: rate for link, rate in capacities if (link.src, link.dst) in places}
    )
    flows.down = old.down.intersection(places)
    saved = save_flows(old)
    for entry in saved["flows"]:
        try:
            _restore_flow(flows, entry)
        except InputError:
            slot = _restore_flow(flows, entry | {"path": []})
            flows.arrivals[slot] = flows.arrivals[slot]._replace(route=NO_ROUTE._replace(nodes=tuple(entry["path"])))
    _finish(flows, saved)


def _from_version_1(entry: dict[str, Any]) -> dict[str, Any]:
    """It knew one path for each flow. Taken as the given one, that is what the flow returns to after a failure."""
    path = entry["path"]
    return entry | {"src": path[0], "dst": path[-1], "given": path, "detour": False, "connections": 1, "headroom": 1.0}


def _restore_flow(flows: Flows, entry: dict[str, Any]) -> int:
    route, given = flows.checker.routes.along(tuple(entry["path"]), entry["detour"]), entry["given"]
    join = Join(
        **{name: entry[name] for name in ("flow", "src", "dst", "demand", "priority", "connections")},
        path=None if given is None else tuple(given),
    )
    flows.table.totals["joined"] = entry["age"]
    slot = flows.add(Arrival(join, join.demand, route))
    flows.table.flows["headroom"][slot], flows.table.flows["selected"][slot] = entry["headroom"], entry["selected"]
    if route.nodes:
        rule = NO_RULE if entry["rule"] is None else entry["rule"]
        reinstate(flows.table, slot, entry["grant"], rule, entry["claim"])
    return slot


def _finish(flows: Flows, saved: dict[str, Any]) -> None:
    flows.table.totals["joined"] = saved["joined"]
    flows.table.totals["instant"] += 1  # no link counts as touched by the next one
    flows.rule_changes()
