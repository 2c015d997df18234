"""The native topology: `src,dst,capacity`, and perhaps `weight`, `oneway`, `src_label` and `dst_label`."""

from dataclasses import replace

from online.formats.tables.cells import read_switch
from online.formats.tables.headings import SOURCE, TARGET, Fields
from online.formats.tables.table import Columns, Table
from online.formats.text.source import check_name
from online.formats.topology import CAPACITY, WEIGHT, TopologyBuilder, Way

FIELDS = Fields(
    src=SOURCE,
    dst=TARGET,
    capacity=CAPACITY,
    weight=WEIGHT,
    oneway="oneway",
    src_label="srclabel",
    dst_label="dstlabel",
)


def read(table: Table, builder: TopologyBuilder) -> None:
    columns = Columns(table, FIELDS)
    columns.note_ignored()
    read_capacity = columns.rates("capacity")
    for line, (src, dst, capacity, weight, oneway, src_label, dst_label) in columns.records():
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
