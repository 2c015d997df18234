"""The native CSV files. What is written reads back the same, and a failure leaves an earlier file as it was."""

import gzip
import io
from collections.abc import Iterable, Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import assert_never

from online.files import join_path, replacing
from online.formats.spool import Spool
from online.formats.tables.cells import quoted
from online.formats.text.source import check_name
from online.model import Change, Header, Join, Leave, LinkDown, LinkUp, Measure, Network, SetCapacity, Timed

_LINK_COLUMNS = ("src", "dst", "capacity", "weight", "oneway", "src_label", "dst_label")
_EVENT_COLUMNS = (
    *("time", "event", "flow", "src", "dst", "demand", "priority", "path", "class"),
    *("protocol", "src_ip", "dst_ip", "src_port", "dst_port", "service"),
    *("connections", "rate", "capacity", "oneway"),
)
_Cells = tuple[str, ...]


def write_topology(network: Network, path: str | PathLike[str], *, labels: bool = False) -> None:
    """Write `src,dst,capacity` with a row for each direction, and further columns only where they are needed.

    With `labels`, the nodes' labels are kept too. Their positions are not. A path that ends in .gz is compressed.
    """
    pairs = {(link.src, link.dst) for link in network.links}
    names = {node.id: quoted(node.label or "") if labels else "" for node in network.nodes}

    def row(src: str, dst: str, *values: str) -> _Cells:
        return _name(src, "node id"), _name(dst, "node id"), *values, names[src], names[dst]

    rows = [
        row(
            link.src,
            link.dst,
            _number(link.capacity),
            _number(link.weight),
            "yes" * ((link.dst, link.src) not in pairs),
        )
        for link in network.links
    ]
    linked = {end for pair in pairs for end in pair}
    rows += [row(name, name, "", "", "") for name in names if name not in linked]
    _write(path, _LINK_COLUMNS, 3, rows)


def write_trace(trace: Iterable[Timed], path: str | PathLike[str]) -> None:
    """Write `time,event,flow,src,dst,demand`, and further columns only where they are needed.

    Memory does not grow with the trace. A path that ends in .gz is compressed.
    """
    _write(path, _EVENT_COLUMNS, 6, map(_event_cells, trace))


def _event_cells(timed: Timed) -> _Cells:
    time = _number(timed.time)
    match event := timed.event:
        case Join():
            return time, "join", _name(event.flow, "flow id"), *_join_cells(event, timed.header)
        case Change():
            return time, "change", _name(event.flow, "flow id"), "", "", _number(event.demand)
        case Leave():
            return time, "leave", _name(event.flow, "flow id"), "", "", ""
        case Measure():
            return time, "measure", _name(event.flow, "flow id"), *[""] * 13, _number(event.rate)
        case LinkDown() | LinkUp() | SetCapacity():
            name = {LinkDown: "down", LinkUp: "up", SetCapacity: "capacity"}[type(event)]
            last = _number(getattr(event, "capacity", None)), "yes" * bool(event.oneway)
            return time, name, "", _name(event.src, "src"), _name(event.dst, "dst"), *[""] * 12, *last
        case _:
            assert_never(event)


def _join_cells(join: Join, header: Header | None) -> _Cells:
    cells = _name(join.src, "src"), _name(join.dst, "dst"), _number(join.demand)
    if join.priority == join.connections == 1 and not (join.path or join.flow_class or header):
        return cells
    return (
        *cells,
        "" if join.priority == 1 else _number(join.priority),
        quoted(join_path(join.path or ())),
        quoted(join.flow_class or ""),
        *("" if value is None else quoted(str(value)) for value in header or Header()),
        "" if join.connections == 1 else str(join.connections),
    )


def _name(name: str, what: str) -> str:
    return quoted(check_name(name, what))


def _number(value: float | None) -> str:
    return "" if value is None else repr(float(value)).removesuffix(".0")


def _write(path: str | PathLike[str], columns: Sequence[str], required: int, rows: Iterable[_Cells]) -> None:
    """The header depends on every row, so the rows wait in a spool."""
    used = set(range(required))

    def noting() -> Iterator[_Cells]:
        for row in rows:
            if len(row) > required:
                used.update(place for place in range(required, len(row)) if row[place])
            yield row

    spool: Spool[_Cells] = Spool()
    spool.extend(noting())
    extra = sorted(used)[required:]

    def lines() -> Iterator[str]:
        yield ",".join(columns[place] for place in sorted(used)) + "\n"
        for row in spool:
            yield ",".join([*row[:required], *(row[place] if place < len(row) else "" for place in extra)]) + "\n"

    with replacing(Path(path), "Choose another path.") as file:
        packed = gzip.GzipFile("", "wb", 6, file, mtime=0) if Path(path).suffix.lower() == ".gz" else file
        with io.TextIOWrapper(packed, "utf-8", newline="") as text:
            text.writelines(lines())
