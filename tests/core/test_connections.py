"""Flows of several connections, and margins that grow with the path, in every algorithm."""

import json
import random
from dataclasses import replace

import pytest

from online import InputError, Join, Leave, LinkDown, Manager, Network, solve
from online.algorithms.registry import ALGORITHMS
from online.testing.oracle import Oracle
from tests.core import plain

CONTROLLING = [name for name in ALGORITHMS if name != "tcp"]
LINK = Network.from_links([("a", "b", 12)])
RING = Network.from_links([("a", "b", 12), ("b", "c", 12), ("c", "a", 12)])


def rules_of(solution):
    return {flow.flow: flow.rate for flow in solution.flows if flow.controlled}


def aggregates(seed):
    network, joins, *_ = plain.random_snapshot(seed, 5, 10, sizes=9, spare=0.2)
    draw = random.Random(seed)
    return network, [replace(join, connections=draw.choice([1, 2, 3, 8])) for join in joins]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_flow_with_a_connection_for_each_share_that_it_needs_takes_no_rule(algorithm):
    """The paper's Fig. 1, where f1 would be short with one."""
    joins = [Join("f1", "a", "b", 6, connections=2), Join("f2", "a", "b", 3), Join("f3", "a", "b", 3)]
    solution = solve(LINK, joins, algorithm)
    assert [flow.rate for flow in solution.flows] == [6, 3, 3] and solution.controlled == 0


@pytest.mark.parametrize("algorithm", CONTROLLING)
def test_an_aggregate_that_crowds_out_its_neighbour_brings_a_rule(algorithm):
    manager = Manager(LINK, algorithm)
    manager.apply([Join("single", "a", "b", 5), Join("other", "a", "b", 5)])
    assert manager.rules == {}
    manager.apply([Leave("other"), Join("crowd", "a", "b", 5, connections=5)])
    assert manager.controlled == 1 and min(manager.rates.values()) >= 5


@pytest.mark.parametrize("seed", range(5))
def test_an_aggregate_gets_what_as_many_flows_would(seed):
    network, joins = aggregates(seed)
    parts = [replace(join, flow=f"{join.flow}/{n}", connections=1) for join in joins for n in range(join.connections)]
    apart = {flow.flow: flow.rate for flow in solve(network, parts, "tcp").flows}
    expected = [join.connections * apart[f"{join.flow}/0"] for join in joins]
    assert [flow.rate for flow in solve(network, joins, "tcp").flows] == pytest.approx(expected)


@pytest.mark.parametrize("algorithm", CONTROLLING)
@pytest.mark.parametrize("hop_margin", [0, 0.25])
def test_every_algorithm_satisfies_aggregates_by_the_oracle(algorithm, hop_margin):
    for seed in range(4):
        network, joins = aggregates(seed)
        oracle = Oracle(network)
        oracle.apply(joins)
        rules = rules_of(solve(network, joins, algorithm, effort=500, hop_margin=hop_margin))
        for flow, rate in oracle.rates(rules).items():
            headroom = 1 if flow in rules else 1 + hop_margin * (len(oracle.flows[flow].hops) - 1)
            assert rate >= oracle.flows[flow].grant * headroom * (1 - 1e-9)


@pytest.mark.parametrize("algorithm", ["greedy", "baseline", "jfsrd", "paper", "lean"])
def test_doubling_every_flows_connections_changes_no_rule(algorithm):
    for seed in range(4):
        network, joins = aggregates(seed)
        doubled = [replace(join, connections=2 * join.connections) for join in joins]
        assert solve(network, doubled, algorithm, effort=500) == solve(network, joins, algorithm, effort=500)


@pytest.mark.parametrize("count", [0, -1, 1.5, True, "2"])
def test_connections_must_be_a_whole_number_from_one(count):
    with pytest.raises(InputError, match="Give a whole number from 1"):
        Join("f", "a", "b", 1, connections=count)


@pytest.mark.parametrize("algorithm", CONTROLLING)
def test_the_hop_margin_follows_a_flow_onto_a_longer_path_and_through_a_restart(algorithm):
    manager = Manager(RING, algorithm, hop_margin=0.5)
    manager.apply([Join("moving", "a", "b", 5), Join("staying", "a", "c", 5)])
    manager = Manager.restore(RING, json.loads(json.dumps(manager.snapshot())))
    assert manager.recompute() == []
    manager.apply([LinkDown("a", "b")])
    assert "moving" in manager.rules or manager.rates["moving"] >= 7.5
