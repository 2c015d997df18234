"""Run an evaluation's samples on the sweep runner, and write the folder."""

import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from online.experiments.reproduce.cases import Evaluation
from online.experiments.reproduce.figures import write_figures
from online.experiments.reproduce.sample import solve_sample
from online.experiments.reproduce.tables import Record, findings, points
from online.experiments.run import Progress, Summary, versions
from online.experiments.staging import check_folder, staged, write_json
from online.experiments.sweep import Task, run_tasks
from online.model.folder import REPORT, SUMMARY
from online.report.sheet import write_sheet
from online.settings.traffic import Traffic

FORMAT_VERSION = 1
KIND = "reproduction"


def reproduce(
    evaluation: Evaluation,
    out: Path,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Summary:
    """What summary.json holds. Finished samples are kept in `out`, so that the same call resumes.

    Samples that fail are listed under "failed", and the files are then written only where they replace no result.
    """
    check_folder(out, (KIND,))
    labels, tasks = zip(*_tasks(evaluation), strict=True)
    outcomes = run_tasks(tasks, store=out / "finished", jobs=jobs, scheduler=scheduler, progress=progress)
    ended = list(zip(labels, outcomes, strict=True))
    samples = [label | record for label, outcome in ended for record in outcome.value or ()]
    summary = {
        "format_version": FORMAT_VERSION,
        "kind": KIND,
        "findings": findings(samples),
        "points": points(samples),
        "failed": [label | {"error": outcome.error} for label, outcome in ended if outcome.error is not None],
        "reused": sum(outcome.reused for outcome in outcomes),
        "notes": evaluation.notes,
        "settings": json.loads(json.dumps(evaluation.settings)),
        "versions": versions(),
    }
    if not summary["failed"] or (samples and not (out / SUMMARY).exists()):
        with staged(out, inputs=evaluation.scenario.sources) as folder:
            write_sheet(folder / "samples.csv", samples)
            write_sheet(folder / "points.csv", points(samples))
            write_figures(folder / REPORT, evaluation, summary)
            write_json(folder / SUMMARY, summary)
    return summary


def _tasks(evaluation: Evaluation) -> Iterator[tuple[Record, Task]]:
    """`exact` has tasks of its own: it is slow, and another time limit should not redo the others."""
    shared = evaluation.scenario.control
    for testbed in evaluation.testbeds:
        for case in testbed.cases:
            traffic, names = Traffic(case.flows, demands=evaluation.scenario.demands), evaluation.solvers(case)
            quick = [replace(shared, algorithm=name, time_limit=None) for name in names if name != "exact"]
            slow = [replace(shared, algorithm=name) for name in names if name == "exact"]
            for seed in evaluation.seeds:
                for controls in filter(None, (quick, slow)):
                    seeded = [replace(control, seed=seed) for control in controls]
                    task = Task(solve_sample, (testbed.network, traffic, case.load, seeded))
                    yield case._asdict() | {"seed": seed}, task
