"""How each kind of setting is read, whether it comes from a scenario file, a flag or a keyword argument."""

import math
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import MISSING, fields
from decimal import Decimal
from typing import Any

from online.formats.errors import shown
from online.formats.units import parse_duration, parse_rate, parse_share
from online.model import ALGORITHMS, InputError, suggest
from online.workload.classes import FlowClass
from online.workload.traffic import FlashCrowd, Kind

Reader = Callable[[Any], Any]
OFF = "off"
_WHOLE = re.compile(r"[-+]?[0-9]{1,30}(_[0-9]{3})*")


class TableError(InputError):
    """A fault in table number `index` of a list of tables, at its `key` if that is known."""

    key: str | None = None


def text(value: object) -> str:
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise InputError(f"{_quoted(value)} is not a name. Give text (in a file, in quotes), or leave it out.")
    return value


def word(value: object) -> str:
    return text(value).strip().lower()


def switch(value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{_quoted(value)} is neither true nor false. Write one of them, without quotes.")
    return value


def number(value: object) -> float:
    try:
        result = float(str(value))
    except ValueError:
        result = math.nan
    if not math.isfinite(result):
        raise InputError(f"{_quoted(value)} is not a number. Write one such as 2 or 0.5.")
    return result


def whole(value: object) -> int:
    if _WHOLE.fullmatch(str(value).strip()):
        return int(str(value))
    try:
        if (result := number(value)).is_integer() and abs(result) <= 2**53:
            return int(result)
    except InputError:
        pass
    raise InputError(f"{_quoted(value)} is not a whole number. Write one such as 2000, without separators.")


def factor(value: object) -> float:
    if (result := number(value)) <= 0:
        raise InputError(f"{_quoted(value)} is not above zero. Give a factor such as 0.5 or 2.")
    return result


def rate(value: object) -> float:
    return parse_rate(str(value))


def capacity(value: object) -> float:
    if (result := rate(value)) == 0:
        raise InputError(f"a capacity of {_quoted(value)} carries nothing. Give a rate such as 10G.")
    return result


def duration(value: object) -> float:
    return parse_duration(str(value))


def period(value: object) -> float | None:
    """A time above zero, or off."""
    if value is None or _is_off(value):
        return None
    if (result := duration(value)) == 0:
        raise InputError(f"{_quoted(value)} is no time at all. Give a longer one, such as 60s, or off.")
    return result


def share(value: object) -> float:
    """'20%' or 0.2. A bare 20 is refused: it would be 2000%."""
    if (result := parse_share(str(value))) > 1 and "%" not in str(value):
        raise InputError(f"{_quoted(value)} would be {as_percent(result)}. Write it with its sign, as {value}%.")
    return result


def percent(value: object) -> float | None:
    """'10%' or 10, as 0.1. A bare 0.1 is refused: it may be meant as a share."""
    if _is_off(value):
        return None
    result = parse_share(str(value))
    if result == 0:
        raise InputError(f"{_quoted(value)} is no growth at all. Give a percentage such as 10%, or off.")
    if "%" in str(value):
        return result
    if result < 1:
        raise InputError(f"{_quoted(value)} may mean {value}% or {as_percent(result)}. Write it with its sign.")
    return parse_share(f"{value}%")


def load(value: object) -> float | str:
    if _is_off(value):
        return OFF
    if not 1e-6 <= (result := parse_share(str(value))) <= 10:
        raise InputError(f"{_quoted(value)} is not a load from 0.000001 to 10. Give one such as 0.8 or 80%, or off.")
    return result


def several(reader: Reader) -> Callable[[object], tuple[Any, ...]]:
    """A reader of a list, or of text with commas, whose items all differ."""

    def read(value: object) -> tuple[Any, ...]:
        parts = value if isinstance(value, list | tuple) else str(value).split(",")
        if not parts or not all(str(part).strip() for part in parts):
            raise InputError(f"{_quoted(value)} has an empty item. Give one value or more, with a comma between two.")
        items = tuple(map(reader, parts))
        for place, item in enumerate(items):
            if item in items[:place]:
                raise InputError(f"{_quoted(parts[place])} is listed twice. List it once.")
        return items

    return read


def algorithm(value: object) -> str:
    if (name := word(value)) not in ALGORITHMS:
        raise InputError(
            f"unknown algorithm {shown(name)}.{suggest(name, ALGORITHMS)} Choose from {', '.join(ALGORITHMS)}."
        )
    return name


def count_or_file(value: object) -> int | str:
    """What looks like a number, even a badly written one, is not a file's name."""
    if isinstance(value, os.PathLike) or (
        isinstance(value, str) and not re.fullmatch(r"[-+ 0-9][-+ 0-9.,_eE]*[kKM]?", value)
    ):
        return text(value)
    return whole(value)


def as_percent(value: float) -> str:
    """A share as text that reads back as the same float."""
    return f"{Decimal(repr(value)).scaleb(2):f}%"


def flow_classes(value: object) -> tuple[FlowClass, ...]:
    readers: dict[str, Reader] = dict.fromkeys((field.name for field in fields(FlowClass)), _alternatives)
    return _tables(value, FlowClass, readers | {"name": text, "demand": rate, "priority": number})


def mix(value: object) -> tuple[Kind, ...]:
    return _tables(value, Kind, {"name": text, "demand": rate, "weight": number, "priority": number})


def flash_crowds(value: object) -> tuple[FlashCrowd, ...]:
    """Tables, or the flag's START,DURATION,FLOWS[,NODE]."""
    readers: dict[str, Reader] = {"start": duration, "duration": duration, "flows": whole, "node": _node}

    def table(crowd: object) -> object:
        if not isinstance(crowd, str):
            return crowd
        if len(parts := crowd.split(",", 3)) < 3:
            raise InputError(f"{shown(crowd)} is not START,DURATION,FLOWS or the same with ,NODE. Try 10min,5min,100.")
        return dict(zip(readers, map(str.strip, parts), strict=False))

    return _tables(list(map(table, value)) if isinstance(value, list | tuple) else value, FlashCrowd, readers)


def _tables(value: object, kind: type[Any], readers: Mapping[str, Reader]) -> tuple[Any, ...]:
    if not isinstance(value, list | tuple) or not all(isinstance(table, kind | Mapping) for table in value):
        raise InputError("this must be a list of tables. In a file, head each with its name in [[double brackets]].")
    return tuple(
        table if isinstance(table, kind) else _table(table, index, kind, readers) for index, table in enumerate(value)
    )


def _table(table: Mapping[str, object], index: int, kind: type[Any], readers: Mapping[str, Reader]) -> Any:
    key, read = None, {}
    try:
        for key, value in table.items():
            if (name := key.replace("-", "_")) not in readers:
                raise InputError(
                    f"unknown key {shown(key)}.{suggest(name, readers)} This table takes {', '.join(readers)}; "
                    "the scenario's own keys go above its first table."
                )
            if value is not None:
                read[name] = readers[name](value)
        key = None
        for field in fields(kind):
            if field.default is MISSING and field.name not in read:
                raise InputError(f"table {index + 1} has no {field.name}. Give it one.")
        return kind(**read)
    except InputError as error:
        fault = TableError(error.problem, index=index)
        fault.key = key
        raise fault from None


def _alternatives(value: object) -> tuple[str, ...]:
    values = value if isinstance(value, list | tuple) else [value]
    return tuple(str(one) if type(one) is int else text(one) for one in values)


def _node(value: object) -> str:
    return str(value) if type(value) is int else text(value)


def _is_off(value: object) -> bool:
    return value is False or (isinstance(value, str) and value.strip().lower() == OFF)


def _quoted(value: object) -> str:
    return shown(str(value))
