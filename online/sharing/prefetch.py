"""Asking for flows before they are needed.

A link's flows lie anywhere in the table. Once that outgrows the processor's cache, a loop over them would spend half
its time waiting for memory, and cost would grow faster than the number of flows.
"""

from online.sharing.compiler import Indices, small
from online.sharing.compiler.instructions import prefetch
from online.sharing.table import FLOW, Table

_AHEAD = 12
_FLOW_BYTES = FLOW.itemsize
_LINE_BYTES = 64


@small
def expect_record(table: Table, flows: Indices, place: int) -> None:
    """In a loop at `flows[place]`: fetch the first fields of a flow that comes later."""
    prefetch(table.flows.ctypes.data + flows[min(place + 2 * _AHEAD, len(flows) - 1)] * _FLOW_BYTES)


@small
def expect_flow(table: Table, flows: Indices, place: int) -> None:
    """The same for its whole record, and its path."""
    flow = flows[min(place + _AHEAD, len(flows) - 1)]
    record = table.flows.ctypes.data + flow * _FLOW_BYTES
    path = table.paths.ctypes.data + flow * table.paths.strides[0]
    prefetch(record)
    prefetch(record + _FLOW_BYTES - 1)
    prefetch(path)
    prefetch(path + _LINE_BYTES)
    prefetch(path + 2 * _LINE_BYTES)
