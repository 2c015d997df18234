"""Where packets go, and by which queue, on real daemons."""

import re
from collections import Counter

import pytest

from online.switch import Match, Rule
from tests.switch.rig import MARK, frame, rule, soon


def matching(**fields):
    return Rule(5, tuple("abc"), Match.parse(fields))


@pytest.mark.parametrize(("enforce", "table"), [("path", 0), ("edge", 0), ("path", 2)])
def test_a_pipeline_that_relies_on_table_misses_still_forwards_controlled_flows(rig, drive, enforce, table):
    rig.forward(table=3)
    for bridge in "br-a", "br-b":
        for missed in range(3):
            rig.run("ovs-ofctl", "-O", "OpenFlow11", "mod-table", bridge, str(missed), "continue")
    assert len(rig.carry([frame(1)])) == 1
    driver = drive(enforce, table=table)
    driver.apply({"f": rule(5, 1)})
    assert rig.taken(frame(1), frame(2))[1] == {0: 1, 1: 1}
    soon(lambda: re.search(r"n_packets=1,.*tp_dst=1 ", rig.daemons.ofctl("dump-flows", "br-a")))
    driver.remove_all()
    assert rig.rules("br-a") == rig.rules("br-b") == []


def test_the_users_rules_still_drop_and_divert_a_controlled_flow(rig, drive):
    rig.forward()
    rig.daemons.ofctl("add-flows", "br-b", "-", lines=["udp,tp_dst=1,actions=drop", "udp,tp_dst=2,actions=output:hb"])
    drive().apply({"dropped": rule(5, 1), "diverted": rule(5, 2)})
    with rig.tap("ah") as host:
        host.send(frame(1))
    assert len(rig.carry([frame(2)], end="bh")) == 1
    assert (rig.queued("ab"), rig.queued("bc")) == ({1: 1, 2: 1}, {})


def test_each_kind_of_match_takes_its_packets_and_no_others(rig, drive):
    cases = [
        (matching(protocol="udp", dst_port=1), [frame(1), frame(1, vlan=9)]),
        (matching(protocol="udp", dst_ip="fd00::/64", dst_port=1), [frame(1, dst="fd00::3", vlan=9)]),
        (matching(protocol="icmp", dst_ip="fd00::3"), [frame(dst="fd00::3", protocol=58)]),
        (matching(protocol="icmp"), [frame(protocol=1)]),
        (matching(vlan=7), [frame(2, vlan=7)]),
        (matching(dscp=10), [frame(2, dscp=10)]),
        (matching(dscp=10, src_ip="fd00::1"), [frame(2, dst="fd00::3", dscp=10)]),
        (matching(dst_ip="10.0.1.0/25"), [frame(dst="10.0.1.9", fragment=word) for word in (0x2000, 0x0010)]),
    ]
    others = frame(2), frame(2, vlan=8), frame(2, dscp=11), frame(1, dst="fd01::3"), frame(1, fragment=0x0010)
    rig.forward()
    driver = drive()
    driver.apply({f"f{number}": own for number, (own, _) in enumerate(cases)})
    wanted = {number: len(frames) for number, (_, frames) in enumerate(cases, 1)}
    assert rig.taken(*others) == [{0: len(others)}] * 2
    for number, (_, frames) in enumerate(cases, 1):
        assert rig.taken(*frames) == [{number: len(frames)}] * 2

    def matched():
        counts = re.findall(r"n_packets=(\d+),.*set_queue:(\d+)", rig.daemons.ofctl("dump-flows", "br-b"))
        return {int(queue): int(packets) for packets, queue in counts}

    soon(lambda: matched() == wanted)
    driver.reconcile()
    assert matched() == wanted and not driver.said


