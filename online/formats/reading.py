"""Reading any input as a topology, a trace or one set of flows."""

import io
import math
from dataclasses import replace
from numbers import Real
from os import PathLike
from typing import TYPE_CHECKING, Any

from online.formats.admission import Admission
from online.formats.aggregation import Aggregation, Classify
from online.formats.node_names import with_ids
from online.formats.readers import flow_records
from online.formats.readers.content import Content
from online.formats.readers.recognition import recognise
from online.formats.records import placed
from online.formats.rows import Account
from online.formats.spool import in_order
from online.formats.tables.table import rate_unit
from online.formats.tables.times import may_be_days
from online.formats.text.source import Source
from online.formats.topology import CAPACITY, Topology, TopologyBuilder, stated_unit
from online.formats.trace import Trace, assemble, assemble_records, busiest_instant
from online.model import Network
from online.settings.reading import DEFAULTS, ReadOptions

if TYPE_CHECKING:
    import networkx

Location = str | PathLike[str]


def read_topology(source: "Location | networkx.Graph[Any]", options: ReadOptions = DEFAULTS) -> Network:
    """The network of a file in any known format, of a TopoHub key such as 'topozoo/Claranet', or of a NetworkX graph.

    Capacities are Mbit/s; one that the source does not give is None.
    """
    if isinstance(source, str | PathLike):
        return load_topology(source, options).network
    return _from_graph(source, options)


def _from_graph(graph: "networkx.Graph[Any]", options: ReadOptions) -> Network:
    """The graph may state the unit of its capacities, as FNSS does, and have NaN for unknown values, as pandas does."""
    stated = stated_unit({str(name): value for name, value in graph.graph.items() if isinstance(value, str)}, CAPACITY)
    unit = rate_unit(Source("", io.BytesIO, options), "capacity", stated) if stated else 1
    copy = graph.copy()
    for _, _, data in copy.edges(data=True):
        for name, scale in ("capacity", unit), ("weight", 1):
            if isinstance(value := data.get(name), Real) and (scale != 1 or math.isnan(value)):
                data[name] = None if math.isnan(value) else float(value) * float(scale)
    return Network.from_networkx(copy)


def load_topology(path: Location, options: ReadOptions = DEFAULTS) -> Topology:
    """`read_topology`, with an account of how it was read."""
    return _topology(*recognise(path, options))


def read_trace(source: Location, network: Network | None = None, options: ReadOptions = DEFAULTS) -> Trace:
    """The traffic in a file, folder or archive of any known format, in time order.

    All of it is read and checked before this returns. With a `network`, so are nodes and routes, and addresses are
    placed on its switches.
    """
    return read_traffic(source, network, options)


def read_flows(source: Location, network: Network | None = None, options: ReadOptions = DEFAULTS) -> Trace:
    """Joins alone: a flow table or static demands whole, and of any other traffic the instant of highest demand."""
    return read_traffic(source, network, options, snapshot=True)


def read_traffic(
    source: Location,
    network: Network | None,
    options: ReadOptions,
    *,
    snapshot: bool = False,
    classify: Classify | None = None,
) -> Trace:
    """`read_trace`, or `read_flows` for a `snapshot`. Flows pass through `classify` if they are aggregated."""
    file, content = recognise(source, options)
    trace = _usable(_trace(content, Account(file), network, snapshot, classify), file)
    if snapshot:
        return busiest_instant(trace)
    if trace.start == trace.end:
        note = "Every event has the same time, so a replay lasts 0 s. `f2arm solve --flows` suits such a file."
        return replace(trace, notes=[*trace.notes, note])
    return trace


def read_any(
    path: Location, network: Network | None = None, options: ReadOptions = DEFAULTS, *, counting: bool = False
) -> tuple[Topology | None, Trace | None]:
    """All that a file holds. `counting` accepts traffic that could not be replayed as it is."""
    source, content = recognise(path, options)
    topology = _topology(source, content) if content.topology else None
    if not (content.traffic or content.records) or (topology and content.snapshot):  # a table is one or the other
        return topology, None
    network = network or (topology.network if topology else None)
    trace = _trace(content, Account(source, counting=counting), None if topology and counting else network)
    return topology, trace if counting else _usable(trace, source)


def _topology(source: Source, content: Content) -> Topology:
    if content.topology is None:
        raise source.error(f"this is read as traffic ({content.format}), and has no links. Give a topology here.")
    builder = TopologyBuilder(source)
    content.topology(builder)
    with source.at(None):
        return builder.finish(content.format)


def _trace(
    content: Content,
    account: Account,
    network: Network | None,
    snapshot: bool = False,
    classify: Classify | None = None,
) -> Trace:
    source, name = account.source, content.format
    aggregation = Aggregation(account, network, classify) if source.options.aggregate else None
    if content.records is not None:
        records = placed(flow_records.read(content.records(account), account), account, network)
        if aggregation is None:
            trace = assemble_records(name, records, account)
        else:
            trace = assemble(name, aggregation.of_records(records), account, network)
    elif read := (snapshot and content.snapshot) or content.traffic:
        rows = with_ids(read(account, network), account, network)
        if aggregation is not None:
            rows = aggregation.of_events(Admission(account, network).admit(in_order(rows)))
        trace = assemble(name, rows, account, network)
    else:
        raise source.error(f"this is a topology ({name}) with no demands. Give a trace or a table of flows.")
    if may_be_days(trace.start) and may_be_days(trace.end) and not source.options.time_unit:
        trace.notes.append("Times were read as seconds. If a spreadsheet turned dates into days, pass --time-unit d.")
    if not trace.records and not trace.skipped:
        raise source.error("there is no traffic in it: no row, record or demand. Give a file that has some.")
    return trace


def _usable(trace: Trace, source: Source) -> Trace:
    if not trace.joins:
        reasons = "; ".join(f"{count:,}: {reason}" for reason, count in trace.skipped.items())
        reasons = reasons or "none joins, or every demand is 0"
        raise source.error(f"no flow is left ({reasons}). Check that the traffic belongs to this topology.")
    return trace
