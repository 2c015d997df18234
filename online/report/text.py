"""Numbers and durations as people read them."""

import math
from collections.abc import Mapping
from typing import Any

_UNITS = (("d", 86400.0), ("h", 3600.0), ("min", 60.0), ("s", 1.0), ("ms", 1e-3), ("µs", 1e-6))


def number(value: float | None) -> str:
    """Three significant digits, or all the whole ones: 0.0123, 12.3, 12,345."""
    if value is None:
        return "–"
    size = abs(value)
    if size >= 1e15 or size < 99.95:
        return f"{value:.3g}"
    return f"{value:,.0f}"


def count(amount: float, noun: str) -> str:
    """'1 flow', '12.3 flows'."""
    return f"{number(amount)} {noun}{'' if number(amount) == '1' else 's'}"


def percent(share: float, digits: int | None = None) -> str:
    rounded = 100 * share if digits is None else float(f"{100 * share:.{digits}g}")
    return f"{number(rounded)}%"


def duration(seconds: float | None) -> str:
    """A measured time, rounded: 340 µs, 75 s, 2.5 h."""
    if seconds is None:
        return "–"
    name, size = time_unit(seconds)
    return f"{number(seconds / size)} {name}"


def exact_duration(seconds: float) -> str:
    """A setting, never rounded: 90 s, 2 min, 1 h."""
    for name, size in _UNITS[:3]:
        if seconds >= max(size, 120) and seconds % size == 0:
            return f"{seconds / size:.12g} {name}"
    return f"{seconds:.12g} s"


def time_unit(seconds: float, least: float = 2) -> tuple[str, float]:
    """The name and length of the largest unit of which `seconds` holds at least `least`; seconds for none at all."""
    if seconds == 0 or not math.isfinite(seconds):
        return "s", 1.0
    return next(((name, size) for name, size in _UNITS if seconds >= size * (least if size > 1 else 1)), _UNITS[-1])


def volume(megabits: float | None) -> str:
    if megabits is None:
        return "–"
    for name, size in ("Pbit", 1e9), ("Tbit", 1e6), ("Gbit", 1e3):
        if megabits >= size:
            return f"{number(megabits / size)} {name}"
    return f"{number(megabits)} Mbit"


def rate(megabits_per_second: float) -> str:
    return f"{volume(megabits_per_second)}/s"


def exact_percent(share: float) -> str:
    """A setting, never rounded."""
    return f"{100 * share:.12g}%"


def schedule(period: float | None, drift: float | None) -> str:
    """When a run recomputes: 'period 2 min', 'period off', 'drift 10%', or 'period 2 min, drift 10%'."""
    parts = [] if period is None else [f"period {exact_duration(period)}"]
    if drift is not None:
        parts.append(f"drift {exact_percent(drift)}")
    return ", ".join(parts) or "period off"


def margins(margin: float, settings: Mapping[str, Any]) -> list[str]:
    """'margin 20%' and 'hop margin 10%', where they apply."""
    shares = {"margin": exact_percent(margin), "hop margin": settings.get("hop_margin", "0%")}
    return [f"{name} {share}" for name, share in shares.items() if share != "0%"]


def enforcement(settings: Mapping[str, Any]) -> list[str]:
    """'edge enforcement', 'rule budget 50' and 'switch budget 8', where they apply."""
    parts = ["edge enforcement"] if settings.get("enforce") == "edge" else []
    budgets = {kind: settings.get(f"{kind}_budget") for kind in ("rule", "switch")}
    return parts + [f"{kind} budget {most:,}" for kind, most in budgets.items() if isinstance(most, int)]


def setting(algorithm: str, margin: float, period: float | None, drift: float | None, budget: int | None) -> str:
    """'jfsrd with period 30 s', or 'lean with margin 20% and rule budget 50 and drift 10%'."""
    parts = [f"margin {exact_percent(margin)}" if margin else "", "" if budget is None else f"rule budget {budget:,}"]
    return f"{algorithm} with {' and '.join(filter(None, [*parts, schedule(period, drift)]))}"


def clipped(name: str, most: int = 40) -> str:
    """A name that is short enough for a chart."""
    return name if len(name) <= most else f"{name[: most - 1]}…"
