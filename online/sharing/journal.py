"""What an instant does to the table, written down so that one call applies it, and a replay's meter can repeat it.

A journal is a run of floats. Each entry is a kind, a slot, the number of values that follow, and those values.
"""

from struct import Struct, pack

from online.sharing import grants
from online.sharing.compiler import Floats, inlined, kernel
from online.sharing.table import Table

LEAVE = 0
UNROUTE = 1
DEMAND = 2  # the new one
RESIZE = 3  # pairs of a link and its capacity; left to Python
JOIN = 4  # demand, priority, connections
ROUTE = 5  # the links of the path: none, if there is no route
SETTLE = 6
MEASURE = 7  # the rate; for the meter alone
HEAD = 3
"""The numbers before an entry's values."""

plain_entry, entry_of_one, entry_of_three = (Struct(f"{HEAD + values}d").pack for values in (0, 1, 3))
SETTLED = plain_entry(SETTLE, 0, 0)


def resize_entry(capacities: dict[int, float]) -> bytes:
    values = [value for pair in capacities.items() for value in pair]
    return pack(f"{HEAD + len(values)}d", RESIZE, 0, len(values), *values)


@inlined
def values_at(journal: Floats, place: int) -> Floats:
    return journal[place + HEAD : place + HEAD + int(journal[place + HEAD - 1])]


@kernel
def apply(table: Table, journal: Floats, place: int) -> tuple[int, int]:
    """Go on from `place` to the end, to a RESIZE, or to a ROUTE that lacks room.

    Return that place, and what `settle` returned.
    """
    risen = 0
    while place < len(journal):
        kind, flow, values = journal[place], int(journal[place + 1]), values_at(journal, place)
        if kind == LEAVE:
            grants.leave(table, flow)
        elif kind == UNROUTE:
            grants.unroute(table, flow)
        elif kind == DEMAND:
            grants.change(table, flow, values[0])
        elif kind == JOIN:
            grants.join(table, flow, values[0], values[1], values[2])
        elif kind == SETTLE:
            risen = grants.settle(table)
        elif kind == RESIZE or (kind == ROUTE and len(values) and not grants.route(table, flow, values)):
            break
        place += HEAD + len(values)
    return place, risen
