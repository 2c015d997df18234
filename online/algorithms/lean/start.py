"""Where a search from scratch starts: each link takes the configuration that adds the fewest controlled flows."""

from online.algorithms.configurations import Windows, find_windows
from online.sharing.compiler import Floats, Indices, kernel
from online.sharing.members import members_of
from online.sharing.rules import control
from online.sharing.table import NONE, Table


@kernel
def control_fewest(table: Table, links: Indices, sums: Floats, windows: Windows) -> None:
    """Control more flows until these links, on their own, satisfy the rest. `sums` and `windows` are scratch space."""
    for link in links:
        members, count = members_of(table, link), find_windows(table, link, sums, windows)
        for place, flow in enumerate(members):
            sums[place + 1] = sums[place] + (table.flows[flow].group != NONE)
        best = windows[0]
        for window in windows[:count]:
            if sums[window.high] - sums[window.low] >= sums[best.high] - sums[best.low]:
                best = window
        for place, flow in enumerate(members):
            if not best.low <= place < best.high:
                control(table, flow)
