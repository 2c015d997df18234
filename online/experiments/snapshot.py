"""One set of flows, solved once, and again after each single link failure."""

from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

from online.algorithms import registry
from online.experiments.inputs import Inputs
from online.experiments.scenario import Scenario
from online.manager import Manager, solve
from online.model import TOLERANCE, InputError, Join, LinkDown, Reroute


def solve_snapshot(scenario: Scenario, inputs: Inputs) -> dict[str, Any]:
    """The solution as plain data, for inputs from `prepare(scenario, snapshot=True)`."""
    joins = [(timed.event, timed.origin) for timed in inputs.trace if isinstance(timed.event, Join)]
    settings = asdict(scenario.control)
    del settings["updates"], settings["change_cost"]
    try:
        solution = solve(inputs.network, [join for join, _ in joins], **settings)
    except InputError as error:
        raise error.at(None if error.index is None else joins[error.index][1]) from None
    limits = {name: settings[name] for name in ("enforce", "rule_budget", "switch_budget")}
    account = {"notes": inputs.notes, "skipped": inputs.skipped}
    return {"algorithm": registry.name_of(scenario.algorithm), **limits, **asdict(solution), **account}


def each_failure(scenario: Scenario, inputs: Inputs, progress: Callable[[int, int], None]) -> list[dict[str, Any]]:
    """For each link, down in both directions, what solving afresh gives. Most demand lost first, then most rules.

    The flows that the link carried move, and are granted what the others leave, as after a `down` event.
    """
    network, control = inputs.network, replace(scenario.control, updates="full", change_cost=0.0)
    intact = Manager(network, **asdict(control))
    intact.apply(timed.event for timed in inputs.trace if isinstance(timed.event, Join))
    snapshot = intact.snapshot()
    links = list({frozenset((link.src, link.dst)): link for link in reversed(network.links)}.values())[::-1]
    failures = []
    for done, link in enumerate(links):
        progress(done, len(links))
        manager = Manager.restore(network, snapshot, control.algorithm)
        moves = [change for change in manager.apply([LinkDown(link.src, link.dst)]) if isinstance(change, Reroute)]
        demands, grants, rates = manager.demands, manager.grants, manager.rates
        unmet = [demands[flow] - rate for flow, rate in rates.items() if rate < demands[flow] * (1 - TOLERANCE)]
        failures.append(
            {
                "src": link.src,
                "dst": link.dst,
                "controlled": manager.controlled,
                "lost_demand": float(sum(unmet)),
                "moved": sum(bool(move.path) for move in moves),
                "unrouted": sum(not move.path for move in moves),
                "overloaded": sum(grant < demands[flow] * (1 - TOLERANCE) for flow, grant in grants.items()),
                "unsatisfied": sum(rates[flow] < grant * (1 - TOLERANCE) for flow, grant in grants.items()),
            }
        )
    return sorted(failures, key=lambda failure: (-failure["lost_demand"], -failure["controlled"]))
