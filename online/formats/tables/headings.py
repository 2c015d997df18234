"""What a column's heading or an attribute's name means, in any case or spelling, and the unit that it may carry."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from online.model import InputError
from online.model.errors import UnsettledError, shown
from online.settings import units
from online.settings.reading import find_zone

RATES = ("capacity", "demand", "rate")
SIZES = (
    *("bytes", "reverse_bytes", "sent_bytes", "received_bytes", "total_bytes", "bytes_in", "bytes_out"),
    *("payload_bytes", "reverse_payload_bytes"),
)
TIMES = ("time", "start", "end", "duration")
SOURCE = (
    "src source from srcnode sourcenode fromnode srcswitch sourceswitch srcid sourceid origin ingress node1 nodea u"
)
TARGET = (
    "dst target destination dest to dstnode targetnode destinationnode destnode tonode dstswitch targetswitch "
    "destinationswitch dstid targetid destinationid sink egress node2 nodeb v"
)
_LONGEST = 80
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")
_SIZE_IN_NAME = re.compile(
    r"(.*?)[(\[]?((?:kilo|mega|giga|tera|[kmgt]i?)(?:bytes|bits|b)|bits)(|[\W_].*)", re.IGNORECASE
)
"""As in 'MBytes' or 'sent_kb'."""
_UNIT_OF = re.compile(r"(.*)units?")
_EPOCH_WORDS = re.compile(r"\b(?:epoch|unix|posix|iso(?: ?8601)?)\b", re.IGNORECASE)


class Column(NamedTuple):
    place: int
    heading: str
    unit: str


class Fields:
    """The fields of one kind of record, each with the names that it goes by, the best first. Two may share a name.

    A name that implies a unit is written 'name:unit'.
    """

    def __init__(self, **names: str) -> None:
        self.names = tuple(names)
        self._known: dict[str, list[tuple[str, int]]] = {}
        self._implied: dict[str, str] = {}
        for field, listed in names.items():
            for rank, written in enumerate(dict.fromkeys(listed.split())):
                name, _, self._implied[name] = written.partition(":")
                self._known.setdefault(name, []).append((field, rank))
        self._meaning = lru_cache(1024)(self._interpret)
        self._rate = next((field for field in names if field in RATES), None)

    def find(self, headings: Iterable[str], *, strict: bool = False) -> dict[str, Column]:
        """The best column for each field that has one. `strict` refuses a choice between equals."""
        found: dict[str, tuple[int, Column]] = {}
        for place, heading in enumerate(headings):
            if len(heading) > _LONGEST or heading[:1].isdigit():
                continue
            meanings, unit = self._meaning(heading)
            for field, rank in meanings:
                if field not in found or rank < found[field][0]:
                    found[field] = rank, Column(place, heading, unit)
                elif strict and rank == found[field][0]:
                    both = f"{shown(found[field][1].heading)} and {shown(heading)}"
                    raise InputError(f"the columns {both} both give the {field}. Remove or rename one.")
        return {field: column for field, (_, column) in found.items()}

    def find_companions(self, headings: Iterable[str], found: Mapping[str, Column]) -> dict[str, int]:
        """The place of a column that completes a field's cells: 'capacity_unit' or 'unit', or the date of a time."""
        places: dict[str, int] = {}
        for place, heading in enumerate(headings):
            if key(heading[:_LONGEST]) == "date" and all(column.place != place for column in found.values()):
                places |= {name: place for name in ("time", "start") if name in found}
            elif named := _UNIT_OF.fullmatch(key(heading[:_LONGEST])):
                owners = self.find([named[1]]) if named[1] else {*RATES, *SIZES}
                places |= {name: place for name in found if name in owners and name in (*RATES, *SIZES, *TIMES)}
        return places

    def _interpret(self, heading: str) -> tuple[list[tuple[str, int]], str]:
        """The fields with the rank of this name for each, and the unit."""
        heading = unicodedata.normalize("NFKC", heading).strip()
        bracketed = _BRACKETED.fullmatch(heading)
        whole = self._known.get(key(heading))
        if bracketed and (known := self._known.get(key(bracketed[1]))):
            unit = bracketed[2].strip().removeprefix("in ")
            if not whole or is_unit(known[0][0], unit):
                return known, unit
        if whole:
            return whole, self._implied[key(heading)]
        for cut in range(len(heading) - 1, 0, -1):
            if known := self._known.get(key(heading[:cut])):
                unit = re.sub(r"^[Ii]n[ _]?", "", heading[cut:].strip(" _-.,:/()[]"))
                apart = not heading[cut - 1 : cut + 1].isalnum() or len(unit) > 1
                if apart and is_unit(known[0][0], unit):
                    return known, unit
        if self._rate and heading.lower().endswith(("bps", "/s")) and is_unit(self._rate, heading):
            return [(self._rate, len(self._known))], heading
        if "bytes" in self.names and (size := _SIZE_IN_NAME.fullmatch(heading)):
            return self._known.get(key(f"{size[1]}bytes{size[3]}"), []), size[2]
        return [], ""


def key(heading: str) -> str:
    """A heading without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", heading.lower())


def is_unit(field: str, unit: str) -> bool:
    if field in RATES:
        with suppress(UnsettledError):
            return units.rate_unit(unit) is not None
        return True
    if field in SIZES:
        return units.size_unit(unit) is not None
    name = time_unit_name(unit)
    return field in TIMES and bool(unit) and (not name or units.time_unit(name) is not None or name.upper() == "UTC")


def time_unit_name(unit: str) -> str:
    """The unit of a time's heading without words such as 'epoch'."""
    return unit if find_zone(unit) else _EPOCH_WORDS.sub("", unit.replace("_", " ")).strip(" ,")


def missing_columns(columns: Mapping[str, Column], needed: Iterable[str], layout: str) -> None:
    """Refuse a table that lacks one of the `needed` fields."""
    if lacking := [field for field in needed if field not in columns]:
        raise InputError(f"the header has no column for {' or '.join(lacking)}. The columns are {layout}.")
