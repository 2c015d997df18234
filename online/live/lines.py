"""Lines from a pipe, as far as they have come, and the signals that end the service."""

import codecs
import io
import math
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


class Stop:
    """Whether the process was asked to end. It becomes readable then, so that a poll can wait for it."""

    def __init__(self) -> None:
        self.asked, self.time = False, math.inf
        self._read, self._write = os.pipe()

    def ask(self, number: int, _frame: object) -> None:
        self.asked, self.time = True, monotonic()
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

    def __init__(self, descriptor: int, encoding: str | None = None) -> None:
        self.number, self.descriptor, self.closed = 0, descriptor, False
        self._encoding = encoding or "utf-8"
        self._whole: deque[str] = deque()
        self._partial = ""
        self._opening = b""
        self._decoder: io.IncrementalNewlineDecoder | None = None

    @property
    def waiting(self) -> bool:
        """Whether a line has been read, and not yet taken."""
        return bool(self._whole)

    def take(self) -> str | None:
        """The next line, if it has come. This never waits."""
        if not (self._whole or self.closed) and select.select([self.descriptor], [], [], 0)[0]:
            self._read()
        if not self._whole:
            return None
        self.number += 1
        return self._whole.popleft()

    def _read(self) -> None:
        data = os.read(self.descriptor, _CHUNK)
        self.closed = not data
        *whole, partial = (self._partial + self._decode(data)).split("\n")
        self._whole.extend(whole)
        self._partial = partial[: MAX_LINE + 1]
        if self.closed and self._partial:
            self._whole.append(self._partial)

    def _decode(self, data: bytes) -> str:
        if self._decoder is None:
            self._opening += data
            if len(self._opening) < 4 and not self.closed:
                return ""
            data = self._opening
            name = marked_encoding(data) or self._encoding
            # A byte that cannot be decoded becomes a character that no JSON holds, so only its own line is refused.
            codecs.register_error("f2arm-nul", lambda error: ("\0", getattr(error, "end", 0)))
            self._decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(name)("f2arm-nul"), True)
        return self._decoder.decode(data, self.closed)
