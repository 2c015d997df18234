"""Against real daemons of our own. What the switch holds is read here with none of the driver's code."""

import json
import random
import re
import signal
import time

import pytest

from online.live.emulation import testbed
from online.live.emulation.sandbox import sandbox
from online.live.emulation.traffic import Traffic

PATHS = ["ab", "abc", "bc", "cba"]
PORTS = {"ab": "s1-s2", "ba": "s2-s1", "bc": "s2-s3", "cb": "s3-s2"}
FLAGS = "--switches", "switches.toml", "--state", "state"


class Switch:
    def __init__(self, bed, folder):
        self.bed, self.daemons, self.file = bed, bed.daemons, folder / "switches.toml"
        self.paths = {}
        self.configure()

    def configure(self, settings="", ports=PORTS):
        lines = [f'rundir = "{self.bed.box.folder}"', f'namespace = "{self.daemons.namespace}"', "check_every = 0.2"]
        lines.append(settings)
        for number, node in enumerate("abc", 1):
            own = ", ".join(f'{link[1]} = "{port}"' for link, port in ports.items() if link[0] == node)
            lines += [f"[nodes.{node}]", f'bridge = "s{number}"', f"ports = {{ {own} }}"]
        self.file.write_text("\n".join(lines))

    def join(self, number, path, demand):
        self.paths[f"f{number}"] = path
        ends = {"src": path[0], "dst": path[-1], "match": self.bed.match(number, path).as_json()}
        return {"event": "join", "flow": f"f{number}", "demand": demand, **ends}

    def fig1(self):
        return [self.join(1, "abc", 6), self.join(2, "ab", 3), self.join(3, "ab", 3)]

    def tc(self, *arguments):
        return self.bed.box.run(self.daemons.namespace, "tc", *arguments)

    def table(self, name, columns):
        return json.loads(self.daemons.vsctl([[f"--columns={columns}", "list", name]], "--format=json"))["data"]

    def rules(self):
        return {name: self.daemons.ofctl("dump-flows", name, "--no-stats").splitlines() for name in ("s1", "s2", "s3")}

    def holds(self):
        """The bit/s of each (port, flow), found by following its rule to its queue, its class and its filter."""
        queues = {uuid[1]: dict(config[1]) for uuid, config in self.table("Queue", "_uuid,other_config")}
        numbered = {uuid[1]: dict(pairs[1]) for uuid, pairs in self.table("QoS", "_uuid,queues")}
        shaped = {name: numbered[qos[1]] for name, qos in self.table("Port", "name,qos") if qos[0] == "uuid"}
        assert len(numbered) == len(shaped) and len(queues) == sum(map(len, shaped.values())), "orphan rows"
        found, used = {}, set()
        rules = {
            name: re.findall(r"tp_dst=(\d+) actions=set_queue:(\d+)", "\n".join(lines))
            for name, lines in self.rules().items()
        }
        for port, own in shaped.items():
            classes = dict(
                re.findall(r"class htb 1:(\w+) parent .*? ceil (\w+)", self.tc("class", "show", "dev", port))
            )
            filters = re.findall(
                r"flowid 1:(\w+).*?match 0000(\w{4})/0000ffff at 20", self.tc("filter", "show", "dev", port), re.S
            )
            assert {int(minor, 16) - 1 for minor in classes} >= own.keys(), "classes"
            steered = {(str(int(source, 16)), str(int(minor, 16) - 1)) for minor, source in filters}
            assert sorted(int(queue) for _, queue in steered) == sorted(own.keys() - {0}) and len(steered) == len(
                filters
            )
            for tcp_port, queue in steered:
                assert (tcp_port, queue) in rules[port[:2]], "a queue with no rule"
                used.add((port[:2], tcp_port, queue))
                config = queues[own[int(queue)][1]]
                assert config["min-rate"] == config["max-rate"]
                found[port, f"f{int(tcp_port) - 10_000}"] = int(config["max-rate"])
        assert len(used) == sum(map(len, rules.values())), "a rule with no queue"
        return found

    def wanted(self, rules):
        return {
            (PORTS[self.paths[flow][hop : hop + 2]], flow): pytest.approx(max(rate * 1e6 * 1514 / 1448, 12112), abs=1)
            for flow, rate in rules.items()
            for hop in range(len(self.paths[flow]) - 1)
        }

    def comes_to(self, rules):
        deadline = time.monotonic() + 60
        while True:
            try:
                assert self.holds() == self.wanted(rules)
                return
            except (AssertionError, KeyError, RuntimeError):
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.1)


