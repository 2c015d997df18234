"""From a saved state back to a manager."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

from online.live.store import Saved
from online.manager import Manager
from online.model import ClearRate, InputError, Network, RuleChange, SetRate
from online.settings import Control


def links_of(network: Network) -> list[tuple[str, str, float]]:
    """All of a network that its flows depend on. Their paths are stored, so its routing may change."""
    return [(link.src, link.dst, rate) for link, rate in zip(network.links, network.capacities(), strict=True)]


def recover(network: Network, saved: Saved) -> Manager:
    """The manager as it was at the last commit."""
    _check_topology(network, saved.facts["links"])
    manager = Manager.restore(network, saved.snapshot)
    for events in saved.journal:
        if events is None:
            manager.recompute()
        else:
            manager.apply(events)
    if manager.demands.keys() != saved.flows.keys():
        raise ValueError("its flows are not those of its journal")
    return manager


def under_control(manager: Manager, saved: Saved, control: Control) -> Manager:
    """Another manager for the same flows, which join it in one instant, oldest first."""
    fresh = Manager(manager.network, **asdict(control))
    fresh.apply(replace(saved.flows[flow].join, demand=demand) for flow, demand in manager.demands.items())
    fresh.recompute()
    return fresh


def rule_differences(before: Mapping[str, float], after: Mapping[str, float]) -> list[RuleChange]:
    cleared: list[RuleChange] = [ClearRate(flow) for flow in before if flow not in after]
    return cleared + [SetRate(flow, rate) for flow, rate in after.items() if before.get(flow) != rate]


def _check_topology(network: Network, links: list[Any]) -> None:
    then = {(src, dst): rate for src, dst, rate in links}
    now = {(src, dst): rate for src, dst, rate in links_of(network)}
    if differing := sorted(link for link in then.keys() | now.keys() if then.get(link) != now.get(link)):
        src, dst = link = differing[0]
        was, is_now = (f"{rates[link]:.15g} Mbit/s" if link in rates else "absent" for rates in (then, now))
        raise InputError(
            f"the topology has changed since this state was saved: link {src!r} -> {dst!r} was {was}, and is now "
            f"{is_now}. Give the same topology, or resend the live flows to a new --state folder."
        )
