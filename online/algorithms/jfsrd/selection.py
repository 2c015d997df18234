"""What JFSRD keeps for each link between its phases, and its scratch space."""

from typing import Annotated, Any, NamedTuple

import numpy as np

from online.sharing.compiler import Floats, Indices, kernel
from online.sharing.members import path_of
from online.sharing.rules import replace_rule, set_claim
from online.sharing.table import NO_RULE, UNLIMITED, Table, record

SELECTED_LINK = record(
    rest="f8",  # while raising: residual not yet given out
    weight="f8",  # while raising: the priorities of the flows that still rise
    rising="i8",
    mark="i8",
    correlation="i8",  # γ(e)
    target="f8",  # the selected configuration: its target rate, and the need and age of its first uncontrolled flow
    low_grant="f8",
    low_age="i8",
)
REMEMBERED = ("correlation", "target", "low_grant", "low_age")


class Selection(NamedTuple):
    links: Annotated[Any, SELECTED_LINK]
    order: Indices
    """The links that Rate Determination is to examine."""
    crossed: Indices
    raising: Indices
    rates: Floats
    """By slot: the rule that a flow would be raised to, or had before a trial released it."""


def empty_selection(links: int) -> Selection:
    planned = np.zeros(links, SELECTED_LINK)
    planned["target"] = planned["low_grant"] = UNLIMITED
    return Selection(
        planned, np.zeros(links, np.uint32), np.zeros(links, np.uint32), np.zeros(0, np.uint32), np.zeros(0)
    )


@kernel
def release_as_planned(table: Table, selection: Selection, flow: int) -> None:
    """Release a flow, and charge it on all its links with the least target among them."""
    target = UNLIMITED
    for link in path_of(table, flow):
        target = min(target, selection.links[link].target)
    record = table.flows[flow]
    share = record.need if target == UNLIMITED else max(target, record.need)
    claim = share * record.connections * table.totals[0].headroom
    if record.rule == NO_RULE:
        set_claim(table, flow, claim)
    else:
        replace_rule(table, flow, NO_RULE, claim)
