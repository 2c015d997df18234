"""From a scenario to what is replayed: a network with capacities, and its traffic."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from online.experiments.scenario import Scenario
from online.formats.reading import load_topology, read_traffic
from online.model import InputError, Network, Origin, Timed
from online.workload.classes import FlowClass, classifier, classify
from online.workload.generator import SyntheticTrace
from online.workload.sizing import Survey, fill_capacities, scale_demands, size_to_load, survey


@dataclass(frozen=True)
class Inputs:
    """`trace` yields the same `events` events each time. `notes` say what was assumed, in sentences for the user.

    `records`, `skipped` and `facts` are the reader's account of a file; synthetic traffic has no records.
    """

    network: Network
    trace: Iterable[Timed]
    events: int
    start: float
    end: float
    notes: list[str]
    records: int | None = None
    skipped: dict[str, int] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)


def prepare(scenario: Scenario, *, snapshot: bool = False) -> Inputs:
    """Read or generate the traffic, classify and scale it, then size the links. A `snapshot` is joins alone."""
    topology = load_topology(scenario.topology, scenario.reading)
    try:
        network = topology.network.with_routing(scenario.routing)
        if scenario.target_load is None:
            network, sizing = _filled(network, scenario.capacity)
    except InputError as error:
        raise error.at(Origin(scenario.topology)) from None
    inputs, seen = _traffic(scenario, network, snapshot)
    if scenario.target_load is not None:
        network = size_to_load(network, (seen or survey(network, inputs.trace)).peaks, scenario.target_load)
        sizing = _sizing_notes(scenario, topology.network)
    return replace(inputs, network=network, notes=[*topology.notes, *inputs.notes, *sizing])


@dataclass(frozen=True)
class _Adjusted:
    """A trace with its classes and scale applied as it is read."""

    source: Iterable[Timed]
    classes: tuple[FlowClass, ...]
    scale: float

    def __iter__(self) -> Iterator[Timed]:
        events = classify(self.source, self.classes) if self.classes else iter(self.source)
        return events if self.scale == 1 else scale_demands(events, self.scale)


def _traffic(scenario: Scenario, network: Network, snapshot: bool) -> tuple[Inputs, Survey | None]:
    """The inputs before sizing, and the survey of the traffic if one had to be made."""
    if scenario.source is not None:
        first = classifier(scenario.classes) if scenario.classes else None  # for flows that are to be aggregated
        read = read_traffic(scenario.source, network, scenario.reading, snapshot=snapshot, classify=first)
        trace = _Adjusted(read, () if scenario.aggregate else scenario.classes, scenario.scale)
        account = list(read.notes), read.records, dict(read.skipped), dict(read.facts)
        return Inputs(network, trace, len(read), read.start, read.end, *account), None
    traffic = replace(scenario.traffic, events=0) if snapshot else scenario.traffic
    for index, crowd in enumerate(traffic.flash_crowds):
        try:
            if crowd.node is not None:
                network.node(crowd.node)
        except InputError as error:
            raise InputError(f"the flash crowd's {error}", scenario.origin("flash_crowds", index, "node")) from None
    trace = _Adjusted(SyntheticTrace(network, traffic, scenario.seed), scenario.classes, scenario.scale)
    seen = survey(network, trace)
    notes = [f"The traffic is synthetic, from seed {scenario.seed}."]
    late = [crowd for crowd in traffic.flash_crowds if crowd.start + crowd.duration > seen.end and not snapshot]
    if late:
        notes.append(
            f"The trace ends at {seen.end:g} s, before the flash crowd of {late[0].start:g} s is over. "
            "Lengthen it with --duration or --events."
        )
    return Inputs(network, trace, seen.events, seen.start, seen.end, notes), seen


def _filled(network: Network, capacity: float | None) -> tuple[Network, list[str]]:
    if capacity is None:
        network.capacities()
        return network, []
    unknown = sum(link.capacity is None for link in network.links)
    if not unknown:
        return network, ["--capacity changed nothing: every link has a capacity of its own."]
    note = f"{unknown:,} of {len(network.links):,} directed links had no capacity, and got {capacity:,.10g} Mbit/s."
    return fill_capacities(network, capacity), [note]


def _sizing_notes(scenario: Scenario, network: Network) -> list[str]:
    notes = [f"Each link is sized so that its peak demand is {100 * (scenario.target_load or 0):g}% of its capacity."]
    if scenario.load is None and any(link.capacity is not None for link in network.links):
        notes.append("Pass --load off to keep the topology's own capacities.")
    if scenario.scale != 1:
        notes.append("Capacities grow with --scale, so it changes the rates but not the load.")
    return [" ".join(notes)]
