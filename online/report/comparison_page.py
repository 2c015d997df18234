"""The report of several runs, side by side."""

import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from online.model import InputError
from online.report import charts, page, text
from online.report.charts import Json
from online.report.history import SLOTS, History, LinkMark, read_history, read_link_marks
from online.report.page import Cell, Html
from online.report.run_page import THINNED, reading_notes
from online.report.saved import Run, read_run
from online.report.time_charts import Clock, Panel, highest, stacked, steps
from online.report.topology import node_names

MOST_RUNS = 50
_DASHES = ("solid", "dash", "dot", "dashdot")
_ROWS: dict[str, Callable[[Run], Cell]] = {
    "Network": lambda run: run.network_name,
    "Traffic": lambda run: run.traffic_name,
    "Algorithm": lambda run: run.algorithm,
    "Updates": lambda run: run.updates,
    "Recomputation": lambda run: run.schedule,
    "Delay": lambda run: text.duration(run.delay),
    "Margin": lambda run: text.exact_percent(run.margin),
    "Hop margin": lambda run: str(run.settings.get("hop_margin", "0%")),
    "Switches": lambda run: ", ".join(text.enforcement(run.settings)) or "path enforcement",
    "Seed": lambda run: str(run.seed),
    "Active flows, mean": lambda run: run.active_mean,
    "Controlled flows, mean": lambda run: run.controlled_mean,
    "Controlled flows, peak": lambda run: run.controlled_max,
    "Rules on one switch, peak": lambda run: run.switch_rules_max,
    "Queues on one port, peak": lambda run: run.port_queues_max,
    "Short (flow-seconds)": lambda run: run.violation_seconds,
    "Overload (flow-seconds)": lambda run: run.overload_seconds,
    "Unmet demand": lambda run: text.volume(run.unmet_megabits),
    "Unmet demand, weighted by priority": lambda run: text.volume(run.weighted_unmet_megabits),
    "Rule changes per event": lambda run: run.rule_changes / max(run.events, 1),
    "Rule changes, local": lambda run: run.rule_changes_local,
    "Rule changes, periodic": lambda run: run.rule_changes_periodic,
    "Recomputations": lambda run: run.recomputations,
    "Decision time, median": lambda run: text.duration(run.decision_seconds_median),
    "Decision time, 99th percentile": lambda run: text.duration(run.decision_seconds_p99),
    "Compute time": lambda run: text.duration(run.compute_seconds),
}
_BARS = {
    "controlled_mean": "Controlled flows (mean)",
    "violation_seconds": "Short (flow-seconds)",
    "rule_changes": "Rule changes (count)",
    "compute_seconds": "Compute time (s)",
}


def write_comparison(folders: Sequence[Path], path: Path) -> Path:
    """One page for the runs saved in `folders`, each under its folder's name."""
    if len(folders) > MOST_RUNS:
        raise InputError(f"{len(folders):,} runs are too many for one page. Compare at most {MOST_RUNS}.")
    runs, names = [read_run(folder) for folder in folders], _names(folders)
    slots = min(SLOTS, 2 * SLOTS // len(runs))
    histories = [read_history(folder, run, slots, marks=False) for folder, run in zip(folders, runs, strict=True)]
    styles, first = _styles(runs), runs[0]
    alike = len({(run.events, run.duration, round(run.active_mean, 6), _demand(run)) for run in runs}) == 1
    traffic = f"{text.count(first.events, 'event')} of {first.traffic_name} over {text.duration(first.duration)}"
    note = "Drag to zoom, double-click to reset; click a name to hide its line."
    if any(history.thinned for history in histories):
        note += f" {THINNED}"
    marks = read_link_marks(folders[0], first) if alike and len({run.link_events for run in runs}) == 1 else []
    return page.write_page(
        path,
        f"{text.count(len(runs), 'run')} on {', '.join(dict.fromkeys(run.network_name for run in runs))}",
        traffic if alike else "These runs did not all replay the same traffic.",
        page.section("Totals", page.columns(*_bars(runs, names, styles))),
        page.section("Over time", page.chart(_over_time(runs, histories, names, styles, marks)), note=note),
        page.section(
            "Side by side", page.table(["", *names], ([row, *map(show, runs)] for row, show in _ROWS.items()))
        ),
        *(reading_notes(first) if all(run.notes == first.notes for run in runs) else ()),
    )


def _demand(run: Run) -> str:
    return f"{run.demanded_megabits:.6g}"


def _names(folders: Sequence[Path]) -> list[str]:
    """As much of the end of each path as tells them apart."""
    paths = [Path(os.path.abspath(folder)).parts for folder in folders]
    for length in range(1, max(map(len, paths)) + 1):
        names = [os.path.join(*parts[-length:]) for parts in paths]
        if len(set(names)) == len(names):
            break
    return names


def _styles(runs: Sequence[Run]) -> list[int]:
    """Each algorithm's own look, if that tells the runs apart."""
    own = [charts.STYLES.get(run.algorithm, 4) for run in runs]
    return own if len(set(own)) == len(own) else list(range(len(runs)))


def _bars(runs: Sequence[Run], names: Sequence[str], styles: Sequence[int]) -> Iterator[Html]:
    places = list(range(len(runs)))
    ticks = {"tickvals": places, "ticktext": [charts.plain(text.clipped(name)) for name in names], "ticksuffix": " "}
    for measure, title in _BARS.items():
        values = [getattr(run, measure) for run in runs]
        bars = {
            "type": "bar",
            "orientation": "h",
            "x": values,
            "y": places,
            "marker": {"color": list(map(charts.colour, styles))},
            "text": list(map(text.number, values)),
            "textposition": "outside",
            "hovertext": list(map(charts.plain, names)),
            "hoverinfo": "text+x",
        }
        x = charts.axis(title, range=[0, max(values) * 1.15 or 1], tickformat=",.6~r")
        y = charts.axis("", autorange="reversed", showgrid=False, zeroline=False, ticklabelstandoff=6, **ticks)
        yield page.chart(charts.figure([bars], x, y, height=84 + 30 * len(runs), showlegend=False))


def _over_time(
    runs: Sequence[Run],
    histories: Sequence[History],
    names: Sequence[str],
    styles: Sequence[int],
    marks: Sequence[LinkMark],
) -> Json:
    clock = Clock.of(max(run.duration for run in runs))

    def panel(title: str, pixels: int, level: str, legend: bool) -> Panel:
        traces = []
        for history, name, style in zip(histories, names, styles, strict=True):
            dash = _DASHES[style // len(charts.PALETTE) % len(_DASHES)]
            trace = steps(name, history.levels[level], clock, charts.colour(style), dash=dash)
            traces.append(trace | {"legendgroup": trace["name"], "showlegend": legend})
        return Panel(title, pixels, traces, highest(*(history.levels[level] for history in histories)))

    panels = [panel("Controlled flows", 280, "controlled", True), panel("Short flows", 140, "violations", False)]
    if any(run.overload_seconds for run in runs):
        panels.append(panel("Overloaded flows", 120, "overloaded", False))
    return stacked(panels, clock, marks, node_names(runs[0]))
