"""A place in a text that is read in blocks. Blank lines and comments are passed over in bulk, not one by one."""

import re
from collections.abc import Callable, Iterator

COMMENT_MARKS = ("#", "//", "```")
MARK = "\ufeff"
"""Files that were joined end to end keep their byte-order marks, at the start of a line."""
COMMENT_MARK = r"(?:#(?!DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)|//|```)"
"""A spreadsheet's error in a first cell is no comment."""
COMMENT = rf"[^\S\r\n]*+{COMMENT_MARK}"
_REST = r"[^\r\n]*+(?:\r\n?|\n)"
_LINE = re.compile(_REST)
_TO_CLOSING_QUOTE = re.compile(rf'(?:[^"]++|"")*+(?:"{_REST})?')
_MOST_IGNORED = 32


def idle_lines(comment: str = COMMENT, filler: str = "") -> str:
    """A pattern for lines that say nothing: those that start as `comment`, and those of spaces and `filler` alone."""
    return rf"[\s{MARK}{filler}]*[\r\n]|{MARK}*+(?:{comment}{_REST})++"


def count_lines(text: str, start: int = 0, end: int | None = None) -> int:
    count = text.count("\n", start, end)
    return count + text.count("\r", start, end) - text.count("\r\n", start, end) if "\r" in text else count


class Lines:
    """Yields each line that is not idle, with its number and its line end.

    `passed` sees the idle text. `repeated` is told how many of the other lines so far have been copies of one nearby.
    """

    def __init__(
        self, blocks: Iterator[str], idle: str, passed: Callable[[str], None] | None, repeated: Callable[[int], None]
    ) -> None:
        self.number = 0
        """Of the last line that was taken or passed."""
        self.blocks_done = 0
        self._blocks = blocks
        self._text, self._at = "", 0
        self._patterns = [idle]
        self._passed, self._repeated = passed, repeated
        self._seen: set[str] = set()
        self._copies = 0
        self._idle = re.compile(f"(?:{idle})*+")

    def __iter__(self) -> "Lines":
        return self

    def __next__(self) -> tuple[int, str]:
        if not self._pass_idle():
            raise StopIteration
        line = self._take(_LINE)
        self.number += 1
        if line in self._seen:
            self._copies += 1
            self._repeated(self._copies)
        self._seen.add(line)
        return self.number, line

    def rest(self) -> str:
        """What is left of the block, from the next line that is not idle. It is empty at the end of the text."""
        return self._text[self._at :] if self._pass_idle() else ""

    def take_rest(self, lines: int) -> None:
        """`drop_rest` for lines that were read. They are searched for copies if the last one is a copy."""
        last = self._text[self._text.rfind("\n", 0, -1) + 1 :]
        if self._text.find(last, self._at, len(self._text) - len(last)) >= 0:
            self._copies += lines + 1 - len(set(self._text[self._at :].split("\n")))
            self._repeated(self._copies)
        self.drop_rest(lines)

    def drop_rest(self, lines: int) -> None:
        """Go past the rest of the block, which has this many lines."""
        self.number += lines
        self.blocks_done += 1
        self._at = len(self._text)

    def skip_to(self, number: int) -> None:
        """Go past the line of this number."""
        while self.number < number and self._fill():
            if self.number + (lines := count_lines(self._text, self._at)) <= number:
                self.drop_rest(lines)
                continue
            for _ in range(number - self.number):
                self._take(_LINE)
            self.number = number

    def quoted(self) -> Iterator[str]:
        """The text that an open quote runs on into, idle or not, in pieces that end with a line that closes one."""
        while self._fill():
            piece = self._take(_TO_CLOSING_QUOTE)
            self.number += count_lines(piece)
            yield piece

    def ignore(self, line: str) -> None:
        """From now on this very line is idle too, as a repeated header is."""
        if len(self._patterns) <= _MOST_IGNORED and len(line) < 5000:
            self._patterns.append(re.escape(line.rstrip("\r\n")) + r"(?:\r\n?|\n)")
            self._idle = re.compile(f"(?:{'|'.join(self._patterns)})*+")

    def _pass_idle(self) -> bool:
        while self._fill():
            if not (idle := self._take(self._idle)):
                return True
            self.number += count_lines(idle)
            if self._passed is not None:
                self._passed(idle)
        return False

    def _fill(self) -> bool:
        if self._at == len(self._text):
            self._text, self._at = next(self._blocks, ""), 0
            self._seen.clear()
        return bool(self._text)

    def _take(self, pattern: re.Pattern[str]) -> str:
        match = pattern.match(self._text, self._at)
        assert match is not None, "a block is whole lines"
        self._at = match.end()
        self.blocks_done += self._at == len(self._text)
        return match[0]
