"""What the switches hold, through the stand-in controller."""

import random
from dataclasses import replace
from unittest.mock import patch

import pytest

from online.model import InputError
from online.switch import Bridge, Match, Rule
from online.switch.opendaylight.restconf import Restconf
from tests.opendaylight.flow_text import Flow, match_fields
from tests.opendaylight.southbound import HOST
from tests.opendaylight.switches import COLUMNS, named
from tests.switch.rig import BRIDGES, PORTS, rule

RULES = {"f": rule(5, 1), "g": rule(6, 2, "bc")}


def impatient():
    """Each wait for the switch is over after three looks."""
    return patch.object(Restconf, "wait", lambda _, unshown: unshown() and unshown() and unshown())


def everything(bed):
    """But for the two marks that OpenDaylight leaves on each port that it has written."""
    tables = {table: bed.switch.rows(table) for table in COLUMNS}
    for row in *tables["Port"].values(), *tables["Interface"].values():
        if row["name"] in ("ab", "ba", "bc"):
            ids = row["external_ids"].items()
            row["external_ids"] = {key: text for key, text in ids if key not in ("opendaylight-iid", "created_by")}
    return tables, {bridge: {flow[:3] for flow in bed.switch.flows(bridge)} for bridge in PORTS}


@pytest.mark.parametrize("enforce", ["path", "edge"])
def test_queues_and_rules_follow_churn_and_each_batch_lowers_before_it_raises(bed, enforce):
    driver, rng, rules, reserved = bed.driver(enforce), random.Random(3), {}, []
    bed.controller.after_change = lambda: reserved.append(
        sum(least for port in ("ab", "ba", "bc") for flow, least, _ in bed.queues(port).values() if flow)
    )
    for _ in range(8):
        batch = {
            f"f{n}": rule(rng.randint(1, 20), n, rng.choice(["ab", "abc", "bc", "ba"])) if rng.random() < 0.7 else None
            for n in rng.sample(range(1, 7), 3)
        }
        del reserved[:-1]
        driver.apply(batch)
        rules = {flow: own for flow, own in (rules | batch).items() if own}
        bed.assert_holds(rules, enforce)
        lowest = reserved.index(min(reserved))
        assert reserved == sorted(reserved[:lowest], reverse=True) + sorted(reserved[lowest:])
    written = len(bed.controller.writes)
    driver.reconcile()
    assert len(bed.controller.writes) == written and not bed.said


def test_a_new_rule_takes_three_writes_for_a_port_however_many_stand(bed):
    driver = bed.driver()
    driver.apply({f"f{n}": rule(1, n, "ab") for n in range(1, 9)})
    bed.controller.writes.clear()
    driver.apply({"new": rule(1, 9, "ab")})
    kinds = [kind for _, _, kind, _ in bed.controller.writes]
    assert kinds == ["ovsdb:queues", "ovsdb:qos-entries", "flow-node-inventory:table=0"]


def test_a_ports_rate_follows_its_capacity(bed):
    driver = bed.driver()
    driver.apply(RULES)
    driver.apply({}, {("a", "b"): 40, ("b", "c"): 200})
    assert (bed.queues("ab")[0][2], bed.queues("bc")[0][2]) == (40, 200)
    rates = [int(row["other_config"]["max-rate"]) / 1e6 for row in bed.our_rows("QoS").values()]
    assert sorted(rates) == [40, 100, 200]


def test_every_field_of_a_match_reaches_the_switch(bed):
    fields = {"protocol": "tcp", "src_ip": "fd00::/64", "src_port": 80, "vlan": 7, "dscp": 10}
    bed.driver().apply({"f": Rule(5, ("a", "b"), Match.parse(fields))})
    [flow] = bed.rules("br-a")
    wanted = {"dl_type": "34525", "nw_proto": "6", "ipv6_src": "fd00::/64", "tp_src": "80", "dl_vlan": "7"}
    assert match_fields(flow) == wanted | {"ip_dscp": "10", "table": "0", "priority": "65000"}


def test_a_service_that_restarts_in_the_other_mode_moves_over(bed):
    for enforce in "path", "edge", "path":
        bed.driver(enforce).apply(RULES)
        bed.assert_holds(RULES, enforce)
        assert len(bed.rules("br-a")) == (5 if enforce == "edge" else 1)
    assert not bed.said


@pytest.mark.parametrize("forgets", [False, True])
def test_what_a_restarting_controller_missed_or_forgot_is_made_up(bed, forgets, monkeypatch):
    monkeypatch.setattr("online.switch.opendaylight.restconf.sleep", lambda _: None)
    driver = bed.driver()
    driver.apply(RULES)
    bed.controller.running = False
    driver.apply(changes := {"f": None, "h": rule(7, 3)})
    assert not driver.in_step and "answered 503" in bed.said[0]
    if forgets:
        bed.controller.config.clear()
    bed.controller.running = True
    bed.controller.reconnect()
    driver.reconcile()
    bed.assert_holds({"g": RULES["g"], "h": changes["h"]})
    assert driver.in_step


