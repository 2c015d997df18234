"""The kernels of this package that Python calls, compiled as one."""

import numpy as np

from online.sharing import capacities, grants, maxmin, rules
from online.sharing.compiler import compiled_together
from online.sharing.table import Table, crossing

(
    join,
    leave,
    change,
    route,
    unroute,
    settle,
    set_headroom,
    reinstate,
    set_capacity,
    give_way,
    share,
    list_short,
    set_rule,
    set_rules,
    send_rules,
    affordable,
    make_rules_fit,
) = compiled_together(
    grants.join,
    grants.leave,
    grants.change,
    grants.route,
    grants.unroute,
    grants.settle,
    grants.set_headroom,
    grants.reinstate,
    capacities.set_capacity,
    capacities.give_way,
    maxmin.share,
    maxmin.list_short,
    rules.set_rule,
    rules.set_rules,
    rules.send_rules,
    rules.affordable,
    rules.make_rules_fit,
)


def resize(table: Table, capacities: dict[int, float]) -> int:
    """Where grants no longer fit, the lowest priority gives way first, then the youngest. Count the changed links."""
    changed = [link for link, capacity in capacities.items() if capacity != table.links["capacity"][link]]
    for link in changed:
        set_capacity(table, link, capacities[link])
    if len(slots := crossing(table, (link for link in changed if table.links["spare"][link] < 0))):
        flows = table.flows[slots]
        give_way(table, slots[np.lexsort((flows["age"], -flows["priority"]))])
    return len(changed)
