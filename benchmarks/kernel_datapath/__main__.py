"""Our queues on the kernel datapath of Debian's kernel, under QEMU: make test-kernel

Three full links lie in a row, and the flows' round trips differ. It fails unless each flow's bytes pass the queue
that is meant for them on every port, and, with the fair queue, every flow gets 90% of its demand.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

from benchmarks.common import print_table
from benchmarks.kernel_datapath import machine
from online import Join, Network, solve

LINKS = [("a", "b", 2.0), ("b", "c", 2.0), ("c", "d", 1.2)]
"""Each packet costs the emulated processor dear, so the links are slow."""
FLOWS = {"long": ("abcd", 0.6), "video": ("abc", 0.8), "web": ("ab", 0.6), "mail": ("bc", 0.6), "backup": ("cd", 0.6)}
DELAYS = {"a": 30, "b": 2, "c": 8, "d": 50}
"""Milliseconds at each host, so a round trip takes those of its two ends."""
MODES = "path:fifo,path:fair,edge:fair"
LEAST_SHARE = 0.9
FRAMING = (0.9, 1.3)
"""A queue's bytes over the payload that arrived: it also counts headers, and packets that a later port drops."""


def faults(measured, rules, sharing):
    if not measured["in_step"]:
        yield "the switches do not hold what they should"
    if "skb_priority" not in measured["datapath"]:
        yield "no flow of the kernel datapath sets a queue"
    for link, queues in measured["queues"].items():
        kind, shared = queues.pop("1:1")
        if (kind == "fq_codel") != (sharing == "fair"):
            yield f"queue 0 of link {link} is a {kind}"
        for controlled, sent in (False, shared), (True, sum(sent for _, sent in queues.values())):
            flows = [flow for flow, (path, _) in FLOWS.items() if link in path and (flow in rules) == controlled]
            payload = sum(measured["payload"][flow] for flow in flows)
            if not FRAMING[0] * payload <= sent <= FRAMING[1] * payload:
                yield f"on link {link}, {payload} bytes of {flows} arrived, and their queues sent {sent}"
    for flow, (_, demand) in FLOWS.items():
        if (sharing == "fair" or flow in rules) and measured["goodput"][flow] < LEAST_SHARE * demand:
            yield f"{flow} got {measured['goodput'][flow] / demand:.0%} of its demand"


def main():
    parser = argparse.ArgumentParser(description=__doc__.split("\n")[0])
    parser.add_argument("--seconds", type=float, default=30, help="to measure each mode")
    parser.add_argument("--modes", default=MODES, help="ENFORCE:SHARING pairs (%(default)s)")
    parser.add_argument("--congestion", default="cubic")
    arguments = parser.parse_args()
    modes = [mode.split(":") for mode in arguments.modes.split(",")]
    joins = [Join(flow, path[0], path[-1], demand) for flow, (path, demand) in FLOWS.items()]
    rules = {flow.flow: flow.rate for flow in solve(Network.from_links(LINKS), joins, "lean").flows if flow.controlled}
    paths = {flow: path for flow, (path, _) in FLOWS.items()}
    case = vars(arguments) | {"links": LINKS, "paths": paths, "delays": DELAYS, "rules": rules, "modes": modes}

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "case.json").write_text(json.dumps(case))
        guest = [sys.executable, "-m", "benchmarks.kernel_datapath.guest", name]
        console = machine.run(guest, folder, 1200 + 10 * len(modes) * arguments.seconds, own_clock=True)
        if not (folder / "measured.json").exists():
            return f"The virtual machine measured nothing. Its console said:\n{console}"
        results = list(zip(modes, json.loads((folder / "measured.json").read_text()), strict=True))

    rows = [
        [flow + " (controlled)" * (flow in rules), len(path) - 1, f"{DELAYS[path[0]] + DELAYS[path[-1]]} ms"]
        + [f"{measured['goodput'][flow] / demand:.0%}" for _, measured in results]
        for flow, (path, demand) in FLOWS.items()
    ]
    print_table(["flow", "links", "round trip", *map(", ".join, modes)], rows)
    found = [f"{', '.join(mode)}: {fault}." for mode, measured in results for fault in faults(measured, rules, mode[1])]
    return "\n".join(found) or print("On every port, each flow's bytes passed the queue that is meant for them.")


if __name__ == "__main__":
    sys.exit(main())
