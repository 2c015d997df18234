"""`f2arm solve`."""

from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Any

import typer

from online.cli import options, output
from online.model import TOLERANCE, Network
from online.settings import Control, Input, ReadOptions, Traffic
from online.settings.inputs import Snapshot

_SHOWN = 30
_NOT_FOR_A_SNAPSHOT = [
    "trace",
    "updates",
    "change_cost",
    "tolerance",
    *options.only(Traffic, "flows", "demands", "mean_demand", "mean_connections"),
]


@options.with_settings(Snapshot, Input, Control, Traffic, ReadOptions, without=_NOT_FOR_A_SNAPSHOT)
def command(
    scenario: options.ScenarioFile = None,
    each_failure: Annotated[
        bool, typer.Option("--each-failure", help="Fail each link in turn, and list the rules needed and demand lost.")
    ] = False,
    json: options.Json = False,
    *,
    flags: options.Flags,
) -> None:
    """Choose the flows to control, and their rates, for one set of flows."""
    from online.algorithms import registry
    from online.experiments import snapshot
    from online.experiments.inputs import prepare
    from online.experiments.scenario import load_scenario
    from online.experiments.unused import unused_settings

    chosen = load_scenario(scenario, compare=None, **flags)
    registry.check(chosen.control)
    inputs = prepare(chosen, snapshot=True)
    output.print_notes([*unused_settings(chosen), *inputs.notes], inputs.skipped)
    with output.progress_bar("Solving") as progress:
        solution = snapshot.solve_snapshot(chosen, inputs)
        if each_failure:
            solution["failures"] = snapshot.each_failure(chosen, inputs, progress)
    if json:
        output.print_json(solution)
    elif each_failure:
        _print_failures(solution, inputs.network)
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


def _print_failures(solution: Mapping[str, Any], network: Network) -> None:
    from online.report.text import number

    labels = Counter(node.label for node in network.nodes)
    names = {node.id: node.label if node.label and labels[node.label] == 1 else node.id for node in network.nodes}
    counts = ("moved", "unrouted", "overloaded", "unsatisfied")
    rows = [
        [
            f"{names[failure['src']]} - {names[failure['dst']]}",
            f"{failure['controlled']:,}",
            number(failure["lost_demand"]),
            *(f"{failure[key]:,}" for key in counts),
        ]
        for failure in solution["failures"]
    ]
    headings = ["Link down", "Rules", "Lost (Mbit/s)", "Flows moved", "No route", "Overloaded", "Short"]
    output.print_table("", headings, rows)
    _print_totals(solution, "With every link up, ")


def _state(flow: Mapping[str, Any]) -> str:
    states = {
        "controlled": flow["controlled"],
        "short": flow["rate"] < flow["grant"] * (1 - TOLERANCE),
        "overloaded": flow["grant"] < flow["demand"] * (1 - TOLERANCE),
    }
    return ", ".join(state for state, holds in states.items() if holds)


def _print_totals(solution: Mapping[str, Any], when: str = "") -> None:
    from online.report.text import count

    totals = "{algorithm} controls {controlled:,} of {count}: {unsatisfied:,} short, {overloaded:,} overloaded."
    output.say(when + totals.format(**solution, count=count(len(solution["flows"]), "flow")))
    if solution["optimal"]:
        output.say("That is proven to be the fewest.")
    elif solution["lower_bound"] is not None:
        output.say(f"That is not proven to be the fewest: the lower bound is {solution['lower_bound']:,}.")
