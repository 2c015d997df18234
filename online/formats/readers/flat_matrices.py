"""A traffic matrix on each line: n × n numbers, row by row, with no times and no unit."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from online.formats import limits
from online.formats.readers.content import Content
from online.formats.readers.demands import Entry, series_rows
from online.formats.rows import Account, Row
from online.formats.tables import cells
from online.formats.tables.table import numbers_of, rate_reader
from online.formats.text.source import Source, natural_order
from online.model import InputError, Network, Origin
from online.model.limits import MAX_TIME
from online.settings import units

_NUMBERS_ALONE = re.compile(r'[-+.,;"\s]*+[0-9][-+0-9.,;eE"\s]*')
_TITLE_LINES = 3
_DIAGONAL = "value from a node to itself"


def probe(source: Source) -> Content | None:
    top = source.opening.split("\n")[: _TITLE_LINES + 1]
    titles = next((place for place, line in enumerate(top) if _NUMBERS_ALONE.fullmatch(line)), None)
    if titles is None:
        return None
    layout = _Layout(source, titles, _separator(top[titles]))
    _, line = next(layout.lines(), (0, ""))
    try:
        values = layout.split(line)
        has_header = any(len(list(filter(None, layout.split(title)))) >= len(values) for title in top[:titles])
    except InputError:
        return None
    size = math.isqrt(len(values))
    return (
        _content(layout, size) if size > 1 and size * size == len(values) and all(values) and not has_header else None
    )


def _separator(line: str) -> str:
    if ";" in line:
        return ";"
    return " " if re.search(r'[0-9"][ \t]+[0-9"]', line) else ","


@dataclass(frozen=True)
class _Layout:
    source: Source
    titles: int
    separator: str

    def lines(self) -> Iterator[tuple[int, str]]:
        lines = islice(self.source.content_lines(limits.MAX_MATRIX_LINE), self.titles, None)
        return ((number, line) for number, line in lines if line.strip(self.separator + '" '))

    def split(self, line: str) -> list[str]:
        return cells.split(line.rstrip(self.separator), self.separator)

    def values(self) -> Iterator[str]:
        for _, line in self.lines():
            with suppress(InputError):
                yield from self.split(line)


def _content(layout: _Layout, size: int) -> Content:
    def read(account: Account, network: Network | None) -> Iterator[Row]:
        return series_rows(_matrices(layout, _nodes(size, layout.source, network), account), account)

    options = layout.source.options
    flags = {
        "--demand-unit (such as Mbit/s or '100 bytes/5min')": options.demand_unit,
        "--interval (such as 5min)": options.interval,
    }
    lacking = " and ".join(flag for flag, value in flags.items() if value is None)
    needs = f"a file of one matrix a row states no unit and no times. Pass {lacking}." if lacking else None
    return Content("flat-matrices", traffic=read, needs=needs)


def _nodes(size: int, source: Source, network: Network | None) -> list[str]:
    if network is None:
        return [str(place) for place in range(size)]
    if len(network.nodes) != size:
        problem = f"the matrices are {size} × {size}, but the topology has {len(network.nodes):,} nodes."
        raise source.error(f"{problem} Give the topology that they were measured on.")
    nodes = sorted((node.id for node in network.nodes), key=natural_order)
    source.note(
        f"Rows and columns follow the order of the node ids: {', '.join(nodes[:4])}{' and so on' * (size > 4)}."
    )
    return nodes


def _matrices(layout: _Layout, nodes: list[str], account: Account) -> Iterator[tuple[float, str, list[Entry]]]:
    source, size = account.source, len(nodes)
    interval = units.parse_duration(source.options.interval or 1)
    read_rate = rate_reader(source, "demand", None, numbers_of(source, layout.separator, layout.values))
    for place, (number, line) in enumerate(layout.lines()):
        account.records += 1
        if place * interval > MAX_TIME:
            problem = f"at this --interval the series passes {MAX_TIME:g} s. Give a shorter one."
            raise source.error(problem, number)
        try:
            values = layout.split(line)
            if len(values) != size * size:
                raise InputError(f"the row has {len(values):,} values, not {size} × {size} as the first. Correct it.")
            rates = list(map(read_rate, values))
        except InputError as error:
            account.refuse(error, origin=Origin(source.name, number))
            continue
        if diagonal := sum(map(bool, rates[:: size + 1])):
            account.skipped[_DIAGONAL] += diagonal
        pairs = ((*divmod(index, size), rate) for index, rate in enumerate(rates) if rate)
        yield place * interval, source.name, [("", nodes[i], nodes[j], rate, number) for i, j, rate in pairs if i != j]
