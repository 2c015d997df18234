"""One self-contained HTML file. Every `str` is escaped on its way in; only `Html` is markup."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import orjson

from online.files import replacing
from online.report.text import number

# The browser itself refuses any request, whatever the page holds.
_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"


@dataclass(frozen=True)
class Html:
    markup: str


class Tile(NamedTuple):
    """A headline figure. `tone` is "good", "bad" or ""."""

    label: str
    value: str
    detail: str = ""
    tone: str = ""


Cell = str | float | None


def write_page(path: Path, title: str, subtitle: str, *blocks: Html) -> Path:
    head = (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
        f"<title>{escape(title)} · f2arm</title><style>{_asset('page.css')}</style></head>\n"
    )
    header = _tag("header", _tag("p", "f2arm", kind="brand"), _tag("h1", title), _tag("p", subtitle))
    body = f"<body>{_tag('main', header, *blocks).markup}\n<script>"
    tail = f"</script>\n<script>{_asset('page.js')}</script></body></html>\n"
    with replacing(path) as file:
        file.writelines([(head + body).encode(errors="backslashreplace"), _plotly(), tail.encode()])
    return path


def section(title: str, *blocks: Html, note: str = "") -> Html:
    """A card with a heading; `note` says how to read it."""
    return _tag("section", _tag("h2", title), *([paragraph(note)] if note else []), *blocks)


def columns(*blocks: Html) -> Html:
    """Two blocks a row, or one on a narrow screen."""
    return _tag("div", *blocks, kind="columns")


def beside(wide: Html, *narrow: Html) -> Html:
    """A block with a sidebar."""
    return _tag("div", wide, _tag("aside", *narrow), kind="beside")


def paragraph(text: str) -> Html:
    return _tag("p", text, kind="note")


def callout(heading: str, text: str, *details: str, code: str = "", tone: str = "good") -> Html:
    """The page's conclusion, with flags or a command to copy."""
    parts = [_tag("h2", heading), _tag("p", text), *map(paragraph, details), *([_tag("code", code)] if code else [])]
    return _tag("section", *parts, kind=f"callout {tone}")


def tiles(figures: Iterable[Tile]) -> Html:
    cards = (
        _tag("div", _tag("span", tile.label), _tag("b", tile.value), _tag("small", tile.detail), kind=tile.tone)
        for tile in figures
    )
    return _tag("div", *cards, kind="tiles")


def table(headings: Sequence[str], rows: Iterable[Sequence[Cell]], *, labels: int = 1, marked: int = -1) -> Html:
    """The first `labels` columns are text, the rest figures. Row number `marked` stands out."""

    def row(name: str, cells: Sequence[Cell], kind: str = "") -> Html:
        texts = (cell if isinstance(cell, str) else number(cell) for cell in cells)
        parts = (_tag(name, text, kind=_label(text) if place < labels else "") for place, text in enumerate(texts))
        return _tag("tr", *parts, kind=kind)

    body = (row("td", cells, "marked" if place == marked else "") for place, cells in enumerate(rows))
    return _tag("div", _tag("table", _tag("thead", row("th", headings)), _tag("tbody", *body)), kind="scroll")


def folded(summary: str, *blocks: Html) -> Html:
    """A card that opens on a click."""
    return _tag("details", _tag("summary", summary), *blocks)


def chart(figure: dict[str, Any]) -> Html:
    """A Plotly figure, as `charts.figure` builds it."""
    data = orjson.dumps(figure, option=orjson.OPT_SERIALIZE_NUMPY).decode().replace("<", "\\u003c")
    return Html(f'<figure><div class="chart"></div><script type="application/json">{data}</script></figure>')


def _label(text: str) -> str:
    return "label long" if len(text) > 24 else "label"


def _tag(name: str, *children: Html | str, kind: str = "") -> Html:
    inner = "".join(child.markup if isinstance(child, Html) else escape(child) for child in children)
    attribute = f' class="{escape(kind)}"' if kind else ""
    return Html(f"<{name}{attribute}>{inner}</{name}>")


def _asset(name: str) -> str:
    return files("online.report").joinpath(name).read_text(encoding="utf-8")


def _plotly() -> bytes:
    """The installed plotly.js, found without the time that importing plotly takes."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("reports need the plotly package", name="plotly")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_bytes()