@pytest.fixture
def switch(real_switches, tmp_path):
    with sandbox() as box:
        bed = testbed.Testbed(box, PATHS)
        bed.build()
        yield Switch(bed, tmp_path)


def churn(switch, rng, active, count):
    for _ in range(count):
        if len(active) < rng.randint(3, 14):
            number = rng.choice([number for number in range(16) if f"f{number}" not in active])
            active.append(f"f{number}")
            yield switch.join(number, rng.choice(PATHS), round(rng.lognormvariate(0.5, 1), 2))
        elif rng.random() < 0.6:
            yield {"event": "leave", "flow": active.pop(rng.randrange(len(active)))}
        else:
            yield {"event": "change", "flow": rng.choice(active), "demand": round(rng.lognormvariate(0.5, 1), 2)}


def test_queues_and_rules_follow_churn_and_reuse_their_ids(switch, service, saved):
    running, rng, active, seq = service(*FLAGS), random.Random(7), [], 0
    for _ in range(5):
        for event in churn(switch, rng, active, 25):
            running.send(event | {"seq": (seq := seq + 1)})
            time.sleep(0.01)
        running.until(lambda seq=seq: running.printed.qsize() and saved()["seq"] == seq)
        assert saved()["rules"]
        switch.comes_to(saved()["rules"])
    assert max(number for (pairs,) in switch.table("QoS", "queues") for number, _ in pairs[1]) <= 14
    running.send(*({"event": "leave", "flow": flow} for flow in active))
    assert running.end() == 0
    assert (switch.holds(), running.log.read_text()) == ({}, "")


def test_a_restart_after_kill_9_repairs_what_was_half_done(switch, service, serve, saved):
    running, events = service(*FLAGS), [*switch.fig1(), switch.join(4, "bc", 12), switch.join(5, "bc", 1)]
    running.send(*events[:3])
    switch.comes_to({"f1": 6})
    running.send(*events[3:])
    running.until(lambda: saved()["flows"] == 5)
    running.end(signal.SIGKILL)
    switch.daemons.vsctl([["create", "Queue", "external_ids:f2arm-owner=f2arm"]])
    switch.daemons.ofctl("del-flows", "s2")
    serve([], *FLAGS)  # a command of the killed service may still have been running
    assert serve([], *FLAGS).returncode == 0
    assert len(saved()["rules"]) > 1
    assert switch.holds() == switch.wanted(saved()["rules"])


def test_a_restarted_switch_gets_its_rules_back_and_what_it_missed(switch, service, saved):
    running = service(*FLAGS)
    running.send(*switch.fig1())
    running.change()
    switch.comes_to({"f1": 6})
    switch.daemons.stop("ovs-vswitchd")
    switch.daemons.start()
    switch.comes_to({"f1": 6})
    switch.daemons.stop("ovs-vswitchd")
    switch.daemons.stop("ovsdb-server")
    running.send({"event": "leave", "flow": "f1"}, switch.join(4, "ab", 5.5))
    running.until(lambda: "f4" in saved()["rules"])
    running.until(lambda: "will be read and repaired" in running.log.read_text())
    switch.daemons.start()
    switch.comes_to(saved()["rules"])
    assert running.end(signal.SIGTERM) == 0
    assert running.log.read_text().endswith("in step again.\n")


def test_link_events_and_a_restart_in_the_other_mode_reach_the_switches(switch, serve):
    def ceilings(port):
        return sorted(re.findall(r"parent 1:fffe .*? ceil (\w+)", switch.tc("class", "show", "dev", port)))

    switch.configure('overhead = 0\nsharing = "fifo"')
    assert serve(switch.fig1(), *FLAGS).returncode == 0
    assert ceilings("s2-s3") == ["20Mbit", "6Mbit"]
    widened = {"event": "capacity", "src": "b", "dst": "c", "capacity": 30}
    assert serve([widened], *FLAGS, "--enforce", "edge").returncode == 0
    assert (ceilings("s1-s2"), ceilings("s2-s3")) == (["12Mbit", "12Mbit", "6Mbit"], ["30Mbit", "30Mbit"])
    assert serve([{"event": "down", "src": "b", "dst": "c"}], *FLAGS, "--enforce", "path").returncode == 0
    assert ceilings("s1-s2") == ["12Mbit"] and "set_queue" not in str(switch.rules())


