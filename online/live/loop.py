"""The service's main loop: lines in, by the wall clock or by the events' own times."""

import math
import time
from collections.abc import Callable

from online.live.flows import Flow
from online.live.lines import Lines
from online.live.logs import Log
from online.live.requests import Request, RequestReader
from online.live.service import Service
from online.model import Event, InputError, Origin

_BATCH_SECONDS = 0.02
"""While lines keep coming, their answers are published together this often: a commit and a switch are slow."""
_FINISH_SECONDS = 2.0

Adjust = Callable[[Request, Flow | None], Event]
"""A request's event under the flow classes and the scale, given its flow if that is active."""


class Loop:
    """Counts the events that were `accepted`, the lines `refused`, and the events `repeated` under an old seq."""

    def __init__(
        self,
        service: Service,
        lines: Lines,
        reader: RequestReader,
        log: Log,
        adjust: Adjust | None = None,
    ) -> None:
        self.accepted = self.refused = self.repeated = 0
        self._service, self._lines, self._reader, self._log, self._adjust = service, lines, reader, log, adjust
        self._by_wall = service.settings.clock == "wall"
        self._epoch = time.time() - time.monotonic()
        self._open: float | None = None

    def now(self) -> float | None:
        """Seconds since 1970 on a clock that is never set back; None under the trace's clock."""
        return self._epoch + time.monotonic() if self._by_wall else None

    def run(self) -> None:
        """Until the input ends or a stop is asked for."""
        service = self._service
        if self._by_wall and service.time is not None:
            self._epoch = max(self._epoch, service.time - time.monotonic())
        while not self._lines.ended:
            self._take_batch()
            if (now := self.now()) is not None:
                service.advance(now)
            service.publish()
        self._finish_instant()
        service.publish(compact=True)

    def _take_batch(self) -> None:
        due, now = self._service.schedule.due, self.now()
        line = self._lines.take(math.inf if due is None or now is None else due - now)
        deadline = time.monotonic() + _BATCH_SECONDS
        while line is not None:
            if (request := self._read(line)) is not None:
                self._accept(request)
            line = None if self._lines.ended or time.monotonic() > deadline else self._lines.take(0)

    def _finish_instant(self) -> None:
        """After a stop, the rest of the open instant may be waiting: answered in halves, it would be another trace."""
        if self._open is None:
            return
        deadline = time.monotonic() + _FINISH_SECONDS
        while time.monotonic() < deadline and (line := self._lines.take(0)) is not None:
            if (request := self._read(line)) is not None:
                if request.time != self._open:
                    break
                self._accept(request)
        self._service.answer(self._open)

    def _read(self, line: str) -> Request | None:
        try:
            request = self._reader.read(line)
            if request is None:
                return None
            if self._service.has_seen(request.seq):
                self._note_repeat(request)
                return None
            self._check_time(request)
            if self._adjust is not None:
                request = request._replace(event=self._adjust(request, self._service.flow(request.event.flow)))
            return self._service.check(request)
        except InputError as error:
            self.refused += 1
            message = f"{error.at(Origin('standard input', self._lines.number))} The line was skipped."
            self._log.warning("line_skipped", message=message, line=self._lines.number)
            return None

    def _accept(self, request: Request) -> None:
        if self._open is not None and request.time != self._open:
            self._service.answer(self._open)
        self._service.admit(request)
        self.accepted += 1
        self._open = request.time
        if (now := self.now()) is not None:
            self._service.answer(now)

    def _check_time(self, request: Request) -> None:
        latest = self._service.time if self._open is None else self._open
        if request.time is not None and latest is not None and request.time < latest:
            raise InputError(f"the time {request.time!r} s comes after {latest!r} s. Send events in time order.")

    def _note_repeat(self, request: Request) -> None:
        if not self.repeated:
            self._log.info(
                "note",
                message=f"Note: line {self._lines.number} has seq {request.seq}, which is not above the last one "
                "accepted. Such events are taken as resent, and passed over.",
            )
        self.repeated += 1
