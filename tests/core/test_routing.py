"""Routes, against a search of every simple path."""

import random
from collections import Counter
from itertools import pairwise, permutations

import pytest

from online import Network
from online.model import ROUTINGS, Link


def random_network(seed, routing):
    rng = random.Random(seed)
    pairs = [pair for pair in permutations("abcdefg", 2) if rng.random() < 0.35]
    network = Network([Link(*pair, 1, rng.choice([0, 0.1, 0.2, 0.3])) for pair in pairs], routing=routing)
    return network, frozenset(rng.sample(pairs, rng.randrange(4)))


def simple_paths(links, path, dst):
    if path[-1] == dst:
        yield path
        return
    for src, node in links:
        if src == path[-1] and node not in path:
            yield from simple_paths(links, (*path, node), dst)


def ends(network):
    return permutations([node.id for node in network.nodes], 2)


@pytest.mark.parametrize("routing", ROUTINGS)
def test_a_route_is_the_best_path_over_the_links_that_are_up(routing):
    for seed in range(40):
        network, down = random_network(seed, routing)
        tenths = {(link.src, link.dst): round(10 * link.weight) * (routing == "weighted") for link in network.links}
        for src, dst in ends(network):
            paths = simple_paths(tenths.keys() - down, (src,), dst)
            ranked = sorted((sum(map(tenths.get, pairwise(path))), len(path), path) for path in paths)
            route = network.reroute(src, dst, down, flow=f"f{seed}")
            if not ranked:
                assert route == ()
            elif routing == "officer":
                assert route in [path for *_, path in ranked]
            elif routing == "ecmp":
                assert route in [path for _, length, path in ranked if length == ranked[0][1]]
            else:
                assert route == ranked[0][2]


@pytest.mark.parametrize("routing", ["shortest", "weighted", "ecmp"])
def test_a_failure_elsewhere_moves_neither_a_route_nor_a_detour(routing):
    for seed in range(15):
        network, down = random_network(seed, routing)
        for src, dst in ends(network):
            route = network.reroute(src, dst, down, flow="f")
            for link in {(link.src, link.dst) for link in network.links} - set(pairwise(route)):
                assert network.reroute(src, dst, down | {link}, flow="f") == route


@pytest.fixture
def fat_tree():
    """Four pods of two edge and two aggregation switches, under four cores."""
    links = [(f"edge{pod}{i}", f"agg{pod}{j}", 1) for pod in range(4) for i in range(2) for j in range(2)]
    links += [(f"agg{pod}{i}", f"core{i}{j}", 1) for pod in range(4) for i in range(2) for j in range(2)]
    return Network.from_links(links, routing="ecmp")


def test_ecmp_spreads_flows_evenly_over_a_fat_tree(fat_tree):
    cores = Counter(fat_tree.route("edge00", "edge31", flow=f"f{number}")[2] for number in range(4000))
    assert len(cores) == 4 and all(900 < count < 1100 for count in cores.values())


def test_ecmp_hashes_alike_in_every_process_and_release(fat_tree):
    cores = [fat_tree.route("edge00", "edge31", flow=flow)[2] for flow in "abcdefü"]
    assert cores == ["core11", "core00", "core11", "core11", "core00", "core00", "core11"]