@pytest.mark.parametrize("settings", ["", "next_table = 1"])
def test_a_controlled_flows_packets_are_counted_in_its_queue(switch, serve, settings):
    switch.configure(settings)
    routes = {flow: (switch.bed.match(int(flow[1]), path), path) for flow, path in [("f1", "abc"), ("f2", "ab")]}
    switch.bed.forward(routes.values())
    if settings:
        for bridge, lines in switch.rules().items():
            switch.daemons.ofctl("add-flows", bridge, "-", lines=[f"table=1,{line}" for line in lines])
    assert serve(switch.fig1(), *FLAGS).returncode == 0
    traffic = Traffic(switch.bed, "cubic", 60)
    traffic.start(routes)
    deadline = time.monotonic() + 30
    while min(count.payload for count in traffic.count().values()) < 200_000 and time.monotonic() < deadline:
        time.sleep(0.1)
    received = {flow: count.payload for flow, count in traffic.count().items()}
    traffic.stop(routes)

    def sent(port, queue):
        return int(re.search(r"bytes=(\d+)", switch.daemons.ofctl("queue-stats", port[:2], port, str(queue)))[1])

    assert min(received.values()) >= 200_000
    assert min(sent("s1-s2", 1), sent("s2-s3", 1)) > received["f1"]
    assert sent("s1-s2", 0) > received["f2"] and sent("s2-s3", 0) < 5000


def test_what_others_own_is_untouched_and_clearing_leaves_nothing_of_ours(switch, serve):
    theirs = ["--id=@q", "create", "Queue", "dscp=1"], ["--id=@s", "create", "QoS", "type=linux-htb", "queues:0=@q"]
    switch.daemons.vsctl([*theirs, ["set", "Port", "s1-host", "qos=@s"]])

    def everything():
        tables = [sorted(map(str, switch.table(name, columns))) for name, columns in columns_of.items()]
        return tables, {name: sorted(lines) for name, lines in switch.rules().items()}, switch.tc("qdisc", "show")

    columns_of = {"Queue": "_uuid,other_config", "QoS": "_uuid,queues", "Port": "name,qos"}
    before = everything()
    serve(switch.fig1(), *FLAGS)
    assert everything() != before
    assert serve([], *FLAGS, "--clear-switches").returncode == 0
    assert everything() == before

    switch.configure(ports={"ab": "s1-host"})
    refused = serve([], *FLAGS)
    assert refused.returncode == 2 and "someone else's QoS" in refused.stderr
    switch.configure(ports={"ab": "s1-typo"})
    refused = serve([], *FLAGS)
    assert refused.returncode == 2 and "'s1-typo' of bridge 's1' does not exist" in refused.stderr
    assert everything() == before


def test_a_bridge_may_be_reached_by_addresses_of_its_own(switch, serve):
    folder = switch.bed.box.folder
    own = f'bridge = "s2"\ndb = "unix:{folder}/db.sock"\nopenflow = "unix:{folder}/s2.mgmt"'
    switch.file.write_text(switch.file.read_text().replace('bridge = "s2"', own))
    assert serve(switch.fig1(), *FLAGS).returncode == 0
    assert switch.holds() == switch.wanted({"f1": 6})


def test_a_link_too_fast_for_htb_is_refused_and_one_faster_than_its_port_is_reported(switch, serve, topology):
    topology.write_text("src,dst,capacity\na,b,20G\nb,c,20\n")
    assert "port 's1-s2' runs at 10000 Mbit/s" in serve([], "--switches", "switches.toml").stderr
    switch.daemons.vsctl([["set", "Open_vSwitch", ".", 'ovs_version="3.1.0"']])
    topology.write_text("src,dst,capacity\na,b,40G\nb,c,20\n")
    refused = serve([], "--switches", "switches.toml")
    assert refused.returncode == 2 and "shapes at most 34.4" in refused.stderr


def test_a_rate_of_zero_is_the_least_rate_and_not_no_limit(switch, serve, saved):
    serve([switch.join(1, "ab", 0), switch.join(2, "ab", 12)], *FLAGS, "--algorithm", "baseline")
    assert saved()["rules"] == {"f1": 0}
    assert switch.holds() == switch.wanted(saved()["rules"])
    assert "rate 12112bit ceil 12112bit" in switch.tc("class", "show", "dev", "s1-s2")


def test_a_switch_that_never_answers_fails_the_service_but_loses_no_event(switch, serve, saved):
    switch.daemons.stop("ovsdb-server")
    done = serve(switch.fig1(), *FLAGS)
    assert done.returncode == 1 and "do not hold what they should" in done.stderr
    assert saved()["rules"] == {"f1": 6.0}
