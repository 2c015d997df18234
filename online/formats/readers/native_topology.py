"""The native topology: `src,dst,capacity`, and perhaps `weight`, `oneway`, `src_label` and `dst_label`."""

from dataclasses import replace

from online.formats.tables import doubts
from online.formats.tables.cells import read_switch
from online.formats.tables.headings import SOURCE, TARGET, Fields
from online.formats.tables.table import Columns, Table
from online.formats.text.source import check_name
from online.formats.topology import CAPACITY, WEIGHT, TopologyBuilder, Way
from online.model.errors import shown

FIELDS = Fields(
    src=SOURCE,
    dst=TARGET,
    capacity=CAPACITY,
    weight=WEIGHT,
    oneway="oneway directed unidirectional",
    src_label="srclabel",
    dst_label="dstlabel",
    time="time timestamp ts datetime date",
)


def read(table: Table, builder: TopologyBuilder) -> None:
    columns = Columns(table, FIELDS)
    if "capacity" in columns.found:
        doubts.ask(columns, doubts.RATE_BACK)
    times: dict[tuple[str, str], str] = {}
    read_capacity = columns.rates("capacity")
    for line, (src, dst, capacity, weight, oneway, src_label, dst_label, time) in columns.records():
        if time and times.setdefault((src, dst), time) != time:
            heading = columns.found["time"].heading
            table.source.ask(
                f"a link that is listed at several times under {shown(heading)} is ambiguous: one that changes, or "
                f"parallel links. Keep one time, or pass --columns {heading + '='!r} to add them up.",
                "they add up",
                line,
            )
        with table.source.at(line):
            for name, label, what in (src, src_label, "src"), (dst, dst_label, "dst"):
                if check_name(name, what) not in builder.nodes:
                    builder.add_node(name)
                if label:
                    builder.nodes[name] = replace(builder.nodes[name], label=check_name(label, "label"))
            way = Way.ONE if read_switch(oneway, "oneway") else Way.BOTH_UNLESS_REVERSED
            values = (
                read_capacity(capacity) if capacity else None,
                builder.weight(weight, columns.numbers) if weight else None,
            )
            builder.add_link(src, dst, *values, way, line)
    columns.found.pop("time", None)
    columns.note_ignored()
