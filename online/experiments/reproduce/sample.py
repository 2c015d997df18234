"""One sample: the task that a worker runs."""

from collections.abc import Sequence
from typing import Any

from online.experiments.sweep import Portable
from online.model import Network, Timed
from online.settings import Control
from online.settings.traffic import Traffic
from online.workload.generator import snapshot
from online.workload.sizing import size_to_load, survey


def solve_sample(
    network: Network, traffic: Traffic, load: float, control: Control, algorithms: Sequence[Portable]
) -> list[dict[str, Any]]:
    """Draw the flows that `f2arm solve` draws from the control's seed, and solve them with each algorithm."""
    from online.manager import solve

    flows = snapshot(network, traffic, control.seed)
    sized = size_to_load(network, survey(network, (Timed(0.0, flow) for flow in flows)).peaks, load)
    settings = {name: getattr(control, name) for name in ("margin", "effort", "time_limit", "seed")}
    records = []
    for algorithm in algorithms:
        with algorithm.loaded() as kind:
            solution = solve(sized, flows, kind, **settings)
        counts = {name: getattr(solution, name) for name in ("controlled", "unsatisfied", "lower_bound", "optimal")}
        records.append({"algorithm": algorithm.name, **counts})
    return records
