"""What must hold after every step. Each function yields a sentence for each breach."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from math import fsum
from typing import assert_never

from online.model import TOLERANCE, ClearRate, Decision, Reroute, SetRate
from online.settings import Control
from online.testing.oracle import Flow, Hop, Nodes, Oracle

Rates = Mapping[str, float]

_ROUNDING = 1e-13
"""Of the largest capacity: how far a grant computed in floats may be from the exact one.

The sums behind a fair share carry twice the digits, so it may be off by the square of this.
"""


def install(
    changes: Sequence[Decision], rules: dict[str, float], ended: set[str], oracle: Oracle, budget: int | None
) -> Iterator[str]:
    """Apply changes to `rules` one by one, as a switch would. `ended` are the ids whose flows left in this step."""
    outlived = ended & rules.keys()
    for change in changes:
        match change:
            case SetRate(flow, rate):
                if rules.get(flow) == rate:
                    yield f"the rule of flow {flow!r} is set to the rate that it has already"
                rules[flow] = rate
                if budget is not None and len(rules) > budget:
                    yield f"the rule budget is {budget}, but with {flow!r} {len(rules)} flows are controlled"
            case ClearRate(flow):
                outlived.discard(flow)
                if rules.pop(flow, None) is None:
                    yield f"flow {flow!r} is cleared, but had no rule"
            case Reroute():
                pass
            case _:
                assert_never(change)
    for flow in sorted(outlived | (rules.keys() - oracle.flows.keys())):
        yield f"a rule outlives flow {flow!r}"
    for flow in rules:
        if not oracle.flows[flow].path:
            yield f"flow {flow!r} has a rule, but no route"


def links_are_right(oracle: Oracle, capacities: Mapping[Hop, float], down: frozenset[Hop]) -> Iterator[str]:
    if down != oracle.down:
        yield f"the manager takes the links {sorted(down)} to be down, not {sorted(oracle.down)}"
    for hop, capacity in oracle.capacities.items():
        if capacities[hop] != capacity:
            yield f"link {_shown(hop)} is said to have capacity {capacities[hop]!r}, not {float(capacity)!r}"


def paths_are_right(oracle: Oracle, paths: Mapping[str, Nodes]) -> Iterator[str]:
    if list(paths) != list(oracle.flows):
        yield f"the manager has the flows {list(paths)}, not {list(oracle.flows)}"
    for name, flow in oracle.flows.items():
        if (path := paths[name]) != flow.path:
            yield f"flow {name!r} takes {_shown(path)}, not {_shown(flow.path)}"
        if oracle.network.routing in ("ecmp", "officer") and not (path and path == flow.given):
            best = oracle.shortest(flow.src, flow.dst)
            leads = oracle.is_whole(path) and (path[:1], path[-1:]) == (best[:1], best[-1:])
            if not leads or (oracle.network.routing == "ecmp" and len(path) != len(best)):
                yield f"flow {name!r} is routed over {_shown(path)}, where the shortest way is {_shown(best)}"


def moves_are_reported(changes: Sequence[Decision], moves: Mapping[str, Nodes]) -> Iterator[str]:
    reported = [change for change in changes if isinstance(change, Reroute)]
    if sorted((change.flow, change.path) for change in reported) != sorted(moves.items()):
        yield f"the moves are {dict(moves)}, but the manager reports {reported}"
    if list(changes[: len(reported)]) != reported:
        yield f"a rule changes before every move is reported: {changes}"


def grants_are_right(oracle: Oracle, grants: Rates) -> Iterator[str]:
    noise = _ROUNDING * oracle.largest_capacity
    for name, flow in oracle.flows.items():
        if not (abs(grants[name] - flow.grant) <= noise and 0 <= grants[name] <= flow.demand):
            yield f"flow {name!r} is granted {grants[name]!r}, not {float(flow.grant)!r}: {flow.fate}"


def sharing_is_fair(oracle: Oracle, rules: Rates, rates: Rates, exact: Mapping[str, Fraction]) -> Iterator[str]:
    loads: dict[Hop, list[float]] = {hop: [] for hop in oracle.capacities}
    fastest = dict.fromkeys(oracle.capacities, 0.0)
    shares = {name: rates[name] / flow.connections for name, flow in oracle.flows.items() if name not in rules}
    for name, flow in oracle.flows.items():
        for hop in flow.hops:
            loads[hop].append(rates[name])
            fastest[hop] = max(fastest[hop], shares.get(name, 0.0))
    saturated = set()
    for hop, capacity in oracle.capacities.items():
        if (load := fsum(loads[hop])) > capacity * (1 + TOLERANCE):
            yield f"link {_shown(hop)} is over capacity: it carries {load!r} of {float(capacity)!r}"
        if load >= capacity * (1 - TOLERANCE):
            saturated.add(hop)
    for name, share in shares.items():
        hops = oracle.flows[name].hops
        if hops and not any(hop in saturated and fastest[hop] <= share * (1 + TOLERANCE) for hop in hops):
            yield f"uncontrolled flow {name!r} has no saturated link on which it is the fastest"
    noise = _ROUNDING**2 * oracle.largest_capacity
    for name, rate in exact.items():
        if not abs(rates[name] - rate) <= rate * TOLERANCE + noise:
            yield f"flow {name!r} is said to get {rates[name]!r}, but gets {float(rate)!r}"


def switch_budget_holds(oracle: Oracle, rules: Rates, control: Control) -> Iterator[str]:
    for switch, count in sorted(_rules_by_switch(oracle, rules, control).items()):
        if control.switch_budget is not None and count > control.switch_budget:
            yield f"the switch budget is {control.switch_budget}, but switch {switch!r} holds {count} rules"


def none_is_short(
    oracle: Oracle, rules: Rates, grants: Rates, exact: Mapping[str, Fraction], control: Control
) -> Iterator[str]:
    """But for a flow that a budget has no rule for."""
    held = _rules_by_switch(oracle, rules, control)
    for name, rate in sorted(exact.items()):
        switches = _switches(oracle.flows[name], control)
        spent = len(rules) == control.rule_budget or any(held[node] == control.switch_budget for node in switches)
        if spent and name not in rules:
            continue
        headroom = (1 + control.margin) * (1 + control.hop_margin * len(oracle.flows[name].hops[1:]))
        if rate < grants[name] * (1 - TOLERANCE):
            yield f"flow {name!r} is below its grant: it gets {float(rate)!r} of {grants[name]!r}"
        elif name not in rules and rate < grants[name] * headroom * (1 - TOLERANCE):
            yield f"uncontrolled flow {name!r} lacks the margin: it gets {float(rate)!r} for {grants[name]!r}"


def _switches(flow: Flow, control: Control) -> set[str]:
    """Where a flow's rule stands."""
    return {src for src, _ in (flow.hops[:1] if control.enforce == "edge" else flow.hops)}


def _rules_by_switch(oracle: Oracle, rules: Rates, control: Control) -> Counter[str]:
    return Counter(switch for name in rules for switch in _switches(oracle.flows[name], control))


def _shown(path: Nodes | None) -> str:
    return ">".join(path) if path else "no route"
