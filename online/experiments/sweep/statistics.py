"""Means over seeds, with Student's 95% confidence intervals."""

import math
from collections.abc import Sequence
from functools import cache
from statistics import fmean, stdev
from typing import NamedTuple


class Estimate(NamedTuple):
    """A mean, and half the width of its 95% confidence interval: None for a single sample."""

    mean: float
    ci95: float | None


def estimate(samples: Sequence[float]) -> Estimate:
    count = len(samples)
    if count == 1:
        return Estimate(float(samples[0]), None)
    return Estimate(fmean(samples), _critical_t(count - 1) * stdev(samples) / math.sqrt(count))


@cache
def _critical_t(freedom: int) -> float:
    """The t that 95% of Student's distribution lies within, by bisection on the angle atan(t / sqrt(freedom))."""
    low, high = 0.0, math.pi / 2
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if _within(middle, freedom) < 0.95 else (low, middle)
    return math.sqrt(freedom) * math.tan(low)


def _within(angle: float, freedom: int) -> float:
    """P(|T| < sqrt(freedom) tan(angle)): the finite series in cos(angle) that whole degrees of freedom have."""
    odd = freedom % 2
    term, total = math.cos(angle) if odd else 1.0, 0.0
    for power in range(odd, freedom - 1, 2):
        total += term
        term *= math.cos(angle) ** 2 * (power + 1) / (power + 2)
    series = math.sin(angle) * total
    return (angle + series) * 2 / math.pi if odd else series
