"""How each kind of value is written, whether in a flag, a scenario file or a keyword argument."""

import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import MISSING, asdict, fields, replace
from decimal import Decimal
from typing import Any

from online.model.errors import InputError, shown, suggest
from online.settings.declaration import Form, SettingError, Settings, declared
from online.settings.units import parse_duration, parse_rate, parse_share

Reader = Callable[[Any], Any]
OFF = "off"
_WHOLE = re.compile(r"[-+]?[0-9]{1,30}(_[0-9]{3})*")


def quoted(value: object) -> str:
    return shown(str(value))


def is_off(value: object) -> bool:
    return value is False or (isinstance(value, str) and value.strip().lower() == OFF)


def text(value: object) -> str:
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise InputError(f"{quoted(value)} is not a name. Give text (in a file, in quotes), or leave it out.")
    return value


def word(value: object) -> str:
    return text(value).strip().lower()


def label(value: object) -> str:
    """Text that may be a bare number, as a node's id or a port."""
    return str(value) if type(value) is int else text(value)


def number(value: object) -> float:
    try:
        result = float(str(value))
    except ValueError:
        result = math.nan
    if not math.isfinite(result):
        raise InputError(f"{quoted(value)} is not a number. Write one such as 2 or 0.5.")
    return result


def whole(value: object) -> int:
    if _WHOLE.fullmatch(str(value).strip()):
        return int(str(value))
    try:
        if (result := number(value)).is_integer() and abs(result) <= 2**53:
            return int(result)
    except InputError:
        pass
    raise InputError(f"{quoted(value)} is not a whole number. Write one such as 2000, without separators.")


def share(value: object) -> float:
    """'20%' or 0.2. A bare 20 is refused: it would be 2000%."""
    if (result := parse_share(str(value))) > 1 and "%" not in str(value):
        raise InputError(f"{quoted(value)} would be {as_percent(result)}. Write it with its sign, as {value}%.")
    return result


def as_percent(value: float) -> str:
    """A share as text that reads back as the same float."""
    return f"{Decimal(repr(value)).scaleb(2):f}%"


def _switch(value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{quoted(value)} is neither true nor false. Write one of them, without quotes.")
    return value


def _period(value: object) -> float:
    if (result := parse_duration(str(value))) == 0:
        raise InputError(f"{quoted(value)} is no time at all. Give a longer one, such as 60s, or off.")
    return result


def or_off(form: Form) -> Form:
    """The same form, or 'off' for None."""
    return replace(
        form,
        read=lambda value: None if value is None or is_off(value) else form.read(value),
        write=lambda value: OFF if value is None else form.write(value),
        can_be_off=True,
    )


def several(form: Form) -> Form:
    """Any collection, one value, or text with commas. The items must all differ."""

    def read(value: object) -> tuple[Any, ...]:
        parts = value.split(",") if isinstance(value, str) else list(value) if isinstance(value, Iterable) else [value]
        if not parts or not all(str(part).strip() for part in parts):
            raise InputError(f"{quoted(value)} has an empty item. Give one value or more, with a comma between two.")
        items = tuple(map(form.read, parts))
        for place, item in enumerate(items):
            if item in items[:place]:
                raise InputError(f"{quoted(parts[place])} is listed twice. List it once.")
        return items

    return Form(f"{form.metavar},...", read, lambda items: list(map(form.write, items)), form.unit)


def tables(kind: type[Any], readers: Mapping[str, Reader] | None = None) -> Form:
    """A list of tables, each the fields of a `kind`: a group of settings, or a dataclass with its `readers`."""
    if readers is None:
        assert issubclass(kind, Settings)
        readers = {name: setting.form.read for name, setting in declared(kind).items()}

    def read(value: object) -> tuple[Any, ...]:
        if not isinstance(value, list | tuple) or not all(isinstance(table, kind | Mapping) for table in value):
            raise InputError(
                "this must be a list of tables. In a file, head each with its name in [[double brackets]]."
            )
        return tuple(
            table if isinstance(table, kind) else _table(table, index, kind, readers)
            for index, table in enumerate(value)
        )

    def write(value: tuple[Any, ...]) -> list[dict[str, Any]]:
        return [
            {
                key: list(part) if type(part) is tuple else part
                for key, part in asdict(table).items()
                if part is not None
            }
            for table in value
        ]

    return Form(None, read, write)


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
        fault = SettingError(error.problem, index=index)
        fault.key = key or getattr(error, "name", None)
        raise fault from None


def named(metavar: str, form: Form | None = None) -> Form:
    """Text, or another form, under another name in the help."""
    return replace(form or TEXT, metavar=metavar)


SWITCH = Form("", _switch)
TEXT = Form("TEXT", text)
PATH = Form("PATH", text)
WORD = Form("NAME", word)
WHOLE = Form("N", whole)
NUMBER = Form("X", number)
SHARE = Form("SHARE", share, as_percent)
FRACTION = Form("SHARE", share)
RATE = Form("RATE", lambda value: parse_rate(str(value)), unit="Mbit/s")
TIME = Form("TIME", lambda value: parse_duration(str(value)), unit="s")
PERIOD = or_off(replace(TIME, read=_period))
