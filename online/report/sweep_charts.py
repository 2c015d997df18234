"""A sweep's charts: each measure against the period or the budget, and controlled flows against what they cost."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from online.report import charts
from online.report.charts import Json
from online.report.saved_sweep import Candidate, Sweep

TITLES = {
    "controlled_mean": "Controlled flows (mean)",
    "rule_rate": "Rule changes (per second)",
    "compute_seconds": "Compute time (s)",
    "violation_seconds": "Short (flow-seconds)",
    "controlled_max": "Controlled flows (peak)",
    "switch_rules_max": "Rules on one switch (peak)",
    "port_queues_max": "Queues on one port (peak)",
    "unmet_share": "Unmet demand (% of all)",
    "rule_changes_per_event": "Rule changes (per event)",
}
_DASHES = ("solid", "dash", "dashdot", "longdash", "longdashdot")
_MOST_LABELS = 60


class Line(NamedTuple):
    """The settings that differ only in their period, only in their drift threshold, or only in their budget."""

    name: str
    members: list[Candidate]
    style: int
    variant: int
    drift: bool

    def trace(self, x: Sequence[float | str], measure: str) -> Json:
        figures = [member.figure(measure) for member in self.members]
        y, errors = [figure.mean for figure in figures], [figure.ci95 for figure in figures]
        trace = charts.series(self.name, x, y, style=self.style, errors=errors)
        if "error_y" in trace:  # no measure is below zero
            trace["error_y"] |= {
                "symmetric": False,
                "arrayminus": [min(mean, ci or 0) for mean, ci in zip(y, errors, strict=True)],
            }
        trace["line"]["dash"] = "dot" if self.drift else _DASHES[self.variant % len(_DASHES)]
        symbol = charts.SYMBOLS[(self.style + 2 * self.variant) % len(charts.SYMBOLS)]
        trace["marker"] |= {"symbol": symbol + "-open" * self.drift, "line": {"width": 2 * self.drift}}
        return trace | {"hovertext": list(map(_hover, self.members)), "hoverinfo": "text"}


def measures(candidate: Candidate) -> dict[str, str]:
    """The titles of those that its sweep recorded."""
    return {measure: title for measure, title in TITLES.items() if getattr(candidate, measure) is not None}


def against_budget(sweep: Sweep, measure: str) -> Json:
    """A setting with no budget stands at the most rules that it used."""

    def rules(candidate: Candidate) -> float:
        return candidate.controlled_max.mean if candidate.rule_budget is None else candidate.rule_budget

    lines = _lines(sweep, lambda one: f"{one.method}, {one.when}" if sweep.varies_schedule else one.method, rules)
    traces = [line.trace(list(map(rules, line.members)), measure) for line in lines]
    if chosen := sweep.chosen:
        traces.append(_ring(chosen, rules(chosen), chosen.figure(measure).mean))
    x = charts.axis("Rule budget (controlled flows)", rangemode="tozero")
    return charts.figure(traces, x, charts.axis(TITLES[measure], **_scale(sweep, measure, math.inf)), height=340)


def against_period(sweep: Sweep, measure: str) -> Json:
    ticks = [_tick(one) for one in sorted(sweep.candidates, key=_place)]
    traces = [line.trace(list(map(_tick, line.members)), measure) for line in _period_lines(sweep)]
    if chosen := sweep.chosen:
        traces.append(_ring(chosen, _tick(chosen), chosen.figure(measure).mean))
    title = "Period" + (", or drift threshold" if any(one.recompute_on_drift for one in sweep.candidates) else "")
    x = charts.axis(
        title, type="category", tickfont={"size": 11}, categoryorder="array", categoryarray=list(dict.fromkeys(ticks))
    )
    figure = charts.figure(traces, x, charts.axis(TITLES[measure], **_scale(sweep, measure, 30)), height=320)
    if measure == "controlled_max":
        _mark_limit(figure, "y", sweep.settings.get("max_controlled"))
    elif measure in ("rule_rate", "violation_seconds"):
        _mark_limit(figure, "y", sweep.settings.get(f"max_{measure}"))
    return figure


def front_figure(sweep: Sweep, cost: str) -> Json:
    """Controlled flows against one cost, with the steps of the best trade-offs between these two."""

    def point(candidate: Candidate) -> tuple[float, float]:
        return getattr(candidate, cost).mean, candidate.controlled_mean.mean

    steps: list[tuple[float, float]] = []
    for x, y in sorted(point(candidate) for candidate in sweep.candidates if candidate.serves):
        if not steps or y < steps[-1][1]:
            steps.append((x, y))
    band = charts.translucent(charts.GREY, 0.3)
    front = charts.series("Pareto front", [x for x, _ in steps], [y for _, y in steps], hoverinfo="skip") | {
        "line": {"color": band, "width": 7, "shape": "hv"},
        "marker": {"color": band, "size": 16},
        "legendrank": 2000,
    }
    across, up = (
        _scale(sweep, measure, 10) | {"rangemode": "nonnegative", "nticks": 9} for measure in (cost, "controlled_mean")
    )
    xs, ys = zip(*map(point, sweep.candidates), strict=True)
    labelled = _labelled(sweep, list(zip(_pixels(xs, across, 480), _pixels(ys, up, 290), strict=True)))
    traces = [front]
    for line in _period_lines(sweep):
        trace = line.trace([point(member)[0] for member in line.members], "controlled_mean")
        trace["line"]["width"] = 1
        trace.pop("error_y", None)
        trace["marker"]["opacity"] = [1 if member.serves else 0.3 for member in line.members]
        labels = [f"  {member.when.removeprefix('drift ')}" if member in labelled else "" for member in line.members]
        looks = {"textposition": "top right", "textfont": {"size": 11}, "cliponaxis": False}
        traces.append(trace | {"mode": "lines+markers+text", "text": labels, **looks})
    if chosen := sweep.chosen:
        traces.append(_ring(chosen, *point(chosen)))
    y_axis = charts.axis(TITLES["controlled_mean"], **up)
    figure = charts.figure(traces, charts.axis(TITLES[cost], **across), y_axis, height=400)
    _mark_limit(figure, "x", sweep.settings.get(f"max_{cost}"))
    return figure


def _period_lines(sweep: Sweep) -> Iterator[Line]:
    return _lines(sweep, lambda one: one.family, _place)


def _lines(sweep: Sweep, family: Callable[[Candidate], str], place: Callable[[Candidate], Any]) -> Iterator[Line]:
    """Two for each family at most: on a period, and on drift. An algorithm's families are variants of its look."""
    styles = charts.styles(one.algorithm for one in sweep.candidates)
    groups: dict[tuple[str, bool], list[Candidate]] = {}
    for candidate in sweep.candidates:
        groups.setdefault((family(candidate), candidate.recompute_on_drift is not None), []).append(candidate)
    variants: dict[str, dict[str, int]] = {algorithm: {} for algorithm in styles}
    for (name, drift), members in groups.items():
        style, seen = styles[members[0].algorithm], variants[members[0].algorithm]
        variant = seen.setdefault(name, len(seen))
        if len(styles) == 1:  # the colours are free for the variants
            style, variant = style + variant, 0
        label = f"{name}, on drift" if drift and members[0].when not in name else name
        yield Line(label, sorted(members, key=place), style, variant, drift)


