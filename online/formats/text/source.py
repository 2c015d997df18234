"""Text from bytes: the one place that knows encodings and line ends.

A byte-order mark decides the encoding, then the `encoding` setting, then an XML declaration; else it is UTF-8. Bytes
that are not UTF-8 are read as Windows-1252 where they look Western. Where they do not, they stay undecoded: harmless
in a title or a comment, and refused in a name.
"""

import codecs
import io
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, partial

from online.files import marked_encoding
from online.formats import limits
from online.formats.text import streams
from online.model import InputError, Origin
from online.model.errors import UnsettledError, shown
from online.settings.reading import ReadOptions, is_encoding

COMMENT_MARKS = ("#", "//", "```")
MARK = "\ufeff"
"""Files that were joined end to end keep their byte-order marks, at the start of a line."""
_HEAD = 1 << 17
_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,100}?encoding\s*=\s*[\"']([\w.:-]{1,40})")
_UNDECODED = re.compile("[\ud800-\udfff]")
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]")
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "surrogateescape") for byte in range(0x80, 0x100)}
_LINE_END = re.compile(r"\r\n?|\n")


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
    def head(self) -> list[str]:
        """The first lines, to recognise the format by. The last may be cut short."""
        with self._refusing_undecodable():
            text = codecs.getincrementaldecoder(self.encoding)("surrogateescape").decode(self.first_bytes)
        return [line if line.isascii() else self._repair(line).lstrip(MARK) for line in _LINE_END.split(text)]

    @cached_property
    def opening(self) -> str:
        """The start of the text without its blank lines and comments."""
        return "\n".join(line for line in map(str.strip, self.head) if line and not line.startswith(COMMENT_MARKS))

    def lines(self, limit: int | None = None) -> Iterator[tuple[int, str]]:
        """Each line with its number. Its line end is kept, since a quoted cell may hold one."""
        limit = limit or limits.MAX_LINE
        with self._text("") as text:
            for number, line in enumerate(iter(partial(text.readline, limit + 1), ""), 1):
                if len(line) > limit:
                    raise self.error(f"the line is longer than the limit of {limit:,} characters. Split it.", number)
                yield number, line if line.isascii() else self._repair(line)

    def content_lines(self, limit: int | None = None) -> Iterator[tuple[int, str]]:
        """The lines that are neither blank nor comments, trimmed."""
        for number, line in self.lines(limit):
            if (line := line.strip().lstrip(MARK)) and not line.startswith(COMMENT_MARKS):
                yield number, line

    def document(self, marks: str) -> str:
        """The whole text, with Unix line ends. Each of `marks` in it counts as an item that parsing will keep."""
        blocks, size = [], 0
        with self._text(None) as text:
            while block := text.read(1 << 20):
                blocks.append(block)
                if (size := size + len(block)) > limits.MAX_DOCUMENT:
                    raise self.error(
                        f"the file is longer than the limit of {limits.MAX_DOCUMENT:,} characters. Split it."
                    )
        whole = "".join(blocks)
        if sum(map(whole.count, marks)) > limits.MAX_ITEMS:
            raise self.error(f"the file has more than {limits.MAX_ITEMS:,} tags or values, the limit. Give a part.")
        return whole if whole.isascii() else re.sub(r".+", lambda line: self._repair(line[0]), whole)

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

    def _repair(self, line: str) -> str:
        if not _UNDECODED.search(line) or self.options.encoding or not self.encoding.startswith("utf-8"):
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


def natural_order(name: str) -> list[tuple[str, int, str]]:
    """A sort key that puts s2 before s10."""
    parts = re.findall(r"([^0-9]*)([0-9]*)", name)
    return [(text, len(digits.lstrip("0")), digits.lstrip("0")) for text, digits in parts] + [(name, 0, "")]
