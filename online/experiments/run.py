"""A replay of a scenario, or one for each algorithm that it compares, and the summary."""

import json
import platform
from collections.abc import Callable
from dataclasses import asdict
from functools import cache
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any

from online.algorithms import registry
from online.experiments.inputs import Inputs, prepare
from online.experiments.scenario import Scenario, load_scenario
from online.experiments.staging import check_folder, staged, write_json
from online.manager.schedule import check_periods
from online.model.folder import FOLDER_VERSION, REPORT, SUMMARY, compared_folders
from online.replay import replay

_PACKAGES = ("f2arm", "highspy", "networkx", "numba", "numpy", "simpy", "topohub")

Summary = dict[str, Any]
Progress = Callable[[int, int], None]


def run(
    scenario: Scenario | str | PathLike[str] | None = None,
    *,
    report: bool = True,
    progress: Progress | None = None,
    **settings: Any,
) -> Summary:
    """Replay a scenario (or a scenario file) and return what summary.json holds.

    `settings` are those of a scenario, and win over its own: `run(topology="topozoo/Claranet", algorithm="lean")`.
    With `out`, the run folder is written there; `report=False` leaves out its report.html.
    With `compare=["tcp", "lean"]`, the result has a summary for each algorithm under "runs".
    `progress` is called now and then with the events replayed so far and their total.
    """
    chosen = scenario.replace(**settings) if isinstance(scenario, Scenario) else load_scenario(scenario, **settings)
    out = check_run(chosen)
    return run_prepared(chosen, prepare(chosen), out, report=report, progress=progress)


def check_run(scenario: Scenario) -> Path | None:
    """Refuse what would fail only once the traffic is read or other runs are done. Return the scenario's `out`."""
    for algorithm in scenario.algorithms:
        registry.check(scenario.replace(algorithm=algorithm).control if scenario.compare else scenario.control)
    return None if scenario.out is None else check_folder(Path(scenario.out), ("run", "comparison"))


def run_prepared(
    scenario: Scenario,
    inputs: Inputs,
    out: Path | None = None,
    *,
    report: bool = True,
    progress: Progress | None = None,
) -> Summary:
    """`run`, on inputs that several runs may share. Files go to `out` alone, whatever the scenario says."""
    play = _compare if scenario.compare else _replay
    if out is None:
        return play(scenario, inputs, None, False, progress)
    with staged(out, inputs=scenario.sources) as folder:
        summary = play(scenario, inputs, folder, report, progress)
        write_json(folder / SUMMARY, summary)
    return summary


@cache
def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {package: version(package) for package in _PACKAGES}


def _compare(
    scenario: Scenario, inputs: Inputs, folder: Path | None, report: bool, progress: Progress | None
) -> Summary:
    """`folder` gets a run folder for each algorithm, and a page that compares them."""
    runs: list[Summary] = []

    def advance(done: int, total: int) -> None:
        if progress is not None:
            progress(len(runs) * total + done, len(scenario.compare) * total)

    names = compared_folders(map(registry.name_of, scenario.compare))
    for algorithm, name in zip(scenario.compare, names, strict=True):
        own = None if folder is None else folder / name
        runs.append(run_prepared(scenario.replace(algorithm=algorithm), inputs, own, report=report, progress=advance))
    if folder is not None and report:
        from online.report.comparison_page import write_comparison

        write_comparison([folder / name for name in names], folder / REPORT)
    return {"format_version": FOLDER_VERSION, "kind": "comparison", "runs": runs, "settings": scenario.settings()}


def _replay(
    scenario: Scenario, inputs: Inputs, folder: Path | None, report: bool, progress: Progress | None
) -> Summary:
    check_periods(scenario.period, inputs.start, inputs.end)
    control = scenario.control
    measures = replay(
        inputs.network,
        inputs.trace,
        control,
        period=scenario.period,
        drift=scenario.recompute_on_drift,
        delay=scenario.delay,
        folder=folder,
        progress=None if progress is None else lambda done: progress(done, inputs.events),
    )
    summary = {
        "format_version": FOLDER_VERSION,
        "topology": scenario.topology,
        "trace": scenario.source,
        "algorithm": registry.name_of(control.algorithm),
        "updates": registry.update_mode(control),
        "period": scenario.period,
        "recompute_on_drift": scenario.recompute_on_drift,
        "delay": scenario.delay,
        "margin": control.margin,
        "seed": control.seed,
        "enforce": control.enforce,
        "rule_budget": control.rule_budget,
        "switch_budget": control.switch_budget,
        **asdict(measures),
        "nodes": [asdict(node) for node in inputs.network.nodes],
        "notes": inputs.notes,
        "records": inputs.records,
        "skipped": inputs.skipped,
        "facts": inputs.facts,
        "settings": scenario.settings(),
        "versions": versions(),
    }
    plain: Summary = json.loads(json.dumps(summary, allow_nan=False))
    if folder is not None and report:
        from online.report.run_page import write_run_report

        write_run_report(folder, plain)
    return plain
