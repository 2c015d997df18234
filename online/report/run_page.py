"""The report of one run."""

import heapq
import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from online.model.folder import EVENT_LOG, REPORT, SUMMARY
from online.model.measures import ClassService, FlowService, LinkLoad
from online.report import page, text
from online.report.history import read_history, read_link_marks
from online.report.page import Html, Tile
from online.report.saved import Run, checked
from online.report.time_charts import run_figure
from online.report.topology import MOST_LINKS, linked_pairs, node_names, topology_figure

THINNED = "Long series are thinned for drawing, and keep their peaks and troughs."
_SERVICE_HEADINGS = ("Short (s)", "Overloaded (s)", "Unmet demand")
_TOP = 4

Item = TypeVar("Item")


def write_run_report(folder: Path, summary: Mapping[str, Any]) -> Path:
    """Write report.html beside the run's timeline.csv and events.jsonl."""
    return draw_run(folder, checked(Run, summary, folder / SUMMARY), folder / REPORT)


def draw_run(folder: Path, run: Run, path: Path) -> Path:
    history = read_history(folder, run)
    note = f"Drag to zoom, double-click to reset. {THINNED if history.thinned else ''}"
    if (run.recomputations or run.link_events) and not (folder / EVENT_LOG).exists():
        note += f" {EVENT_LOG} is missing: no event is marked, and all rule changes are drawn as local."
    over_time = run_figure(history, run.duration, read_link_marks(folder, run), node_names(run))
    return page.write_page(
        path,
        f"{run.algorithm} on {run.network_name}",
        _subtitle(run),
        *map(page.tiles, filter(None, [_headline(run), list(_further_figures(run))])),
        page.section("Over time", page.chart(over_time), note=note),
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
    return " · ".join([*parts, *text.margins(run.margin, run.settings), *text.enforcement(run.settings)])


def _headline(run: Run) -> list[Tile]:
    number = text.number
    unmet = run.unmet_megabits / run.demanded_megabits if run.demanded_megabits else 0
    queues = "" if run.port_queues_max is None else f"; {text.count(run.port_queues_max, 'queue')} on one port"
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
            f"in {text.count(run.recomputations, 'recomputation')}; "
            f"{number(run.rule_changes / max(run.events, 1))} per event",
        ),
        Tile("Rules on one switch", number(run.switch_rules_max), f"at the peak{queues}"),
        Tile(
            "Decision time",
            text.duration(run.decision_seconds_median),
            f"median; 99th percentile {text.duration(run.decision_seconds_p99)}",
        ),
    ]


def _further_figures(run: Run) -> Iterator[Tile]:
    """Those that only some runs have."""
    if run.link_events:
        yield Tile("Link events", text.number(run.link_events), f"and {text.count(run.reroutes, 'move')} of a flow")
    if run.measurements:
        detail = f"of {text.count(run.measurements, 'measurement')}"
        if limited := run.fired.get("limited"):
            detail += f"; {text.count(limited, 'time')} a flow stayed low under its rule, and so is limited elsewhere"
        yield Tile("Measured short", text.number(run.measured_short), detail, _tone(run.measured_short))
    if (weighted := run.weighted_unmet_megabits) and not math.isclose(weighted, run.unmet_megabits, rel_tol=1e-6):
        yield Tile("Unmet, by priority", text.volume(weighted), "each flow's, times its priority", "bad")


def _tone(harm: float) -> str:
    return "bad" if harm else ""


def _network(run: Run) -> Iterator[Html]:
    if not run.links:
        return
    names, pairs = node_names(run), linked_pairs(run)

    def name(link: LinkLoad, sign: str = "→") -> str:
        return f"{names[link.src]} {sign} {names[link.dst]}"

    note = "A link shows the granted traffic in its busier direction. A switch's size and number are its peak rules."
    if len(pairs) > MOST_LINKS:
        note += f" Of {len(pairs):,} links, the {MOST_LINKS:,} busiest are drawn."
    busiest = _most(run.links, lambda link: link.load_mean)
    links = [(name(link), text.percent(link.load_mean), text.percent(link.load_peak)) for link in busiest]
    fullest = _most(run.switches, lambda switch: switch.rules_max)
    switches = [(names.get(switch.node, switch.node), switch.rules_max) for switch in fullest]
    tables = [page.table(("Busiest links", "Mean load", "Peak load"), links)]
    if switches:
        tables.append(page.table(("Fullest switches", "Peak rules"), switches))
    if ports := _most(run.links, lambda link: link.queues_max or 0) if run.controlled_max else []:
        tables.append(page.table(("Fullest ports", "Peak queues"), [(name(link), link.queues_max) for link in ports]))
    directions = [max(links, key=lambda link: link.down_seconds) for links in pairs]
    if failed := _most(directions, lambda link: link.down_seconds):
        rows = [(name(link, "–"), text.duration(link.down_seconds)) for link in failed]
        tables.append(page.table(("Longest down", "In all"), rows))
    yield page.section("The network", page.beside(page.chart(topology_figure(run)), *tables), note=note)


def _most(items: Iterable[Item], amount: Callable[[Item], float]) -> list[Item]:
    return heapq.nlargest(_TOP, filter(amount, items), key=amount)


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
