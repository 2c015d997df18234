"""A scenario's file: TOML, or the summary.json of a run."""

import json
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from online.model.errors import InputError, Origin, shown
from online.model.folder import SUMMARY
from online.settings.toml_file import TomlFile

FORMAT_VERSION = 1
"""Of scenario files and of summary.json."""
FILES = ("topology", "trace", "flows", "prefix_map")
_TOPOHUB_KEY = re.compile(r"([a-z0-9_-]+)(/[\w-]+)+")
_EXAMPLE = "A scenario has one setting a line, with text and units in quotes, such as period = '60s'."


def read_scenario_file(path: Path) -> tuple[TomlFile, dict[str, Any]]:
    """The settings are unchecked, but their keys have _ for - and their paths no longer depend on the file's place."""
    if os.path.isfile(path / SUMMARY):
        path = path / SUMMARY
    file = TomlFile(path, "scenario", _EXAMPLE, "Pass traffic as --trace.")
    content = _parse_summary(file.text, file.name) if file.text.lstrip().startswith("{") else file.parse()
    settings: dict[str, Any] = {}
    for key, value in content.items():
        if (name := key.replace("-", "_")) in settings:
            raise InputError(f"{shown(name)} is set twice. Keep one.", file.origin(name))
        settings[name] = _resolve(name, value, path.parent)
    version = settings.pop("format_version", FORMAT_VERSION)
    if type(version) is not int or not 1 <= version <= FORMAT_VERSION:
        raise InputError(
            f"format_version is {shown(str(version))}, and this f2arm reads up to {FORMAT_VERSION}. Upgrade f2arm.",
            file.origin("format_version"),
        )
    if not settings:
        raise InputError(
            'the scenario is empty. Give it settings, such as topology = "topozoo/Claranet".', file.origin()
        )
    return file, settings


def _parse_summary(text: str, name: str) -> dict[str, Any]:
    try:
        summary = json.loads(text)
    except (ValueError, RecursionError):
        summary = {}
    if summary.get("kind") == "reproduction":
        raise InputError("this is the result of `f2arm reproduce`, and no scenario. Repeat that command.", Origin(name))
    if not isinstance(summary.get("settings"), dict):
        raise InputError("this is neither a TOML scenario nor the summary.json of a run. Pass one.", Origin(name))
    return {**summary["settings"], "format_version": summary.get("format_version")}


def names_file(algorithm: str) -> bool:
    """Whether it is FILE.py:NAME."""
    return algorithm.rpartition(":")[0].lower().endswith(".py")


def placed_algorithm(algorithm: str, place: Callable[[str], str]) -> str:
    """FILE.py:NAME with `place(FILE.py)` as its file. Any other algorithm stays as it is."""
    file, _, name = algorithm.rpartition(":")
    return f"{place(file)}:{name}" if names_file(algorithm) else algorithm


def _resolve(setting: str, value: object, folder: Path) -> object:
    if setting not in (*FILES, "out") or not isinstance(value, str) or not value.strip() or "\0" in value:
        return value
    key = _TOPOHUB_KEY.fullmatch(value)
    if (key and setting in ("topology", "trace", "flows") and not os.path.exists(folder / key[1])) or (
        setting == "flows" and value.isdigit()
    ):
        return value
    path = os.path.join(folder, os.path.expanduser(value))
    short = os.path.normpath(path)
    return short if os.path.realpath(short) == os.path.realpath(path) else path
