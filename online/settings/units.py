"""Rates, durations and shares with their units. Bare numbers are Mbit/s and seconds."""

import math
import re
from fractions import Fraction
from functools import lru_cache

from online.model import InputError
from online.model.errors import UnsettledError, shown
from online.model.limits import MAX_RATE
from online.settings.numbers import Numbers, scaled

ONE = Fraction(1)
BIT_PER_SECOND = Fraction(1, 10**6)
KBIT_PER_SECOND = Fraction(1, 10**3)

_SECONDS = {
    name: Fraction(seconds)
    for names, seconds in [
        ("ns nsec nanos nanosecond nanoseconds", "1e-9"),
        ("us µs μs usec usecs micros microsecond microseconds", "1e-6"),
        ("ms msec msecs millis millisecond milliseconds", "1e-3"),
        ("s sec secs second seconds", "1"),
        ("m min mins minute minutes", "60"),
        ("h hr hrs hour hours", "3600"),
        ("d day days", "86400"),
    ]
    for name in names.split()
}
_POWERS = {"": 0, "k": 1, "m": 2, "g": 3, "t": 4, "p": 5}
_RATE_UNIT = re.compile(
    r"(?P<prefix>kilo|mega|giga|tera|[kmgtp]i?)?[ -]?(?P<word>bits?|bytes?|b)?"
    r"(?:(?P<ps>ps)|(?: ?/ ?|[ _]?per[ _]?|_)(?P<count>[1-9][0-9]{0,8})? ?(?P<per>[a-zµμ]+))?",
    re.IGNORECASE,
)
_CLOCK = re.compile(r"(?:([0-9]{1,6}) ?d(?:ays?)?,? *)?([0-9]{1,6}):([0-5][0-9]):([0-5][0-9])(?:[.,]([0-9]{1,18}))?")
_BARE = Numbers()


def time_unit(name: str) -> Fraction | None:
    """The seconds in a unit such as 'ms'; None if it is no unit of time."""
    return _SECONDS.get(name.lower())


@lru_cache(256)
def rate_unit(name: str, capital_b: str | None = None, interval: float = 1.0) -> Fraction | None:
    """The Mbit/s in a unit such as 'G', 'kbit/s' or 'bytes/5min'; None if it is no unit of rate.

    Bits or bytes with no time after them are per `interval` seconds.
    """
    match = _RATE_UNIT.fullmatch(name)
    if match is None or not (match["prefix"] or match["word"]):
        return None
    prefix, word = (match["prefix"] or "").lower(), match["word"] or "bit"
    seconds = time_unit(match["per"] or "s")
    if seconds is None:
        return None
    if match["word"] and not (match["per"] or match["ps"]):
        seconds = Fraction(str(interval))
    if word == "B" and match["ps"] != "PS":
        if capital_b is None:
            raise UnsettledError(
                f"the unit {shown(name)} is ambiguous: B means bytes, but is often written for bits (b). Write "
                f"'{prefix.upper()}bit/s' or '{prefix.upper()}byte/s', or for a file pass --capital-b bytes or "
                "--capital-b bits."
            )
        word = capital_b
    bits: int = (1024 if prefix.endswith("i") else 1000) ** _POWERS[prefix[:1]]
    return bits * (8 if word.lower().startswith("byte") else 1) * BIT_PER_SECOND / seconds / int(match["count"] or 1)


@lru_cache(256)
def size_unit(name: str) -> Fraction | None:
    """The bytes in a unit such as 'M', 'KiB' or 'Mbit'; None if it is no unit of size, or is in doubt as 'Mb' is."""
    match = _RATE_UNIT.fullmatch(name)
    if match is None or match["ps"] or match["per"] or not name or re.fullmatch("[KMGTP]i?b", name):
        return None
    prefix = (match["prefix"] or "").lower()
    size = Fraction((1024 if prefix.endswith("i") else 1000) ** _POWERS[prefix[:1]])
    return size / 8 if (match["word"] or "").lower().startswith("bit") else size


def parse_rate_unit(text: str, interval: float = 1.0) -> Fraction:
    """A setting that names the unit of bare rates, in Mbit/s: 'kbit/s', or '100 bytes/5min'. Here B is bytes."""
    count, name = _BARE.split(text) or ("1", text.strip())
    unit = rate_unit(name, "bytes", interval)
    if unit is None or not 1e-18 < float(count) < 1e18:
        raise InputError(f"{shown(text)} is not a unit of rate. Give one such as Mbit/s, kbps or '100 bytes/5min'.")
    return Fraction(str(float(count))) * unit


def read_rate(text: str, name: str, numbers: Numbers, bare: Fraction = ONE, capital_b: str | None = None) -> float:
    """A rate in Mbit/s. `bare` is the unit of a number that has none; `name` says what the rate is."""
    number, suffix = numbers.split(text) or ("", "")
    unit = rate_unit(suffix, capital_b) if suffix else bare
    if not number or unit is None:
        problem = f"the {name} {shown(text)} is not a rate" if text.strip() else f"the {name} is missing"
        raise InputError(f"{problem}. Write a number of Mbit/s, or one with a unit such as 10G or 500 kbit/s.")
    rate = scaled(number, unit)
    if not 0 <= rate <= MAX_RATE:
        problem = "negative" if rate < 0 else "too large"
        raise InputError(f"the {name} {shown(text)} is {problem}. Give a rate from 0 to {MAX_RATE:g} Mbit/s.")
    return rate + 0.0


def read_seconds(text: str, numbers: Numbers, bare: Fraction = ONE) -> float | None:
    """The seconds in '90', '250ms' or '00:01:30.5'; None if `text` is none of these."""
    if clock := _CLOCK.fullmatch(text.strip()):
        days, hours, minutes, seconds, fraction = clock.groups("0")
        return float(f"{((int(days) * 24 + int(hours)) * 60 + int(minutes)) * 60 + int(seconds)}.{fraction}")
    number, suffix = numbers.split(text) or ("", "")
    unit = time_unit(suffix) if suffix else bare
    return scaled(number, unit) if number and unit else None


def parse_rate(text: str | float) -> float:
    """'10G', '1.5 Mbps' or '500 kbit/s' in Mbit/s."""
    return read_rate(str(text), "rate", _BARE)


def parse_duration(text: str | float) -> float:
    """'250ms', '5min' or '01:30:00' in seconds."""
    seconds = read_seconds(str(text), _BARE)
    if seconds is None or not 0 <= seconds < math.inf:
        raise InputError(f"{shown(str(text))} is not a duration. Write 0 or more seconds, or 250ms, 5min or 2h.")
    return seconds + 0.0


def parse_share(text: str | float) -> float:
    """'20%' or '0.2' as 0.2."""
    number, suffix = _BARE.split(str(text)) or ("", "")
    if not number or suffix not in ("", "%") or not 0 <= float(number) < math.inf:
        raise InputError(f"{shown(str(text))} is not a share. Write one such as 20% or 0.2.")
    return scaled(number, Fraction(1, 100) if suffix else ONE) + 0.0
