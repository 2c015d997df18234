"""What an algorithm is, ours or a user's: a class, made with no arguments, that has `solve`.

It may also have:

- `update(flows, events)`, its local update. Without one, it solves afresh at each instant.
- `recompute(flows)`, a periodic recomputation that starts from the rules that stand. Without one, it solves afresh.
- `memory()` and `recall(memory)`: as JSON data, what later decisions depend on beside the flows and their rules.
- `obeys_budgets = True`, if it controls only flows that are `affordable`.
- `link_events = True`, to be shown measurements and link events. Otherwise a move is shown as a leave and a join.
- `lower_bound`, after a `solve` that proves how few rules would do.

`update` and `recompute` may return the names of the cases that fired, for the log.
"""

from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from online.algorithms.flow_control import FlowControl


class Algorithm(Protocol):
    def solve(self, flows: "FlowControl") -> None:
        """Choose the rules of flows that have none."""
