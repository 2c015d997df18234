"""JSON documents, and JSON Lines as a table."""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from itertools import accumulate
from typing import Any

import orjson

from online.files import join_path
from online.formats import limits
from online.formats.tables.table import Refuse, Rows, Table
from online.formats.text.source import Source, Structure, composed
from online.model import InputError
from online.model.errors import shown

_NOT_BRACKETS = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[^"\[\]{}]++', re.DOTALL)
_COMMENT = re.compile(r"^[ \t]*(?://|#|```).*", re.MULTILINE)
_LONG_OBJECT = 10_000
"""A file of one line that is longer is a document."""
_Objects = Iterator[tuple[int | None, dict[str, Any]]]


def parse_document(source: Source) -> Any:
    """Numbers stay text, as they were written, so that an id is never rounded."""
    text = _COMMENT.sub("", source.document(",[{"))
    with source.at(None):
        _check_nesting(text)
    try:
        return json.loads(text, parse_int=Number, parse_float=Number, parse_constant=Number, strict=False)
    except json.JSONDecodeError as error:
        found = shown(text[error.pos : error.pos + 20])
        raise source.error(f"the JSON is broken at {found} ({error.msg}). Correct it.", error.lineno) from None


class Number(str):
    """The text of a JSON number."""


def _check_nesting(text: str) -> None:
    if text.count("[") + text.count("{") > limits.MAX_NESTING:
        depths = accumulate(1 if mark in "[{" else -1 for mark in _NOT_BRACKETS.sub("", text))
        if any(depth > limits.MAX_NESTING for depth in depths):
            raise InputError(f"the JSON is nested deeper than the limit of {limits.MAX_NESTING} levels. Flatten it.")


def is_lines(source: Source) -> bool:
    """Whether the first line is a whole object, or else the next is and the first was cut, as in mid-capture."""
    first, *rest = source.opening.split("\n", 3)[:3]
    whole = [line.startswith("{") and line.endswith("}") for line in (first, *rest)]
    if not rest:
        return whole[0] and len(first) < _LONG_OBJECT
    return whole[0] or (whole[1] and not first.startswith(("{", "[")))


def lines_table(source: Source) -> Table:
    return _table(source, lambda refuse: _line_objects(source, refuse))


def array_table(source: Source, items: list[Any]) -> Table:
    def objects(refuse: Refuse) -> _Objects:
        for place, item in enumerate(items, 1):
            if isinstance(item, dict):
                yield None, item
            else:
                refuse(source.error(f"item {place} of the list is not an object. Remove it."))

    return _table(source, objects)


def _line_objects(source: Source, refuse: Refuse) -> _Objects:
    for number, line in source.content_lines():
        try:
            _check_nesting(line)
            yield number, _parse_line(line)
        except InputError as error:
            refuse(source.error(error.problem, number))


def _parse_line(line: str) -> dict[str, Any]:
    try:
        item = orjson.loads(line)
    except orjson.JSONDecodeError:
        try:  # NaN and undecoded bytes get a better message from the reader of their field
            item = json.loads(line, parse_int=Number, parse_float=Number, parse_constant=Number)
        except json.JSONDecodeError:
            item = None
    if not isinstance(item, dict):
        raise InputError(f"{shown(line)} is not a JSON object. Write one whole object on each line.")
    return item


def _table(source: Source, objects: Callable[[Refuse], _Objects]) -> Table:
    keys: dict[str, Any] = {}
    for line, item in objects(lambda error: None):
        keys.update(flattened(item))
        if len(keys) > limits.MAX_KEYS:
            raise source.error(f"the objects have more than {limits.MAX_KEYS:,} keys, the limit. Drop some.", line)
    headings = list(keys)

    def rows(refuse: Refuse) -> Rows:
        for line, item in objects(refuse):
            yield line, list(map(as_cell, map(flattened(item).get, headings)))

    return Table(source, headings, rows)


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
    if isinstance(value, list) and all(isinstance(hop, str | int | float) for hop in value):
        return Structure(join_path(composed(as_cell(hop)) for hop in value))
    return repr(value).removesuffix(".0") if type(value) in (int, float) else Structure(json.dumps(value))
