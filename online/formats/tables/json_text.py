"""JSON documents, and objects as a table: one on each line, a list of them, or lines of key=value."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import accumulate, chain
from typing import Any

import orjson

from online.files import join_path
from online.formats import limits
from online.formats.tables.table import Piece, Table, renamed
from online.formats.text.lines import COMMENT_MARKS, MARK
from online.formats.text.source import Source, Structure, composed
from online.model import InputError
from online.model.errors import shown

_NOT_BRACKETS = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[^"\[\]{}]++', re.DOTALL)
_COMMENTS = re.compile(r"(?<![^\n])[ \t]*+(?://|#|```)[^\n]*+(?:\s*+(?://|#|```)[^\n]*+)*+")
_BETWEEN = re.compile(rf"(?:[\s,{MARK}]++|(?://|#|```)[^\n]*+\n)*+")
_PAIR = re.compile(r'(?<!\S)([\w.-]++)=(?:"([^"]*+)"|(\[[^\]]*+\]|\S*+))')
_LONG_OBJECT = 10_000
"""A file of one line that is longer is a document."""
_TOO_DEEP = f"the JSON is nested deeper than the limit of {limits.MAX_NESTING} levels. Flatten it."
_Objects = Iterator[tuple[int | None, Mapping[str, Any] | InputError]]


class Number(str):
    """The text of a JSON number."""


_DECODER = json.JSONDecoder(parse_int=Number, parse_float=Number, parse_constant=Number, strict=False)
"""Numbers stay text, as they were written, so that an id is never rounded."""


def parse_document(source: Source) -> Any:
    text = _without_comments(source.document(",[{"))
    with source.at(None):
        _check_nesting(text)
    try:
        return _DECODER.decode(text)
    except json.JSONDecodeError as error:
        raise _broken(source, error, error.lineno) from None


def _without_comments(text: str) -> str:
    if not any(mark in text for mark in COMMENT_MARKS):
        return text
    return _COMMENTS.sub(lambda comments: "\n" * comments[0].count("\n") or " ", text)


def _broken(source: Source, error: json.JSONDecodeError, line: int) -> InputError:
    found = shown(error.doc[error.pos : error.pos + 20])
    return source.error(f"the JSON is broken at {found} ({error.msg}). Correct it.", line)


def _check_nesting(text: str) -> None:
    if text.count("[") + text.count("{") > limits.MAX_NESTING:
        depths = accumulate(1 if mark in "[{" else -1 for mark in _NOT_BRACKETS.sub("", text))
        if any(depth > limits.MAX_NESTING for depth in depths):
            raise InputError(_TOO_DEEP)


def is_lines(source: Source) -> bool:
    """Whether the first line is a whole object, or else the next is and the first was cut, as in mid-capture."""
    first, *rest = source.opening.split("\n", 3)[:3]
    whole = [line.startswith("{") and line.endswith("}") for line in (first, *rest)]
    if not rest:
        return whole[0] and len(first) < _LONG_OBJECT
    return whole[0] or (whole[1] and not first.startswith(("{", "[")))


def is_pairs(source: Source) -> bool:
    return len(_PAIR.findall(source.opening.partition("\n")[0])) > 3


def lines_table(source: Source, *, pairs: bool = False) -> Table:
    parse = _parse_pairs if pairs else _parse_line

    def objects(lines: Iterable[tuple[int, str]]) -> _Objects:
        for number, line in lines:
            try:
                yield number, parse(line.strip().lstrip(MARK))
            except InputError as error:
                yield number, source.error(error.problem, number)

    different = chain.from_iterable(dict.fromkeys(block.replace("\r", "\n").split("\n")) for block in source.blocks())
    sample = ((0, line) for line in different if line.strip() and not line.lstrip().startswith(COMMENT_MARKS))
    return _table(source, objects(sample), lambda: objects(source.lines()))


def list_table(source: Source) -> Table:
    """Objects in a list, in several lists or simply one after the other. One is in memory at a time."""
    return _table(source, _listed(source), partial(_listed, source))


def _listed(source: Source) -> _Objects:
    text, line, depth, count = "", 1, 0, 0
    for piece in chain(source.pieces(), [""]):
        text, at, counted_to = text + piece, 0, 0
        whole = text.rfind("\n") + 1 if piece else len(text)
        text = _without_comments(text[:whole]) + text[whole:]
        while (at := _past(_BETWEEN, text, at)) < len(text):
            line, counted_to = line + text.count("\n", counted_to, at), at
            if (count := count + 1) > source.most_lines:
                raise source.too_many_items()
            if text[at] == "[]"[depth]:
                depth, at = 1 - depth, at + 1
                continue
            try:
                item, end = _DECODER.raw_decode(text, at)
            except RecursionError:
                raise source.error(_TOO_DEEP, line) from None
            except json.JSONDecodeError as error:
                if piece and len(text) - at <= limits.MAX_LINE:
                    break  # its end may be in the next piece
                raise _broken(source, error, line + text.count("\n", at, error.pos)) from None
            if not isinstance(item, dict):
                item = source.error(f"the item {shown(text[at:end])} of the list is not an object. Remove it.", line)
            yield line, item
            at = end
        text, line = text[at:], line + text.count("\n", counted_to, at)
    if depth:
        raise source.error("the JSON list never closes. Add its ], or copy the whole file again.", line)


def _past(pattern: re.Pattern[str], text: str, at: int) -> int:
    return match.end() if (match := pattern.match(text, at)) else at


def _parse_line(line: str) -> dict[str, Any]:
    _check_nesting(line)
    try:
        item = orjson.loads(line)
    except orjson.JSONDecodeError:
        try:  # NaN is an unknown value, and undecoded bytes get a better message from the reader of their field
            item = _DECODER.decode(line)
        except json.JSONDecodeError:
            item = None
    if not isinstance(item, dict):
        raise InputError(f"{shown(line)} is not a JSON object. Write one whole object on each line.")
    return item


def _parse_pairs(line: str) -> dict[str, Any]:
    return {name: quoted or bare for name, quoted, bare in _PAIR.findall(line)}


def _table(source: Source, sample: _Objects, objects: Callable[[], _Objects]) -> Table:
    """The headings are the keys of `sample`, which has every kind of object: a key may first come up late."""
    seen: dict[str, Any] = {}
    for count, (_, item) in enumerate(sample):
        if not isinstance(item, InputError):
            seen.update(flattened(item))
        if len(seen) > limits.MAX_KEYS:
            raise source.error(f"the objects have more than {limits.MAX_KEYS:,} keys, the limit. Drop some.")
        if count > source.most_lines:
            raise source.too_many_items()
    keys = list(seen)

    def scan(table: Table) -> Iterator[Piece]:
        wanted = [keys[place] for place in table.places]
        for line, item in objects():
            yield line, item if isinstance(item, InputError) else list(map(as_cell, map(flattened(item).get, wanted)))

    return Table(source, renamed(source, keys), scan)


def flattened(item: Mapping[str, Any]) -> Mapping[str, Any]:
    """Some tools that ship Zeek's logs nest the addresses under `id`."""
    if isinstance(nested := item.get("id"), dict):
        return {**item, "id": None, **{f"id.{name}": value for name, value in nested.items()}}
    return item


def as_cell(value: object) -> str:
    """A value as a table would hold it. Text is kept exactly, the number 7.0 is 7, and a list is a path."""
    if isinstance(value, str):
        return value.removesuffix(".0") if isinstance(value, Number) else value
    if value is None:
        return ""
    if type(value) in (int, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, list) and all(isinstance(hop, str | int | float) for hop in value):
        return Structure(join_path(composed(as_cell(hop)) for hop in value))
    return Structure(json.dumps(value))
