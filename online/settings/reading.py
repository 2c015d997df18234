"""The settings that say how to read a file, where its content does not."""

import io
import re
from datetime import UTC, timedelta, timezone, tzinfo
from fractions import Fraction

from online.model.limits import MAX_TIME
from online.settings import forms, units
from online.settings.declaration import Check, Settings, require, setting, within

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])([01]?[0-9]|2[0-3])(?::?([0-5][0-9]))?", re.IGNORECASE)
_ZONE_NAME = re.compile(r"[A-Z][\w+-]{1,30}(?:/[A-Z][\w+-]{1,30}){0,2}", re.ASCII)


def is_encoding(name: str) -> bool:
    """Whether files can be read as text in this encoding."""
    try:
        io.TextIOWrapper(io.BytesIO(), name, "surrogateescape").read()
    except (LookupError, ValueError):
        return False
    return True


def find_zone(name: str) -> tzinfo | None:
    """The time zone with this name or offset, if there is one."""
    from zoneinfo import ZoneInfo

    if name.upper() in ("Z", "UTC", "GMT"):
        return UTC
    if match := _OFFSET.fullmatch(name):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    try:
        return ZoneInfo(name) if _ZONE_NAME.fullmatch(name) else None
    except (KeyError, ValueError, OSError):
        return None


def _either(flag: str, *choices: str) -> Check:
    return require(choices.__contains__, f"{flag} is {{!r}}. Give {' or '.join(choices)}.")


_UNIT = forms.named("UNIT")
_RATE_UNIT = require(units.parse_rate_unit, "")


class ReadOptions(Settings, kw_only=True):
    """How to read topologies and traffic. Each field is also a flag; durations are seconds, or text such as '5min'."""

    title = "Reading files"

    lenient: bool = setting(False, forms.SWITCH, "Skip and count the rows of traffic that cannot be read or apply.")
    encoding: str | None = setting(
        None,
        forms.named("NAME"),
        "The text encoding of a file with no byte-order mark, such as cp1251.",
        require(is_encoding, "--encoding {!r:.60} is not known. Give one such as utf-8 or cp1252."),
    )
    decimal: str | None = setting(
        None,
        forms.named("point|comma", forms.WORD),
        "The decimal mark, where a number such as 1,000 is ambiguous.",
        _either("--decimal", "point", "comma"),
    )
    date_order: str | None = setting(
        None,
        forms.named("dmy|mdy", forms.WORD),
        "The order of day and month in a date such as 03/04/2025.",
        _either("--date-order", "dmy", "mdy"),
    )
    time_zone: str | None = setting(
        None,
        forms.named("ZONE"),
        "The zone of times that name none, such as Europe/Paris or +03:00.",
        require(find_zone, "--time-zone {!r:.60} is not known. Give one like Europe/Paris or +03:00."),
        default_text="UTC",
    )
    capital_b: str | None = setting(
        None,
        forms.named("bytes|bits", forms.WORD),
        "What the B in a unit such as MB/s means.",
        _either("--capital-b", "bytes", "bits"),
    )
    capacity_unit: str | None = setting(
        None, _UNIT, "The unit of capacities whose file names none.", _RATE_UNIT, default_text="Mbit/s"
    )
    demand_unit: str | None = setting(
        None,
        _UNIT,
        "The unit of demands whose file names none, such as '100 bytes/5min'.",
        _RATE_UNIT,
        default_text="Mbit/s",
    )
    time_unit: str | None = setting(
        None,
        _UNIT,
        "The unit of bare times, such as ms.",
        require(units.time_unit, "--time-unit {!r:.60} is not known. Give ns, us, ms, s, min, h or d."),
        default_text="s",
    )
    interval: float | None = setting(
        None,
        forms.TIME,
        "The time between matrices that carry no times, and between an aggregate's demands.",
        within(1e-9, MAX_TIME, "--interval is {!r}. Give a time such as 5min."),
        default_text="60 s with --aggregate",
    )
    aggregate: str | None = setting(
        None,
        forms.named("nodes|hosts", forms.WORD),
        "Sum the traffic into one flow for each class and pair of nodes, or of addresses.",
        _either("--aggregate", "nodes", "hosts"),
    )
    prefix_map: str | None = setting(
        None,
        forms.named("FILE"),
        "A table of prefix,node that places addresses on switches.",
        default_text="a stable hash",
    )
    fallback_duration: float = setting(
        1.0,
        forms.TIME,
        "The life of a flow record whose duration is zero, missing or wrapped; 0 skips it.",
        within(0, MAX_TIME, "--fallback-duration is {!r}. Give a shorter one, such as 1s."),
    )
    columns: str | None = setting(
        None,
        forms.named("OLD=NEW,..."),
        "Read columns under other headings; OLD= leaves one unread.",
        require(
            lambda text: all("=" in pair for pair in text.split(",")),
            "--columns is {!r:.60}. Write headings in pairs, such as 'up=sent_bytes,down=received_bytes'.",
        ),
    )
    sampled_bytes: str | None = setting(
        None,
        forms.named("raw|scaled", forms.WORD),
        "Whether sampled records' bytes are as counted, or multiplied by the sampling rate already.",
        _either("--sampled-bytes", "raw", "scaled"),
    )
    node_names: str | None = setting(
        None,
        forms.named("ids|labels", forms.WORD),
        "What a name means if it is one node's id and another's label.",
        _either("--node-names", "ids", "labels"),
    )
    matrix: str | None = setting(
        None,
        forms.named("square|flat", forms.WORD),
        "Whether a line of numbers is a row of a matrix, or a whole one.",
        _either("--matrix", "square", "flat"),
    )
    absent: str | None = setting(
        None,
        forms.named("leaves|stays", forms.WORD),
        "What a flow of a series does at a time for which it has no row.",
        _either("--absent", "leaves", "stays"),
    )
    guess: bool = setting(
        False,
        forms.SWITCH,
        "Where one of the five settings above is needed, take the plainest reading and note it.",
        default_text="only in a scenario file",
    )


TRAFFIC_FILES_ONLY = ("aggregate", "sampled_bytes", "matrix", "absent")
"""For the commands that read no file of traffic to leave out."""


def bare_unit(options: ReadOptions, quantity: str) -> Fraction:
    """The Mbit/s in a bare 'capacity' or 'demand' whose file names no unit."""
    if quantity == "capacity":
        return units.parse_rate_unit(options.capacity_unit or "Mbit/s")
    return units.parse_rate_unit(options.demand_unit or "Mbit/s", options.interval or 1.0)


def time_unit_of(options: ReadOptions) -> Fraction:
    """The seconds in a bare time whose file names no unit."""
    return units.time_unit(options.time_unit or "s") or units.ONE


DEFAULTS = ReadOptions()
