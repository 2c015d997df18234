"""Lines from a pipe, waited for no longer than the caller allows, and the signals that end the wait."""

import codecs
import io
import os
import select
import signal
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

from online.files import marked_encoding
from online.formats.limits import MAX_LINE

_CHUNK = 1 << 16
_LONGEST_WAIT = 3600.0


class Stop:
    """Whether the process was asked to end. It becomes readable then, so that `select` can wait for it."""

    def __init__(self) -> None:
        self.asked = False
        self._read, self._write = os.pipe()

    def ask(self, number: int, _frame: object) -> None:
        self.asked = True
        signal.signal(number, signal.SIG_DFL)
        os.write(self._write, b".")

    def fileno(self) -> int:
        return self._read

    def close(self) -> None:
        os.close(self._read)
        os.close(self._write)


@contextmanager
def stop_signals() -> Iterator[Stop]:
    """SIGTERM and Ctrl-C ask for a clean end. A second one ends the process at once."""
    stop = Stop()
    before = {number: signal.signal(number, stop.ask) for number in (signal.SIGTERM, signal.SIGINT)}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        stop.close()


class Lines:
    """`number` counts the lines taken. A line over `MAX_LINE` is cut to just over it, so memory stays bounded."""

    def __init__(self, descriptor: int, stop: Stop, encoding: str | None = None) -> None:
        self.number = 0
        self._descriptor, self._stop, self._encoding = descriptor, stop, encoding or "utf-8"
        self._whole: deque[str] = deque()
        self._partial = ""
        self._opening = b""
        self._decoder: io.IncrementalNewlineDecoder | None = None
        self._closed = False

    @property
    def ended(self) -> bool:
        """Whether the input closed or a stop was asked for, and every line that had been read is taken."""
        return not self._whole and (self._closed or self._stop.asked)

    def take(self, wait: float) -> str | None:
        """The next line, or None if none comes in `wait` seconds. Once a stop is asked for, nothing is waited for."""
        deadline = monotonic() + min(wait, _LONGEST_WAIT)
        while not self._whole and not self._closed:
            watched = [self._descriptor, self._stop.fileno()]
            ready, _, _ = select.select(watched, [], [], max(deadline - monotonic(), 0))
            if self._descriptor not in ready:
                break
            self._read()
            if self._stop.asked or monotonic() > deadline:
                break
        if not self._whole:
            return None
        self.number += 1
        return self._whole.popleft()

    def _read(self) -> None:
        data = os.read(self._descriptor, _CHUNK)
        self._closed = not data
        *whole, partial = (self._partial + self._decode(data)).split("\n")
        self._whole.extend(whole)
        self._partial = partial[: MAX_LINE + 1]
        if self._closed and self._partial:
            self._whole.append(self._partial)

    def _decode(self, data: bytes) -> str:
        if self._decoder is None:
            self._opening += data
            if len(self._opening) < 4 and not self._closed:
                return ""
            data = self._opening
            name = marked_encoding(data) or self._encoding
            # A byte that cannot be decoded becomes a character that no JSON holds, so only its own line is refused.
            codecs.register_error("f2arm-nul", lambda error: ("\0", getattr(error, "end", 0)))
            self._decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(name)("f2arm-nul"), True)
        return self._decoder.decode(data, self._closed)
