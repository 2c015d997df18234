"""The service's standard error."""

import io
import sys
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, redirect_stderr, redirect_stdout
from time import monotonic, sleep

from online.cli.output import printable
from online.live.lines import Stop
from online.live.logs import Log, json_log, text_log
from online.live.output import Outlet

_STALLED_SECONDS = 0.1


@contextmanager
def service_log(stop: Stop, *, as_json: bool, lossless: bool) -> Iterator[Log]:
    """Whatever is printed in the block, by a library or a user's algorithm, joins the log too.

    Unless it is `lossless`, records that a stalled reader leaves no room for are dropped, and counted.
    """
    lock, dropped = threading.RLock(), 0

    def write(record: str) -> None:
        nonlocal dropped
        with lock:
            while outlet.room <= 0 and monotonic() < outlet.last_write + _STALLED_SECONDS:
                sleep(0.001)
            if outlet.room <= 0 and not lossless:
                dropped += 1
            else:
                own_up()
                outlet.put(printable(record) + "\n")

    def own_up() -> None:
        nonlocal dropped
        if count := dropped:
            dropped, message = 0, f"{count:,} log records were dropped, since nothing read them."
            make_log(lambda record: outlet.put(record + "\n")).warning("log_dropped", message=message, count=count)

    make_log = json_log if as_json else text_log
    log = make_log(write)
    with closing(Outlet(sys.stderr or io.StringIO())) as outlet:
        try:
            with redirect_stderr(_Printed(log)), redirect_stdout(_Printed(log)):
                yield log
        finally:
            own_up()
            outlet.flush(stop, monotonic())


class _Printed(io.StringIO):
    def __init__(self, log: Log) -> None:
        super().__init__()
        self._log, self._partial = log, ""

    def write(self, text: str) -> int:
        *lines, self._partial = (self._partial + text).split("\n")
        for line in lines:
            self._log.info("printed", message=line)
        return len(text)
