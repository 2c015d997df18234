"""Files to networks and traces, in three layers: `text` gives lines, `tables` typed cells, and `readers` a format each.

A topology's reader fills a `TopologyBuilder`. A reader of traffic yields plain rows, which are sorted (spool), checked
(admission) and kept as a `Trace`.
"""

from online.formats.readers.native_traffic import event_from_json
from online.formats.reading import load_topology, read_any, read_flows, read_topology, read_trace
from online.formats.topology import Topology
from online.formats.trace import Trace
from online.formats.writing import write_topology, write_trace
from online.settings.reading import ReadOptions

__all__ = [
    "ReadOptions",
    "Topology",
    "Trace",
    "event_from_json",
    "load_topology",
    "read_any",
    "read_flows",
    "read_topology",
    "read_trace",
    "write_topology",
    "write_trace",
]
