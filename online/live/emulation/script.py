"""A trace made ready to emulate, if it is small enough."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby, pairwise
from operator import itemgetter

from online.manager import Manager
from online.model import Event, InputError, Join, Leave, Network, Timed

MAX_SECONDS = 600.0
MAX_EVENTS = 500
MAX_FLOWS = 32
MAX_CONNECTIONS = 128
MAX_NODES = 32
MAX_TOTAL_CAPACITY = 1000.0
"""Mbit/s over all the directed links that flows cross: one thread forwards every packet on every hop."""
MIN_CAPACITY = 0.1
_SMALLER = "Emulate a smaller case, and replay this one with `f2arm run`."


@dataclass(frozen=True)
class Script:
    """Each instant's time and events, when the emulation ends, and every path that a flow takes on the way."""

    instants: list[tuple[float, list[Event]]]
    end: float
    paths: set[tuple[str, ...]]

    @property
    def duration(self) -> float:
        return self.end - self.instants[0][0]


def make_script(network: Network, trace: Iterable[Timed], hold: float) -> Script:
    """Flows that remain after the last event go on for `hold` seconds."""
    instants: list[tuple[float, list[Event]]] = []
    connections: dict[str, int] = {}
    count = 0
    for time, rows in groupby(trace, itemgetter(0)):
        instants.append((time, []))
        for row in rows:
            event, count = row.event, count + 1
            _check(count, MAX_EVENTS, "has at least {} events")
            if isinstance(event, Join):
                connections[event.flow] = event.connections
            elif isinstance(event, Leave):
                connections.pop(event.flow, None)
            instants[-1][1].append(event)
        _check(len(connections), MAX_FLOWS, "has {} flows at once")
        _check(sum(connections.values()), MAX_CONNECTIONS, "has {} connections at once")
    if not (paths := _rehearse(network, instants)):
        raise InputError("the scenario has no flow to emulate. Give it a trace, or a table of flows.")
    script = Script(instants, instants[-1][0] + (hold if connections else 0), paths)
    _check(script.duration, MAX_SECONDS, "lasts {} s")
    _check(len({node for path in paths for node in path}), MAX_NODES, "has flows through {} nodes")
    return script


def _rehearse(network: Network, instants: list[tuple[float, list[Event]]]) -> set[tuple[str, ...]]:
    """Return the paths that flows take, and check the capacities that they meet. No algorithm changes either."""
    manager, paths = Manager(network, "tcp"), set[tuple[str, ...]]()
    for _, events in instants:
        manager.apply(events)
        present, capacities = set(map(manager.path, manager.demands)) - {()}, manager.capacities
        crossed = {link: capacities[link] for path in sorted(present) for link in pairwise(path)}
        _check(sum(crossed.values()), MAX_TOTAL_CAPACITY, "uses links of {} Mbit/s in all")
        for (src, dst), capacity in crossed.items():
            if capacity < MIN_CAPACITY:
                raise InputError(
                    f"link {src!r} -> {dst!r} has {capacity:g} Mbit/s, too few packets a second to measure. "
                    f"Give each link that a flow crosses {MIN_CAPACITY:g} Mbit/s or more."
                )
        paths |= present
    return paths


def _check(value: float, limit: float, fact: str) -> None:
    if value > limit:
        raise InputError(f"the scenario {fact.format(f'{value:,.6g}')}, and the limit is {limit:,g}. {_SMALLER}")
