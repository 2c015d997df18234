"""The periods worth trying, from the pace of a trace.

A choice of flows goes stale as the flows change, so the scale is the *turnover*: the time in which there are as many
events as there are flows. Periods far below it buy nothing more, and those far above it act like `off`.
"""

import math
from dataclasses import dataclass

from online.model import Join, Leave, Measure, Timed

_MOST = 7
_REACH = 20
"""Periods run from the turnover divided by this to the turnover times this."""
_ROUND = (
    *(step / 10**power for power in range(9, 0, -1) for step in (1, 2, 5)),
    *(1, 2, 5, 10, 15, 30),
    *(60 * minutes for minutes in (1, 2, 5, 10, 15, 30)),
    *(3600 * hours for hours in (1, 2, 3, 6, 12)),
    *(86400 * step * 10**power for power in range(14) for step in (1, 2, 5)),
)


@dataclass
class Pace:
    """`instants` and `events` leave out the first instant, which only sets the scene. Measures are no churn."""

    instants: int = 0
    events: int = 0
    duration: float = 0.0
    flow_seconds: float = 0.0
    _active: int = 0
    _time: float | None = None

    def note(self, timed: Timed) -> Timed:
        if self._time is not None and (gap := timed.time - self._time):
            self.instants += 1
            self.duration += gap
            self.flow_seconds += self._active * gap
        self._time = timed.time
        self._active += isinstance(timed.event, Join) - isinstance(timed.event, Leave)
        self.events += self.instants > 0 and not isinstance(timed.event, Measure)
        return timed


def derive_periods(pace: Pace) -> list[float]:
    """Round periods, evenly spread on a logarithmic scale. None is below the mean gap or above half the trace."""
    if not pace.instants:
        return []
    turnover, half = pace.flow_seconds / max(pace.events, 1), pace.duration / 2
    gap = pace.duration / pace.instants
    low = max(gap, min(turnover / _REACH, half / _REACH**2))
    high = min(half, low * _REACH**2)
    fitting = [float(period) for period in _ROUND if low * (1 - 1e-9) <= period <= high * (1 + 1e-9)]
    if not fitting:
        return [float(period) for period in _ROUND if period <= half][-1:]
    if len(fitting) <= _MOST:
        return fitting
    aims = (fitting[0] * (fitting[-1] / fitting[0]) ** (step / (_MOST - 1)) for step in range(_MOST))
    return sorted({min(fitting, key=lambda period: abs(math.log(period / aim))) for aim in aims})
