"""Demands between pairs of nodes: one static set of them, or a series of matrices."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from online.files import join_path
from online.formats.rows import CHANGE, END, JOIN, SAME_SWITCH, Account, Row, lifetime
from online.formats.tables.cells import is_missing
from online.formats.text.source import check_name
from online.model import InputError, Origin
from online.model.limits import MAX_RATE

UNKNOWN_DEMAND = "unknown demand"


class Demand(NamedTuple):
    """As its file spells it."""

    name: str
    src: str
    dst: str
    rate: str
    line: int | None


Entry = tuple[str, str, str, float, int | None]
"""A demand that has been read: its name, src, dst, Mbit/s and line."""


def pair_name(src: str, dst: str) -> str:
    return join_path((src, dst))


def read_entries(
    demands: Iterable[Demand], read_rate: Callable[[str], float], account: Account, file: str
) -> Iterator[Entry]:
    """The demands that can be read and that cross a link. The others are counted."""
    for name, src, dst, text, line in demands:
        account.records += 1
        if text and is_missing(text):
            account.skipped[UNKNOWN_DEMAND] += 1
            continue
        try:
            ends = check_name(src, "source"), check_name(dst, "target")
            entry = check_name(name or pair_name(*ends), "demand id"), *ends, read_rate(text), line
        except InputError as error:
            account.refuse(error, origin=Origin(file, line))
            continue
        if src == dst:
            account.skipped[SAME_SWITCH] += 1
        else:
            yield entry


def static_rows(demands: Iterable[Demand], read_rate: Callable[[str], float], account: Account) -> Iterator[Row]:
    """Each demand is a flow that joins at 0 and stays."""
    file, rates = account.source.name, []
    for name, src, dst, rate, line in read_entries(demands, read_rate, account, file):
        rates.append(rate)
        yield from lifetime(0.0, None, account.records, name, rate, (src, dst, 1.0, None, None, None, 1), file, line)
    account.facts |= {"total_demand": math.fsum(rates), "zero_demands": rates.count(0)}


def series_rows(matrices: Iterable[tuple[float, str, Iterable[Entry]]], account: Account) -> Iterator[Row]:
    """From (time, file, entries) in time order: a pair that appears joins, differs changes, and vanishes leaves."""
    live: dict[tuple[str, str], tuple[str, int, float]] = {}
    totals: list[tuple[float, float]] = []
    number = empty = 0
    largest = 0.0
    for time, file, entries in matrices:
        matrix: dict[tuple[str, str], tuple[float, int | None]] = {}
        for _, src, dst, rate, line in entries:
            if (src, dst) in matrix:
                account.source.note("Where a matrix lists a pair more than once, its demands add.")
                rate = min(rate + matrix[src, dst][0], MAX_RATE)
            matrix[src, dst] = rate, line
        for pair in [pair for pair in live if pair not in matrix]:
            flow, joined, _ = live.pop(pair)
            yield time, 0, joined, END, flow, 0.0, None, file, None
        for pair, (rate, line) in matrix.items():
            number += 1
            if pair not in live:
                live[pair] = pair_name(*pair), number, rate
                yield time, 1, number, JOIN, live[pair][0], rate, (*pair, 1.0, None, None, None, 1), file, line
            elif rate != live[pair][2]:
                live[pair] = *live[pair][:2], rate
                yield time, 1, number, CHANGE, live[pair][0], rate, None, file, line
            largest = max(largest, rate)
        totals.append((math.fsum(rate for rate, _ in matrix.values()), time))
        empty += not matrix
    if totals:
        peak, peak_time = max(totals, key=lambda total: total[0])
        account.facts |= {
            "matrices": len(totals),
            "empty_matrices": empty,
            "first_total": totals[0][0],
            "last_total": totals[-1][0],
            "peak_total": peak,
            "peak_time": peak_time,
            "total_demand": math.fsum(total for total, _ in totals),
            "largest_demand": largest,
        }
    if empty:
        account.source.note(f"Empty matrices: {empty:,} of {len(totals):,}. At each, every flow leaves.")
