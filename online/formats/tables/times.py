"""Points in time as seconds: bare numbers as they are, dates as seconds since 1970 UTC."""

import re
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, tzinfo
from decimal import Decimal
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from online.formats.text.source import Source
from online.model import InputError
from online.model.errors import UnsettledError, shown
from online.model.limits import MAX_TIME
from online.settings import units
from online.settings.numbers import Numbers
from online.settings.reading import find_zone, time_unit_of

Floats = NDArray[np.float64]

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATES = [
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<first>\d\d?)(?P<mark>[-/.])(?P<second>\d\d?)(?P=mark)(?P<year>\d{4}|\d\d)",
    r"(?P<day>\d\d?)[-/. ]+(?P<name>[a-z]{3,9})[-/., ]+(?P<year>\d{4})",
    r"(?P<name>[a-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})",
]
_CLOCK = (
    r"(?:(?:[T_:]|,? +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<seconds>\d\d)(?:[.,](?P<fraction>\d{1,18}))?)?"
    r"(?:\s?(?P<half>[ap]m))?\s?(?P<zone>[-+a-z].{0,40})?)?"
)
_FORMS = [re.compile(r"(?:[a-z]{3,9},? )??" + date + _CLOCK, re.IGNORECASE | re.ASCII) for date in _DATES]
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d|\d{8}[T-]\d{4}(?:\d\d(?![0-9])|$)", re.ASCII)
_STAMP = re.compile(r"0000([-/])00(?:\1)00[T ]00:00:00(?:\.0{1,6})?Z?\n")
_ZEROS = str.maketrans("123456789", "0" * 9)
_PLAIN = str.maketrans("", "", "0123456789.")
_GROUPED = re.compile(r"\n[1-9][0-9]{0,2}\.[0-9]{3}(?![0-9])")
EXACT_MICROS = 4e15
"""Below this, each whole count of microseconds has a float of seconds of its own."""


