"""The events of a native trace, kept in the batches of columns that they were read in."""

from collections.abc import Iterator, Sequence
from itertools import chain, repeat
from typing import Any

from online.formats.rows import Row
from online.formats.spool import Spool

Events = tuple[
    Sequence[float], Sequence[int], Sequence[int], Sequence[str], Sequence[float], Sequence[Any], Sequence[Any]
]
"""Columns of times, record numbers, kinds, flows, rates, details and lines."""
_UNSPOOLED = 20_000
"""So many events stay as they were read, which spares each replay of a short trace the unpacking."""


class EventColumns:
    """Rows in the file's order. If that is the order of time and all of them apply, they are never stored again."""

    def __init__(self, file: str) -> None:
        self._first: list[Events] = []
        self._rest: Spool[Events] = Spool()
        self._count = 0
        self.span: list[float] = []
        """The first time and the last."""
        self._file = file

    @property
    def batches(self) -> Iterator[Events]:
        return chain(self._first, self._rest)

    def add(self, events: Events) -> None:
        if times := events[0]:
            self._count += len(times)
            (self._first if self._count <= _UNSPOOLED else self._rest).extend([events])
            self.span = [(self.span or times)[0], times[-1]]

    def __iter__(self) -> Iterator[Row]:
        return chain.from_iterable(
            zip(times, repeat(0), numbers, kinds, flows, rates, details, repeat(self._file), lines)
            for times, numbers, kinds, flows, rates, details, lines in self.batches
        )
