"""Run an evaluation's samples on the sweep runner, and write the folder."""

import json
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path

from online.experiments.reproduce.cases import Evaluation
from online.experiments.reproduce.figures import write_figures
from online.experiments.reproduce.sample import solve_sample
from online.experiments.reproduce.tables import Record, findings, points
from online.experiments.run import Progress, Summary, versions
from online.experiments.staging import check_folder, staged, write_json
from online.experiments.sweep import Task, portable, run_tasks, warm_up
from online.model.folder import FOLDER_VERSION, REPORT, SUMMARY
from online.report.sheet import write_sheet
from online.settings.traffic import Traffic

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
    if scheduler is None:  # compile here once, and not in every worker
        for name in evaluation.algorithms:
            warm_up(name, None)
    outcomes = run_tasks(tasks, store=out / "finished", jobs=jobs, scheduler=scheduler, progress=progress)
    ended = list(zip(labels, outcomes, strict=True))
    samples = [label | record for label, outcome in ended for record in outcome.value or ()]
    summary = {
        "format_version": FOLDER_VERSION,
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
    timed = evaluation.scenario.control
    algorithms = {name: portable(name) for name in evaluation.algorithms}
    for testbed in evaluation.testbeds:
        for case in testbed.cases:
            traffic, names = Traffic(case.flows, demands=evaluation.scenario.demands), evaluation.solvers(case)
            quick = replace(timed, time_limit=None), [algorithms[name] for name in names if name != "exact"]
            slow = timed, [algorithms[name] for name in names if name == "exact"]
            for seed, (control, solvers) in product(evaluation.seeds, (quick, slow)):
                if solvers:
                    arguments = testbed.network, traffic, case.load, replace(control, seed=seed), solvers
                    yield case._asdict() | {"seed": seed}, Task(solve_sample, arguments)
