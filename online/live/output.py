"""Standard output and error, written beside the service: a reader that stalls holds up no event, switch or signal."""

import io
import os
import select
import threading
from collections.abc import Callable
from queue import SimpleQueue
from time import monotonic
from typing import TextIO

from online.live.lines import Stop
from online.live.store import Store

_WINDOW = 20_000
"""The most lines that wait in memory."""
GRACE_SECONDS = 2.0
"""How long a reader is waited for, once a stop is asked for."""


class OutputError(RuntimeError):
    """Standard output takes no more."""


class Outlet:
    """Of the lines `given`, the first `written` have reached the stream whole. After an `error`, no more will."""

    def __init__(self, stream: TextIO) -> None:
        self.given = self.written = 0
        self.error: OSError | None = None
        self._queue: SimpleQueue[bytes | None] = SimpleQueue()
        self._idle, self.last_write = threading.Event(), 0.0
        self._encoding = stream.encoding or "utf-8"
        threading.Thread(target=self._run, args=(_writer(stream),), daemon=True).start()

    @property
    def room(self) -> int:
        return _WINDOW - (self.given - self.written)

    def put(self, lines: str) -> None:
        self.given += lines.count("\n")
        self._queue.put(lines.encode(self._encoding, "backslashreplace"))

    def flush(self, stop: Stop, since: float, *, patient: bool = False) -> bool:
        """Wait until all is written, and return whether it is.

        After a stop, the reader has `GRACE_SECONDS` from then or from `since`; if `patient`, from its last read.
        """
        while self.written < self.given and self.error is None:
            if monotonic() > max(stop.time, since, self.last_write if patient else 0) + GRACE_SECONDS:
                return False
            self._idle.wait(0.05)
            self._idle.clear()
        return self.error is None

    def close(self) -> None:
        self._queue.put(None)

    def _run(self, write: Callable[[bytes], int]) -> None:
        pieces: list[bytes | None] = []
        while None not in pieces:
            pieces = [self._queue.get(), *(self._queue.get() for _ in range(self._queue.qsize()))]
            data, start = b"".join(filter(None, pieces)), 0
            while start < len(data) and self.error is None:
                # A pipe takes this much whole or not at all, so its reader is never left with half a line.
                limit = start + select.PIPE_BUF
                try:
                    end = start + write(data[start : data.rfind(b"\n", start, limit) + 1 or limit])
                except OSError as error:
                    self.error, end = error, start
                self.written, start = self.written + data.count(b"\n", start, end), end
                self.last_write = monotonic()
            self._idle.set()


def _writer(stream: TextIO) -> Callable[[bytes], int]:
    """The stream's own `write` may hide a short write, and holds a lock that Python needs in order to exit."""
    try:
        descriptor = stream.fileno()
    except io.UnsupportedOperation:  # a program that calls us has put text in memory in its place
        return lambda data: stream.write(data.decode(errors="replace")) and len(data)

    def write(data: bytes) -> int:
        try:
            return os.write(descriptor, data)
        except BlockingIOError:
            select.select([], [descriptor], [])
            return 0

    return write


class Printer:
    """Prints the stored changes. Those that the reader is not ready for wait in the store."""

    def __init__(self, store: Store, outlet: Outlet) -> None:
        self._store, self._outlet, self._before = store, outlet, store.printed

    @property
    def backlog(self) -> int:
        return self._store.changes - self._before - self._outlet.written

    def feed(self) -> None:
        outlet = self._outlet
        if outlet.error is not None:
            self.note_progress()
            raise OutputError(f"Stopped, since rule changes cannot be printed: {outlet.error.strerror}.")
        if (given := self._before + outlet.given) < self._store.changes and outlet.room:
            outlet.put("".join(self._store.changes_after(given, outlet.room)))

    def note_progress(self) -> None:
        self._store.note_printed(self._before + self._outlet.written)

    def finish(self, stop: Stop) -> None:
        """Print the backlog. After a stop, a slow reader is waited for only if the changes would be lost."""
        began = monotonic()
        self.feed()
        while self.backlog and self._outlet.flush(stop, began, patient=not self._store.durable):
            self.feed()
        self.feed()
        self.note_progress()
