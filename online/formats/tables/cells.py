"""Cells of delimited text, and paths within a cell: how they are split, and how any id is written to come back whole.

The csv module cannot say whether a cell was quoted, and that matters here: a bare cell loses its padding, while a
quoted one is kept exactly.
"""

import re
from collections.abc import Iterator

from online.formats import limits
from online.formats.text.source import composed
from online.model import InputError
from online.model.errors import shown

SEPARATORS = (",", ";", "\t", "|", " ")
_UNKNOWN = "NA N/A #N/A #NA <NA> NaN -NaN +NaN NaT null None missing (empty) \\N - \u2013 \u2014 ?"
MISSING = frozenset(["", *_UNKNOWN.split(), *_UNKNOWN.lower().split(), *_UNKNOWN.upper().split()])
_SWITCH = dict.fromkeys(("no", "false", "0", "0.0"), False) | dict.fromkeys(("yes", "true", "1", "1.0"), True)
_QUOTED = r'"((?:[^"]++|"")*+)"'
_CELL = {
    mark: re.compile(rf'[^\S{mark}]*+(?:{_QUOTED}[^\S{mark}]*+|(?!")([^{mark}]*+))(?:([{mark}])|\Z)')
    for mark in SEPARATORS[:-1]
} | {" ": re.compile(rf'\s*+(?:{_QUOTED}|(?!")(\S*+))(?:\s*+\Z|(\s))')}
_OPEN_QUOTE = re.compile(r'\s*"(?:[^"]++|"")*+\Z')
_PLAIN = re.compile(r"\w(?:[\w .:/>@+-]*\w)?|-[0-9]+", re.ASCII)
_FORMULA = re.compile(r"'*(?:[=@\t\r]|[-+](?![0-9.]*\Z))")
_ESCAPED = re.compile(r"\\([\\>\s])")
_HOP = re.compile(r"\s*((?:\\[\\>\s]|[^>\s]|\s++(?!>|\Z))*+)\s*(>|\Z)")


def split(line: str, separator: str, more: Iterator[tuple[int, str]] | None = None) -> list[str]:
    """The cells of a row. A quoted cell that holds a line end goes on in the lines of `more`."""
    if '"' not in line:
        cells = line.split(None if separator == " " else separator)
        return list(map(str.strip if line.isascii() else composed, cells))
    cells, position, pattern = [], 0, _CELL[separator]
    while True:
        match = pattern.match(line, position)
        if match is None:
            line = _continued(line, position, more)
            continue
        quoted, bare, going_on = match.groups()
        cells.append(composed(bare) if quoted is None else _unguarded(quoted.replace('""', '"')))
        if not going_on:
            return cells
        position = match.end()


def _continued(line: str, position: int, more: Iterator[tuple[int, str]] | None) -> str:
    """`line` with the lines that its open cell runs on into."""
    if more is not None and _OPEN_QUOTE.match(line, position):
        parts, size = [line], len(line)
        for _, following in more:
            parts.append(following)
            if (size := size + len(following)) > limits.MAX_LINE:
                break
            if '"' in following.replace('""', ""):
                return "".join(parts)
        raise RunawayQuoteError("a quote opens here and never closes. Close it, or remove it.")
    raise InputError('a cell has text after its closing quote. Write a quote within a quoted cell as "".')


class RunawayQuoteError(InputError):
    """It has swallowed the rows after it, so lenient reading cannot go on."""


def quoted(text: str) -> str:
    """A cell that reads back as `text`. An apostrophe guards text that a spreadsheet would run as a formula."""
    if not text or _PLAIN.fullmatch(text) or (text.isalnum() and text == composed(text)):
        return text
    return '"' + ("'" if _FORMULA.match(text) else "") + text.replace('"', '""') + '"'


def _unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def split_path(text: str) -> tuple[str, ...]:
    r"""The nodes of 'a>b>c'. In a name, `\>` is '>', `\\` is a backslash, and `\ ` is a space that is no padding."""
    if "\\" not in text:
        return tuple(map(str.strip, text.split(">")))
    hops = []
    for match in _HOP.finditer(text):
        hops.append(_ESCAPED.sub(r"\1", match[1]))
        if not match[2]:
            break
    return tuple(hops)


def is_missing(text: str) -> bool:
    """Whether a cell that is not a name says 'unknown', as pandas, R, igraph, databases or spreadsheets write it."""
    return text in MISSING


def read_switch(text: str, name: str) -> bool:
    if text.lower() not in _SWITCH and not is_missing(text):
        raise InputError(f"{name} is {shown(text)}. Write yes or no.")
    return _SWITCH.get(text.lower(), False)
