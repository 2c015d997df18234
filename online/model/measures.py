"""What a replay measures. Means are weighted by time, and `*_seconds` of flows are flow-seconds."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

# The bounds apply when a summary is read back.
Amount = Annotated[float, Field(ge=0, le=1e100)]
Count = Annotated[int, Field(ge=0, le=2**63)]
Coordinate = Annotated[float, Field(ge=-1e100, le=1e100)]


@dataclass(frozen=True)
class FlowService:
    flow: str
    src: str
    dst: str
    flow_class: str | None
    violation_seconds: Amount
    overload_seconds: Amount
    unmet_megabits: Amount


@dataclass
class ClassService:
    flow_class: str | None
    flows: Count = 0
    violation_seconds: Amount = 0.0
    overload_seconds: Amount = 0.0
    unmet_megabits: Amount = 0.0


@dataclass(frozen=True)
class LinkLoad:
    """A load is the sum of grants, as a part of the capacity of the time. The port's own queues count as queues."""

    src: str
    dst: str
    capacity: Amount
    load_mean: Amount
    load_peak: Amount
    queues_max: Count | None = None
    down_seconds: Amount = 0.0


@dataclass(frozen=True)
class SwitchRules:
    """A controlled flow takes one rule on each switch that it leaves by a link, or under `edge` on the first."""

    node: str
    rules_max: Count


@dataclass(frozen=True, kw_only=True)
class Measures:
    """Those with a default are missing from the summaries of the first release."""

    events: Count
    instants: Count
    link_events: Count = 0
    reroutes: Count = 0
    measurements: Count = 0
    measured_short: Count = 0
    start: Coordinate
    duration: Amount
    active_mean: Amount
    active_max: Count
    controlled_mean: Amount
    controlled_max: Count
    violations_mean: Amount
    violation_seconds: Amount
    overload_seconds: Amount
    unmet_megabits: Amount
    weighted_unmet_megabits: Amount | None = None
    demanded_megabits: Amount
    switch_rules_max: Count
    port_queues_max: Count | None = None
    rule_changes: Count
    rule_changes_local: Count
    rule_changes_periodic: Count
    rule_changes_per_event: Amount | None = None
    recomputations: Count
    decision_seconds_median: Amount | None
    decision_seconds_p99: Amount | None
    recompute_seconds: Amount
    compute_seconds: Amount
    wall_seconds: Amount
    fired: dict[str, int]
    worst_flows: list[FlowService]
    classes: list[ClassService]
    links: list[LinkLoad]
    switches: list[SwitchRules]
