"""`--switches` as far as it can be seen without a switch."""

import re

import pytest

SWITCHES = """
[nodes.a]
bridge = "br-a"
ports = { b = "a-b" }
[nodes.b]
bridge = "br-b"
ports = { a = "b-a", c = "b-c" }
[nodes.c]
bridge = "br-c"
ports = { b = "c-b" }
"""
DRY = "--switches", "switches.toml", "--dry-run"


@pytest.fixture(autouse=True)
def switches(tmp_path, monkeypatch):
    monkeypatch.setattr("online.switch.ovs.connection.Connection.send", lambda *_: pytest.fail("a dry run connected"))
    (tmp_path / "switches.toml").write_text(SWITCHES)


@pytest.fixture
def matched(fig1):
    return [event | {"match": {"protocol": "tcp", "dst_port": port}} for port, event in enumerate(fig1, 5001)]


def test_a_controlled_flow_gets_a_queue_and_a_rule_on_each_hop(serve, matched):
    done = serve([matched[0] | {"dst": "c"}, *matched[1:]], *DRY)
    assert (done.returncode, done.rates) == (0, [("f1", 6.0)])
    bits = round(6e6 * 1514 / 1448)
    assert done.stderr.count(f"other_config:min-rate={bits} other_config:max-rate={bits}") == 2
    assert re.findall(r"ovs-ofctl -O OpenFlow13 .* add-flows (\S+)", done.stderr) == ["br-a", "br-b"]
    assert done.stderr.count("tcp_dst=5001,actions=set_queue:1") == 2


def test_a_dry_run_starts_from_the_state_and_leaves_it_alone(serve, saved, matched, tmp_path):
    serve(matched[:2], "--state", "state")
    before = saved()
    assert serve(matched[2:], "--state", "state", *DRY).rates == [("f1", 6.0)]
    assert saved() == before
    assert serve([], "--state", "new", *DRY).returncode == 0
    assert not (tmp_path / "new").exists()


def test_a_flows_id_never_reaches_a_command_as_it_is(serve, matched):
    matched[0]["flow"] = 'x" -- del-br br-a; $(reboot)\n'
    done = serve(matched, *DRY)
    assert 'f2arm-flow="x%22%20--%20del-br%20br-a%3B%20%24%28reboot%29%0A"' in done.stderr


def test_a_controlled_flow_with_no_match_is_reported(serve, fig1):
    done = serve(fig1, *DRY)
    assert "flow 'f1' is controlled but has no match" in done.stderr and "set_queue" not in done.stderr


def test_a_traces_packet_columns_stand_in_for_a_match(serve, fig1):
    fig1[0] |= {"protocol": "udp", "dst_ip": "10.0.0.9", "dst_port": 53}
    assert "ip_dst=10.0.0.9/32,udp_dst=53," in serve(fig1, *DRY).stderr


def test_a_match_is_refused_while_another_flow_on_that_switch_takes_its_packets(serve, matched):
    wide = matched[1] | {"match": {"protocol": "tcp"}}
    elsewhere = wide | {"flow": "back", "src": "c"}
    done = serve([matched[0], wide, elsewhere, {"event": "leave", "flow": "f1"}, wide], *DRY)
    assert "line 2: the match of flow 'f2' takes packets of flow 'f1'" in done.stderr
    assert "accepted: 4; resent: 0; lines skipped: 1" in done.stderr


def test_overlapping_matches_in_an_older_state_are_reported(serve, matched):
    serve([event | {"match": matched[0]["match"]} for event in matched], "--state", "state")
    done = serve([{"event": "leave", "flow": "f2"}], "--state", "state", *DRY)
    assert done.returncode == 0 and "the match of flow 'f2' takes packets of flow 'f1', and is not used" in done.stderr