class Times:
    """Reads the times of one file.

    03/04/2025 is in March or in April. The `date_order` setting decides, or else the file's other dates, which
    `others` lists on demand. `unit` and `zone` are those of the column's heading, if it names any.
    """

    def __init__(
        self,
        source: Source,
        numbers: Numbers,
        others: Callable[[], Iterable[str]] = tuple,
        unit: Fraction | None = None,
        zone: tzinfo | None = None,
    ) -> None:
        options = source.options
        self._source = source
        self._numbers = numbers
        self._others = others
        self._unit = unit or time_unit_of(options)
        self._zone = zone or (find_zone(options.time_zone) if options.time_zone else None)
        self._bare_seconds = self._unit == 1

    def __call__(self, text: str) -> float:
        if self._bare_seconds and (self._numbers.points_are_decimal or text[-4:-3] != "."):
            try:
                if -MAX_TIME <= (seconds := float(text)) <= MAX_TIME:
                    return seconds + 0.0
            except ValueError:
                pass
        return self._read_any(text.strip())

    def read_all(self, texts: list[str]) -> Floats | None:
        """The time of each, if all are in one of the forms that exporters write; otherwise None."""
        joined = "\n".join(texts)
        shape = (texts[0] + "\n").translate(_ZEROS)
        if _STAMP.fullmatch(shape) and (joined + "\n").translate(_ZEROS) == shape * len(texts):
            return self._stamps(joined, shape)
        if not all(texts):
            return None
        if self._bare_seconds:
            return plain_numbers(texts, self._numbers, MAX_TIME)
        if self._unit.numerator == 1 and joined.isascii() and all(map(str.isdigit, texts)) and len(shape) < 21:
            per_second, longest = self._unit.denominator, max(map(len, texts))
            seconds = np.array([int(text) / per_second for text in texts]) if longest < 21 else None
            return seconds if seconds is not None and seconds.max() <= MAX_TIME else None
        return None

    def _stamps(self, joined: str, shape: str) -> Floats | None:
        """Dates of one shape. The zone's offset is looked up once for each minute among them."""
        try:
            micros = np.array(joined.replace("/", "-").replace("Z", "").split("\n"), "datetime64[us]").astype(np.int64)
        except ValueError:
            return None
        if not 0 <= micros.min() <= micros.max() < EXACT_MICROS:
            return None
        if "Z" not in shape:
            minutes, places = np.unique(micros // 60_000_000, return_inverse=True)
            starts = (datetime.fromtimestamp(60 * minute, UTC).replace(tzinfo=None) for minute in minutes.tolist())
            micros += (np.array([round(self._epoch(start)) for start in starts]) - 60 * minutes)[places] * 1_000_000
        return micros / 1e6

    def _read_any(self, text: str) -> float:
        try:
            moment = self._date(text)
            seconds = units.read_seconds(text, self._numbers, self._unit) if moment is None else self._epoch(moment)
        except InputError:
            raise
        except (ValueError, OverflowError):
            seconds = None
        if seconds is None:
            problem = f"the time {shown(text)} cannot be read" if text else "the time is missing"
            raise InputError(
                f"{problem}. Write seconds, such as 12.5 or 250ms, or a date such as 2025-04-03T12:00:00Z."
            )
        if abs(seconds) > MAX_TIME:
            raise UnsettledError(
                f"the time {shown(text)} is beyond the limit of {MAX_TIME:g} seconds. "
                "If it counts smaller units, pass --time-unit ms, us or ns."
            )
        return seconds + 0.0

    def _epoch(self, moment: datetime) -> float:
        if moment.tzinfo is not None:
            return moment.timestamp()
        if self._zone is None:
            self._source.note("Times that name no zone were read as UTC. Pass --time-zone if they are local.")
            return moment.replace(tzinfo=UTC).timestamp()
        seconds = moment.replace(tzinfo=self._zone).timestamp()
        if seconds != moment.replace(tzinfo=self._zone, fold=1).timestamp():
            self._source.note(
                "Some times fall in an hour that daylight saving repeats or skips, and were read with the offset "
                "from before the change. Export them in UTC to tell them apart."
            )
        return seconds

    def _date(self, text: str) -> datetime | None:
        if _ISO.match(text):
            try:
                return datetime.fromisoformat(text)
            except ValueError:
                pass  # its zone may be a name
        text = text.replace("\u202f", " ").replace("\u00a0", " ")
        match = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
        if match is None:
            return None
        parts = match.groupdict("")
        day, month = self._day_and_month(parts, text)
        hour = int(parts["hour"] or 0)
        if parts["half"]:
            hour = range(1, 13).index(hour) + 1
            hour = hour % 12 + 12 * (parts["half"].lower() == "pm")
        year = int(parts["year"]) if len(parts["year"]) == 4 else datetime.strptime(parts["year"], "%y").year
        clock = hour, int(parts["minute"] or 0), int(parts["seconds"] or 0), int(parts["fraction"][:6].ljust(6, "0"))
        return datetime(year, month, day, *clock, tzinfo=self._named_zone(parts["zone"], text))

    def _named_zone(self, name: str, text: str) -> tzinfo | None:
        if not name:
            return None
        if name.isalpha() and name.upper() not in ("Z", "UTC", "GMT"):
            if self._zone is None:
                raise UnsettledError(
                    f"the zone of {shown(text)} is ambiguous: abbreviations mean different zones in different places. "
                    "Pass --time-zone with a name such as Europe/Paris, or an offset."
                )
            return None
        if (zone := find_zone(re.sub(r"(?<=\d) [A-Za-z]{2,5}$", "", name))) is None:
            raise ValueError(name)
        return zone

    def _day_and_month(self, parts: dict[str, str], text: str) -> tuple[int, int]:
        if "name" in parts:
            return int(parts["day"]), _MONTHS.index(parts["name"][:3].lower()) + 1
        if "month" in parts:
            return int(parts["day"]), int(parts["month"])
        first, second = int(parts["first"]), int(parts["second"])
        order = self._source.options.date_order or self._file_order or ("dmy" if parts["mark"] == "." else None)
        if order is None and (first != second or self._has_other_days):
            raise UnsettledError(
                f"the date {shown(text)} is ambiguous: the file does not show whether the day or the month comes "
                "first. Pass --date-order dmy or --date-order mdy."
            )
        return (first, second) if order == "dmy" else (second, first)

    @cached_property
    def _days(self) -> set[tuple[int, int]]:
        matches = filter(None, map(_FORMS[1].match, self._others()))
        return {(int(match["first"]), int(match["second"])) for match in matches}

    @cached_property
    def _has_other_days(self) -> bool:
        return any(first != second for first, second in self._days)

    @cached_property
    def _file_order(self) -> str | None:
        orders = {"dmy" if first > 12 else "mdy" for first, second in self._days if max(first, second) > 12}
        return orders.pop() if len(orders) == 1 else None


def plain_numbers(texts: list[str], numbers: Numbers, most: float) -> Floats | None:
    """Cells of digits and a point, up to `most`, with NaN for an empty one. None if any is other, or in doubt."""
    if "".join(texts).translate(_PLAIN):
        return None
    if not numbers.points_are_decimal and _GROUPED.search("\n" + "\n".join(texts)):
        return None
    try:
        values = np.fromiter(
            map(float, texts if all(texts) else [text or "nan" for text in texts]), np.float64, len(texts)
        )
    except ValueError:
        return None
    return None if (values > most).any() else values


def plain_clocks(texts: list[str]) -> Floats | None:
    """The seconds in cells that are all written as 01:30:00.250; otherwise None."""
    joined = "\n".join(texts) + "\n"
    if joined.translate(_ZEROS) != "00:00:00.000\n" * len(texts):
        return None
    digits = np.frombuffer(joined.encode(), np.uint8).reshape(len(texts), -1) - ord("0")
    seconds: Floats = digits @ [36_000_000, 3_600_000, 0, 600_000, 60_000, 0, 10_000, 1000, 0, 100, 10, 1, 0] / 1000
    return seconds if digits[:, (3, 6)].max() < 6 else None


def may_be_days(time: float) -> bool:
    """Whether a bare time could be a date from 2000 to 2050, as a spreadsheet numbers them."""
    return 36_526 <= time <= 54_789


def later(start: float, seconds: float) -> float:
    """The sum as decimals, so that a flow of 0.2 s from 0.1 ends in the instant 0.3."""
    return float(Decimal(repr(start)) + Decimal(repr(seconds)))


def all_later(starts: Floats, seconds: Floats) -> Floats:
    """`later` for each pair. Whole microseconds, as nearly all are, add exactly as floats."""
    first, second = np.rint(starts * 1e6), np.rint(seconds * 1e6)
    sums: Floats = (first + second) / 1e6
    exact = (first / 1e6 == starts) & (second / 1e6 == seconds) & (np.maximum(abs(first), abs(second)) < EXACT_MICROS)
    sums[~exact] = list(map(later, starts[~exact].tolist(), seconds[~exact].tolist()))
    return sums
