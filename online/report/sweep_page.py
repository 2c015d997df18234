"""The report of a sweep."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from online.model.folder import SUMMARY
from online.report import page, text
from online.report.page import Html, Tile
from online.report.run_page import reading_notes, settings_table, versions_line
from online.report.saved import checked
from online.report.saved_sweep import Candidate, Sweep
from online.report.sweep_charts import against_budget, against_period, front_figure, measures

_BY_BUDGET = ("unmet_share", "rule_changes_per_event", "switch_rules_max", "port_queues_max")


def write_sweep_report(summary: Mapping[str, Any], path: Path) -> Path:
    return draw_sweep(checked(Sweep, summary, path.with_name(SUMMARY)), path)


def draw_sweep(sweep: Sweep, path: Path) -> Path:
    first = sweep.runs[0]
    return page.write_page(
        path,
        f"{'What a rule budget buys' if sweep.varies_budget else 'How often to recompute'} on {first.network_name}",
        sweep.scope.replace("; ", " · "),
        *_conclusion(sweep),
        *_failures(sweep),
        *_evidence(sweep),
        *reading_notes(replace(first, notes=sweep.notes)),
        page.folded("Settings and versions", settings_table(sweep.settings), versions_line(first)),
    )


def _conclusion(sweep: Sweep) -> Iterator[Html]:
    chosen = sweep.chosen
    if chosen is not None and chosen.recommended:
        yield page.callout(f"Recommended: {chosen.name}", sweep.reason, code=sweep.flags or "")
    else:
        yield page.callout("No recommendation", sweep.reason, tone="bad")
    if chosen is not None:
        yield page.tiles(_headline(chosen))


def _headline(chosen: Candidate) -> list[Tile]:
    number, violations = text.number, chosen.violation_seconds.mean
    flows = f"mean, of {number(chosen.active_mean.mean)} active; peak {number(chosen.controlled_max.mean)}"
    recomputations = f"with {text.count(chosen.recomputations.mean, 'recomputation')}"
    queues = f"; {text.count(chosen.port_queues_max.mean, 'queue')} on one port" if chosen.port_queues_max else ""
    return [
        Tile("Controlled flows", number(chosen.controlled_mean.mean), flows, "good"),
        Tile("Rule changes", number(chosen.rule_rate.mean), "a second"),
        Tile("Flows short", number(violations), "flow-seconds below grant", "bad" if violations else ""),
        Tile("Rules on one switch", number(chosen.switch_rules_max.mean), f"at the peak{queues}"),
        Tile("Compute time", text.duration(chosen.compute_seconds.mean), recomputations),
    ]


def _failures(sweep: Sweep) -> Iterator[Html]:
    if sweep.failures:
        advice = "Their settings are left out of the comparison. Repeat the command to try them again."
        yield page.callout(f"{text.count(len(sweep.failures), 'run')} failed", advice, *sweep.faults, tone="bad")


def _evidence(sweep: Sweep) -> Iterator[Html]:
    if not sweep.candidates:
        return
    titles = measures(sweep.candidates[0])
    spread = f"Means over {sweep.seeds} seeds, with 95% confidence intervals." if sweep.seeds > 1 else ""
    if sweep.varies_budget:
        figures = (page.chart(against_budget(sweep, name)) for name in _BY_BUDGET if name in titles)
        note = f"{spread} Unmet demand includes overload, which no rule cures."
        if any(one.rule_budget is None for one in sweep.candidates):
            note += " A setting with no budget stands at the most rules that it used."
        yield page.section("Unmet demand against rules", page.columns(*figures), note=note)
    if sweep.varies_schedule or not sweep.varies_budget:
        yield from _by_period(sweep, spread)
    yield _every_setting(sweep, spread)


def _by_period(sweep: Sweep, spread: str) -> Iterator[Html]:
    fronts = (page.chart(front_figure(sweep, cost)) for cost in ("rule_rate", "compute_seconds"))
    note = "Lower and further left is better. Drag to zoom, double-click to reset."
    if not all(candidate.serves for candidate in sweep.candidates):
        note += " Faint points save rules by leaving flows short, and are kept off the front."
    yield page.section("Controlled flows against their cost", page.columns(*fronts), note=note)
    shown = [measure for measure in measures(sweep.candidates[0]) if measure != "rule_changes_per_event"]
    figures = (page.chart(against_period(sweep, measure)) for measure in shown)
    yield page.section("Each measure against the period", page.columns(*figures), note=spread)


def _every_setting(sweep: Sweep, spread: str) -> Html:
    titles = measures(sweep.candidates[0])
    marked = sweep.candidates.index(sweep.chosen) if sweep.chosen else -1
    note = (
        f"{spread} A setting is on the front unless another is as good in controlled flows, rule changes and compute "
        "time, and better in one. “Short” marks those that leave flows short where another setting does not. "
        "A limit must hold for every seed."
    )
    rows = (
        [one.family, one.when, one.verdict, *(str(one.figure(name)) for name in titles)] for one in sweep.candidates
    )
    table = page.table(["Algorithm", "Period", "Verdict", *titles.values()], rows, labels=3, marked=marked)
    return page.section("Every setting", table, note=note)
