"""What JFSRD keeps for each link between its phases, and its scratch space."""

from typing import Annotated, Any, NamedTuple

import numpy as np

from online.sharing.compiler import Floats, Indices, Integers, kernel, small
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
SKETCHED_LINK = record(residual="f8", free="f8", weight="f8", sharers="f8", need="f8")
Sketch = Annotated[Any, SKETCHED_LINK]
REMEMBERED = ("correlation", "target", "low_grant", "low_age")


class Selection(NamedTuple):
    links: Annotated[Any, SELECTED_LINK]
    order: Indices
    """The links that Rate Determination is to examine."""
    crossed: Indices
    raising: Indices
    rates: Floats
    """By slot: the rule that a flow would be raised to, or had before a trial released it."""
    common: Sketch
    sketch: Sketch
    marks: Integers
    """By slot."""


def empty_selection(links: int) -> Selection:
    planned = np.zeros(links, SELECTED_LINK)
    planned["target"] = planned["low_grant"] = UNLIMITED
    (order, crossed), (common, sketch) = np.zeros((2, links), np.uint32), np.zeros((2, links), SKETCHED_LINK)
    return Selection(planned, order, crossed, common=common, sketch=sketch, **by_slot(0))


def by_slot(slots: int) -> dict[str, Any]:
    return {"raising": np.zeros(slots, np.uint32), "rates": np.zeros(slots), "marks": np.zeros(slots, np.int64)}


@small
def planned_claim(table: Table, selection: Selection, flow: int) -> float:
    """Without a rule, a flow is charged on all its links with the least target among them."""
    target = UNLIMITED
    for link in path_of(table, flow):
        target = min(target, selection.links[link].target)
    record = table.flows[flow]
    share = record.need if target == UNLIMITED else max(target, record.need)
    return float(share * record.connections * table.totals[0].headroom)


@kernel
def release_as_planned(table: Table, selection: Selection, flow: int) -> None:
    claim = planned_claim(table, selection, flow)
    if table.flows[flow].rule == NO_RULE:
        set_claim(table, flow, claim)
    else:
        replace_rule(table, flow, NO_RULE, claim)
