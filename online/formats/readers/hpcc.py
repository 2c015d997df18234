"""The HPCC simulator's topologies: counts of nodes, switches and links; the switches' ids; a line for each link."""

import re
from itertools import dropwhile, islice

from online.formats.readers.content import Content
from online.formats.text.source import Source
from online.formats.topology import TopologyBuilder, Way
from online.model.errors import counted, shown
from online.settings import units
from online.settings.numbers import Numbers

_COUNTS = re.compile(r"([0-9]{1,12})\s+([0-9]{1,12})(?:\s+[0-9]{1,12})??\s+([0-9]{1,12})")
"""Some forks put a count of top-of-rack switches before that of the links."""
_LINK = re.compile(r"([0-9]{1,12})\s+([0-9]{1,12})\s+([0-9]\S*)\s+[0-9.]+[A-Za-z]+(?:\s+\S+)?")
_IDS = re.compile(r"[0-9\s]+")
_NUMBERS = Numbers(points_are_decimal=True)


def probe(source: Source) -> Content | None:
    first, *rest = source.opening.split("\n")
    link = next((line for line in rest if not _IDS.fullmatch(line)), "")
    return Content("hpcc", _read) if _COUNTS.fullmatch(first) and _LINK.fullmatch(link) else None


def _read(builder: TopologyBuilder) -> None:
    source = builder.source
    lines = source.content_lines()
    header, first = next(lines)
    counts = _COUNTS.fullmatch(first)
    if counts is None:
        raise source.error(f"{shown(first)} is no header. Write the counts of nodes, switches and links.", header)
    nodes, switches, links = map(int, counts.groups())
    with source.at(header):
        for node in range(nodes):
            builder.add_node(str(node))
    rows = dropwhile(lambda row: _IDS.fullmatch(row[1]), lines)
    found = 0
    for found, (number, line) in enumerate(islice(rows, links), 1):
        with source.at(number):
            if (link := _LINK.fullmatch(line)) is None:
                raise source.error(
                    f"{shown(line)} is not link {found:,} of {links:,}. Write: 0 1 100Gbps 1us 0.", number
                )
            capacity = units.read_rate(link[3], "rate", _NUMBERS, units.BIT_PER_SECOND, "bytes")  # as ns-3 reads it
            builder.add_link(str(int(link[1])), str(int(link[2])), capacity, None, Way.BOTH, number)
    if found < links:
        raise source.error(
            f"the header declares {counted(links, 'link')}, but there are {found:,}. Correct it.", header
        )
    surplus = [bool(_LINK.fullmatch(line)) for _, line in rows]
    builder.facts |= {"switches": switches, "link_lines_not_read": sum(surplus)}
    if surplus:
        source.note(
            f"The header declares {counted(links, 'link')}, so {counted(len(surplus), 'more line')} went unread "
            f"({sum(surplus):,} in the form of a link)."
        )
    source.note_unused("Columns", ["delay", "error rate"])
