"""How an entry hands a packet on, so that your tables forward it exactly as they would without us.

With a `next_table`, it is a plain goto_table. Otherwise the packet is marked in reg15, so that our entries pass it
over, and is looked up in the same table again. That is done by an output to TABLE: a resubmit would drop a packet that
no rule matches, whatever the table is set to do with it. TABLE starts at table 0, so for any other table a second mark
and one rule there lead straight back.
"""

from typing import NamedTuple

from online.switch.layout import Layout
from online.switch.match import Match
from online.switch.setup import Entry

_SEEN, _RETURNING = 31, 30
"""Bits of reg15."""


class FlowRule(NamedTuple):
    """`needs` and `loads` pair bits of reg15 with their values. With no `goto`, the packet is output to TABLE."""

    table: int
    priority: int
    needs: tuple[tuple[int, int], ...]
    loads: tuple[tuple[int, int], ...]
    goto: int | None
    match: Match | None = None
    in_port: str | None = None
    queue: int | None = None
    dscp: int | None = None

    def __str__(self) -> str:
        """In the syntax of ovs-ofctl."""
        fields = [f"table={self.table}", f"priority={self.priority}"]
        fields += [f"reg15={value << bit:#x}/{1 << bit:#x}" for bit, value in self.needs]
        fields += [] if self.in_port is None else [f'in_port="{self.in_port}"']
        fields += [] if self.match is None else [self.match.openflow()]
        actions = [] if self.queue is None else [f"set_queue:{self.queue}"]
        actions += [] if self.dscp is None else [f"set_field:{self.dscp}->ip_dscp"]
        actions += [f"load:{value}->NXM_NX_REG15[{bit}]" for bit, value in self.loads]
        actions.append("output:TABLE" if self.goto is None else f"goto_table:{self.goto}")
        return f"{','.join(fields)},actions={','.join(actions)}"


def flow_rule(entry: Entry, layout: Layout) -> FlowRule:
    own = entry.match, entry.in_port, entry.queue, entry.dscp
    if layout.next_table is not None:
        return FlowRule(layout.table, entry.priority, (), (), layout.next_table, *own)
    loads = ((_SEEN, 1), (_RETURNING, 1)) if layout.table else ((_SEEN, 1),)
    return FlowRule(layout.table, entry.priority, ((_SEEN, 0),), loads, None, *own)


def way_back(layout: Layout) -> dict[int, FlowRule]:
    """By its cookie, the rule that leads from table 0 to ours, if one is needed."""
    if layout.next_table is not None or not layout.table:
        return {}
    rule = FlowRule(0, 0xFFFF, ((_RETURNING, 1),), ((_RETURNING, 0),), layout.table)
    return {layout.cookie | 0xFFFF << 24 | layout.table: rule}
