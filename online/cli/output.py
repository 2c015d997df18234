"""Printing that commands share. Results go to standard output; notes and progress go to standard error."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import Any


def print_json(result: Mapping[str, Any]) -> None:
    print(json.dumps(result, indent=2, allow_nan=False))


def printable(text: str) -> str:
    """Users' text with its control characters spelled out, so that it cannot drive the terminal."""
    return "".join(char if char.isprintable() or char == "\xa0" else ascii(char)[1:-1] for char in text)


def say(text: str = "") -> None:
    """A line on standard output, in whatever characters its encoding has."""
    print(_encodable(printable(text)))


def print_notes(notes: Iterable[str], skipped: Mapping[str, int] | None = None) -> None:
    """What was assumed, and what was left out."""
    for note in notes:
        print(f"Note: {printable(note)}", file=sys.stderr)
    for reason, count in (skipped or {}).items():
        print(f"Skipped {count:,}: {printable(reason)}", file=sys.stderr)


def print_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[str]], *, labels: int = 1) -> None:
    """The first `labels` columns are text and the rest figures. No cell is read as markup, or cut short."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    def cell(text: str) -> Text:
        return Text(_encodable(printable(text)))

    table = Table(box=box.SIMPLE_HEAD, show_header=any(headings), show_edge=False, pad_edge=False)
    for place, heading in enumerate(headings):
        table.add_column(cell(heading), justify="left" if place < labels else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(cell, row))
    console = Console(highlight=False, width=None if sys.stdout.isatty() else 200)
    if title:
        console.print(cell(title), style="bold", soft_wrap=True)
    console.print(table)
    console.print()


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[int, int], None]]:
    """Yields a function of (done, total). The bar shows on a terminal alone, and goes when the work ends.

    What a user's algorithm prints meanwhile goes to standard error, and so stays out of the results.
    """
    if not sys.stderr.isatty():
        with redirect_stdout(sys.stderr):
            yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4) as bar:
        task = bar.add_task(description, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _encodable(text: str) -> str:
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)
