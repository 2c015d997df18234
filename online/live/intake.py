"""From lines and lists of events to the service's instants, by the wall clock or by the events' own times."""

import time
from collections import Counter, OrderedDict
from collections.abc import Callable, Sequence
from itertools import takewhile

from online.live.flows import Flow
from online.live.logs import Log
from online.live.requests import Request, RequestReader
from online.live.service import Service
from online.model import Event, FlowEvent, InputError, Leave, Origin

Adjust = Callable[[Request, Flow | None], Event]
"""A request's event under the flow classes and the scale, given its flow if that is active."""
Indexed = dict[int, Request]
"""Requests by their place in a list."""


class Intake:
    """`counts` has the events that were "accepted", "refused" and "resent", and the flows that "expired".

    Under the trace's clock, lines with one time wait in an instant that is `open` at that time.
    """

    def __init__(
        self,
        service: Service,
        reader: RequestReader,
        log: Log,
        *,
        adjust: Adjust | None = None,
        idle_timeout: float | None = None,
    ) -> None:
        self.service = service
        self.counts = Counter(accepted=0, refused=0, resent=0, expired=0)
        self.open: float | None = None
        self._reader, self._log, self._adjust, self._idle_timeout = reader, log, adjust, idle_timeout
        self._by_wall = service.settings.clock == "wall"
        self._epoch = time.time() - time.monotonic()
        self._expiries: OrderedDict[str, float] = OrderedDict()

    def start(self) -> None:
        """Nobody could name a flow while the service was down, so each gets the whole idle timeout afresh."""
        service = self.service
        service.start(self.now())
        if self._by_wall and service.time is not None:
            self._epoch = max(self._epoch, service.time - time.monotonic())
        if self._idle_timeout is not None:
            self._expiries.update(dict.fromkeys(service.flows, (self.now() or service.time or 0) + self._idle_timeout))

    def now(self) -> float | None:
        """Seconds since 1970 on a clock that is never set back; None under the trace's clock."""
        return self._epoch + time.monotonic() if self._by_wall else None

    def patience(self) -> float | None:
        """The seconds until `tick` has work, if it ever will."""
        dues = [due for due in (self.service.schedule.due, self._next_expiry()) if due is not None]
        return min(dues) - now if dues and (now := self.now()) is not None else None

    def tick(self, *, expire: bool) -> None:
        """Do what the wall clock has made due."""
        if (now := self.now()) is not None:
            if expire:
                self._expire(now)
            self.service.advance(now)

    def take_line(self, line: str, number: int, *, this_instant: bool = False) -> bool:
        """A bad line is logged and skipped. Return False, and take nothing, if it is not of `this_instant`."""
        try:
            if (request := self._reader.read(line)) is None:
                return True
            if self.service.has_seen(request.seq):
                self._note_resent(f"line {number}", request)
                return True
            if this_instant and request.time != self.open:
                return False
            self._expire_before({0: request})
            request = self._checked(request)
        except InputError as error:
            self.counts["refused"] += 1
            message = f"{Origin('standard input', number)}: {error.problem} The line was skipped."
            self._log.warning("line_skipped", message=message, line=number)
            return True
        if request.time != self.open:
            self.close_instant()
        self.service.admit(request)
        self._accept([request])
        if self._by_wall:
            self.close_instant()
        return True

    def take_list(self, items: Sequence[object]) -> int:
        """Answer JSON events as one instant, and return how many were new. An InputError leaves none applied."""
        self.close_instant()
        try:
            new, resent = self._read_list(items)
            self._expire_before(new)
            self._admit(new)
        except InputError:
            self.service.withdraw()
            self.counts["refused"] += len(items)
            raise
        for index, request in resent.items():
            self._note_resent(f"event {index} of a request", request)
        if new:
            self._accept(list(new.values()))
            self.close_instant()
        return len(new)

    def close_instant(self) -> None:
        if (moment := self.open) is not None:
            self.open = None
            self.service.answer(moment)

    def _read_list(self, items: Sequence[object]) -> tuple[Indexed, Indexed]:
        """The new requests, and the resent ones."""
        new, resent, latest = Indexed(), Indexed(), -1
        for index, item in enumerate(items):
            try:
                request = self._reader.request(item)
            except InputError as error:
                raise InputError(error.problem, index=index) from None
            if request.seq is not None and (request.seq <= latest or self.service.has_seen(request.seq)):
                resent[index] = request
                continue
            latest = latest if request.seq is None else request.seq
            if (first := next(iter(new.values()), request)).time != request.time:
                times = f"{first.time!r} s and {request.time!r} s"
                raise InputError(f"a request is one instant, but has the times {times}. Send two.", index=index)
            new[index] = request
        return new, resent

    def _admit(self, requests: Indexed) -> None:
        for index, request in requests.items():
            try:
                self.service.admit(self._checked(request))
            except InputError as error:
                raise InputError(error.problem, index=index) from None

    def _checked(self, request: Request) -> Request:
        latest = self.service.time if self.open is None else self.open
        if request.time is not None and latest is not None and request.time < latest:
            raise InputError(f"the time {request.time!r} s comes after {latest!r} s. Send events in time order.")
        if self._adjust is not None and isinstance(request.event, FlowEvent):
            request = request._replace(event=self._adjust(request, self.service.flow(request.event.flow)))
        return self.service.check(request)

    def _accept(self, requests: Sequence[Request]) -> None:
        self.counts["accepted"] += len(requests)
        self.open = self.now() if self._by_wall else requests[0].time
        if self._idle_timeout is not None and self.open is not None:
            for event in (request.event for request in requests if isinstance(request.event, FlowEvent)):
                self._expiries.pop(event.flow, None)
                if not isinstance(event, Leave):
                    self._expiries[event.flow] = self.open + self._idle_timeout

    def _next_expiry(self) -> float | None:
        return next(iter(self._expiries.values()), None)

    def _expire_before(self, requests: Indexed) -> None:
        """Under the trace's clock, only requests that will be accepted let time pass. So they are tried first."""
        if not (self._expiries and requests) or (time := next(iter(requests.values())).time) is None:
            return
        if idle := list(takewhile(lambda flow: self._expiries[flow] < time, self._expiries)):
            with self.service.rehearsal():
                for flow in idle:
                    self.service.admit(Request(Leave(flow)))
                self._admit(requests)
            self._expire(time)

    def _expire(self, time: float) -> None:
        """Let each flow leave that fell idle before `time`: now, or under the trace's clock just when it did."""
        while (due := self._next_expiry()) is not None and due < time:
            self.close_instant()
            self.open = time if self._by_wall else due
            while (due := self._next_expiry()) is not None and due <= self.open:
                flow, _ = self._expiries.popitem(last=False)
                self.service.admit(Request(Leave(flow)))
                self.counts["expired"] += 1
                message = f"flow {flow!r} leaves, since no event has named it for {self._idle_timeout:g} s."
                self._log.warning("flow_expired", message=message, flow=flow)
            self.close_instant()

    def _note_resent(self, place: str, request: Request) -> None:
        if not self.counts["resent"]:
            message = (
                f"Note: {place} has seq {request.seq}, which is not above the last one accepted. "
                "Such events are taken as resent, and passed over."
            )
            self._log.info("note", message=message)
        self.counts["resent"] += 1
