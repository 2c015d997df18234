"""The candidate configurations of each link: the first stage of the paper's Flow Selection (Algorithm 1).

Each grant on a link is a target rate. Lower grants are raised to the target, largest first, while the link's spare
capacity lasts, and the flows that end at the target are the uncontrolled ones. Members are sorted by grant, so these
form a *window* of them, which only moves up as the target does: one pass finds every configuration.

Where flows have several connections, a target is a rate for each connection, and needs take the place of grants.
"""

from typing import Annotated, Any

from online.sharing.compiler import Floats, kernel
from online.sharing.members import members_of
from online.sharing.table import Table, record

WINDOW = record(low="i4", high="i4")
Windows = Annotated[Any, WINDOW]
_EXACT_FIT = 1e-12


@kernel
def find_windows(table: Table, link: int, sums: Floats, windows: Windows) -> int:
    """Write a link's windows, by rising target, and return how many they are. `sums` is scratch space."""
    members, spare = members_of(table, link), table.links[link].spare
    sums[0] = connections = 0.0
    count = low = 0
    for high in range(1, len(members) + 1):
        last = table.flows[members[high - 1]]
        target, sums[high], connections = last.need, sums[high - 1] + last.grant, connections + last.connections
        if high < len(members) and table.flows[members[high]].need == target:
            continue
        share = target * table.totals[0].headroom * (1 - _EXACT_FIT)
        while low < high and share * connections - (sums[high] - sums[low]) > max(spare, 0.0):
            connections -= table.flows[members[low]].connections
            low += 1
        windows[count].low, windows[count].high = low, high
        count += 1
    return count