def _tick(candidate: Candidate) -> str:
    return candidate.when.replace("drift ", "drift<br>")


def _place(candidate: Candidate) -> tuple[float, float]:
    return candidate.recompute_on_drift or 0, candidate.period or math.inf


def _hover(candidate: Candidate) -> str:
    figures = (f"{title}: {candidate.figure(measure)}" for measure, title in measures(candidate).items())
    lines = map(charts.plain, filter(None, [candidate.verdict, *figures]))
    return "<br>".join([f"<b>{charts.plain(candidate.name)}</b>", *lines])


def _ring(chosen: Candidate, x: float | str, y: float) -> Json:
    marker = {"symbol": "circle-open", "size": 21, "color": charts.INK, "line": {"width": 2}}
    name = "Recommended" if chosen.recommended else "Nearest"
    return charts.series(name, [x], [y], mode="markers", marker=marker, hoverinfo="skip", cliponaxis=False)


def _scale(sweep: Sweep, measure: str, ratio: float) -> Json:
    """Logarithmic where the values span more than `ratio` and none is zero; else from zero."""
    values = [candidate.figure(measure).mean for candidate in sweep.candidates]
    if 0 < ratio * min(values) < max(values):
        low, high = math.log10(min(values)), math.log10(max(values))
        span = [low - 0.1 * (high - low), high + 0.1 * (high - low)]
        return {"type": "log", "range": span, "dtick": "D2" if high - low < 3 else 1, "tickformat": ",.3~r"}
    return {"rangemode": "tozero", "tickformat": ",.6~r"} | ({} if max(values) else {"range": [-0.05, 1], "dtick": 1})


def _pixels(values: Sequence[float], scale: Json, length: int) -> list[float]:
    """About where the values lie along an axis of this length."""
    least = min(values)
    places = [math.log(value / least) if scale.get("type") == "log" else value - least for value in values]
    return [length * place / (max(places) or 1) for place in places]


def _labelled(sweep: Sweep, spots: Sequence[tuple[float, float]]) -> list[Candidate]:
    """The settings whose labels have room; the chosen one and the front come first."""
    chosen = sweep.chosen
    ranked = sorted(zip(sweep.candidates, spots, strict=True), key=lambda one: (one[0] is not chosen, not one[0].front))
    taken: list[tuple[Candidate, tuple[float, float]]] = []
    for candidate, (x, y) in ranked[:_MOST_LABELS]:
        if (candidate.serves or candidate is chosen) and all(
            abs(x - other[0]) > 42 or abs(y - other[1]) > 14 for _, other in taken
        ):
            taken.append((candidate, (x, y)))
    return [candidate for candidate, _ in taken]


def _mark_limit(figure: Json, along: str, limit: Any) -> None:
    if isinstance(limit, int | float) and (limit > 0 or figure["layout"][f"{along}axis"].get("type") != "log"):
        across = "y" if along == "x" else "x"
        ends = {f"{along}0": limit, f"{along}1": limit, f"{across}0": 0, f"{across}1": 1, f"{across}ref": "paper"}
        line = {"color": charts.VERMILION, "width": 1.5, "dash": "dash"}
        figure["layout"]["shapes"] = [{"type": "line", "line": line, "name": "Limit", "showlegend": True, **ends}]
