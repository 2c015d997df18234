"""The paper's baseline: control flows in the order in which they joined, until none is short.

Controlling one more flow can starve another, so the first count that works must be found one by one:
a max-min solve for each controlled flow.
"""

from online.algorithms.flow_control import FlowControl
from online.sharing.compiler import Indices, compiled, kernel
from online.sharing.maxmin import fill
from online.sharing.rules import control
from online.sharing.table import NONE, Table


@kernel
def control_in_order(table: Table, flows: Indices) -> None:
    for flow in flows:
        if fill(table, True) == NONE:
            return
        control(table, flow)


_control_in_order = compiled(control_in_order)


class Baseline:
    def solve(self, flows: FlowControl) -> None:
        _control_in_order(flows.live.table, flows.live.routed())
