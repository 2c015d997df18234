"""A traffic matrix with the targets' names above it, as pandas, R and spreadsheets save one. Each row is a source."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from online.formats.readers import matrices, table_kinds
from online.formats.readers.content import Content
from online.formats.readers.demands import Entry, series_rows
from online.formats.rows import Account, Row
from online.formats.tables import cells
from online.formats.tables.delimited import split_header
from online.formats.tables.headings import TARGET, is_unit, key
from online.formats.text.lines import COMMENT_MARKS
from online.formats.text.source import Source, check_name
from online.model import InputError, Network, Origin
from online.model.errors import shown

_TITLE_LINES = 5
_SAMPLED_ROWS = 30
_NUMBER = re.compile(r"[-+]?[.,]?[0-9]")
_MARGINS = ("total", "totals", "grandtotal", "sum", "all")


@dataclass(frozen=True)
class _Layout:
    grid: matrices.Grid
    header: list[str]
    corner: str
    names: list[str]
    named_rows: bool


def probe(source: Source) -> Content | None:
    lines = [(number, line) for number, line in source.head[:200] if not line.lstrip().startswith(COMMENT_MARKS)]
    for place, (number, line) in enumerate(lines[:_TITLE_LINES]):
        for separator in cells.SEPARATORS:
            header = split_header(line, separator)
            below = (split_header(line, separator) for _, line in lines[place + 1 :][:_SAMPLED_ROWS])
            if len(header) > 1 and (layout := _layout(matrices.Grid(source, number, separator), header, list(below))):
                return Content("labelled-matrix", traffic=partial(_read, layout))
    return None


def _layout(grid: matrices.Grid, header: list[str], below: list[list[str]]) -> _Layout | None:
    rows = [row for row in below if row and row != header]
    if not rows or not all(header[1:]) or not all(map(_is_value, rows[0][1:])):
        return None
    labels, width = [row[0] for row in rows], max(map(len, rows))

    def name_rows(names: list[str]) -> bool:
        return len(set(names)) == len(names) and 2 * sum(label in names for label in labels) > len(labels)

    if width == len(header) + 1 and header[0] and labels[: len(header)] == header[: len(labels)]:
        return _Layout(grid, header, "", header, True)  # R's write.table leaves the corner out
    if width > len(header) or _NUMBER.match(header[0]) or (table_kinds.kind_of(header) and not name_rows(header[1:])):
        return None
    if len(header) > 2 and (name_rows(header[1:]) or not header[0]) and any(map(_NUMBER.match, _values(rows))):
        return _Layout(grid, header, header[0], header[1:], True) if header[0] or any(labels) else None
    if header[0] and all(map(_is_value, labels)) and len(set(header)) == len(header) == width:
        square = len(rows) == min(width, _SAMPLED_ROWS) and matrices.is_hollow(rows)
        return _Layout(grid, header, "", header, False) if square else None
    return None


def _is_value(cell: str) -> bool:
    return cells.is_missing(cell) or _NUMBER.match(cell) is not None


def _values(rows: list[list[str]]) -> Iterator[str]:
    return (cell for row in rows for cell in row[1:])


def _read(layout: _Layout, account: Account, network: Network | None) -> Iterator[Row]:
    return series_rows(_matrices(layout, account, network), account)


def _matrices(layout: _Layout, account: Account, network: Network | None) -> Iterator[tuple[float, str, list[Entry]]]:
    """A source that comes again starts the next matrix."""
    grid, source, names = layout.grid, account.source, layout.names
    unit = next(filter(partial(is_unit, "demand"), re.findall(r"\w*(?:bps|/s)\b|\b[kMGT]bit\b", layout.corner)), "")
    turned = key(re.split(r"[\\/]", layout.corner)[0]) in set(TARGET.split()) - {"v"}
    if turned:
        source.note(f"The corner says {shown(layout.corner)}, so each row was read as a target.")
    with source.at(grid.top):
        read_rate = grid.rates(unit)
        for name in names:
            check_name(name, "node")
    known = {name for node in network.nodes for name in (node.id, node.label)} if network else set()
    margin = names[-1] if key(names[-1]) in _MARGINS and names[-1] not in known else None
    targets = names[:-1] if margin else names
    nodes = dict(zip(targets, targets, strict=True))
    if _count_places(targets) and network and not known.issuperset(targets):
        nodes, account.by_id = (
            dict(zip(targets, matrices.nodes_in_order(len(targets), source, network), strict=True)),
            True,
        )
    ends = [nodes[name] for name in targets]
    matrices.spacing(account, several=False, unit_named=bool(unit))
    seen: set[str] = set()
    entries: list[Entry] = []
    count, time = 0, 0.0
    for number, line in grid.lines():
        try:
            row = grid.split(line)
            if row == layout.header:
                continue
            label = row.pop(0) if layout.named_rows else names[account.records % len(names)]
            if key(label) in _MARGINS and label not in known and label not in targets:
                source.note(f"The totals under {shown(label)} are no demands, and were not read.")
                continue
            if len(row) > len(names):
                raise InputError(f"the row has {len(row):,} values for {len(names):,} names above. Correct it.")
            if label not in nodes and label.isdecimal() and _count_places(targets) and targets[0][0] in "VX":
                label = targets[0][0] + label
            src = nodes.get(label) or check_name(label, "source")
            rates = list(map(read_rate, (row + [""] * len(names))[: len(targets)]))
        except InputError as error:
            account.records += 1
            account.refuse(error, origin=Origin(source.name, number))
            continue
        account.records += 1
        if src in seen:
            yield time, source.name, entries
            interval = matrices.spacing(account, several=True, unit_named=bool(unit))
            seen, entries, count = set(), [], count + 1
            time = matrices.matrix_time(count, interval, source, number)
        seen.add(src)
        found = matrices.row_entries(src, ends, rates, number, account)
        entries += [("", dst, src, rate, number) for _, _, dst, rate, _ in found] if turned else found
    if margin:
        source.note(f"The totals under {shown(margin)} are no demands, and were not read.")
    yield time, source.name, entries


def _count_places(names: list[str]) -> bool:
    """Whether the names are just the numbers that pandas or R gives to columns that have none."""
    numbered = ((prefix, first) for prefix, first in (("", 0), ("V", 1), ("X", 1)))
    return any(names == [f"{prefix}{first + place}" for place in range(len(names))] for prefix, first in numbered)
