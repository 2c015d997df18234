"""The driver's steps, judged by a model of the bridges. The tests beside this one run them against real daemons."""

import random
import threading
import time
from collections import Counter
from itertools import pairwise

import pytest

from online.model import Network
from online.switch import Bridge, Driver, Layout, Match, Rule, SwitchError
from online.switch.backend import Reading
from online.switch.setup import Setup

NETWORK = Network.from_links([("a", "b", 100), ("b", "c", 100), ("a", "c", 100)])
BRIDGES = {node: Bridge(f"br-{node}", {far: node + far for far in "abc" if far != node}) for node in "abc"}


class ModelBridge:
    """Holds what its steps say, and adds each change of a flow's queue to a `log` that all bridges share."""

    def __init__(self, bridge, log):
        self.ports, self.log, self.held = set(bridge.ports.values()), log, Setup()
        self.awake, self.broken = threading.Event(), False
        self.awake.set()

    def read(self):
        self.answer()
        return Reading(Setup(*(dict(part) for part in vars(self.held).values())), self.ports)

    def release(self, step):
        self.answer()
        for slot, queue in step.queues.items():
            self.log.append((slot[0], self.reserved(queue) - self.reserved(self.held.queues.get(slot))))
        for name, changes in vars(step).items():
            changed = getattr(self.held, name) | changes
            setattr(self.held, name, {key: value for key, value in changed.items() if value is not None})

    def claim(self, step):
        self.release(step)
        return []

    def flush(self):
        pass

    def close(self):
        pass

    def answer(self):
        assert self.awake.wait(30)
        if self.broken:
            raise SwitchError("it is down")

    def reserved(self, queue):
        return queue.min_rate if queue and queue.label else 0

    def rates(self):
        return {
            (port, queue.label): queue.max_rate / 1e6 for (port, _), queue in self.held.queues.items() if queue.label
        }


@pytest.fixture
def start(monkeypatch):
    def start(enforce="path", bridges=BRIDGES):
        log, warnings = [], []
        models = {node: ModelBridge(bridge, log) for node, bridge in bridges.items()}
        monkeypatch.setattr("online.switch.ovs.backends", lambda *_: models)
        driver = Driver(Layout(bridges, overhead=0), NETWORK, warnings.append, enforce=enforce)
        driver.models, driver.log, driver.warnings = models, log, warnings
        return driver

    return start


def rule(number, rate, path="abc"):
    return Rule(rate, tuple(path), Match(6, dst_port=number))


def rates(driver):
    return {key: rate for model in driver.models.values() for key, rate in model.rates().items()}


def soon(holds):
    deadline = time.monotonic() + 20
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.mark.parametrize(("enforce", "hops"), [("path", 2), ("edge", 1)])
def test_every_batch_lowers_before_it_raises_and_ends_at_the_rules(start, enforce, hops):
    driver, rng, rules, paths = start(enforce), random.Random(0), {}, ["ab", "abc", "ac", "bc", "cba"]
    for _ in range(200):
        batch = {
            f"f{number}": rule(number, rng.randint(1, 9), rng.choice(paths)) if rng.random() < 0.6 else None
            for number in rng.sample(range(10), 4)
        }
        driver.log.clear()
        driver.apply(batch)
        rules = {flow: own for flow, own in (rules | batch).items() if own}
        rises = [change > 0 for _, change in driver.log if change]
        assert rises == sorted(rises)
        assert rates(driver) == {
            (src + dst, flow): own.rate for flow, own in rules.items() for src, dst in pairwise(own.path[: hops + 1])
        }
        for model in driver.models.values():
            steered = {
                entry.match.dst_port: entry.queue
                for entry in model.held.entries.values()
                if entry.match.dst_port is not None
            }
            assert steered == {int(queue.label[1:]): n for (_, n), queue in model.held.queues.items() if queue.label}
            assert max(steered.values(), default=0) <= 11
    assert not driver.warnings


def test_under_edge_a_later_port_has_two_queues_and_its_bridge_six_rules_however_many_flows_pass(start):
    driver = start("edge")
    driver.apply({f"f{number}": rule(number, 0.1) for number in range(300)})
    held = driver.models["b"].held
    assert Counter(port for port, _ in held.queues) == {"ba": 2, "bc": 2} and len(held.entries) == 6
    assert [switch.rules for switch in driver.health()] == [300, 0, 0]


def test_under_edge_a_flow_is_marked_again_where_its_mark_cannot_be_trusted(start):
    driver = start("edge", BRIDGES | {"b": Bridge("br-b", {"c": "bc"})})
    driver.check()
    driver.apply({"f": rule(1, 5)})
    assert rates(driver) == {("ab", "f"): 5, ("bc", "f"): 5}
    assert "node 'b' has no port to 'a', so it cannot trust marks" in driver.warnings[1]


def test_a_hung_bridge_delays_only_the_flows_that_cross_it_and_catches_up(start):
    driver = start()
    with driver.running():
        driver.send({"f": rule(1, 5)})
        soon(lambda: len(rates(driver)) == 2)
        driver.models["b"].awake.clear()
        driver.send({"f": rule(1, 4), "g": rule(2, 3, "ac")})
        soon(lambda: rates(driver) == {("ab", "f"): 4, ("bc", "f"): 5, ("ac", "g"): 3})
        soon(lambda: [switch.lag > 0 for switch in driver.health()] == [False, True, False])
        driver.models["b"].awake.set()
    assert rates(driver)["bc", "f"] == 4 and [switch.lag for switch in driver.health()] == [0, 0, 0]


def test_under_edge_a_rise_waits_for_the_bridge_that_frees_its_link_and_for_no_other(start, monkeypatch):
    monkeypatch.setattr("online.switch.worker._PATIENCE", 30)
    driver = start("edge")
    with driver.running():
        driver.send({"f": rule(1, 90)})
        soon(lambda: rates(driver))
        driver.models["a"].awake.clear()
        driver.send({"f": None, "g": rule(2, 90, "bc"), "h": rule(3, 1, "ca")})
        soon(lambda: ("ca", "h") in rates(driver))
        time.sleep(0.05)
        assert ("bc", "g") not in rates(driver)
        driver.models["a"].awake.set()
    assert rates(driver) == {("bc", "g"): 90, ("ca", "h"): 1}


def test_a_bridge_that_fails_is_reported_once_and_so_is_its_return(start):
    driver = start()
    driver.models["b"].broken = True
    driver.apply({"f": rule(1, 5)})
    driver.reconcile()
    assert [(switch.in_step, switch.errors) for switch in driver.health()] == [(True, 0), (False, 2), (True, 0)]
    driver.models["b"].broken = False
    driver.reconcile()
    assert driver.in_step and len(rates(driver)) == 2
    assert [warning.split(": ")[1][:10] for warning in driver.warnings] == ["it is down", "in step ag"]


def test_flows_beyond_a_bridges_room_are_reported_and_get_the_next_free_queue(start, monkeypatch):
    monkeypatch.setattr("online.switch.wanted.MAX_QUEUES", 20)
    driver = start()
    driver.apply({f"f{number}": rule(number, 0.02, "ab") for number in range(21)})
    assert "room for 20 queues" in driver.warnings[0] and not driver.in_step
    driver.apply({"f7": None})
    assert driver.in_step and driver.models["a"].held.queues["ab", 8].label == "f20"
