"""One sample: the task that a worker runs."""

from collections.abc import Sequence
from typing import Any

from online.model import Network, Timed
from online.settings import Control
from online.settings.traffic import Traffic
from online.workload.generator import snapshot
from online.workload.sizing import size_to_load, survey


def solve_sample(network: Network, traffic: Traffic, load: float, controls: Sequence[Control]) -> list[dict[str, Any]]:
    """Draw the flows that `f2arm solve` draws from the controls' one seed, and solve them under each control."""
    from online.manager import solve

    flows = snapshot(network, traffic, controls[0].seed)
    sized = size_to_load(network, survey(network, (Timed(0.0, flow) for flow in flows)).peaks, load)
    records = []
    for control in controls:
        solution = solve(
            sized,
            flows,
            control.algorithm,
            margin=control.margin,
            effort=control.effort,
            time_limit=control.time_limit,
            seed=control.seed,
        )
        records.append(
            {
                "algorithm": control.algorithm,
                "controlled": solution.controlled,
                "unsatisfied": solution.unsatisfied,
                "lower_bound": solution.lower_bound,
                "optimal": solution.optimal,
            }
        )
    return records
