"""Columns that no field took, but whose headings say that they may change the meaning. Each is asked about."""

import re
from typing import NamedTuple

from online.formats.tables.table import Columns
from online.model.errors import shown


class Doubt(NamedTuple):
    """`words` is searched for in a heading's words, in lower case. The column might be renamed to `field`."""

    words: str
    meaning: str
    field: str = ""


def _both(one: str, other: str) -> str:
    return rf"^(?=.*\b(?:{one})\b)(?=.*\b(?:{other})\b)"


_BACK = "rev|reverse|back|backward|bwd|return|reply|ba|b2a|in|out|up|down|rx|tx|received|server|client"
SAMPLING = Doubt(r"sampling|sample (?:rate|interval)", "a sampling rate", "sampling")
DURATION = Doubt(r"duration|\b(?:ms|us|ns|secs?|seconds)$", "the duration", "duration")
TIME = Doubt(r"\b(?:time|timestamp|date|day|hour|minute|week|month|year)\b", "the time, or a part of it", "time")
BYTES_BACK = Doubt(
    _both(_BACK, "bytes?|octets") + "|^(?:received|download|rx)$", "the bytes of the other direction", "received_bytes"
)
RATE_BACK = Doubt(
    _both(_BACK, "demand|capacity|bandwidth|bw|rate"), "the other direction, which needs a row of its own"
)


def ask(columns: Columns, *doubts: Doubt) -> None:
    for heading in columns.unused:
        words = " ".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z0-9]+", heading[:80])).lower()
        for doubt in doubts:
            if re.search(doubt.words, words) and (doubt.words != TIME.words or _varies(columns, heading)):
                use = f"Pass --columns {f'{heading}={doubt.field}'!r} if so, or" if doubt.field else "If not, pass"
                columns.source.ask(
                    f"the column {shown(heading)} is ambiguous: it may give {doubt.meaning}. "
                    f"{use} --columns {f'{heading}='!r} to leave it unread.",
                    "it is not read",
                    columns.table.line,
                )


def _varies(columns: Columns, heading: str) -> bool:
    seen: set[str] = set()
    batches = columns.table.batches([columns.table.headings.index(heading)])
    return any(len(seen := seen | set(batch.columns[0])) > 1 for batch in batches)
