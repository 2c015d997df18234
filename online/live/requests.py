"""One line of the service's input as a request: an event of a trace, with its `seq` and `match`."""

import io
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import orjson

from online.formats import ReadOptions, event_from_json
from online.formats.addresses import Placement, parse_address
from online.formats.limits import MAX_KEYS, MAX_LINE
from online.formats.readers.native_traffic import TRACE
from online.formats.readers.packets import read_packet
from online.formats.tables.json_text import as_cell
from online.formats.tables.table import Columns, Table
from online.formats.text.source import Source
from online.live.logs import Log
from online.model import Event, Header, InputError, Join, Network, suggest
from online.model.errors import shown
from online.switch.match import FIELDS, Match

_OWN_KEYS = ("seq", "match")
_MOST_NOTES = 100


class Request(NamedTuple):
    """`header` is what flow classes look at, and `match` what switches do. Only a join has them."""

    event: Event
    time: float | None = None
    seq: int | None = None
    match: Match | None = None
    header: Header | None = None


class RequestReader:
    """Reads `time` only if `timed`. Each key that is not used is logged once."""

    def __init__(self, network: Network, options: ReadOptions, log: Log, *, timed: bool) -> None:
        self._options, self._log, self._timed = options, log, timed
        self._source = Source("", io.BytesIO, options)
        self._placement = None if options.prefix_map is None else Placement(self._source, network)
        self._layout = lru_cache(64)(self._find_layout)
        self._noted: set[str] = set()

    def read(self, line: str) -> Request | None:
        """None for a blank line or a comment."""
        text = line.removeprefix("\ufeff").strip()
        if len(line) > MAX_LINE:
            raise InputError(f"the line is over the limit of {MAX_LINE:,} characters. Write one event on each line.")
        if not text or text.startswith(("#", "//")):
            return None
        return self.request(_parse(text))

    def request(self, item: object) -> Request:
        """From JSON data."""
        if not isinstance(item, dict):
            raise InputError('the event is not a JSON object. Give one such as {"event": "leave", "flow": "f1"}.')
        if len(item) > MAX_KEYS:
            raise InputError(f"the object has more than {MAX_KEYS:,} keys, the limit. Drop some.")
        try:
            return self._request(item)
        except RecursionError:
            raise InputError("the JSON is nested too deeply for an event. Flatten it.") from None

    def _request(self, item: Mapping[str, Any]) -> Request:
        event = event_from_json(item, self._options)
        columns, read_time, has_packet = self._layout(tuple(item))

        def cell(name: str) -> str:
            return as_cell(item[columns.found[name].heading]) if name in columns.found else ""

        time, seq = read_time(cell("time")) if self._timed else None, _seq(item.get("seq"))
        match = None if item.get("match") is None else Match.parse(item["match"])
        if isinstance(event, Join):
            cells = [cell(name) for name in Header._fields] if has_packet else []
            header = Header(*read_packet(columns, *cells)) if any(cells) else None
            request = _completed(Request(self._placed(event), time, seq, match, header))
        else:
            request = Request(event, time, seq)
            if match is not None:
                self._note(
                    "a flow keeps the match that it joined with. To give it another, let it leave and join again."
                )
        for note in self._source.notes:
            self._note(note)
        return request

    def _placed(self, join: Join) -> Join:
        """With a prefix map, an address may stand for a node."""
        if self._placement is None:
            return join
        src_ip, dst_ip = (end if parse_address(end) else None for end in (join.src, join.dst))
        packet = None, src_ip, dst_ip, None, None, None
        src, dst, *_ = self._placement.place((join.src, join.dst, join.priority, None, None, packet, 1))
        return replace(join, src=src, dst=dst)

    def _find_layout(self, keys: tuple[str, ...]) -> tuple[Columns, Callable[[str], float], bool]:
        """The columns of these keys, the reader of their time, and whether they describe a packet."""
        columns = Columns(Table(self._source, list(keys), lambda refuse: iter(())), TRACE)
        used = {*(column.heading for column in columns.found.values()), *_OWN_KEYS}
        for key in keys:
            if key not in used and len(self._noted) < _MOST_NOTES:
                self._note(f"the key {shown(key)} is not used.{suggest(key[:40], (*TRACE.names, *_OWN_KEYS))}")
        has_packet = not columns.found.keys().isdisjoint(Header._fields)
        return columns, columns.times("time") if self._timed else float, has_packet

    def _note(self, note: str) -> None:
        if note not in self._noted:
            self._noted.add(note)
            self._log.info("note", message=f"Note: {note}")


def _parse(text: str) -> dict[str, Any]:
    try:
        item = orjson.loads(text)
    except orjson.JSONDecodeError:
        item = None
    if not isinstance(item, dict):
        whole = "Write one whole object on each line, from one sender; several senders need --listen"
        remedy = "Write it as UTF-8, or pass --encoding" if "\0" in text else whole
        raise InputError(f"{shown(text)} is not a JSON object. {remedy}.")
    return item


def _seq(given: object) -> int | None:
    if given is None:
        return None
    text = as_cell(given)
    if not (text.isascii() and text.isdigit() and len(text) <= 19 and int(text) < 2**63):
        raise InputError(
            f"the seq is {shown(text)}. Give a whole number from 0 to 2^63 - 1 that grows with each event."
        )
    return int(text)


def _completed(request: Request) -> Request:
    """A match and a trace's packet columns say the same thing, so each stands in for the other."""
    match, header = request.match, request.header
    if match is not None and header is None:
        src, dst = (str(prefix.network_address) if prefix else None for prefix in (match.src_ip, match.dst_ip))
        return request._replace(header=Header(match.protocol, src, dst, match.src_port, match.dst_port))
    if match is None and header is not None and (header.src_ip or header.dst_ip):
        with suppress(InputError):  # a trace may hold what no switch matches, such as a port of no protocol
            return request._replace(match=Match.parse({name: getattr(header, name) for name in FIELDS}))
    return request
