"""What runs in the virtual machine: the driver programs real daemons, and TCP crosses the kernel datapath.

It reads case.json in the given folder, and writes measured.json there. The manager stays outside.
"""

import json
import signal
import subprocess
import sys
import time
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from online.live.emulation.sandbox import sandbox
from online.live.emulation.testbed import Testbed
from online.live.emulation.traffic import Traffic
from online.model import Network
from online.switch import Driver, Rule

SETTLE_SECONDS = 5


def leaves(bed, links):
    """By link, the kind of each htb class's qdisc and the bytes that it has sent. Queue 0 is class 1:1."""
    qdiscs = json.loads(bed.box.run(bed.daemons.namespace, "tc", "-json", "-statistics", "qdisc", "show"))
    return {
        src + dst: {
            qdisc["parent"]: (qdisc["kind"], qdisc["bytes"])
            for qdisc in qdiscs
            if qdisc["dev"] == bed.layout.bridges[src].ports[dst] and "parent" in qdisc
        }
        for src, dst in links
    }


def let_pass(seconds, spinner):
    spinner.send_signal(signal.SIGSTOP)
    time.sleep(seconds)
    spinner.send_signal(signal.SIGCONT)


def measure(bed, traffic, routes, seconds, spinner):
    links = {link for _, path in routes.values() for link in pairwise(path)}
    let_pass(SETTLE_SECONDS, spinner)
    before, first = leaves(bed, links), traffic.count()
    let_pass(seconds, spinner)
    last, after = traffic.count(), leaves(bed, links)
    return {
        "goodput": {flow: last[flow].rate_since(first[flow]) for flow in routes},
        "payload": {flow: last[flow].payload - first[flow].payload for flow in routes},
        "queues": {
            link: {parent: (kind, sent - before[link][parent][1]) for parent, (kind, sent) in queues.items()}
            for link, queues in after.items()
        },
        "datapath": bed.box.run(bed.daemons.namespace, "ovs-dpctl", "dump-flows", "system@ovs-system"),
    }


def run(case, spinner):
    network = Network.from_links(map(tuple, case["links"]))
    with sandbox() as box:
        bed = Testbed(box, case["paths"].values(), "system")
        bed.build()
        for node, delay in case["delays"].items():
            box.run(bed.hosts[node], "tc", "qdisc", "add", "dev", "eth0", "root", "netem", "delay", f"{delay}ms")
        routes = {flow: (bed.match(number, path), path) for number, (flow, path) in enumerate(case["paths"].items())}
        bed.forward(routes.values())
        rules = {flow: Rule(rate, tuple(routes[flow][1]), routes[flow][0]) for flow, rate in case["rules"].items()}
        traffic = Traffic(bed, case["congestion"], 3600)
        for enforce, sharing in case["modes"]:  # each driver takes over from the one before
            driver = Driver(replace(bed.layout, sharing=sharing), network, print, enforce=enforce)
            driver.check()
            driver.apply(rules)
            traffic.start(routes)
            measured = measure(bed, traffic, routes, case["seconds"], spinner)
            driver.reconcile()
            yield measured | {"in_step": driver.in_step}
            traffic.stop(routes)
            driver.close()


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    # The clock skips ahead whenever the processor is idle, so a program would time out while its files are fetched.
    spinner = subprocess.Popen(["chrt", "--idle", "0", "sh", "-c", "while :; do :; done"])
    measured = list(run(json.loads((folder / "case.json").read_text()), spinner))
    (folder / "measured.json").write_text(json.dumps(measured))
