"""When to recompute. The replay and the live service follow the same schedule, each by its own clock."""

import math
from dataclasses import dataclass

from online.manager.manager import Manager
from online.model import InputError
from online.model.limits import MAX_PERIODS


@dataclass
class Schedule:
    """Recompute at `due`: before any later instant, and after one at just that time. None is "not until more happens".

    Recomputations fall at start + k × `period`, in periods in which something changed, and whenever the controlled
    share of flows has grown by the fraction `drift` since the last one. `Schedule(**asdict(schedule))` is a copy.
    """

    period: float | None = None
    drift: float | None = None
    due: float | None = None
    start: float | None = None
    done: float | None = None
    share: float = 0.0

    def __post_init__(self) -> None:
        if self.period is not None and not 0 < self.period < math.inf:
            raise InputError(f"the period is {self.period!r}. Give a positive number of seconds, or turn it off.")
        if self.drift is not None and not 0 < self.drift < math.inf:
            raise InputError(f"the drift is {self.drift!r}. Give a positive share, such as 10%.")

    def note_instant(self, time: float, manager: Manager) -> None:
        if self.start is None:
            self.start, self.share = time, _controlled_share(manager)
        if not manager.stale:
            return
        if self.drift is not None and (share := _controlled_share(manager)) and share >= self.share * (1 + self.drift):
            self.due = time
        elif self.due is None and self.period is not None:
            self.due = self._next_period(time, self.start, self.period)

    def note_recomputation(self, manager: Manager) -> None:
        self.due, self.done, self.share = None, self.due, _controlled_share(manager)

    def _next_period(self, time: float, start: float, period: float) -> float:
        check_periods(period, start, time)
        first = max(1, math.floor((time - start) / period) - 1)
        times = (start + count * period for count in range(first, first + 4))
        return next((due for due in times if due >= time and due != self.done), time)


def check_periods(period: float | None, start: float, end: float) -> None:
    if period is not None and end - start > period * MAX_PERIODS:
        raise InputError(
            f"a period of {period:g} s fits more than {MAX_PERIODS:,} times between {start!r} s and {end!r} s. "
            "Check the times, or pass a longer --period, or --period off."
        )


def _controlled_share(manager: Manager) -> float:
    return manager.controlled / max(len(manager), 1)
