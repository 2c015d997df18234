"""One set of flows, solved once."""

from dataclasses import asdict
from typing import Any

from online.experiments.inputs import Inputs
from online.experiments.scenario import Scenario
from online.manager import solve
from online.model import InputError, Join


def solve_snapshot(scenario: Scenario, inputs: Inputs) -> dict[str, Any]:
    """The solution as plain data, for inputs from `prepare(scenario, snapshot=True)`."""
    joins = [(timed.event, timed.origin) for timed in inputs.trace if isinstance(timed.event, Join)]
    try:
        solution = solve(
            inputs.network,
            [join for join, _ in joins],
            scenario.algorithm,
            margin=scenario.margin,
            effort=scenario.effort,
            time_limit=scenario.time_limit,
            seed=scenario.seed,
        )
    except InputError as error:
        raise error.at(None if error.index is None else joins[error.index][1]) from None
    return {"algorithm": scenario.algorithm, **asdict(solution), "notes": inputs.notes, "skipped": inputs.skipped}
