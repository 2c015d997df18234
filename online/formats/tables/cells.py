"""Cells of delimited text, and paths within a cell: how they are split, and how any id is written to come back whole.

The csv module cannot say whether a cell was quoted, and that matters here: a bare cell loses its padding, while a
quoted one is kept exactly.
"""

import re
from collections.abc import Iterator, Sequence

from online.formats import limits
from online.formats.text.source import composed
from online.model import InputError
from online.model.errors import shown

SEPARATORS = (",", ";", "\t", "|", " ")
_UNKNOWN = "NA N/A #N/A #NA <NA> NaN Nan -NaN +NaN NaT null None missing (empty) \\N - \u2013 \u2014 ?"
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


def split(line: str, separator: str, more: Iterator[str] | None = None) -> list[str]:
    """The cells of a row. A quoted cell that holds a line end goes on in the text of `more`."""
    if '"' not in line:
        cells = line.split(None if separator == " " else separator)
        return list(map(str.strip if line.isascii() else composed, cells))
    cells, position, pattern, room = [], 0, _CELL[separator], limits.MAX_LINE
    while True:
        match = pattern.match(line, position)
        if match is None:
            room -= position
            line, position = _continued(line[position:], more, room), 0
            continue
        quoted, bare, going_on = match.groups()
        cells.append(composed(bare) if quoted is None else _unguarded(quoted.replace('""', '"')))
        if not going_on:
            return cells
        position = match.end()


def _continued(cell: str, more: Iterator[str] | None, room: int) -> str:
    """An open cell with the lines that it runs on into."""
    if more is not None and _OPEN_QUOTE.match(cell):
        for following in more:
            if len(cell := cell + following) > room:
                break
            if '"' in following.replace('""', ""):
                return cell
        raise RunawayQuoteError("a quote opens here and never closes. Close it, or remove it.")
    raise InputError('a cell has text after its closing quote. Write a quote within a quoted cell as "".')


def split_plain(text: str, separator: str, width: int, places: Sequence[int]) -> list[list[str]] | None:
    """Some columns of many rows at once. None unless the text is plain ASCII, and each line has `width` cells."""
    text = text.replace("\r\n", "\n") if "\r" in text else text
    if not text.isascii() or any(mark in text for mark in '"#`\r\0') or ("/" in text and "//" in text):
        return None
    rows, stride = text.count("\n"), width + 1
    if separator != " " and text.count(separator) != rows * (width - 1):
        return None
    cells = text.replace("\n", f"{separator}\0{separator}").split(None if separator == " " else separator)
    end = rows * stride
    if cells[width:end:stride].count("\0") != rows:
        return None
    columns = [cells[place:end:stride] for place in places]
    return [list(map(str.strip, column)) if _is_padded("".join(column)) else column for column in columns]


def _is_padded(text: str) -> bool:
    return any(space in text for space in " \t\v\f\x1c\x1d\x1e\x1f")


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
