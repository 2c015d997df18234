"""From a saved state back to a manager.

The journal is replayed for the flows, their grants and the algorithm's memory. The rules are not taken from that, since
another release or other settings may decide otherwise: the switches hold the stored ones, so the manager adopts those.
"""

from collections.abc import Mapping
from dataclasses import asdict

from online.live.flows import stored_event
from online.live.logs import Log
from online.live.state import Facts
from online.manager import Manager
from online.model import ClearRate, Decision, Link, Network, Node, Reroute, SetRate
from online.settings import Control

_LISTED_EDITS = 4


def network_facts(network: Network) -> Facts:
    """All that routes depend on."""
    return {
        "links": [[link.src, link.dst, link.capacity, link.weight] for link in network.links],
        "nodes": [[node.id, node.label] for node in network.nodes],
        "routing": network.routing,
    }


def recover(
    network: Network, control: Control, saved: Facts, log: Log, *, control_changed: bool
) -> tuple[Manager, list[Decision]]:
    """The manager for this network and these settings, and how it departs from what was stored."""
    links, nodes = (Link(*link) for link in saved["links"]), (Node(*node) for node in saved.get("nodes", ()))
    before = Network(links, nodes, saved.get("routing", "shortest"))
    manager = Manager.restore(before, saved["manager"], **asdict(control))
    if control_changed:
        manager.adopt(manager.rules)
    for step in saved["steps"]:
        if step is None:
            manager.recompute()
        else:
            manager.apply(map(stored_event, step))
    if manager.demands.keys() != saved["flows"].keys():
        raise ValueError("its flows are not those of its journal")
    if manager.rules != saved["rules"]:
        manager.adopt(saved["rules"])
    moves: list[Decision] = []
    if edits := _edits(before, network):
        more = f"; and {len(edits) - _LISTED_EDITS:,} more" if len(edits) > _LISTED_EDITS else ""
        listed = "; ".join(edits[:_LISTED_EDITS]) + more
        message = f"Note: the topology has changed since the state was saved ({listed}). That applies as link events."
        log.info("topology_changed", message=message, links=len(edits))
        manager, decisions = manager.carried_to(network)
        moves += (decision for decision in decisions if isinstance(decision, Reroute))
    else:  # the routing or the labels may differ, but live flows keep their paths
        manager = Manager.restore(network, manager.snapshot(), **asdict(control))
    if control_changed:
        manager.recompute()
    return manager, moves + _rule_changes(saved["rules"], manager.rules)


def _rule_changes(before: Mapping[str, float], after: Mapping[str, float]) -> list[Decision]:
    cleared = [ClearRate(flow) for flow in before if flow not in after]
    return [*cleared, *(SetRate(flow, rate) for flow, rate in after.items() if before.get(flow) != rate)]


def _edits(before: Network, after: Network) -> list[str]:
    then, now = ({str(link): link.capacity for link in network.links} for network in (before, after))

    def told(rates: Mapping[str, float | None], link: str) -> str:
        return f"{rates[link]:.15g} Mbit/s" if link in rates else "absent"

    edited = sorted(link for link in then | now if then.get(link) != now.get(link))
    return [f"link {link} was {told(then, link)}, and is now {told(now, link)}" for link in edited]
