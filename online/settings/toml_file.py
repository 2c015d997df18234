"""The one reader of TOML files, which also finds the line of a key: TOML's parser keeps no places."""

import re
import tomllib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from online.files import marked_encoding
from online.model.errors import InputError, Origin, shown

MAX_BYTES = 64 << 20
Key = str | int | None
_PLACE = re.compile(r" \(at (?:line ([0-9]+), column [0-9]+|end of document)\)$")
_PART = re.compile(r"""[\w-]+|"[^"]*"|'[^']*'""")
_DOTTED = rf"(?:{_PART.pattern})(?:\s*\.\s*(?:{_PART.pattern})){{0,9}}"
_HEADER, _KEY = re.compile(rf"\s*(\[\[?)\s*({_DOTTED})\s*\]"), re.compile(rf"\s*({_DOTTED})\s*=")
_REMEDIES = {
    "\xa0": "Retype its no-break spaces as plain ones.",
    "[“”‘’]": "Retype its curly quotes as straight ones.",
    r'".*\\': "Write a path with / or in 'single quotes', where a backslash is plain text.",
}
"""For a line that is not TOML, by the first pattern found in it."""


class TomlFile:
    """`kind` names the file in errors, as "scenario". `example` says how one is written; `other` what else to do."""

    def __init__(self, path: Path, kind: str, example: str, other: str = "Check the path.") -> None:
        self.name = str(path)
        self._kind, self._example, self._other = kind, example, other
        try:
            with path.open("rb") as file:
                data = file.read(MAX_BYTES + 1)
        except OSError as error:
            raise InputError(f"cannot read this {kind} ({error.strerror}). Check the path.", self.origin()) from None
        if len(data) > MAX_BYTES:
            raise InputError(f"this is too large for a {kind}. {other}", self.origin())
        try:
            self.text = re.sub(r"\r+\n?", "\n", data.decode(marked_encoding(data) or "utf-8"))
        except UnicodeDecodeError as error:
            origin = Origin(self.name, data.count(b"\n", 0, error.start) + 1)
            raise InputError(f"this is not UTF-8 text, as TOML must be. Save the {kind} as UTF-8.", origin) from None

    def parse(self) -> dict[str, Any]:
        try:
            return tomllib.loads(self.text)
        except RecursionError:
            raise InputError(f"this is nested too deeply for a {self._kind}. Check the file.", self.origin()) from None
        except ValueError as error:
            place, lines = _PLACE.search(str(error)), self.text.rstrip("\n").split("\n")
            number = min(int(place[1]), len(lines)) if place and place[1] else len(lines)
            line = lines[number - 1]
            usual = self._example if "=" in line else f"{self._example} {self._other}"
            remedy = next((remedy for sign, remedy in _REMEDIES.items() if re.search(sign, line)), usual)
            problem = f"{shown(line)} is not TOML ({_PLACE.sub('', str(error)).lower()}). {remedy}"
            raise InputError(problem, Origin(self.name, number)) from None

    def origin(self, *keys: Key) -> Origin:
        """The line of a key, such as ("nodes", "a", "bridge") or ("classes", 0, "port"), or else of what holds it."""
        path = tuple(key.replace("-", "_") if isinstance(key, str) else key for key in keys)
        lines = (self._lines.get(path[:length]) for length in range(len(path), 0, -1))
        return Origin(self.name, next(filter(None, lines), None))

    @contextmanager
    def at(self, *keys: Key) -> Iterator[None]:
        """Place the input errors of a block at a key."""
        try:
            yield
        except InputError as error:
            raise error.at(self.origin(*keys)) from None

    @cached_property
    def _lines(self) -> dict[tuple[Key, ...], int]:
        lines: dict[tuple[Key, ...], int] = {}
        table: tuple[Key, ...] = ()
        repeats = Counter[tuple[Key, ...]]()
        for number, line in enumerate(self.text.split("\n"), 1):
            if header := _HEADER.match(line):
                table = _parts(header[2])
                if header[1] == "[[":
                    repeats[table] += 1
                    table += (repeats[table] - 1,)
                path = table
            elif key := _KEY.match(line):
                path = table + _parts(key[1])
            else:
                continue
            for length in range(1, len(path) + 1):
                lines.setdefault(path[:length], number)
        return lines


def _parts(dotted: str) -> tuple[Key, ...]:
    return tuple(part.strip("\"'").replace("-", "_") for part in _PART.findall(dotted))
