"""Traffic matrices as bare numbers: square ones, a line for each source, or flat ones, a whole matrix on each line."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice

from online.formats import limits
from online.formats.readers.content import Content
from online.formats.readers.demands import UNKNOWN_DEMAND, Entry, series_rows
from online.formats.rows import Account, Row
from online.formats.tables import cells
from online.formats.tables.headings import Column
from online.formats.tables.table import numbers_of, rate_reader
from online.formats.text.lines import COMMENT_MARKS, MARK, idle_lines
from online.formats.text.source import Source, natural_order
from online.model import InputError, Network, Origin
from online.model.limits import MAX_TIME

_NUMBERS_ALONE = re.compile(r'[-+.,;|"\s]*+[0-9][-+0-9.,;|eE"\s]*')
_UNKNOWN = re.compile(r"#?N/?A\b|<NA>|nan\b|null\b|none\b", re.IGNORECASE)
_TITLE_LINES = 3
DIAGONAL = "value from a node to itself"


@dataclass(frozen=True)
class Grid:
    """The lines of a file after line `top`, as cells."""

    source: Source
    top: int
    separator: str

    def lines(self) -> Iterator[tuple[int, str]]:
        lines = self.source.lines(limits.MAX_MATRIX_LINE, idle_lines(filler=',;|"'))
        lines.skip_to(self.top)
        values = 0
        for number, line in lines:
            if (values := values + line.count(self.separator)) > 20 * self.source.most_lines:
                raise self.source.too_many_items()
            yield number, line.lstrip(MARK).rstrip("\r\n")

    def split(self, line: str, width: int = 0) -> list[str]:
        """The cells of a line. Empty ones at its end are cut or added to give `width`."""
        row = cells.split(line.rstrip(self.separator + " "), self.separator)
        return row + [""] * min(width - len(row), line.count(self.separator) + 1 - len(row))

    def rates(self, unit: str = "") -> Callable[[str], float | None]:
        """The reader of a cell. An empty one is no demand, and None is an unknown one."""
        numbers = numbers_of(self.source, self.separator, self._cells)
        read = rate_reader(self.source, "demand", Column(0, unit, unit), numbers)
        return lru_cache(4096)(lambda text: 0.0 if not text else None if cells.is_missing(text) else read(text))

    def _cells(self) -> Iterator[str]:
        for _, line in self.lines():
            with suppress(InputError):
                yield from set(self.split(line))


def probe(source: Source) -> Content | None:
    top = [(number, line) for number, line in source.head if not line.lstrip().startswith(COMMENT_MARKS)]
    top = top[: _TITLE_LINES + 1]
    titles = next(
        (place for place, (_, line) in enumerate(top) if _NUMBERS_ALONE.fullmatch(_UNKNOWN.sub("0", line))), None
    )
    if titles is None:
        return None
    grid = Grid(source, top[titles][0] - 1, _separator(top[titles][1]))
    try:
        width = max(len(grid.split(line)) for _, line in islice(grid.lines(), 2))
        if width < 2 or any(len(list(filter(None, grid.split(title)))) >= width for _, title in top[:titles]):
            return None  # a table, under a header that we do not know
    except (InputError, ValueError):
        return None
    height = sum(1 for _ in grid.lines())
    if height == width + 1 and _counts_columns(grid):
        grid, height = Grid(source, grid.top + 1, grid.separator), width
    flat = math.isqrt(width) ** 2 == width
    if not flat and (height % width or (height > width and not (source.options.matrix or _is_hollow(grid, width)))):
        return None

    def read(account: Account, network: Network | None) -> Iterator[Row]:
        is_flat = flat and (bool(height % width) or _is_flat(grid, width, height, network))
        size = math.isqrt(width) if is_flat else width
        if not (is_flat or source.options.matrix or source.options.demand_unit or _is_hollow(grid, width)):
            problem = "numbers with a diagonal that is not 0 are ambiguous: a square matrix, or a table with no header."
            source.ask(f"{problem} Pass --matrix square, or add a header such as src,dst,demand.", "it is a matrix")
        account.by_id, account.format = True, "flat-matrices" if is_flat else "square-matrix"
        interval = spacing(account, several=is_flat or height > width, unit_needed=is_flat)
        return series_rows(_matrices(grid, width, nodes_in_order(size, source, network), interval, account), account)

    return Content("flat-matrices", traffic=read)


def _separator(line: str) -> str:
    if mark := next((mark for mark in ";|" if mark in line), None):
        return mark
    if re.search(r"^\t|\t\t", line) and " " not in line:
        return "\t"
    return " " if re.search(r'[\w"][ \t]+[\w"#-]', line) else ","


def _counts_columns(grid: Grid) -> bool:
    """Whether the first line is the header 0, 1, 2 ... that pandas writes above an array."""
    row = grid.split(next(grid.lines())[1])
    return row == list(map(str, range(len(row))))


def _is_hollow(grid: Grid, width: int) -> bool:
    """Whether the first square of numbers has nothing on its diagonal."""
    with suppress(InputError):
        return is_hollow([grid.split(line) for _, line in islice(grid.lines(), width)])
    return False


def is_hollow(rows: list[list[str]]) -> bool:
    diagonal = (row[place] for place, row in enumerate(rows) if place < len(row))
    return all(cells.is_missing(cell) or not cell.strip("0.,eE+") for cell in diagonal)


def _is_flat(grid: Grid, width: int, height: int, network: Network | None) -> bool:
    """For numbers whose shape allows both: the setting decides, or else the topology's count of nodes."""
    source, side = grid.source, math.isqrt(width)
    if source.options.matrix is not None:
        return source.options.matrix == "flat"
    if network is not None and len(network.nodes) in (side, width):
        return len(network.nodes) == side
    if height == width or _is_hollow(grid, width):
        source.ask(
            f"the {height:,} lines of {width:,} numbers are ambiguous: square, where each is a row of a "
            f"{width} × {width} matrix, or flat, where each is a whole {side} × {side} matrix. "
            f"Pass --matrix square or --matrix flat{'' if network else ', or give the --topology'}.",
            "they are flat",
        )
    return True


