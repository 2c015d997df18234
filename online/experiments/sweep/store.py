"""Finished runs on disk: one small file for each key, written whole or not at all."""

import json
from pathlib import Path

from online.experiments.sweep.task import Outcome
from online.files import replacing

FORMAT_VERSION = 1


class Store:
    """A cache. An entry that is damaged or of another version is not an error: its run is done again."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder

    def get(self, key: str) -> Outcome | None:
        if self._folder is None:
            return None
        try:
            entry = json.loads((self._folder / f"{key}.json").read_bytes())
            usable = entry["format_version"] == FORMAT_VERSION and entry["key"] == key
            return Outcome(entry["value"], reused=True) if usable else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def put(self, key: str, outcome: Outcome) -> None:
        """Keep a success. A failure is not kept, so that the next sweep tries it again."""
        if self._folder is None or outcome.error is not None:
            return
        with replacing(self._folder / f"{key}.json", "Make room, or choose another --out.") as file:
            file.write(json.dumps({"format_version": FORMAT_VERSION, "key": key, "value": outcome.value}).encode())
