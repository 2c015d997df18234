from pathlib import Path

import pytest

from online import Change, Join, Leave
from online.experiments.inputs import prepare
from online.experiments.run import run
from online.experiments.scenario import load_scenario
from online.model import Header, Timed
from online.workload.classes import FlowClass, classify
from tests.formats.samples import refusal

EXAMPLE = Path(__file__).parents[2] / "scenarios" / "classes.toml"
PACKET = Header(17, "10.1.2.3", "2001:db8::1", 5060, 40000, "ssl,http")


def classified(rules, header=PACKET, **join):
    return next(classify([Timed(0, Join("f", "a", "b", 5, 2, **join), header=header)], rules)).event


@pytest.mark.parametrize(
    ("condition", "matching", "other"),
    [
        ("protocol", "UDP", 6),
        ("protocol", ["tcp", 17], ["icmp"]),
        ("port", "39000-40000", "5061-39999"),
        ("src_port", 5060, 40000),
        ("dst_port", [1, 40000], 5060),
        ("prefix", "2001:db8::/32", "10.2.0.0/16"),
        ("src_prefix", "10.1.2.3", "::/0"),
        ("dst_prefix", "::/0", "0.0.0.0/0"),
        ("service", "HTTP", "ht"),
    ],
)
def test_a_condition_matches_its_values_only(condition, matching, other):
    assert classified([FlowClass("c", **{condition: matching})]).flow_class == "c"
    assert classified([FlowClass("c", **{condition: other})]).flow_class == "default"
    assert classified([FlowClass("c", **{condition: matching})], header=None).flow_class == "default"


def test_the_first_rule_whose_every_condition_holds_gives_the_demand_and_priority():
    rules = [
        FlowClass("no", protocol="udp", port=53),
        FlowClass("voice", port=5060, demand=0.1),
        FlowClass("rest", priority=9),
    ]
    assert classified(rules) == Join("f", "a", "b", 0.1, 2, flow_class="voice")
    assert classified(rules, header=None) == Join("f", "a", "b", 5, 9, flow_class="rest")
    assert classified(rules, flow_class="rest") == Join("f", "a", "b", 5, 9, flow_class="rest")
    assert classified(rules, flow_class="own") == Join("f", "a", "b", 5, 2, flow_class="own")


def test_the_demand_of_a_class_holds_until_the_flow_leaves():
    life = [Join("f", "a", "b", 5), Change("f", 7), Leave("f")]
    trace = [Timed(0, event, header=header) for header in (PACKET, None) for event in life]
    result = classify(trace, [FlowClass("voice", port=5060, demand=1)])
    assert [getattr(timed.event, "demand", None) for timed in result] == [1, 1, None, 5, 7, None]


@pytest.mark.parametrize(
    "fault",
    [{"protocol": "udpp"}, {"port": "9-1"}, {"port": 65536}, {"prefix": "10/99"}, {"service": []}, {"priority": 0}],
)
def test_a_bad_rule_is_refused_by_name(fault):
    assert refusal(FlowClass, "voice", **fault).problem.startswith("class 'voice' has")


def test_the_example_sorts_its_records_into_voice_video_and_bulk():
    joins = [timed.event for timed in prepare(load_scenario(EXAMPLE)).trace if isinstance(timed.event, Join)]
    given = sorted((join.flow_class, join.demand, join.priority) for join in joins if join.flow_class != "default")
    assert given == [("bulk", 3, 0.5)] * 3 + [("video", 6.5, 4)] + [("video", 8, 4)] * 2 + [("voice", 0.1, 8)] * 4


def test_in_the_example_tcp_fails_video_most_and_jfsrd_fails_none():
    tcp = run(EXAMPLE, algorithm="tcp")
    violated = {row["flow_class"]: row["violation_seconds"] for row in tcp["classes"] if row["violation_seconds"]}
    assert max(violated, key=violated.get) == "video"
    assert sum(violated.values()) == pytest.approx(tcp["violation_seconds"])
    assert run(EXAMPLE)["violation_seconds"] == 0
