"""REPETITA graphs and demands. Rates are kbit/s, each direction is a row, and ends are places in the list of nodes."""

import re
from collections.abc import Iterator
from functools import partial

from online.formats.readers.content import Content
from online.formats.readers.demands import Demand, static_rows
from online.formats.rows import Account, Row
from online.formats.tables.cells import is_missing
from online.formats.text.source import Source, composed
from online.formats.topology import TopologyBuilder, Way, position
from online.model import Network
from online.model.errors import counted, shown
from online.settings import units
from online.settings.numbers import Numbers

_SECTION = re.compile(r"(NODES|EDGES|DEMANDS)\s+([0-9]{1,12})", re.IGNORECASE)
_LAYOUTS = {"NODES": "label x y", "EDGES": "label src dest weight bw delay", "DEMANDS": "label src dest bw"}
_UNIT = units.KBIT_PER_SECOND
_NUMBERS = Numbers(points_are_decimal=True)


def probe(source: Source) -> Content | None:
    match = _SECTION.fullmatch(source.opening.partition("\n")[0])
    if match is None:
        return None
    if match[1].upper() == "DEMANDS":
        return Content("repetita-demands", traffic=_read_demands)
    return Content("repetita", _read_graph)


def _read_graph(builder: TopologyBuilder) -> None:
    source = builder.source
    for section, line, cells in _rows(source):
        with source.at(line):
            if section == "NODES":
                builder.add_node(str(len(builder.nodes)), composed(cells[0]), position(cells[1], cells[2]))
            elif section == "EDGES":
                weight = None if is_missing(cells[3]) else _NUMBERS.plain(cells[3], "weight")
                capacity = None if is_missing(cells[4]) else units.read_rate(cells[4], "bw", _NUMBERS, _UNIT)
                builder.add_link(cells[1], cells[2], capacity, weight, Way.ONE, line)
    source.note_unused("Columns", ["delay"])


def _read_demands(account: Account, _: Network | None) -> Iterator[Row]:
    demands = (
        Demand(composed(cells[0]), cells[1], cells[2], cells[3], line)
        for section, line, cells in _rows(account.source, account)
        if section == "DEMANDS"
    )
    read_rate = partial(units.read_rate, name="demand", numbers=_NUMBERS, bare=_UNIT)
    account.by_id = True
    return static_rows(demands, read_rate, account)


def _rows(source: Source, account: Account | None = None) -> Iterator[tuple[str, int, list[str]]]:
    """Each row's section, line and cells. A lenient `account` counts broken rows, and a wrong count is noted."""
    section, opened, declared, found = "", 0, 0, 0

    def check_count() -> None:
        if found != declared:
            problem = f"{section} declares {counted(declared, 'row')}, but has {found:,}."
            if account is None or not source.options.lenient:
                raise source.error(f"{problem} Correct the count, or copy the whole file again.", opened)
            source.note(problem)

    for number, line in source.content_lines():
        if match := _SECTION.fullmatch(line):
            check_count()
            section, opened, declared, found = match[1].upper(), number, int(match[2]), 0
            continue
        layout = _LAYOUTS.get(section, "").split()
        if not found and line.lower().split()[: len(layout)] == layout:
            continue
        found += 1
        cells = line.rsplit(None, 2) if section == "NODES" else line.split()  # a node's label may hold spaces
        if len(cells) == len(layout):
            yield section, number, cells
            continue
        error = source.error(f"{shown(line)} is no row of {section}. Write: {' '.join(layout)}.", number)
        if account is None:
            raise error
        account.refuse_record(error)
    check_count()