def test_a_restarted_switch_gets_its_rules_back_and_what_it_missed(bed):
    driver = bed.driver()
    driver.apply(RULES)
    bed.controller.connected = False
    with impatient():
        driver.apply(changes := {"f": None, "g": rule(2, 2, "bc")})
    assert not driver.in_step
    bed.switch.restart()
    bed.controller.reconnect()
    driver.reconcile()
    bed.assert_holds({"g": changes["g"]})


def test_what_is_changed_on_the_switch_is_put_back_although_the_controller_still_stores_it(bed):
    driver, switch = bed.driver(), bed.switch
    driver.apply(RULES)
    for damage in [
        lambda: switch.update("Queue", max(bed.our_rows("Queue")), {"other_config": {"max-rate": "1"}}),
        lambda: switch.update("Port", named(switch, "Port", "bc")[0], {"qos": []}),
        lambda: switch.remove_flow("br-a", bed.rules("br-a")[0]),
        lambda: switch.add_flow("br-a", bed.rules("br-a")[0]._replace(actions="output:1")),
    ]:
        damage()
        driver.reconcile()
        bed.assert_holds(RULES)
        assert all(most >= 5 for port in ("ab", "ba", "bc") for _, _, most in bed.queues(port).values())
    assert not bed.said


def test_a_change_that_is_stored_but_not_applied_is_reported_and_gets_no_rule(bed):
    driver = bed.driver()
    driver.apply({})
    bed.controller.refuses = lambda node, kind, key: key == "f2arm/br-a/ab/1"
    with impatient():
        driver.apply({"f": rule(5, 1, "ab")})
    assert "the switch does not show it" in bed.said[-1] and not driver.in_step and not bed.rules("br-a")
    bed.controller.refuses = lambda *_: False
    driver.reconcile()
    bed.assert_holds({"f": rule(5, 1, "ab")})


def test_a_port_that_does_not_exist_is_refused_and_never_created(bed):
    before = everything(bed)
    driver = bed.driver(bridges=BRIDGES | {"b": Bridge("br-b", {"a": "ba", "c": "typo"})})
    with pytest.raises(InputError, match="port 'typo' of bridge 'br-b' does not exist"):
        driver.check()
    assert everything(bed) == before
    driver.apply({"h": rule(7, 3, "ba"), **RULES})
    assert set(bed.enforced()) == {("ab", "f"), ("ba", "h")} and not bed.switch.rows("Port", name="typo")


def test_the_users_ports_flows_and_qos_are_untouched_and_clearing_leaves_nothing_of_ours(bed):
    switch = bed.switch
    queue = switch.insert("Queue", {"other_config": {"max-rate": "9000000"}, "external_ids": {}})
    qos = switch.insert("QoS", {"type": "linux-htb", "queues": {0: queue}, "other_config": {}, "external_ids": {}})
    switch.update("Port", named(switch, "Port", "ha")[0], {"qos": [qos]})
    for table in "Port", "Interface":
        switch.update(table, named(switch, table, "ab")[0], {"external_ids": {"rack": "7"}})
    switch.add_flow("br-a", Flow(7, "table=0,priority=9,dl_type=2048", "output:1"))
    before = everything(bed)
    bed.driver("edge").apply(RULES)
    bed.controller.reconnect()
    bed.assert_holds(RULES, "edge")
    bed.driver().remove_all()
    bed.assert_blank()
    bed.controller.config.clear()
    bed.controller.southbound.reconcile_ports(f"{HOST}/bridge/br-a", [])
    assert everything(bed) == before
    with pytest.raises(InputError, match="port 'ha' of bridge 'br-a' has someone else's QoS"):
        bed.driver(bridges={"a": replace(BRIDGES["a"], ports={"b": "ha"})}).check()


def test_a_bridge_that_leaves_the_file_is_cleared_and_another_owners_is_not(bed):
    bed.driver().apply(RULES)
    bed.driver(bridges={"a": BRIDGES["a"]}).apply(RULES)
    assert set(bed.enforced()) == {("ab", "f")} and len(bed.our_rows("QoS")) == 1
    bed.driver(bridges={"b": BRIDGES["b"]}, owner="other").apply(RULES)
    bed.driver(bridges={"a": BRIDGES["a"]}).remove_all()
    assert set(bed.enforced()) == {("bc", "f"), ("bc", "g")}


def test_the_userspace_datapath_is_refused_since_it_ignores_queues(bed):
    bed.switch.update("Bridge", named(bed.switch, "Bridge", "br-a")[0], {"datapath_type": "netdev"})
    with pytest.raises(InputError, match="userspace datapath"):
        bed.driver(tc_filters=None).check()
