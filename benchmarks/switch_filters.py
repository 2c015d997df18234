"""What the tc filters of many rules cost the traffic that matches none, beside the first release's.

    sudo python -m benchmarks.switch_filters

One uncontrolled TCP flow crosses a port that is far faster than the userspace datapath. The release programs the port
first, and this version then takes it over.
"""

import subprocess
import sys
import time

from benchmarks.common import OURS, RELEASE, print_table, release
from online.live.emulation.sandbox import check_prerequisites, sandbox
from online.live.emulation.testbed import Testbed
from online.live.emulation.traffic import Traffic

RULES = 0, 2000
SECONDS = 4
PROGRAM = """
import sys
from online import Network
from online.switch import Bridge, Driver, Layout, Match, Rule

rundir, namespace, count = sys.argv[1:]
layout = Layout({"a": Bridge("s1", {"b": "s1-s2"})}, rundir=rundir, namespace=namespace)
driver = Driver(layout, Network.from_links([("a", "b", 9000)]), print)
driver.apply({f"f{n}": Rule(0.1, ("a", "b"), Match(6, dst_port=1 + n)) for n in range(int(count))})
driver.reconcile()
sys.exit(not driver.in_step)
"""


def goodputs(rules):
    """In Mbit/s, under the release and now."""
    with sandbox() as box:
        bed = Testbed(box, ["ab"])
        bed.build()
        bed.daemons.widen_send_buffer()
        routes = {"flow": (bed.match(0, "ab"), "ab")}
        bed.forward(routes.values())
        traffic = Traffic(bed, "cubic", 60)
        for python in release(), OURS:
            subprocess.run([*python, "-c", PROGRAM, box.folder, bed.daemons.namespace, str(rules)], check=True)
            if (held := bed.daemons.ofctl("dump-flows", "s1").count("set_queue")) != rules:
                sys.exit(f"{held} rules stood, in place of {rules}.")
            traffic.start(routes)
            time.sleep(1)
            first = traffic.count()["flow"]
            time.sleep(SECONDS)
            yield traffic.count()["flow"].rate_since(first)
            traffic.stop(routes)


def main():
    check_prerequisites()
    rows = [[f"{rules:,}", *(f"{rate:,.0f} Mbit/s" for rate in goodputs(rules))] for rules in RULES]
    print_table(["rules", RELEASE, "now"], rows)


if __name__ == "__main__":
    main()
