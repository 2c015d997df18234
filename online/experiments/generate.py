"""Synthetic inputs as files."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from online.experiments.inputs import Inputs
from online.experiments.scenario import Scenario
from online.experiments.staging import staged
from online.formats import write_topology, write_trace
from online.model import Join, Timed

TOPOLOGY, TRACE = "topology.csv", "trace.csv"
_REPORT_EVERY = 4096


def write_inputs(scenario: Scenario, inputs: Inputs, out: Path, progress: Callable[[int, int], None]) -> None:
    """Files that replay as the scenario does: routes that are not the default are spelled out, detours apart."""
    network = inputs.network

    def events() -> Iterator[Timed]:
        for done, timed in enumerate(inputs.trace):
            if done % _REPORT_EVERY == 0:
                progress(done, inputs.events)
            join = timed.event
            if isinstance(join, Join) and network.routing != "shortest":
                timed = timed._replace(event=replace(join, path=network.route(join.src, join.dst, flow=join.flow)))
            yield timed

    with staged(out, inputs=scenario.sources) as folder:
        write_topology(network, folder / TOPOLOGY)
        write_trace(events(), folder / TRACE)
