"""Text from bytes: the one place that knows encodings and line ends.

A byte-order mark decides the encoding, then the `encoding` setting, then an XML declaration; else it is UTF-8. Bytes
that are not UTF-8 are read as Windows-1252 where they look Western. Where they do not, they stay undecoded: harmless
in a title or a comment, and refused in a name.
"""

import codecs
import io
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from itertools import islice

from online.files import marked_encoding
from online.formats import limits
from online.formats.text import streams
from online.formats.text.lines import COMMENT_MARKS, MARK, Lines, count_lines, idle_lines
from online.model import InputError, Origin
from online.model.errors import UnsettledError, shown
from online.settings.reading import ReadOptions, is_encoding

BLOCK = 1 << 17
"""Characters that are read at a time."""
_HEAD = 1 << 17
_HEAD_LINES = 300
_COMMENTS = 3000
"""Characters that the head keeps from each end of a run of comments."""
_MOST_NAMED = 60
_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,100}?encoding\s*=\s*[\"']([\w.:-]{1,40})")
_UNDECODED = re.compile("[\ud800-\udfff]")
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]")
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "surrogateescape") for byte in range(0x80, 0x100)}
_LINE_END = re.compile(r"(\r\n?|\n)")
_IDLE = re.compile(f"(?:{idle_lines()})*+")


class Source:
    """One input, which can be read many times. `notes` gathers what its readers assumed, once each."""

    def __init__(
        self, name: str, opener: streams.Opener, options: ReadOptions, notes: dict[str, None] | None = None
    ) -> None:
        self.name = name
        self.opener = opener
        self.options = options
        self.notes = {} if notes is None else notes

    def note(self, sentence: str) -> None:
        self.notes[sentence] = None

    def ask(self, question: str, guess: str, line: int | None = None) -> None:
        """Refuse what has two readings. With the setting `guess`, note the one that is taken instead."""
        if not self.options.guess:
            raise UnsettledError(question, Origin(self.name, line))
        self.note(f"In {self.name}, {question} Until then, {guess}.")

    def note_unused(self, what: str, names: Sequence[str]) -> None:
        if names:
            more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
            self.note(f"{what} not used: {', '.join(map(shown, names[:_MOST_NAMED]))}{more}.")

    def error(self, problem: str, line: int | None = None) -> InputError:
        return InputError(problem, Origin(self.name, line))

    @contextmanager
    def at(self, line: int | None) -> Iterator[None]:
        """Place the input errors of a block at this line."""
        try:
            yield
        except InputError as error:
            raise error.at(Origin(self.name, line)) from None

    @cached_property
    def first_bytes(self) -> bytes:
        with streams.unpacked(self.opener, self.name) as stream:
            return stream.read(_HEAD)

    @cached_property
    def encoding(self) -> str:
        start = self.first_bytes
        if stated := marked_encoding(start) or self.options.encoding:
            return stated
        for encoding, high, low in ("utf-16-le", 1, 0), ("utf-16-be", 0, 1):
            if start[high:400:2].count(0) > len(start[:400]) / 4 and not start[low:400:2].count(0):
                return encoding
        declared = match[1].decode() if (match := _DECLARED.match(start)) else "utf-8"
        if not is_encoding(declared):
            raise self.error(f"the declared encoding {shown(declared)} is not known. Pass --encoding.", 1)
        return declared if b"<?xml".decode(declared, "replace") == "<?xml" else "utf-8"

    @cached_property
    def head(self) -> list[tuple[int, str]]:
        """The first lines that are not blank, with their numbers, to recognise the format by. The last may be cut.

        Of a long run of comments, it has the first and the last.
        """
        with self._refusing_undecodable():
            text = codecs.getincrementaldecoder(self.encoding)("surrogateescape").decode(self.first_bytes)
        mostly_idle = len(self.first_bytes) == _HEAD and (idle := _IDLE.match(text)) and idle.end() > len(text) / 2
        blocks = self.blocks(limits.MAX_MATRIX_LINE) if mostly_idle else iter([self._repaired(text) + "\n"])
        found: list[tuple[int, str]] = []

        def keep_comments(idle: str) -> None:
            if text := idle.strip():
                first = lines.number - count_lines(idle.lstrip()) + 1
                top, bottom = (_LINE_END.split(part)[::2] for part in (text[:_COMMENTS], text[-_COMMENTS:]))
                kept = dict(enumerate(bottom[1:], first + count_lines(text) + 2 - len(bottom)))
                kept = dict(enumerate(top, first)) | kept
                filled = [(number, line.lstrip(MARK)) for number, line in kept.items() if line.lstrip(MARK).strip()]
                found.extend(filled if len(filled) <= 60 else filled[:30] + filled[-30:])

        lines, size = Lines(blocks, idle_lines(), keep_comments, lambda _: None), 0
        for number, line in islice(lines, _HEAD_LINES):
            found.append((number, line.lstrip(MARK)[:_HEAD].rstrip("\r\n")))
            if (size := size + len(line)) > _HEAD:
                break
        return found

    @cached_property
    def opening(self) -> str:
        """The start of the text without its blank lines and comments."""
        lines = (line.strip() for _, line in self.head)
        return "\n".join(line for line in lines if not line.startswith(COMMENT_MARKS))

    @cached_property
    def _stored_size(self) -> int:
        with streams.refusing_damage(self.name), self.opener() as raw:
            return raw.seek(0, io.SEEK_END)

    @cached_property
    def most_lines(self) -> int:
        """How many lines or items of it may be parsed one by one. A small file cannot buy a long parse."""
        return limits.FREE_ITEMS + limits.ITEMS_A_BYTE * self._stored_size

    @property
    def most_items(self) -> int:
        """How many tags or values it may have, if it is parsed whole."""
        return min(limits.MAX_ITEMS, self.most_lines)

    def too_many_items(self) -> InputError:
        return self.error(
            f"the file has more than {self.most_items:,} tags, values or lines, the limit for its size. "
            "Give a part, or decompress it if it is compressed."
        )

    def blocks(self, limit: int | None = None) -> Iterator[str]:
        """The text in pieces of whole lines. Line ends stay as they are, since a quoted cell may hold one."""
        limit, number = limit or limits.MAX_LINE, 1
        with self._text("") as text:
            while block := text.read(BLOCK):
                last = max(block.rfind("\n"), block.rfind("\r")) + 1
                block += text.readline(limit + 1)
                too_long = len(block) - last > limit
                if whole := block[:last] if too_long else block:
                    yield self._repaired(whole if whole[-1] in "\r\n" else whole + "\n")
                number += count_lines(whole)
                if too_long:
                    raise self.error(f"the line is longer than the limit of {limit:,} characters. Split it.", number)

    def lines(
        self, limit: int | None = None, idle: str = idle_lines(), passed: Callable[[str], None] | None = None
    ) -> Lines:
        return Lines(self.blocks(limit), idle, passed, self._check_copies)

    def _check_copies(self, copies: int) -> None:
        if copies > limits.FREE_COPIES and copies > (most := limits.FREE_COPIES + self._stored_size):
            raise self.error(
                f"over {most:,} of its rows are copies of others, the limit for its size. "
                "If you trust it, decompress it yourself."
            )

    def content_lines(self, limit: int | None = None) -> Iterator[tuple[int, str]]:
        """The lines that are neither blank nor comments, trimmed."""
        for count, (number, line) in enumerate(self.lines(limit)):
            if count > self.most_lines:
                raise self.too_many_items()
            yield number, line.strip().lstrip(MARK)

    def pieces(self) -> Iterator[str]:
        """The text with Unix line ends, cut anywhere."""
        with self._text(None) as text:
            yield from map(self._repaired, iter(partial(text.read, BLOCK), ""))

    def document(self, marks: str) -> str:
        """The whole text, with Unix line ends. Each of `marks` in it counts as an item that parsing will keep."""
        pieces, size, items = [], 0, 0
        for piece in self.pieces():
            pieces.append(piece)
            if (size := size + len(piece)) > limits.MAX_DOCUMENT:
                raise self.error(f"the file is longer than the limit of {limits.MAX_DOCUMENT:,} characters. Split it.")
            if (items := items + sum(map(piece.count, marks))) > self.most_items:
                raise self.too_many_items()
        return "".join(pieces)

    @contextmanager
    def _text(self, newline: str | None) -> Iterator[io.TextIOWrapper]:
        with (
            self._refusing_undecodable(),
            streams.unpacked(self.opener, self.name) as stream,
            io.TextIOWrapper(stream, self.encoding, "surrogateescape", newline) as text,
        ):
            yield text

    @contextmanager
    def _refusing_undecodable(self) -> Iterator[None]:
        try:
            yield
        except UnicodeError:
            raise self.error(f"this is not whole {self.encoding} text. Save it as UTF-8, or pass --encoding.") from None

    def _repaired(self, text: str) -> str:
        if text.isascii() or self.options.encoding or not self.encoding.startswith("utf-8"):
            return text
        if not _UNDECODED.search(text):
            return text
        lines = _LINE_END.split(text)
        return "".join(map({line: self._repair(line) for line in set(lines)}.__getitem__, lines))

    def _repair(self, line: str) -> str:
        if not _UNDECODED.search(line):
            return line
        if _NOT_WESTERN.search(line.encode("utf-8", "surrogateescape")):
            return line
        self.note("Some text is not UTF-8, and was read as Windows-1252. Pass --encoding if that is wrong.")
        return line.translate(_WESTERN)