def test_a_rule_follows_its_flow_and_a_port_its_capacity(serve, topology, tmp_path, matched):
    topology.write_text("src,dst,capacity\na,b,12\na,c,12\nb,c,12\n")
    ports = SWITCHES.replace('"a-b"', '"a-b", c = "a-c"').replace('"c-b"', '"c-b", a = "c-a"')
    (tmp_path / "switches.toml").write_text(ports)
    down, resize = {"event": "down", "src": "a", "dst": "b"}, {"event": "capacity", "src": "b", "dst": "c"}
    before = serve(matched, *DRY).stderr
    moved = serve([*matched, down], *DRY).stderr.removeprefix(before)
    assert re.findall(r"add-flows (\S+)", before) == ["br-a"] and "br-c" in re.findall(r"add-flows (\S+)", moved)
    assert "a-c" in moved
    bits = f"max-rate={round(17e6 * 1514 / 1448)}"
    assert bits in serve([resize | {"capacity": 17}], "--state", "state", *DRY).stderr
    serve([resize | {"capacity": 17}], "--state", "state")
    assert bits in serve([], "--state", "state", *DRY).stderr and bits not in before


def test_a_flow_that_moves_onto_a_rivals_switch_has_no_queue_until_they_part(serve, topology, matched):
    topology.write_text("src,dst,capacity\na,b,12\na,c,12\nb,c,12\n")
    rival = matched[0] | {"flow": "rival", "src": "c", "demand": 0}
    events = [rival, *matched, {"event": "down", "src": "a", "dst": "b"}]
    said = "the match of flow 'f1' takes packets of flow 'rival'"
    _, warned, after = serve(events, *DRY).stderr.partition(said)
    assert warned and "tcp_dst=5001,actions" not in after
    parted = serve([*events, {"event": "leave", "flow": "rival"}], *DRY).stderr
    assert "tcp_dst=5001,actions" in parted.partition(said)[2]


def test_a_restart_in_the_other_mode_keeps_the_rules_and_places_them_anew(serve, matched):
    serve([matched[0] | {"dst": "c"}, *matched[1:]], "--state", "state")
    done = serve([], "--state", "state", "--enforce", "edge", *DRY)
    assert done.rates == [] and "enforce path -> edge" in done.stderr
    assert done.stderr.count("tcp_dst=5001,") == 1
    serve([], "--state", "state", "--enforce", "edge")
    done = serve([], "--state", "state", *DRY)
    assert "enforce edge -> path" in done.stderr and done.stderr.count("tcp_dst=5001,") == 2


def test_no_odd_value_in_any_field_ends_the_service_or_spoils_its_state(serve, tmp_path):
    odd = [None, True, 0, -1, 1.5, 1e308, 5e-324, 2**64 - 1, "", " ", "a", "c", "nan", "inf", "1e999", "1,000", "\0"]
    odd += ["\u2028", "٣", "x" * 2000, "10.1.0.1", "::1", "a>a", "a>b>a>b", [], ["a"], ["a", 1], [[]], {}, {"a": {}}]
    flow, link = {"flow": "f", "demand": 7}, {"src": "a", "dst": "b"}
    join = {"event": "join", **flow, **link, "priority": 1, "connections": 1, "path": "a>b", "class": "k"}
    packet = {"protocol": "tcp", "src_ip": "10.0.0.1", "dst_ip": "10.0.0.2", "src_port": 1, "dst_port": 2}
    others = {"event": "measure", "flow": "f", "rate": 1}, {"event": "capacity", **link, "capacity": 9, "oneway": True}
    leave, events = {"event": "leave", "flow": "f"}, []
    for value in odd:
        joins = [join | packet | {key: value} for key in (*join, *packet, "match", "service")]
        for event in *joins, *(join | {"match": packet | {key: value}} for key in (*packet, "vlan", "dscp")):
            events += [event, leave]
        events += [join, *(other | {key: value} for other in others for key in other), leave]
    (tmp_path / "map.csv").write_text("prefix,node\n10.1.0.0/16,a\n")
    (tmp_path / "s.toml").write_text('prefix_map = "map.csv"\n[[classes]]\nname = "k"\nport = 2\npriority = 2\n')
    for flags in ("--state", "state"), ("--state", "state", *DRY):
        done = serve(events, "s.toml", *flags)
        accepted, skipped = re.search(r"accepted: (.*); resent: 0; lines skipped: (.*)\.", done.stderr).groups()
        assert done.returncode == 0 and int(accepted.replace(",", "")) + int(skipped.replace(",", "")) == len(events)