def spacing(account: Account, *, several: bool, unit_needed: bool = False, unit_named: bool = False) -> float:
    """The seconds between matrices that carry no times, once the settings that they need are there."""
    source, options = account.source, account.source.options
    needed = {
        "--demand-unit (such as Mbit/s or '100 bytes/5min')": unit_needed and options.demand_unit is None,
        "--interval (such as 5min)": several and options.interval is None,
    }
    if lacking := " and ".join(flag for flag, lacks in needed.items() if lacks):
        problem = f"a file of matrices states no unit and no times. Pass {lacking}."
        if not account.counting:
            raise source.error(problem)
        source.note(f"Times count matrices and rates have no unit, since {problem}")
    elif options.demand_unit is None and not unit_named:
        source.note("The matrix names no unit, so Mbit/s was assumed. Pass --demand-unit if that is wrong.")
    return options.interval or 1.0


def nodes_in_order(size: int, source: Source, network: Network | None) -> list[str]:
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


def row_entries(src: str, nodes: list[str], rates: list[float | None], line: int, account: Account) -> Iterator[Entry]:
    """The demands of one source. Those that are unknown, or cross no link, are counted."""
    for dst, rate in zip(nodes, rates, strict=True) if rates.count(0.0) < len(rates) else ():
        if rate and src != dst:
            yield "", src, dst, rate, line
        elif rate or (rate is None and src != dst):
            account.skipped[DIAGONAL if rate else UNKNOWN_DEMAND] += 1


def matrix_time(place: int, interval: float, source: Source, line: int) -> float:
    if place * interval > MAX_TIME:
        raise source.error(f"at this --interval the series passes {MAX_TIME:g} s. Give a shorter one.", line)
    return place * interval


def _matrices(
    grid: Grid, width: int, nodes: list[str], interval: float, account: Account
) -> Iterator[tuple[float, str, list[Entry]]]:
    source, size, read_rate = account.source, len(nodes), grid.rates()
    rows_a_line, readable = width // size, False
    entries: list[Entry] = []
    for place, (number, line) in enumerate(grid.lines()):
        account.records += 1
        matrix, first = divmod(place * rows_a_line, size)
        try:
            values = grid.split(line, width)
            if len(values) != width:
                raise InputError(f"the row has {len(values):,} values, not {width:,} as the first. Correct it.")
            rates, readable = list(map(read_rate, values)), True
        except InputError as error:
            account.refuse(error, origin=Origin(source.name, number))
            rates = [0.0] * width
        for row in range(rows_a_line):
            entries += row_entries(nodes[first + row], nodes, rates[row * size : (row + 1) * size], number, account)
        if first + rows_a_line == size and readable:
            yield matrix_time(matrix, interval, source, number), source.name, entries
            entries, readable = [], False