class Structure(str):
    """A JSON list, object or truth value, spelled as text."""


def composed(text: str) -> str:
    """Text without padding, in which a space and each accented letter have one spelling."""
    return unicodedata.normalize("NFC", text.strip()).replace("\u00a0", " ")


def check_name(name: str, what: str) -> str:
    """The id of a node or a flow, if it can be one."""
    if not name:
        raise InputError(f"the {what} is missing. Fill it in.")
    if isinstance(name, Structure):
        raise InputError(f"the {what} {shown(name)} is neither text nor a number. Write it in quotes.")
    if len(name) > limits.MAX_NAME:
        raise InputError(f"the {what} {shown(name)} is over the limit of {limits.MAX_NAME:,} characters. Shorten it.")
    if not name.isascii() and _UNDECODED.search(name):
        raise UnsettledError(
            f"the {what} {shown(name)} is in an unknown encoding. "
            "Save the file as UTF-8, or name its code page, as in --encoding cp1251."
        )
    return name


def are_plain_names(names: list[str]) -> bool:
    """Whether `check_name` is sure to pass each of these cells of text."""
    return all(names) and max(map(len, names)) <= limits.MAX_NAME and "".join(names).isascii()


def natural_order(name: str) -> list[tuple[str, int, str]]:
    """A sort key that puts s2 before s10."""
    parts = re.findall(r"([^0-9]*)([0-9]*)", name)
    return [(text, len(digits.lstrip("0")), digits.lstrip("0")) for text, digits in parts] + [(name, 0, "")]
