"""The rules that the switches hold, which lag behind the flows by the delay.

A flow moves at once, and its rule when the decision arrives. Until then the rule takes room on the old path and holds
no bandwidth; at the edge, it holds for as long as the flow leaves by the same port. Likewise, the rule of a flow that
has left takes room until it is cleared, and binds no newcomer to its slot.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np

from online.sharing.compiler import Floats, kernel
from online.sharing.journal import HEAD, JOIN, ROUTE, values_at
from online.sharing.rules import set_rule
from online.sharing.table import NO_RULE, Table, record

PLACEMENT = record(
    rate="f8",
    held="?",
    hops="i4",
    unheard="i4",  # the flows that have joined in this slot, and of which the switches have yet to hear
)
COUNT = record(now="i8", peak="i8")


class Held(NamedTuple):
    placements: Annotated[Any, PLACEMENT]
    """By slot."""
    ports: Annotated[Any, np.dtype(np.uint32), 2]
    """By slot: the links on which its rule stands or would stand. There is one column under `edge`."""
    queues: Annotated[Any, COUNT]
    """By link."""
    rules: Annotated[Any, COUNT]
    """By switch, and last the controlled flows."""


@kernel
def count(table: Table, held: Held, flow: int, change: int) -> None:
    if held.placements[flow].held:
        held.rules[len(held.rules) - 1].now += change
        for link in held.ports[flow, : held.placements[flow].hops]:
            held.queues[link].now += change
            held.rules[table.links[link].switch].now += change


@kernel
def enforce(table: Table, held: Held, flow: int) -> None:
    """Give a flow the rate of its rule, if that stands where the flow now passes."""
    placement, hops = held.placements[flow], min(table.flows[flow].hops, held.ports.shape[1])
    if table.flows[flow].placed:
        holds = placement.held and placement.unheard == 0 and placement.hops == hops
        for hop in range(hops):
            holds &= held.ports[flow, hop] == table.paths[flow, hop]
        set_rule(table, flow, placement.rate if holds else NO_RULE)


@kernel
def plan(table: Table, held: Held, flow: int, path: Floats) -> None:
    """The switches hear of a flow's path. Its rule, if it has one, moves there."""
    count(table, held, flow, -1)
    held.placements[flow].hops = hops = min(len(path), held.ports.shape[1])
    for hop in range(hops):
        held.ports[flow, hop] = path[hop]
    count(table, held, flow, 1)
    enforce(table, held, flow)


@kernel
def hear(table: Table, held: Held, journal: Floats) -> None:
    """The switches hear of the flows that joined or moved in an instant."""
    place = 0
    while place < len(journal):
        kind, flow, values = journal[place], int(journal[place + 1]), values_at(journal, place)
        if kind == JOIN:
            held.placements[flow].unheard -= 1
        elif kind == ROUTE:
            plan(table, held, flow, values)
        place += HEAD + len(values)


@kernel
def install(table: Table, held: Held, flow: int, rate: float) -> None:
    count(table, held, flow, -1)
    held.placements[flow].held, held.placements[flow].rate = rate != NO_RULE, rate
    count(table, held, flow, 1)
    enforce(table, held, flow)
