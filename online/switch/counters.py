"""Telling from a bridge's counters which flows' packets miss their queue.

A rule's counter lags behind its packets by up to a second. So each counter's growth over one stretch between readings
is compared with the other's over that stretch and the next to it, and only a shortfall of half counts.
A queue may come with the count of an earlier flow, so a surplus there counts only from the first real reading on.
"""

from collections.abc import Mapping
from time import monotonic

from online.switch.backend import Count

_LAG_SECONDS = 1.0
_LEAST_PACKETS = 10
_ASTRAY = (
    "match its rule but do not reach its queue. They are rewritten on the way, carry IP options or extension headers, "
    "or are forwarded off its path. Match them as they leave, or correct the forwarding."
)
_UNMATCHED = (
    "reach its queue but do not match its rule. If they are fragments, all but the first miss the queue: leave the "
    "ports out of its match. Otherwise, a rule of yours comes before it."
)


class Counters:
    """`missing` has a sentence for each such flow, until its packets are seen to arrive or it loses its queue."""

    def __init__(self) -> None:
        self.missing: dict[str, str] = {}
        self._earlier: dict[tuple[str, int], tuple[Count, Count]] = {}
        self._read_at: float | None = None

    def note(self, numbers: Mapping[str, int], counts: Mapping[int, Count]) -> None:
        if self._read_at is not None and monotonic() < self._read_at + _LAG_SECONDS:
            return
        earlier, self._earlier, missing = self._earlier, {}, {}
        for flow, number in numbers.items():
            now = counts.get(number, Count(0, 0))
            start = now if self._read_at is None else Count(0, 0)
            first, second = earlier.get((flow, number), (start, start))
            if now.rule < second.rule or now.queue < second.queue:  # one of them was made anew
                first = second = now
            self._earlier[flow, number] = second, now
            matched, queued = now.rule - second.rule, second.queue - first.queue
            if matched >= _LEAST_PACKETS and now.queue - first.queue < matched / 2:
                missing[flow] = f"packets of flow {flow!r} {_ASTRAY}"
            elif first.exact and queued >= _LEAST_PACKETS and now.rule - first.rule < queued / 2:
                missing[flow] = f"packets of flow {flow!r} {_UNMATCHED}"
            elif flow in self.missing and min(matched, now.queue - second.queue) < _LEAST_PACKETS:
                missing[flow] = self.missing[flow]
        self.missing, self._read_at = missing, monotonic()
