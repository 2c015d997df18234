"""The correlation of each link, γ(e) of Eq. 13: how many flows share a link with some flow on e.

A flow counts for e when it crosses a link that a flow on e crosses too. Links are taken 64 at a time, a bit each,
so the time is O(links / 64 × total hops), and the memory O(links).
"""

from online.algorithms.jfsrd.selection import Selection
from online.sharing.compiler import Indices, Integers, kernel
from online.sharing.members import members_of, path_of
from online.sharing.table import Table

WORD = 64


@kernel
def correlate(
    table: Table, selection: Selection, flows: Indices, used: Indices, reach: Integers, counts: Integers
) -> None:
    """Set the correlation of the `used` links. `reach` (one for each link) and `counts` (a word's) are scratch."""
    for first in range(0, len(used), WORD):
        chunk = used[first : first + WORD]
        for link in range(len(reach)):
            reach[link] = 0
        for bit in range(len(chunk)):
            counts[bit] = 0
            for flow in members_of(table, chunk[bit]):
                for link in path_of(table, flow):
                    reach[link] |= 1 << bit
        for flow in flows:
            overlaps = 0
            for link in path_of(table, flow):
                overlaps |= reach[link]
            for bit in range(WORD):
                counts[bit] += (overlaps >> bit) & 1
        for bit in range(len(chunk)):
            selection.links[chunk[bit]].correlation = counts[bit]
