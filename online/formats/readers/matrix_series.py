"""A folder or an archive of SNDlib demand matrices, one a file, in any order."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from online.formats.readers import sndlib
from online.formats.readers.content import Content
from online.formats.readers.demands import Entry, read_entries, series_rows
from online.formats.rows import Account, Row
from online.formats.spool import Spool
from online.formats.tables.times import Times
from online.formats.text.source import Source, natural_order
from online.model import InputError, Network, Origin
from online.model.errors import UnsettledError, counted, shown
from online.model.limits import MAX_TIME
from online.settings import units
from online.settings.numbers import Numbers

_STAMP = re.compile(
    r"(?<![0-9])([0-9]{4})-?([0-9]{2})(?:-?([0-9]{2})(?:[-_T]([0-9]{2})-?([0-9]{2})([0-9]{2})?)?)?(?![0-9])"
)


class _Matrix(NamedTuple):
    time: float | None
    file: str
    blocks: range


def content(members: Callable[[], Iterable[Source]]) -> Content:
    return Content("sndlib-series", traffic=partial(_read, members))


def _read(members: Callable[[], Iterable[Source]], account: Account, _: Network | None) -> Iterator[Row]:
    spool: Spool[Entry] = Spool()
    matrices, others = [], []
    for member in members():
        try:
            document = _parse(member)
        except InputError as error:
            account.refuse(error, "unreadable matrix")
            continue
        if document is None or document.links:
            others.append(member.name)
            continue
        entries = read_entries(document.demands, document.rates("demand"), account, member.name)
        matrices.append(_Matrix(_time(document), member.name, spool.extend(entries)))
    if others:
        named = shown(os.path.basename(others[0]))
        if not matrices:
            raise account.source.error(
                f"it holds {counted(len(others), 'file')}, such as {named}, but no SNDlib demand matrix and no flow "
                "records. A folder or an archive is read as a series of either; give any other file by itself."
            )
        account.source.note(f"Not demand matrices, and not read: {counted(len(others), 'file')}, such as {named}.")
    timed = _in_time_order(matrices, account)
    return series_rows(((time, matrix.file, spool.read(matrix.blocks)) for time, matrix in timed), account)


def _parse(member: Source) -> sndlib.Document | None:
    document = sndlib.parse(member)
    if document is None and os.path.basename(member.name).lower().startswith("demandmatrix"):
        raise member.error("the file is named as a matrix, but is empty or holds none. Copy it again, or remove it.")
    return document


def _time(document: sndlib.Document) -> float | None:
    """From the matrix itself, or else from the name of its file. SNDlib writes 20040301-0005, 20040301 or 200403."""
    source, given = document.source, document.meta.get("time", "")
    stamp = _STAMP.fullmatch(given) if given else _STAMP.search(os.path.basename(source.name))
    if not given and (stamp is None or not stamp[3]):
        return None
    if stamp is not None:
        year, month, day, hour, minute, second = stamp.groups("00")
        given = f"{year}-{month}-{day if stamp[3] else '01'} {hour}:{minute}:{second}"
    with source.at(None):
        return Times(source, Numbers(points_are_decimal=True))(given)


def _in_time_order(matrices: list[_Matrix], account: Account) -> list[tuple[float, _Matrix]]:
    source = account.source
    timed = [(matrix.time, matrix) for matrix in matrices if matrix.time is not None]
    if len(timed) < len(matrices):
        if source.options.interval is None:
            untimed = next(matrix.file for matrix in matrices if matrix.time is None)
            raise UnsettledError("the matrix has no time. Pass --interval, such as 5min.", Origin(untimed))
        interval = units.parse_duration(source.options.interval)
        if interval * len(matrices) > MAX_TIME:
            raise source.error(f"at this --interval the series lasts over {MAX_TIME:g} s. Give a shorter one.")
        source.note(f"The matrices were taken in the order of their names, {interval:g} s apart.")
        ordered = sorted(matrices, key=lambda matrix: natural_order(matrix.file))
        return [(place * interval, matrix) for place, matrix in enumerate(ordered)]
    kept: list[tuple[float, _Matrix]] = []
    for time, matrix in sorted(timed, key=lambda pair: (pair[0], pair[1].file)):
        if kept and kept[-1][0] == time:
            error = InputError(f"the matrix has the same time as {kept[-1][1].file}. Remove one.", Origin(matrix.file))
            account.refuse(error, "second matrix of the same time")
        else:
            kept.append((time, matrix))
    _note_gaps([after[0] - before[0] for before, after in pairwise(kept)], account)
    return kept


def _note_gaps(steps: list[float], account: Account) -> None:
    if steps:
        usual = min(Counter(steps).items(), key=lambda item: (-item[1], item[0]))[0]
        gaps = [step for step in steps if step > 1.5 * usual]
        account.facts |= {"interval": usual, "gaps": len(gaps)}
        if gaps:
            account.source.note(
                f"The series has {counted(len(gaps), 'gap')} in time, of up to {max(gaps):,.10g} s where "
                f"{usual:,.10g} s is usual. Demands hold across a gap."
            )
