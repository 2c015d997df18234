"""CSV for spreadsheets and data frames."""

import csv
import io
from collections.abc import Mapping, Sequence
from pathlib import Path

from online.files import replacing

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_sheet(path: Path, records: Sequence[Mapping[str, object]]) -> None:
    """A row for each record. None is an empty cell, and text that a spreadsheet would run gets a leading quote."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(name for record in records for name in record)))
    writer.writeheader()
    writer.writerows({name: _cell(value) for name, value in record.items()} for record in records)
    with replacing(path) as file:
        file.write(text.getvalue().encode(errors="backslashreplace"))


def _cell(value: object) -> object:
    risky = isinstance(value, str) and (value.lstrip().startswith(_FORMULA_STARTS) or value.startswith(("\t", "\r")))
    return f"'{value}" if risky else value
