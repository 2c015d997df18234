"""The kernels of this package that Python calls, compiled as one."""

import numpy as np

from online.sharing import capacities, grants, journal, maxmin, rules
from online.sharing.compiler import Floats, compiled_together
from online.sharing.table import Table, crossing, with_room, with_slots

(
    apply,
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
    journal.apply,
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


def resize(table: Table, capacities: dict[int, float]) -> None:
    """Where grants no longer fit, the lowest priority gives way first, then the youngest."""
    changed = [link for link, capacity in capacities.items() if capacity != table.links["capacity"][link]]
    for link in changed:
        set_capacity(table, link, capacities[link])
    if len(slots := crossing(table, (link for link in changed if table.links["spare"][link] < 0))):
        flows = table.flows[slots]
        give_way(table, slots[np.lexsort((flows["age"], -flows["priority"]))])


def make_way(table: Table, entries: Floats, place: int) -> tuple[Table, int]:
    """Do what `apply` stopped for. Return the table, which may be a larger one, and the place to go on from."""
    count = int(entries[place + journal.HEAD - 1])
    if entries[place] == journal.ROUTE:
        return with_room(with_slots(table, 0, count) if count > table.paths.shape[1] else table, count), place
    links, rates = entries[place + journal.HEAD :][:count].reshape(-1, 2).T
    resize(table, dict(zip(map(int, links), rates.tolist(), strict=True)))
    return table, place + journal.HEAD + count
