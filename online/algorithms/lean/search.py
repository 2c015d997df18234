"""The state of a search: its random numbers, its steps, and how to go back on a move or to the best rules seen.

A search lowers: controlled flows + change cost × rule changes + fragility (see `prediction`).
"""

from typing import Annotated, Any, NamedTuple

import numpy as np

from online.sharing.compiler import Indices, kernel, small
from online.sharing.rules import set_rule
from online.sharing.table import NO_RULE, Table, record

LONGEST_MOVE = 6
SURVEYED_LINK = record(
    level="f8", need="f8", leeway="f8", peak="f8", unused="f8", grouped="f8", exposure="f8", hazard="f8"
)
CHANGE = record(flow="i8", rule="f8")
STATE = record(
    random="u8",
    steps="f8",  # spent
    candidates="i8",
    change_cost="f8",
    changes="i8",  # rules unlike those in the switches, counted from the start of the search
    move_size="i8",
    cost="f8",  # before the present move
    best_cost="f8",
    first_controlled="i8",
    strayed="i8",
)
Surveys = Annotated[Any, SURVEYED_LINK]


class Search(NamedTuple):
    links: Surveys
    """Each link as of the last accepted move."""
    trial: Surveys
    candidates: Indices
    move: Annotated[Any, CHANGE]
    """The rules that the present move replaced."""
    strayed: Annotated[Any, CHANGE]
    """The best rules of the flows that have been changed since."""
    has_strayed: Annotated[Any, np.dtype(np.bool_)]
    state: Annotated[Any, STATE]


def new_search(table: Table) -> Search:
    slots = len(table.flows)
    return Search(
        links=np.zeros(len(table.links), SURVEYED_LINK),
        trial=np.zeros(len(table.links), SURVEYED_LINK),
        candidates=np.zeros(slots, np.uint32),
        move=np.zeros(LONGEST_MOVE, CHANGE),
        strayed=np.zeros(slots, CHANGE),
        has_strayed=np.zeros(slots, np.bool_),
        state=np.zeros(1, STATE),
    )


@small
def uniform(search: Search) -> float:
    """The next number of SplitMix64, in (0, 1)."""
    state = search.state[0]
    state.random += np.uint64(0x9E3779B97F4A7C15)
    bits = state.random
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (float((bits ^ (bits >> np.uint64(31))) >> np.uint64(12)) + 0.5) / 2.0**52


@small
def below(search: Search, bound: int) -> int:
    return int(uniform(search) * bound)


@small
def cost(table: Table, search: Search, fragility: float) -> float:
    return float(table.totals[0].controlled + search.state[0].change_cost * search.state[0].changes + fragility)


@small
def added_changes(table: Table, flow: int, rule: float) -> int:
    record = table.flows[flow]
    return int(rule != record.sent) - int(record.rule != record.sent)


@small
def added_cost(table: Table, search: Search, flow: int, rule: float) -> float:
    """Of giving a flow this rule, fragility apart."""
    controlled = int(rule != NO_RULE) - int(table.flows[flow].rule != NO_RULE)
    return float(controlled + added_changes(table, flow, rule) * search.state[0].change_cost)


@kernel
def edit(table: Table, search: Search, flow: int, rule: float) -> None:
    search.state[0].changes += added_changes(table, flow, rule)
    set_rule(table, flow, rule)


@kernel
def attempt(table: Table, search: Search, flow: int, rule: float) -> None:
    """Change a rule as part of the present move."""
    step = search.move[search.state[0].move_size]
    step.flow, step.rule = flow, table.flows[flow].rule
    search.state[0].move_size += 1
    edit(table, search, flow, rule)


@kernel
def reject(table: Table, search: Search) -> None:
    for step in search.move[: search.state[0].move_size][::-1]:
        edit(table, search, step.flow, step.rule)
    search.state[0].move_size = 0


@kernel
def keep_as_best(search: Search) -> None:
    state = search.state[0]
    for step in search.strayed[: state.strayed]:
        search.has_strayed[step.flow] = False
    state.strayed, state.best_cost = 0, state.cost


@kernel
def accept(table: Table, search: Search, fragility: float) -> None:
    """The best rules never control more flows than the first did, and change more rules only to control fewer."""
    state = search.state[0]
    for step in search.move[: state.move_size]:
        if not search.has_strayed[step.flow]:
            search.has_strayed[step.flow] = True
            search.strayed[state.strayed].flow, search.strayed[state.strayed].rule = step.flow, step.rule
            state.strayed += 1
    state.move_size, state.cost = 0, cost(table, search, fragility)
    saved = state.first_controlled - table.totals[0].controlled
    if state.cost < state.best_cost - 1e-9 and (saved > 0 or (saved == 0 and state.changes <= 0)):
        keep_as_best(search)


@kernel
def return_to_best(table: Table, search: Search) -> None:
    for step in search.strayed[: search.state[0].strayed]:
        edit(table, search, step.flow, step.rule)
    keep_as_best(search)
