"""One set of flows, solved once."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from online.manager.updates import Updates
from online.model import TOLERANCE, Join, Network
from online.settings import Control, keywords
from online.sharing.flows import Flows
from online.sharing.view import FlowView


@dataclass(frozen=True)
class FlowRate:
    flow: str
    demand: float
    grant: float
    rate: float
    controlled: bool


@dataclass(frozen=True)
class Solution:
    """How many flows are `controlled`, below their grant (`unsatisfied`) and granted less than their demand.

    Only `exact` gives a `lower_bound` on the controlled flows, and says whether its answer is `optimal`.
    """

    controlled: int
    unsatisfied: int
    overloaded: int
    lower_bound: int | None
    optimal: bool | None
    flows: tuple[FlowRate, ...]


@keywords(Control, without=("updates", "change_cost", "tolerance"))
def solve(network: Network, flows: Iterable[Join], algorithm: str | type = "jfsrd", **settings: Any) -> Solution:
    """Choose the flows to control, and their rates. Where demands exceed a link, earlier flows are granted first."""
    control = Control(algorithm, "full", change_cost=0.0, **settings)
    live = Flows(network, control)
    updates, view = Updates(live, control), FlowView(live, live.by_age)
    live.apply(live.check(flows))
    updates.solve()
    demands, grants, rules = view.demands, view.grants, view.rules
    bound = getattr(updates.algorithm, "lower_bound", None)
    rates = tuple(FlowRate(flow, demands[flow], grants[flow], rate, flow in rules) for flow, rate in view.rates.items())
    return Solution(
        controlled=len(rules),
        unsatisfied=sum(flow.rate < flow.grant * (1 - TOLERANCE) for flow in rates),
        overloaded=sum(flow.grant < flow.demand * (1 - TOLERANCE) for flow in rates),
        lower_bound=bound,
        optimal=None if bound is None else bound == len(rules),
        flows=rates,
    )
