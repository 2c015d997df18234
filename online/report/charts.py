"""Plotly figures as plain JSON, in one style. Series differ in marker as well as in colour."""

from collections.abc import Iterable, Sequence
from html import escape
from itertools import chain, count
from typing import Any

Json = dict[str, Any]

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION = "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"
INK, GREY, GRID = "#1c2733", "#7b8794", "#e9edf1"
PALETTE = (BLUE, ORANGE, GREEN, PURPLE, VERMILION, SKY, INK, GREY)
SYMBOLS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "cross", "x")
STYLES = {"jfsrd": 0, "lean": 1, "exact": 2, "baseline": 3, "greedy": 4, "tcp": 7}
"""Each algorithm has one look, on every page."""
_FONT = 'system-ui, "Segoe UI", "Liberation Sans", sans-serif'


def plain(text: str) -> str:
    """Text that Plotly shows as it is: it would otherwise obey tags such as <a> and <b>."""
    return escape(text.encode(errors="backslashreplace").decode(), quote=False)


def styles(algorithms: Iterable[str]) -> dict[str, int]:
    """Those with no look of their own take the looks that the others leave free."""
    names = list(dict.fromkeys(algorithms))
    taken = {STYLES[name] for name in names if name in STYLES}
    free = (style for style in chain((5, 6, 4, 3, 2, 1, 0), count(len(PALETTE))) if style not in taken)
    return {name: STYLES[name] if name in STYLES else next(free) for name in names}


def colour(style: int) -> str:
    return PALETTE[style % len(PALETTE)]


def translucent(hex_colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(hex_colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def axis(title: str, **more: Any) -> Json:
    """`title` carries the unit; `more` are Plotly's axis attributes, such as type="log"."""
    return {
        "title": {"text": plain(title), "standoff": 8, "font": {"size": 12.5}},
        "gridcolor": GRID,
        "zerolinecolor": "#c5ced6",
        "automargin": True,
        "exponentformat": "SI",
        "separatethousands": True,
        **more,
    }


def legend(above: float) -> Json:
    """A row of names, standing on this height of the figure."""
    return {"orientation": "h", "x": 0, "y": above, "yanchor": "bottom", "traceorder": "normal", "bgcolor": "#fff0"}


def series(
    name: str,
    x: Sequence[float | str],
    y: Sequence[float | None],
    *,
    style: int = 0,
    errors: Sequence[float | None] | None = None,
    **more: Any,
) -> Json:
    """A line with markers; `errors` are the half-widths of its error bars. One `style` number is one look."""
    trace: Json = {
        "type": "scatter",
        "mode": "lines+markers",
        "name": plain(name),
        "x": list(x),
        "y": list(y),
        "line": {"color": colour(style), "width": 2},
        "marker": {"color": colour(style), "size": 8, "symbol": SYMBOLS[style % len(SYMBOLS)]},
    }
    if errors is not None and any(errors):
        trace["error_y"] = {"array": list(errors), "color": translucent(colour(style), 0.5), "thickness": 1.2}
    return trace | more


def figure(traces: Sequence[Json], x: Json, y: Json, *, height: int = 320, **layout: Any) -> Json:
    """`x` and `y` come from `axis`; `layout` are Plotly's layout attributes."""
    return {
        "data": list(traces),
        "layout": {
            "height": height,
            "font": {"family": _FONT, "size": 12, "color": INK},
            "margin": {"l": 56, "r": 12, "t": 30, "b": 44},
            "paper_bgcolor": "#fff",
            "plot_bgcolor": "#fff",
            "showlegend": True,
            "legend": legend(1.01),
            "hovermode": "closest",
            "hoverlabel": {"bgcolor": "#fff", "bordercolor": GREY, "font": {"color": INK}, "namelength": -1},
            "xaxis": x,
            "yaxis": y,
            **layout,
        },
    }
