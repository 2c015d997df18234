"""Percentiles of many durations, in constant memory."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

_BINS_PER_E = 100


class Durations:
    """Each is kept to within half a percent."""

    def __init__(self) -> None:
        self.total = 0.0
        self._bins: Counter[float] = Counter()

    def add(self, seconds: Sequence[float]) -> None:
        self.total += sum(seconds)
        self._bins.update(np.rint(np.log(np.add(seconds, 1e-12)) * _BINS_PER_E).tolist())

    def percentile(self, percent: float) -> float | None:
        wanted = self._bins.total() * percent / 100
        for place, count in sorted(self._bins.items()):
            if (wanted := wanted - count) <= 0:
                return math.exp(place / _BINS_PER_E)
        return None
