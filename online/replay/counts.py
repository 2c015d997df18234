"""What the manager was asked and what it decided, counted."""

from collections import Counter
from collections.abc import Sequence
from itertools import chain
from typing import Any

from online.model import LinkEvent, Measure
from online.replay.durations import Durations
from online.replay.step import Step


class Counts:
    def __init__(self) -> None:
        self._sums: Counter[str] = Counter()
        self._fired: Counter[str] = Counter()
        self._decisions, self._recomputations = Durations(), Durations()

    def add(self, steps: Sequence[Step]) -> None:
        instants, periodic = [step for step in steps if step.events], [step for step in steps if not step.events]
        unusual = [event for step in instants if step.unusual for event in step.events]
        self._sums.update(
            instants=len(instants),
            recomputations=len(periodic),
            link_events=sum(isinstance(event, LinkEvent) for event in unusual),
            measurements=sum(isinstance(event, Measure) for event in unusual),
            reroutes=sum([len(step.instant.moved) for step in instants]),
            rule_changes_local=sum([len(step.changes.flows) for step in instants]),
            rule_changes_periodic=sum(len(step.changes.flows) for step in periodic),
        )
        self._fired.update(chain.from_iterable([step.fired for step in steps]))
        self._decisions.add([step.seconds for step in instants])
        self._recomputations.add([step.seconds for step in periodic])

    def measures(self, events: int) -> dict[str, Any]:
        """Their part of `Measures`."""
        changes = self._sums["rule_changes_local"] + self._sums["rule_changes_periodic"]
        return {
            **self._sums,
            "events": events,
            "rule_changes": changes,
            "rule_changes_per_event": changes / max(events, 1),
            "decision_seconds_median": self._decisions.percentile(50),
            "decision_seconds_p99": self._decisions.percentile(99),
            "recompute_seconds": self._recomputations.total,
            "compute_seconds": self._decisions.total + self._recomputations.total,
            "fired": dict(sorted(self._fired.items())),
        }
