"""The recommendation, and its reason in one sentence.

Of the settings that keep to the limits and serve the flows, take those within `NEAR` of the fewest controlled flows,
and of those the one with the fewest rule changes. No measured time enters, so the choice is the same on any machine.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from online.experiments.tune.candidates import Candidate, Excess
from online.report import text

NEAR = 0.1
_SAME = 0.02
"""Recomputing must save this share of controlled flows or of rule changes to be worth any compute time."""
_MORE_VIOLATIONS = 1.25
_FEW_VIOLATIONS = 0.001
"""Of the time that flows are active."""
_EXCESSES = {
    "max_controlled": "controlled flows peak at {}",
    "max_rule_rate": "rule changes come to {} a second",
    "max_violation_seconds": "flows are short for {} flow-seconds",
}


class Choice(NamedTuple):
    """At most one of `recommended` and `nearest` is set."""

    reason: str
    recommended: Candidate | None = None
    nearest: Candidate | None = None


def serving(candidates: Sequence[Candidate]) -> list[Candidate]:
    """Those that do not save rules by leaving flows short, as `tcp` does. The user's own limit, if any, says which."""
    if not candidates:
        return []
    best = min(candidates, key=lambda candidate: candidate.mean("violation_seconds"))
    least, allowed = best.mean("violation_seconds"), best.sweep.max_violation_seconds
    if allowed is not None:
        allowed = max(allowed, least)
    else:
        flow_seconds = best.mean("active_mean") * best.mean("duration")
        allowed = least and max(least * _MORE_VIOLATIONS, flow_seconds * _FEW_VIOLATIONS)
    return [candidate for candidate in candidates if candidate.mean("violation_seconds") <= allowed]


def choose(candidates: Sequence[Candidate]) -> Choice:
    if not candidates:
        return Choice("No setting can be recommended: none finished with every seed.")
    # tcp keeps any limit on rules, but is no answer to it where it alone leaves flows short.
    served = set(serving(candidates))
    controlling = [one for one in candidates if one.setting.algorithm != "tcp" or one in served]
    fitting = [candidate for candidate in controlling if not candidate.excesses]
    if not fitting:
        nearest = min(controlling, key=lambda candidate: (_distance(candidate), _thrift(candidate)))
        faults = " and ".join(map(_fault, nearest.excesses))
        return Choice(f"No setting fits the limits: the nearest is {_name(nearest)}, where {faults}.", nearest=nearest)
    eligible = serving(fitting)
    fewest = min(candidate.mean("controlled_mean") for candidate in eligible)
    near = [candidate for candidate in eligible if candidate.mean("controlled_mean") <= fewest * (1 + NEAR)]
    chosen = min(near, key=_thrift)
    idle = [candidate for candidate in eligible if not candidate.setting.recomputes and _as_good(candidate, chosen)]
    chosen = min(idle, key=_thrift, default=chosen)
    return Choice(f"Use {_name(chosen)}: {_reason(chosen, eligible, candidates)}.", chosen)


def _thrift(candidate: Candidate) -> tuple[float, ...]:
    """Ties go to the setting that recomputes least, and then to the smallest budget."""
    setting = candidate.setting
    costs = map(candidate.mean, ("rule_rate", "controlled_mean", "violation_seconds", "recomputations"))
    budget = math.inf if setting.rule_budget is None else setting.rule_budget
    return *costs, setting.recomputes, -(setting.period or math.inf), budget


def _as_good(one: Candidate, other: Candidate) -> bool:
    return all(one.mean(name) <= other.mean(name) * (1 + _SAME) for name in ("controlled_mean", "rule_rate"))


def _distance(candidate: Candidate) -> tuple[float, float]:
    """The shares by which the broken figures would have to fall; then, for limits of zero, the figures themselves."""
    excesses = candidate.excesses
    return sum(1 - over.limit / over.reached for over in excesses), sum(over.reached for over in excesses)


def _name(candidate: Candidate) -> str:
    return text.setting(*candidate.setting)


def _fault(excess: Excess) -> str:
    limit, reached = f"{excess.limit:,.12g}", text.number(excess.reached)
    if float(reached.replace(",", "")) <= excess.limit:  # rounding would hide the excess
        reached = f"{excess.reached:,.15g}"
    return f"{_EXCESSES[excess.name].format(reached)} (the limit is {limit})"


def _reason(chosen: Candidate, eligible: Sequence[Candidate], candidates: Sequence[Candidate]) -> str:
    controlled, rate = chosen.mean("controlled_mean"), chosen.mean("rule_rate")
    figures = f"it controls {text.count(controlled, 'flow')} on average at {text.count(rate, 'rule change')} a second"
    if violations := chosen.mean("violation_seconds"):
        figures += f", leaving flows short for {text.count(violations, 'flow-second')}"
    if len(candidates) == 1:
        return f"{figures}, and no other setting was tried"
    among = ""
    if len(eligible) < len(candidates):
        among = " within the limits" if any(one.excesses for one in candidates) else " that leaves so little short"
    if len(eligible) == 1:
        return f"{figures}, and is the only setting{among}"
    best = min(eligible, key=lambda candidate: (candidate.mean("controlled_mean"), _thrift(candidate)))
    idle = not chosen.setting.recomputes and any(candidate.setting.recomputes for candidate in eligible)
    if idle and best.mean("controlled_mean") * (1 + _SAME) >= controlled:
        return f"{figures}, and recomputing{among} does not help"
    if best.mean("controlled_mean") >= controlled:
        return f"{figures}, and no setting tried{among} controls fewer"
    saving = text.percent(1 - best.mean("controlled_mean") / controlled, digits=2)
    more = best.mean("rule_rate") / rate - 1 if rate else 0
    price = f" for {text.percent(more, digits=2)} more rule changes" if more > 0 else ""
    return f"{figures}, and the setting that controls fewest{among} ({_name(best)}) saves only {saving}{price}"
