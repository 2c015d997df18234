"""What a file holds, as plain data."""

from typing import Any

from online.formats.reading import Location, read_any
from online.formats.topology import Topology
from online.formats.trace import Trace
from online.model import Network
from online.settings.reading import DEFAULTS, ReadOptions

FORMAT_VERSION = 1


def describe(path: Location, network: Network | None = None, options: ReadOptions = DEFAULTS) -> dict[str, Any]:
    """A topology that comes with demands is a topology, and the demands are among its facts."""
    topology, trace = read_any(path, network, options, counting=True)
    found = describe_trace(trace) if trace is not None else {}
    if topology is not None:
        found = describe_topology(topology)
        if trace is not None:
            found["facts"] |= {"demands": trace.records, "total_demand": trace.facts["total_demand"]}
            found |= {"skipped": trace.skipped, "notes": list(dict.fromkeys(topology.notes + trace.notes))}
    return {"format_version": FORMAT_VERSION, **found}


def describe_topology(topology: Topology) -> dict[str, Any]:
    facts = dict(topology.facts)
    counts = {name: facts.pop(name) for name in ("nodes", "links", "records")}
    return {"kind": "topology", "format": topology.format, **counts, "facts": facts, "notes": topology.notes}


def describe_trace(trace: Trace) -> dict[str, Any]:
    rare = [name for name in ("measures", "link_events") if getattr(trace, name)]
    names = "format", "records", "joins", "changes", "leaves", *rare, "start", "end", "skipped", "facts", "notes"
    return {"kind": "trace", **{name: getattr(trace, name) for name in names}}
