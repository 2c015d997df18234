"""Charts over time, stacked on one axis so that they zoom together."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from online.report import charts, text
from online.report.charts import Json
from online.report.history import Floats, History, LinkMark, Series

_GAP_PIXELS = 46
_MARGIN_PIXELS = 74
_MOST_FAILURE_LINES = 40
_LINK_LOOKS = {
    "down": ("Link down", "triangle-down", charts.VERMILION),
    "up": ("Link up", "triangle-up", charts.GREEN),
    "capacity": ("New capacity", "diamond", charts.INK),
}


class Panel(NamedTuple):
    """`title` names the vertical axis and its unit; `highest` is the greatest value drawn."""

    title: str
    pixels: int
    traces: list[Json]
    highest: float


class Clock(NamedTuple):
    """The unit in which a page gives times."""

    duration: float
    name: str
    seconds: float

    @classmethod
    def of(cls, duration: float) -> "Clock":
        return cls(duration, *text.time_unit(duration, least=3))

    def read(self, times: Floats) -> Floats:
        return np.round(times / self.seconds, 7)


def run_figure(history: History, duration: float, marks: Sequence[LinkMark], names: Mapping[str, str]) -> Json:
    clock, levels = Clock.of(duration), history.levels
    flows = [
        steps("Active", levels["active"], clock, charts.GREY, fill=0.1),
        steps("Controlled", levels["controlled"], clock, charts.BLUE, fill=0.2),
    ]
    short = [
        steps("Short (rate below grant)", levels["violations"], clock, charts.VERMILION, fill=0.2),
        steps("Overloaded (grant below demand)", levels["overloaded"], clock, charts.PURPLE, dash="dot"),
    ]
    bars = [_bars("Local changes", history.changes - history.periodic_changes, history, clock, charts.SKY)]
    if len(history.recomputations.times):
        flows.append(_marks(history.recomputations, clock))
        bars.append(_bars("Periodic changes", history.periodic_changes, history, clock, charts.ORANGE))
    per = text.exact_duration(history.bar_seconds)
    panels = [
        Panel("Flows", 250, flows, highest(levels["active"])),
        Panel("Below demand", 90, short, highest(levels["violations"], levels["overloaded"])),
        Panel(f"Rule changes per {per}", 130, bars, history.changes.max()),
    ]
    return stacked(panels, clock, marks, names)


def highest(*series: Series) -> float:
    return max(float(one.values.max(initial=0)) for one in series)


def steps(name: str, series: Series, clock: Clock, colour: str, *, fill: float = 0, dash: str = "solid") -> Json:
    trace: Json = {
        "type": "scatter",
        "mode": "lines" if clock.duration else "markers",
        "name": charts.plain(name),
        "x": clock.read(series.times),
        "y": series.values.astype(np.int64),
        "line": {"color": colour, "width": 1.5, "shape": "hv", "dash": dash},
        "marker": {"color": colour, "size": 9},
        "hovertemplate": "%{y:,}",
    }
    return trace | ({"fill": "tozeroy", "fillcolor": charts.translucent(colour, fill)} if fill else {})


def stacked(panels: Sequence[Panel], clock: Clock, marks: Sequence[LinkMark], names: Mapping[str, str]) -> Json:
    """One figure of panels, top to bottom, each under its own legend. Link events stand on the time axis."""
    if marks:
        panels = [*panels, Panel("Links", 36, _link_traces(marks, names, clock), 3)]
    pixels = sum(panel.pixels for panel in panels) + _GAP_PIXELS * (len(panels) - 1)
    traces: list[Json] = []
    layout: Json = {"hovermode": "x unified", "barmode": "stack", "bargap": 0.15}
    above = 0
    for place, panel in enumerate(panels):
        suffix = str(place + 1) if place else ""
        top = 1 - above / pixels
        above += panel.pixels + _GAP_PIXELS
        whole = {"dtick": 1} if panel.highest < 4 else {"nticks": max(4, panel.pixels // 40)}
        span = {"domain": [max(0, top - panel.pixels / pixels), top], "range": [0, max(panel.highest, 1) * 1.08]}
        layout[f"yaxis{suffix}"] = charts.axis(panel.title, **span, **whole)
        layout[f"legend{suffix}"] = charts.legend(top + 4 / pixels)
        traces += [trace | {"yaxis": f"y{suffix}", "legend": f"legend{suffix}"} for trace in panel.traces]
    if marks:
        layout[f"yaxis{len(panels)}"] |= {"showticklabels": False, "showgrid": False, "fixedrange": True}
    if 0 < len(failures := [mark.time / clock.seconds for mark in marks if mark.kind == "down"]) <= _MOST_FAILURE_LINES:
        line = {"color": charts.translucent(charts.VERMILION, 0.45), "width": 1, "dash": "dot"}
        upright = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "line": line, "layer": "below"}
        layout["shapes"] = [upright | {"x0": time, "x1": time} for time in failures]
    time = charts.axis(
        f"Time since the first event ({clock.name})",
        anchor=f"y{len(panels)}",
        range=[0, clock.duration / clock.seconds] if clock.duration else [-1, 1],
        zeroline=False,
        hoverformat=",.6~r",
        unifiedhovertitle={"text": f"%{{x}} {clock.name}"},
    )
    return charts.figure(traces, time, layout.pop("yaxis"), height=pixels + _MARGIN_PIXELS, **layout)


def _link_traces(marks: Sequence[LinkMark], names: Mapping[str, str], clock: Clock) -> list[Json]:
    def describe(mark: LinkMark) -> str:
        ends = (" → " if mark.oneway else " – ").join(text.clipped(names.get(end, end)) for end in mark.ends)
        capacity = "" if mark.capacity is None else f": {text.rate(mark.capacity)}"
        return charts.plain(ends + capacity + (f", and {mark.more:,} more" if mark.more else ""))

    return [
        {
            "type": "scatter",
            "mode": "markers",
            "name": name,
            "x": clock.read(np.array([mark.time for mark in own])),
            "y": [2.7 - row] * len(own),
            "text": list(map(describe, own)),
            "marker": {"symbol": symbol, "size": 9, "color": colour},
            "cliponaxis": False,
            "hovertemplate": "%{text}",
        }
        for row, (kind, (name, symbol, colour)) in enumerate(_LINK_LOOKS.items())
        if (own := [mark for mark in marks if mark.kind == kind])
    ]


def _marks(recomputations: Series, clock: Clock) -> Json:
    few = len(recomputations.times) <= 150
    return {
        "type": "scatter",
        "mode": "markers",
        "name": "Recomputation",
        "x": clock.read(recomputations.times),
        "y": np.zeros(len(recomputations.times), dtype=np.int64),
        "customdata": recomputations.values.astype(np.int64),
        "marker": {
            "symbol": "triangle-up" if few else "line-ns",
            "size": 8,
            "color": charts.ORANGE,
            "line": {"color": charts.ORANGE, "width": 0 if few else 1},
        },
        "cliponaxis": False,
        "hovertemplate": "%{customdata:,} rule changes",
    }


def _bars(name: str, counts: Floats, history: History, clock: Clock, colour: str) -> Json:
    width = history.bar_seconds / clock.seconds
    return {
        "type": "bar",
        "name": name,
        "x": clock.read((np.arange(len(counts)) + 0.5) * history.bar_seconds),
        "y": counts.astype(np.int64),
        "width": 0.85 * width,
        "marker": {"color": colour},
        "hovertemplate": "%{y:,}",
    }
