"""The arrays that hold the live flows. Kernels update them in place; only this module allocates.

A flow is known by its slot, and a link by its place in `Network.links`. Nothing that is decided depends on slots:
flows are ordered by need and then by age, so a table rebuilt from saved flows behaves exactly like the original.
"""

from collections.abc import Iterable
from typing import Annotated, Any, NamedTuple

import numpy as np

from online.model import Network
from online.settings import Control
from online.sharing.compiler import Floats, Indices, Integers
from online.sharing.compiler.instructions import LANES

NONE = -1
NO_RULE = -1.0
NO_BUDGET = 2**62
UNLIMITED = 1e300
"""The level of a link that holds no flow back."""
FROZEN = 1e305
"""The key of a link that has no flow left to freeze."""
BLOCK = 256
"""`keys` are searched in blocks, and padded to fill the vector registers; see `maxmin`."""


def record(**fields: str) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


FLOW = record(
    group="i4",  # the link taken to be an uncontrolled flow's bottleneck; NONE for any other slot
    hops="i4",
    need="f8",  # the fair share that satisfies it: grant × headroom × (1 + hop margins) / connections
    age="i8",  # a smaller number joined earlier
    rule="f8",  # the controlled rate, or NO_RULE
    grant="f8",
    connections="f8",
    sent="f8",  # the rule that the switches were last told of
    claim="f8",  # the rule, or the rate that an uncontrolled flow is planned at
    demand="f8",
    priority="f8",
    headroom="f8",  # above 1 for a flow that gets less than the model gives it
    mark="i8",
    placed="?",  # among its links' members: from the end of the instant in which it joined
    routeless="?",  # live, but on no link
    waiting="?",
    edited="?",
    selected="?",  # JFSRD chose to control it, whether or not Rate Determination then released it
    temporary="?",  # controlled by the present local update
    traced="?",  # released, until the present local update traced that back
)
LINK = record(
    level="f8",  # the fair share, b_e
    need="f8",  # the least level that satisfies every uncontrolled flow
    solve="i8",  # the solve that last found it to be a bottleneck
    previous="i8",  # the bottleneck that froze before it, or NONE
    sharers="f8",  # the connections of its uncontrolled flows
    grouped="f8",  # those of the flows in its group
    row_start="i8",
    row_size="i4",
    largest="i4",  # its last uncontrolled member, or NONE
    start="i8",
    size="i4",
    booked="i4",  # members, and flows that are about to be
    withheld="f8",  # capacity left out of a trial solve
    free="f8",  # capacity - rules. Each of these three sums is kept exactly, with its rounding error beside it.
    free_error="f8",
    spare="f8",  # capacity - grants
    spare_error="f8",
    residual="f8",  # capacity - claims
    residual_error="f8",
    capacity="f8",
    touched="i8",  # the last instant in which a flow on it joined, left or changed its grant
    connections="f8",  # of its members
    switch="i8",  # the node that it leaves
    booked_hops="i8",
    room="i8",
    gap="i8",  # the part of its room that lies before `start`
    row_room="i8",
)
FILLING = record(
    rest="f8",  # capacity not yet given out
    unfrozen="f8",  # uncontrolled connections that have no rate yet
)
ROW_ENTRY = record(link="u4", connections="f8")
TOTALS = record(
    headroom="f8",  # 1 + margin
    hop_margin="f8",
    instant="i8",
    joined="i8",
    marks="i8",
    solves="i8",
    solved="?",  # whether every level is up to date
    last_bottleneck="i8",
    controlled="i8",
    capped="i8",  # flows whose rule is below their grant
    demand="f8",
    demand_error="f8",
    waiting="i8",
    routeless="i8",
    rule_budget="i8",
    switch_budget="i8",
    ruled_hops="i8",  # at how many of a flow's hops its rule counts against a switch's budget
    crowded="i8",  # switches over their budget
    edited="i8",
)


class Table(NamedTuple):
    flows: Annotated[Any, FLOW]
    paths: Annotated[Any, np.dtype(np.uint32), 2]
    links: Annotated[Any, LINK]
    filling: Annotated[Any, FILLING]
    """Each link in the present solve. Like `marks`, it is kept apart from `links` to fit the fastest cache."""
    marks: Integers
    members: Indices
    """From each link's `start`: its flows, by need and then age."""
    rows: Annotated[Any, ROW_ENTRY]
    """From each link's `row_start`: how many connections of its group cross each link."""
    keys: Floats
    switches: Integers
    """The rules on each, counted only under a switch budget."""
    waiting: Indices
    """Flows granted less than their demand, by priority and then age."""
    edited: Indices
    found: Indices
    """Where a kernel leaves a list of flows."""
    totals: Annotated[Any, TOTALS]


