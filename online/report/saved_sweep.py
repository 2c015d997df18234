"""Reading the summary of a sweep: what its page and its table need of it, checked."""

from typing import Annotated, Any

from pydantic import Field

from online.model.measures import Amount, Count
from online.report import text
from online.report.saved import Run, Saved


class Mean(Saved):
    mean: Amount
    ci95: Amount | None

    def __str__(self) -> str:
        return text.number(self.mean) + (f" ± {text.number(float(f'{self.ci95:.2g}'))}" if self.ci95 else "")


class Setting(Saved):
    algorithm: str
    margin: Amount
    period: Amount | None
    recompute_on_drift: Amount | None
    rule_budget: Count | None = None

    @property
    def name(self) -> str:
        return text.setting(self.algorithm, self.margin, self.period, self.recompute_on_drift, self.rule_budget)

    @property
    def family(self) -> str:
        """All but the schedule."""
        return self.method + ("" if self.rule_budget is None else f", budget {self.rule_budget:,}")

    @property
    def method(self) -> str:
        """The algorithm and its margin."""
        return self.algorithm + (f", margin {text.exact_percent(self.margin)}" if self.margin else "")

    @property
    def when(self) -> str:
        """'30 s', 'off' or 'drift 10%'."""
        return text.schedule(self.period, self.recompute_on_drift).removeprefix("period ")


class Candidate(Setting):
    """The measures with a default are missing from the sweeps of the first release."""

    recommended: bool
    nearest: bool
    front: bool
    serves: bool
    fits: bool
    controlled_mean: Mean
    controlled_max: Mean
    switch_rules_max: Mean
    rule_rate: Mean
    recomputations: Mean
    compute_seconds: Mean
    violation_seconds: Mean
    active_mean: Mean
    port_queues_max: Mean | None = None
    rule_changes_per_event: Mean | None = None
    unmet_share: Mean | None = None

    def figure(self, measure: str) -> Mean:
        """As it is shown: a share is in percent."""
        figure: Mean = getattr(self, measure)
        return (
            Mean(mean=100 * figure.mean, ci95=figure.ci95 and 100 * figure.ci95) if measure == "unmet_share" else figure
        )

    @property
    def verdict(self) -> str:
        """Its marks, the weightiest first."""
        marks = {
            "chosen": self.recommended,
            "nearest": self.nearest,
            "over limit": not self.fits,
            "short": not self.serves,
            "front": self.front,
        }
        return ", ".join(mark for mark, holds in marks.items() if holds)


class Failure(Setting):
    seed: int
    error: str


class Sweep(Saved):
    """The summary.json of a sweep."""

    reason: str
    flags: str | None
    candidates: list[Candidate]
    runs: Annotated[list[Run], Field(min_length=1)]
    failures: list[Failure]
    notes: list[str]
    settings: dict[str, Any]

    @property
    def chosen(self) -> Candidate | None:
        """The recommended setting, or else the nearest."""
        return next((one for one in self.candidates if one.recommended or one.nearest), None)

    @property
    def seeds(self) -> int:
        return len({run.seed for run in self.runs})

    @property
    def varies_budget(self) -> bool:
        return len({one.rule_budget for one in self.candidates}) > 1

    @property
    def varies_schedule(self) -> bool:
        return len({one.when for one in self.candidates}) > 1

    @property
    def faults(self) -> list[str]:
        """A sentence for each error, with the runs that ended in it."""
        runs: dict[str, list[str]] = {}
        for failure in self.failures:
            runs.setdefault(failure.error, []).append(f"{failure.name}, seed {failure.seed}")
        return [
            f"{first}{f', and {len(others):,} more' if others else ''}: {error}"
            for error, (first, *others) in runs.items()
        ]

    @property
    def scope(self) -> str:
        first = self.runs[0]
        parts = [
            f"{text.count(first.events, 'event')} of {first.traffic_name} over {text.duration(first.duration)}",
            f"{text.count(len(self.candidates), 'setting')}, {text.count(self.seeds, 'seed')}",
        ]
        if first.delay:
            parts.append(f"delay {text.duration(first.delay)}")
        return "; ".join([*parts, *text.enforcement(self.settings)])
