"""Which snapshots to draw, and what to solve them with."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import PurePath
from statistics import median_low
from typing import Any, NamedTuple

from online.algorithms.registry import name_of
from online.experiments.scenario import Scenario, check_algorithms, load_scenario
from online.formats import read_topology
from online.model import InputError, Network, Origin
from online.settings.reproduction import QUICK, Reproduction
from online.settings.traffic import Traffic
from online.workload.generator import snapshot

CLARANET = "topozoo/Claranet"
FIXED_LOAD = 0.75
"""While the number of flows varies."""
_SMALL_FLOWS, _SMALL_FIXED_FLOWS = (30, 40, 50, 60, 70, 80), 60


class Case(NamedTuple):
    """What the samples of one point of a figure have in common."""

    network: str
    routing: str
    flows: int
    load: float


@dataclass(frozen=True)
class Testbed:
    """A network under one routing. Its flows vary at `FIXED_LOAD`, and its load varies at `fixed_flows`."""

    name: str
    network: Network
    flow_counts: tuple[int, ...]
    fixed_flows: int
    loads: tuple[float, ...]

    @property
    def by_flows(self) -> list[Case]:
        return [Case(self.name, self.network.routing, flows, FIXED_LOAD) for flows in self.flow_counts]

    @property
    def by_load(self) -> list[Case]:
        return [Case(self.name, self.network.routing, self.fixed_flows, load) for load in self.loads]

    @property
    def cases(self) -> list[Case]:
        return sorted({*self.by_flows, *self.by_load})


@dataclass(frozen=True)
class Evaluation:
    """`scenario` holds the settings that a run has too, and `settings` all of them, as they were read."""

    scenario: Scenario
    testbeds: tuple[Testbed, ...]
    algorithms: tuple[str, ...]
    samples: int
    exact_flows: int
    settings: dict[str, Any]
    notes: list[str]

    @property
    def seeds(self) -> range:
        """Every case has the same seeds, so that two cases differ in nothing but what is being varied."""
        return range(self.scenario.seed, self.scenario.seed + self.samples)

    def solvers(self, case: Case) -> list[str]:
        return [name for name in self.algorithms if name != "exact" or case.flows <= self.exact_flows]


def load_evaluation(flags: Mapping[str, Any], *, quick: bool = False) -> Evaluation:
    """From the flags of `f2arm reproduce` that were given, by their names with _ for -."""
    rest = (QUICK if quick else {}) | dict(flags)
    own = Reproduction.take(rest)
    check_algorithms(own.algorithms)
    scenario = load_scenario(None, topology=own.topology or CLARANET, time_limit=own.time_limit, **rest)
    scenario.replace(seed=scenario.seed + own.samples - 1)  # the last seed must be in range too
    loads, flows = tuple(sorted({*own.loads, FIXED_LOAD})), tuple(sorted(own.flows))
    claranet = read_topology(CLARANET)
    testbeds = [
        Testbed("Claranet", network, _SMALL_FLOWS, _SMALL_FIXED_FLOWS, loads)
        for network in _routed(claranet, CLARANET, own.routing)
    ]
    if "topology" in flags:
        large = read_topology(scenario.topology, scenario.reading)
        testbeds += [
            Testbed(_name(scenario.topology), network, flows, median_low(flows), loads)
            for network in _routed(large, scenario.topology, own.routing)
        ]
        notes = []
    elif "flows" in flags:
        raise InputError("--flows counts the flows of the large network, and none is given. Pass --topology too.")
    else:
        notes = ["Only Claranet is evaluated. Pass --topology to add a large network; the paper's is Columbus."]
    shared = {
        name: value for name, value in scenario.settings().items() if name in {*rest, "seed", "demands", "margin"}
    }
    settings = own.written() | shared | ({"topology": scenario.settings()["topology"]} if own.topology else {})
    evaluation = Evaluation(
        scenario, tuple(testbeds), tuple(map(name_of, own.algorithms)), own.samples, own.exact_flows, settings, notes
    )
    if not any(evaluation.solvers(case) for testbed in testbeds for case in testbed.cases):
        raise InputError(
            f"no case has as few as {evaluation.exact_flows} flows, so exact solves none. Raise --exact-flows."
        )
    return evaluation


def _routed(network: Network, source: str, routings: tuple[str, ...]) -> Iterator[Network]:
    try:
        snapshot(network, Traffic(1), 0)
        for routing in routings:
            yield network.with_routing(routing)
    except InputError as error:
        raise error.at(Origin(source)) from None


def _name(topology: str) -> str:
    name = PurePath(topology).name.partition(".")[0] or topology
    return f"{name} (large)" if name == "Claranet" else name
