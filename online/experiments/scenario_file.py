"""A scenario's file: TOML, or the summary.json of a run."""

import codecs
import json
import os
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from online.formats.errors import shown
from online.model import InputError, Origin

FORMAT_VERSION = 1
"""Of scenario files and of summary.json."""
SWEEP_KEYS = (
    *("periods", "drifts", "algorithms", "margins", "seeds"),
    *("max_controlled", "max_rule_rate", "max_violation_seconds"),
)
"""The keys of a file that `tune` alone reads."""
MAX_BYTES = 64 << 20
_PATHS = ("topology", "trace", "flows", "prefix_map", "out")
_TOPOHUB_KEY = re.compile(r"([a-z0-9_-]+)(/[\w-]+)+")
_PLACE = re.compile(r" \(at (?:line ([0-9]+), column [0-9]+|end of document)\)$")
_HEADER = re.compile(r"\s*\[\[?\s*[\"']?([\w-]+)[\"']?\s*\]")
_KEY = re.compile(r"\s*[\"']?([\w-]+)[\"']?\s*[=.]")
_REMEDIES = {
    "\xa0": "Retype its no-break spaces as plain ones.",
    "[“”‘’]": "Retype its curly quotes as straight ones.",
    r'".*\\': "Write a path with / or in 'single quotes', where a backslash is plain text.",
    "=": "A scenario has one setting a line, with text and units in quotes, such as period = '60s'.",
    "": "A scenario has one setting a line, such as period = '60s'. Pass traffic as --trace.",
}
"""For a line that is not TOML, by the first pattern found in it."""
_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}


@dataclass(frozen=True)
class ScenarioFile:
    """`settings` are unchecked, but their keys have _ for - and their paths no longer depend on the file's place."""

    name: str
    settings: dict[str, Any]
    lines: list[str]

    def origin(self, setting: str, index: int | None = None, key: str | None = None) -> Origin:
        """Where a setting stands; with `index` and `key`, where that key of that one of its tables does."""
        places: dict[tuple[str | None, int | None, str | None], int] = {}
        table, tables = None, dict[str | None, int]()
        for number, line in enumerate(self.lines, 1):
            if header := _HEADER.match(line):
                table = _plain(header[1])
                tables[table] = tables.get(table, -1) + 1
                places[table, tables[table], None] = number
                places.setdefault((table, None, None), number)
            elif found := _KEY.match(line):
                name = _plain(found[1])
                places.setdefault((name, None, None) if table is None else (table, tables[table], name), number)
        wanted = (setting, index, key and _plain(key)), (setting, index, None), (setting, None, None)
        return Origin(self.name, next((places[place] for place in wanted if place in places), None))


def read_scenario_file(path: Path) -> ScenarioFile:
    if path.is_dir() and (path / "summary.json").is_file():
        path = path / "summary.json"
    name, text = str(path), _read_text(path)
    try:
        content = _parse_summary(text, name) if text.lstrip().startswith("{") else _parse_toml(text, name)
    except RecursionError:
        raise InputError("this is nested too deeply for a scenario. Check the file.", Origin(name)) from None
    file = ScenarioFile(name, {}, text.split("\n"))
    for key, value in content.items():
        if (setting := _plain(key)) in file.settings:
            raise InputError(f"{shown(setting)} is set twice. Keep one.", file.origin(setting))
        file.settings[setting] = _resolve(setting, value, path.parent)
    version = file.settings.pop("format_version", FORMAT_VERSION)
    if type(version) is not int or not 1 <= version <= FORMAT_VERSION:
        raise InputError(
            f"format_version is {shown(str(version))}, and this f2arm reads up to {FORMAT_VERSION}. Upgrade f2arm.",
            file.origin("format_version"),
        )
    if not file.settings:
        raise InputError(
            'the scenario is empty. Give it settings, such as topology = "topozoo/Claranet".', Origin(name)
        )
    return file


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read this scenario ({error.strerror}). Check the path.", Origin(str(path))) from None
    if len(data) > MAX_BYTES:
        raise InputError("this is too large for a scenario. If it is traffic, pass it as --trace.", Origin(str(path)))
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    try:
        return re.sub(r"\r+\n?", "\n", data.decode(encoding))
    except UnicodeDecodeError as error:
        origin = Origin(str(path), data.count(b"\n", 0, error.start) + 1)
        raise InputError("this is not UTF-8 text, as TOML must be. Save the scenario as UTF-8.", origin) from None


def _parse_toml(text: str, name: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except ValueError as error:
        place, lines = _PLACE.search(str(error)), text.rstrip("\n").split("\n")
        line = min(int(place[1]), len(lines)) if place and place[1] else len(lines)
        remedy = next(remedy for sign, remedy in _REMEDIES.items() if re.search(sign, lines[line - 1]))
        problem = f"{shown(lines[line - 1])} is not TOML ({_PLACE.sub('', str(error)).lower()}). {remedy}"
        raise InputError(problem, Origin(name, line)) from None


def _parse_summary(text: str, name: str) -> dict[str, Any]:
    try:
        summary = json.loads(text)
    except ValueError:
        summary = {}
    if summary.get("kind") == "reproduction":
        raise InputError("this is the result of `f2arm reproduce`, and no scenario. Repeat that command.", Origin(name))
    if not isinstance(summary.get("settings"), dict):
        raise InputError("this is neither a TOML scenario nor the summary.json of a run. Pass one.", Origin(name))
    return {**summary["settings"], "format_version": summary.get("format_version")}


def _resolve(setting: str, value: object, folder: Path) -> object:
    if setting not in _PATHS or not isinstance(value, str) or not value.strip() or "\0" in value:
        return value
    key = _TOPOHUB_KEY.fullmatch(value)
    if (key and setting in ("topology", "trace", "flows") and not os.path.exists(folder / key[1])) or (
        setting == "flows" and value.isdigit()
    ):
        return value
    path = os.path.join(folder, os.path.expanduser(value))
    short = os.path.normpath(path)
    return short if os.path.realpath(short) == os.path.realpath(path) else path


def _plain(key: str) -> str:
    return key.replace("-", "_")
