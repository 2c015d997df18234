"""Numbers as people write them: decimal points or commas, grouped digits, and a unit after."""

import math
import re
from collections.abc import Callable, Iterable
from decimal import Context
from fractions import Fraction
from functools import cached_property

from online.model import InputError
from online.model.errors import UnsettledError, shown

_SPACES = " \u00a0\u2009\u202f'\u2019_"
_QUANTITY = re.compile(
    rf"([-+\u2212]?)((?:[0-9]{{1,3}}(?:[{_SPACES}][0-9]{{3}})+(?![0-9])|[.,]?[0-9])[0-9.,]*)([eE][-+]?[0-9]{{1,9}})?\s*(.*)",
    re.DOTALL,
)
_EITHER_WAY = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_UNGROUP = str.maketrans("", "", _SPACES)
_FORMS = {
    ".": re.compile(r"(?:[0-9]*|[1-9][0-9]{0,2}(?:,[0-9]{2,3})*,[0-9]{3})(?:\.[0-9]*)?"),
    ",": re.compile(r"(?:[0-9]*|[1-9][0-9]{0,2}(?:\.[0-9]{3})+)(?:,[0-9]*)?"),
}
_MARKS = {"point": ".", "comma": ","}
_EXACT = Context(prec=60, traps=[])


class Numbers:
    """Reads the numbers of one file.

    `1,000` is one or a thousand. The file's other numbers decide, which `others` lists on demand, or else the
    `decimal` setting: it is shared by all the files of a run, so it yields to what one of them shows. With neither,
    `1.000` is in doubt too where commas may be decimal marks (`doubt_points`). It never is if `points_are_decimal`.
    """

    def __init__(
        self,
        decimal: str | None = None,
        others: Callable[[], Iterable[str]] | None = None,
        *,
        doubt_points: bool = False,
        points_are_decimal: bool = False,
    ) -> None:
        self.points_are_decimal = points_are_decimal
        self._setting = _MARKS.get(decimal or "")
        self._others = others
        self._doubt_points = doubt_points

    def split(self, text: str) -> tuple[str, str] | None:
        """The number in Python's own spelling, and the unit after it. None if `text` is not a number."""
        match = _QUANTITY.fullmatch(text.strip())
        if match is None:
            return None
        sign, digits, exponent, unit = match.groups("")
        digits = digits.translate(_UNGROUP)
        if not digits.isdigit():
            mark = _own_mark(digits, exponent) or self._file_mark(digits, text)
            if not _FORMS[mark].fullmatch(digits):
                return None
            digits = digits.replace(_other(mark), "").replace(mark, ".")
        return ("-" if sign not in "+" else "") + digits + exponent, unit

    def plain(self, text: str, name: str) -> float:
        """A number with no unit; `name` says what it is."""
        parts = self.split(text)
        if parts is None or parts[1] or math.isinf(float(parts[0])):
            raise InputError(f"the {name} {shown(text)} is not a number. Write one such as 2 or 0.5.")
        return float(parts[0])

    def _file_mark(self, digits: str, text: str) -> str:
        if "." in digits and self.points_are_decimal:
            return "."
        if len(self._marks_seen) == 1:
            return next(iter(self._marks_seen))
        if self._setting:
            return self._setting
        if "." in digits and not self._doubt_points:
            return "."
        small, large = f"{float(digits.replace(',', '.')):g}", re.sub("[.,]", "", digits)
        remedy = "Write the one you mean." if self._others is None else "Pass --decimal point or --decimal comma."
        raise UnsettledError(
            f"{shown(text)} is ambiguous: {small} with a decimal mark, {large} with a thousands separator. {remedy}"
        )

    @cached_property
    def _marks_seen(self) -> set[str]:
        marks = set()
        for text in self._others() if self._others else ():
            match = _QUANTITY.fullmatch(text) if "," in text or "." in text else None
            if match and not any(map(str.isdigit, match[4])):
                digits = match[2].translate(_UNGROUP)
                mark = None if digits.isdigit() else _own_mark(digits, match[3])
                if mark and _FORMS[mark].fullmatch(digits):
                    marks.add(mark)
        return marks


def _own_mark(digits: str, exponent: str | None) -> str | None:
    """The decimal mark that a number with a point or a comma in it shows by itself, if it does."""
    if not exponent and _EITHER_WAY.fullmatch(digits):
        return None
    last = "." if digits.rfind(".") > digits.rfind(",") else ","
    return last if digits.count(last) == 1 else _other(last)


def _other(mark: str) -> str:
    return "," if mark == "." else "."


def scaled(number: str, unit: Fraction) -> float:
    """`number` times `unit`, rounded once, so that 100 kbit/s is the same float as 0.1."""
    if unit == 1:
        return float(number)
    return float(_EXACT.divide(_EXACT.multiply(_EXACT.create_decimal(number), unit.numerator), unit.denominator))
