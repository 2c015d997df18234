"""One set of flows, solved once."""

from collections.abc import Iterable
from dataclasses import dataclass

from online.algorithms import algorithm_for
from online.model import TOLERANCE, Join, Network
from online.settings import Control
from online.sharing.flows import Flows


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


def solve(
    network: Network,
    flows: Iterable[Join],
    algorithm: str = "jfsrd",
    *,
    margin: float = 0.0,
    effort: int | None = None,
    time_limit: float | None = None,
    seed: int = 0,
) -> Solution:
    """Choose the flows to control, and their rates. Where demands exceed a link, earlier flows are granted first."""
    control = Control(algorithm, "full", margin, effort, 0.0, time_limit, seed)
    live = Flows(network, margin)
    live.apply(live.check(flows))
    solver = algorithm_for(live, control)
    solver.solve()
    demands, grants, rules = live.column("demand"), live.column("grant"), live.rules()
    rates = tuple(
        FlowRate(flow, demands[flow], grants[flow], rate, flow in rules) for flow, rate in live.rates().items()
    )
    return Solution(
        controlled=len(rules),
        unsatisfied=sum(flow.rate < flow.grant * (1 - TOLERANCE) for flow in rates),
        overloaded=sum(flow.grant < flow.demand * (1 - TOLERANCE) for flow in rates),
        lower_bound=solver.lower_bound,
        optimal=None if solver.lower_bound is None else solver.lower_bound == len(rules),
        flows=rates,
    )
