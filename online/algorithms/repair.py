"""Making every flow satisfied again. This always succeeds: grants fit, so controlling all flows at them would do."""

from online.sharing.compiler import kernel
from online.sharing.maxmin import ENOUGH, share
from online.sharing.members import members_of, path_of
from online.sharing.rules import control, make_rules_fit
from online.sharing.table import Table


@kernel
def control_within_capacity(table: Table, flow: int) -> None:
    """Control a flow at its grant, taking back what raised rules hold of that."""
    control(table, flow)
    for link in path_of(table, flow):
        make_rules_fit(table, link)


@kernel
def control_short(table: Table) -> int:
    """Control short flows until there is none. List them in `found`, and return how many they are."""
    count = 0
    while not share(table):
        first = count
        for index in range(len(table.links)):
            link = table.links[index]
            if link.level < link.need * ENOUGH:
                for flow in members_of(table, index)[::-1]:
                    record = table.flows[flow]
                    if link.level >= record.need * table.totals[0].headroom * ENOUGH:
                        break
                    if record.group == index:
                        table.found[count] = flow
                        count += 1
        for flow in table.found[first:count]:
            control_within_capacity(table, flow)
    return count
