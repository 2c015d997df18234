"""The report of one run."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from online.model.folder import EVENT_LOG, REPORT, SUMMARY
from online.model.measures import ClassService, FlowService
from online.report import page, text
from online.report.history import read_history
from online.report.page import Html, Tile
from online.report.saved import Run, checked
from online.report.time_charts import run_figure
from online.report.topology import MOST_LINKS, linked_pairs, node_names, topology_figure

THINNED = "Long series are thinned for drawing, and keep their peaks and troughs."
_SERVICE_HEADINGS = ("Short (s)", "Overloaded (s)", "Unmet demand")
_TOP = 6


def write_run_report(folder: Path, summary: Mapping[str, Any]) -> Path:
    """Write report.html beside the run's timeline.csv and events.jsonl."""
    return draw_run(folder, checked(Run, summary, folder / SUMMARY), folder / REPORT)


def draw_run(folder: Path, run: Run, path: Path) -> Path:
    history = read_history(folder, run)
    note = f"Drag to zoom, double-click to reset. {THINNED if history.thinned else ''}"
    if run.recomputations and not (folder / EVENT_LOG).exists():
        note += f" {EVENT_LOG} is missing: recomputations are not marked, and all rule changes are drawn as local."
    return page.write_page(
        path,
        f"{run.algorithm} on {run.network_name}",
        _subtitle(run),
        page.tiles(_headline(run)),
        page.section("Over time", page.chart(run_figure(history, run.duration)), note=note),
        *_network(run),
        _worst_flows(run),
        *_classes(run),
        *reading_notes(run),
        _details(run),
    )


def reading_notes(run: Run) -> Iterator[Html]:
    """What was assumed and left out when the input was read."""
    notes = [*run.notes, *(f"Skipped {count:,}: {reason}" for reason, count in run.skipped.items())]
    if notes:
        yield page.section("How the input was read", *map(page.paragraph, notes))


def settings_table(settings: Mapping[str, Any]) -> Html:
    rows = (
        (name, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))
        for name, value in settings.items()
        if value is not None
    )
    return page.table(("Setting", "Value"), rows, labels=2)


def versions_line(run: Run) -> Html:
    return page.paragraph(", ".join(f"{name} {version}" for name, version in run.versions.items()))


def _subtitle(run: Run) -> str:
    parts = [
        f"{text.count(run.events, 'event')} of {run.traffic_name} over {text.duration(run.duration)}",
        f"updates {run.updates}",
        run.schedule,
    ]
    if run.delay:
        parts.append(f"delay {text.duration(run.delay)}")
    if run.margin:
        parts.append(f"margin {text.exact_percent(run.margin)}")
    return " · ".join(parts)


def _headline(run: Run) -> list[Tile]:
    number = text.number
    unmet = run.unmet_megabits / run.demanded_megabits if run.demanded_megabits else 0
    return [
        Tile(
            "Controlled flows",
            number(run.controlled_mean),
            f"mean, of {number(run.active_mean)} active; peak {number(run.controlled_max)}",
            "good",
        ),
        Tile("Flows short", number(run.violation_seconds), "flow-seconds below grant", _tone(run.violation_seconds)),
        Tile(
            "Unmet demand",
            text.volume(run.unmet_megabits),
            f"{'under 0.01%' if 0 < unmet < 1e-4 else text.percent(unmet)} of all; "
            f"overload {number(run.overload_seconds)} flow-seconds",
            _tone(unmet),
        ),
        Tile(
            "Rule changes",
            number(run.rule_changes),
            f"{number(run.rule_changes_local)} local, {number(run.rule_changes_periodic)} "
            f"in {text.count(run.recomputations, 'recomputation')}",
        ),
        Tile("Rules on one switch", number(run.switch_rules_max), "at the peak"),
        Tile(
            "Decision time",
            text.duration(run.decision_seconds_median),
            f"median; 99th percentile {text.duration(run.decision_seconds_p99)}",
        ),
    ]


def _tone(harm: float) -> str:
    return "bad" if harm else ""


def _network(run: Run) -> Iterator[Html]:
    if not run.links:
        return
    names, pairs = node_names(run), len(linked_pairs(run))
    note = "A link shows the granted traffic in its busier direction. A switch's size and number are its peak rules."
    if pairs > MOST_LINKS:
        note += f" Of {pairs:,} links, the {MOST_LINKS:,} busiest are drawn."
    links = [
        (f"{names[link.src]} → {names[link.dst]}", text.percent(link.load_mean), text.percent(link.load_peak))
        for link in sorted(run.links, key=lambda link: -link.load_mean)[:_TOP]
    ]
    switches = [
        (names.get(switch.node, switch.node), switch.rules_max)
        for switch in sorted(run.switches, key=lambda switch: -switch.rules_max)[:_TOP]
        if switch.rules_max
    ]
    tables = [page.table(("Busiest links", "Mean load", "Peak load"), links)]
    if switches:
        tables.append(page.table(("Fullest switches", "Peak rules"), switches))
    yield page.section("The network", page.beside(page.chart(topology_figure(run)), *tables), note=note)


def _worst_flows(run: Run) -> Html:
    if not run.worst_flows:
        return page.section("Worst-served flows", note="None: every flow had its whole demand throughout.")
    names = node_names(run)
    kinds = ["Class"] if run.classes else []
    rows = [
        (
            flow.flow,
            names.get(flow.src, flow.src),
            names.get(flow.dst, flow.dst),
            *([flow.flow_class] if kinds else []),
            *_service(flow),
        )
        for flow in run.worst_flows
    ]
    headings = ("Flow", "From", "To", *kinds, *_SERVICE_HEADINGS)
    note = "A flow is short while it gets less than its grant, and overloaded while its demand does not fit the links."
    return page.section("Worst-served flows", page.table(headings, rows, labels=3 + len(kinds)), note=note)


def _classes(run: Run) -> Iterator[Html]:
    if run.classes:
        rows = [(served.flow_class, served.flows, *_service(served)) for served in run.classes]
        headings = ("Class", "Flows", "Short (flow-seconds)", "Overloaded (flow-seconds)", "Unmet demand")
        yield page.section("Flow classes", page.table(headings, rows))


def _service(served: FlowService | ClassService) -> tuple[page.Cell, ...]:
    return served.violation_seconds, served.overload_seconds, text.volume(served.unmet_megabits)


def _details(run: Run) -> Html:
    fired = page.table(("Update rule", "Times fired"), sorted(run.fired.items(), key=lambda item: -item[1]))
    return page.folded(
        "Settings, update rules and versions", page.columns(settings_table(run.settings), fired), versions_line(run)
    )
