"""`f2arm solve`."""

from collections.abc import Mapping
from typing import Any

from online.cli import options, output
from online.model import TOLERANCE
from online.settings import Control, Input, ReadOptions, Traffic
from online.settings.inputs import Snapshot

_SHOWN = 30
_NOT_FOR_A_SNAPSHOT = [
    "trace",
    "updates",
    "change_cost",
    "tolerance",
    *options.only(Traffic, "flows", "demands", "mean_demand"),
]


@options.with_settings(Snapshot, Input, Control, Traffic, ReadOptions, without=_NOT_FOR_A_SNAPSHOT)
def command(
    scenario: options.ScenarioFile = None,
    json: options.Json = False,
    *,
    flags: options.Flags,
) -> None:
    """Choose the flows to control, and their rates, for one set of flows."""
    from online.experiments.inputs import prepare
    from online.experiments.scenario import load_scenario
    from online.experiments.snapshot import solve_snapshot
    from online.experiments.unused import unused_settings

    chosen = load_scenario(scenario, **flags)
    inputs = prepare(chosen, snapshot=True)
    output.print_notes([*unused_settings(chosen), *inputs.notes], inputs.skipped)
    with output.progress_bar("Solving"):
        solution = solve_snapshot(chosen, inputs)
    if json:
        output.print_json(solution)
    else:
        _print_flows(solution["flows"])
        _print_totals(solution)


def _print_flows(flows: list[Mapping[str, Any]]) -> None:
    """Of many flows, those that are controlled or short come first."""
    shown = flows if len(flows) <= _SHOWN else sorted(flows, key=lambda flow: not _state(flow))[:_SHOWN]
    rows = [
        [flow["flow"], _state(flow), *(f"{flow[key]:,.7g}" for key in ("demand", "grant", "rate"))] for flow in shown
    ]
    output.print_table("", ["Flow", "State", "Demand", "Grant", "Rate (Mbit/s)"], rows, labels=2)
    if len(shown) < len(flows):
        output.say(f"That is {len(shown)} of {len(flows):,} flows; --json lists them all.")


def _state(flow: Mapping[str, Any]) -> str:
    states = {
        "controlled": flow["controlled"],
        "violated": flow["rate"] < flow["grant"] * (1 - TOLERANCE),
        "overloaded": flow["grant"] < flow["demand"] * (1 - TOLERANCE),
    }
    return ", ".join(state for state, holds in states.items() if holds)


def _print_totals(solution: Mapping[str, Any]) -> None:
    from online.report.text import count

    output.say(
        f"{solution['algorithm']} controls {solution['controlled']:,} of {count(len(solution['flows']), 'flow')}: "
        f"{solution['unsatisfied']:,} violated, {solution['overloaded']:,} overloaded."
    )
    if solution["optimal"]:
        output.say("That is proven to be the fewest.")
    elif solution["lower_bound"] is not None:
        output.say(f"That is not proven to be the fewest: the lower bound is {solution['lower_bound']:,}.")