def empty_table(network: Network, control: Control) -> Table:
    capacities, places = network.capacities(), {node.id: place for place, node in enumerate(network.nodes)}
    links = np.zeros(len(capacities), LINK)
    for name in "capacity", "free", "spare", "residual":
        links[name] = capacities
    links["level"], links["largest"] = UNLIMITED, NONE
    links["switch"] = [places[link.src] for link in network.links]
    totals = np.zeros(1, TOTALS)
    for name, budget in ("rule_budget", control.rule_budget), ("switch_budget", control.switch_budget):
        totals[name] = NO_BUDGET if budget is None else budget
    if control.switch_budget is not None:
        totals["ruled_hops"] = 1 if control.enforce == "edge" else len(links)
    totals["headroom"], totals["instant"] = 1 + control.margin, 1
    totals["hop_margin"] = control.hop_margin
    keys = -(-len(links) // LANES) * LANES - (-len(links) // BLOCK)
    nothing = np.zeros(0, np.uint32)
    return Table(
        flows=np.zeros(0, FLOW),
        paths=np.zeros((0, 0), np.uint32),
        links=links,
        filling=np.zeros(len(links), FILLING),
        marks=np.zeros(len(links), np.int64),
        members=nothing,
        rows=np.zeros(0, ROW_ENTRY),
        keys=np.full(keys, FROZEN),
        switches=np.zeros(len(places), np.int64),
        waiting=nothing,
        edited=nothing,
        found=nothing,
        totals=totals,
    )


def with_slots(table: Table, slots: int, hops: int) -> Table:
    """The same flows, with at least this many slots and room for paths this long."""
    slots, hops = max(slots, len(table.flows)), max(hops, table.paths.shape[1])
    paths = np.zeros((slots, hops), np.uint32)
    paths[: len(table.paths), : table.paths.shape[1]] = table.paths
    if slots == len(table.flows):
        return table._replace(paths=paths)
    flows = lengthened(table.flows, slots)
    flows["group"][len(table.flows) :] = NONE
    lists = {name: lengthened(getattr(table, name), slots) for name in ("waiting", "edited", "found")}
    return table._replace(flows=flows, paths=paths, **lists)


def with_room(table: Table, hops: int) -> Table:
    """The same flows, with room on every link for half as many again, and for a path of this length."""
    links = table.links
    room = np.maximum(links["room"], links["booked"].astype(np.int64) * 3 // 2 + 16)
    row_room = np.maximum(links["row_room"], np.minimum(2 * links["booked_hops"] + 8 * hops, len(links)))
    return _with_rooms(table, room, row_room)


def as_large_as(table: Table, other: Table) -> Table:
    """The same flows, with all the room of a table that is no smaller."""
    if table.paths.shape != other.paths.shape:
        table = with_slots(table, *other.paths.shape)
    if (len(table.members), len(table.rows)) != (len(other.members), len(other.rows)):
        table = _with_rooms(table, other.links["room"], other.links["row_room"])
    return table


def _with_rooms(table: Table, room: Integers, row_room: Integers) -> Table:
    links = table.links
    members, links["start"] = _spread(table.members, links["start"], links["size"], room)
    rows, links["row_start"] = _spread(table.rows, links["row_start"], links["row_size"], row_room)
    links["room"], links["row_room"], links["gap"] = room, row_room, 0
    return table._replace(members=members, rows=rows)


def crossing(table: Table, links: Iterable[int]) -> Indices:
    """The flows on any of these links."""
    spans = table.links[["start", "size"]][list(links)].tolist()
    return np.unique(np.concatenate([table.members[:0], *(table.members[start:][:size] for start, size in spans)]))


def lengthened(array: Any, length: int) -> Any:
    longer = np.zeros(length, array.dtype)
    longer[: len(array)] = array
    return longer


def _spread(pool: Any, starts: Any, sizes: Any, rooms: Any) -> tuple[Any, Any]:
    new_starts = np.cumsum(rooms) - rooms
    offsets = np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    spread = np.zeros(rooms.sum(), pool.dtype)
    spread[np.repeat(new_starts, sizes) + offsets] = pool[np.repeat(starts, sizes) + offsets]
    return spread, new_starts
