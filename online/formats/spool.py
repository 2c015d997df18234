"""Rows kept out of memory: stored once to be read many times, and sorted in bounded memory."""

import heapq
import marshal
import tempfile
import threading
import weakref
from array import array
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any, Generic, TypeVar

from online.model import InputError

IN_MEMORY = 1 << 22
"""Bytes that a spool holds before it moves to a temporary file."""
RUN = 20_000
"""Rows that are sorted in memory at a time."""
FAN_IN = 64
"""Sorted runs that are merged at a time."""
_BLOCK = 256

T = TypeVar("T", bound=tuple[Any, ...])


class Spool(Generic[T]):
    """Blocks of tuples of plain values. Several iterations may run at once, and a pickle carries the content."""

    def __init__(self, blocks: Iterable[bytes] = ()) -> None:
        self._file = tempfile.SpooledTemporaryFile(IN_MEMORY)  # noqa: SIM115 (it lives as long as the spool)
        weakref.finalize(self, self._file.close)
        self._ends = array("q", [0])
        self._lock = threading.Lock()
        for block in blocks:
            self._write(block)

    def extend(self, rows: Iterable[T]) -> range:
        """Store rows, and return the blocks that hold them."""
        first, remaining = len(self._ends) - 1, iter(rows)
        while block := list(islice(remaining, _BLOCK)):
            self._write(marshal.dumps(block))
        return range(first, len(self._ends) - 1)

    def read(self, blocks: range) -> Iterator[T]:
        return chain.from_iterable(map(marshal.loads, map(self._block, blocks)))

    def ends(self) -> list[T]:
        """The first row and the last, if there are any."""
        last = len(self._ends) - 2
        return [] if last < 0 else [marshal.loads(self._block(0))[0], marshal.loads(self._block(last))[-1]]

    def __iter__(self) -> Iterator[T]:
        return self.read(range(len(self._ends) - 1))

    def __reduce__(self) -> tuple[type["Spool[T]"], tuple[list[bytes]]]:
        return Spool, ([self._block(index) for index in range(len(self._ends) - 1)],)

    def _write(self, block: bytes) -> None:
        try:
            self._file.seek(self._ends[-1])
            self._file.write(block)
            self._file.flush()
        except OSError as error:
            problem = f"a long trace needs temporary space, which failed ({error.strerror}). Free some, or set TMPDIR."
            raise InputError(problem) from None
        self._ends.append(self._ends[-1] + len(block))

    def _block(self, index: int) -> bytes:
        with self._lock:
            self._file.seek(self._ends[index])
            return self._file.read(self._ends[index + 1] - self._ends[index])


def in_order(rows: Iterable[T]) -> Iterator[T]:
    """An external merge sort. It reads all of `rows` before it returns; rows that are in order are stored just once."""
    spool: Spool[T] = Spool()
    runs: list[range] = []
    remaining, last = iter(rows), None
    while run := sorted(islice(remaining, RUN)):
        blocks = spool.extend(run)
        if last is not None and last <= run[0]:
            blocks = range(runs.pop().start, blocks.stop)
        runs.append(blocks)
        last = run[-1]
    while len(runs) > FAN_IN:
        merged: Spool[T] = Spool()
        groups = (runs[first : first + FAN_IN] for first in range(0, len(runs), FAN_IN))
        runs = [merged.extend(heapq.merge(*map(spool.read, group))) for group in groups]
        spool = merged
    return spool.read(runs[0]) if len(runs) == 1 else iter(heapq.merge(*map(spool.read, runs)))
