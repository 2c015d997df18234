"""Faults of real daemons, ports and people, and restarts that find the switches in another state."""

import random
import re
import subprocess
from dataclasses import replace

import pytest

from online.live.emulation.sandbox import sandbox
from online.model import InputError
from online.switch.ovs.tc import Tc
from tests.switch.rig import BRIDGES, PORTS, Rig, frame, rule, soon

RULES = {"f": rule(5, 1), "g": rule(6, 2, "bc"), "h": rule(7, 3, "ba")}


def everything(rig):
    """The rows, rules, classes, leaves and filters, without the numbers that differ from run to run."""
    ports = "ab", "ba", "bc"
    shown = rig.run("tc", "-batch", "-", lines=[f"{kind} show dev {p}" for p in ports for kind in ("qdisc", "class")])
    shown += rig.run("tc", "-batch", "-", lines=[f"filter show dev {port}" for port in ports])
    shown += rig.vsctl("-- --columns=other_config,external_ids list Queue -- --columns=other_config list QoS")
    shown = re.sub(
        r"\b[89a-f]\w{3}: |refcnt \d+|direct_packets_stat \d+|c?burst \S+|fh 80\w.*?key ht 80\w|fh 80\w|, priority=.0.",
        "",
        shown,
    )
    return sorted([*shown.splitlines(), *rig.rules("br-a"), *rig.rules("br-b")])


def test_a_dead_or_missing_port_holds_up_no_other_and_is_taken_back(rig, drive):
    driver = drive()
    driver.apply(RULES)
    rig.unplug("bc")
    driver.apply({"f": rule(4, 1), "h": rule(8, 3, "ba")})
    assert (rig.ceilings("ab")[1], rig.ceilings("ba")[3]) == ("4Mbit", "8Mbit")
    driver.reconcile()
    assert [switch.in_step for switch in driver.health()] == [True, False]
    assert "port 'bc' does not work" in driver.said[-1]

    rig.vsctl("del-port bc")
    driver = drive()
    driver.check()
    driver.apply(RULES)
    assert (rig.ceilings("ab")[1], rig.ceilings("ba")[3]) == ("5Mbit", "7Mbit")
    assert "port 'bc' of bridge 'br-b' does not exist" in driver.said[-1]

    rig.plug("bc")
    rig.vsctl("add-port br-b bc")
    driver.reconcile()
    assert driver.in_step and sorted(rig.ceilings("bc").values()) == ["100Mbit", "5Mbit", "6Mbit"]


@pytest.mark.parametrize("daemon", ["ovs-vswitchd", "ovsdb-server"])
def test_a_hung_switch_delays_no_other_and_catches_up_when_it_wakes(rig, drive, daemon, monkeypatch):
    for module in "connection", "database":  # so that nobody gets past it by a timeout
        monkeypatch.setattr(f"online.switch.ovs.{module}.TIMEOUT", 600)
    with sandbox() as box:
        other = Rig(box, {"br-a": PORTS["br-a"]})
        near = replace(BRIDGES["a"], db="tcp:127.0.0.1:6640", openflow="tcp:127.0.0.1:6653")
        listen(other, "ptcp", "br-a")
        driver = drive(bridges=BRIDGES | {"a": near}, tc_filters=False, check_every=600)
        with other.inside(), driver.running():
            driver.send({"f": rule(5, 1)})
            soon(lambda: other.rules("br-a") and rig.rules("br-b"))
            with other.hung(daemon):
                for rate in 4, 6:
                    driver.send({"f": rule(rate, 1), "g": rule(rate, 2, "bc")})
                    soon(lambda rate=rate: rig.ceilings("bc") == {0: "100Mbit", 1: f"{rate}Mbit", 2: f"{rate}Mbit"})
                soon(lambda: [switch.lag > 0 for switch in driver.health()] == [True, False])
            soon(lambda: other.ceilings("ab")[1] == "6Mbit" and not driver.health()[0].lag)


def test_a_switch_that_timed_out_is_tried_again_without_waiting_for_its_next_check(rig, drive, monkeypatch):
    monkeypatch.setattr("online.switch.ovs.connection.TIMEOUT", 0.2)
    driver = drive(check_every=600)
    with driver.running():
        with rig.hung("ovs-vswitchd"):
            driver.send(RULES)
            soon(lambda: all(switch.errors for switch in driver.health()))
            monkeypatch.undo()
        soon(lambda: driver.in_step)
    assert "gave no answer" in driver.said[0] and rig.ceilings("ab")[1] == "5Mbit"


def test_what_is_changed_by_hand_is_put_back(rig, drive):
    driver = drive(bridges={"a": BRIDGES["a"]}, sharing="fair")
    driver.apply(RULES)
    whole = everything(rig)
    for line in [
        "tc class change dev ab classid 1:2 htb rate 1mbit ceil 1mbit",
        "tc class change dev ab classid 1:1 htb rate 1mbit ceil 100mbit",
        "tc class change dev ab classid 1:fffe htb rate 1mbit",
        "tc class add dev ab parent 1:fffe classid 1:77 htb rate 1mbit",
        "tc qdisc replace dev ab parent 1:2 pfifo limit 1",
        "tc qdisc del dev ab parent 1:1",
        "tc filter del dev ab parent 1:",
        "tc qdisc del dev ab root",
        "ovs-vsctl clear Port ab qos",
        "ovs-ofctl mod-flows br-a udp,actions=drop",
    ]:
        rig.run(*line.split())
        assert everything(rig) != whole, line
        driver.reconcile()
        assert everything(rig) == whole, line
    assert not driver.said


