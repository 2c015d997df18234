"""The summaries of runs, as tables with a column for each."""

import math
from collections.abc import Callable, Mapping, Sequence
from operator import itemgetter
from typing import Any, NamedTuple

from online.cli.output import print_table, say
from online.report.text import count, duration, enforcement, margins, number, schedule, volume

Summary = Mapping[str, Any]
_WORST_SHOWN = 5


class Row(NamedTuple):
    label: str
    key: str
    show: Callable[[float], str] = number
    wanted: Callable[[Summary], object] = bool
    """The row is shown if this holds for any of the runs."""


def _has_priorities(summary: Summary) -> bool:
    return not math.isclose(summary["weighted_unmet_megabits"], summary["unmet_megabits"], rel_tol=1e-6)


_ROWS = (
    Row("Controlled flows, mean", "controlled_mean"),
    Row("  peak", "controlled_max"),
    Row("  peak on one switch", "switch_rules_max"),
    Row("Queues on one port, peak", "port_queues_max"),
    Row("Short flows, mean", "violations_mean"),
    Row("  flow-seconds", "violation_seconds"),
    Row("Overload, flow-seconds", "overload_seconds"),
    Row("Unmet demand", "unmet_megabits", volume),
    Row("  weighted by priority", "weighted_unmet_megabits", volume, _has_priorities),
    Row("Link events", "link_events", wanted=itemgetter("link_events")),
    Row("  moves of a flow", "reroutes", wanted=itemgetter("link_events")),
    Row("Measurements", "measurements", wanted=itemgetter("measurements")),
    Row("  measured short", "measured_short", wanted=itemgetter("measurements")),
    Row("  limited elsewhere", "limited", wanted=itemgetter("limited")),
    Row("Rule changes", "rule_changes"),
    Row("  local", "rule_changes_local"),
    Row("  periodic", "rule_changes_periodic"),
    Row("  per event", "rule_changes_per_event"),
    Row("Recomputations", "recomputations"),
    Row("Decision time, median", "decision_seconds_median", duration),
    Row("  99th percentile", "decision_seconds_p99", duration),
    Row("Replay time", "wall_seconds", duration),
)


def print_runs(summaries: Sequence[Summary]) -> None:
    """All the runs are of one scenario."""
    summaries = [{**summary, "limited": summary["fired"].get("limited", 0)} for summary in summaries]
    first = summaries[0]
    if description := first["settings"].get("description"):
        say(description)
    say(f"{first['trace'] or 'Synthetic traffic'} on {first['topology']}")
    say(
        f"{count(first['events'], 'event')} in {duration(first['duration'])}; "
        f"{count(first['active_mean'], 'flow')} on average, {number(first['active_max'])} at most; {_timing(first)}"
    )
    say()
    rows = [["Updates", *(summary["updates"] for summary in summaries)]]
    shown = [row for row in _ROWS if any(map(row.wanted, summaries))]
    rows += [[row.label, *(row.show(summary[row.key]) for summary in summaries)] for row in shown]
    print_table("", ["", *(summary["algorithm"] for summary in summaries)], rows)
    if first["classes"]:
        _print_classes(summaries)
    if len(summaries) == 1 and first["worst_flows"]:
        _print_worst(first)
    if first["overload_seconds"]:
        say("Overload is demand that the links cannot carry, whichever flows are controlled.")


def _timing(summary: Summary) -> str:
    parts = [schedule(summary["period"], summary["recompute_on_drift"])]
    if summary["delay"]:
        parts.append(f"delay {duration(summary['delay'])}")
    return ", ".join([*parts, *margins(summary["margin"], summary["settings"]), *enforcement(summary["settings"])])


def _print_classes(summaries: Sequence[Summary]) -> None:
    violations = [{row["flow_class"]: row["violation_seconds"] for row in run["classes"]} for run in summaries]
    rows = [
        [
            str(row["flow_class"]),
            number(row["flows"]),
            number(row["overload_seconds"]),
            *(number(run[row["flow_class"]]) for run in violations),
        ]
        for row in summaries[0]["classes"]
    ]
    headings = ["Class", "Flows", "Overload", *(f"Short, {summary['algorithm']}" for summary in summaries)]
    print_table("By class, in flow-seconds", headings, rows)


def _print_worst(summary: Summary) -> None:
    rows = [
        [
            flow["flow"],
            flow["src"],
            flow["dst"],
            duration(flow["violation_seconds"]),
            duration(flow["overload_seconds"]),
            volume(flow["unmet_megabits"]),
        ]
        for flow in summary["worst_flows"][:_WORST_SHOWN]
    ]
    print_table("Worst-served flows", ["Flow", "From", "To", "Short", "Overloaded", "Unmet"], rows, labels=3)
