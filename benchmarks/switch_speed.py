"""The time from an event to its rule on a real switch, beside the first release's.

    sudo python -m benchmarks.switch_speed

`f2arm serve --switches` programs a private Open vSwitch. With so many rules standing, one more flow joins and leaves
again and again. The clock runs from the writing of its join until the switch announces its OpenFlow rule, which both
versions install after its queue. Events come after a pause, or at once when the last has reached the switch.
"""

import json
import os
import select
import statistics
import subprocess
import sys
import time
from contextlib import contextmanager

from benchmarks.common import OURS, RELEASE, print_table, release
from online.live.emulation.sandbox import check_prerequisites, sandbox
from online.live.emulation.testbed import Testbed

STANDING = 10, 200, 1000
PAUSES = 0.1, 0.0
JOINS = 25
SMALL_FLOWS = 1100
"""They hold the fair share below the others' demand, so that each of those needs a rule."""
NODE = '[nodes.a]\nbridge = "s1"\nports = { b = "s1-s2" }\n[nodes.b]\nbridge = "s2"\nports = { a = "s2-s1" }\n'


def join(flow, demand, port):
    match = {"protocol": "tcp", "dst_port": port}
    return {"event": "join", "flow": flow, "src": "a", "dst": "b", "demand": demand, "match": match}


class Probe:
    def __init__(self, service, monitor):
        self._service, self._monitor, self._heard = service, monitor, b""

    def send(self, *events):
        self._service.stdin.write("".join(json.dumps(event) + "\n" for event in events).encode())
        self._service.stdin.flush()

    def hear(self, text, times=1):
        while self._heard.count(text) < times:
            ready, _, _ = select.select([self._monitor.stdout], [], [], 300)
            if not ready or not (data := os.read(self._monitor.stdout.fileno(), 1 << 20)):
                sys.exit(f"The switch did not announce {text} {times} times.")
            self._heard += data
        self._heard = b""

    def median(self, pause):
        seconds = []
        for number in range(JOINS):
            time.sleep(pause)
            began = time.perf_counter()
            self.send(join(f"probe{pause}-{number}", 1 + number * 7 % JOINS / 100, 60_000 + number))
            self.hear(b"event=ADDED")
            seconds.append(time.perf_counter() - began)
            time.sleep(pause)
            self.send({"event": "leave", "flow": f"probe{pause}-{number}"})
            self.hear(b"event=DELETED")
        return statistics.median(seconds) * 1000


@contextmanager
def running(command, **options):
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def measure(python, standing, pauses=PAUSES, settings=lambda bed: 'rundir = "."'):
    """The median in ms after each pause. `settings` gives the top of the switches file."""
    with sandbox() as box:
        bed = Testbed(box, ["ab"])
        bed.build()
        (box.folder / "net.csv").write_text(f"src,dst,capacity\na,b,{standing + 5}\n")
        (box.folder / "switches.toml").write_text(f'namespace = "{bed.daemons.namespace}"\n{settings(bed)}\n{NODE}')
        serve = [*python, "-m", "online", "serve", "--topology", "net.csv", "--switches", "switches.toml"]
        watch = ["ovs-ofctl", f"--unixctl={box.folder}/monitor.ctl", "monitor", f"unix:{box.folder}/s1.mgmt", "watch:"]
        with (
            running(watch, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as monitor,
            running(
                [*serve, "--algorithm", "jfsrd"], cwd=box.folder, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL
            ) as service,
        ):
            probe = Probe(service, monitor)
            probe.hear(b"reply")
            probe.send(*(join(f"small{number}", 0.0001, 1 + number) for number in range(SMALL_FLOWS)))
            probe.send(*(join(f"large{number}", 1, 10_000 + number) for number in range(standing)))
            probe.hear(b"event=ADDED", standing)
            time.sleep(1)
            medians = [probe.median(pause) for pause in pauses]
            if (held := bed.daemons.ofctl("dump-flows", "s1").count("set_queue")) != standing:
                sys.exit(f"{held} rules stood, in place of {standing}.")
            return medians


def main():
    check_prerequisites()
    ours = {standing: measure(OURS, standing) for standing in STANDING}
    theirs = {standing: measure(release(), standing) for standing in STANDING}
    rows = [
        [f"{standing:,}", f"{pause * 1000:g} ms", f"{old:.1f} ms", f"{new:.1f} ms", f"{old / new:.1f}"]
        for place, pause in enumerate(PAUSES)
        for standing in STANDING
        for old, new in [(theirs[standing][place], ours[standing][place])]
    ]
    print_table(["rules standing", "pause", RELEASE, "now", "times faster"], rows)
    few, many, met = STANDING[0], STANDING[-1], True
    for pause, small, large, old in zip(PAUSES, ours[few], ours[many], theirs[many], strict=True):
        met = met and old / large >= 5 and large / small <= 2
        print(
            f"With a pause of {pause:g} s, at {many:,} rules: {old / large:.1f} times faster (target: 5), "
            f"and {large / small:.2f} times the time at {few} (target: at most 2)."
        )
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