@pytest.mark.parametrize("known", [True, False])
def test_a_rate_that_would_wrap_is_refused_also_when_the_database_names_no_release(rig, drive, known):
    release = re.search(r"(\d+)\.(\d+)", rig.run("ovs-vswitchd", "--version"))
    if not known:
        rig.vsctl("clear Open_vSwitch . ovs_version")
    if tuple(map(int, release.groups())) >= (3, 2):
        drive(capacity=40_000).apply({})
        assert rig.ceilings("ab") == {0: "40Gbit"}
        return
    with pytest.raises(InputError, match=r"shapes at most 34\.4"):
        drive(capacity=40_000).check()
    driver = drive()
    driver.apply(RULES)
    driver.apply({}, {("a", "b"): 40_000})
    assert "shapes at most 34.4" in driver.said[0] and not rig.ceilings("ab") and rig.ceilings("bc")


def test_queues_follow_a_moved_flow_and_ports_their_capacities(rig, drive):
    driver = drive(sharing="fair")
    driver.apply({"f": rule(5, 1)})
    driver.apply({"f": rule(5, 1, "ba")}, {("a", "b"): 0, ("b", "a"): 200, ("b", "c"): 30})
    wanted = [{0: "12112bit"}, {0: "200Mbit", 1: "5Mbit"}, {0: "30Mbit"}]
    assert [rig.ceilings(port) for port in ("ab", "ba", "bc")] == wanted
    assert "rate 30Mbit ceil 30Mbit" in rig.tc("class show dev bc classid 1:fffe")
    assert (len(rig.rules("br-a")), len(rig.rules("br-b"))) == (0, 1) and not driver.said


def test_rows_that_wait_for_a_lull_end_as_if_each_had_been_written_at_once(rig, drive, monkeypatch):
    monkeypatch.setattr("online.switch.ovs.bridge._MANY_ROWS", 0)
    rng, rules, driver = random.Random(1), {}, drive(check_every=600)
    with driver.running():
        for _ in range(60):
            n = rng.randrange(6)
            change = {f"f{n}": None if rules.get(f"f{n}") else rule(rng.randint(1, 9), n)}
            rules |= change
            driver.send(change)
            soon(lambda: not any(switch.lag for switch in driver.health()))
        rates = sorted(f"{own.rate}Mbit" for own in [rule(100, 0), *filter(None, rules.values())])
        soon(lambda: sorted(rig.ceilings("ab").values()) == sorted(rig.ceilings("bc").values()) == rates)
        soon(lambda: rig.vsctl("list Queue").count("_uuid") == 2 * len(rates) + 1)
    before = everything(rig)
    drive().apply({flow: own for flow, own in rules.items() if own})
    assert everything(rig) == before and not driver.said


def test_a_restart_in_another_mode_leaves_only_what_that_mode_needs(rig, drive):
    rig.forward()
    blank = everything(rig)
    for enforce, sharing in ("path", "fifo"), ("edge", "fair"), ("path", "fair"), ("edge", "fifo"):
        driver = drive(enforce, sharing=sharing)
        driver.check()
        driver.apply(RULES)
        [(first, _)], [(later, _)] = (each.items() for each in rig.taken(frame(1)))
        assert rig.ceilings("ab")[first] == "5Mbit"
        assert rig.ceilings("bc")[later] == ("100Mbit" if enforce == "edge" else "5Mbit")
        assert rig.carry([frame(1)]) == [43 if enforce == "edge" else 0]
        counts = [len(rig.ceilings(port)) for port in ("ab", "ba", "bc")], len(rig.rules("br-a") + rig.rules("br-b"))
        assert counts == (([3, 3, 3], 11) if enforce == "edge" else ([2, 2, 3], 4))
        assert len(rig.vsctl("--bare -- --columns=_uuid list Queue").split()) == sum(counts[0])
        assert bool(re.search("fq_codel|htb f2:", rig.tc("qdisc show dev ab"))) == (sharing == "fair")
        assert driver.in_step
    driver.remove_all()
    assert everything(rig) == blank


def test_a_restart_in_the_same_mode_disturbs_no_queue(rig, drive, monkeypatch):
    rig.forward()
    drive("edge", sharing="fair").apply(RULES)
    rig.carry([frame(1), frame(9)])
    before = everything(rig), rig.tc("qdisc show dev ab")
    run, lines = Tc.run, []
    monkeypatch.setattr(Tc, "run", lambda tc, batch: lines.extend(batch) or run(tc, batch))
    drive("edge", sharing="fair").apply(dict(reversed(RULES.items())))
    assert (everything(rig), rig.tc("qdisc show dev ab")) == before
    assert {line.split()[1] for line in lines} == {"show"}


