"""The settings of `f2arm check`."""

from dataclasses import replace

from online.settings import forms
from online.settings.declaration import Settings, among, setting, within

EXTRAS = ("connections", "measures", "links")
"""What a case can hold beyond the paper's joins, changes and leaves."""


def _extra(value: object) -> str:
    among(EXTRAS)("part", name := forms.word(value), forms.WORD)
    return name


class Checking(Settings):
    title = "Random cases"

    examples: int = setting(200, forms.WHOLE, "How many random cases to try.", within(1, 1_000_000))
    without: tuple[str, ...] = setting(
        (), forms.several(replace(forms.WORD, read=_extra)), f"Leave these out of the cases: {', '.join(EXTRAS)}."
    )