def test_packets_that_miss_their_queue_are_reported_until_they_arrive(rig, drive, monkeypatch):
    clock = iter(range(0, 10**6, 10))
    monkeypatch.setattr("online.switch.counters.monotonic", lambda: next(clock))
    rig.forward()
    rig.daemons.ofctl("add-flow", "br-b", "udp,tp_dst=1,actions=set_field:9->udp_dst,output:bc")
    driver = drive()
    driver.apply({"rewritten": rule(5, 1), "fragmented": rule(5, 2), "plain": rule(5, 3)})
    driver.reconcile()

    def missing(*frames):
        rig.carry(frames * 20)
        for _ in range(2):
            rig.run("ovs-appctl", "-t", f"{rig.box.folder}/ovs-vswitchd.ctl", "revalidator/purge")
            driver.reconcile()
        return [set(switch.missing) for switch in driver.health()]

    fragments = frame(2, fragment=0x2000), frame(7, fragment=0x0010)
    assert missing(frame(1), *fragments, frame(3)) == [{"fragmented"}, {"rewritten", "fragmented"}]
    assert "flow 'rewritten' match its rule but do not reach its queue" in "".join(driver.said)
    assert len(driver.said) == 3
    rig.daemons.ofctl("del-flows", "br-b", "--strict", "udp,tp_dst=1")
    rig.run("ovs-appctl", "-t", f"{rig.box.folder}/ovs-vswitchd.ctl", "revalidator/purge")
    assert missing(frame(1), frame(2)) == [set(), set()]
    driver.apply({"plain": None, "heir": rule(5, 4)})  # its queue has counted packets already
    assert missing() == [set(), set()]


def test_a_packet_meets_few_filters_however_many_there_are(rig, drive):
    rig.forward()
    alike = {
        f"f{n}": Rule(0.1, tuple("ab"), Match.parse({"protocol": 17, "dst_port": 1 + 256 * n})) for n in range(200)
    }
    drive().apply(alike | {f"g{n}": rule(0.1, 2 + n, "ab") for n in range(200)})
    buckets = Counter(re.findall(r"fh (\w+:\w*):\w+ .*flowid", rig.tc("filter show dev ab")))
    assert buckets.total() == 400 and max(buckets.values()) <= 16 and len({name.split(":")[0] for name in buckets}) <= 2
    assert rig.taken(frame(1), frame(1 + 256 * 199), frame(201), frame(202))[0] == {1: 1, 200: 1, 400: 1, 0: 1}


def test_under_edge_a_flow_is_marked_at_its_first_hop_and_a_hosts_own_mark_is_cleared(rig, drive):
    rig.forward()
    drive("edge").apply({"f": rule(5, 1), "g": rule(6, 2, "bc"), "h": matching(dst_ip="fd00::3")})
    assert rig.ceilings("ab") == {0: "100Mbit", 1: "100Mbit", 2: "5Mbit", 3: "5Mbit"}
    assert rig.taken(frame(1), frame(dst="fd00::3"), frame(3)) == [{2: 1, 3: 1, 0: 1}, {1: 2, 0: 1}]
    assert rig.taken(frame(2), start="bh") == [{}, {2: 1}]
    marked = frame(3, dscp=MARK), frame(3, dscp=MARK, dst="fd00::9"), frame(3, dscp=MARK, vlan=7)
    assert rig.taken(*marked) == [{0: 3}, {0: 3}]
    assert rig.taken(*marked, frame(1, dscp=MARK), start="bh") == [{}, {0: 4}]
    assert rig.taken(marked[2][:12] + b"\x88\xa8\0\5" + marked[2][12:]) == [{0: 1}, {0: 1}]  # with a second tag
    assert rig.taken(frame(1, vlan=7)) == [{2: 1}, {1: 1}]
    assert rig.carry([frame(1), frame(3, dscp=MARK), frame(3, dscp=10)]) == [MARK, 0, 10]


def test_queue_0_reserves_room_to_acknowledge_all_that_comes_the_other_way(rig, drive):
    drive("edge").apply({"f": rule(100, 1)}, {("b", "a"): 151.4})
    assert "rate 6600Kbit ceil 100Mbit" in rig.tc("class show dev ab classid 1:1")


def test_the_fair_queue_gives_each_connection_a_class(rig, drive):
    rig.forward()
    drive(sharing="fair").apply({})
    if "fq_codel" in rig.tc("qdisc show dev ab"):
        pytest.skip("this kernel has fq_codel, which deals out connections by itself")
    rig.carry([frame(80, source=40_000 + n, protocol=17) for n in range(0, 64, 2)])
    rig.carry([frame(40_101 + n, source=80, dst="fd00::3") for n in range(0, 64, 2)])
    sent = re.findall(r"class htb f2:.*\n Sent \d+ bytes ([1-9]\d*) pkt", rig.tc("class show dev ab"))
    assert sent == ["1"] * 64