def test_switches_that_the_first_release_programmed_are_taken_over(rig, drive):
    """These are the commands of its dry run."""
    rig.forward()
    mark, cookie = "external_ids:f2arm-owner=f2arm", drive().layout.cookie | 1 << 24 | 0xABCDEF
    rig.vsctl(
        f"--id=@s create QoS type=linux-htb other_config:max-rate=100000000 {mark} queues:0=@0 queues:1=@1 "
        f"-- --id=@0 create Queue other_config=min-rate=12112,max-rate=100000000,burst=12112 {mark} "
        f"-- --id=@1 create Queue other_config=min-rate=5000000,max-rate=5000000,burst=50000 {mark} "
        "external_ids:f2arm-flow=f -- set Port ab qos=@s"
    )
    rig.tc("qdisc replace dev ab parent 1:1 pfifo limit 165")
    rig.tc("filter add dev ab parent 1: pref 1 protocol ip u32 match u32 1 0xffff at 20 flowid 1:2")
    actions = "set_queue:1,set_field:0x80000000/0x80000000->reg15,resubmit(,0)"
    rig.daemons.ofctl(
        "add-flow", "br-a", f"cookie={cookie},priority=65000,reg15=0/0x80000000,udp,tp_dst=1,actions={actions}"
    )
    driver = drive(sharing="fair")
    driver.check()
    driver.apply(RULES)
    taken_over = everything(rig)
    assert rig.taken(frame(1)) == [{1: 1}, {1: 1}] and driver.in_step
    driver.remove_all()
    drive(sharing="fair").apply(RULES)
    assert taken_over == everything(rig)


@pytest.mark.parametrize(("enforce", "settings"), [("path", {"table": 2}), ("edge", {"sharing": "fair"})])
def test_the_commands_of_a_dry_run_do_what_the_driver_does(rig, drive, enforce, settings):
    batches = (RULES, {}), ({"f": rule(4, 1), "g": None}, {("a", "b"): 50}), ({"i": rule(1, 4, "bc")}, {})
    commands = []
    driver = drive(enforce, dry_run=commands.append, **settings)
    for batch in batches:
        driver.apply(*batch)
    assert not rig.rules("br-a")
    rig.run("sh", "-e", lines=map(str, commands))
    by_hand = everything(rig)
    drive(enforce, **settings).remove_all()
    driver = drive(enforce, **settings)
    for batch in batches:
        driver.apply(*batch)
    driver.reconcile()
    assert by_hand == everything(rig)


def listen(rig, kind, bridge):
    """As the manual says, on a database server that is started as distributions start theirs."""
    folder, table = rig.box.folder, "db:Open_vSwitch"
    rig.vsctl(f"set-manager {kind}:6640:127.0.0.1")
    rig.vsctl(f'--id=@c create Controller target="{kind}:6653:127.0.0.1" -- add Bridge {bridge} controller @c')
    rig.daemons.stop("ovsdb-server")
    options = [f"--{name}={table},SSL,{name.replace('-', '_')}" for name in ("private-key", "certificate", "ca-cert")]
    remotes = f"--remote=punix:{folder}/db.sock", f"--remote={table},Open_vSwitch,manager_options"
    rig.daemons._start("ovsdb-server", f"{folder}/conf.db", *remotes, *options)
    soon(lambda: {"6640", "6653"} <= set(re.findall(r":(\d+)", rig.run("ss", "-ltn"))))
    rig.run("ovs-appctl", "-t", f"{folder}/ovs-vswitchd.ctl", "version")


def self_signed(path):
    make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -subj /CN=" + path.stem
    subprocess.run([*make.split(), "-keyout", path, "-out", path], check=True, capture_output=True)
    return str(path)


@pytest.mark.parametrize("kind", ["tcp", "ssl"])
def test_a_bridge_is_programmed_over_the_network(rig, drive, tmp_path, kind):
    ours, its = self_signed(tmp_path / "ours.pem"), self_signed(tmp_path / "its.pem")
    rig.vsctl(f"set-ssl {its} {its} {ours}")
    rig.forward()
    listen(rig, f"p{kind}", "br-a")
    bridges = {"a": replace(BRIDGES["a"], db=f"{kind}:127.0.0.1", openflow=f"{kind}:127.0.0.1:6653")}
    settings = {"bridges": bridges, "private_key": ours, "certificate": ours, "tc_filters": False, "sharing": "fair"}
    with rig.inside():
        if kind == "ssl":
            driver = drive(**settings, ca_cert=ours)
            driver.apply(RULES)
            assert "CERTIFICATE_VERIFY_FAILED" in driver.said[0] and not rig.rules("br-a")
        driver = drive(**settings, ca_cert=its)
        driver.apply(RULES)
        assert rig.ceilings("ab") == {0: "100Mbit", 1: "5Mbit"} and len(rig.rules("br-a")) == 1
        assert [note[:29] for note in driver.said] == ["Note: the fair queue needs tc"]
        driver.remove_all()
    assert not rig.ceilings("ab") and not rig.rules("br-a") and rig.carry([frame(1)]) == [0]
