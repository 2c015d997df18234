"""What a sweep found: as the JSON of its summary, and as flat records."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from online.experiments.run import Summary
from online.experiments.scenario import Scenario, stored_name
from online.experiments.sweep import Outcome
from online.experiments.tune.candidates import Candidate, measure, pareto_front
from online.experiments.tune.choice import choose, serving
from online.experiments.tune.grid import Setting
from online.model.folder import FOLDER_VERSION
from online.settings.sweep import Sweep

Record = dict[str, str | float | bool | None]
_SWEPT = (*Setting._fields, "seed", "compare")


class Trial(NamedTuple):
    setting: Setting
    seed: int
    outcome: Outcome


class Tuning(list[Record]):
    """A flat record for each finished run, as in runs.csv: `pandas.DataFrame(tuning)` loads them.

    recommended: the record of the recommended setting's first seed, or None if no setting fits the limits.
    reason:      why, in one sentence.
    summary:     what `f2arm tune --json` prints.
    """

    def __init__(self, summary: Summary) -> None:
        verdicts = {_setting(candidate): candidate for candidate in summary["candidates"]}
        super().__init__(_record(run, verdicts.get(_setting(run), {})) for run in summary["runs"])
        self.summary = summary
        self.reason: str = summary["reason"]
        self.recommended = next((record for record in self if record["recommended"]), None)


def summarise(scenario: Scenario, sweep: Sweep, trials: Sequence[Trial], notes: Sequence[str]) -> Summary:
    """A setting that lacks a seed is no candidate: its means would be of other traces than the rest."""
    runs: dict[Setting, list[Summary]] = {}
    for setting, _, outcome in trials:
        if outcome.error is None:
            runs.setdefault(setting, []).append(outcome.value)
    candidates = [Candidate(setting, own, sweep) for setting, own in runs.items() if len(own) == len(sweep.seed_list)]
    choice, served = choose(candidates), serving(candidates)
    front = set(pareto_front(served))
    return {
        "format_version": FOLDER_VERSION,
        "kind": "sweep",
        "reason": choice.reason,
        "flags": choice.recommended and choice.recommended.setting.flags(scenario),
        "recommended": choice.recommended and choice.recommended.runs[0],
        "nearest": choice.nearest and choice.nearest.runs[0],
        "candidates": [
            candidate.setting._asdict()
            | {
                "recommended": candidate is choice.recommended,
                "nearest": candidate is choice.nearest,
                "front": candidate in front,
                "serves": candidate in served,
                "fits": not candidate.excesses,
                **{name: figure._asdict() for name, figure in candidate.estimates.items()},
            }
            for candidate in candidates
        ],
        "runs": [run for own in runs.values() for run in own],
        "failures": [
            setting._asdict() | {"seed": seed, "error": outcome.error}
            for setting, seed, outcome in trials
            if outcome.error is not None
        ],
        "reused": sum(trial.outcome.reused for trial in trials),
        "notes": list(notes),
        "settings": {name: value for name, value in scenario.settings().items() if name not in _SWEPT}
        | sweep.written()
        | {"algorithms": list(map(stored_name, sweep.algorithms))},
    }


def _setting(figures: Mapping[str, Any]) -> Setting:
    return Setting(*(figures[name] for name in Setting._fields))


def _record(run: Summary, verdict: Mapping[str, Any]) -> Record:
    flat = {name: value for name, value in run.items() if not isinstance(value, list | dict)}
    derived = {name: measure(run, name) for name in ("rule_rate", "unmet_share")}
    marks = {name: verdict.get(name, False) for name in ("fits", "front", "recommended")}
    return _setting(run)._asdict() | {"seed": run["seed"]} | flat | derived | marks
