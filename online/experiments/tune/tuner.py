"""From a scenario to a finished sweep and its folder."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from online.experiments.inputs import prepare
from online.experiments.scenario import Scenario
from online.experiments.staging import check_folder, staged, write_json
from online.experiments.sweep import portable, run_tasks, warm_up
from online.experiments.sweep.runner import check_workers
from online.experiments.tune.grid import grid, in_order, load_sweep
from online.experiments.tune.packed_trace import PackedTrace, pack
from online.experiments.tune.periods import derive_periods
from online.experiments.tune.results import Trial, Tuning, summarise
from online.model import InputError
from online.model.folder import REPORT, SUMMARY
from online.report import text
from online.report.sheet import write_sheet
from online.settings.sweep import Sweep

FINISHED = "finished"
"""The folder, inside `out`, from which a sweep resumes."""


class SweepError(RuntimeError):
    """No run finished, and the input is not to blame."""


def tune(
    scenario: Scenario | str | PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    **settings: Any,
) -> Tuning:
    """Sweep a scenario (or a scenario file), recommend a setting, and return a flat record for each run.

    `settings` are those of a scenario, and win over its own. Besides, `periods`, `drifts`, `algorithms` and `margins`
    are lists to sweep, `seeds` is a count or a list, and `max_controlled`, `max_rule_rate` and `max_violation_seconds`
    limit the choice. With `out`, the results are written there, and the same call resumes an interrupted sweep.

    The runs go to `jobs` local processes (by default one for each core), or to the Dask `scheduler` at that address.
    `progress` is called with the runs finished and their total. Runs that fail raise a warning, unless all do.
    """
    tuning = carry_out(*load_sweep(scenario, settings), jobs=jobs, scheduler=scheduler, progress=progress)
    if failures := tuning.summary["failures"]:
        problem = f"{text.count(len(failures), 'run')} of the sweep failed. The first: {failures[0]['error']}"
        warnings.warn(problem, RuntimeWarning, stacklevel=2)
    return tuning


def carry_out(
    scenario: Scenario,
    sweep: Sweep,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    announce: Callable[[list[str], dict[str, int]], None] = lambda notes, skipped: None,
) -> Tuning:
    """`announce` is told what was assumed and skipped in the input, before any run starts."""
    check_workers(jobs, scheduler)
    grid(sweep)  # refuses too many runs before any trace is made
    algorithms = {each.name: each for each in map(portable, sweep.algorithms)}
    out = None if scenario.out is None else check_folder(Path(scenario.out), ("sweep",))
    with TemporaryDirectory(prefix="f2arm-") as scratch:
        traces = _pack_seeds(scenario, sweep, Path(scratch))
        first = traces[sweep.seed_list[0]]
        notes = [*first.inputs.notes, *_seed_notes(scenario, sweep)]
        announce(notes, first.inputs.skipped)
        if not sweep.periods:
            present = [scenario.period] if "period" in scenario.given else []
            sweep = replace(sweep, periods=in_order([*derive_periods(first.pace), *present, None]))
        cases = {  # seed by seed, since a worker keeps the last trace that it unpacked
            (setting, seed): setting.applied(scenario, seed) for seed in sweep.seed_list for setting in grid(sweep)
        }
        tasks = [traces[seed].task(case, algorithms[setting.algorithm]) for (setting, seed), case in cases.items()]
        if scheduler is None:  # compile here once, and not in every worker
            for name, updates in {(str(case.algorithm), case.updates) for case in cases.values()}:
                warm_up(name, updates)
        outcomes = run_tasks(tasks, store=out and out / FINISHED, jobs=jobs, scheduler=scheduler, progress=progress)
    trials = [Trial(setting, seed, outcome) for (setting, seed), outcome in zip(cases, outcomes, strict=True)]
    if all(outcome.error is not None for outcome in outcomes):
        fault = InputError if outcomes[0].bad_input else SweepError
        raise fault(f"every run failed. The first, {text.setting(*trials[0].setting)}: {outcomes[0].error}")
    for case, outcome in zip(cases.values(), outcomes, strict=True):
        if outcome.error is None:
            outcome.value.update(algorithm=case.algorithm, settings=case.settings())  # as this machine names them
    tuning = Tuning(summarise(scenario, sweep, trials, notes))
    if out is not None:
        from online.report.sweep_page import write_sweep_report  # slow to import, and workers import this module

        with staged(out, inputs=scenario.sources) as folder:
            write_sheet(folder / "runs.csv", tuning)
            write_sweep_report(tuning.summary, folder / REPORT)
            write_json(folder / SUMMARY, tuning.summary)
    return tuning


def _pack_seeds(scenario: Scenario, sweep: Sweep, scratch: Path) -> dict[int, PackedTrace]:
    """The inputs of each seed. A file is the same for all."""
    if scenario.source is None:
        return {seed: pack(prepare(scenario.replace(seed=seed)), scratch / str(seed)) for seed in sweep.seed_list}
    return dict.fromkeys(sweep.seed_list, pack(prepare(scenario), scratch / "trace"))


def _seed_notes(scenario: Scenario, sweep: Sweep) -> list[str]:
    if len(sweep.seed_list) == 1:
        return []
    if scenario.source is None:
        return [f"Each further seed ({', '.join(map(str, sweep.seed_list[1:]))}) has a trace of its own."]
    return ["Every seed replays the same trace, so the intervals show only how lean's search and the timings vary."]
