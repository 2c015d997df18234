"""The network as a map: links by their load and whether they were down, switches by the rules that they held."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from online.model.measures import LinkLoad
from online.report import charts, text
from online.report.charts import Json
from online.report.history import Floats
from online.report.layout import place_nodes
from online.report.saved import Run

MOST_LINKS = 3000
"""Of a larger network, this many of the busiest links are drawn."""
_BOUNDS = (0.2, 0.4, 0.6, 0.8)
_BANDS = ("under 20%", "20–40%", "40–60%", "60–80%", "80% or more")
_COLOURS = ("#cfd6dd", "#f3cf7a", "#ec9a3c", "#cc4f24", "#6e1423")  # ever darker, so that they read without hue too
_WIDTH, _HEIGHT = 700, 470  # about the pixels of the drawing
_MOST_LABELS = 40
_SIDES = {"top center": (0, 1), "bottom center": (0, -1), "middle right": (1, 0), "middle left": (-1, 0)}


class Cable(NamedTuple):
    """The one or two directions between a pair of nodes, which are given by number."""

    ends: tuple[int, int]
    links: list[LinkLoad]


def node_names(run: Run) -> dict[str, str]:
    """What to call each node: its label, if it has one."""
    names = {end: end for link in run.links for end in (link.src, link.dst)}
    return names | {node.id: node.label or node.id for node in run.nodes}


def linked_pairs(run: Run) -> list[list[LinkLoad]]:
    """The links of each pair of nodes, busiest first."""
    pairs: dict[frozenset[str], list[LinkLoad]] = {}
    for link in sorted(run.links, key=lambda link: -link.load_mean):
        pairs.setdefault(frozenset((link.src, link.dst)), []).append(link)
    return list(pairs.values())


def topology_figure(run: Run) -> Json:
    pairs = linked_pairs(run)[:MOST_LINKS]
    ids = sorted({end for links in pairs for end in (links[0].src, links[0].dst)})
    numbers = {node: number for number, node in enumerate(ids)}
    cables = [Cable((numbers[links[0].src], numbers[links[0].dst]), links) for links in pairs]
    positions = {node.id: node.position for node in run.nodes}
    points = np.round(place_nodes([positions.get(node) for node in ids], [cable.ends for cable in cables]), 5)
    names, rules = node_names(run), {switch.node: switch.rules_max for switch in run.switches}
    scale = min(1.0, max(0.4, math.sqrt(60 / len(ids))))
    means, peaks = (_link_traces(cables, points, measure, scale) for measure in ("load_mean", "load_peak"))
    always = [
        *_failure_traces(cables, points, scale),
        _link_hovers(cables, points, names),
        *_switch_traces([names[node] for node in ids], [rules.get(node, 0) for node in ids], points, scale),
    ]
    traces = [*means, *(trace | {"visible": False} for trace in peaks), *always]
    buttons = [
        {"label": label, "method": "restyle", "args": [{"visible": shown + [True] * len(always)}]}
        for label, shown in [
            ("Mean load", [True] * len(means) + [False] * len(peaks)),
            ("Peak load", [False] * len(means) + [True] * len(peaks)),
        ]
    ]
    menu = {"type": "buttons", "direction": "right", "buttons": buttons, "bordercolor": charts.GRID}
    return charts.figure(
        traces,
        {"visible": False},
        {"visible": False, "scaleanchor": "x"},
        height=_HEIGHT + 90,
        margin={"l": 4, "r": 4, "t": 40, "b": 30},
        legend=charts.legend(0) | {"yanchor": "top", "title": {"text": "Load "}},
        updatemenus=[menu | {"x": 0, "xanchor": "left", "y": 1.01, "yanchor": "bottom"}],
    )


def _link_traces(cables: Sequence[Cable], points: Floats, measure: str, scale: float) -> list[Json]:
    """A trace for each band of load. A cable shows its busier direction."""
    bands: list[list[Sequence[float | None]]] = [[] for _ in _BANDS]
    for cable in cables:
        load = max(getattr(link, measure) for link in cable.links)
        bands[bisect_right(_BOUNDS, round(load, 9))] += [*points[list(cable.ends)].tolist(), (None, None)]
    return [
        {
            "type": "scatter",
            "mode": "lines",
            "name": _BANDS[band],
            "x": [x for x, _ in corners] or [None],
            "y": [y for _, y in corners] or [None],
            "line": {"color": _COLOURS[band], "width": (2 + 0.7 * band) * scale},
            "hoverinfo": "skip",
        }
        for band, corners in enumerate(bands)
    ]


def _failure_traces(cables: Sequence[Cable], points: Floats, scale: float) -> list[Json]:
    """A cross on each cable that was down for a while."""
    failed = [cable.ends for cable in cables if any(link.down_seconds for link in cable.links)]
    if not failed:
        return []
    cross = {"symbol": "x", "size": 11 * scale, "color": charts.INK, "line": {"color": "#fff", "width": scale}}
    middles = np.round(points[np.array(failed)].mean(axis=1), 5)
    return [_markers(middles, []) | {"name": "was down", "marker": cross, "showlegend": True, "hoverinfo": "skip"}]


def _link_hovers(cables: Sequence[Cable], points: Floats, names: dict[str, str]) -> Json:
    def describe(link: LinkLoad) -> str:
        ends = charts.plain(f"{text.clipped(names[link.src])} → {text.clipped(names[link.dst])}")
        load = f"mean {text.percent(link.load_mean)}, peak {text.percent(link.load_peak)} of {text.rate(link.capacity)}"
        queues = [] if link.queues_max is None else [f"at most {text.count(link.queues_max, 'queue')}"]
        down = [f"down for {text.duration(link.down_seconds)}"] if link.down_seconds else []
        return "; ".join([f"{ends}: {load}", *queues, *down])

    middles = np.round(points[np.array([cable.ends for cable in cables])].mean(axis=1), 5)
    hovers = ["<br>".join(map(describe, cable.links)) for cable in cables]
    return _markers(middles, hovers) | {"marker": {"size": 10, "opacity": 0}}


def _switch_traces(names: Sequence[str], rules: Sequence[float], points: Floats, scale: float) -> list[Json]:
    """Discs whose area grows with the rules held, and as many names as fit."""
    most = max(rules) or 1
    sizes = [round(scale * math.sqrt(36 + 540 * held / most), 1) for held in rules]
    hovers = [
        f"{charts.plain(text.clipped(name))}: at most {text.count(held, 'rule')}"
        for name, held in zip(names, rules, strict=True)
    ]
    fills = [charts.BLUE if held else charts.GREY for held in rules]
    discs = {"size": sizes, "color": fills, "opacity": 1, "line": {"color": "#fff", "width": 1.2 * scale}}
    labels = [f"{text.clipped(name, 24)} ({text.number(held)})" for name, held in zip(names, rules, strict=True)]
    busiest = sorted(range(len(names)), key=lambda node: -rules[node])
    sides = _label_sides(busiest[: _MOST_LABELS if len(names) <= 2 * _MOST_LABELS else 12], labels, points, sizes)
    named = _markers(points[list(sides)], []) | {
        "mode": "markers+text",
        "text": [charts.plain(labels[node]) for node in sides],
        "textposition": list(sides.values()),
        "textfont": {"size": 11.5, "shadow": "0 0 2px #fff, 0 0 2px #fff, 0 0 3px #fff, 0 0 3px #fff"},
        "marker": {"size": [sizes[node] for node in sides], "opacity": 0},
        "hoverinfo": "skip",
        "cliponaxis": False,
    }
    return [_markers(points, hovers) | {"marker": discs}, named]


def _label_sides(nodes: Sequence[int], labels: Sequence[str], points: Floats, sizes: Sequence[float]) -> dict[int, str]:
    """For each node in turn, the side on which its label covers no other label and the fewest switches."""
    pixels = points * 0.9 / max(*(points.max(axis=0) / (_WIDTH, _HEIGHT)), 1e-9)
    radii = np.array(sizes)[:, None] / 2
    boxes: list[tuple[Floats, Floats]] = []
    chosen = {}
    for node in nodes:
        half = np.array([3.1 * len(labels[node]), 7.0])
        free = []
        for side, direction in _SIDES.items():
            centre = pixels[node] + (half + radii[node] + 2) * direction
            if not any((np.abs(centre - other) < half + reach).all() for other, reach in boxes):
                free.append((int((np.abs(pixels - centre) < half + radii).all(axis=1).sum()), side, centre))
        if free:
            _, chosen[node], centre = min(free, key=lambda option: option[0])
            boxes.append((centre, half))
    return chosen


def _markers(points: Floats, hovers: Sequence[str]) -> Json:
    return {
        "type": "scatter",
        "mode": "markers",
        "x": points[:, 0].tolist(),
        "y": points[:, 1].tolist(),
        "hovertext": hovers,
        "hoverinfo": "text",
        "showlegend": False,
    }
