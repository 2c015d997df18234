"""A setting's runs taken together: their means, the limits that they break, and the Pareto front."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from online.experiments.run import Summary
from online.experiments.sweep import Estimate, estimate
from online.experiments.tune.grid import Setting
from online.settings.sweep import Sweep

MEASURES = (
    "controlled_mean",
    "controlled_max",
    "switch_rules_max",
    "port_queues_max",
    "rule_changes",
    "rule_changes_per_event",
    "rule_rate",
    "recomputations",
    "compute_seconds",
    "violation_seconds",
    "unmet_share",
    "active_mean",
    "duration",
)
_LIMITED = {
    "max_controlled": "controlled_max",
    "max_rule_rate": "rule_rate",
    "max_violation_seconds": "violation_seconds",
}
_RATIOS = {"rule_rate": ("rule_changes", "duration"), "unmet_share": ("unmet_megabits", "demanded_megabits")}
_COSTS = ("controlled_mean", "rule_rate", "compute_seconds")


class Excess(NamedTuple):
    """A broken limit: its name, what it allows, and what the worst seed reached."""

    name: str
    limit: float
    reached: float


@dataclass(frozen=True, eq=False)
class Candidate:
    """A setting, and a run of it for each seed of the sweep."""

    setting: Setting
    runs: Sequence[Summary]
    sweep: Sweep

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        return {name: estimate([measure(run, name) for run in self.runs]) for name in MEASURES}

    def mean(self, name: str) -> float:
        return self.estimates[name].mean

    @cached_property
    def excesses(self) -> list[Excess]:
        """A limit must hold for every seed."""
        worst = {name: max(measure(run, limited) for run in self.runs) for name, limited in _LIMITED.items()}
        limits = {name: limit for name in _LIMITED if (limit := getattr(self.sweep, name)) is not None}
        return [Excess(name, limit, worst[name]) for name, limit in limits.items() if worst[name] > limit]


def measure(run: Summary, name: str) -> float:
    """A figure of the summary, or one of two ratios. In `rule_rate`, a run of one instant counts as a second."""
    if name in _RATIOS:
        part, whole = _RATIOS[name]
        return float(run[part] / (run[whole] or 1))
    return float(run[name] or 0)


def pareto_front(candidates: Sequence[Candidate]) -> list[Candidate]:
    """Those that no other matches in controlled flows, rule changes and compute time while beating it in one."""
    costs = {candidate: tuple(map(candidate.mean, _COSTS)) for candidate in candidates}
    front: list[Candidate] = []
    for candidate in sorted(candidates, key=costs.__getitem__):  # only an earlier one can beat it
        own = costs[candidate]
        if not any(costs[other] != own and all(map(float.__le__, costs[other], own)) for other in front):
            front.append(candidate)
    return front
